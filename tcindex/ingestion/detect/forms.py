"""How a log writes its times, and its lack of one."""

from __future__ import annotations

from dataclasses import replace

import polars as pl

from tcindex.ingestion.detect.columns import Assignment
from tcindex.ingestion.journal import Journal
from tcindex.ingestion.normalize.tables import Table, without_nulls
from tcindex.ingestion.plan.options import ReadOptions
from tcindex.ingestion.remarks import Note
from tcindex.ingestion.values.names import REQUIRED
from tcindex.ingestion.values.time_columns import parts_of
from tcindex.ingestion.values.times.inference import inferred, looks_like_times
from tcindex.ingestion.values.times.placeholders import without_blanks
from tcindex.ingestion.values.times.timestamps import TimeParser
from tcindex.model.memory import Memory
from tcindex.model.plans import Origin, ReadPlan, TimeForm

_EXPORTED_TIME = r"^[0-9-]{10}T[0-9:]{8}\.[0-9]{6}Z$"


def first_times(table: Table, draft: Assignment, options: ReadOptions, memory: Memory) -> TimeForm:
    """Return the zone and the format that the flags give a log, or else its layout, or else the latest ingest."""
    form, journal = TimeForm(options.timestamp_format, options.timezone, options.day_first), draft.journal
    journal.explain("timezone", Origin.GUESSED, "nothing names a zone for times that have no offset")
    if options.pinned:
        return form
    if not form.zone and (zone := (draft.known.style if draft.known else memory.style).timezone):
        form = replace(form, zone=zone)
        whose = "earlier files with these columns were" if draft.known else "the latest ingest with --timezone was"
        journal.explain("timezone", Origin.REMEMBERED, f"{whose} read in it")
    pattern = draft.pattern or memory.timestamp_format
    if pattern and not form.pattern and form.day_first is None and table.times and _fits(pattern, table):
        form = replace(form, pattern=pattern)
        journal.add(Note.FORMAT_AS_BEFORE, pattern=pattern)
        journal.explain("timestamp_format", Origin.REMEMBERED, "earlier files had it, and these times fit it")
    return form


def _fits(pattern: str, table: Table) -> bool:
    values = max((written.values for written in table.times.values()), key=pl.Series.count)
    if values.dtype.is_temporal():
        return False
    return (
        TimeParser(Journal(""), TimeForm(pattern)).parse(without_blanks(values).drop_nulls().head(20), "").count() > 0
    )


def with_times_of(table: Table, draft: Assignment, options: ReadOptions) -> bool:
    """Add to the plan what the table's times show, and tell whether they need a date order that none of them shows."""
    form, needs_order = draft.plan.times, False
    for column, values in table.times.values():
        form, unclear = inferred(form, values, column, draft.journal.name, options.day_first is not None)
        needs_order |= unclear
    if form.day_first != draft.plan.times.day_first:
        draft.journal.explain("day_first", Origin.GUESSED, "some dates fit only this order")
    draft.update(times=form)
    return needs_order and form.day_first is None


def nulled_columns(columns: dict[str, pl.Series], plan: ReadPlan) -> frozenset[str]:
    """Return the columns of times, in which the plan's nulls apply: those of events, and such as a due date."""
    if not plan.nulls:
        return frozenset()
    timed = [*plan.steps, *(name for role, name in plan.columns.items() if role in ("timestamp", "start"))]
    found = {*plan.nulled, *(part for name in timed for part in parts_of(name, columns))}
    for name in columns.keys() - found - {*plan.columns.values(), *plan.compounds}:
        times = without_nulls(columns[name], plan.nulls)
        if times.null_count() > columns[name].null_count() and looks_like_times(times):
            found.add(name)
    return frozenset(found)


def is_export(columns: dict[str, pl.Series], journal: Journal) -> bool:
    """Tell whether this is CSV from `tcindex export`."""
    if not journal.format.startswith("CSV") or tuple(columns)[:3] != REQUIRED:
        return False
    return columns["timestamp"].head(20).str.contains(_EXPORTED_TIME).all()
