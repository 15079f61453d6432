"""The list of each segment's records, with their checksums: what deleting and verifying go by."""

from __future__ import annotations

import struct
from collections.abc import Iterator
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
from zlib_ng.zlib_ng import crc32

from tcindex.errors import DamageError
from tcindex.store import layout
from tcindex.store.layout import ITEM_KEY, NUMBER_KEY, Part, seal, split_keys, unseal

# Sub-database, key size, and the number of keys or, in format 1, the checksum of all the values.
_HEADER = struct.Struct("<BBI")
_ONE_BY_ONE = 0x80
"""Added to the sub-database where the keys are followed by a checksum for each value."""
_ITEMS_PER_DATABASE = 1 << 24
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


def put_parts(txn: Any, databases: dict[str, Any], segment: int, ordinal: int, parts: list[Part]) -> None:
    """Store some parts of one sub-database under one manifest. `ordinal` tells it from the segment's other ones."""
    database, size = parts[0].database, parts[0].keys.itemsize
    keys, values = b"".join(part.key_bytes(segment) for part in parts), [own for part in parts for own in part.values]
    txn.cursor(databases[database]).putmulti(zip(split_keys(keys, size), values, strict=True))
    order = np.argsort(listed := np.frombuffer(keys, f"S{size}"), kind="stable")
    checksums = np.array([checksum for part in parts for checksum in part.checksums], CHECKSUM)
    header = _HEADER.pack(layout.SEGMENT_DATABASES.index(database) | _ONE_BY_ONE, size, len(values))
    record = seal(header + listed[order].tobytes() + checksums[order].tobytes())
    txn.put(ITEM_KEY.pack(segment, _first_item(database) + ordinal), record, db=databases[layout.MANIFESTS])


def manifests_of(txn: Any, databases: dict[str, Any], segment: int, database: str) -> list[Manifest]:
    """Return a segment's manifests for one sub-database."""
    first, place = _first_item(database), layout.SEGMENT_DATABASES.index(database)
    found = _stored(txn, databases, segment, first, first + _ITEMS_PER_DATABASE)
    # Earlier formats number the manifests of all sub-databases together, from 0.
    found = found or [
        own for own in _stored(txn, databases, segment, 0, _ITEMS_PER_DATABASE) if _place(own[1]) == place
    ]
    return [parse_manifest(stored, segment) for _, stored in found]


def _first_item(database: str) -> int:
    return (layout.SEGMENT_DATABASES.index(database) + 1) * _ITEMS_PER_DATABASE


def _stored(
    txn: Any, databases: dict[str, Any], segment: int, first: int = 0, end: int = 0xFFFFFFFF
) -> list[tuple[bytes, Any]]:
    """Return the keys and the values of a segment's manifests with item numbers in a range."""
    cursor, stop = txn.cursor(databases[layout.MANIFESTS]), ITEM_KEY.pack(segment, end)
    found = []
    for key in cursor.iternext(values=False) if cursor.set_range(ITEM_KEY.pack(segment, first)) else ():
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
