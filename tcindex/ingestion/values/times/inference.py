"""What the values of a column show about how its times are written."""

from __future__ import annotations

from dataclasses import replace
from itertools import islice
from typing import NamedTuple

import numpy as np
import polars as pl

from tcindex.errors import Error, shown
from tcindex.ingestion.journal import Journal
from tcindex.ingestion.values.cells import text_of
from tcindex.ingestion.values.times.dates import DateReadings, may_be_time, read_date
from tcindex.ingestion.values.times.numeric_times import EPOCHS, NUMERIC, SPREADSHEET, numeric_kind
from tcindex.ingestion.values.times.placeholders import without_blanks
from tcindex.ingestion.values.times.timestamps import TimeParser, dates_and_clocks, is_typed
from tcindex.model.plans import TimeForm
from tcindex.model.timing.times import DAY

# Only a date that starts with two short numbers can be read in two orders.
_TWO_ORDERS = r"^[^0-9]*[0-9]{1,2}[^0-9]+[0-9]{1,2}[^0-9]+[0-9]{2}"
_SHORT_YEAR = _TWO_ORDERS + "(?:[^0-9]|$)"
_PLAIN_DATE = r"^([0-9]{1,2}[-/.][0-9]{1,2}[-/.](?:[0-9]{4}|[0-9]{2}))(?:[ T]|$)"
# Of 50 values, most must be times, so one of the first 26 must be. The words for none are shorter than any time.
_GLANCE, _LONGEST_WORD = 26, 4
_PLAIN_LENGTH = len("31/12/2025 ")


class Inferred(NamedTuple):
    form: TimeForm
    needs_order: bool
    """Whether some date fits either order, and none has told which it is."""


def inferred(form: TimeForm, column: pl.Series, name: str, file: str, order_given: bool) -> Inferred:
    """Return the form with what this column adds to it: the unit of its numbers, or the order of day and month."""
    if form.pattern or is_typed(column) or not (values := text_of(column, name, whole_floats=True)).count():
        return Inferred(form, False)
    if name not in form.kinds:
        form = replace(form, kinds=form.kinds | {name: _numeric_kind(values, name, file)})
    doubtful = _TWO_ORDERS if form.day_first is None else _SHORT_YEAR
    if form.kinds[name] or order_given or not values.str.contains(doubtful).any():
        return Inferred(form, False)
    rows = _rows_by_reading(values := values.drop_nulls())
    if _may_start_with_year(rows):
        raise Error(
            f"{file}: dates such as {shown(values[0])} in {shown(name)} may start or end with the year. "
            "Pass --day-first or --month-first, or a --timestamp-format such as '%y-%m-%d %H:%M'."
        )
    open_dates = [date for date in rows if date.reading.day_first != date.reading.month_first]
    if form.day_first is not None or not open_dates:
        return Inferred(form, False)
    day = sum(date.rows for date in open_dates if date.reading.month_first is None)
    month = sum(date.rows for date in open_dates if date.reading.day_first is None)
    return Inferred(replace(form, day_first=day >= month), False) if day or month else Inferred(form, True)


def parsed_alone(column: pl.Series, name: str, parser: TimeParser, order_given: bool = False) -> pl.Series:
    """Return the times of a column that no plan describes. The parser keeps what the values have shown."""
    parser.form = inferred(parser.form, column, name, parser.journal.name, order_given).form
    return parser.parse(column, name)


def _numeric_kind(values: pl.Series, name: str, file: str) -> str | None:
    present = values.drop_nulls()
    if present.head(100).str.contains(NUMERIC).sum() * 2 <= min(len(present), 100):
        return None
    numbers = present.filter(present.str.contains(NUMERIC))
    if kind := numeric_kind(numbers):
        return kind
    raise Error(
        f"{file}: cannot tell what the numbers in {shown(name)} count, such as {numbers[0]}. "
        "Say so with --timestamp-format: epoch-seconds, epoch-milliseconds, spreadsheet, "
        "or a pattern such as %Y%m%d%H%M."
    )


class _Date(NamedTuple):
    text: str
    reading: DateReadings
    rows: int


def _rows_by_reading(values: pl.Series) -> list[_Date]:
    """Return each valid date once. Most dates stand in their value's first letters, of which there are few."""
    heads = values.str.head(_PLAIN_LENGTH).alias("head")
    counts = heads.value_counts().with_columns(date=pl.col("head").str.extract(_PLAIN_DATE))
    dates = counts.drop_nulls("date").group_by("date").agg(pl.col("count").sum())
    found = [_Date(text, read_date(text), rows) for text, rows in dates.rows()]
    if len(others := counts.filter(pl.col("date").is_null())["head"]):
        parts, readings = dates_and_clocks(values.filter(heads.is_in(others.implode())))
        found += [
            _Date(text, readings[text], rows) for text, rows in parts["date"].value_counts().rows() if text in readings
        ]
    return [date for date in found if date.reading != DateReadings()]


def _may_start_with_year(dates: list[_Date]) -> bool:
    """Tell whether dates such as 24-03-14 lie at least as close together when read year first."""
    if not dates or any(date.reading.year_first is None for date in dates):
        return False
    spans = [
        int(np.ptp(days))
        for field in ("day_first", "month_first")
        if None not in (days := [getattr(date.reading, field) for date in dates])
    ]
    own = int(np.ptp([date.reading.year_first or 0 for date in dates]))
    return not spans or own < min(spans) or (own == min(spans) and any("-" in date.text for date in dates))


def looks_like_times(column: pl.Series) -> bool:
    """Tell whether most of a column's first values are dates, or numbers that could only be times."""
    if is_typed(column):
        return True
    if column.dtype != pl.String and not column.dtype.is_numeric():
        return False
    head = column.drop_nulls().head(1000)
    written = islice((text for text in map(str, head.to_list()) if len(text) > _LONGEST_WORD), _GLANCE)
    # The parser takes some hundredths of a second even for one value, which a wide table cannot spend on each column.
    if not any(map(may_be_time, written)):
        return False
    sample = without_blanks(head).drop_nulls().head(50)
    if sample.is_empty():
        return False
    parser = TimeParser(Journal(""), TimeForm(day_first=True))
    try:
        micros = parsed_alone(sample, "", parser, order_given=True)
        parser.form = replace(parser.form, day_first=False)
        micros = micros.fill_null(parser.parse(sample, ""))
    except Error:
        return False
    if (kind := parser.form.kinds.get("")) in (*EPOCHS, SPREADSHEET):
        # Amounts and ids are numbers too, so ask for a time since 2000 and before 2040.
        return kind != SPREADSHEET and micros.is_between(10957 * DAY, 25567 * DAY).fill_null(False).all()
    return micros.count() * 2 > len(sample)
