"""Columns that are stored by activity, so that a rule reads only the activities that it names.

An event's *slot* is its place once a segment's events are sorted by activity. The slots are cut into *row groups*,
each of one large activity or of several small ones, and a column has one record for each group.

    position    0  1  2  3  4
    activity    A  B  A  C  B
    slot        0  2  1  4  3
"""

from __future__ import annotations

from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from itertools import pairwise
from typing import Literal

import numpy as np

from tcindex.model import tuning
from tcindex.model.arrays import Array, changes
from tcindex.model.columns import ActivityEvents, Column
from tcindex.model.lazy import lazy
from tcindex.store import layout
from tcindex.store.catalog import SegmentInfo
from tcindex.store.records import Records

_GROUP_BITS = 16
_EVENTS_PER_CALL = 2000
"""A call to NumPy costs about as much as gathering so many values."""
_SEARCH = 10
"""Finding a slot's row group costs about as much as passing over it for so many groups."""


def cut_into_row_groups(activity_starts: Array) -> list[int]:
    """Return the first slot of each row group, and then the number of slots."""
    starts = activity_starts[:-1]
    return [*starts.compress(changes(starts // tuning.ROW_GROUP_EVENTS)).tolist(), int(activity_starts[-1])]


def group_records(values: Array, item: int, row_groups: list[int]) -> Iterator[tuple[int, bytes]]:
    """Pack a column that is in the order of the slots, and yield each record after its item number."""
    for group, (start, end) in enumerate(pairwise(row_groups)):
        own = values[start:end]
        # Most attributes belong to a few activities, and take no space in the others' groups.
        yield _item_of(group, item), layout.pack_array(own if own.any() else own[:0])


def _item_of(group: int, item: int) -> int:
    return (group + 1) << _GROUP_BITS | item


class Placement:
    """Says where one segment's events lie in its columns."""

    def __init__(self, segment: int, info: SegmentInfo, records: Records) -> None:
        assert info.row_groups is not None and info.activity_starts is not None
        self.row_groups, self._activity_starts = info.row_groups, info.activity_starts
        self._segment, self._activities, self._records = segment, info.activities, records
        self._arrays: dict[tuple[str, int], Array] = {}

    @lazy
    def slots(self) -> Array:
        """Return the slot of the event at each position."""
        return self._array(layout.TRACES, layout.SLOTS)

    def slots_of(self, activity: int) -> tuple[int, int]:
        """Return the first slot of an activity, and the first after it."""
        place = bisect_left(self._activities, activity)
        if place == len(self._activities) or self._activities[place] != activity:
            return 0, 0
        return self._activity_starts[place], self._activity_starts[place + 1]

    def group_of(self, slot: int) -> int:
        return bisect_right(self.row_groups, slot) - 1

    def stored(self, database: str, item: int, group: int) -> Array:
        """Return a row group of a column as it is stored: empty if all its values are zero."""
        return self._array(database, _item_of(group, item))

    def positions_in(self, group: int) -> Array:
        """Return the position of the event in each slot of a row group."""
        first, end = (bisect_left(self._activity_starts, slot) for slot in self.row_groups[group : group + 2])
        return np.concatenate([self._array(layout.POSTINGS, activity) for activity in self._activities[first:end]])

    def _array(self, database: str, item: int) -> Array:
        if (array := self._arrays.get((database, item))) is None:
            array = self._arrays[database, item] = layout.unpack_array(
                self._records.item(database, self._segment, item)
            )
        return array


class ByActivity(Column):
    """Reads a column from its row groups, and only from those that hold the events asked about."""

    def __init__(self, placement: Placement, database: str, item: int) -> None:
        self._placement, self._database, self._item = placement, database, item
        self._bounds = placement.row_groups
        self._spent = 0

    def take(self, at: Array, mode: Literal["raise", "clip"] = "raise") -> Array:
        if "_values" in vars(self):
            return self._values.take(at, mode=mode)
        slots = self._placement.slots.take(at, mode=mode)
        if len(self._bounds) == 2 or not len(slots):
            return self._group(0).take(slots)
        first, last = self._placement.group_of(int(slots.min())), self._placement.group_of(int(slots.max()))
        if first == last:
            return self._group(first).take(np.subtract(slots, self._bounds[first], dtype=np.intp))
        self._spent += (min(last + 1 - first, len(slots)) + _SEARCH) * (len(slots) + _EVENTS_PER_CALL)
        if self._spent * tuning.JOIN_GROUPS >= self._bounds[-1]:
            return self._joined.take(slots)
        groups = np.searchsorted(self._bounds, slots, "right") - 1
        values = np.empty(len(slots), self._stored(first).dtype)
        for group in np.flatnonzero(np.bincount(groups)).tolist():
            rows = np.flatnonzero(groups == group)
            values[rows] = self._group(group).take(slots.take(rows) - self._bounds[group])
        return values

    def of(self, events: ActivityEvents) -> Array:
        start, end = self._placement.slots_of(events.activity)
        group = self._placement.group_of(start)
        return self._group(group)[start - self._bounds[group] : end - self._bounds[group]]

    def whole(self) -> Array:
        return self._values

    def filled(self) -> Array:
        groups = {group: own for group in range(len(self._bounds) - 1) if len(own := self._stored(group))}
        if 2 * sum(map(len, groups.values())) > self._bounds[-1]:
            return super().filled()
        parts = [self._placement.positions_in(group).compress(own > 0) for group, own in groups.items()]
        # Each activity's positions ascend already, which this kind of sort makes use of.
        return np.sort(np.concatenate([np.zeros(0, np.int64), *parts], dtype=np.int64), kind="stable")

    @lazy
    def _values(self) -> Array:  # type: ignore[override]
        values = self._joined.take(self._placement.slots)
        del self._joined
        return values

    @lazy
    def _joined(self) -> Array:
        groups = list(map(self._group, range(len(self._bounds) - 1)))
        return groups[0] if len(groups) == 1 else np.concatenate(groups)

    def _stored(self, group: int) -> Array:
        return self._placement.stored(self._database, self._item, group)

    def _group(self, group: int) -> Array:
        stored = self._stored(group)
        return stored if len(stored) else np.zeros(self._bounds[group + 1] - self._bounds[group], stored.dtype)
