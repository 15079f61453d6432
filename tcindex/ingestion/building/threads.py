"""Running an ingest's tasks on every core. NumPy and Polars release the GIL, so threads are enough."""

from __future__ import annotations

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

T = TypeVar("T")

# More threads would hold more pairs in memory, and wait for the one writer.
_THREADS = min(os.cpu_count() or 1, 4)


def in_threads(tasks: Iterable[Callable[[], T]], ahead: int = 2 * _THREADS + 1) -> Iterator[T]:
    """Results in order. At most `ahead` tasks exist at a time, the one being made included.

    `tasks` is iterated on the caller's thread, so only the tasks themselves must keep away from LMDB.
    """
    pool = ThreadPoolExecutor(_THREADS)
    running: deque[Future[T]] = deque()
    done: list[T] = []
    try:
        # No name holds a task, so its arguments are freed when it ends.
        for future in map(pool.submit, tasks):
            running.append(future)
            while done:
                yield done.pop()
            if len(running) >= ahead:
                done.append(running.popleft().result())
        yield from done
        while running:
            yield running.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)
