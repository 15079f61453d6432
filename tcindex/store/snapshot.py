"""An immutable view of an index, for as long as its read transaction lasts."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from datetime import datetime
from typing import Any

import numpy as np

from tcindex.model.arrays import Array, stable_order
from tcindex.model.texts import Texts
from tcindex.model.timing.times import ENDLESS, from_micros
from tcindex.store import layout, manifests
from tcindex.store.catalog import Catalog, SegmentInfo
from tcindex.store.ingests import Ingest, read_ingest
from tcindex.store.layout import PAIR_KEY
from tcindex.store.records import Records, Tested
from tcindex.store.scans import Scan, Waits
from tcindex.store.segment import Segment

Segments = Mapping[int, Segment]
Infos = Mapping[int, SegmentInfo]


class Snapshot:
    def __init__(
        self, txn: Any, databases: dict[str, Any], catalog: Catalog, file_size: int, tested: Tested | None = None
    ) -> None:
        self.catalog = catalog
        self.settings = catalog.settings
        self.file_size = file_size
        self._records = Records(txn, databases, catalog.segments, tested)
        self.segments = {number: Segment(number, info, self._records) for number, info in catalog.segments.items()}
        self.case_count = catalog.case_count
        self.has_dead_cases = any(info.cases < info.size for info in catalog.segments.values())
        self._up_to_date = {number: info for number, info in catalog.segments.items() if not info.is_outdated}
        self._txn = txn
        self._databases = databases
        self._complete = not self.settings.lifecycle_pairs and not any(
            info.unpaired for info in catalog.segments.values()
        )

    def checked(self, tested: Tested) -> Snapshot:
        """Return the same view, with each record's checksum tested before its first use."""
        return Snapshot(self._txn, self._databases, self.catalog, self.file_size, tested)

    def covering(self, a: int, b: int, database: str = layout.WAIT_AFTER) -> Infos:
        """Return the segments for which a sub-database, by default any projection, knows all about the pair (a, b)."""
        segments = self.catalog.segments if database == layout.DELTAS else self._up_to_date
        if self._complete:
            return segments
        labels = self.catalog.activities
        known = 0 < a <= len(labels) and 0 < b <= len(labels)
        if known and not self.settings.stores_pair(labels[a - 1], labels[b - 1]):
            return {}
        return {number: info for number, info in segments.items() if info.unpaired_set.isdisjoint((a, b))}

    def scan(
        self, database: str, a: int, b: int, low: int, high: int, segments: Infos, waits: Waits = "longest"
    ) -> Scan:
        """Start a range scan of the entries of (a, b) with `low` ≤ Δt ≤ `high`, in some covering segments."""
        return Scan(self._records, database, (a, b), (low, high), segments, waits)

    def listed_sets(self, database: str, a: int, b: int, segments: Infos) -> dict[int, Any]:
        """Return the packed set that each segment stores for (a, b). A segment need not store one."""
        found = self._records.walk(database, PAIR_KEY.pack(a, b, 0), None, segments) if segments else {}
        return {number: self._records.sound(database, own)[0][1] for number, own in found.items()}

    def pairs(self) -> dict[tuple[int, int], set[int]]:
        """Return the segments in which D has each (a, b), be it for dead cases only."""
        found: dict[tuple[int, int], set[int]] = {}
        keys = self._records.block_keys(layout.DELTAS)
        for a, b, segment in keys[keys["block"] == 0][["a", "b", "segment"]].tolist():
            found.setdefault((a, b), set()).add(segment)
        return found

    def time_range(self) -> tuple[datetime | None, datetime | None]:
        """Return the times of the first and the last live event."""
        ends: list[int] = []
        for segment in self.segments.values():
            if segment.live is None:
                ends += segment.span
            else:
                cases, times, starts = segment.live_cases(), segment.times(), segment.starts
                ends += [times.take(starts[cases]).min(), times.take(starts[1:][cases] - 1).max()]
        return (from_micros(int(min(ends))), from_micros(int(max(ends)))) if ends else (None, None)

    def latest_event(self, until: int) -> datetime | None:
        """Return the time of the latest live event that is not after this instant."""
        latest = -ENDLESS
        for segment in sorted(self.segments.values(), key=lambda segment: -segment.span[1]):
            if segment.span[1] <= latest:
                break
            if segment.live is None and segment.span[1] <= until:
                latest = segment.span[1]
            else:
                latest = int(segment.times().take(segment.events_between(latest + 1, until + 1)).max(initial=latest))
        return None if latest == -ENDLESS else from_micros(latest)

    def locate(self, labels: Texts) -> Iterator[tuple[Segment, Array, Array]]:
        """Yield each segment that holds some of these cases, with their places in `labels` and their numbers."""
        if not self.segments:
            return
        hashes = labels.hashes()
        # Searching is several times quicker in order.
        order = stable_order(hashes.astype(np.int64))
        hashes = hashes[order]
        for segment in self.segments.values():
            asked, cases = segment.find(labels, hashes, order)
            if len(cases):
                yield segment, asked, cases

    def ingest(self, number: int) -> Ingest:
        return read_ingest(self._txn, self._databases, number)

    def ingests(self, most: int | None = None) -> list[Ingest]:
        """Return the records of all ingests, or of the latest so many, with the oldest first."""
        count = self.catalog.ingest_count
        return list(map(self.ingest, range(0 if most is None else max(count - most, 0), count)))

    def manifests(self, segment: int) -> Iterator[manifests.Manifest]:
        return manifests.read_manifests(self._txn, self._databases, segment)

    def unpublished(self) -> set[int]:
        return manifests.unpublished(self._txn, self._databases, self.catalog.case_counter)

    def values(self, database: str, keys: list[bytes]) -> list[Any]:
        return [self._txn.get(key, db=self._databases[database]) for key in keys]

    def record_count(self, database: str) -> int:
        return self._txn.stat(self._databases[database])["entries"]

    def check_sums(self, segment: int, databases: tuple[str, ...]) -> None:
        for manifest in self.manifests(segment):
            if manifest.database in databases:
                manifests.check_part(self._txn, self._databases, manifest)
