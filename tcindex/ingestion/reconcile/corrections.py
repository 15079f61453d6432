"""Correcting the events that an earlier version stored from the same file, but read differently.

The reader says how each value used to be read, so nothing is guessed from how values look: a stored `NA` gives way
to a missing value only if the file has a typed NA just there.
"""

from __future__ import annotations

import numpy as np
import polars as pl

from tcindex.ingestion.building.frames import stacked
from tcindex.ingestion.reconcile.duplicates import fingerprints
from tcindex.model.events import CASE, SOURCE, attribute_column, former_column
from tcindex.model.traces import RESOURCE

_MATCH = ["print", "copy"]


def corrected(stored: pl.DataFrame, arrived: pl.DataFrame, former: pl.DataFrame) -> tuple[pl.DataFrame, pl.Series]:
    """The stored events, the misread ones replaced in their places; and the case of each that was."""
    names = [name for name in arrived.columns if former_column(name) in former.columns]
    if stored.is_empty() or not names:
        return stored, arrived[CASE].clear()

    def printed(events: pl.DataFrame) -> pl.DataFrame:
        prints = fingerprints(events, with_resource=attribute_column(RESOURCE) in names)
        return events.select(SOURCE, print=pl.Series(prints)).with_row_index("row")

    as_before = arrived.with_columns(former[former_column(name)].fill_null(arrived[name]).alias(name) for name in names)
    old, new = _numbered(printed(stored)), _numbered(printed(arrived).with_columns(before=printed(as_before)["print"]))
    # Events that agree as they are come first: a file may hold both spellings.
    old, new = _without(old, new), _without(new, old)
    pairs = _numbered(old).join(_numbered(new.with_columns(print="before")), on=_MATCH, suffix=" arrived")
    if pairs.is_empty():
        return stored, arrived[CASE].clear()
    right = arrived[pairs["row arrived"]].with_columns(stored[SOURCE].head(pairs.height))
    rows = np.arange(stored.height)
    rows[pairs["row"].to_numpy()] = stored.height + np.arange(pairs.height)
    return stacked([stored, right])[rows], right[CASE]


def _numbered(rows: pl.DataFrame) -> pl.DataFrame:
    """Copies are matched one for one, as duplicates are: the nth in one file is the nth in any other."""
    copy = pl.int_range(pl.len()).over("print", SOURCE)
    return rows.with_columns(copy=copy).unique(_MATCH, keep="first", maintain_order=True)


def _without(rows: pl.DataFrame, others: pl.DataFrame) -> pl.DataFrame:
    return rows.join(others, on=_MATCH, how="anti", maintain_order="left")
