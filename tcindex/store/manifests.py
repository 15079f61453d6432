"""The list of each segment's records, with their checksums: what deleting and verifying go by."""

from __future__ import annotations

import struct
from collections.abc import Iterator
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
from zlib_ng.zlib_ng import crc32

from tcindex.errors import DamageError
from tcindex.model.arrays import Array
from tcindex.store import layout
from tcindex.store.layout import ITEM_KEY, NUMBER_KEY, Part, seal, split_keys, unseal

# Sub-database, key size, and the number of keys or, in format 1, the checksum of all the values.
_HEADER = struct.Struct("<BBI")
_ONE_BY_ONE = 0x80
"""Added to the sub-database where the keys are followed by a checksum for each value."""
_FIRST_FINAL_ITEM = 1 << 24
WHOLE_PART = -1
"""Stands for the checksum of a value that format 1 lists with one for all its part."""
CHECKSUM = np.dtype("<u4")


class Manifest(NamedTuple):
    """Lists some of a segment's records in one sub-database."""

    segment: int
    database: str
    key_size: int
    packed_keys: bytes
    checksums: bytes | int
    """Of each value, or of all together."""

    @property
    def keys(self) -> list[bytes]:
        return split_keys(self.packed_keys, self.key_size)

    @property
    def each_checksum(self) -> Array:
        if isinstance(self.checksums, bytes):
            return np.frombuffer(self.checksums, CHECKSUM)
        return np.full(len(self.packed_keys) // self.key_size, WHOLE_PART)


def put_part(txn: Any, databases: dict[str, Any], segment: int, part: Part) -> Manifest:
    """Store a part's records, and return the manifest that lists them."""
    keys, size = part.key_bytes(segment), part.keys.itemsize
    txn.cursor(databases[part.database]).putmulti(zip(split_keys(keys, size), part.values, strict=True))
    return Manifest(segment, part.database, size, keys, np.array(part.checksums, CHECKSUM).tobytes())


def put_interim(txn: Any, databases: dict[str, Any], ordinal: int, manifest: Manifest) -> None:
    """Store the manifest of one part, by which the next writer can delete it if its segment is never published."""
    _put(txn, databases, ordinal, manifest)


def put_final(txn: Any, databases: dict[str, Any], segment: int, unstored: list[Manifest]) -> None:
    """Replace a segment's interim manifests, and those not yet stored, by one for each sub-database."""
    interim = [(key, parse_manifest(stored, segment)) for key, stored in _stored(txn, databases, segment)]
    for key, _ in interim:
        txn.delete(key, db=databases[layout.MANIFESTS])
    every = [*(manifest for _, manifest in interim), *unstored]
    for database in dict.fromkeys(manifest.database for manifest in every):
        own, size = [manifest for manifest in every if manifest.database == database], layout.key_size(database)
        keys = np.frombuffer(b"".join(manifest.packed_keys for manifest in own), f"S{size}")
        checksums, order = np.concatenate([manifest.each_checksum for manifest in own]), np.argsort(keys, kind="stable")
        merged = Manifest(segment, database, size, keys[order].tobytes(), checksums[order].astype(CHECKSUM).tobytes())
        _put(txn, databases, _final_item(database), merged)


def _put(txn: Any, databases: dict[str, Any], item: int, manifest: Manifest) -> None:
    segment, database, size, keys, checksums = manifest
    assert isinstance(checksums, bytes)
    header = _HEADER.pack(layout.SEGMENT_DATABASES.index(database) | _ONE_BY_ONE, size, len(keys) // size)
    txn.put(ITEM_KEY.pack(segment, item), seal(header + keys + checksums), db=databases[layout.MANIFESTS])


def manifests_of(txn: Any, databases: dict[str, Any], segment: int, database: str) -> list[Manifest]:
    """Return a published segment's manifests for one sub-database."""
    if (final := txn.get(ITEM_KEY.pack(segment, _final_item(database)), db=databases[layout.MANIFESTS])) is not None:
        return [parse_manifest(final, segment)]
    # Earlier formats keep the interim ones.
    place = layout.SEGMENT_DATABASES.index(database)
    interim = _stored(txn, databases, segment, end=_FIRST_FINAL_ITEM)
    return [parse_manifest(stored, segment) for _, stored in interim if _place(stored) == place]


def _final_item(database: str) -> int:
    return _FIRST_FINAL_ITEM + layout.SEGMENT_DATABASES.index(database)


def _stored(txn: Any, databases: dict[str, Any], segment: int, end: int = 0xFFFFFFFF) -> list[tuple[bytes, Any]]:
    """Return the keys and the values of a segment's manifests, up to an item number."""
    cursor, stop = txn.cursor(databases[layout.MANIFESTS]), ITEM_KEY.pack(segment, end)
    found = []
    for key in cursor.iternext(values=False) if cursor.set_range(ITEM_KEY.pack(segment, 0)) else ():
        if bytes(key) >= stop:
            break
        found.append((bytes(key), cursor.value()))
    return found


def _place(stored: Any) -> int:
    """Return the place of a sound manifest's sub-database in SEGMENT_DATABASES."""
    return stored[0] & ~_ONE_BY_ONE


def parse_manifest(stored: Any, segment: int) -> Manifest:
    record = unseal(stored, f"a manifest of segment {segment}")
    kind, size, number = _HEADER.unpack_from(record)
    end = _HEADER.size + size * number if kind & _ONE_BY_ONE else len(record)
    database = layout.SEGMENT_DATABASES[_place(record)]
    return Manifest(segment, database, size, record[_HEADER.size : end], record[end:] if kind & _ONE_BY_ONE else number)


def read_manifests(txn: Any, databases: dict[str, Any], segment: int) -> Iterator[Manifest]:
    return (parse_manifest(stored, segment) for _, stored in _stored(txn, databases, segment))


def check_part(txn: Any, databases: dict[str, Any], manifest: Manifest) -> None:
    keys = manifest.keys
    values = [value for _, value in txn.cursor(databases[manifest.database]).getmulti(keys)]
    found: bytes | int
    if isinstance(manifest.checksums, int):
        found = reduce(lambda crc, value: crc32(value, crc), values, 0)
    else:
        found = np.array(list(map(crc32, values)), CHECKSUM).tobytes()
    if len(values) != len(keys) or found != manifest.checksums:
        raise DamageError(f"{manifest.database} of segment {manifest.segment} fails its checksum")


def delete_segment(txn: Any, databases: dict[str, Any], segment: int) -> None:
    for own, manifest in [(key, parse_manifest(stored, segment)) for key, stored in _stored(txn, databases, segment)]:
        for key in manifest.keys:
            txn.delete(key, db=databases[manifest.database])
        txn.delete(own, db=databases[layout.MANIFESTS])


def unpublished(txn: Any, databases: dict[str, Any], case_counter: int) -> set[int]:
    """Return the segments that a writer stored but never entered in the catalog."""
    cursor = txn.cursor(databases[layout.MANIFESTS])
    if not cursor.set_range(NUMBER_KEY.pack(case_counter)):
        return set()
    return {ITEM_KEY.unpack(key)[0] for key in cursor.iternext(values=False)}
