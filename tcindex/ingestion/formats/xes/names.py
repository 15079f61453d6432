"""Case names for XES traces that have none."""

from __future__ import annotations

import hashlib
from dataclasses import dataclass
from functools import cached_property

import polars as pl

from tcindex.ingestion.formats.xes.checks import has_column
from tcindex.ingestion.journal import Journal
from tcindex.ingestion.remarks import Note
from tcindex.ingestion.sources.files import Source
from tcindex.ingestion.values.names import POSSIBLE, XES_NAMES, rank

_CASE = XES_NAMES[0]
_READ_BYTES = 1 << 20


@dataclass
class TraceNamer:
    """A name is made of the file's content and the trace's number: the same on a rerun, and no other file's."""

    source: Source
    journal: Journal
    case_column: str | None
    """The one that the user named, now or before."""
    _needed: bool | None = None

    def fill_in(self, columns: dict[str, pl.Series], trace: pl.Series) -> None:
        """`trace` is the number in the file of each event's trace, or null outside any."""
        if self._needed is None:
            self._needed = not self._has_other_case(columns, trace)
        names = columns.get(_CASE, pl.repeat(None, len(trace), dtype=pl.String, eager=True))
        named = names.str.contains(r"\S").fill_null(False)
        if not self._needed or named.all():
            return
        nameless = ~trace.is_in(trace.filter(named).implode()).fill_null(True)
        if nameless.any():
            made = self._prefix + trace.cast(pl.String)
            columns[_CASE] = made.zip_with(nameless, names)
            self.journal.add(Note.NAMELESS_TRACES, prefix=self._prefix)

    def _has_other_case(self, columns: dict[str, pl.Series], trace: pl.Series) -> bool:
        if self.case_column and has_column(self.case_column, columns):
            return rank("case", self.case_column) != rank("case", _CASE)
        return _CASE not in columns and any(_tells_case(name, values, trace) for name, values in columns.items())

    @cached_property
    def _prefix(self) -> str:
        digest = hashlib.sha256()
        with self.source.open() as stream:
            while data := stream.read(_READ_BYTES):
                digest.update(data)
        return f"trace-{digest.hexdigest()[:12]}-"


def _tells_case(name: str, values: pl.Series, trace: pl.Series) -> bool:
    """An attribute such as `case id` does. One such as `order` does if it goes one to one with the traces."""
    fit = rank("case", name)
    if fit != POSSIBLE:
        return fit is not None
    pairs = pl.DataFrame({"trace": trace, "value": values.replace("", None)}).unique()
    return not pairs["value"].has_nulls() and pairs.height == trace.n_unique() == values.n_unique()
