"""Reads that first test what they are about to use against the segments' manifests.

A manifest has one checksum for all the values of a part, so the first read of a part tests the whole of it.
"""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

from tcindex.errors import DamageError
from tcindex.store import layout
from tcindex.store.manifests import Manifest, check_part, read_manifests

_PAIR_BYTES = 8


@dataclass
class Tested:
    """The manifests that have been read, by segment and database, and the keys of those whose parts are sound."""

    manifests: dict[int, dict[str, list[Manifest]]] = field(default_factory=dict)
    sound: set[bytes] = field(default_factory=set)


class CheckedTransaction:
    """Stands in for a read transaction."""

    def __init__(self, txn: Any, databases: dict[str, Any], segments: Iterable[int], tested: Tested) -> None:
        self._txn = txn
        self._databases = databases
        self._names = {id(handle): name for name, handle in databases.items()}
        self.segments = set(segments)
        self._manifests, self._tested = tested.manifests, tested.sound

    def get(self, key: bytes, db: Any) -> Any:
        database = self._names[id(db)]
        if database in layout.SEGMENT_DATABASES:
            segment, _ = layout.ITEM_KEY.unpack(key)
            if not (parts := self._parts(segment, database)):
                raise DamageError(f"the manifest for {database} of segment {segment} is missing")
            for part in parts:
                self._test(part)
        return self._txn.get(key, db=db)

    def cursor(self, db: Any) -> CheckedCursor:
        return CheckedCursor(self._txn.cursor(db), self, self._names[id(db)])

    def pair_keys(self, database: str, pair: bytes) -> list[bytes]:
        """The sorted keys that all segments list for one (a, b), with their values tested."""
        keys = []
        for segment in self.segments:
            for part in self._parts(segment, database):
                if listed := part.keys_from(pair):
                    self._test(part)
                    keys += listed
        return sorted(keys)

    def _parts(self, segment: int, database: str) -> list[Manifest]:
        if segment not in self._manifests:
            parts: dict[str, list[Manifest]] = {}
            for manifest in read_manifests(self._txn, self._databases, segment):
                parts.setdefault(manifest.database, []).append(manifest)
            self._manifests[segment] = parts
        return self._manifests[segment].get(database, [])

    def _test(self, part: Manifest) -> None:
        if part.key not in self._tested:
            check_part(self._txn, self._databases, part)
            self._tested.add(part.key)


class CheckedCursor:
    """A walk within one (a, b) that must meet just the listed keys: a damaged key would derail it unseen."""

    def __init__(self, cursor: Any, txn: CheckedTransaction, database: str) -> None:
        self._cursor = cursor
        self._txn = txn
        self._database = database
        self._pair = b""
        self._listed: list[bytes] = []
        self._at = 0
        self.key, self.value = cursor.key, cursor.value

    def set_range(self, key: bytes) -> bool:
        if key[:_PAIR_BYTES] != self._pair:
            self._pair = key[:_PAIR_BYTES]
            self._listed = self._txn.pair_keys(self._database, self._pair)
        self._at = bisect_left(self._listed, key)
        return self._arrive(self._cursor.set_range(key))

    def next(self) -> bool:
        self._at += 1
        return self._arrive(self._cursor.next())

    def _arrive(self, found: bool) -> bool:
        while found and (key := bytes(self._cursor.key())).startswith(self._pair):
            if self._at < len(self._listed) and key == self._listed[self._at]:
                return True
            if layout.segment_of(key) in self._txn.segments:
                raise DamageError(f"{self._database} has a record that no manifest lists")
            # A running writer's segments are stored before they are listed.
            found = self._cursor.next()
        if self._at < len(self._listed):
            raise DamageError(f"a record is missing from {self._database}")
        return False
