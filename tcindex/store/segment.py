"""One stored segment: its columns, written as parts and read back lazily."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from itertools import pairwise
from typing import Any

import numpy as np

from tcindex.model.arrays import Array, narrowed, offsets_of, spread, stable_order, unsigned_for
from tcindex.model.columns import AttributeColumn, Column
from tcindex.model.days import DayCounts
from tcindex.model.lazy import lazy
from tcindex.model.texts import Texts
from tcindex.model.traces import Attribute, Runs, Traces
from tcindex.store import layout
from tcindex.store.catalog import SegmentInfo, days_key
from tcindex.store.columns import ByActivity, Placement, group_records
from tcindex.store.layout import NUMBER_KEY, Part, pack_array, pack_cases, unpack_cases
from tcindex.store.records import Records

_NO_EVENTS = np.zeros(0, np.int64)

_Items = Iterable[tuple[int, bytes]]
"""Records, each after its item number."""


def column_parts(traces: Traces, runs: Runs, row_groups: list[int]) -> list[Part]:
    """Pack everything of a segment but D and its projections."""
    postings = np.split(narrowed(runs.events), runs.starts[runs.bounds[1:-1]])
    cases = (pack_cases(own, len(traces.labels)) for own in np.split(runs.case, runs.bounds[1:-1]))
    return [
        _part(layout.CASES, _label_items(traces.labels)),
        _part(layout.TRACES, _trace_items(traces, runs, row_groups)),
        _part(layout.ATTRIBUTES, _attribute_items(traces, runs, row_groups)),
        _part(layout.POSTINGS, zip(runs.ids.tolist(), map(pack_array, postings), strict=True)),
        _part(layout.OCCURRENCES, zip(runs.ids.tolist(), cases, strict=True)),
        _part(layout.OCCURRENCES, _repeat_items(traces, runs)),
    ]


def _label_items(labels: Texts) -> _Items:
    by_hash = np.sort(labels.hashes().astype(np.uint64) << 32 | np.arange(len(labels), dtype=np.uint64))
    arrays = labels.blob, narrowed(labels.offsets), (by_hash >> 32).astype(np.uint32), narrowed(by_hash & 0xFFFFFFFF)
    return enumerate(map(pack_array, arrays))


def _trace_items(traces: Traces, runs: Runs, row_groups: list[int]) -> Iterator[tuple[int, bytes]]:
    slots = np.empty(len(runs.events), unsigned_for(len(runs.events) - 1))
    slots[runs.events] = np.arange(len(slots), dtype=slots.dtype)
    yield layout.STARTS, pack_array(narrowed(traces.starts))
    yield layout.ACTIVITY_IDS, pack_array(narrowed(traces.activities))
    yield layout.CASE_OF, pack_array(narrowed(traces.case_of))
    yield layout.SLOTS, pack_array(slots)
    yield from group_records(traces.times.take(runs.events), layout.TIMES, row_groups)


def _attribute_items(traces: Traces, runs: Runs, row_groups: list[int]) -> Iterator[tuple[int, bytes]]:
    for number, attribute in enumerate(traces.attributes.values()):
        first = number * layout.ATTRIBUTE_ITEMS
        dictionary = attribute.values.blob, narrowed(attribute.values.offsets), attribute.numbers
        yield from enumerate(map(pack_array, dictionary), first + 1)
        yield from group_records(narrowed(attribute.codes).take(runs.events), first, row_groups)


def _repeat_items(traces: Traces, runs: Runs) -> Iterator[tuple[int, bytes]]:
    case_type = unsigned_for(len(traces.labels) - 1)
    for activity, (first, end) in zip(runs.ids.tolist(), pairwise(runs.bounds.tolist()), strict=True):
        if (lengths := np.diff(runs.starts[first : end + 1])).max() > 1:
            yield layout.REPEATS | activity, pack_array(runs.case[first:end].astype(case_type).repeat(lengths))


def _part(database: str, items: _Items) -> Part:
    records = sorted(items)
    keys = np.zeros(len(records), layout.ITEM_KEYS)
    keys["item"] = [item for item, _ in records]
    return Part(database, keys, [value for _, value in records])


class Segment:
    """Reads one stored segment. Its arrays are views of the map, valid only while the snapshot is."""

    def __init__(self, number: int, info: SegmentInfo, records: Records) -> None:
        self.number = number
        self.info = info
        self.size = info.size
        self._records = records

    @lazy
    def live(self) -> Array | None:
        """Return a mask of the cases whose current trace is here, or None if that is all of them."""
        if self.info.cases == self.size:
            return None
        record = self._records.get(layout.DEAD, NUMBER_KEY.pack(self.number))
        return ~_mask(layout.unseal(record, f"the dead-case set of segment {self.number}"), self.size)

    def live_cases(self) -> Array:
        return np.arange(self.size) if self.live is None else np.flatnonzero(self.live)

    @lazy
    def labels(self) -> Texts:
        return Texts(self._array(layout.CASES, layout.LABEL_BLOB), self._array(layout.CASES, layout.LABEL_OFFSETS))

    @lazy
    def starts(self) -> Array:
        return self._array(layout.TRACES, layout.STARTS)

    @lazy
    def activities(self) -> Array:
        return self._array(layout.TRACES, layout.ACTIVITY_IDS)

    def times(self) -> Column:
        """Return the events' times. The column keeps what it has put together, so the segment does not keep it."""
        return self._column(layout.TRACES, layout.TIMES)

    @lazy
    def case_of(self) -> Array:
        return self._array(layout.TRACES, layout.CASE_OF)

    @lazy
    def span(self) -> tuple[int, int]:
        """Return the earliest and the latest time, of dead cases too."""
        first, last = self.info.span or (self.times().whole().min(), self.times().whole().max())
        return int(first), int(last)

    @lazy
    def days(self) -> DayCounts:
        """Return the counts of the live events by activity and day. A segment of an earlier format must count them."""
        record = self._records.get(layout.SEGMENTS, days_key(self.number))
        if record is None and self.info.is_outdated:
            return self.count_days(self.live_cases())
        return DayCounts(*layout.unpack_arrays(layout.unseal(record, f"the counts by day of segment {self.number}")))

    def count_days(self, cases: Array) -> DayCounts:
        events, lengths = self.events_in(cases)
        return DayCounts.of(self.activities.take(events), self.times().take(events), offsets_of(lengths)[:-1])

    def events_between(self, start: int, end: int) -> Array:
        """Return the positions of the live events from one instant up to another. It reads all times."""
        times = self.times().whole()
        at = np.flatnonzero((times >= start) & (times < end))
        return at if self.live is None else at.compress(self.live.take(self.case_of.take(at)))

    def attribute(self, name: str) -> AttributeColumn | None:
        """Return an attribute, if any event here has it."""
        if name not in self.info.attributes:
            return None
        first = self.info.attributes.index(name) * layout.ATTRIBUTE_ITEMS
        blob, offsets, numbers = (self._array(layout.ATTRIBUTES, first + item) for item in (1, 2, 3))
        return AttributeColumn(self._column(layout.ATTRIBUTES, first), Texts(blob, offsets), numbers)

    def events_of(self, activity: int) -> Array:
        """Return the positions of an activity's events, ascending."""
        return self.postings(activity).astype(np.int64)

    def postings(self, activity: int) -> Array:
        """Return the positions of an activity's events as they are stored, in a narrow type."""
        return self._array(layout.POSTINGS, activity) if activity in self.info.cases_with else _NO_EVENTS

    def event_count(self, activity: int) -> int:
        """Return the number of an activity's events, those of dead cases too."""
        start, end = self._placement.slots_of(activity) if self._placement else (0, len(self.postings(activity)))
        return end - start

    def occurrences(self, activity: int) -> Array:
        """Return the paper's O, as a mask. It includes dead cases."""
        if activity not in self.info.cases_with:
            return np.zeros(self.size, bool)
        return _mask(self._records.item(layout.OCCURRENCES, self.number, activity), self.size)

    def stored_occurrences(self, activity: int) -> tuple[Array, bool]:
        """Return O for an activity that occurs here as it is stored, and whether that is a bitmap and not a list."""
        return layout.view_cases(self._records.item(layout.OCCURRENCES, self.number, activity))

    def cases_by_row(self, activity: int) -> Array:
        """Return the case of each event of an activity that repeats, in a narrow type."""
        if self.info.is_outdated:
            return self.case_of.take(self.postings(activity))
        return self._array(layout.OCCURRENCES, layout.REPEATS | activity)

    def find(self, labels: Texts, hashes: Array, places: Array) -> tuple[Array, Array]:
        """Return which labels are live here, and their case numbers, ascending. Those at `places` have the `hashes`."""
        stored = self._array(layout.CASES, layout.LABEL_HASHES)
        first = np.searchsorted(stored, hashes)
        if not len(hits := np.flatnonzero(stored.take(first, mode="clip") == hashes)):
            return hits, hits
        counts = np.searchsorted(stored, hashes[hits], "right") - first[hits]
        cases = self._array(layout.CASES, layout.HASHED_CASES)[spread(first[hits], counts)].astype(np.int64)
        order = stable_order(cases)
        asked, cases = places[np.repeat(hits, counts)[order]], cases[order]
        same = self.labels.take(cases).equals(labels.take(asked))
        if self.live is not None:
            same &= self.live[cases]
        return asked[same], cases[same]

    def events_in(self, cases: Array) -> tuple[Array, Array]:
        """Return the positions of these cases' events, and the length of each trace."""
        starts = self.starts[cases].astype(np.int64)
        lengths = self.starts[1:][cases] - starts
        return spread(starts, lengths), lengths

    def traces(self, cases: Array, with_attributes: bool = True) -> Traces:
        """Return a copy of these cases, which outlives the snapshot."""
        events, lengths = self.events_in(cases)
        attributes = {}
        for name in self.info.attributes if with_attributes else ():
            attribute = self.attribute(name)
            assert attribute is not None
            codes = attribute.codes.take(events)
            used = np.zeros(len(attribute.values) + 1, bool)
            used[codes] = True
            used[0] = False
            values = np.flatnonzero(used[1:])
            if len(values):
                numbers = attribute.numbers[values] if len(attribute.numbers) else np.zeros(0)
                renumbered = np.cumsum(used, dtype=np.uint32)[codes]
                attributes[name] = Attribute(renumbered, attribute.values.take(values), numbers)
        return Traces(
            self.labels.take(cases), offsets_of(lengths), self.activities[events], self.times().take(events), attributes
        )

    def _array(self, database: str, item: int) -> Array:
        return layout.unpack_array(self._records.item(database, self.number, item))

    @lazy
    def _placement(self) -> Placement | None:
        return None if self.info.is_outdated else Placement(self.number, self.info, self._records)

    def _column(self, database: str, item: int) -> Column:
        """Return a column of events. Earlier formats have it in one record, in trace order."""
        return ByActivity(self._placement, database, item) if self._placement else Column(self._array(database, item))


def _mask(value: Any, size: int) -> Array:
    numbers = unpack_cases(value, size)
    if numbers.dtype == bool:
        return numbers
    mask = np.zeros(size, bool)
    mask[numbers] = True
    return mask
