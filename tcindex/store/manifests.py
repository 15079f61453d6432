"""The list of each segment's records, with their checksums: what deleting and verifying go by."""

from __future__ import annotations

import struct
from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from tcindex.errors import DamageError
from tcindex.store import layout
from tcindex.store.layout import ITEM_KEY, NUMBER_KEY, Part, seal, split_keys, unseal

# Sub-database, key size, checksum of the values. The keys follow.
_HEADER = struct.Struct("<BBI")


@dataclass(frozen=True)
class Manifest:
    key: bytes
    database: str
    key_size: int
    packed_keys: bytes
    checksum: int

    @property
    def keys(self) -> list[bytes]:
        return split_keys(self.packed_keys, self.key_size)

    def keys_from(self, prefix: bytes) -> list[bytes]:
        """The keys that start with `prefix`. A part's keys ascend."""
        size, width, places = self.key_size, len(prefix), range(0, len(self.packed_keys), self.key_size)
        if not self.packed_keys[:width] <= prefix <= self.packed_keys[-size:]:
            return []
        first, end = (
            bisect(places, prefix, key=lambda at: self.packed_keys[at : at + width])
            for bisect in (bisect_left, bisect_right)
        )
        return split_keys(self.packed_keys[first * size : end * size], size)


def put_part(txn: Any, databases: dict[str, Any], segment: int, ordinal: int, part: Part) -> None:
    keys, size = part.key_bytes(segment), part.keys.itemsize
    txn.cursor(databases[part.database]).putmulti(zip(split_keys(keys, size), part.values, strict=True))
    header = _HEADER.pack(layout.SEGMENT_DATABASES.index(part.database), size, part.checksum)
    txn.put(ITEM_KEY.pack(segment, ordinal), seal(header + keys), db=databases[layout.MANIFESTS])


def read_manifests(txn: Any, databases: dict[str, Any], segment: int) -> Iterator[Manifest]:
    cursor = txn.cursor(databases[layout.MANIFESTS])
    prefix = NUMBER_KEY.pack(segment)
    if not cursor.set_range(prefix):
        return
    for key, value in cursor:
        if key[: len(prefix)] != prefix:
            return
        record = unseal(value, f"a manifest of segment {segment}")
        database, size, checksum = _HEADER.unpack_from(record)
        yield Manifest(bytes(key), layout.SEGMENT_DATABASES[database], size, record[_HEADER.size :], checksum)


def check_part(txn: Any, databases: dict[str, Any], manifest: Manifest) -> None:
    keys = manifest.keys
    values = [value for _, value in txn.cursor(databases[manifest.database]).getmulti(keys)]
    if len(values) != len(keys) or layout.checksum(values) != manifest.checksum:
        raise DamageError(f"{manifest.database} of segment {ITEM_KEY.unpack(manifest.key)[0]} fails its checksum")


def delete_segment(txn: Any, databases: dict[str, Any], segment: int) -> None:
    for manifest in list(read_manifests(txn, databases, segment)):
        database = databases[manifest.database]
        for key in manifest.keys:
            txn.delete(key, db=database)
        txn.delete(manifest.key, db=databases[layout.MANIFESTS])


def unpublished(txn: Any, databases: dict[str, Any], case_counter: int) -> set[int]:
    """Segments that a writer stored but never entered in the catalog."""
    cursor = txn.cursor(databases[layout.MANIFESTS])
    if not cursor.set_range(NUMBER_KEY.pack(case_counter)):
        return set()
    return {ITEM_KEY.unpack(key)[0] for key in cursor.iternext(values=False)}
