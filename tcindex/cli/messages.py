"""The two streams: warnings always, progress only on a terminal, and results whose reader may stop early."""

from __future__ import annotations

import errno
import io
import logging
import os
import stat
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from tcindex.errors import Error
from tcindex.output.files import Target, replacing
from tcindex.output.progress import share_of
from tcindex.output.wording import visible
from tcindex.reports.structured import to_json

if TYPE_CHECKING:
    from rich.status import Status

_spinners: list[Status] = []


class _StandardError(io.FileIO):
    """Drops what cannot be written, as on a full disk or a closed terminal, so that the exit status holds."""

    def write(self, data: Any) -> int:
        try:
            return super().write(data) or len(data)
        except OSError:
            return len(data)


def prepare_streams() -> None:
    """Make sure that no character fails to print, and that no message or spinner can end a command."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    if (original := sys.stderr) is None:
        # With standard error closed, print() would send messages into the results.
        sys.stderr = io.StringIO()
    elif sys.stderr is sys.__stderr__:
        stream = io.BufferedWriter(_StandardError(original.fileno(), "w", closefd=False))
        sys.stderr = io.TextIOWrapper(stream, original.encoding, "backslashreplace", line_buffering=True)


def tell(message: str) -> None:
    print(visible(message), file=sys.stderr, flush=True)


class Messages(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        if record.levelno >= logging.WARNING:
            tell(record.getMessage())
        elif _spinners:
            from rich.progress_bar import ProgressBar
            from rich.table import Table
            from rich.text import Text

            line, share = Table.grid(padding=(0, 1)), share_of(record)
            bar = [] if share is None else [ProgressBar(1, share, width=20)]
            line.add_row(*bar, Text(visible(record.getMessage())))
            _spinners[-1].update(line)


@contextmanager
def progress(first_step: str) -> Iterator[None]:
    """Show a spinner with the library's latest step, and a bar where it is known how far that is."""
    if not sys.stderr.isatty():
        yield
        return
    from rich.console import Console

    with Console(stderr=True).status(first_step) as spinner:
        _spinners.append(spinner)
        try:
            yield
        finally:
            _spinners.pop()


@contextmanager
def printing() -> Iterator[None]:
    """Explain a failure to print. A reader that has left, as `| head` or a closed terminal has, is no failure."""
    try:
        yield
        sys.stdout.flush()
    except OSError as error:
        hung_up = error.errno == errno.EIO and stat.S_ISCHR(os.fstat(sys.stdout.fileno()).st_mode)
        # Python flushes the stream again at exit, and would fail again.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        if not (hung_up or isinstance(error, BrokenPipeError)):
            raise Error(f"cannot write the output: {error.strerror}. Check the free disk space.") from None


def print_json(value: object, output: Target = None) -> None:
    with printing(), replacing(output) as file:
        file.write(to_json(value, indent=2) + b"\n")
