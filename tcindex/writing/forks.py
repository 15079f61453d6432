"""Polars hangs in a process forked after it was loaded. There, work is sent to a fresh interpreter."""

from __future__ import annotations

import os
import pickle
import subprocess
import sys
from collections.abc import Callable
from typing import TypeVar

from tcindex.errors import Error

T = TypeVar("T")

_polars_is_stuck = False


def _note_fork() -> None:
    global _polars_is_stuck
    _polars_is_stuck = "polars" in sys.modules


os.register_at_fork(after_in_child=_note_fork)


def call_unforked(function: Callable[..., T], *arguments: object) -> T:
    if not _polars_is_stuck:
        return function(*arguments)
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))}
    call = pickle.dumps((function, arguments))
    helper = subprocess.run(
        [sys.executable, "-c", f"from {__name__} import _serve; _serve()"],
        input=call,
        stdout=subprocess.PIPE,
        env=environment,
    )
    if helper.returncode:
        raise Error(f"the helper process for writing after a fork ended with status {helper.returncode}. Run it again.")
    outcome = pickle.loads(helper.stdout)
    if isinstance(outcome, Error):
        raise outcome
    return outcome


def _serve() -> None:
    function, arguments = pickle.load(sys.stdin.buffer)
    try:
        outcome = function(*arguments)
    except Error as error:
        outcome = error
    pickle.dump(outcome, sys.stdout.buffer)
