"""From one file's batches to event tables: tidy text, parsed times, lifecycles applied, bad rows out."""

from __future__ import annotations

import heapq
import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field, replace
from itertools import permutations
from typing import NamedTuple

import numpy as np
import polars as pl

from tcindex.errors import shown
from tcindex.model import limits
from tcindex.model.arrays import Array
from tcindex.model.events import ACTIVITY, CASE, ROW, STEP, TIME, attribute_column, former_column
from tcindex.model.timing.times import parse_zone
from tcindex.model.traces import RESOURCE
from tcindex.output.spreadsheet import INERT
from tcindex.readers.bad_rows import BadRows
from tcindex.readers.batch import BadRow, Batch, tidied
from tcindex.readers.cells import text_of
from tcindex.readers.columns.assignment import Assignment
from tcindex.readers.columns.compounds import BETWEEN
from tcindex.readers.columns.roles import REQUIRED, imported_name, is_row_index
from tcindex.readers.columns.time_columns import bound_of, parts_of, shared_date, step_column, time_column
from tcindex.readers.ids import LOST_DIGITS, rounded_ids
from tcindex.readers.lifecycles import START, note_unused_starts, with_lifecycle
from tcindex.readers.numbers import NumberReader
from tcindex.readers.observations import Direction, Precision
from tcindex.readers.options import FileSummary, note, warn
from tcindex.readers.times.placeholders import FAR_DATE, placeholders_among, without_words, without_zero_dates
from tcindex.readers.times.timestamps import TimeParser

_FIELDS_TRIED = 100
_EXPORTED_TIME = r"^[0-9-]{10}T[0-9:]{8}\.[0-9]{6}Z$"


class _Problem(NamedTuple):
    column: str
    values: pl.Series
    rows: pl.Series
    """A mask of the rows that have it."""
    text: str


@dataclass
class EventMaker:
    """Turns the batches of one file into events, and counts the rows that give none."""

    table: Assignment
    times: TimeParser
    numbers: NumberReader
    lifecycle: str
    bad_rows: BadRows
    continued: bool = False
    """Whether these are the later rows of a stream."""
    stored_activities: Collection[str] = ()
    direction: Direction | None = None
    """None where the order of the rows is settled."""
    precision: Precision = field(default_factory=Precision)
    filtered: int = 0
    """Rows left out because they are not completions."""
    timeless: int = 0
    """Rows in which no step has a time."""
    incomplete: set[str] = field(default_factory=set)
    """The cases that may have lost a row."""

    @property
    def summary(self) -> FileSummary:
        return self.table.summary

    @property
    def some_good(self) -> bool:
        return self.continued or self.summary.rows > 0

    def events(self, batch: Batch, columns: dict[str, pl.Series]) -> pl.DataFrame:
        """Return the events of a batch. A row that stands for a case stays one row, with a column for each step."""
        roles, steps = self.summary.columns, self.summary.steps
        if self._is_own_export(columns):
            columns = columns | {name: columns[name].str.replace(INERT, "$1") for name in batch.matching(INERT)}
        labels = {
            role: text_of(columns[roles[role]], roles[role], whole_floats=True)
            for role in (CASE, ACTIVITY)
            if role in roles
        }
        filler = self._filler_rows(labels[CASE], columns)
        if ACTIVITY in labels:
            times, time_problems = self._times(labels[ACTIVITY], columns, filler)
        else:
            times, time_problems = self._step_times(columns, filler)
        problems = [problem for role, values in labels.items() for problem in _label_problems(roles[role], values)]
        bad = self._report(batch, columns, [*problems, *self._id_problems(columns), *time_problems], filler)
        self.incomplete.update(labels[CASE].filter(bad).drop_nulls())

        table = pl.DataFrame({**labels, **times, **self._attributes_and_former(batch, columns)})
        if (left_out := bad | filler).any():
            table = table.filter(~left_out)
        self._watch(table, list(times))
        if self.table.by_case:
            self.summary.rows += table.height
            return table
        if steps:
            [(column, name)] = steps.items()
            table = table.rename({STEP + column: TIME}).with_columns(pl.lit(name).alias(ACTIVITY))
        if self.direction and self.direction.open:
            self.direction.watch(table[CASE], table[TIME])
            table = table.hstack([pl.Series(ROW, np.arange(table.height) + self.summary.rows)] * self.direction.open)
        self.summary.rows += table.height
        events = with_lifecycle(table, self.lifecycle, self.summary, self.stored_activities)
        self.filtered += 0 if steps else max(table.height - events.height, 0)
        return events

    def skip(self, rows: list[BadRow]) -> None:
        """Mark the cases that may have lost these rows. Of a row that cannot be split, any field may be the case."""
        width = len(self.table.parts.get(self.summary.columns.get("case", ""), [""]))
        for row in rows:
            fields = [field.strip(" '\"{}") for field in re.split(r"[,;\t|]|\":", row.content)][:_FIELDS_TRIED]
            self.incomplete.update(map(BETWEEN.join, permutations(fields[: _FIELDS_TRIED // width**2], width)))

    def _watch(self, table: pl.DataFrame, times: list[str]) -> None:
        if self.summary.steps:
            self.timeless += table.select(pl.all_horizontal(table[name].is_null() for name in times).sum()).item()
        for kind in dict.fromkeys(kind for name in times for kind in placeholders_among(table[name])):
            warn(
                self.summary,
                f"some events are dated {kind}, which looks like a placeholder for a missing time. "
                "They count as real times, so delays and deadlines in their cases may be wrong.",
            )

    def _id_problems(self, columns: dict[str, pl.Series]) -> list[_Problem]:
        named = [name for role, name in self.summary.columns.items() if role in ("case", "activity", "resource")]
        return [
            _Problem(part, columns[part], rounded_ids(columns[part]), f"{LOST_DIGITS}; export the column as text")
            for name in named
            for part in self.table.parts.get(name, [name])
        ]

    def _filler_rows(self, case: pl.Series, columns: dict[str, pl.Series]) -> pl.Series:
        """Return a mask of blank rows, headers repeated where files were joined, and the lines that SQL tools draw."""
        roles, parts = self.summary.columns, self.table.parts
        heading = BETWEEN.join(parts.get(roles["case"], [roles["case"]]))
        filler = (case.is_null() | (case == heading) | case.str.starts_with("--")).fill_null(True)
        suspects = filler.arg_true()
        if not len(suspects):
            return filler
        cells = {name: text_of(values.gather(suspects), name) for name, values in columns.items() if name not in parts}
        blank = pl.all_horizontal(values.is_null() | values.str.contains("^--+$") for values in cells.values())
        named = [part for name in self._essential() for part in parts.get(name) or parts_of(name, columns)]
        header = pl.all_horizontal(cells[name].eq_missing(name) for name in named)
        return filler.scatter(suspects, pl.select(blank | header).to_series())

    def _essential(self) -> list[str]:
        """Return the columns that give the case, the activities and their times."""
        return [*(name for role, name in self.summary.columns.items() if role in REQUIRED), *self.summary.steps]

    def _step_times(
        self, columns: dict[str, pl.Series], filler: pl.Series
    ) -> tuple[dict[str, pl.Series], list[_Problem]]:
        times, problems = {}, []
        for column, activity in self.summary.steps.items():
            written = _unless(filler, step_column(column, columns))
            times[STEP + column] = parsed = self.times.parse(written, column)
            problems += self._unread(column, written, parsed)
            self.precision.watch(activity, parsed, written, parse_zone(self.times.zone or "UTC"))
        return times, problems

    def _times(
        self, activities: pl.Series, columns: dict[str, pl.Series], filler: pl.Series
    ) -> tuple[dict[str, pl.Series], list[_Problem]]:
        """Return the end times, and the start times where they are needed. A row must have one of them."""
        roles = self.summary.columns
        date = shared_date(roles, columns)
        written = {"timestamp": self._written_times("timestamp", columns, filler)}
        absent = written["timestamp"].is_null()
        if "start" in roles:
            starts = self._written_times("start", columns, filler)
            if self.lifecycle != "split" and (starts.is_not_null() & ~absent).any():
                note_unused_starts(self.summary)
            if date or self.lifecycle == "split" or absent.any():
                written["start"] = starts
                absent &= starts.is_null()
        parsed = {role: self.times.parse(values, roles[role]) for role, values in written.items()}
        if date and len(overnight := (parsed["timestamp"] < parsed["start"]).arg_true()):
            role, days = ("start", -1) if bound_of(date) == "timestamp" else ("timestamp", 1)
            moved = self.times.parse_shifted(written[role].gather(overnight), roles[role], days)
            parsed[role] = parsed[role].scatter(overnight, moved)
            note(self.summary, f"where an end is before its start on one {shown(date)}, midnight lies between them")

        problems = [_Problem(roles["timestamp"], written["timestamp"], absent, "is empty")]
        for role, values in written.items():
            problems += self._unread(roles[role], values, parsed[role])
        self.precision.watch(
            activities, parsed["timestamp"], written["timestamp"], parse_zone(self.times.zone or "UTC")
        )
        return {START if role == "start" else TIME: times for role, times in parsed.items()}, problems

    def _unread(self, column: str, written: pl.Series, parsed: pl.Series) -> list[_Problem]:
        if not (unread := written.is_not_null() & parsed.is_null()).any():
            return []
        far = unread & text_of(written, column).str.contains(FAR_DATE)
        return [
            _Problem(column, written, far, "is not a time in range, and may be a placeholder"),
            _Problem(column, written, unread, self._time_problem()),
        ]

    def _written_times(self, role: str, columns: dict[str, pl.Series], filler: pl.Series) -> pl.Series:
        roles = self.summary.columns
        values = without_words(time_column(roles[role], columns, bool(shared_date(roles, columns))))
        if "start" in roles:
            values = without_zero_dates(values)
        return _unless(filler, values)

    def _time_problem(self) -> str:
        if self.times.pattern:
            return f"does not fit --timestamp-format {self.times.pattern}"
        order = {True: " with the day first", False: " with the month first", None: ""}[self.times.day_first]
        return f"is not a valid time{order} (--timestamp-format sets an unusual form)"

    def _report(
        self,
        batch: Batch,
        columns: dict[str, pl.Series],
        problems: list[_Problem],
        filler: pl.Series,
    ) -> pl.Series:
        """Hand over the bad rows in file order, and give their mask."""
        masks = [problem.rows.fill_null(False) & ~filler for problem in problems]
        bad = pl.select(pl.any_horizontal(masks)).to_series()
        rows: Array = bad.arg_true().to_numpy().astype(np.int64)

        def described() -> Iterator[BadRow]:
            for row, number in zip(rows.tolist(), batch.numbers(rows).tolist(), strict=True):
                column, values, _, problem = next(
                    found for found, mask in zip(problems, masks, strict=True) if mask[row]
                )
                cells = [
                    text_of(cell.slice(row, 1), name)[0] or ""
                    for name, cell in columns.items()
                    if name not in self.table.parts
                ]
                value = text_of(values.slice(row, 1), column)[0] or ""
                yield BadRow(
                    self.summary.name,
                    f"{batch.unit} {number}",
                    column,
                    value,
                    problem,
                    ",".join(cells),
                )

        if len(rows) or batch.broken:
            self.skip(batch.broken)
            in_order = heapq.merge(batch.broken, described(), key=lambda row: int(row.place.split()[1]))
            self.bad_rows.report(len(rows) + len(batch.broken), in_order, self.some_good or not (bad | filler).all())
        return bad

    def _attributes_and_former(self, batch: Batch, columns: dict[str, pl.Series]) -> dict[str, pl.Series]:
        now = self._attributes(batch, columns)
        if not batch.former:
            return now
        before = self._attributes(batch, columns | tidied(replace(batch, columns=batch.former)))
        return now | {former_column(name): before[name] for name in now if not before[name].equals(now[name])}

    def _attributes(self, batch: Batch, columns: dict[str, pl.Series]) -> dict[str, pl.Series]:
        roles = self.summary.columns
        consumed = [*self._essential(), *([roles["start"]] if self.lifecycle == "split" and "start" in roles else [])]
        used = {*self.table.parts, *(part for name in consumed for part in parts_of(name, columns))}
        resource = roles.get("resource")
        kept = {
            name: text_of(values, name, whole_floats=name == resource)
            for name, values in columns.items()
            if name not in used and not is_row_index(name) and (values.count() or not name.startswith("column "))
        }
        if self._is_own_export(columns):
            kept = {re.sub(INERT, r"\1", name): values for name, values in kept.items()}
        elif batch.formatted:
            amounts = {name: values for name, values in kept.items() if name != resource}
            kept |= self.numbers.rewritten(amounts, batch)
        attributes = {self.attribute_name(name): values for name, values in kept.items()}
        self.summary.attributes = list(dict.fromkeys([*self.summary.attributes, *attributes]))
        if resource:
            attributes[RESOURCE] = text_of(columns[resource], resource, whole_floats=True)
        return {attribute_column(name): values for name, values in attributes.items()}

    def attribute_name(self, column: str) -> str:
        name = imported_name(column)
        return f"case:{name.removeprefix('case:')}" if self.table.by_case else name

    def _is_own_export(self, columns: dict[str, pl.Series]) -> bool:
        """Return whether this is CSV from `tcindex export`, whose protective apostrophes are to be taken off."""
        if not self.summary.format.startswith("CSV") or tuple(columns)[:3] != REQUIRED:
            return False
        return columns["timestamp"].head(20).str.contains(_EXPORTED_TIME).all()


def _unless(filler: pl.Series, values: pl.Series) -> pl.Series:
    return pl.select(pl.when(~filler).then(values)).to_series() if filler.any() else values


def _label_problems(column: str, labels: pl.Series) -> list[_Problem]:
    problems = [_Problem(column, labels, labels.is_null(), "is empty")]
    if (labels.str.len_bytes().max() or 0) > limits.LABEL_LENGTH:  # type: ignore[operator]
        too_long = labels.str.len_chars() > limits.LABEL_LENGTH
        problems.append(
            _Problem(column, labels, too_long, f"is longer than the limit of {limits.LABEL_LENGTH:,} characters")
        )
    return problems
