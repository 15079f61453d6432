"""Counts of events by activity and day, which let a check judge the log's times without reading them."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from tcindex.model.arrays import Array, changes, narrowed, stable_order
from tcindex.model.timing.times import DAY
from tcindex.model.traces import START


class DayCounts(NamedTuple):
    """Has a row for each activity and UTC day with events, in that order. The activity `START` counts new cases.

    >>> days = DayCounts.of(activities=np.array([1, 2, 2]), times=np.array([0, 5, DAY]), first_events=np.array([0]))
    >>> [column.tolist() for column in days]
    [[0, 1, 2, 2], [0, 0, 0, 1], [1, 1, 1, 1]]
    """

    activity: Array
    day: Array
    """Days since 1970."""
    events: Array

    @classmethod
    def of(cls, activities: Array, times: Array, first_events: Array) -> DayCounts:
        """Count the events of whole cases. `first_events` has the position at which each case starts."""
        days = times // DAY
        activities = np.concatenate([np.full(len(first_events), START), activities])
        return _summed(activities, np.concatenate([days.take(first_events), days]))

    @classmethod
    def total(cls, parts: Iterable[DayCounts]) -> DayCounts:
        """Add counts together."""
        empty = cls(*np.zeros((3, 0), np.int32))
        return _summed(*map(np.concatenate, zip(empty, *parts, strict=True)))

    def without(self, other: DayCounts) -> DayCounts:
        """Return these counts less those of some of their cases."""
        return self.total([self, other._replace(events=-other.events.astype(np.int64))])

    def only(self, activity: int) -> DayCounts:
        """Return the rows of one activity."""
        rows = slice(*self.activity.searchsorted([activity, activity + 1]))
        return DayCounts(*(column[rows] for column in self))

    def by_day(self) -> DayCounts:
        """Return the events of all activities as if they were of one."""
        first = int(self.activity.searchsorted(START + 1))
        return _summed(np.ones(len(self.day) - first, np.uint8), self.day[first:], self.events[first:])


def _summed(activities: Array, days: Array, counts: Array | None = None) -> DayCounts:
    """Add up the counts, by default 1, that share an activity and a day. Sums of zero are left out."""
    if not len(days):
        return DayCounts(*np.zeros((3, 0), np.int32))
    first = int(days.min())
    width = int(days.max()) - first + 1
    keys = activities.astype(np.int64) * width + (days - first)
    if keys.max() < 4 * len(keys):
        sums = np.bincount(keys, counts).astype(np.int64)
        keys = np.arange(len(sums))
    else:
        order = stable_order(keys)
        heads = np.flatnonzero(changes(keys := keys.take(order)))
        sums = np.add.reduceat(np.ones_like(keys) if counts is None else counts.take(order), heads, dtype=np.int64)
        keys = keys.take(heads)
    rows = np.flatnonzero(sums)
    activities, days = np.divmod(keys.take(rows), width)
    return DayCounts(narrowed(activities), (days + first).astype(np.int32), narrowed(sums.take(rows)))
