"""A batch laid out by its plan: the columns under their names, and then taken apart by their roles."""

from __future__ import annotations

import re
from collections.abc import Collection
from dataclasses import replace
from typing import NamedTuple

import polars as pl

from tcindex.ingestion.batch import Batch, tidied
from tcindex.ingestion.normalize.lifecycles import START
from tcindex.ingestion.values.cells import text_of
from tcindex.ingestion.values.compounds import BETWEEN, joined
from tcindex.ingestion.values.names import REQUIRED, imported_name, is_row_index
from tcindex.ingestion.values.time_columns import MIDNIGHT, parts_of, shared_date, step_column, time_column
from tcindex.ingestion.values.times.placeholders import without_words, without_zero_dates
from tcindex.model.events import ACTIVITY, CASE, STEP, TIME
from tcindex.model.plans import ReadPlan
from tcindex.output.spreadsheet import INERT


class Written(NamedTuple):
    """Holds one column's times as the file has them, with null where there is none."""

    column: str
    values: pl.Series


class Table(NamedTuple):
    """Holds the cells of a batch by what they are for. Times and amounts are still as they were written."""

    batch: Batch
    columns: dict[str, pl.Series]
    labels: dict[str, pl.Series]
    """The case, and the activity unless there are steps."""
    filler: pl.Series
    """A mask of the rows that are no data."""
    times: dict[str, Written]
    """By the columns of the event table: TIME and perhaps START, or one for each step."""
    has_unused_starts: bool
    attributes: dict[str, pl.Series]


def arranged(batch: Batch, plan: ReadPlan) -> tuple[Batch, dict[str, pl.Series]]:
    """Return the batch less its dropped columns, and its tidied cells under every name of the plan's header."""
    if plan.spellings:
        batch = replace(batch, columns={plan.spellings.get(name, name): own for name, own in batch.columns.items()})
    if plan.dropped:
        now, former = (
            {n: own for n, own in part.items() if n not in plan.dropped} for part in (batch.columns, batch.former)
        )
        batch = replace(batch, columns=now, former=former)
    # The batches of XES and JSON have only the columns that they use.
    blank = pl.repeat(None, batch.height, dtype=pl.String, eager=True)
    columns = tidied(batch)
    columns |= {name: blank for name in plan.header if name not in plan.dropped and name not in columns}
    return batch, columns


def with_compounds(columns: dict[str, pl.Series], plan: ReadPlan, activity: str | None) -> dict[str, pl.Series]:
    """Return the columns, and one for each that is made of several. Only the `activity` may lack a part."""
    return columns | {name: joined(parts, columns, whole=name != activity) for name, parts in plan.compounds.items()}


def without_nulls(values: pl.Series, nulls: Collection[str]) -> pl.Series:
    """Return the values with null in the place of these texts, whatever their case. A date matches its midnight."""
    if not nulls or values.dtype.is_nested():
        return values
    texts, wanted = text_of(values, "", whole_floats=True).str.to_lowercase(), [text.lower() for text in nulls]
    bare = texts.str.strip_suffix("z").str.replace(f"(?i){MIDNIGHT}", "")
    found = (texts.is_in(wanted) | bare.is_in(wanted)).fill_null(False)
    return _unless(found, values)


def table_of(batch: Batch, columns: dict[str, pl.Series], plan: ReadPlan, lifecycle: str) -> Table:
    """Take the arranged columns of a batch apart by their roles."""
    roles = plan.columns
    if plan.is_export:
        columns = columns | {name: columns[name].str.replace(INERT, "$1") for name in batch.matching(INERT)}
    columns = columns | {name: without_nulls(columns[name], plan.nulls) for name in plan.nulled}
    labels = {
        role: text_of(columns[roles[role]], roles[role], whole_floats=True)
        for role in (CASE, ACTIVITY)
        if role in roles
    }
    filler = _filler_rows(labels[CASE], columns, plan)
    times = {STEP + name: Written(name, _unless(filler, step_column(name, columns))) for name in plan.steps}
    has_unused_starts = False
    if ACTIVITY in labels:
        times[TIME] = ends = _written("timestamp", columns, plan, filler)
        if "start" in roles:
            starts = _written("start", columns, plan, filler)
            has_unused_starts = lifecycle != "split" and (starts.values.is_not_null() & ends.values.is_not_null()).any()
            if shared_date(roles, columns) or lifecycle == "split" or ends.values.has_nulls():
                times[START] = starts
    return Table(batch, columns, labels, filler, times, has_unused_starts, attributes_in(columns, plan, lifecycle))


def attributes_in(columns: dict[str, pl.Series], plan: ReadPlan, lifecycle: str) -> dict[str, pl.Series]:
    """Return as text the columns that are stored as attributes."""
    roles = plan.columns
    consumed = [*_essential(plan), *([roles["start"]] if lifecycle == "split" and "start" in roles else [])]
    used = {*plan.compounds, *(part for name in consumed for part in parts_of(name, columns))}
    kept = {
        name: text_of(values, name, whole_floats=name == roles.get("resource"))
        for name, values in columns.items()
        if name not in used and not is_row_index(name) and (values.count() or not name.startswith("column "))
    }
    return {re.sub(INERT, r"\1", name): values for name, values in kept.items()} if plan.is_export else kept


def attribute_name(column: str, plan: ReadPlan) -> str:
    """Return the name under which a column is stored."""
    name = imported_name(column)
    return f"case:{name.removeprefix('case:')}" if plan.by_case else name


def _essential(plan: ReadPlan) -> list[str]:
    """Return the columns that give the case, the activities and their times."""
    return [*(name for role, name in plan.columns.items() if role in REQUIRED), *plan.steps]


def _filler_rows(case: pl.Series, columns: dict[str, pl.Series], plan: ReadPlan) -> pl.Series:
    """Return a mask of blank rows, headers repeated where files were joined, and the lines that SQL tools draw."""
    key, parts = plan.columns["case"], plan.compounds
    heading = BETWEEN.join(parts.get(key, [key]))
    filler = (case.is_null() | (case == heading) | case.str.starts_with("--")).fill_null(True)
    suspects = filler.arg_true()
    if not len(suspects):
        return filler
    cells = {name: text_of(values.gather(suspects), name) for name, values in columns.items() if name not in parts}
    blank = pl.all_horizontal(values.is_null() | values.str.contains("^--+$") for values in cells.values())
    named = [part for name in _essential(plan) for part in parts.get(name) or parts_of(name, columns)]
    header = pl.all_horizontal(cells[name].eq_missing(name) for name in named)
    return filler.scatter(suspects, pl.select(blank | header).to_series())


def _written(role: str, columns: dict[str, pl.Series], plan: ReadPlan, filler: pl.Series) -> Written:
    roles = plan.columns
    values = without_words(time_column(roles[role], columns, bool(shared_date(roles, columns))))
    return Written(roles[role], _unless(filler, without_zero_dates(values) if "start" in roles else values))


def _unless(mask: pl.Series, values: pl.Series) -> pl.Series:
    return pl.select(pl.when(~mask).then(values)).to_series() if mask.any() else values
