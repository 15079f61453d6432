"""Ending a process tidily when a signal tells it to end."""

from __future__ import annotations

import atexit
import signal
import time

_GRACE_SECONDS = 5

_first_signal_at: float | None = None


def end_tidily_on(*numbers: signal.Signals) -> None:
    """Make these signals unwind as Ctrl-C does, which removes temporary files. The process then dies of the signal."""
    for number in numbers:
        # Under nohup, SIGHUP is ignored and must stay so.
        if signal.getsignal(number) != signal.SIG_IGN:
            signal.signal(number, _unwind)


def _unwind(number: int, _: object) -> None:
    global _first_signal_at
    if _first_signal_at is None:
        _first_signal_at = time.monotonic()
        atexit.register(_die_of, number)
        raise KeyboardInterrupt
    # One cause often sends several signals: when a terminal closes, both the shell and the kernel send SIGHUP.
    if time.monotonic() - _first_signal_at > _GRACE_SECONDS:
        _die_of(number)


def _die_of(number: int) -> None:
    signal.signal(number, signal.SIG_DFL)
    signal.raise_signal(number)
