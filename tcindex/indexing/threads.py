"""Running a build's tasks on every core. NumPy and Polars release the GIL, so threads are enough."""

from __future__ import annotations

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

T = TypeVar("T")

# More threads would hold more pairs in memory, and wait for the one writer.
_THREADS = min(os.cpu_count() or 1, 4)


def in_threads(tasks: Iterable[Callable[[], T]]) -> Iterator[T]:
    """Results in order, with few of them waiting."""
    with ThreadPoolExecutor(_THREADS) as pool:
        running: deque[Future[T]] = deque()
        for task in tasks:
            running.append(pool.submit(task))
            if len(running) > 2 * _THREADS:
                yield running.popleft().result()
        while running:
            yield running.popleft().result()
