"""Lines and tables. A terminal gets them through rich, in colour and folded to fit; a pipe or a file gets plain lines.

Users' text is never read as markup, and its control characters are shown as escapes.
"""

from __future__ import annotations

import os
import sys
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import IO, TYPE_CHECKING, NamedTuple

from tcindex.output.wording import visible

if TYPE_CHECKING:
    from rich.console import Console
    from rich.text import Text

STYLES = {"flagged": "bold red", "pending": "yellow", "passed": "green"}
_PIPE_WIDTH = 200


class Span(NamedTuple):
    text: str
    style: str = ""


Cell = str | Span | list[Span]


class Screen:
    def __init__(self, file: IO[bytes] | None = None) -> None:
        """By default standard output."""
        self._file = None if file is getattr(sys.stdout, "buffer", None) else file
        self._styled = self._file is None and (sys.stdout.isatty() or bool(os.environ.get("FORCE_COLOR")))
        self._unicode = self._file is not None or (sys.stdout.encoding or "").lower().startswith("utf")

    def line(self, text: str = "", style: str = "") -> None:
        if self._styled:
            self._console.print(_rich(Span(text, style)), soft_wrap=True)
        else:
            self._write([visible(text)])

    def table(self, headers: Sequence[str], rows: Iterable[Sequence[Cell]], numbers: Sequence[str] = ()) -> None:
        """Without the header line if all headers are empty. `numbers` are the columns to align on the right."""
        if self._styled:
            self._rich_table(headers, rows, numbers)
            return
        cells = [list(headers), *([visible(_plain(cell)) for cell in row] for row in rows)]
        columns = [_padded(column, column[0] in numbers) for column in zip(*cells, strict=True)]
        heading, *lines = map("  ".join, zip(*columns, strict=True))
        rule = ("─" if self._unicode else "-") * _width(heading)
        self._write(map(str.rstrip, [heading, rule, *lines] if any(headers) else lines))

    def bar(self, share: float, beside: int) -> Span:
        """As long as a share of the room that is left beside so many characters."""
        room = max(10, min(40, (self._console.width if self._styled else _PIPE_WIDTH) - beside))
        return Span(("█" if self._unicode else "#") * -int(-share * room // 1), "cyan")

    def _write(self, lines: Iterable[str]) -> None:
        text = "".join(f"{line}\n" for line in lines)
        if self._file is None:
            sys.stdout.write(text)
        else:
            self._file.write(text.encode(errors="backslashreplace"))

    @cached_property
    def _console(self) -> Console:
        from rich.console import Console

        class Loud(Console):
            def on_broken_pipe(self) -> None:
                raise BrokenPipeError

        return Loud(highlight=False, width=None if sys.stdout.isatty() else _PIPE_WIDTH)

    def _rich_table(self, headers: Sequence[str], rows: Iterable[Sequence[Cell]], numbers: Sequence[str]) -> None:
        from rich import box
        from rich.table import Table

        table = Table(
            box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 1, 0, 0), show_header=any(headers)
        )
        for header in headers:
            whole = header in numbers or header.startswith("Time (")
            table.add_column(
                _rich(header), justify="right" if header in numbers else "left", no_wrap=whole, overflow="fold"
            )
        for row in rows:
            table.add_row(*map(_rich, row))
        # Without the spaces that rich pads each line with.
        with self._console.capture() as capture:
            self._console.print(table)
        self._write(map(str.rstrip, capture.get().splitlines()))


def _plain(cell: Cell) -> str:
    return cell if isinstance(cell, str) else cell.text if isinstance(cell, Span) else "".join(map(_plain, cell))


def _rich(cell: Cell) -> Text:
    from rich.text import Text

    spans = cell if isinstance(cell, list) else [Span(cell) if isinstance(cell, str) else cell]
    return Text.assemble(*((visible(text), style) for text, style in spans))


def _width(text: str) -> int:
    if text.isascii() or max(text.translate(_NARROW), default="") < "\u0300":
        return len(text)
    from rich.cells import cell_len

    return cell_len(text)


_NARROW = dict.fromkeys(map(ord, "→…–█≤≥≠"))


def _padded(column: Sequence[str], right: bool) -> list[str]:
    widths = list(map(_width, column))
    widest = max(widths)
    gaps = [" " * (widest - width) for width in widths]
    return list(map(str.__add__, gaps, column) if right else map(str.__add__, column, gaps))
