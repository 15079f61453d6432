"""One stored segment: its columns, written as parts and read back lazily."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np

from tcindex.model.arrays import Array, narrowed, offsets_of, spread, stable_order
from tcindex.model.days import DayCounts
from tcindex.model.lazy import lazy
from tcindex.model.texts import Texts
from tcindex.model.traces import Attribute, Runs, Traces
from tcindex.store import layout
from tcindex.store.catalog import SegmentInfo, days_key
from tcindex.store.layout import NUMBER_KEY, Part, pack_array, pack_cases, unpack_cases
from tcindex.store.records import Records

_NO_EVENTS = np.zeros(0, np.int64)


def column_parts(traces: Traces, runs: Runs) -> list[Part]:
    """Everything of a segment but D and its projections."""
    hashes = traces.labels.hashes()
    by_hash = np.sort(hashes.astype(np.uint64) << 32 | np.arange(len(hashes), dtype=np.uint64))
    labels = [
        traces.labels.blob,
        narrowed(traces.labels.offsets),
        (by_hash >> 32).astype(np.uint32),
        narrowed(by_hash & 0xFFFFFFFF),
    ]
    columns = [narrowed(traces.starts), narrowed(traces.activities), traces.times, narrowed(traces.case_of)]
    attributes = [
        array
        for attribute in traces.attributes.values()
        for array in (
            narrowed(attribute.codes),
            attribute.values.blob,
            narrowed(attribute.values.offsets),
            attribute.numbers,
        )
    ]
    postings = np.split(narrowed(runs.events), runs.starts[runs.bounds[1:-1]])
    cases = np.split(runs.case, runs.bounds[1:-1])
    return [
        _items(layout.CASES, map(pack_array, labels)),
        _items(layout.TRACES, map(pack_array, columns)),
        _items(layout.ATTRIBUTES, map(pack_array, attributes)),
        _items(layout.POSTINGS, map(pack_array, postings), runs.ids),
        _items(layout.OCCURRENCES, (pack_cases(some, len(hashes)) for some in cases), runs.ids),
    ]


def _items(database: str, values: Iterable[bytes], numbers: Array | None = None) -> Part:
    packed = list(values)
    keys = np.zeros(len(packed), layout.ITEM_KEYS)
    keys["item"] = np.arange(len(packed)) if numbers is None else numbers
    return Part(database, keys, packed)


class Segment:
    """Its columns are views of the map, valid only while the snapshot is."""

    def __init__(self, number: int, info: SegmentInfo, records: Records) -> None:
        self.number = number
        self.info = info
        self.size = info.size
        self._records = records

    @lazy
    def live(self) -> Array | None:
        """A mask of the cases whose current trace is here; None if that is all of them."""
        if self.info.cases == self.size:
            return None
        record = self._records.get(layout.DEAD, NUMBER_KEY.pack(self.number))
        return ~self._mask(layout.unseal(record, f"the dead-case set of segment {self.number}"))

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

    @lazy
    def times(self) -> Array:
        return self._array(layout.TRACES, layout.TIMES)

    @lazy
    def case_of(self) -> Array:
        return self._array(layout.TRACES, layout.CASE_OF)

    @lazy
    def span(self) -> tuple[int, int]:
        """The earliest and the latest time, of dead cases too."""
        first, last = self.info.span or (self.times.min(), self.times.max())
        return int(first), int(last)

    @lazy
    def days(self) -> DayCounts:
        """Return the counts of the live events by activity and day. A segment of an earlier format must count them."""
        if (record := self._records.get(layout.SEGMENTS, days_key(self.number))) is None:
            return self.count_days(self.live_cases())
        return DayCounts(*layout.unpack_arrays(layout.unseal(record, f"the counts by day of segment {self.number}")))

    def count_days(self, cases: Array) -> DayCounts:
        events, lengths = self.events_in(cases)
        return DayCounts.of(self.activities.take(events), self.times.take(events), offsets_of(lengths)[:-1])

    def events_between(self, start: int, end: int) -> Array:
        """Return the positions of the live events from one instant up to another. It reads all times."""
        at = np.flatnonzero((self.times >= start) & (self.times < end))
        return at if self.live is None else at.compress(self.live.take(self.case_of.take(at)))

    def attribute(self, name: str, with_codes: bool = True) -> Attribute | None:
        if name not in self.info.attributes:
            return None
        first = self.info.attributes.index(name) * layout.ATTRIBUTE_ITEMS
        codes, blob, offsets, numbers = (
            self._array(layout.ATTRIBUTES, first + item) if item or with_codes else _NO_EVENTS
            for item in range(layout.ATTRIBUTE_ITEMS)
        )
        return Attribute(codes, Texts(blob, offsets), numbers)

    def events_of(self, activity: int) -> Array:
        """The positions of an activity's events, ascending."""
        if activity not in self.info.cases_with:
            return _NO_EVENTS
        return self._array(layout.POSTINGS, activity).astype(np.int64)

    def occurrences(self, activity: int) -> Array:
        """The paper's O, as a mask. It includes dead cases."""
        if activity not in self.info.cases_with:
            return np.zeros(self.size, bool)
        return self._mask(self._records.item(layout.OCCURRENCES, self.number, activity))

    def find(self, labels: Texts, hashes: Array, places: Array) -> tuple[Array, Array]:
        """Which labels are live here, and their case numbers, ascending. Those at `places` have the `hashes`."""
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
        """The positions of these cases' events, and the length of each trace."""
        starts = self.starts[cases].astype(np.int64)
        lengths = self.starts[1:][cases] - starts
        return spread(starts, lengths), lengths

    def traces(self, cases: Array, with_attributes: bool = True) -> Traces:
        """A copy of these cases, which outlives the snapshot."""
        events, lengths = self.events_in(cases)
        attributes = {}
        for name in self.info.attributes if with_attributes else ():
            attribute = self.attribute(name)
            assert attribute is not None
            codes = attribute.codes[events]
            used = np.zeros(len(attribute.values) + 1, bool)
            used[codes] = True
            used[0] = False
            values = np.flatnonzero(used[1:])
            if len(values):
                numbers = attribute.numbers[values] if len(attribute.numbers) else np.zeros(0)
                renumbered = np.cumsum(used, dtype=np.uint32)[codes]
                attributes[name] = Attribute(renumbered, attribute.values.take(values), numbers)
        return Traces(
            self.labels.take(cases), offsets_of(lengths), self.activities[events], self.times[events], attributes
        )

    def _array(self, database: str, item: int) -> Array:
        return layout.unpack_array(self._records.item(database, self.number, item))

    def _mask(self, value: Any) -> Array:
        cases = unpack_cases(value, self.size)
        if cases.dtype == bool:
            return cases
        mask = np.zeros(self.size, bool)
        mask[cases] = True
        return mask
