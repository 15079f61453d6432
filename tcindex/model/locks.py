"""Locks on files and folders, which hold between processes and between threads.

They are `flock` locks, so they need no file of their own, and they end with a holder that is killed.
"""

from __future__ import annotations

import logging
import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

try:
    import fcntl
except ImportError as error:
    raise ImportError("tcindex needs POSIX file locks. On Windows, run it under WSL.") from error

log = logging.getLogger("tcindex")

# Who holds a lock: the process, the thread, and the real path.
_holders: set[tuple[int, int, str]] = set()


def is_held(path: Path) -> bool:
    """Return whether this thread has locked the path, and so would wait for itself if it did so again."""
    return _holder(path) in _holders


@contextmanager
def locked(path: Path, exclusive: bool, waiting: str = "", quiet_seconds: float = 0) -> Iterator[None]:
    """Lock whatever `path` names once the lock is ours, since it may be replaced while we wait.

    The message `waiting` is logged if the wait lasts longer than `quiet_seconds`.
    """
    holder = _holder(path)
    while True:
        descriptor = os.open(path, os.O_RDONLY)
        try:
            _acquire(descriptor, fcntl.LOCK_EX if exclusive else fcntl.LOCK_SH, waiting, quiet_seconds)
            if os.path.samestat(os.fstat(descriptor), os.stat(path)):
                _holders.add(holder)
                yield
                return
        finally:
            _holders.discard(holder)
            # A forked child shares the descriptor, so closing alone might not unlock.
            fcntl.flock(descriptor, fcntl.LOCK_UN)
            os.close(descriptor)


def _acquire(descriptor: int, mode: int, waiting: str, quiet_seconds: float) -> None:
    try:
        fcntl.flock(descriptor, mode | fcntl.LOCK_NB)
    except BlockingIOError:
        notice = threading.Timer(quiet_seconds, log.warning, [waiting])
        try:
            if quiet_seconds:
                notice.start()
            elif waiting:
                log.warning(waiting)
            fcntl.flock(descriptor, mode)
        finally:
            notice.cancel()


def _holder(path: Path) -> tuple[int, int, str]:
    return os.getpid(), threading.get_ident(), os.path.realpath(path)
