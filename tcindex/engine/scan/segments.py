"""Work on a segment at a time, on every core. NumPy releases the GIL, so threads are enough."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Iterator
from contextvars import ContextVar, copy_context
from threading import Event, RLock, Thread
from typing import TypeVar

import numpy as np

from tcindex.engine.context import Context
from tcindex.engine.scan.traces import SegmentTraces
from tcindex.model import tuning
from tcindex.model.cancellation import checkpoint

T = TypeVar("T")

# Each holds a segment's worth of arrays, and more would only wait for the interpreter.
_THREADS = min(len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1, 8)
_LARGE_BLOCK = 31 << 20
_working: ContextVar[SegmentTraces | None] = ContextVar("working", default=None)


def each_segment(
    context: Context, work: Callable[[SegmentTraces], T], numbers: Iterable[int] | None = None, rules: int = 0
) -> dict[int, T]:
    """Return the results of some work by segment number, in order. It can be cancelled between two segments.

    A call from within the work on a segment shares what has been worked out about that one.
    """
    numbers = list(context.segments if numbers is None else numbers)
    results: dict[int, T] = {}
    errors: list[BaseException] = []
    waiting, one_is_done, outer = iter(numbers), Event(), _working.get()

    def serve(own: Context) -> None:
        try:
            for number in () if own is not context and rules and one_is_done.wait(head_start) else waiting:
                if errors:
                    return
                checkpoint()
                shared = outer if outer and outer.number == number and outer.context is own else None
                _working.set(traces := shared or SegmentTraces(own, own.segments[number]))
                results[number] = work(traces)
                one_is_done.set()
        except BaseException as error:
            errors.append(error)

    large = len(numbers) > 1 and not outer and context.catalog.event_count >= tuning.THREADED_EVENTS
    head_start = rules * tuning.HEAD_START / 1e6
    if len(numbers) > 1:
        # Once it has freed a block of this size, glibc reuses smaller ones in place of mapping fresh pages for each.
        np.empty(_LARGE_BLOCK, np.uint8)
    workers = range(1, min(_THREADS, len(numbers)) if large else 1)
    busy = {number: RLock() for number in workers}

    def help_out(number: int) -> None:
        with busy[number]:
            serve(context.for_worker(number))

    try:
        for number in workers:
            Thread(target=copy_context().run, args=(help_out, number)).start()
        copy_context().run(serve, context)
    except BaseException as error:
        errors.append(error)
    # They read the map, which goes with the snapshot, so even an interrupt must wait for them. `join` would not.
    while True:
        try:
            one_is_done.set()
            for lock in busy.values():
                with lock:
                    pass
            break
        except BaseException as error:
            errors.append(error)
    if errors:
        raise errors[0]
    return {number: results[number] for number in numbers}


def by_turns(context: Context, work: Callable[[SegmentTraces], T], numbers: list[int]) -> Iterator[T]:
    """Yield results that keep their segment's arrays alive, with only one for each core made ahead."""
    for start in range(0, len(numbers), _THREADS):
        yield from each_segment(context, work, numbers[start : start + _THREADS]).values()
