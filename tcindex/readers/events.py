"""From one file's batches to event tables: tidy text, parsed times, lifecycles applied, bad rows out."""

from __future__ import annotations

import heapq
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import polars as pl

from tcindex.errors import shown
from tcindex.model import limits
from tcindex.model.arrays import Array
from tcindex.model.events import ACTIVITY, CASE, TIME, attribute_column, former_column
from tcindex.model.traces import RESOURCE
from tcindex.output.spreadsheet import INERT
from tcindex.readers.bad_rows import BadRows
from tcindex.readers.batch import TEXT_TYPES, BadRow, Batch
from tcindex.readers.cells import text_of
from tcindex.readers.columns.roles import REQUIRED, imported_name, is_row_index
from tcindex.readers.columns.time_columns import bound_of, parts_of, shared_date, time_column
from tcindex.readers.ids import LOST_DIGITS, rounded_ids
from tcindex.readers.lifecycles import START, with_lifecycle
from tcindex.readers.numbers import NumberReader
from tcindex.readers.options import FileSummary, note, warn
from tcindex.readers.times.placeholders import FAR_DATE, placeholders_among, without_words, without_zero_dates
from tcindex.readers.times.timestamps import TimeParser

_EXPORTED_TIME = r"^[0-9-]{10}T[0-9:]{8}\.[0-9]{6}Z$"


class _Problem(NamedTuple):
    role: str
    values: pl.Series
    rows: pl.Series
    """A mask of the rows that have it."""
    text: str


def tidied(batch: Batch) -> dict[str, pl.Series]:
    """Text trimmed and in NFC, with null for empty."""
    columns = {
        name: values.cast(pl.String) if values.dtype in TEXT_TYPES else values for name, values in batch.columns.items()
    }
    for name in batch.matching(r"^(?:\s|\x{feff}|$)|\s$"):
        columns[name] = columns[name].str.strip_prefix("\ufeff").str.strip_chars().replace("", None)
    for name in () if batch.normal else batch.matching(r"[^\x00-\x{2ff}]"):
        columns[name] = columns[name].str.normalize("NFC")
    return columns


@dataclass
class EventMaker:
    summary: FileSummary
    times: TimeParser
    numbers: NumberReader
    lifecycle: str
    bad_rows: BadRows
    continued: bool = False
    """Whether these are the later rows of a stream."""
    filtered: int = 0
    """Rows left out because they are not completions."""

    @property
    def some_good(self) -> bool:
        return self.continued or self.summary.rows > 0

    def events(self, batch: Batch, columns: dict[str, pl.Series]) -> pl.DataFrame:
        roles = self.summary.columns
        if self._is_own_export(columns):
            columns = columns | {name: columns[name].str.replace(INERT, "$1") for name in batch.matching(INERT)}
        case = text_of(columns[roles["case"]], roles["case"], whole_floats=True)
        activity = text_of(columns[roles["activity"]], roles["activity"], whole_floats=True)
        filler = self._filler_rows(case, columns)
        times, time_problems = self._times(columns, filler)
        problems = [*_label_problems("case", case), *_label_problems("activity", activity)]
        problems += [*self._id_problems(columns), *time_problems]
        left_out = self._report(batch, columns, problems, filler) | filler

        table = pl.DataFrame({CASE: case, ACTIVITY: activity, **times, **self._attributes_and_former(batch, columns)})
        if left_out.any():
            table = table.filter(~left_out)
        self.summary.rows += table.height
        events = with_lifecycle(table, self.lifecycle, self.summary)
        self.filtered += max(table.height - events.height, 0)
        for kind in placeholders_among(events[TIME]):
            warn(
                self.summary,
                f"some events are dated {kind}, which looks like a placeholder for a missing time. "
                "They count as real times, so delays and deadlines in their cases may be wrong.",
            )
        return events

    def _id_problems(self, columns: dict[str, pl.Series]) -> list[_Problem]:
        roles = self.summary.columns
        ids = {role: columns[roles[role]] for role in ("case", "activity", "resource") if role in roles}
        return [
            _Problem(role, values, rounded_ids(values), f"{LOST_DIGITS}; export the column as text")
            for role, values in ids.items()
        ]

    def _filler_rows(self, case: pl.Series, columns: dict[str, pl.Series]) -> pl.Series:
        """Blank rows, the header again where files were joined, and the line that SQL tools draw under it."""
        roles = self.summary.columns
        filler = (case.is_null() | (case == roles["case"]) | case.str.starts_with("--")).fill_null(True)
        suspects = filler.arg_true()
        if not len(suspects):
            return filler
        cells = {name: text_of(values.gather(suspects), name) for name, values in columns.items()}
        blank = pl.all_horizontal(values.is_null() | values.str.contains("^--+$") for values in cells.values())
        named = [part for role in REQUIRED for part in parts_of(roles[role], columns)]
        header = pl.all_horizontal(cells[name].eq_missing(name) for name in named)
        return filler.scatter(suspects, pl.select(blank | header).to_series())

    def _times(self, columns: dict[str, pl.Series], filler: pl.Series) -> tuple[dict[str, pl.Series], list[_Problem]]:
        """The end times, and the start times where they are needed. A row must have one of them."""
        roles = self.summary.columns
        date = shared_date(roles, columns)
        written = {"timestamp": self._written_times("timestamp", columns, filler)}
        absent = written["timestamp"].is_null()
        if "start" in roles and (date or self.lifecycle == "split" or absent.any()):
            written["start"] = self._written_times("start", columns, filler)
            absent &= written["start"].is_null()
        parsed = {role: self.times.parse(values, roles[role]) for role, values in written.items()}
        if date and len(overnight := (parsed["timestamp"] < parsed["start"]).arg_true()):
            role, days = ("start", -1) if bound_of(date) == "timestamp" else ("timestamp", 1)
            moved = self.times.parse_shifted(written[role].gather(overnight), roles[role], days)
            parsed[role] = parsed[role].scatter(overnight, moved)
            note(self.summary, f"where an end is before its start on one {shown(date)}, midnight lies between them")

        problems = [_Problem("timestamp", written["timestamp"], absent, "is empty")]
        for role, values in written.items():
            unread = values.is_not_null() & parsed[role].is_null()
            if unread.any():
                far = unread & text_of(values, role).str.contains(FAR_DATE)
                problems.append(_Problem(role, values, far, "is not a time in range, and may be a placeholder"))
                problems.append(_Problem(role, values, unread, self._time_problem()))
        return {START if role == "start" else TIME: times for role, times in parsed.items()}, problems

    def _written_times(self, role: str, columns: dict[str, pl.Series], filler: pl.Series) -> pl.Series:
        roles = self.summary.columns
        values = without_words(time_column(roles[role], columns, bool(shared_date(roles, columns))))
        if "start" in roles:
            values = without_zero_dates(values)
        return pl.select(pl.when(~filler).then(values)).to_series() if filler.any() else values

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
                role, values, _, problem = next(found for found, mask in zip(problems, masks, strict=True) if mask[row])
                cells = [text_of(cell.slice(row, 1), name)[0] or "" for name, cell in columns.items()]
                value = text_of(values.slice(row, 1), role)[0] or ""
                yield BadRow(
                    self.summary.name,
                    f"{batch.unit} {number}",
                    self.summary.columns[role],
                    value,
                    problem,
                    ",".join(cells),
                )

        if len(rows) or batch.broken:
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
        consumed = [*REQUIRED, *(["start"] if self.lifecycle == "split" and "start" in roles else [])]
        used = {part for role in consumed for part in parts_of(roles[role], columns)}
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
        attributes = {imported_name(name): values for name, values in kept.items()}
        self.summary.attributes = list(dict.fromkeys([*self.summary.attributes, *attributes]))
        if resource:
            attributes[RESOURCE] = text_of(columns[resource], resource, whole_floats=True)
        return {attribute_column(name): values for name, values in attributes.items()}

    def _is_own_export(self, columns: dict[str, pl.Series]) -> bool:
        """Whether this is CSV from `tcindex export`, whose protective apostrophes are to be taken off."""
        if not self.summary.format.startswith("CSV") or tuple(columns)[:3] != REQUIRED:
            return False
        return columns["timestamp"].head(20).str.contains(_EXPORTED_TIME).all()


def _label_problems(role: str, labels: pl.Series) -> list[_Problem]:
    problems = [_Problem(role, labels, labels.is_null(), "is empty")]
    if (labels.str.len_bytes().max() or 0) > limits.LABEL_LENGTH:  # type: ignore[operator]
        too_long = labels.str.len_chars() > limits.LABEL_LENGTH
        problems.append(
            _Problem(role, labels, too_long, f"is longer than the limit of {limits.LABEL_LENGTH:,} characters")
        )
    return problems
