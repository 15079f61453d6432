"""The records of a snapshot's segments, read from any thread, and if asked, tested against their manifests."""

from __future__ import annotations

import struct
import threading
from bisect import bisect_left
from collections.abc import Collection
from dataclasses import dataclass, field
from itertools import chain
from typing import Any

import numpy as np
from zlib_ng.zlib_ng import crc32

from tcindex.errors import DamageError
from tcindex.model.arrays import Array
from tcindex.store import layout, manifests
from tcindex.store.manifests import WHOLE_PART, Manifest

_PREFIX_BYTES = 8
# A key as its pair, its last Δt if it has one, and its segment.
_KEY_FIELDS = {layout.BLOCK_KEY.size: struct.Struct(">8sQ4xQ4x"), layout.PAIR_KEY.size: struct.Struct(">8s0sQ")}

Record = tuple[Any, Any, bytes]
"""A record as its last Δt, its value and its key."""


class _Listing:
    """Holds the keys that all segments list for one sub-database, with the checksums of their values.

    Keys are grouped by their first bytes, which are a pair or a segment. Only a group that is asked for is sorted.
    """

    def __init__(self, parts: list[Manifest], key_size: int) -> None:
        self.parts = parts
        self.packed = b"".join([part.packed_keys for part in parts])
        self._keys = np.frombuffer(self.packed, f"V{key_size}")
        self._checksums = np.concatenate([np.zeros(0, manifests.CHECKSUM), *(part.each_checksum for part in parts)])
        prefixes = np.frombuffer(self.packed, [("prefix", ">u8"), ("rest", f"V{key_size - _PREFIX_BYTES}")])["prefix"]
        self._order = np.argsort(prefixes := prefixes.astype(np.uint64), kind="stable")
        self._prefixes = prefixes.take(self._order).data
        self._groups: dict[bytes, list[bytes]] = {}
        self.untested: dict[bytes, int] = {}
        """The checksum of each value, in the groups asked for, that has not been found sound."""

    def group(self, prefix: bytes) -> list[bytes]:
        """Return the keys that begin with these bytes, in order."""
        if (keys := self._groups.get(prefix)) is None:
            start = bisect_left(self._prefixes, number := int.from_bytes(prefix))
            rows = self._order[start : bisect_left(self._prefixes, number + 1, start)]
            keys = self._keys.take(rows).tolist()
            self.untested.update(zip(keys, self._checksums.take(rows).tolist(), strict=True))
            keys.sort()
            self._groups[prefix] = keys
        return keys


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
        keys = self._listing(database).group(key[:_PREFIX_BYTES])
        if keys[(place := bisect_left(keys, key)) : place + 1] != [key]:
            raise DamageError(f"{database} has a record that no manifest lists")
        self.sound(database, [(0, value, key)])
        return value

    def walk(self, database: str, start: bytes, high: int | None, segments: Collection[int]) -> dict[int, list[Record]]:
        """Return by segment the records of one pair from a key on, up to the first block that ends past Δt `high`.

        Pass them through `sound` before use.
        """
        found: dict[int, list[Record]] = {}
        met: list[bytes] = []
        pair, unfinished = start[:_PREFIX_BYTES], set(segments)
        unpack = _KEY_FIELDS[layout.key_size(database)].unpack
        with self._turn:
            if (cursor := self._cursors.get(database)) is None:
                cursor = self._cursors[database] = self._txn.cursor(self._databases[database])
            # Fetching a value maps its pages, so only those that are wanted are fetched.
            for key in map(bytes, cursor.iternext(values=False)) if unfinished and cursor.set_range(start) else ():
                own, last, segment = unpack(key)
                if own != pair:
                    break
                if segment in unfinished:
                    found.setdefault(segment, []).append((last, cursor.value(), key))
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
            listed = self._listing(database).group(pair)
            first = bisect_left(listed, start)
            if met != listed[first : None if unfinished else first + len(met)]:
                raise DamageError(f"{database} does not have the records that its manifests list")
        return found

    def block_keys(self, database: str) -> Array:
        with self._turn:
            packed = b"".join(self._txn.cursor(self._databases[database]).iternext(values=False))
        keys = np.frombuffer(packed, layout.BLOCK_KEYS)
        keys = keys[np.isin(keys["segment"], list(self._segments))]
        if self._tested:
            listed = np.sort(np.frombuffer(self._listing(database).packed, f"S{keys.itemsize}"), kind="stable")
            if keys.tobytes() != listed.tobytes():
                raise DamageError(f"{database} does not have the records that its manifests list")
        return keys

    def sound(self, database: str, records: list[Record]) -> list[Record]:
        """Return records that have been found to be listed, once their checksums have been tested."""
        if self._tested and records:
            untested = self._tested.listings[database].untested
            for _, value, key in records:
                if (expected := untested.get(key)) == WHOLE_PART:
                    self._test_part(database, key)
                elif expected is not None and crc32(value) != expected:
                    raise DamageError(
                        f"{database} of segment {self._part_with(database, key).segment} fails its checksum"
                    )
                untested.pop(key, None)
        return records

    def _test_part(self, database: str, key: bytes) -> None:
        listing, part = self._listing(database), self._part_with(database, key)
        with self._turn:
            manifests.check_part(self._txn, self._databases, part)
        for own in part.keys:
            listing.group(own[:_PREFIX_BYTES])
            listing.untested.pop(own, None)

    def _part_with(self, database: str, key: bytes) -> Manifest:
        return next(part for part in self._listing(database).parts if key in part.packed_keys and key in part.keys)

    def _listing(self, database: str) -> _Listing:
        assert self._tested is not None
        if database not in (listings := self._tested.listings):
            with self._turn:
                if database not in listings:
                    each = (manifests.manifests_of(self._txn, self._databases, own, database) for own in self._segments)
                    # Readers of other transactions share these, and one may be using its listing already.
                    listings.setdefault(database, _Listing(list(chain.from_iterable(each)), layout.key_size(database)))
        return listings[database]
