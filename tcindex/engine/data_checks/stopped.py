"""Finds the activities that were common and have ceased while the log went on, as when a source system renames one.

Silence is measured in the log's own events and not in time, so that weekends, holidays and a log that tails off do
not count. An activity has stopped if its present silence is far longer than any earlier one.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from tcindex.model.arrays import Array, changes, offsets_of
from tcindex.model.days import DayCounts
from tcindex.model.traces import START
from tcindex.store.snapshot import Snapshot

_LEAST_EVENTS, _LEAST_DAYS = 15, 3
"""An activity was common only if it occurred so often, and on so many days."""
_LEAST_DAYS_SINCE = 2
"""The log must have events on so many later days, since its last day may be only a part of one."""
_LEAST_EXPECTED = 10
"""At its earlier rate, it must have been expected so often since."""
_LONGER = 3
"""Its silence must be so many times its longest earlier one."""
_LEAST_SHARE = 0.25
"""A label that may have replaced it must have this share of the events that were expected of it."""


class Stop(NamedTuple):
    """Describes an activity that has ceased."""

    activity: str
    events: int
    last_day: int
    """In UTC days since 1970."""
    events_since: int
    """How many events the log has on later days."""
    successors: list[str]
    """The labels that began about then, the likeliest first."""


def stopped_activities(snapshot: Snapshot, labels: Iterable[str], totals: DayCounts, usual: range) -> Iterator[Stop]:
    """Yield those of these activities that have stopped. Only the `usual` days count, and `totals` has all events."""
    parts, ids = [segment.days for segment in snapshot.segments.values()], snapshot.catalog.activity_ids

    def counts_of(activity: int) -> DayCounts:
        return _inside(DayCounts.total(part.only(activity) for part in parts), usual)

    totals, starts = _inside(totals, usual), counts_of(START)
    events_before, beginnings = offsets_of(totals.events), None
    for label in labels:
        if label not in ids or len((own := counts_of(ids[label])).day) < _LEAST_DAYS:
            continue
        rows = totals.day.searchsorted(own.day)
        silences = np.append(events_before[rows[1:]], events_before[-1]) - events_before[rows + 1]
        if len(totals.day) - rows[-1] <= _LEAST_DAYS_SINCE or silences[-1] <= _LONGER * silences[:-1].max():
            continue
        events, expected = int(own.events.sum()), _expected_since(own, starts, totals)
        if events >= _LEAST_EVENTS and expected >= _LEAST_EXPECTED:
            beginnings = beginnings or _Beginnings.of(_inside(DayCounts.total(parts), usual))
            begun = [snapshot.catalog.activities[number - 1] for number in beginnings.near(own.day, expected).tolist()]
            yield Stop(label, events, int(own.day[-1]), int(silences[-1]), _most_alike_first(label, begun))


def _expected_since(own: DayCounts, starts: DayCounts, totals: DayCounts) -> float:
    """Return how many events an activity would have had since its last, had it kept its earlier rate.

    The rate is for each new case, since an export that takes no new cases after some date loses its early steps then
    as a matter of course. Where the cases were there before most of the events, it is for each event of the log.
    """
    events = int(own.events.sum())
    pace = starts if len(starts.day) and 2 * own.events[own.day <= starts.day[-1]].sum() >= events else totals
    return events * int(pace.events[pace.day > own.day[-1]].sum()) / max(pace.events[pace.day <= own.day[-1]].sum(), 1)


def _inside(counts: DayCounts, days: range) -> DayCounts:
    rows = (counts.day >= days.start) & (counts.day < days.stop)
    return DayCounts(*(column[rows] for column in counts))


class _Beginnings(NamedTuple):
    """Has the first day of each activity, and its number of events."""

    activities: Array
    first_days: Array
    events: Array

    @classmethod
    def of(cls, counts: DayCounts) -> _Beginnings:
        heads = np.flatnonzero(changes(counts.activity))
        return cls(counts.activity[heads], counts.day[heads], np.add.reduceat(counts.events, heads, dtype=np.int64))

    def near(self, days: Array, expected: float) -> Array:
        """Return the activities that began near the last of these days, and have enough of the `expected` events."""
        margin = max(_LONGER * int(np.diff(days).max()), int(days[-1] - days[0]) // 10)
        begun = (np.abs(self.first_days - days[-1]) <= margin) & (self.first_days > (days[0] + days[-1]) // 2)
        return self.activities[begun & (self.activities != START) & (self.events >= _LEAST_SHARE * expected)]


def _most_alike_first(label: str, others: list[str]) -> list[str]:
    from difflib import SequenceMatcher

    return sorted(others, key=lambda other: (-SequenceMatcher(None, label.lower(), other.lower()).ratio(), other))
