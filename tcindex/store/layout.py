"""The names, keys and value encodings of the format. docs/storage.md describes them."""

from __future__ import annotations

import struct
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from zlib_ng.zlib_ng import crc32

from tcindex.errors import DamageError
from tcindex.model.arrays import Array, unsigned_for

FORMAT_VERSION = 3

DATA_FILE = "data.mdb"
LOCK_FILE = "lock.mdb"
SCRATCH_FOLDER = "scratch"

# The catalog: rewritten by commits.
META = "meta"
ACTIVITIES = "activities"
SEGMENTS = "segments"
DEAD = "dead"
# Owned by segments: written once.
MANIFESTS = "manifests"
CASES = "cases"
TRACES = "traces"
ATTRIBUTES = "attributes"
POSTINGS = "postings"
OCCURRENCES = "occurrences"
DELTAS = "deltas"
WIDEST = "widest"
NARROWEST = "narrowest"  # Only segments of earlier formats have records here, and no query reads them.
WAIT_AFTER = "wait_after"
WAIT_BEFORE = "wait_before"
NONE_AFTER = "none_after"
NONE_BEFORE = "none_before"

# Keys are built as arrays and read one at a time, so each shape has both forms.
ITEM_KEY = struct.Struct(">QI")
ITEM_KEYS = np.dtype([("segment", ">u8"), ("item", ">u4")])
PAIR_KEY = struct.Struct(">IIQ")
PAIR_KEYS = np.dtype([("a", ">u4"), ("b", ">u4"), ("segment", ">u8")])
BLOCK_KEY = struct.Struct(">IIQIQI")
BLOCK_KEYS = np.dtype(
    [("a", ">u4"), ("b", ">u4"), ("delta", ">u8"), ("case", ">u4"), ("segment", ">u8"), ("block", ">u4")]
)
NUMBER_KEY = struct.Struct(">Q")

SOURCE_DATABASES = (CASES, TRACES, ATTRIBUTES)
"""What a segment's other sub-databases are derived from."""
SEGMENT_DATABASES = (
    *SOURCE_DATABASES,
    POSTINGS,
    OCCURRENCES,
    DELTAS,
    WIDEST,
    NARROWEST,
    WAIT_AFTER,
    WAIT_BEFORE,
    NONE_AFTER,
    NONE_BEFORE,
)
DATABASES = (META, ACTIVITIES, SEGMENTS, DEAD, MANIFESTS, *SEGMENT_DATABASES)

# Item numbers within a segment.
LABEL_BLOB, LABEL_OFFSETS, LABEL_HASHES, HASHED_CASES = range(4)
STARTS, ACTIVITY_IDS, TIMES, CASE_OF, SLOTS = range(5)
ATTRIBUTE_ITEMS = 4
REPEATS = 1 << 31
"""Added to an activity's id in the key of a record that only an activity which repeats within a case needs."""

_ARRAY_HEADER = 8
_LENGTH = struct.Struct("<I")
_BITS = b"bits"
_NO_CASES = np.zeros(0, np.uint8)


@dataclass
class Part:
    """Holds some of a segment's records in one sub-database. The writer fills in the keys' segment field."""

    database: str
    keys: Array
    values: list[bytes]
    checksums: list[int] = field(init=False)

    def __post_init__(self) -> None:
        self.checksums = list(map(crc32, self.values))

    def key_bytes(self, segment: int) -> bytes:
        keys = self.keys.copy()
        keys["segment"] = segment
        return keys.tobytes()


def key_size(database: str) -> int:
    if database in (NONE_AFTER, NONE_BEFORE):
        return PAIR_KEY.size
    return BLOCK_KEY.size if database in (DELTAS, WIDEST, NARROWEST, WAIT_AFTER, WAIT_BEFORE) else ITEM_KEY.size


def split_keys(data: bytes, size: int) -> list[bytes]:
    return [data[start : start + size] for start in range(0, len(data), size)]


def seal(payload: bytes) -> bytes:
    return payload + crc32(payload).to_bytes(4, "little")


def unseal(value: Any, what: str) -> bytes:
    data = bytes(value or b"")
    if len(data) < 4 or crc32(data[:-4]) != int.from_bytes(data[-4:], "little"):
        raise DamageError(f"{what} is missing or fails its checksum")
    return data[:-4]


def pack_array(values: Array) -> bytes:
    dtype = values.dtype.newbyteorder("<")
    return b"".join([dtype.str.encode().ljust(_ARRAY_HEADER), np.ascontiguousarray(values, dtype).data])


def unpack_array(value: Any) -> Array:
    """Return a view of the stored bytes, which dies with its transaction."""
    return np.frombuffer(value, bytes(value[:3]).decode(), offset=_ARRAY_HEADER)


def pack_arrays(*arrays: Array) -> bytes:
    """Pack several arrays into one value, each after its length in bytes."""
    return b"".join(part for packed in map(pack_array, arrays) for part in (_LENGTH.pack(len(packed)), packed))


def unpack_arrays(value: Any) -> list[Array]:
    view, arrays = memoryview(value), []
    while len(view):
        end = _LENGTH.size + _LENGTH.unpack_from(view)[0]
        arrays.append(unpack_array(view[_LENGTH.size : end]))
        view = view[end:]
    return arrays


def pack_cases(cases: Array, size: int) -> bytes:
    """Pack a set of numbers below `size` as a list or a bitmap, whichever is shorter."""
    dtype = unsigned_for(size - 1)
    if len(cases) * dtype.itemsize * 8 < size:
        return pack_array(cases.astype(dtype))
    mask = np.zeros(size, bool)
    mask[cases] = True
    return _BITS.ljust(_ARRAY_HEADER) + np.packbits(mask, bitorder="little").tobytes()


def view_cases(value: Any) -> tuple[Array, bool]:
    """Return a view of a set as it is stored, and whether that is a bitmap and not a list."""
    if value[:4] == _BITS:
        return np.frombuffer(value, np.uint8, offset=_ARRAY_HEADER), True
    return unpack_array(value), False


def unpack_cases(value: Any, size: int) -> Array:
    """Unpack a set into a new array: its numbers, or a mask over all `size` of them."""
    if len(value) == _ARRAY_HEADER:
        return _NO_CASES
    stored, is_bitmap = view_cases(value)
    return np.unpackbits(stored, count=size, bitorder="little").view(bool) if is_bitmap else stored.copy()
