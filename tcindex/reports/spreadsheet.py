"""CSV for spreadsheets, with text that would run as a formula made inert."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import astuple, fields
from datetime import datetime
from itertools import islice
from typing import IO, TYPE_CHECKING

from tcindex.engine.citations import Evidence
from tcindex.model.formulas import FORMULA, HARMLESS
from tcindex.model.times import iso
from tcindex.reports.output import write_text

if TYPE_CHECKING:
    from tcindex.readers.batch import BadRow
    from tcindex.results import Result

_FORMULA, _HARMLESS = re.compile(FORMULA), re.compile(HARMLESS)
_ROWS_AT_ONCE = 10_000


def inert(text: str) -> str:
    return f"'{text}" if _FORMULA.match(text) and not _HARMLESS.match(text) else text


def _write(rows: Iterator[Sequence[str]], file: IO[bytes], mark: bool) -> None:
    # Without the byte-order mark, Excel reads UTF-8 as the local code page.
    file.write("\ufeff".encode() if mark else b"")
    while some := list(islice(rows, _ROWS_AT_ONCE)):
        text = io.StringIO()
        csv.writer(text).writerows(some)
        write_text(file, text.getvalue())


def write_results(results: Iterable[Result], evidence: bool, verbatim: bool, file: IO[bytes], mark: bool) -> None:
    """One row per rule and flagged or pending case."""
    safe = str if verbatim else inert
    details = [field.name for field in fields(Evidence)[1:]] if evidence else []

    def cell(value: object) -> str:
        return "" if value is None else iso(value) if isinstance(value, datetime) else safe(str(value))

    def rows() -> Iterator[Sequence[str]]:
        yield ["rule", "case", "status", *details]
        for result in results:
            name = safe(result.name)
            if evidence:
                for entry in result.evidence():
                    yield [name, safe(entry.case), "flagged", *(cell(getattr(entry, key)) for key in details)]
            else:
                yield from ((name, safe(case), "flagged") for case in result._labels())
            yield from ([name, safe(case), "pending", *[""] * len(details)] for case in result.pending)

    _write(rows(), file, mark)


def write_bad_rows(bad_rows: Iterable[BadRow], file: IO[bytes]) -> None:
    header = ["file", "place", "column", "value", "problem", "content"]
    _write(iter([header, *([inert(cell) for cell in astuple(row)] for row in bad_rows)]), file, mark=True)
