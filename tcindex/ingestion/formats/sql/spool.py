"""Keeps a query's rows in a nameless temporary file.

The query runs once, however often its rows are read, and ends before they are indexed. A Dask worker is sent the rows,
and so never the password.
"""

from __future__ import annotations

import io
import os
import pickle
import tempfile
import weakref
from collections.abc import Callable, Iterator
from contextlib import nullcontext
from dataclasses import replace
from functools import partial
from typing import IO, Any

import polars as pl

from tcindex.errors import Error
from tcindex.ingestion.batch import Batch
from tcindex.ingestion.journal import Journal
from tcindex.ingestion.plan.options import ReadOptions
from tcindex.ingestion.sources.files import Source

Query = Callable[[str | None, Journal], Iterator[Batch]]
"""Runs in the given time zone."""


def spooled(name: str, query: Query, inputs: tuple[Source, ...] = ()) -> Source:
    return Source(name, "spool", _Spool(name, query), inputs=inputs)


def in_zone(source: Source, zone: str | None) -> Source:
    """Return the source with its query, if it has one, set to run in a time zone."""
    spool = source.opener
    return replace(source, opener=_Spool(source.name, spool.query, zone)) if isinstance(spool, _Spool) else source


class _Spool:
    """Opens the rows, which it fetches the first time."""

    def __init__(self, name: str, query: Query, zone: str | None = None) -> None:
        self._name, self.query, self._zone = name, query, zone
        self._file: IO[bytes] | None = None

    def __call__(self) -> nullcontext[IO[bytes]]:
        if self._file is None:
            try:
                self._file = self._fetch()
            except OSError as error:
                raise Error(
                    f"cannot keep the rows of {self._name} in {tempfile.gettempdir()}: {error.strerror or error}. "
                    "Free some space there, or name another folder in TMPDIR."
                ) from None
        return nullcontext(self._file)

    def __reduce__(self) -> tuple[Any, ...]:
        with self() as file:
            file.seek(0)
            return partial, (io.BytesIO, file.read())

    def _fetch(self) -> IO[bytes]:
        file, journal = tempfile.TemporaryFile(), Journal(self._name)  # noqa: SIM115
        weakref.finalize(self, file.close)
        for rows in self.query(self._zone, journal):
            packed = io.BytesIO()
            pl.DataFrame(rows.columns).write_ipc(packed, compression="lz4")
            pickle.dump((journal, replace(rows, columns={}), list(rows.columns), packed.getvalue()), file)
        file.flush()
        return file


def read_spool(source: Source, options: ReadOptions, journal: Journal) -> Iterator[Batch]:
    with source.open() as file:
        place, size = 0, file.seek(0, os.SEEK_END)
        while place < size:
            # Another reading may have moved on meanwhile, to settle the order of day and month.
            file.seek(place)
            found, rows, names, packed = pickle.load(file)
            place, journal.format = file.tell(), found.format
            journal.extend(found.remarks)
            yield replace(rows, columns=dict(zip(names, pl.read_ipc(packed), strict=True)), share=place / size)
