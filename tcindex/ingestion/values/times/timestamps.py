"""A column of timestamps, in whatever form, as microseconds since the epoch."""

from __future__ import annotations

import re
from copy import copy

import polars as pl

from tcindex.errors import Error, shown
from tcindex.ingestion.journal import Journal
from tcindex.ingestion.remarks import Note
from tcindex.ingestion.values.cells import text_of
from tcindex.ingestion.values.times.dates import DateReadings, read_date, read_offset
from tcindex.ingestion.values.times.numeric_times import (
    COMPACT,
    EPOCHS,
    SPREADSHEET,
    numeric_micros,
    spelled_out,
)
from tcindex.ingestion.values.times.zones import localised
from tcindex.model.plans import TimeForm
from tcindex.model.timing.times import DAY, EARLIEST, LATEST

_ISO = r"^[0-9]{4}-[0-9]{2}-[0-9]{2}%s[0-9]{2}:[0-9]{2}:[0-5][0-9]%s%s$"
_ISO_FRACTIONS = {"": "", "%.f": r"(?:\.[0-9]{1,9})?"}
_ISO_ZONES = {"": "", "Z": "Z", "%:z": "[+-](?:0[0-9]|1[0-4]):[0-5][0-9]"}
_CLOCK = (
    r"(?P<hour>[0-9]{1,2})[:.](?P<minute>[0-9]{2})(?:[:.](?P<second>[0-9]{2})(?:[.,:](?P<fraction>[0-9]+))?)?"
    r" ?(?:(?P<half>[ap])\.? ?m\b\.?|uhr)?"
)
_GENERAL = rf"^(?P<date>.+?)(?:(?:[ t_]|, ?| - ){_CLOCK} ?(?P<zone>[^0-9:., ].*?)?(?: (?P<year>[0-9]{{4}}))?)?$"
_NO_DATE = r":|(?:[0-9]+[^0-9]+){3}[0-9]|[0-9]{8}[^0-9]+[0-9]"
_YEAR_FIRST = r"[0-9]{4}[-/.][0-9]{1,2}[-/.][0-9]{1,2}"
_OTHER_DATE = r"[0-9]{1,2}[-/.][0-9]{1,2}[-/.](?:[0-9]{4}|[0-9]{2})|[0-9]{8}|[0-9]{1,2}[-/]?[a-z]{3}[-/]?[0-9]{2,4}"
_WHOLE_DATE = f"{_YEAR_FIRST}|{_OTHER_DATE}"
# A date and a clock of these shapes mean the same apart as together.
_PLAIN_DATE = rf"(?i-u)^(?:{_WHOLE_DATE})$"
_PLAIN_CLOCK = r"(?i-u)^[0-9]{1,2}:[0-9]{2}(?::[0-9]{2}(?:\.[0-9]+)?)?(?: ?[ap]m)?(?: ?(?:z|utc|[+-][0-9:]{2,5}))?$"
# For what fits no other form: a mark between the date and the clock, or within the clock.
_RARE_REWRITES = (
    (r"^([0-9]{4}):([0-9]{2}):([0-9]{2})([ :])", "$1-$2-$3$4"),
    (rf"^({_WHOLE_DATE})[ t_/:-]([0-9]{{2}})[-_]([0-9]{{2}})[-_]([0-9]{{2}})($|[.,z+ ])", "$1 $2:$3:$4$5"),
    (rf"^({_WHOLE_DATE}) ?[/:@;|.] ?([0-9]{{1,2}}[:.][0-9]{{2}})", "$1 $2"),
    (rf"^({_WHOLE_DATE})[/:]([0-9]{{2}})([0-9]{{2}})([0-9]{{2}})$", "$1 $2:$3:$4"),
    # In XML, 2024-03-14-05:00 is a date with an offset.
    (rf"^(?:({_OTHER_DATE})-([0-9]{{1,2}}[:.])|({_YEAR_FIRST})-([0-9]{{1,2}}(?:\.|:[0-9]{{2}}:)))", "$1$3 $2$4"),
)
_REWRITES = (
    (r"\s+", " "),
    (r"^([0-9]{8}|[0-9]{4}-[0-9]{2}-[0-9]{2})[ t_-]([0-9]{2})([0-9]{2})([0-9]{2})(\b|z)", "$1 $2:$3:$4$5"),
    (r"^([0-9]{8}|[0-9]{4}-[0-9]{2}-[0-9]{2})[ t_-]([0-9]{2})([0-9]{2})($|[z+-])", "$1 $2:$3$4"),
    (r"^([0-9]{4}-[0-9]{2}-[0-9]{2})-([0-9]{2}\.)|^([0-9]{2}/?[a-z]{3}/?[0-9]{4}):", "$1$3 $2"),
    (r"^([0-9]{4}-[0-9]{2}-[0-9]{2}t[0-9]{2})($|z$)|( [0-9]{1,2})( ?[ap]m)$", "${1}${3}:00$2$4"),
)


class Unsettled(Error):
    """Says that the rows so far do not tell how to read the times, such as whether the day comes first."""


class TimeParser:
    """Parses times as its form says. It guesses nothing: see `inference.py` for that."""

    def __init__(self, journal: Journal, form: TimeForm) -> None:
        self.journal, self.form = journal, form
        self.used_zone = False
        """Whether any time so far had no offset."""
        self._shift = 0

    def parse(self, column: pl.Series, name: str) -> pl.Series:
        """Return each time in microseconds, or null where the value is missing or is no time."""
        if is_typed(column):
            micros = self._typed(column.cast(pl.Datetime("us")) if column.dtype == pl.Date else column)
        else:
            micros = self._text(text_of(column, name, whole_floats=True), name)
        return micros.set(~micros.is_between(EARLIEST, LATEST).fill_null(True), None)

    def parse_shifted(self, column: pl.Series, name: str, days: int) -> pl.Series:
        """Return the same times of day, so many days later. On a local clock, a day need not be 24 hours."""
        shifted = copy(self)
        shifted._shift = days * DAY
        written, moved = self.parse(column, name), shifted.parse(column, name)
        micros = moved.zip_with(moved.ne_missing(written), written + days * DAY)
        return micros.set(~micros.is_between(EARLIEST, LATEST).fill_null(True), None)

    def _typed(self, column: pl.Series) -> pl.Series:
        micros = column.dt.epoch("us")
        return micros if getattr(column.dtype, "time_zone", None) else self._localised(micros)

    def _text(self, values: pl.Series, name: str) -> pl.Series:
        if not values.count():
            return values.cast(pl.Int64)
        pattern = self.form.pattern
        if pattern and pattern not in (*EPOCHS, SPREADSHEET):
            return self._with_pattern(values, pattern)
        kind = pattern or self.form.kinds.get(name)
        if kind and kind != COMPACT:
            self.journal.add(
                Note.NUMERIC_TIMES,
                column=name,
                unit="spreadsheet dates" if kind == SPREADSHEET else kind.replace("-", " "),
            )
            micros = numeric_micros(values, kind, guessed=not pattern)
            return self._localised(micros) if kind == SPREADSHEET else micros
        return self._written(spelled_out(values) if kind else values, name)

    def _with_pattern(self, values: pl.Series, pattern: str) -> pl.Series:
        # Python's %f is a decimal fraction; Polars calls that %.f.
        native = pattern.replace(".%f", "%.f").replace("%z", "%#z")
        if "%H" in native and "%M" not in native:
            values, native = values + " 00", native + " %M"
        if ",%f" in native:
            values, native = values.str.replace(r",([0-9]+[^,]*)$", ".$1"), native.replace(",%f", "%.f")
        try:
            if "%Z" in native:
                raise ValueError("%Z would ignore the zone")
            parsed = values.str.to_datetime(native, time_unit="us", strict=False)
        except (pl.exceptions.PolarsError, ValueError) as error:
            cause = str(error).partition("\n")[0]
            raise Error(
                f"cannot use --timestamp-format {shown(pattern)}: {cause}. Write it like '%d/%m/%Y %H:%M'."
            ) from None
        if "%Y" in native:
            # %Y accepts two digits, and would put 24 in the first century.
            parsed = parsed.set((parsed.dt.year() < 100).fill_null(False), None)
        return parsed.dt.epoch("us") if "%s" in native else self._typed(parsed)

    def _written(self, values: pl.Series, name: str) -> pl.Series:
        """Read the values in the ISO form of the first one quickly, and the rest by the general pattern."""
        micros = pl.repeat(None, len(values), dtype=pl.Int64, eager=True)
        rest, left = None, values
        # Whole seconds take a seventh of the time, so they get a turn of their own.
        for fraction, fraction_shape in _ISO_FRACTIONS.items():
            form = _ISO % ("([T ])", fraction_shape, f"({'|'.join(_ISO_ZONES.values())})")
            if not (first := re.fullmatch(form, str(left.drop_nulls().first()))):
                continue
            zone = first[2] if first[2] in _ISO_ZONES else "%:z"
            text, shape = pl.col("text"), _ISO % (first[1], fraction_shape, _ISO_ZONES[zone])
            pattern = f"%Y-%m-%d{first[1]}%H:%M:%S{fraction}{zone}"
            parsed = text.str.to_datetime(pattern, time_unit="us", strict=False, cache=False).dt.epoch("us")
            found = left.to_frame("text").lazy().select(pl.when(text.str.contains(shape)).then(parsed)).collect()
            read = found.to_series() if zone else self._localised(found.to_series())
            micros = read if rest is None else micros.scatter(rest, read)
            left = values.gather(rest := (micros.is_null() & values.is_not_null()).arg_true())
        if rest is None:
            left = values.gather(rest := values.is_not_null().arg_true())
        return micros.scatter(rest, self._general(left, name)) if len(rest) else micros

    def _general(self, values: pl.Series, name: str) -> pl.Series:
        parts, readings = dates_and_clocks(values)
        dates = parts["date"]
        field = "day_first" if self._day_first(readings, values, dates, name) else "month_first"
        days = mapped(dates, {date: getattr(reading, field) for date, reading in readings.items()})
        local = days * DAY + parts["clock"]
        unzoned = ~parts["zoned"]
        return self._localised(local.set(~unzoned, None)).zip_with(unzoned, local - parts["offset"])

    def _day_first(self, readings: dict[str, DateReadings], values: pl.Series, dates: pl.Series, name: str) -> bool:
        """Tell whether the day comes first. Dates that contradict the form's order become bad rows."""
        if not (open_dates := [date for date, own in readings.items() if own.day_first != own.month_first]):
            return True
        if self.form.day_first is None:
            raise Unsettled(
                f"{self.journal.name}: no date in {shown(name)} tells whether the day or the month comes first, "
                f"as in {shown(values.filter(dates.is_in(open_dates))[0])}. Pass --day-first or --month-first."
            )
        self.journal.add(Note.DATE_ORDER, day_first=self.form.day_first)
        return self.form.day_first

    def _localised(self, local: pl.Series) -> pl.Series:
        self.used_zone |= local.count() > 0
        return localised(local + self._shift if self._shift else local, self.form.zone, self.journal)


def dates_and_clocks(values: pl.Series) -> tuple[pl.DataFrame, dict[str, DateReadings]]:
    """Return each value's date, clock and offset, and the readings of each valid date."""
    parts, readings = _read_in_halves(values)
    if len(rest := parts["date"].is_null().arg_true()):
        again, more = _read_whole(values.gather(rest))
        parts, readings = _patched(parts, rest, again), readings | more
    return parts, readings


def _read_in_halves(values: pl.Series) -> tuple[pl.DataFrame, dict[str, DateReadings]]:
    """Read each distinct date and clock once, since both repeat. The date is null where this does not serve."""
    mark = "T" if values.head(1).str.contains("[0-9]T[0-9]").all() else " "
    halves = values.str.splitn(mark, 2).struct.rename_fields(["left", "right"]).struct.unnest()
    halves = halves.with_columns(pl.col("right").fill_null("0:00"))
    lefts, rights = halves["left"].unique(), pl.Series(dtype=pl.String)
    plain = lefts.filter(lefts.str.contains(_PLAIN_DATE))
    readings = {date: reading for date in plain if (reading := read_date(date)) != DateReadings()}
    if readings:
        rights = halves["right"].unique()
        rights = rights.filter(rights.str.contains(_PLAIN_CLOCK))
    clocks = _clocks(_taken_apart("2000-01-01 " + rights.str.to_lowercase())[0]).with_columns(right=rights)
    parts = halves.join(clocks, on="right", how="left", maintain_order="left")
    known = pl.col("left").is_in(list(readings)) & pl.col("date").is_not_null()
    parts = parts.with_columns(date=pl.when(known).then("left")).drop("left", "right")
    if parts["date"].has_nulls():
        readings = {date: readings[date] for date in parts["date"].drop_nulls().unique()}
    return parts, readings


def _read_whole(values: pl.Series) -> tuple[pl.DataFrame, dict[str, DateReadings]]:
    text = _rewritten(values.str.to_lowercase(), _REWRITES)
    parts, readings = _taken_apart(text)
    if len(rare := (~parts["date"].is_in(pl.Series(list(readings), dtype=pl.String).implode())).arg_true()):
        again, more = _taken_apart(_rewritten(text.gather(rare), _RARE_REWRITES))
        parts, readings = _patched(parts, rare, again), readings | more
    return _clocks(parts), readings


def _clocks(parts: pl.DataFrame) -> pl.DataFrame:
    """Return each date with its time of day and its zone's offset in microseconds, which are null where invalid."""
    offsets = mapped(parts["zone"], {zone: read_offset(zone) for zone in parts["zone"].drop_nulls().unique()})
    hour, minute, second = (pl.col(unit).cast(pl.Int64).fill_null(0) for unit in ("hour", "minute", "second"))
    fraction = pl.col("fraction").fill_null("0").str.head(6).str.pad_end(6, "0").cast(pl.Int64)
    half = pl.col("half")
    hours = pl.when(half.is_null()).then(hour).otherwise(hour % 12 + (half == "p") * 12)
    clock = ((hours * 60 + minute) * 60 + second) * 10**6 + fraction
    valid = (minute < 60) & (second <= 60) & (clock <= DAY) & (half.is_null() | (hour <= 12))
    return parts.select("date", clock=pl.when(valid).then(clock), zoned=pl.col("zone").is_not_null(), offset=offsets)


def _patched(parts: pl.DataFrame, rows: pl.Series, others: pl.DataFrame) -> pl.DataFrame:
    if len(rows) == parts.height:
        return others
    return pl.DataFrame([part.scatter(rows, others[part.name]) for part in parts])


def _rewritten(text: pl.Series, rewrites: tuple[tuple[str, str], ...]) -> pl.Series:
    for pattern, replacement in rewrites:
        text = text.str.replace_all(pattern, replacement)
    return text


def _taken_apart(text: pl.Series) -> tuple[pl.DataFrame, dict[str, DateReadings]]:
    """Return the fields of each time, and the readings of each valid date."""
    parts = text.str.extract_groups(_GENERAL).struct.unnest()
    dates = parts["date"] + (" " + parts["year"]).fill_null("")
    # A clock that was not split off makes every value distinct, and is not worth reading one by one.
    distinct = dates.drop_nulls().unique(maintain_order=True)
    readable = distinct.filter(~distinct.str.contains(_NO_DATE))
    readings = {date: reading for date in readable if (reading := read_date(date)) != DateReadings()}
    return parts.with_columns(date=dates), readings


def mapped(keys: pl.Series, mapping: dict[str, int | None]) -> pl.Series:
    old, new = pl.Series(list(mapping), dtype=pl.String), pl.Series(list(mapping.values()), dtype=pl.Int64)
    return keys.replace_strict(old, new, default=None, return_dtype=pl.Int64).cast(pl.Int64)


def is_typed(column: pl.Series) -> bool:
    """Tell whether a column holds dates or times as such, and not as text or numbers."""
    return column.dtype == pl.Date or isinstance(column.dtype, pl.Datetime)
