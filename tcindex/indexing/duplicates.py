"""Telling new events from the ones that an overlapping export repeats."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
import polars as pl

from tcindex.indexing.frames import stacked
from tcindex.indexing.sorting import sorted_keys
from tcindex.model.arrays import Array
from tcindex.model.events import ACTIVITY, CASE, SOURCE, TIME, attribute_column, attribute_names
from tcindex.model.traces import RESOURCE

_STREAM_MEMORY = 5_000_000


@dataclass
class StreamHistory:
    """Fingerprints of a stream's recent rows. A stream counts as one file, however it is cut into batches."""

    batches: list[Array] = field(default_factory=list)
    uncommitted: list[Array] = field(default_factory=list)

    def record(self, events: pl.DataFrame) -> None:
        self.uncommitted.append(fingerprints(events))

    def commit(self) -> None:
        self.batches += self.uncommitted
        if len(self.batches) > 64:
            self.batches = [np.concatenate(self.batches)[-_STREAM_MEMORY:]]

    def counts(self, events: pl.DataFrame) -> Array:
        """How often the stream has had each of these events before."""
        asked = fingerprints(events)
        earlier = pl.Series(np.concatenate(self.batches))
        found = earlier.filter(earlier.is_in(pl.Series(asked).implode())).sort().to_numpy()
        return np.searchsorted(found, asked, "right") - np.searchsorted(found, asked)


def new_events(stored: pl.DataFrame, arrived: pl.DataFrame, history: StreamHistory | None) -> pl.DataFrame:
    """The rows of `arrived` that repeat neither a stored event nor one of an earlier file.

    Copies are matched one for one: the nth copy in a file is new unless an earlier source has n copies.
    """
    if stored.is_empty() and arrived[SOURCE].min() == arrived[SOURCE].max():
        return arrived
    events = stacked([stored, arrived])
    # Few rows share their case, activity and time with another source. Only those are compared in full.
    key = events.select(CASE, ACTIVITY, TIME).hash_rows().to_numpy()
    ordered = sorted_keys(key)
    repeated = pl.Series(ordered[1:][ordered[1:] == ordered[:-1]])
    suspects = events.with_row_index("row").filter(pl.Series(key).is_in(repeated.implode()))
    if suspects[SOURCE].n_unique() < 2:
        return arrived

    values = _comparable(suspects)
    identity = [CASE, ACTIVITY, TIME, *(value.meta.output_name() for value in values)]
    copy = pl.int_range(pl.len(), dtype=pl.Int64).over(*identity, SOURCE)
    if history and history.batches:
        copy += pl.lit(pl.Series(history.counts(suspects))) * (pl.col(SOURCE) > 0)
    suspects = suspects.with_columns(values).with_columns(copy=copy)
    repeats = suspects.filter(~pl.struct(*identity, "copy").is_first_distinct())["row"].to_numpy()
    keep = np.ones(events.height, bool)
    keep[repeats] = False
    return arrived.filter(keep[stored.height :])


def _comparable(events: pl.DataFrame, with_resource: bool = False) -> list[pl.Expr]:
    """The attributes, with `12.0` as `12`: exporters differ in that from one run to the next."""
    return [
        pl.col(attribute_column(name)).str.replace(r"^(-?[0-9]+)\.0+$", "$1")
        for name in attribute_names(events.columns)
        if with_resource or name != RESOURCE
    ]


def fingerprints(events: pl.DataFrame, with_resource: bool = False) -> Array:
    """A hash of each row that does not depend on which empty columns the table has."""
    prints = events.select(CASE, ACTIVITY, TIME).hash_rows().to_numpy().copy()
    for values in events.select(_comparable(events, with_resource)):
        prints += (values.name + "=" + values).hash().to_numpy() * values.is_not_null().to_numpy()
    return prints
