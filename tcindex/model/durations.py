"""Durations as people write and read them, in milliseconds."""

from __future__ import annotations

import re
from datetime import timedelta
from decimal import Decimal

from tcindex.errors import Error, shown
from tcindex.model.times import TICK_MS

Duration = str | timedelta

_DAY_MS = TICK_MS["day"]
_UNITS = {
    name: size
    for size, names in {
        1: "ms msec millisecond milliseconds",
        1000: "s sec secs second seconds",
        60_000: "m min mins minute minutes",
        3_600_000: "h hr hrs hour hours",
        _DAY_MS: "d day days",
        7 * _DAY_MS: "w wk wks week weeks",
    }.items()
    for name in names.split()
}
_UNEVEN_UNITS = {"mo", "mon", "month", "months", "y", "yr", "yrs", "year", "years"}
_LONGEST = 10_000 * 366 * _DAY_MS
_AMOUNT = r"(?:[0-9]{1,18}(?:\.[0-9]{1,12})?|\.[0-9]{1,12})"
_PART = re.compile(rf"({_AMOUNT}) *([A-Za-z]+)")
_PARTS = re.compile(rf"(?:{_AMOUNT} *[A-Za-z]+(?:,? +)?){{1,8}}")
_ISO = re.compile(rf"P((?:{_AMOUNT}[YMWD]){{0,4}})(?:T((?:{_AMOUNT}[HMS]){{1,3}}))?", re.IGNORECASE)
_FORMS = "Write it like 250ms, 90s, 30m, 4h, 3d, 2w, 1d 12h or P3DT4H."


def parse_duration(value: object) -> int:
    if isinstance(value, timedelta):
        total = Decimal(value // timedelta(microseconds=1)) / 1000
    else:
        total = sum((Decimal(amount) * size for amount, size in _parts(value)), Decimal(0))
    if total != int(total):
        raise Error(f"{shown(value)} is finer than a millisecond. Write whole milliseconds.")
    if not 0 <= total <= _LONGEST:
        raise Error(f"{shown(value)} is negative or longer than 10,000 years. {_FORMS}")
    return int(total)


def counts_in(value: object, *units: str) -> bool:
    """Whether a valid duration is written with one of these units."""
    sizes = [_UNITS[unit] for unit in units]
    return not isinstance(value, timedelta) and any(size in sizes for _, size in _parts(value))


def _parts(value: object) -> list[tuple[str, int]]:
    text = " ".join(str(value).split())
    if re.fullmatch(_AMOUNT, text):
        raise Error(f"the duration {text} has no unit. Write {text}s, {text}m, {text}h or {text}d.")
    parts: list[tuple[str, str]] = []
    if match := _ISO.fullmatch(text):
        parts = _PART.findall(match[1].upper()) + _PART.findall((match[2] or "").lower())
    elif _PARTS.fullmatch(text):
        parts = _PART.findall(text)
    # A capital M is a month in ISO 8601 and in pandas.
    if any(unit == "M" or unit.lower() in _UNEVEN_UNITS for _, unit in parts):
        raise Error(
            f"{shown(text)} counts months or years, which vary in length. "
            "Write days, such as 30d or 365d (minutes are a small m)."
        )
    if not parts or any(unit.lower() not in _UNITS for _, unit in parts):
        raise Error(f"{shown(text)} is not a duration. {_FORMS}")
    return [(amount, _UNITS[unit.lower()]) for amount, unit in parts]


def to_ticks(millis: int, granularity: str) -> int:
    tick = TICK_MS[granularity]
    ticks, rest = divmod(millis, tick)
    if rest:
        raise Error(
            f"{format_duration(millis)} is no whole number of {granularity}s, the granularity of this index. "
            f"Write {format_duration(ticks * tick)} or {format_duration((ticks + 1) * tick)}, "
            "or make an index with a finer --granularity."
        )
    return ticks


def format_duration(millis: int, parts: int = 5, days: bool = True) -> str:
    """Such as `2h 14m`, cut to the largest `parts` units. Without `days`, hours run past 24."""
    words: list[str] = []
    for unit in ("d", "h", "m", "s", "ms")[0 if days else 1 :]:
        amount, millis = divmod(millis, _UNITS[unit])
        if amount or words:
            words.append(f"{amount}{unit}" if amount else "")
    return " ".join(filter(None, words[:parts])) or "0s"
