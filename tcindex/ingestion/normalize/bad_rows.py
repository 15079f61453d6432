"""What happens to rows that cannot be read."""

from __future__ import annotations

import re
import shlex
from collections.abc import Iterable
from dataclasses import astuple
from typing import IO

from tcindex.errors import Error, shown
from tcindex.ingestion.batch import BadRow
from tcindex.output.files import write_text
from tcindex.output.spreadsheet import MARK, csv_cells, csv_lines

NONE_GOOD = "No row that was read is good, so check the file, the choice of columns and the flags."


def describe(row: BadRow) -> str:
    column = f", column {shown(row.column)}" if row.column else ""
    return f"{row.file}, {row.place}{column}: {shown(row.value) if row.value else 'the value'} {row.problem}"


def _advice(row: BadRow, some_good: bool) -> str:
    """Return the remedy that keeps the most rows. Where no row is good, the cause is the file's layout or a flag."""
    if row.null and (some_good or not re.search("[0-9]", row.null)):
        return (
            f"Correct it. If it means that there is no time, pass --null {shlex.quote(row.null)}, which keeps the row."
        )
    return "Correct it, or pass --skip-bad-rows to leave bad rows out." if some_good else NONE_GOOD


class BadRows:
    """Fails on the first bad row, unless told to skip. Skipped rows are counted, and kept if `keep` is set."""

    def __init__(self, skip: bool, keep: bool) -> None:
        self.skip, self.keep = skip, keep
        self.count = 0
        self.rows: list[BadRow] = []
        """At least the first."""

    def report(self, count: int, rows: Iterable[BadRow], some_good: bool = True) -> None:
        """Refuse the first of these rows, or count them all. `some_good` is whether any other row has been good."""
        for row in rows:
            if not self.skip:
                others = f" ({count - 1:,} more rows are bad too)" if count > 1 else ""
                raise Error(f"{describe(row)}{others}. {_advice(row, some_good)}")
            if self.rows and not self.keep:
                break
            self.rows.append(row)
        self.count += count

    def write(self, file: IO[bytes]) -> None:
        header = ["file", "place", "column", "value", "problem", "content"]
        columns = zip(header, *(astuple(row)[: len(header)] for row in self.rows), strict=True)
        write_text(file, MARK + csv_lines(list(map(csv_cells, columns))))
