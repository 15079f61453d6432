"""From one file's batches to event tables: tidy text, parsed times, lifecycles applied, bad rows out."""

from __future__ import annotations

import heapq
import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import polars as pl

from tcindex.model import limits
from tcindex.model.arrays import Array
from tcindex.model.events import ACTIVITY, CASE, TIME, attribute_column
from tcindex.model.formulas import INERT
from tcindex.model.traces import RESOURCE
from tcindex.readers.bad_rows import BadRows
from tcindex.readers.batch import TEXT_TYPES, BadRow, Batch
from tcindex.readers.columns import parts_of, time_column
from tcindex.readers.numbers import NumberReader
from tcindex.readers.options import FileSummary, note
from tcindex.readers.roles import REQUIRED, imported_name, is_row_index
from tcindex.readers.tables import text_of
from tcindex.readers.timestamps import TimeParser

LIFECYCLE = "lifecycle:transition"

_NO_TIME = ["na", "n/a", "null", "none", "nan", "nat", "-", "\\n"]
_EXPORTED_TIME = r"^[0-9-]{10}T[0-9:]{8}\.[0-9]{6}Z$"
_ROUNDED_ID = r"^[0-9](?:[.,][0-9]+)?[Ee]\+[0-9]{2}$"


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
    filtered: int = 0
    """Rows left out because they are not completions."""

    def events(self, batch: Batch, columns: dict[str, pl.Series]) -> pl.DataFrame:
        roles = self.summary.columns
        if self._is_own_export(columns):
            columns = columns | {name: columns[name].str.replace(INERT, "$1") for name in batch.matching(INERT)}
        case, activity = (
            text_of(columns[roles[role]], roles[role], whole_floats=True) for role in ("case", "activity")
        )
        # Blank rows, the header again where files were joined, and the line that SQL tools draw under it.
        filler = (case == roles["case"]) & (activity == roles["activity"]) | case.str.starts_with(
            "--"
        ) & activity.str.starts_with("--")
        filler = filler.fill_null(False)
        if case.has_nulls():
            filler |= pl.select(pl.all_horizontal(values.is_null() for values in columns.values())).to_series()

        written = {
            role: self._written_times(roles[role], columns, filler) for role in ("timestamp", "start") if role in roles
        }
        end = self.times.parse(written["timestamp"], roles["timestamp"])
        start = None
        if "start" in roles and (self.lifecycle == "split" or written["timestamp"].has_nulls()):
            start = self.times.parse(written["start"], roles["start"])

        problems = [*_label_problems("case", case), *_label_problems("activity", activity)]
        problems.append(
            ("case", case, case.str.contains(_ROUNDED_ID), "is an id that was rounded as a number; export it as text")
        )
        unread = written["timestamp"].is_not_null() & end.is_null()
        problems.append(("timestamp", written["timestamp"], unread, self._time_problem()))
        absent = written["timestamp"].is_null()
        if start is not None:
            problems.append(
                ("start", written["start"], written["start"].is_not_null() & start.is_null(), self._time_problem())
            )
            absent &= written["start"].is_null()
        problems.append(("timestamp", written["timestamp"], absent, "is empty"))
        bad = self._report(batch, columns, problems, filler)

        table = pl.DataFrame({CASE: case, ACTIVITY: activity, TIME: end, **self._attributes(batch, columns)})
        if start is not None:
            table = table.with_columns(start=start)
        if (left_out := bad | filler).any():
            table = table.filter(~left_out)
        self.summary.rows += table.height
        return self._with_lifecycle(table)

    def _written_times(self, name: str, columns: dict[str, pl.Series], filler: pl.Series) -> pl.Series:
        values = time_column(name, columns)
        if values.dtype == pl.String and (values.str.len_bytes().min() or 0) < 5:  # type: ignore[operator]
            filler = filler | values.str.to_lowercase().is_in(_NO_TIME).fill_null(False)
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
        problems: list[tuple[str, pl.Series, pl.Series, str]],
        filler: pl.Series,
    ) -> pl.Series:
        """Hand over the bad rows in file order, and give their mask."""
        masks = [mask.fill_null(False) & ~filler for _, _, mask, _ in problems]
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
            self.bad_rows.report(len(rows) + len(batch.broken), in_order)
        return bad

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

    def _with_lifecycle(self, table: pl.DataFrame) -> pl.DataFrame:
        """A row with a start but no end is an activity that has only started."""
        name = self.summary.columns.get("lifecycle")
        column = attribute_column(imported_name(name or LIFECYCLE))
        stage = (
            pl.col(column).str.to_lowercase().fill_null("complete") if column in table.columns else pl.lit("complete")
        )
        has_start = "start" in table.columns
        if self.lifecycle == "complete":
            kept = table.filter(stage.is_in(["complete", "completed"]) & pl.col(TIME).is_not_null())
            self.filtered += table.height - kept.height
            return kept.drop("start", strict=False)
        if self.lifecycle == "ignore":
            if has_start and table[TIME].has_nulls():
                note(self.summary, "rows without an end time have their start time")
                table = table.with_columns(pl.col(TIME).fill_null(pl.col("start")))
            return table.drop("start") if has_start else table
        if has_start:
            table = table.with_row_index("row")
            starts = table.with_columns(pl.col("start").alias(TIME), pl.lit("start").alias(column))
            ends = table.with_columns(stage.alias(column))
            table = pl.concat([starts, ends]).drop_nulls(TIME).sort("row", maintain_order=True).drop("row", "start")
            stage = pl.col(column)
            self.summary.attributes = list(dict.fromkeys([*self.summary.attributes, imported_name(name or LIFECYCLE)]))
        return table.with_columns(split_label(pl.col(ACTIVITY), stage).alias(ACTIVITY))


def split_label(activity: pl.Expr, stage: pl.Expr) -> pl.Expr:
    """`Name+stage`. An export of a split index has the suffix already."""
    suffix = "+" + stage
    return pl.when(activity.str.ends_with(suffix)).then(activity).otherwise(activity + suffix)


def _label_problems(role: str, labels: pl.Series) -> list[tuple[str, pl.Series, pl.Series, str]]:
    problems = [(role, labels, labels.is_null(), "is empty")]
    if (labels.str.len_bytes().max() or 0) > limits.LABEL_LENGTH:  # type: ignore[operator]
        too_long = labels.str.len_chars() > limits.LABEL_LENGTH
        problems.append((role, labels, too_long, f"is longer than the limit of {limits.LABEL_LENGTH:,} characters"))
    return problems
