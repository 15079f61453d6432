"""Consoles and tables. Users' text is always wrapped in `Text`, so rich never reads it as markup."""

from __future__ import annotations

import io
import sys
from collections.abc import Sequence
from typing import IO

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from tcindex.output.wording import visible

_PIPE_WIDTH = 200
STYLES = {"flagged": "bold red", "pending": "yellow", "passed": "green"}


class _Console(Console):
    def on_broken_pipe(self) -> None:
        raise BrokenPipeError


def console_for(file: IO[bytes] | None = None) -> Console:
    """Standard output, or a file. A pipe or a file gets wide, plain lines."""
    if file is None or file is getattr(sys.stdout, "buffer", None):
        return _Console(highlight=False, width=None if sys.stdout.isatty() else _PIPE_WIDTH)
    text = io.TextIOWrapper(file, "utf-8", write_through=True)
    text.close = lambda: None  # type: ignore[method-assign]
    return _Console(file=text, highlight=False, width=_PIPE_WIDTH, force_terminal=False, force_jupyter=False)


def literal(value: object, style: str = "") -> Text:
    return Text(visible(value), style)


def print_line(console: Console, value: object = "", style: str = "") -> None:
    console.print(literal(value, style), soft_wrap=True)


def new_table(*headers: str, numbers: Sequence[str] = ()) -> Table:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 1, 0, 0), show_header=any(headers))
    for header in headers:
        numeric = header in numbers
        table.add_column(
            header,
            justify="right" if numeric else "left",
            no_wrap=numeric or header.startswith("Time ("),
            overflow="fold",
        )
    return table


def print_table(console: Console, table: Table) -> None:
    """Without the spaces that rich pads each line with."""
    with console.capture() as capture:
        console.print(table)
    console.file.write("".join(f"{line.rstrip()}\n" for line in capture.get().splitlines()))
