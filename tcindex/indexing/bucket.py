"""One bucket of arriving events, joined with what the index already holds of their cases."""

from __future__ import annotations

import logging
from dataclasses import dataclass, field

import numpy as np
import polars as pl

from tcindex.indexing.corrections import corrected
from tcindex.indexing.duplicates import StreamHistory, new_events
from tcindex.indexing.frames import stacked
from tcindex.model.arrays import Array
from tcindex.model.events import CASE, TIME, former_columns

log = logging.getLogger("tcindex")


@dataclass
class Tally:
    events: int = 0
    duplicates: int = 0
    new_cases: int = 0
    extended_cases: int = 0
    times: list[int] = field(default_factory=list)
    """The earliest and the latest new event."""

    def add(self, other: Tally) -> None:
        self.events += other.events
        self.duplicates += other.duplicates
        self.new_cases += other.new_cases
        self.extended_cases += other.extended_cases
        times = self.times + other.times
        self.times = [min(times), max(times)] if times else []


@dataclass(frozen=True)
class Bucket:
    events: pl.DataFrame
    """The whole traces of the cases that gained events or had some corrected."""
    extended: Array
    """A mask over the stored cases that were given: those among them."""
    tally: Tally


def combine(
    arrived: pl.DataFrame,
    stored: pl.DataFrame,
    stored_labels: pl.Series,
    keep_duplicates: bool,
    history: StreamHistory | None = None,
) -> Bucket:
    former = arrived.select(former_columns(arrived.columns))
    new = arrived = arrived.drop(former.columns)
    mended = arrived[CASE].clear()
    if not keep_duplicates:
        stored, mended = corrected(stored, arrived, former)
        new = new_events(stored, arrived, history)
    if len(mended):
        log.warning(f"correcting stored events that an earlier version read differently: {len(mended):,}")
    gained = extended = np.ones(len(stored_labels), bool)
    if new.height < arrived.height:
        gained = stored_labels.is_in(new[CASE].unique().implode()).to_numpy()
        extended = gained | stored_labels.is_in(mended.unique().implode()).to_numpy()
        stored = stored.filter(pl.col(CASE).is_in(stored_labels.filter(extended).implode()))
    tally = Tally(new.height, arrived.height - new.height, extended_cases=int(gained.sum()), times=time_span(new))
    # Stored events go first: among equal timestamps, they arrived earlier.
    return Bucket(stacked([stored, new]), extended, tally)


def time_span(events: pl.DataFrame) -> list[int]:
    return list(events.select(pl.min(TIME), latest=pl.max(TIME)).row(0)) if events.height else []
