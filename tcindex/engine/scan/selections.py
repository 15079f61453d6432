"""Some of a segment's events, given by position, and how to find one's way among them."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from tcindex.model import tuning
from tcindex.model.arrays import Array, offsets_of
from tcindex.model.lazy import lazy

_BITS_BELOW = (np.uint64(1) << np.arange(64, dtype=np.uint64)) - np.uint64(1)


class Events(NamedTuple):
    """Lists some events in trace order: their positions, and the number of each one's trace."""

    at: Array
    trace: Array

    def only(self, chosen: Array) -> Events:
        rows = chosen.nonzero()[0]
        return self if len(rows) == len(chosen) else Events(self.at.take(rows), self.trace.take(rows))


class Ranks:
    """Counts how many of a bitmap's bits are set before a given one, in constant time.

    >>> bitmap = np.packbits(np.isin(np.arange(80), [2, 5, 70]), bitorder="little")
    >>> Ranks(bitmap).before(np.array([0, 5, 6, 80])).tolist()
    [0, 1, 2, 3]
    """

    def __init__(self, packed: Array) -> None:
        self._words = np.zeros(len(packed) // 8 + 1, "<u8")
        self._words.view(np.uint8)[: len(packed)] = packed
        self._totals = offsets_of(np.bitwise_count(self._words))

    def before(self, places: Array) -> Array:
        word = places >> 6
        bits = self._words.take(word)
        bits &= _BITS_BELOW.take(places & 63)
        counts = self._totals.take(word)
        counts += np.bitwise_count(bits)
        return counts


class Postings:
    """Holds ascending positions. If they are under a known `end`, they get a bitmap once searching has cost as much."""

    def __init__(self, at: Array, end: int | None = None) -> None:
        self.at = at
        self._end, self._searched = end, 0

    def before(self, positions: Array) -> Array:
        """Count how many lie before each of these, which gives the row of the first at or after it."""
        self._searched += len(positions)
        if self._end is None or self._searched * tuning.EVENTS_PER_SEARCH < self._end:
            return self.at.searchsorted(positions)
        return self._ranks.before(positions)

    @lazy
    def _ranks(self) -> Ranks:
        mask = np.zeros(self._end or 0, bool)
        mask[self.at] = True
        return Ranks(np.packbits(mask, bitorder="little"))
