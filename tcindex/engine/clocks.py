"""The clock that runs only while a calendar is open."""

from __future__ import annotations

import numpy as np

from tcindex.model.arrays import Array, offsets_of
from tcindex.model.times import DAY
from tcindex.model.zones import Offsets
from tcindex.rules.calendars import DAY_MINUTES, Opening

_EPOCH_WEEKDAY = 3
_SPARE_DAYS = 366


def _open_spans(opening: Opening, first_day: int, last_day: int) -> tuple[Array, Array]:
    """The starts and ends, in epoch milliseconds, of the spans that open on these days."""
    days = np.arange(first_day, last_day + 1)
    days = days[~np.isin(days, np.array(list(opening.holidays), "datetime64[D]").astype(np.int64))]
    weekdays = (days + _EPOCH_WEEKDAY) % 7
    minutes = np.concatenate(
        [
            days[weekdays == weekday, None] * DAY_MINUTES + span
            for weekday, spans in enumerate(opening.week)
            for span in spans
        ]
    )
    starts, ends = Offsets(opening.zone, first_day * DAY, last_day * DAY).instant(minutes * 60_000_000).T // 1000
    order = np.argsort(starts, kind="stable")
    return starts[order], ends[order]


class OpenClock:
    """Turns microseconds into milliseconds of open time. It lays out only the days that it is asked about."""

    def __init__(self, opening: Opening) -> None:
        self._opening = opening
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
