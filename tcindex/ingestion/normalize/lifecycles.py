"""Turning rows into events by the index's lifecycle setting."""

from __future__ import annotations

from collections.abc import Collection

import polars as pl

from tcindex.ingestion.journal import Journal
from tcindex.ingestion.remarks import Caution, Note
from tcindex.ingestion.values.names import imported_name
from tcindex.model.events import ACTIVITY, TIE, TIME, attribute_column, former_column
from tcindex.model.plans import ReadPlan

START = "start"
"""The column of start times, if the rows have one. A row with no end is an activity that has only started."""

_COMPLETIONS = ["complete", "completed", "end"]
_LIKE_COMPLETIONS = ["ended", "finish", "finished", "done", "stop", "stopped", "close", "closed", "completion"]


def with_lifecycle(
    rows: pl.DataFrame, setting: str, plan: ReadPlan, journal: Journal, stored_activities: Collection[str]
) -> pl.DataFrame:
    """Return the events that the rows give under the setting `ignore`, `complete` or `split`."""
    if setting == "ignore":
        return _at_their_ends(rows, journal)
    column = attribute_column(lifecycle_attribute(plan))
    stage = pl.lit("complete")
    if column in rows.columns:
        stage = pl.col(column).str.to_lowercase().fill_null(stage)
    if setting == "complete":
        stages = rows.select(stage.unique()).to_series()
        if "start" in stages:
            journal.add(Note.UNUSED_STARTS)
        for word in filter(stages.__contains__, _LIKE_COMPLETIONS):
            journal.add(Caution.LIKE_A_COMPLETION, word=word)
        return rows.filter(stage.is_in(_COMPLETIONS), pl.col(TIME).is_not_null()).drop(START, strict=False)

    # Earlier versions stored `A+end`. Such an index keeps that name, or its events would double and its rules go blind.
    end = "end" if any(activity.endswith("+end") for activity in stored_activities) else "complete"
    if end == "end" and rows.select((stage == "end").any()).item():
        journal.add(Note.END_AS_BEFORE)
    former = former_column(column)
    if former in rows.columns:
        rows = rows.with_columns(_staged(pl.col(former).str.to_lowercase(), end).alias(former_column(ACTIVITY)))
    if START in rows.columns:
        rows, stage = _starts_and_ends(rows, column, stage), pl.col(column)
    return rows.with_columns(_staged(stage, end))


def lifecycle_attribute(plan: ReadPlan) -> str:
    """Return the attribute that says whether an event is a start or a completion."""
    return imported_name(plan.columns.get("lifecycle", "lifecycle:transition"))


def step_name(name: str, setting: str) -> str:
    """Return the activity of a step, which counts as a completion."""
    return f"{name.removesuffix('+complete')}+complete" if setting == "split" else name


def _at_their_ends(rows: pl.DataFrame, journal: Journal) -> pl.DataFrame:
    """Return one event for each row: at its end, or at its start if it has no end."""
    if START not in rows.columns:
        return rows
    if rows[TIME].has_nulls():
        journal.add(Note.START_FOR_END)
    return rows.with_columns(pl.col(TIME).fill_null(pl.col(START))).drop(START)


def _starts_and_ends(rows: pl.DataFrame, column: str, stage: pl.Expr) -> pl.DataFrame:
    """Return an event for each start time and each end time, with its lifecycle in `column`."""
    rows, former = rows.with_row_index("place"), former_column(column)
    # At one instant, what has been running ends first, and what will run on starts last.
    lasts = pl.col(START).ne_missing(pl.col(TIME)).cast(pl.Int8)
    starts = rows.with_columns(pl.col(START).alias(TIME), pl.lit("start").alias(column), lasts.alias(TIE))
    ends = rows.with_columns(stage.alias(column), (-lasts).alias(TIE))
    if former in rows.columns:
        starts = starts.drop(former, former_column(ACTIVITY))
        ends = ends.with_columns(pl.col(former).str.to_lowercase())
    events = pl.concat([starts, ends], how="diagonal").drop_nulls(TIME)
    return events.sort("place", maintain_order=True).drop("place", START)


def _staged(stage: pl.Expr, end: str) -> pl.Expr:
    """Return each activity as `NAME+STAGE`, where the stage `end` goes by the given name."""
    activity, written, suffix = pl.col(ACTIVITY), "+" + stage, "+" + stage.replace("end", end)
    # An export of a split index has a suffix already.
    bare = pl.when(activity.str.ends_with(written)).then(activity.str.strip_suffix(written))
    return bare.otherwise(activity.str.strip_suffix(suffix)) + suffix
