"""Vectorised building blocks over ragged data."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


def offsets_of(counts: Array) -> Array:
    """Where each group starts, and after them the total."""
    offsets = np.zeros(len(counts) + 1, np.int64)
    np.cumsum(counts, out=offsets[1:])
    return offsets


def spread(starts: Array, counts: Array) -> Array:
    """The ranges `start .. start + count`, one after another."""
    offsets = offsets_of(counts)
    positions = np.repeat(starts - offsets[:-1], counts)
    positions += np.arange(len(positions))
    return positions


def owners(counts: Array) -> Array:
    """For each member of consecutive groups, the number of its group."""
    return np.repeat(np.arange(len(counts)), counts)


def changes(values: Array) -> Array:
    """True where a value differs from the one before it, and at the start."""
    changed = np.ones(len(values), bool)
    np.not_equal(values[1:], values[:-1], out=changed[1:])
    return changed


def unsigned_for(largest: int) -> np.dtype[Any]:
    return np.min_scalar_type(max(largest, 0)).newbyteorder("<")


def narrowed(values: Array) -> Array:
    """Non-negative integers in the smallest type that holds them."""
    return values.astype(unsigned_for(int(values.max(initial=0))), copy=False)


def bisect_ranges(values: Array, low: Array, high: Array, targets: Array) -> Array:
    """For each sorted range `values[low:high]`, the first position that is at least its target."""
    low, high = low.copy(), high.copy()
    active = np.flatnonzero(low < high)
    while len(active):
        middle = (low[active] + high[active]) >> 1
        below = values[middle] < targets[active]
        low[active[below]] = middle[below] + 1
        high[active[~below]] = middle[~below]
        active = active[low[active] < high[active]]
    return low
