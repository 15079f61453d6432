"""Packed blocks of (a, b, Δt, case) entries, and the range scans over them.

A Δt is split into a high part, stored once for each run of entries that share it, and a low part of 0, 2 or
4 bytes. With none, a repeated Δt is stored once: the paper's (Δt, set of cases). Both parts are bisected in
place, so a scan decodes only the entries that it returns. An entry of the waits also has an *ordinal*: how many
events of the trigger's activity come before the trigger in its case.

Five entries of the pair (1, 2), in blocks of three. Each key names its block's last entry:

>>> one = np.array([1])
>>> deltas, cases = np.array([10, 10, 20, 70_000, 70_001]), np.array([4, 7, 2, 7, 0], np.uint8)
>>> part = pack_blocks("deltas", one, 2 * one, 5 * one, Entries(deltas, cases, None), capacity=3)
>>> part.keys[["delta", "case"]].tolist()
[(20, 2), (70001, 0)]
>>> block = memoryview(part.values[0])
>>> found = entries_between(block, last=20, low=0, high=ENDLESS)
>>> found.deltas.tolist(), found.cases.tolist()
([10, 10, 20], [4, 7, 2])
>>> cases_between(block, last=20, low=11, high=ENDLESS).tolist()
[2]
"""

from __future__ import annotations

import struct
from bisect import bisect_left, bisect_right
from math import isqrt
from typing import Any, NamedTuple

import numpy as np

from tcindex.model.arrays import Array, owners, spread
from tcindex.model.timing.times import ENDLESS
from tcindex.store.layout import BLOCK_KEYS, DELTAS, Part

# First Δt, entries, runs, and the bytes per case, per high part, per low part and per ordinal.
_HEADER = struct.Struct("<QHHBBBB")
_HEADERS = np.dtype([("first", "<u8"), ("size", "<u2"), ("runs", "<u2"), ("widths", "u1", 4)])
_TYPES = {width: np.dtype(f"<u{width}") for width in (1, 2, 4, 8)}
_CODES: dict[int, Any] = {2: "H", 4: "I", 8: "Q"}
_LOW_WIDTHS = np.array([0, 2, 4])
_POSITION_WIDTH = 2
NO_DELTAS = np.zeros(0, np.int64)


class Entries(NamedTuple):
    """Holds some entries of one pair in one segment, as columns."""

    deltas: Array
    """In ticks. It is empty if the delays were not asked for."""
    cases: Array
    ordinals: Array | None
    """None where all are zero."""


def pack_blocks(database: str, sources: Array, targets: Array, counts: Array, entries: Entries, capacity: int) -> Part:
    """Cut sorted entries into blocks. Pair (`sources[k]`, `targets[k]`) has the next `counts[k]` entries."""
    deltas, cases, ordinals = entries
    # A deadline reads only the end of a projection. A short last block fits in the page that the cursor is on anyway.
    short = 0 if database == DELTAS else min(2 * isqrt(capacity), capacity)
    bulk = counts - short * (counts > short)
    blocks_per_pair = -(-bulk // capacity) + (bulk < counts)
    pair = owners(blocks_per_pair)
    number = spread(np.zeros_like(counts), blocks_per_pair)
    sizes = np.minimum(bulk[pair] - number * capacity, capacity)
    sizes[sizes <= 0] = short
    ends = np.cumsum(sizes)
    starts = ends - sizes
    first, last = deltas[starts], deltas[ends - 1]

    # The bits in which each Δt differs from the one before tell where runs start, for every split at once.
    differing = np.empty_like(deltas)
    np.bitwise_xor(deltas[1:], deltas[:-1], out=differing[1:])
    differing[starts] = ENDLESS
    shifts = 8 * _LOW_WIDTHS[:, None]
    opens = differing >= 1 << shifts
    run_counts = np.add.reduceat(opens.view(np.uint8), starts, axis=1, dtype=np.uint16).astype(np.int64)
    spans = (last >> shifts) - (first >> shifts)
    high_widths = 2 + 2 * (spans >= 1 << 16) + 4 * (spans >= 1 << 32)
    costs = run_counts * (high_widths + _POSITION_WIDTH) + sizes * _LOW_WIDTHS[:, None]
    split = costs.argmin(axis=0)
    runs, high_width = run_counts[split, np.arange(len(sizes))], high_widths[split, np.arange(len(sizes))]
    low_width = _LOW_WIDTHS[split]

    # Each split's runs are among those of the one before it.
    chosen = np.repeat(split.astype(np.uint8), sizes)
    heads = np.flatnonzero(opens[2] | (opens[1] & (chosen <= 1)) | (opens[0] & (chosen == 0)))
    highs = (deltas[heads] >> np.repeat(8 * low_width, runs)) - np.repeat(first >> 8 * low_width, runs)
    high_data = {width: highs.astype(_TYPES[width]).data for width in set(high_width.tolist())}
    low_data = {width: deltas.astype(_TYPES[width]).data if width else b"" for width in set(low_width.tolist())}
    positions = (heads - np.repeat(starts, runs)).astype(_TYPES[_POSITION_WIDTH]).data

    keys = np.zeros(len(sizes), BLOCK_KEYS)
    keys["a"], keys["b"], keys["delta"] = sources[pair], targets[pair], last
    keys["case"], keys["block"] = cases[ends - 1], number
    headers = np.zeros(len(sizes), _HEADERS)
    headers["first"], headers["size"], headers["runs"] = first, sizes, runs
    ordinal_width = np.zeros_like(sizes)
    if ordinals is not None:
        ordinal_width += (np.maximum.reduceat(ordinals, starts) > 0) * ordinals.itemsize
    headers["widths"].T[:] = np.full_like(sizes, cases.itemsize), high_width, low_width, ordinal_width

    case_data, ordinal_data, run_ends = cases.data, b"" if ordinals is None else ordinals.data, np.cumsum(runs)
    spans = starts, ends, np.where(ordinal_width, ends, starts), run_ends - runs, run_ends
    columns = headers.view(f"V{_HEADER.size}"), *spans, high_width, low_width
    values = [
        b"".join((header, case_data[i:j], ordinal_data[i:k], high_data[high][m:n], positions[m:n], low_data[low][i:j]))
        for header, i, j, k, m, n, high, low in zip(*(column.tolist() for column in columns), strict=True)
    ]
    return Part(database, keys, values)


def cases_between(block: Any, last: int, low: int, high: int) -> Array:
    """Return the cases of the block's entries with `low` ≤ Δt ≤ `high`, as a view of the block."""
    header = _HEADER.unpack_from(block)
    first, size, _, case_width, _, _, _ = header
    start = _entries_below(block, header, low) if first < low else 0
    stop = _entries_below(block, header, high + 1) if last > high else size
    return np.frombuffer(block, _TYPES[case_width], stop - start, _HEADER.size + start * case_width)


def entries_between(block: Any, last: int, low: int, high: int, with_deltas: bool = True) -> Entries:
    """Return the block's entries with `low` ≤ Δt ≤ `high`. The cases and the ordinals are views of the block."""
    header = _HEADER.unpack_from(block)
    first, size, _, case_width, _, _, width = header
    start = _entries_below(block, header, low) if first < low else 0
    stop = _entries_below(block, header, high + 1) if last > high else size
    ordinals_at = _HEADER.size + size * case_width
    return Entries(
        _deltas(block, header, start, stop) if with_deltas and start < stop else NO_DELTAS,
        np.frombuffer(block, _TYPES[case_width], stop - start, _HEADER.size + start * case_width),
        np.frombuffer(block, _TYPES[width], stop - start, ordinals_at + start * width) if width else None,
    )


def _entries_below(block: Any, header: tuple[int, ...], delta: int) -> int:
    """Count the entries that have a smaller Δt. It must not be past the block's last."""
    first, size, runs, case_width, high_width, low_width, ordinal_width = header
    highs_at = _HEADER.size + size * (case_width + ordinal_width)
    positions_at = highs_at + runs * high_width
    lows_at = positions_at + runs * _POSITION_WIDTH
    highs = block[highs_at:positions_at].cast(_CODES[high_width])
    positions = block[positions_at:lows_at].cast(_CODES[_POSITION_WIDTH])
    shift = 8 * low_width
    high = (delta >> shift) - (first >> shift)
    run = bisect_left(highs, high)
    if not low_width or highs[run] > high:
        return positions[run]
    end = positions[run + 1] if run + 1 < runs else size
    return bisect_left(block[lows_at:].cast(_CODES[low_width]), delta & ((1 << shift) - 1), positions[run], end)


def _deltas(block: Any, header: tuple[int, ...], start: int, stop: int) -> Array:
    """Decode the Δt of the entries `start .. stop`, of which there must be some."""
    first, size, runs, case_width, high_width, low_width, ordinal_width = header
    highs_at = _HEADER.size + size * (case_width + ordinal_width)
    positions_at = highs_at + runs * high_width
    lows_at = positions_at + runs * _POSITION_WIDTH
    positions = block[positions_at:lows_at].cast(_CODES[_POSITION_WIDTH])
    first_run, end_run = bisect_right(positions, start) - 1, bisect_left(positions, stop)
    highs = np.frombuffer(block, _TYPES[high_width], end_run - first_run, highs_at + first_run * high_width)
    highs = highs.astype(np.int64)
    highs += first >> 8 * low_width
    highs <<= 8 * low_width
    edges = np.empty(len(highs) + 1, np.intp)
    edges[0], edges[1:-1], edges[-1] = start, positions[first_run + 1 : end_run], stop
    deltas = highs.repeat(edges[1:] - edges[:-1])
    if low_width:
        deltas |= np.frombuffer(block, _TYPES[low_width], stop - start, lows_at + start * low_width)
    return deltas
