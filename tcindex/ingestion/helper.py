"""Writing through a fresh interpreter, where this process cannot.

Polars hangs in a process forked after it was loaded, and LMDB cannot reopen a file for writing under a held snapshot.
"""

from __future__ import annotations

import os
import pickle
import signal
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import TypeVar

from tcindex.errors import Error
from tcindex.model.signals import end_tidily_on

T = TypeVar("T")

_polars_is_stuck = False
_held_snapshots: set[object] = set()


def _note_fork() -> None:
    global _polars_is_stuck
    _polars_is_stuck = "polars" in sys.modules


os.register_at_fork(after_in_child=_note_fork)


@contextmanager
def holding_snapshot() -> Iterator[None]:
    _held_snapshots.add(token := object())
    try:
        yield
    finally:
        _held_snapshots.remove(token)


def call_writer(function: Callable[..., T], *arguments: object) -> T:
    """Call a function that writes an index: in this process if it can write, and otherwise in a helper."""
    if not (_polars_is_stuck or _held_snapshots):
        return function(*arguments)
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))}
    call = pickle.dumps((function, arguments))
    command = [sys.executable, "-c", f"from {__name__} import _serve; _serve()"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=environment) as helper:
        try:
            reply, _ = helper.communicate(call)
        except BaseException:
            # Killing it would leave its scratch files behind.
            helper.terminate()
            helper.wait()
            raise
    if helper.returncode:
        raise Error(f"the helper process for writing ended with status {helper.returncode}. Run it again.")
    outcome = pickle.loads(reply)
    if isinstance(outcome, Error):
        raise outcome
    return outcome


def _serve() -> None:
    # A terminal signals the helper along with its parent.
    end_tidily_on(signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
    with suppress(KeyboardInterrupt):
        function, arguments = pickle.load(sys.stdin.buffer)
        try:
            outcome = function(*arguments)
        except Error as error:
            outcome = error
        pickle.dump(outcome, sys.stdout.buffer)
