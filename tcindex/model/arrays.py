"""Vectorised building blocks over ragged data."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


def offsets_of(counts: Array) -> Array:
    """Return where each group starts, and after them the total."""
    offsets = np.zeros(len(counts) + 1, np.int64)
    np.cumsum(counts, out=offsets[1:])
    return offsets


def spread(starts: Array, counts: Array) -> Array:
    """Return the ranges `start .. start + count`, one after another."""
    offsets = offsets_of(counts)
    positions = np.repeat(starts - offsets[:-1], counts)
    positions += np.arange(len(positions))
    return positions


def owners(counts: Array) -> Array:
    """Return for each member of consecutive groups the number of its group."""
    return np.repeat(np.arange(len(counts)), counts)


def changes(values: Array) -> Array:
    """Return a mask of the values that differ from the one before, and of the first."""
    changed = np.ones(len(values), bool)
    np.not_equal(values[1:], values[:-1], out=changed[1:])
    return changed


def distinct(values: Array) -> Array:
    """Return the distinct values in order. It sorts `values` in place."""
    values.sort()
    return values.compress(changes(values))


def unsigned_for(largest: int) -> np.dtype[Any]:
    return np.min_scalar_type(max(largest, 0)).newbyteorder("<")


def narrowed(values: Array) -> Array:
    """Return non-negative integers in the smallest type that holds them."""
    return values.astype(unsigned_for(int(values.max(initial=0))), copy=False)


def bisect_ranges(values: Callable[[Array], Array], low: Array, high: Array, targets: Array) -> Array:
    """Return for each range `low .. high`, whose values ascend, the first position with at least its target."""
    found, rows = low.copy(), np.flatnonzero(low < high)
    low, counts, targets = low.take(rows), (high - low).take(rows), targets.take(rows)
    while len(rows):
        half = counts >> 1
        below = values(low + half) < targets
        # Arithmetic, since choosing by a mask that is true at random takes several times as long.
        low += (half + 1) * below
        counts = (counts - below) >> 1
        if len(going := np.flatnonzero(counts > 0)) < len(rows):
            found[rows] = low
            rows, low, counts, targets = (column.take(going) for column in (rows, low, counts, targets))
    return found


def stable_order(values: Array) -> Array:
    """Return the order that sorts integers and keeps equal ones as they are."""
    if not len(values):
        return np.zeros(0, np.int64)
    keys, bits = values - values.min(), len(values).bit_length()
    if keys.max() < 1 << 16:
        return np.argsort(keys.astype(np.uint16), kind="stable")
    for unit in (1, 1000, 10**6):
        # With its place packed in, a value can go through the quick, unstable sort. Most times are whole seconds.
        if int(keys.max()) // unit >> 63 - bits == 0 and not (unit > 1 and (keys % unit).any()):
            return np.sort(keys // unit << bits | np.arange(len(keys))) & ((1 << bits) - 1)
    return np.argsort(values, kind="stable")


def range_sums(values: Array, start: Array, end: Array) -> Array:
    """Return the sum of each `values[start:end]`, or NaN if it has one.

    A running total of floats would let a large sum in one range blur the cents of the next. So each value is split
    into parts on ever finer grids, and the running totals of those are exact.

    >>> range_sums(np.array([1e18, 0.1, 0.2, np.nan]), np.array([1, 2]), np.array([3, 4])).round(15).tolist()
    [0.3, nan]
    """
    sums, unusable = np.zeros(len(start)), ~(np.abs(values) < 1e290)
    rest = np.where(unusable, 0, values)
    while (total := np.abs(rest).sum()) > 1e-12:
        grid = 2.0 ** (np.ceil(np.log2(total)) - 51)
        part = np.round(rest / grid) * grid
        running = np.append(0, np.cumsum(part))
        sums += running[end] - running[start]
        rest -= part
    if unusable.any():
        spoilt = offsets_of(unusable)
        sums[spoilt[end] > spoilt[start]] = np.nan
    return sums
