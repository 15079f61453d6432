"""One bucket of arriving events, joined with what the index already holds of their cases."""

from __future__ import annotations

import logging
from dataclasses import dataclass
from functools import reduce

import numpy as np
import polars as pl

from tcindex.ingestion.building.frames import stacked
from tcindex.ingestion.reconcile.case_tables import CaseTable, case_tables, from_sources, looked_up, with_values
from tcindex.ingestion.reconcile.corrections import corrected
from tcindex.ingestion.reconcile.differences import difference
from tcindex.ingestion.reconcile.duplicates import StreamHistory, merged
from tcindex.ingestion.reconcile.other_zones import shifted_events
from tcindex.ingestion.reconcile.replacing import (
    refuse_earlier_correction,
    refuse_partial_export,
    refuse_second_visit,
    replaced,
)
from tcindex.ingestion.reconcile.resources import with_resources
from tcindex.ingestion.reconcile.retimed import count_retimed_cases
from tcindex.ingestion.reconcile.updates import Tally, Update
from tcindex.model.arrays import Array
from tcindex.model.events import (
    ACTIVITY,
    CASE,
    KEY,
    ROW,
    SOURCE,
    STEP,
    TIE,
    TIME,
    Shape,
    attribute_column,
    former_columns,
)

log = logging.getLogger("tcindex")


@dataclass(frozen=True)
class Bucket:
    events: pl.DataFrame
    """The whole traces of the cases that are new or have changed."""
    outdated: Array
    """A mask over the stored cases that were given: those that have changed or are gone."""
    tally: Tally


def combine(
    arrived: pl.DataFrame,
    stored: pl.DataFrame,
    stored_labels: pl.Series,
    update: Update,
    history: StreamHistory | None = None,
) -> Bucket:
    """Work out what the stored cases and the arriving rows become together."""
    tally = Tally()
    tables = list(case_tables(arrived, update.shapes, tally))
    rows, mended = _event_rows(arrived, update.shapes), stored_labels.clear()
    former = rows.select(former_columns(rows.columns))
    rows = rows.drop(former.columns)
    if not update.keep_duplicates:
        stored, mended = corrected(stored, rows, former)
    if len(mended):
        log.warning(f"correcting stored events that an earlier version read differently: {len(mended):,}")
    resourced, with_new_resource = with_resources(stored, update.resource_changes)
    tally.new_resources = len(with_new_resource)
    draft = _Draft(resourced, update, tally, history)
    draft.apply(rows, [table for table in tables if table.steps])
    if stored.height and TIE in arrived and not any(shape.order for shape in update.shapes):
        draft.events = _with_ends_first(draft.events, arrived.filter(pl.col(TIE) < 0).select(KEY))
    for table in tables:
        if not table.steps:
            tally.unknown_cases += int((~table.cases.is_in(draft.events[CASE].implode())).sum())
        if not table.steps or (not update.append and (stored.height or len(update.shapes) > 1)):
            draft.set_values(table)

    events, fresh = draft.events, pl.col(SOURCE) > 0
    changed, added = stored_labels.clear(), events.filter(fresh) if stored.height else events
    revised = stored_labels.filter(stored_labels.is_in(pl.concat([with_new_resource, *draft.revised]).implode()))
    if len(revised):
        inside = _among(revised)
        changed, more, substitutes, tally.removed = difference(stored.filter(inside), events.filter(inside))
        added, tally.changed = stacked([added.filter(~inside), more]), substitutes.height
        tally.substitutes = substitutes.filter(fresh).height
        tally.removed_cases = int((~changed.is_in(events[CASE].implode())).sum())
    extended = outdated = np.zeros(0, bool)
    if stored.height:
        extended = stored_labels.is_in(added[CASE].implode()).to_numpy()
        outdated = extended | stored_labels.is_in(pl.concat([changed, mended]).implode()).to_numpy()
        events = events if outdated.all() else events.filter(~_among(stored_labels.filter(~outdated)))
    tally.events, tally.times = added.height, time_span(added)
    tally.extended_cases, tally.changed_cases = int(extended.sum()), int(outdated.sum()) - tally.removed_cases
    return Bucket(events, outdated, tally)


class _Draft:
    """Holds the cases as they are becoming. `revised` has those in which more may have happened than new events."""

    def __init__(self, stored: pl.DataFrame, update: Update, tally: Tally, history: StreamHistory | None) -> None:
        self.events = self._stored = stored
        self.revised: list[pl.Series] = []
        self._update, self._tally, self._history = update, tally, history

    def apply(self, rows: pl.DataFrame, tables: list[CaseTable]) -> None:
        cases = [rows[CASE], *(table.cases for table in tables)]
        # The row of a single step that has no time only says that its case is in the call.
        rows, steps = rows.drop_nulls(TIME), stacked(table.events for table in tables)
        steps = steps.unique(KEY, keep="first", maintain_order=True) if len(tables) > 1 else steps
        self._tally.read += rows.height + steps.height
        self._tally.retimed_cases += count_retimed_cases(self._stored, rows, self._update)
        shifted = shifted_events(self._stored, [rows, steps], self._update, self._tally)
        substitutes, gone = [], self._scope(cases, tables, shifted)
        if gone is not None:
            substitutes, steps = [steps.filter(gone)], steps.filter(~gone)
            if self._update.since is not None:
                substitutes.append(self._merged(stacked([]), rows.filter(gone))[1])
                rows = rows.filter(~gone)
        stored, rows = self._merged(self._stored, rows)
        if stored.height and not (self._update.append and self._update.keep_duplicates):
            steps = steps.join(stored, KEY, "anti", maintain_order="left")
        if gone is not None:
            stored = replaced(stored, gone, stacked(substitutes))
        # Stored events go first: among equal timestamps, they arrived earlier.
        self.events = stacked([stored, steps, rows])
        self._inherit({name for table in tables for values in table.values for name in values.columns})

    def set_values(self, table: CaseTable) -> None:
        incomplete = pl.Series(self._update.incomplete if table.steps else [], dtype=pl.String)
        since = self._update.since if table.steps else None
        spared = [] if since is None else list(map(attribute_column, self._update.listed))
        for values in table.values:
            self.events = with_values(self.events, values.filter(~_among(incomplete)).drop(spared, strict=False), since)
        self.revised.append(table.cases)

    def _scope(self, cases: list[pl.Series], tables: list[CaseTable], shifted: pl.DataFrame) -> pl.Expr | None:
        """Return which events are replaced, if any can be. The `shifted` ones arrive again, read in another zone."""
        update, stored = self._update, self._stored
        if stored.is_empty() or (update.since is None and (update.append or not tables)):
            return None
        complete = ~_among(pl.Series(update.incomplete, dtype=pl.String))
        self.revised += cases[update.since is None :]
        held = _among(pl.concat(self.revised))
        self._tally.unreplaced_cases += stored.filter(held & ~complete)[CASE].n_unique()
        if update.since is not None:
            gone = held & complete & (pl.col(TIME) >= update.since) & ~pl.col(ACTIVITY).is_in(update.spared)
            if update.earliest is not None:
                early = stored.filter(gone & (pl.col(TIME) < update.earliest)).join(shifted, KEY, "anti")
                if update.whole:
                    # A row of steps is its case's whole state, so it cannot be partial.
                    steps = [name for table in tables for name in table.steps]
                    refuse_partial_export(early.filter(~pl.col(ACTIVITY).is_in(steps)), update.earliest)
                else:
                    self._tally.removed_early += early.height
            for table in tables:
                refuse_earlier_correction(stored, table, update.since, self._tally)
            return gone
        scopes = [_among(table.cases) & complete & pl.col(ACTIVITY).is_in(table.steps) for table in tables]
        for table, scope in zip(tables, scopes, strict=True):
            refuse_second_visit(stored.filter(scope), table, self._tally)
        return reduce(pl.Expr.__or__, scopes)

    def _merged(self, stored: pl.DataFrame, rows: pl.DataFrame) -> tuple[pl.DataFrame, pl.DataFrame]:
        if self._update.keep_duplicates:
            return stored, rows
        stored, rows, enriched = merged(stored, rows, self._update, self._tally, self._history)
        self.revised.append(enriched)
        return stored, rows

    def _inherit(self, own: set[str]) -> None:
        """Give new events the attributes of their case. An appended row keeps its `own`, blanks too."""
        update, events = self._update, self.events
        names = [name for name in map(attribute_column, update.inherited) if name in self._stored]
        if not (names := [name for name in names if not (update.append and name in own)]) or events.is_empty():
            return
        values = self._stored.group_by(CASE).agg(pl.col(names).drop_nulls().last())
        for inherited in looked_up(events, values)[1]:
            had = events[inherited.name] if inherited.name in events else inherited.clear(events.height)
            new = inherited.fill_null(had) if inherited.name[1:] in update.listed else had.fill_null(inherited)
            self.events = self.events.with_columns(new.zip_with(events[SOURCE] > 0, had))


def _with_ends_first(events: pl.DataFrame, ends: pl.DataFrame) -> pl.DataFrame:
    """Return the events with these arriving ends of intervals ahead of any stored start at their instant."""
    starts = events.filter(pl.col(SOURCE) == 0, pl.col(ACTIVITY).str.ends_with("+start"))
    if (ends := ends.join(starts, [CASE, TIME], "semi")).is_empty():
        return events
    is_early = (pl.col(SOURCE) > 0) & pl.struct(KEY).is_in(ends.to_struct().implode())
    return stacked([events.filter(is_early), events.filter(~is_early)])


def _event_rows(arrived: pl.DataFrame, shapes: list[Shape]) -> pl.DataFrame:
    """Return the rows that are events, in the order that their equal times are to keep."""
    rows = from_sources(arrived, [n for n, shape in enumerate(shapes, 1) if shape.kind == "events"], shapes)
    if any(shape.order or shape.backwards for shape in shapes):
        files = rows.partition_by(SOURCE, as_dict=True)
        rows = stacked(_in_order(own, shapes[number - 1]) for (number,), own in files.items())
    if TIE in rows and not any(shape.order for shape in shapes):
        rows = rows.sort(pl.col(TIE).fill_null(0), maintain_order=True)
    return stacked([rows.drop(name for name in rows.columns if name in (ROW, TIE) or name.startswith(STEP))])


def _in_order(rows: pl.DataFrame, shape: Shape) -> pl.DataFrame:
    if shape.order and (name := attribute_column(shape.order)) in rows:
        numbers = rows[name].cast(pl.Float64, strict=False).alias("number")
        return rows.sort(pl.lit(numbers), pl.col(name), nulls_last=True, maintain_order=True)
    return rows.sort(ROW, descending=True, maintain_order=True) if shape.backwards else rows


def _among(cases: pl.Series) -> pl.Expr:
    return pl.col(CASE).is_in(cases.implode())


def time_span(events: pl.DataFrame) -> list[int]:
    return list(events.select(pl.min(TIME), latest=pl.max(TIME)).row(0)) if events.height else []
