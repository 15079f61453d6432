"""Business calendars, and the clock that runs only while one is open."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date, tzinfo
from typing import Any

import numpy as np

from tcindex.errors import Error, shown
from tcindex.model.arrays import Array, offsets_of
from tcindex.model.times import DAY, parse_zone
from tcindex.model.zones import Offsets
from tcindex.rules.values import is_list, one_text, some_texts

_WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_SPAN = re.compile(r"([0-9]{1,2}):([0-5][0-9]) *[-–] *([0-9]{1,2}):([0-5][0-9])")
_DAY_MINUTES = 24 * 60
_EPOCH_WEEKDAY = 3
_SPARE_DAYS = 366

Spans = tuple[tuple[int, int], ...]


@dataclass(frozen=True)
class _Opening:
    zone: tzinfo
    week: tuple[Spans, ...]
    """For each weekday, the spans that open on it, in minutes from its midnight."""
    holidays: frozenset[date]


@dataclass(frozen=True, kw_only=True)
class Calendar:
    """Open hours. A rule with a calendar counts only the time that passes inside them.

    `days` is like "mon-fri" (default: every day). `hours` is like "09:00-17:00", a list of such spans, or a
    mapping from days to either (default: whole days). Raises `tcindex.Error` on a value that it cannot read.
    """

    timezone: str = "UTC"
    days: str | Sequence[str] | None = None
    hours: str | Sequence[str] | Mapping[str, str | Sequence[str]] | None = None
    holidays: Sequence[str | date] = ()
    _opening: _Opening = field(init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        holidays = self.holidays if is_list(self.holidays) else [self.holidays]
        opening = _Opening(
            parse_zone(one_text(self.timezone)), _week(self.days, self.hours), frozenset(map(_holiday, holidays))
        )
        object.__setattr__(self, "_opening", opening)

    @property
    def _open_weekdays(self) -> int:
        return sum(map(bool, self._opening.week))


def _weekdays(value: Any) -> set[int]:
    days: set[int] = set()
    for part in ",".join(some_texts(value)).split(","):
        ends = [name.strip().lower() for name in re.split("[-–]", part)]
        numbers = [n for name in ends for n, day in enumerate(_WEEKDAYS) if len(name) > 1 and day.startswith(name)]
        if len(numbers) != len(ends) or len(ends) > 2:
            raise Error(f"{shown(part)} is not a weekday. Write days like mon-fri or [mon, wed, sat].")
        days.update((numbers[0] + step) % 7 for step in range((numbers[-1] - numbers[0]) % 7 + 1))
    return days


def _spans(value: Any) -> Spans:
    spans = []
    for part in ",".join(some_texts(value)).split(","):
        match = _SPAN.fullmatch(part.strip())
        start, end = (int(match[1]) * 60 + int(match[2]), int(match[3]) * 60 + int(match[4])) if match else (0, 0)
        if start == end or start >= _DAY_MINUTES or end > _DAY_MINUTES:
            raise Error(f'{shown(part)} is not a span of hours. Write it like "09:00-17:00".')
        spans.append((start, end if end > start else end + _DAY_MINUTES))
    return tuple(spans)


def _week(days: Any, hours: Any) -> tuple[Spans, ...]:
    open_days = set(range(7)) if days is None else _weekdays(days)
    if not isinstance(hours, Mapping):
        spans = ((0, _DAY_MINUTES),) if hours is None else _spans(hours)
        return tuple(spans if day in open_days else () for day in range(7))
    by_day: dict[int, Spans] = {}
    for names, value in hours.items():
        for day in _weekdays(names):
            if day in by_day:
                raise Error(f"hours names {_WEEKDAYS[day]} twice. Give each day its hours once.")
            by_day[day] = _spans(value)
    if not by_day or (days is not None and by_day.keys() != open_days):
        raise Error("days and hours name different days. Give hours for each open day, and leave days out.")
    return tuple(by_day.get(day, ()) for day in range(7))


def _holiday(value: object) -> date:
    try:
        return date.fromisoformat(one_text(value))
    except ValueError:
        raise Error(f"the holiday {shown(value)} is not a date. Write it like 2024-12-25.") from None


def _open_spans(opening: _Opening, first_day: int, last_day: int) -> tuple[Array, Array]:
    """The starts and ends, in epoch milliseconds, of the spans that open on these days."""
    days = np.arange(first_day, last_day + 1)
    days = days[~np.isin(days, np.array(list(opening.holidays), "datetime64[D]").astype(np.int64))]
    weekdays = (days + _EPOCH_WEEKDAY) % 7
    minutes = np.concatenate(
        [
            days[weekdays == weekday, None] * _DAY_MINUTES + span
            for weekday, spans in enumerate(opening.week)
            for span in spans
        ]
    )
    starts, ends = Offsets(opening.zone, first_day * DAY, last_day * DAY).instant(minutes * 60_000_000).T // 1000
    order = np.argsort(starts, kind="stable")
    return starts[order], ends[order]


class OpenClock:
    """Turns microseconds into milliseconds of open time. It lays out only the days that it is asked about."""

    def __init__(self, calendar: Calendar) -> None:
        self._opening = calendar._opening
        self._days = range(0)
        self._anchor: Array | None = None

    def __call__(self, micros: Array) -> Array:
        if not len(micros):
            return micros
        first, last = int(micros.min()) // DAY, int(micros.max()) // DAY
        if first not in self._days or last not in self._days:
            self._anchor = micros[:1].copy() if self._anchor is None else self._anchor
            ends = [first - _SPARE_DAYS, last + _SPARE_DAYS, *self._days[:1], *self._days[-1:]]
            self._lay_out(range(min(ends), max(ends) + 1))
            # Readings must stay comparable with those made before the range grew.
            self._passed -= self._read(self._anchor)
        return self._read(micros)

    def _lay_out(self, days: range) -> None:
        # A span may open on the day before, in a zone that is a day behind.
        starts, ends = _open_spans(self._opening, days.start - 3, days.stop + 2)
        before = (days.start - 10) * DAY // 1000
        starts, ends = np.append(before, starts), np.append(before, ends)
        # Where spans overlap, the later one starts when the earlier ones have ended.
        ends = np.maximum.accumulate(np.maximum(starts, ends))
        self._starts = np.maximum(starts, np.append(starts[0], ends[:-1]))
        self._lengths = ends - self._starts
        self._passed = offsets_of(self._lengths)
        self._days = days

    def _read(self, micros: Array) -> Array:
        millis = micros // 1000
        span = np.searchsorted(self._starts, millis, "right") - 1
        return self._passed[span] + np.minimum(millis - self._starts[span], self._lengths[span])
