"""Finds the events whose times cannot be right: those in the future, and those far from all others."""

from __future__ import annotations

from datetime import datetime
from typing import NamedTuple

import numpy as np

from tcindex.model.arrays import Array
from tcindex.model.days import DayCounts
from tcindex.model.timing.times import DAY, ENDLESS, from_micros
from tcindex.store.segment import Segment
from tcindex.store.snapshot import Snapshot

_LEAST_GAP_DAYS = 366
_MOST_OUTLYING = 0.1
"""At each end of the log, this share of the events can be outlying; in a small log, up to three events can."""


class Strays(NamedTuple):
    """Counts some events with a doubtful time, and names one of them."""

    events: int
    case: str
    time: datetime


def future_events(snapshot: Snapshot, now: int) -> Strays | None:
    """Return the live events that are dated after `now`, if there are any."""
    today, events = now // DAY, 0
    segments = [segment for segment in snapshot.segments.values() if segment.span[1] > now]
    for segment in segments:
        totals = segment.days.by_day()
        later = len(segment.events_between(now + 1, (today + 1) * DAY)) if today in totals.day else 0
        events += later + int(totals.events[totals.day > today].sum())
    return Strays(events, *_one_between(segments, now + 1, ENDLESS)) if events else None


def usual_days(totals: DayCounts) -> range:
    """Return the days that are left once the outlying events are cut off at both ends.

    The bulk of the log is what remains without a few events at each end. Beyond it, the first gap that is longer than
    both the bulk and a year cuts off what lies outside.
    """
    if not len(days := totals.day):
        return range(0)
    running = np.cumsum(totals.events, dtype=np.int64)
    few = max(int(running[-1] * _MOST_OUTLYING), min(running[-1] // 4, 3))
    first, last = running.searchsorted([few + 1, running[-1] - few])
    gaps: Array = np.flatnonzero(np.diff(days) > max(days[last] - days[first], _LEAST_GAP_DAYS))
    start, end = gaps[gaps < first].max(initial=-1) + 1, gaps[gaps >= last].min(initial=len(days) - 1)
    return range(int(days[start]), int(days[end]) + 1)


def outlying_events(snapshot: Snapshot, totals: DayCounts, usual: range) -> Strays | None:
    """Return the events that `totals` counts outside the usual days, if there are any."""
    outside = (totals.day < usual.start) | (totals.day >= usual.stop)
    if not outside.any():
        return None
    day = int(totals.day[outside][0])
    example = _one_between(list(snapshot.segments.values()), day * DAY, (day + 1) * DAY)
    return Strays(int(totals.events[outside].sum()), *example)


def _one_between(segments: list[Segment], start: int, end: int) -> tuple[str, datetime]:
    """Return the case and the time of a live event in this span. Only segments with events on its days are read."""
    for segment in segments:
        days = segment.days.day
        if ((days >= start // DAY) & (days <= (end - 1) // DAY)).any() and len(
            at := segment.events_between(start, end)
        ):
            [case] = segment.labels.take(segment.starts.searchsorted(at[:1], "right") - 1).to_list()
            return case, from_micros(int(segment.times().take(at[:1])[0]))
    raise AssertionError("the counts by day do not agree with the traces")
