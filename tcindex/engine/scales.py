"""What a rule's clock counts: ticks, open time, or dates. Instants are microseconds since the epoch."""

from __future__ import annotations

from datetime import tzinfo

import numpy as np

from tcindex.model import tuning
from tcindex.model.arrays import Array, offsets_of
from tcindex.model.lazy import lazy
from tcindex.model.timing.times import DAY, DAY_MS, LATEST, year_of
from tcindex.model.timing.zones import Offsets
from tcindex.rules.language.calendars import DAY_MINUTES, Opening

_EPOCH_WEEKDAY = 3
_CLOSED = -1
_STRETCH_BITS = 26
"""A stretch is 2²⁶ ms, or under 19 hours, since a shift is quicker than a division by the length of a day."""
_LAST_DAY = LATEST // DAY


class Ticks:
    def __init__(self, unit_ms: int) -> None:
        self.unit_ms = unit_ms

    def read(self, instants: Array) -> Array:
        return instants // (self.unit_ms * 1000)

    def last_moment(self, readings: Array) -> Array:
        """Return the last millisecond at which the scale shows no more than each reading."""
        return ((readings + 1) * self.unit_ms - 1) * 1000


class _LaidOut:
    """Keeps the table that a scale needs. It lays out only the days that it is asked about, and grows from there."""

    def __init__(self, zone: tzinfo, opening: Opening | None) -> None:
        self._zone = (opening and opening.zone) or zone
        self.opening = opening
        self._days = range(0)

    def _cover(self, first: int, last: int) -> None:
        if first not in self._days or last not in self._days:
            ends = [first - tuning.SPARE_DAYS, last + tuning.SPARE_DAYS, *self._days[:1], *self._days[-1:]]
            before, self._days = self._days, range(min(ends), max(ends) + 1)
            self._offsets = Offsets(self._zone, self._days.start * DAY, self._days.stop * DAY)
            self._lay_out(before)

    def cover(self, instants: Array) -> None:
        # A day either side allows for the zone.
        self._cover(int(instants.min()) // DAY - 1, int(instants.max()) // DAY + 1)

    def _grow(self) -> bool:
        """Reach twice as far into the future, unless time ends first."""
        if growing := self._days.stop <= _LAST_DAY:
            self._cover(self._days.start, min(self._days.stop + len(self._days), _LAST_DAY))
        return growing

    def _lay_out(self, before: range) -> None:
        """Make the table. Readings must stay comparable with those made while it had only the days `before`."""
        raise NotImplementedError

    def _schedule(self, days: Array) -> Array:
        """Return for each date the weekday whose hours it has, 7 plus its place among `dates`, or `_CLOSED`."""
        assert self.opening is not None
        week, weekdays = self.opening.week, (days + _EPOCH_WEEKDAY) % 7
        schedule = np.where(np.array(list(map(bool, week)))[weekdays], weekdays, _CLOSED)
        if holidays := self.opening.holidays:
            years = range(year_of(days[0] * DAY), year_of(days[-1] * DAY) + 1)
            closed, worked = (
                np.isin(days, np.array(list(dates), "datetime64[D]").astype(np.int64))
                for dates in holidays.in_years(years)
            )
            schedule[worked & (schedule == _CLOSED)] = week.index(self.opening.usual_spans)
            schedule[closed] = _CLOSED
        for place, (day, spans) in enumerate(self.opening.dates, 7):
            if 0 <= (row := np.datetime64(day, "D").astype(np.int64) - days[0]) < len(days):
                schedule[row] = place if spans else _CLOSED
        return schedule


class OpenTime(_LaidOut):
    """Counts the milliseconds inside a calendar's open hours."""

    unit_ms = 1

    def read(self, instants: Array) -> Array:
        if not len(instants):
            return instants
        self.cover(instants)
        return self._read(instants // 1000)

    def is_open(self, instants: Array) -> Array:
        return self.read(instants + 1000) > self.read(instants)

    def last_moment(self, readings: Array) -> Array:
        if not len(readings):
            return readings
        while readings.max() >= self._read(np.array([self._days[-1] * DAY_MS]))[0] and self._grow():
            pass
        span = np.minimum(np.searchsorted(self._passed, readings, "right"), len(self._starts)) - 1
        return (self._starts[span] + readings - self._passed[span]) * 1000

    def real_millis(self, open_millis: int) -> tuple[int, int]:
        """Return the least and the most real time in which so much open time passes, within the days laid out.

        It is least from some span's start, and most from some span's end.
        """
        starts, passed = self._starts, self._passed
        span = passed.searchsorted(goals := passed[:-1] + open_millis) - 1
        least = (starts.take(span, mode="clip") + goals - passed[span] - starts)[span < len(starts)]
        span = passed.searchsorted(goals := passed[1:] + open_millis, "right") - 1
        moments = np.where(
            span < len(starts), starts.take(span, mode="clip") + goals - passed[span], self._days.stop * DAY_MS
        )
        # The first span is only a marker from before the days that are laid out.
        most = int((moments - np.maximum(starts + self._lengths, self._days.start * DAY_MS)).max())
        return max(open_millis, int(least.min())) if len(least) and open_millis else open_millis, max(most, open_millis)

    def _read(self, millis: Array) -> Array:
        if len(millis) * tuning.DAYS_PER_INSTANT < len(self._days) or self._by_stretch is None:
            return self._searched(millis)
        first, shifts, starts, ends = self._by_stretch
        stretch = millis >> _STRETCH_BITS
        stretch -= first
        readings = shifts.take(stretch)
        for start, end in zip(starts, ends, strict=True):
            inside = start.take(stretch)
            readings += np.minimum(np.maximum(millis, inside, out=inside), end.take(stretch), out=inside)
        return readings

    def _searched(self, millis: Array) -> Array:
        span = np.searchsorted(self._starts, millis, "right") - 1
        return self._passed[span] + np.minimum(millis - self._starts[span], self._lengths[span])

    @lazy
    def _by_stretch(self) -> tuple[int, Array, Array, Array] | None:
        """Return tables that spare a search for each instant, with the number of their first stretch of time.

        An instant's reading is its stretch's shift, plus the instant clipped to each of that stretch's spans.
        """
        first, last = (day * DAY_MS >> _STRETCH_BITS for day in (self._days.start, self._days.stop))
        edges, ends = np.arange(first, last + 2) << _STRETCH_BITS, self._starts + self._lengths
        earliest = np.searchsorted(ends, edges[:-1], "right")
        most = int((np.searchsorted(self._starts, edges[1:]) - earliest).max())
        spans = earliest + np.arange(most)[:, None]
        starts, ends = (np.append(own, 0).take(spans, mode="clip") for own in (self._starts, ends))
        return (
            (first, self._passed[earliest] - starts.sum(axis=0), starts, ends)
            if most <= tuning.SPANS_IN_A_TABLE
            else None
        )

    def _lay_out(self, before: range) -> None:
        anchor = np.array(before[:1], np.int64) * DAY_MS
        shown = self._searched(anchor).sum() if before else 0
        starts, ends = (np.append((self._days.start - 10) * DAY_MS, edges) for edges in self._spans())
        # Spans that overlap or touch become one.
        ends = np.maximum.accumulate(np.maximum(starts, ends))
        opens = np.append(True, starts[1:] > ends[:-1])
        self._starts, ends = starts[opens], ends[np.roll(opens, -1)]
        self._lengths = ends - self._starts
        self._passed = offsets_of(self._lengths)
        self._passed += shown - self._searched(anchor).sum()
        vars(self).pop("_by_stretch", None)

    def _spans(self) -> tuple[Array, Array]:
        """Return the spans' starts and ends in milliseconds. In a zone a day behind, one may open the day before."""
        assert self.opening is not None
        days = np.arange(self._days.start - 3, self._days.stop + 3)
        weekdays = self._schedule(days)
        minutes = [
            days[weekdays == weekday, None] * DAY_MINUTES + span
            for weekday, spans in enumerate([*self.opening.week, *(own for _, own in self.opening.dates)])
            for span in spans
        ]
        starts, ends = self._offsets.instant(np.concatenate(minutes) * 60_000_000).T // 1000
        order = np.argsort(starts, kind="stable")
        return starts[order], ends[order]


class Dates(_LaidOut):
    """Counts dates in a zone. With a calendar only open dates count, and a closed one counts as the next open one."""

    unit_ms = DAY_MS

    @lazy
    def every_date(self) -> Dates:
        """Return the same zone's dates, closed ones too."""
        return Dates(self._zone, None)

    def read(self, instants: Array) -> Array:
        return self.counted(self.days(instants))

    def days(self, instants: Array) -> Array:
        """Return the local date of each instant, in days since the epoch."""
        if not len(instants):
            return instants
        self.cover(instants)
        return self._offsets.local(instants) // DAY

    def midnight(self, days: Array) -> Array:
        """Return the instant at which each of these dates starts."""
        if not len(days):
            return days
        self.cover(days * DAY)
        return self._offsets.instant(days * DAY)

    def counted(self, days: Array) -> Array:
        if self.opening is None or not len(days):
            return days
        self._cover(int(days.min()), int(days.max()))
        return self._open_before[days - self._days.start]

    def day_of(self, readings: Array) -> Array:
        """Return the open date that has each reading."""
        if self.opening is None or not len(readings):
            return readings
        while readings.max() >= self._open_before[-1] and self._grow():
            pass
        return self._days.start + np.searchsorted(self._open_before, readings, "right") - 1

    def last_moment(self, readings: Array) -> Array:
        return self.midnight(np.minimum(self.day_of(readings), _LAST_DAY) + 1) - 1000

    def real_millis(self, days: int, months: int) -> tuple[int, int]:
        """Return the least and the most real time from a midnight that is laid out to so many months or dates on."""
        fewest, most = (28 * months, 31 * months) if months else (days, days)
        if self.opening is not None:
            before, counted = self._open_before, days * (not months)
            reach = before.searchsorted(before[:-1] + counted, "right") - 1 - np.arange(len(self._days))
            most = 31 * months + int(reach.max())
        # This allows for changes of the zone's offset.
        margin = int(np.ptp(self._offsets.offsets)) // 1000
        return fewest * DAY_MS - margin, max(most, fewest) * DAY_MS + margin

    def _lay_out(self, before: range) -> None:
        if self.opening is not None:
            shown = self._open_before[0] if before else 0
            is_open = self._schedule(np.arange(self._days.start, self._days.stop)) != _CLOSED
            self._open_before: Array = offsets_of(is_open)
            self._open_before += shown - self._open_before[before.start - self._days.start if before else 0]


Scale = Ticks | OpenTime | Dates
