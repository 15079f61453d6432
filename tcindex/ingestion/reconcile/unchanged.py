"""The rows of a table of cases that say what is stored already, found without turning the stored events into text."""

from __future__ import annotations

from itertools import combinations

import numpy as np
import polars as pl

from tcindex.ingestion.building.frames import to_series, to_texts
from tcindex.ingestion.reconcile.updates import Tally, Update
from tcindex.model import tuning
from tcindex.model.arrays import Array, offsets_of, owners
from tcindex.model.events import CASE, STEP, Shape, attribute_column
from tcindex.model.traces import NONE, RESOURCE
from tcindex.store.segment import Segment
from tcindex.store.snapshot import Snapshot


def without_unchanged(rows: pl.DataFrame, update: Update, snapshot: Snapshot, tally: Tally) -> pl.DataFrame:
    """It may leave some in, and takes none out of a call that has other rows too."""
    shape = update.shapes[0]
    simple = all(other == shape for other in update.shapes) and len(set(shape.steps.values())) == len(shape.steps)
    if (
        not (tuning.SHORTCUTS and simple)
        or shape.kind == "events"
        or update.since is not None
        or update.keep_duplicates
    ):
        return rows
    if not rows.height or attribute_column(RESOURCE) in rows or any(STEP + name not in rows for name in shape.steps):
        return rows
    same, rows = np.zeros(rows.height, bool), rows.rechunk()
    for segment, asked, cases in snapshot.locate(to_texts(rows[CASE])):
        alone = np.ones(len(cases) + 1, bool)
        alone[1:-1] = cases[1:] != cases[:-1]
        own = rows.drop(CASE)[asked]
        events, lengths = segment.events_in(cases)
        same[asked] = (
            alone[1:]
            & alone[:-1]
            & _same_steps(own, shape, segment, events, lengths, snapshot.catalog.activity_ids)
            & _same_values(own, shape, segment, events, lengths)
        )
    tally.read += sum(int((rows[STEP + name].is_not_null().to_numpy() & same).sum()) for name in shape.steps)
    return rows.filter(~same)


def _same_steps(
    rows: pl.DataFrame, shape: Shape, segment: Segment, events: Array, lengths: Array, ids: dict[str, int]
) -> Array:
    activities, row_of = segment.activities.take(events), owners(lengths)
    same, steps, stored_times = np.ones(rows.height, bool), [], segment.times()
    for column, name in shape.steps.items():
        found = np.flatnonzero(activities == ids.get(name, NONE))
        at, times = np.full(rows.height, NONE), rows[STEP + column]
        at[holders := row_of.take(found)] = events.take(found)
        same[holders[1:][holders[1:] == holders[:-1]]] = False
        micros, present = times.fill_null(0).to_numpy(), times.is_not_null().to_numpy()
        same &= np.where(present, (at != NONE) & (stored_times.take(at) == micros), at == NONE)
        steps.append((at, micros))
    for (first, time), (second, other) in combinations(steps, 2):
        same &= ~((time == other) & (first > second) & (second != NONE))
    return same


def _same_values(rows: pl.DataFrame, shape: Shape, segment: Segment, events: Array, lengths: Array) -> Array:
    heads, same = offsets_of(lengths)[:-1], np.ones(rows.height, bool)
    for name in shape.attributes:
        values = rows.get_column(attribute_column(name), default=pl.Series([None], dtype=pl.String))
        if (attribute := segment.attribute(name)) is None:
            same &= values.is_null().to_numpy()
            continue
        codes = attribute.codes.take(events)
        first = codes.take(heads)
        same[heads.searchsorted(np.flatnonzero(codes != np.repeat(first, lengths)), "right") - 1] = False
        used = np.zeros(len(attribute.values) + 1, bool)
        used[first], used[0] = True, False
        texts = pl.concat([values.clear(1), to_series(attribute.values.take(np.flatnonzero(used[1:])))])
        same &= texts.gather(np.cumsum(used, dtype=np.uint32).take(first)).eq_missing(values).to_numpy()
    return same
