"""From one log's tables to events, as its plan says: times parsed, lifecycles applied, and bad rows left out."""

from __future__ import annotations

import heapq
import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field, replace
from datetime import tzinfo
from itertools import permutations
from typing import NamedTuple

import numpy as np
import polars as pl

from tcindex.ingestion.batch import BadRow, tidied
from tcindex.ingestion.journal import Journal
from tcindex.ingestion.normalize.bad_rows import BadRows
from tcindex.ingestion.normalize.lifecycles import START, lifecycle_attribute, step_name, with_lifecycle
from tcindex.ingestion.normalize.observations import Direction, Precision
from tcindex.ingestion.normalize.tables import Table, Written, attribute_name, attributes_in
from tcindex.ingestion.remarks import Caution, Note
from tcindex.ingestion.values.cells import text_of
from tcindex.ingestion.values.compounds import BETWEEN
from tcindex.ingestion.values.ids import LOST_DIGITS, rounded_ids
from tcindex.ingestion.values.numbers import with_plain_numbers
from tcindex.ingestion.values.time_columns import bound_of, parts_of, shared_date
from tcindex.ingestion.values.times.placeholders import FAR_DATE, placeholders_among
from tcindex.ingestion.values.times.timestamps import TimeParser
from tcindex.model import limits
from tcindex.model.arrays import Array
from tcindex.model.events import ACTIVITY, CASE, ROW, STEP, TIME, attribute_column, former_column
from tcindex.model.plans import BOTTOM_UP, ReadPlan
from tcindex.model.timing.times import parse_zone
from tcindex.model.traces import RESOURCE

_FIELDS_TRIED = 100


class _Problem(NamedTuple):
    column: str
    values: pl.Series
    rows: pl.Series
    """A mask of the rows that have it."""
    text: str
    blanks: pl.Series | None = None
    """If the row would be good without that time: the texts that --null would have to name."""


@dataclass
class EventMaker:
    """Turns the tables of one log into events, and counts the rows that give none. It guesses nothing."""

    journal: Journal
    lifecycle: str
    bad_rows: BadRows
    stored_activities: Collection[str] = ()
    continued: bool = False
    """Whether these are the later rows of a stream."""
    direction: Direction | None = None
    """None where the rows cannot run backwards."""
    plan: ReadPlan = field(default_factory=ReadPlan)
    """That of the latest table."""
    precision: Precision = field(default_factory=Precision)
    attributes: dict[str, None] = field(default_factory=dict)
    """The names of the stored attributes, in the file's order."""
    renamed: set[str] = field(default_factory=set)
    """The activities that have arrived under an old name."""
    used_zone: bool = False
    """Whether any time has had no offset."""
    filtered: int = 0
    """Rows left out because they are not completions."""
    timeless: int = 0
    """Rows in which no step has a time."""
    incomplete: set[str] = field(default_factory=set)
    """The cases that may have lost a row."""

    @property
    def some_good(self) -> bool:
        return self.continued or self.journal.rows > 0

    @property
    def steps(self) -> dict[str, str]:
        """The activity under which each step's column is stored."""
        return {column: step_name(self._step(column), self.lifecycle) for column in self.plan.steps}

    def events(self, table: Table, plan: ReadPlan) -> pl.DataFrame:
        """Return the events of a table. A row that stands for a case stays one row, with a column for each step."""
        self.plan, labels = plan, dict(table.labels)
        if ACTIVITY in labels and plan.renames:
            self.renamed.update(plan.renames.keys() & set(labels[ACTIVITY].unique()))
            labels[ACTIVITY] = labels[ACTIVITY].replace(plan.renames)
        self.renamed.update(plan.renames.keys() & set(plan.steps.values()))
        parser = TimeParser(self.journal, plan.times)
        if ACTIVITY in labels:
            times, time_problems = self._times(table, labels[ACTIVITY], parser)
        else:
            times, time_problems = self._step_times(table, parser)
        self.used_zone |= parser.used_zone
        problems = [found for role, own in labels.items() for found in _label_problems(plan.columns[role], own)]
        bad = self._report(table, [*problems, *self._id_problems(table.columns), *time_problems])
        self.incomplete.update(labels[CASE].filter(bad).drop_nulls())

        rows = pl.DataFrame({**labels, **times, **self._attributes_and_former(table)})
        if (left_out := bad | table.filler).any():
            rows = rows.filter(~left_out)
        self._watch(rows, list(times))
        first_row, self.journal.rows = self.journal.rows, self.journal.rows + rows.height
        return rows if plan.by_case else self._one_to_a_row(rows, first_row)

    def _one_to_a_row(self, rows: pl.DataFrame, first_row: int) -> pl.DataFrame:
        """Return the events of rows that each have one activity."""
        plan = self.plan
        if plan.steps:
            [column] = plan.steps
            rows = rows.rename({STEP + column: TIME}).with_columns(pl.lit(self._step(column)).alias(ACTIVITY))
        self.direction = None if plan.order else self.direction
        if self.direction and self.direction.open:
            self.direction.watch(rows[CASE], rows[TIME])
        if plan.order == BOTTOM_UP or (self.direction and self.direction.open):
            rows = rows.hstack([pl.Series(ROW, np.arange(rows.height) + first_row)])
        if self.lifecycle == "split" and START in rows.columns:
            self.attributes[lifecycle_attribute(plan)] = None
        events = with_lifecycle(rows, self.lifecycle, plan, self.journal, self.stored_activities)
        self.filtered += 0 if plan.steps else max(rows.height - events.height, 0)
        return events

    def skip(self, rows: list[BadRow]) -> None:
        """Mark the cases that may have lost these rows. Of a row that cannot be split, any field may be the case."""
        width = len(self.plan.compounds.get(self.plan.columns.get("case", ""), [""]))
        for row in rows:
            fields = [field.strip(" '\"{}") for field in re.split(r"[,;\t|]|\":", row.content)][:_FIELDS_TRIED]
            self.incomplete.update(map(BETWEEN.join, permutations(fields[: _FIELDS_TRIED // width**2], width)))

    def _step(self, column: str) -> str:
        name = self.plan.steps[column]
        return self.plan.renames.get(name, name)

    def _watch(self, rows: pl.DataFrame, times: list[str]) -> None:
        if self.plan.steps:
            self.timeless += rows.select(pl.all_horizontal(rows[name].is_null() for name in times).sum()).item()
        for kind in dict.fromkeys(kind for name in times for kind in placeholders_among(rows[name])):
            self.journal.add(Caution.PLACEHOLDER_TIMES, when=kind)

    def _id_problems(self, columns: dict[str, pl.Series]) -> list[_Problem]:
        named = [name for role, name in self.plan.columns.items() if role in ("case", "activity", "resource")]
        return [
            _Problem(part, columns[part], rounded_ids(columns[part]), f"{LOST_DIGITS}; export the column as text")
            for name in named
            for part in self.plan.compounds.get(name, [name])
        ]

    def _step_times(self, table: Table, parser: TimeParser) -> tuple[dict[str, pl.Series], list[_Problem]]:
        times, problems = {}, []
        for key, written in table.times.items():
            times[key] = parsed = parser.parse(written.values, written.column)
            problems += self._unread(table, written, parsed, optional=True)
            self.precision.watch(self._step(written.column), parsed, written.values, self._zone)
        return times, problems

    def _times(
        self, table: Table, activities: pl.Series, parser: TimeParser
    ) -> tuple[dict[str, pl.Series], list[_Problem]]:
        """Return the end times, and the start times where they are needed. A row must have one of them."""
        if table.has_unused_starts:
            self.journal.add(Note.UNUSED_STARTS)
        parsed = {key: parser.parse(written.values, written.column) for key, written in table.times.items()}
        date = shared_date(self.plan.columns, table.columns)
        if date and len(overnight := (parsed[TIME] < parsed[START]).arg_true()):
            key, days = (START, -1) if bound_of(date) == "timestamp" else (TIME, 1)
            moved = parser.parse_shifted(table.times[key].values.gather(overnight), table.times[key].column, days)
            parsed[key] = parsed[key].scatter(overnight, moved)
            self.journal.add(Note.OVERNIGHT, column=date)

        absent = pl.select(pl.all_horizontal(own.values.is_null() for own in table.times.values())).to_series()
        problems = [_Problem(*table.times[TIME], absent, "is empty")]
        for key, written in table.times.items():
            problems += self._unread(table, written, parsed[key], optional="start" in self.plan.columns)
        self.precision.watch(activities, parsed[TIME], table.times[TIME].values, self._zone)
        return parsed, problems

    @property
    def _zone(self) -> tzinfo:
        return parse_zone(self.plan.times.zone or "UTC")

    def _unread(self, table: Table, written: Written, parsed: pl.Series, optional: bool) -> list[_Problem]:
        """Return the problems of the times that could not be read. A row can do without one that is `optional`."""
        if not (unread := written.values.is_not_null() & parsed.is_null()).any():
            return []
        far = unread & text_of(written.values, written.column).str.contains(FAR_DATE)
        blanks = _unreadable_part(written.column, table.columns) if optional else None
        return [
            _Problem(*written, far, "is not a time in range, and may be a placeholder", blanks),
            _Problem(*written, unread, self._time_problem(), blanks),
        ]

    def _time_problem(self) -> str:
        if pattern := self.plan.times.pattern:
            return f"does not fit --timestamp-format {pattern}"
        order = {True: " with the day first", False: " with the month first", None: ""}[self.plan.times.day_first]
        return f"is not a valid time{order} (--timestamp-format sets an unusual form)"

    def _report(self, table: Table, problems: list[_Problem]) -> pl.Series:
        """Hand over the bad rows in file order, and return their mask."""
        batch = table.batch
        masks = [problem.rows.fill_null(False) & ~table.filler for problem in problems]
        bad = pl.select(pl.any_horizontal(masks)).to_series()
        rows: Array = bad.arg_true().to_numpy().astype(np.int64)
        cells = {name: values for name, values in table.columns.items() if name not in self.plan.compounds}

        def described() -> Iterator[BadRow]:
            for row, number in zip(rows.tolist(), batch.numbers(rows).tolist(), strict=True):
                found = next(found for found, mask in zip(problems, masks, strict=True) if mask[row])
                yield BadRow(
                    self.journal.name,
                    f"{batch.unit} {number}",
                    found.column,
                    _cell(found.values, row, found.column),
                    found.text,
                    ",".join(_cell(values, row, name) for name, values in cells.items()),
                    None if found.blanks is None else _cell(found.blanks, row, found.column),
                )

        if len(rows) or batch.broken:
            self.skip(batch.broken)
            in_order = heapq.merge(batch.broken, described(), key=lambda row: int(row.place.split()[1]))
            some_good = self.some_good or not (bad | table.filler).all()
            self.bad_rows.report(len(rows) + len(batch.broken), in_order, some_good)
        return bad

    def _attributes_and_former(self, table: Table) -> dict[str, pl.Series]:
        now = self._stored(table.attributes, table.columns)
        if not table.batch.former:
            return now
        columns = table.columns | tidied(replace(table.batch, columns=table.batch.former))
        before = self._stored(attributes_in(columns, self.plan, self.lifecycle), columns)
        return now | {former_column(name): before[name] for name in now if not before[name].equals(now[name])}

    def _stored(self, attributes: dict[str, pl.Series], columns: dict[str, pl.Series]) -> dict[str, pl.Series]:
        """Return the attributes and the resource under the names that they have in the event table."""
        plain = with_plain_numbers(attributes, self.plan.numbers, self.journal)
        named = {attribute_name(name, self.plan): values for name, values in plain.items()}
        self.attributes |= dict.fromkeys(named)
        if resource := self.plan.columns.get("resource"):
            named[RESOURCE] = text_of(columns[resource], resource, whole_floats=True)
        return {attribute_column(name): values for name, values in named.items()}


def _unreadable_part(column: str, columns: dict[str, pl.Series]) -> pl.Series:
    """Return a time's cells. Of a date and a time of day, that is the date, unless the other is a word."""
    date, *clock = (text_of(columns[part], part) for part in parts_of(column, columns))
    return clock[0].zip_with(~clock[0].str.contains("[0-9]").fill_null(True), date) if clock else date


def _cell(values: pl.Series, row: int, name: str) -> str:
    return text_of(values.slice(row, 1), name)[0] or ""


def _label_problems(column: str, labels: pl.Series) -> list[_Problem]:
    problems = [_Problem(column, labels, labels.is_null(), "is empty")]
    if (labels.str.len_bytes().max() or 0) > limits.LABEL_LENGTH:  # type: ignore[operator]
        too_long = labels.str.len_chars() > limits.LABEL_LENGTH
        problems.append(
            _Problem(column, labels, too_long, f"is longer than the limit of {limits.LABEL_LENGTH:,} characters")
        )
    return problems
