"""Packed blocks of (a, b, Δt, case) entries, and the range scans over them."""

from __future__ import annotations

import struct
from bisect import bisect_left
from collections.abc import Collection, Iterator
from typing import Any

import numpy as np

from tcindex.model.arrays import Array, changes, owners, spread
from tcindex.store.layout import BLOCK_KEY, BLOCK_KEYS, PAIR_KEY, Part

# First Δt, entries, stored Δt values, bytes per Δt, bytes per case.
_HEADER = struct.Struct("<QHHBB2x")
_HEADERS = np.dtype(
    [("first", "<u8"), ("size", "<u2"), ("stored", "<u2"), ("width", "u1"), ("case", "u1"), ("pad", "<u2")]
)
_TYPES = {width: np.dtype(f"<u{width}") for width in (1, 2, 4, 8)}
_CODES: dict[int, Any] = {2: "H", 4: "I", 8: "Q"}


def pack_blocks(
    database: str, sources: Array, targets: Array, counts: Array, deltas: Array, cases: Array, capacity: int
) -> Part:
    """Cut sorted entries into blocks. Pair (`sources[k]`, `targets[k]`) has the next `counts[k]` entries."""
    blocks_per_pair = -(-counts // capacity)
    pair = owners(blocks_per_pair)
    ordinal = spread(np.zeros_like(counts), blocks_per_pair)
    sizes = np.minimum(counts[pair] - ordinal * capacity, capacity)
    ends = np.cumsum(sizes)
    starts = ends - sizes
    first, last = deltas[starts], deltas[ends - 1]
    widths = np.select([last - first < 1 << 16, last - first < 1 << 32], [2, 4], 8)

    # A block stores a repeated Δt once where that saves more than the positions cost.
    keep = changes(deltas)
    keep[starts] = True
    distinct = np.add.reduceat(keep, starts, dtype=np.uint16).astype(np.int64)
    plain = distinct * (widths + 2) >= sizes * widths
    stored = np.where(plain, sizes, distinct)
    keep |= np.repeat(plain, sizes)
    kept = np.flatnonzero(keep)
    offsets = deltas[kept] - np.repeat(first, stored)
    by_width = {width: offsets.astype(_TYPES[width]).data for width in set(widths.tolist())}
    positions = (kept - np.repeat(starts, stored)).astype(_TYPES[2]).data

    keys = np.zeros(len(sizes), BLOCK_KEYS)
    keys["a"], keys["b"], keys["delta"] = sources[pair], targets[pair], last
    keys["case"], keys["block"] = cases[ends - 1], ordinal
    headers = np.zeros(len(sizes), _HEADERS)
    headers["first"], headers["size"], headers["stored"] = first, sizes, stored
    headers["width"], headers["case"] = widths, cases.itemsize

    case_data, at, values = cases.data, 0, []
    for header, start, size, count, width in zip(
        headers.view(f"V{_HEADER.size}").tolist(),
        starts.tolist(),
        sizes.tolist(),
        stored.tolist(),
        widths.tolist(),
        strict=True,
    ):
        runs = positions[at : at + count] if count < size else b""
        values.append(
            b"".join([header, by_width[width][at : at + count], case_data[start : start + size], runs])
        )
        at += count
    return Part(database, keys, values)


def walk(
    cursor: Any, a: int, b: int, low: int, high: int, segments: Collection[int]
) -> Iterator[tuple[int, int, Any]]:
    """The (segment, last Δt, block) that may hold entries of (a, b) with `low` ≤ Δt ≤ `high`.

    A key names its block's last entry, so the seek passes every block that ends before `low`.
    """
    if not cursor.set_range(PAIR_KEY.pack(a, b, low)):
        return
    unfinished = set(segments)
    while unfinished:
        source, target, last, _, segment, _ = BLOCK_KEY.unpack(cursor.key())
        if target != b or source != a:
            return
        if segment in unfinished:
            yield segment, last, cursor.value()
            if last > high:
                unfinished.remove(segment)
        if not cursor.next():
            return


def cases_between(block: Any, last: int, low: int, high: int) -> Array:
    """The cases of the block's entries with `low` ≤ Δt ≤ `high`, as a view of the block."""
    first, size, stored, width, case_width = _HEADER.unpack_from(block)
    cases_at = _HEADER.size + stored * width
    start, stop = 0, size
    if first < low or last > high:
        offsets = block[_HEADER.size : cases_at].cast(_CODES[width])
        start, stop = bisect_left(offsets, low - first), bisect_left(offsets, high + 1 - first)
        if stored < size:
            positions = block[cases_at + size * case_width :].cast("H")
            start = positions[start] if start < stored else size
            stop = positions[stop] if stop < stored else size
    return np.frombuffer(block, _TYPES[case_width], stop - start, cases_at + start * case_width)


def entries(block: Any) -> tuple[Array, Array]:
    """The Δt and the case of every entry."""
    first, size, stored, width, case_width = _HEADER.unpack_from(block)
    cases_at = _HEADER.size + stored * width
    deltas = np.frombuffer(block, _TYPES[width], stored, _HEADER.size).astype(np.int64) + first
    if stored < size:
        positions = np.frombuffer(block, _TYPES[2], stored, cases_at + size * case_width)
        deltas = np.repeat(deltas, np.diff(positions.astype(np.int64), append=size))
    return deltas, np.frombuffer(block, _TYPES[case_width], size, cases_at)
