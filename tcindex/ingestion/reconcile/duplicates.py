"""Telling new events from the ones that an overlapping export repeats."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
import polars as pl

from tcindex.ingestion.building.frames import stacked
from tcindex.ingestion.building.sorting import sorted_keys
from tcindex.ingestion.reconcile.near_duplicates import near_repeats
from tcindex.ingestion.reconcile.updates import Tally, Update
from tcindex.model.arrays import Array
from tcindex.model.events import ACTIVITY, CASE, SOURCE, TIME, attribute_column, attribute_names
from tcindex.model.traces import RESOURCE

_STREAM_MEMORY = 5_000_000


@dataclass
class StreamHistory:
    """Keeps fingerprints of a stream's recent rows. A stream counts as one file, however it is cut into batches."""

    batches: list[Array] = field(default_factory=list)
    uncommitted: list[Array] = field(default_factory=list)

    def record(self, events: pl.DataFrame) -> None:
        self.uncommitted.append(fingerprints(events))

    def commit(self) -> None:
        self.batches += self.uncommitted
        if len(self.batches) > 64:
            self.batches = [np.concatenate(self.batches)[-_STREAM_MEMORY:]]

    def counts(self, events: pl.DataFrame) -> Array:
        """Return how often the stream has had each of these events before."""
        asked = fingerprints(events)
        earlier = pl.Series(np.concatenate(self.batches))
        found = earlier.filter(earlier.is_in(pl.Series(asked).implode())).sort().to_numpy()
        return np.searchsorted(found, asked, "right") - np.searchsorted(found, asked)


def merged(
    stored: pl.DataFrame, arrived: pl.DataFrame, update: Update, tally: Tally, history: StreamHistory | None = None
) -> tuple[pl.DataFrame, pl.DataFrame, pl.Series]:
    """Return the stored events, and the rows that repeat neither one of those nor one of an earlier file.

    Both have gained the further values of their repeats; the cases where that was so come third.
    Copies are matched one for one: the nth copy in a file is new unless an earlier source has n copies.
    """
    own = {name for shape in update.shapes if shape.kind == "events" for name in shape.attributes}
    ignored = [attribute_column(name) for name in update.inherited if name in update.listed or name not in own]
    nothing = arrived[CASE].clear()
    if history:
        history.record(arrived.drop(ignored, strict=False))
    if arrived.is_empty() or (stored.is_empty() and arrived[SOURCE].min() == arrived[SOURCE].max()):
        return stored, arrived, nothing
    events = stacked([stored, arrived])
    # Few rows share their case, activity and time with another source. Only those are compared in full.
    key = events.select(CASE, ACTIVITY, TIME).hash_rows().to_numpy()
    ordered = sorted_keys(key)
    repeated = pl.Series(ordered[1:][ordered[1:] == ordered[:-1]])
    suspects = events.drop(ignored, strict=False).with_row_index("row").with_columns(key=key)
    suspects = suspects.filter(pl.col("key").is_in(repeated.implode()))
    if suspects[SOURCE].n_unique() < 2:
        return stored, arrived, nothing

    values = _comparable(suspects)
    identity = [CASE, ACTIVITY, TIME, *(value.meta.output_name() for value in values)]
    # How often the stream has had each before.
    had = history.counts(suspects) if history and history.batches else np.zeros(suspects.height, np.int64)
    suspects = suspects.with_columns(*values, had=had)
    suspects = suspects.with_columns(copy=pl.int_range(pl.len(), dtype=pl.Int64).over(*identity, SOURCE))
    copy = pl.col("copy") + pl.col("had") * (pl.col(SOURCE) > 0)
    fresh = suspects.select(pl.struct(*identity, copy).is_first_distinct()).to_series()
    keep = np.ones(events.height, bool)
    keep[suspects["row"].to_numpy()] = fresh.to_numpy()

    # What is left of a later source may still repeat an event, but for further values.
    later = pl.col(SOURCE) > pl.col(SOURCE).min().over("key")
    doubtful = pl.col("key").is_in(suspects.filter(fresh & (suspects[SOURCE] > 0))["key"].implode())
    near = suspects.filter(doubtful).filter(later.any().over("key"))
    near = near.filter((pl.col(SOURCE) > 0) | (pl.col("copy") >= pl.col("had")))
    keep[near["row"].to_numpy()] = True
    names, enriched = [column for column in suspects.columns if attribute_names([column])], [np.zeros(0, np.int64)]
    for event, row, gains in near_repeats(near, update, tally):
        keep[row], sources = False, np.arange(events.height)
        if gains.any():
            sources[event[gains]] = row[gains]
            events = events.with_columns(events[name].fill_null(events[name].gather(sources)) for name in names)
            enriched.append(event[gains])
        if history:
            # The event is taken now, whatever the row that took it looked like.
            taken, takers = (events[rows].drop(ignored, strict=False) for rows in (event, row))
            history.record(taken.filter(fingerprints(taken) != fingerprints(takers)))
    gained = np.unique(np.concatenate(enriched))
    tally.enriched += int((gained < stored.height).sum())
    return events.head(stored.height), events.slice(stored.height).filter(keep[stored.height :]), events[CASE][gained]


def _comparable(events: pl.DataFrame, with_resource: bool = False) -> list[pl.Expr]:
    """Return the attributes, with `12.0` as `12`: exporters differ in that from one run to the next."""
    return [
        pl.col(attribute_column(name)).str.replace(r"^(-?[0-9]+)\.0+$", "$1")
        for name in attribute_names(events.columns)
        if with_resource or name != RESOURCE
    ]


def fingerprints(events: pl.DataFrame, with_resource: bool = False) -> Array:
    """Return a hash of each row that does not depend on which empty columns the table has."""
    prints = events.select(CASE, ACTIVITY, TIME).hash_rows().to_numpy().copy()
    for values in events.select(_comparable(events, with_resource)):
        prints += (values.name + "=" + values).hash().to_numpy() * values.is_not_null().to_numpy()
    return prints
