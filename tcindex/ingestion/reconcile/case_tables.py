"""Rows that stand for a whole case: its steps as events, and its attributes on every event."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import polars as pl

from tcindex.ingestion.reconcile.updates import Tally
from tcindex.model.events import ACTIVITY, CASE, KEY, SOURCE, STEP, TIME, Shape, attribute_column
from tcindex.model.traces import RESOURCE


@dataclass(frozen=True)
class CaseTable:
    """The files of one call that have the same steps, or none."""

    steps: list[str]
    cases: pl.Series
    events: pl.DataFrame
    values: list[pl.DataFrame]
    """Each has a row for some of the cases, with some of the attributes."""


def from_sources(arrived: pl.DataFrame, numbers: list[int], shapes: list[Shape]) -> pl.DataFrame:
    return arrived if len(numbers) == len(shapes) else arrived.filter(pl.col(SOURCE).is_in(numbers))


def case_tables(arrived: pl.DataFrame, shapes: list[Shape], tally: Tally) -> Iterator[CaseTable]:
    groups: dict[frozenset[tuple[str, str]], list[int]] = {}
    for number, shape in enumerate(shapes, 1):
        if shape.kind != "events":
            groups.setdefault(frozenset(shape.steps.items()), []).append(number)
    for numbers in groups.values():
        if (rows := from_sources(arrived, numbers, shapes)).height:
            yield _table(rows, {number: shapes[number - 1] for number in numbers}, tally)


def _table(rows: pl.DataFrame, shapes: dict[int, Shape], tally: Tally) -> CaseTable:
    holders: dict[str, list[int]] = {}
    for number, shape in shapes.items():
        for name in shape.attributes:
            holders.setdefault(attribute_column(name), []).append(number)
    steps = next(iter(shapes.values())).steps
    # A bucket has no column that only rows of other buckets have.
    absent = dict.fromkeys(holders, pl.String()) | {STEP + column: pl.Int64() for column in steps}
    rows = rows.with_columns(pl.lit(None, kind).alias(name) for name, kind in absent.items() if name not in rows)
    columns = [*holders, *([attribute_column(RESOURCE)] if attribute_column(RESOURCE) in rows else [])]
    if repeats := rows[CASE].n_unique() < rows.height:
        rows = _agreed(rows, columns, tally)
    cases = rows.unique(CASE, keep="last", maintain_order=True) if repeats else rows
    values = [cases.select(CASE, *(name for name in holders if len(holders[name]) == len(shapes)))]
    values += [
        rows.filter(pl.col(SOURCE).is_in(numbers)).select(CASE, name).unique(CASE)
        for name, numbers in holders.items()
        if len(numbers) < len(shapes)
    ]
    events = _events(rows, steps, columns) if steps else rows.clear()
    if steps and (repeats or len(set(steps.values())) < len(steps)):
        events = events.sort("step", maintain_order=True).unique(KEY, keep="first", maintain_order=True)
    return CaseTable(list(steps.values()), cases[CASE], events.drop("step", strict=False), values)


def _agreed(rows: pl.DataFrame, columns: list[str], tally: Tally) -> pl.DataFrame:
    """Every row with the last value that its case has."""
    if not columns:
        return rows
    last = rows.with_columns(pl.col(columns).drop_nulls().last().over(CASE))
    tally.disagreeing.update(name[1:] for name in columns if name[1:] != RESOURCE and (rows[name] != last[name]).any())
    return last


def _events(rows: pl.DataFrame, steps: dict[str, str], columns: list[str]) -> pl.DataFrame:
    times = [rows[STEP + column] for column in steps]
    row, step = np.nonzero(np.column_stack([values.is_not_null().to_numpy() for values in times]))
    micros = np.column_stack([values.fill_null(0).to_numpy() for values in times])[row, step]
    names = pl.Series(ACTIVITY, list(steps.values()), pl.String).gather(step)
    return rows.select(CASE, SOURCE, *columns)[row].hstack([names, pl.Series(TIME, micros), pl.Series("step", step)])


def looked_up(events: pl.DataFrame, values: pl.DataFrame) -> tuple[pl.Series, pl.DataFrame]:
    """For each event, whether `values` has a row for its case, and that row."""
    places = values.select(CASE).with_row_index("place")
    place = events.select(CASE).join(places, CASE, "left", maintain_order="left")["place"]
    return place.is_not_null(), values.drop(CASE).select(pl.all().gather(place))


def with_values(events: pl.DataFrame, values: pl.DataFrame, since: int | None) -> pl.DataFrame:
    """The values take the place of what the events of their cases have, from some time on. So does a blank."""
    if values.width == 1 or events.is_empty():
        return events
    known, found = looked_up(events, values)
    known = known if since is None else known & (events[TIME] >= since)
    return events.with_columns(new.zip_with(known, events.get_column(new.name, default=new.clear(1))) for new in found)
