"""Noticing that a log of events probably corrects the time of a stored one."""

from __future__ import annotations

import polars as pl

from tcindex.ingestion.reconcile.differences import surplus
from tcindex.ingestion.reconcile.updates import Update
from tcindex.model.events import ACTIVITY, CASE, KEY, TIME, attribute_column, attribute_names
from tcindex.model.traces import RESOURCE


def count_retimed_cases(stored: pl.DataFrame, rows: pl.DataFrame, update: Update) -> int:
    """Count the cases in which the rows repeat a stored event, lack another, and bring a new one of its activity.

    The event that they lack must be from within the period of one of the logs, and must stay in the index.
    """
    if stored.is_empty() or rows.is_empty() or not update.periods or update.whole or update.keep_duplicates:
        return 0
    old, new = (events.select(KEY).hash_rows() for events in (stored, rows))
    is_stored = new.is_in(old.implode())
    if is_stored.all() or not is_stored.any():
        return 0
    brought = rows.select(CASE, ACTIVITY).filter(~is_stored)
    stored = stored.with_columns(repeated=~surplus(old.to_numpy(), new.filter(is_stored).to_numpy()))

    time = pl.col(TIME)
    lacking = stored.filter(
        ~pl.col("repeated"),
        _on_a_repeated_event(pl.lit(True)),
        pl.any_horizontal(time.is_between(*period) for period in update.periods),
        pl.lit(True) if update.since is None else time < update.since,
        ~pl.col(CASE).is_in(update.incomplete),
        ~_from_another_source(stored, update),
    )
    return lacking.join(brought, [CASE, ACTIVITY], "semi")[CASE].n_unique()


def _from_another_source(stored: pl.DataFrame, update: Update) -> pl.Expr:
    """Tell which events have an attribute that neither the logs nor the repeated events of their case have."""
    own = {RESOURCE, *(name for shape in update.shapes for name in (*shape.attributes, *shape.dropped))}
    others = [
        pl.col(attribute_column(name)).is_not_null() for name in attribute_names(stored.columns) if name not in own
    ]
    return pl.any_horizontal(False, *(present & ~_on_a_repeated_event(present) for present in others))


def _on_a_repeated_event(condition: pl.Expr) -> pl.Expr:
    return (condition & pl.col("repeated")).any().over(CASE)
