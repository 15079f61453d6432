"""The records of a snapshot's segments, read from any thread, and if asked, tested against their manifests."""

from __future__ import annotations

import struct
import threading
from collections.abc import Collection
from dataclasses import dataclass, field
from itertools import chain
from typing import Any

import numpy as np
from zlib_ng.zlib_ng import crc32

from tcindex.errors import DamageError
from tcindex.model.arrays import Array, owners
from tcindex.store import layout, manifests
from tcindex.store.manifests import Manifest

_PAIR_BYTES = 8
# A key as its pair, its last Δt if it has one, and its segment.
_KEY_FIELDS = {layout.BLOCK_KEY.size: struct.Struct(">8sQ4xQ4x"), layout.PAIR_KEY.size: struct.Struct(">8s0sQ")}
_WHOLE_PART = -1

Record = tuple[Any, Any, int]
"""A record as its last Δt, its value, and its place in the listing."""


class _Listing:
    """Holds the keys that all segments list for one sub-database, in order, with the checksums of their values."""

    def __init__(self, parts: list[Manifest], key_size: int) -> None:
        self.parts = parts
        keys = np.frombuffer(b"".join([part.packed_keys for part in parts]), f"S{key_size}")
        counts = [len(part.packed_keys) // key_size for part in parts]
        packed = [
            own if isinstance(own := part.checksums, bytes) else bytes(4 * n)
            for part, n in zip(parts, counts, strict=True)
        ]
        checksums = np.frombuffer(b"".join(packed), manifests.CHECKSUM).astype(np.int64)
        self.part_of = owners(np.array(counts, np.int64))
        checksums[np.array([isinstance(part.checksums, int) for part in parts], bool)[self.part_of]] = _WHOLE_PART
        order = np.argsort(keys, kind="stable")
        self.keys, self.part_of = keys[order], self.part_of[order]
        self.checksums: list[int | None] = checksums[order].tolist()
        """None once the value has been found sound."""


@dataclass
class Tested:
    """Holds what has been found sound in one commit."""

    listings: dict[str, _Listing] = field(default_factory=dict)


class Records:
    def __init__(self, txn: Any, databases: dict[str, Any], segments: Collection[int], tested: Tested | None) -> None:
        self._txn, self._databases, self._segments, self._tested = txn, databases, segments, tested
        self._cursors: dict[str, Any] = {}
        # A transaction may go from thread to thread, but serves one at a time.
        self._turn = threading.RLock()

    def get(self, database: str, key: bytes) -> Any:
        with self._turn:
            return self._txn.get(key, db=self._databases[database])

    def item(self, database: str, segment: int, item: int) -> Any:
        if (value := self.get(database, key := layout.ITEM_KEY.pack(segment, item))) is None:
            raise DamageError(f"a record of segment {segment} is missing from {database}")
        if self._tested is None:
            return value
        keys = self._listing(database).keys
        if keys[(place := int(keys.searchsorted(key))) : place + 1].tobytes() != key:
            raise DamageError(f"{database} has a record that no manifest lists")
        return self.sound(database, [(0, value, place)])[0][1]

    def walk(self, database: str, start: bytes, high: int | None, segments: Collection[int]) -> dict[int, list[Record]]:
        """Return by segment the records of one pair from a key on, up to the first block that ends past Δt `high`.

        Pass them through `sound` before use.
        """
        found: dict[int, list[Record]] = {}
        met: list[Any] = []
        pair, unfinished = start[:_PAIR_BYTES], set(segments)
        unpack = _KEY_FIELDS[layout.key_size(database)].unpack
        with self._turn:
            if (cursor := self._cursors.get(database)) is None:
                cursor = self._cursors[database] = self._txn.cursor(self._databases[database])
            first = int(self._listing(database).keys.searchsorted(start)) if self._tested else 0
            for key, value in cursor if unfinished and cursor.set_range(start) else ():
                own, last, segment = unpack(key)
                if own != pair:
                    break
                if segment in unfinished:
                    found.setdefault(segment, []).append((last, value, first + len(met)))
                    if high is not None and last > high:
                        unfinished.remove(segment)
                elif segment not in self._segments:
                    # A running writer's segments are stored before they are listed.
                    continue
                met.append(key)
                if not unfinished:
                    break
        if self._tested:
            # A damaged key would derail the walk unseen.
            listed = self._tested.listings[database].keys[first : first + len(met) + 1].tobytes()
            if not listed.startswith(keys := b"".join(met)) or (unfinished and listed.startswith(pair, len(keys))):
                raise DamageError(f"{database} does not have the records that its manifests list")
        return found

    def block_keys(self, database: str) -> Array:
        with self._turn:
            packed = b"".join(self._txn.cursor(self._databases[database]).iternext(values=False))
        keys = np.frombuffer(packed, layout.BLOCK_KEYS)
        keys = keys[np.isin(keys["segment"], list(self._segments))]
        if self._tested and keys.tobytes() != self._listing(database).keys.tobytes():
            raise DamageError(f"{database} does not have the records that its manifests list")
        return keys

    def sound(self, database: str, records: list[Record]) -> list[Record]:
        if self._tested and records:
            checksums = (listing := self._tested.listings[database]).checksums
            for _, value, place in records:
                if (expected := checksums[place]) == _WHOLE_PART:
                    self._test_part(listing, int(listing.part_of[place]))
                elif expected is not None and crc32(value) != expected:
                    raise DamageError(
                        f"{database} of segment {listing.parts[listing.part_of[place]].segment} fails its checksum"
                    )
                checksums[place] = None
        return records

    def _test_part(self, listing: _Listing, part: int) -> None:
        with self._turn:
            manifests.check_part(self._txn, self._databases, listing.parts[part])
        for place in np.flatnonzero(listing.part_of == part).tolist():
            listing.checksums[place] = None

    def _listing(self, database: str) -> _Listing:
        assert self._tested is not None
        if database not in (listings := self._tested.listings):
            with self._turn:
                if database not in listings:
                    each = (manifests.manifests_of(self._txn, self._databases, own, database) for own in self._segments)
                    listings[database] = _Listing(list(chain.from_iterable(each)), layout.key_size(database))
        return listings[database]
