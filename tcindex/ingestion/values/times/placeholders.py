"""What systems write for a time that they do not have: a word, a date of zeros, or a real date far away."""

from __future__ import annotations

from datetime import UTC, datetime

import polars as pl

from tcindex.model.timing.times import DAY, EARLIEST, LATEST, to_micros

_WORDS = ["na", "n/a", "null", "none", "nan", "nat", "-", "?", "\\n"]
_ZERO_DATE = r"^(?:0{2,4}[-/.]00[-/.]0{2,4}|0{8,})(?:[^0-9]|$)"
FAR_DATE = r"\b(?:0001|9999)(?:\b|T)"
"""A zone's offset can push such a date out of range."""


def _start(year: int, month: int = 1, day: int = 1) -> int:
    return to_micros(datetime(year, month, day, tzinfo=UTC))


def _around(year: int, month: int = 1, day: int = 1) -> tuple[int, int]:
    """Return the span of that day, in any zone."""
    return _start(year, month, day) - DAY, _start(year, month, day) + 2 * DAY


# The first and last dates of databases, spreadsheets and operating systems.
_SPANS = {
    "in the year 1": (EARLIEST, _start(2)),
    "on 1000-01-01": _around(1000),
    "on 1601-01-01": _around(1601),
    "on 1753-01-01": _around(1753),
    "on 1800-01-01": _around(1800),
    "in 1900 or the last days of 1899": (_start(1899, 12, 29), _start(1901, 1, 2)),
    "on 1904-01-01": _around(1904),
    "on 2099-12-31": _around(2099, 12, 31),
    "thousands of years from now": (_start(2999), _start(9998, 12, 31)),
    "in the year 9999": (_start(9999), LATEST),
}
_RECENT = _start(1990)


def without_words(values: pl.Series) -> pl.Series:
    """Return the values with null for the likes of NA."""
    if values.dtype != pl.String or (values.str.len_bytes().min() or 0) > 4:  # type: ignore[operator]
        return values
    return values.set(values.str.to_lowercase().is_in(_WORDS).fill_null(False), None)


def without_zero_dates(values: pl.Series) -> pl.Series:
    """Return the values with null for the likes of 0000-00-00, which MySQL and SAP write."""
    if values.dtype != pl.String or not values.str.starts_with("00").any():
        return values
    return values.set(values.str.contains(_ZERO_DATE).fill_null(False), None)


def without_blanks(values: pl.Series) -> pl.Series:
    return without_zero_dates(without_words(values))


def placeholders_among(micros: pl.Series) -> list[str]:
    """Return each kind of placeholder that occurs, in words."""
    first, last = micros.min(), micros.max()
    if not isinstance(first, int) or not isinstance(last, int):
        return []
    # A log of relative times starts in 1970 too, but stays there.
    spans = _SPANS | ({"on 1970-01-01": _around(1970)} if last > _RECENT else {})
    return [
        kind
        for kind, (low, high) in spans.items()
        if first <= high and low <= last and micros.is_between(low, high).any()
    ]
