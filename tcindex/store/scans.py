"""Range scans of D and its projections, by cursor."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Literal

import numpy as np

from tcindex.model.arrays import Array
from tcindex.model.traces import START
from tcindex.store import blocks, layout
from tcindex.store.blocks import NO_DELTAS, Entries
from tcindex.store.catalog import SegmentInfo
from tcindex.store.records import Record, Records

Waits = Literal["longest", "lesser", "all"]
"""Which waits to read: the longest of each case whose triggers all have a partner, all the others, or both."""

_NO_CASES = np.zeros(0, np.uint8)
_NO_ENTRIES = Entries(NO_DELTAS, _NO_CASES, None)


class Scan:
    """Holds the blocks that may have the entries of (a, b) with `low` ≤ Δt ≤ `high`, dead cases included.

    One cursor walk finds them for all segments. A key names its block's last entry, so the seek passes every block
    that ends before `low`. A block is tested and unpacked only when its segment is asked for.
    """

    def __init__(
        self,
        records: Records,
        database: str,
        pair: tuple[int, int],
        bounds: tuple[int, int],
        segments: Mapping[int, SegmentInfo],
        waits: Waits = "longest",
    ) -> None:
        self._records, (a, b), (self._low, self._high) = records, pair, bounds
        self._found: dict[int, list[tuple[str, list[Record]]]] = {}
        trigger = b if database == layout.WAIT_BEFORE else a
        stored: list[int] = []
        in_d: list[int] = []
        lesser: list[int] = []
        for number, info in segments.items() if self._low <= self._high else ():
            present, repeating = info.cases_with, info.repeating_set
            if b in present and (a in present or a == START):
                # Where neither activity repeats in a case, each projection would be a copy of D.
                (stored if database != layout.DELTAS and (a in repeating or b in repeating) else in_d).append(number)
                lesser += [number] * (trigger in repeating)
        if waits != "lesser":
            self._walk(database, a, b, stored)
            self._walk(layout.DELTAS, a, b, in_d)
        if waits != "longest":
            self._walk(database, a | layout.REPEATS, b, lesser)

    def cases(self, segment: int) -> Array:
        """Return the case of each entry, as a new array."""
        low, high = self._low, self._high
        views = [blocks.cases_between(block, last, low, high) for last, block, _ in self._blocks(segment)]
        return np.concatenate(views) if len(views) > 1 else views[0].copy() if views else _NO_CASES

    def entries(self, segment: int, with_deltas: bool = True) -> Entries:
        """Return all of a segment's entries. The arrays may be views of the map."""
        low, high = self._low, self._high
        parts = [
            blocks.entries_between(block, last, low, high, with_deltas) for last, block, _ in self._blocks(segment)
        ]
        if len(parts) < 2:
            return parts[0] if parts else _NO_ENTRIES
        deltas, cases, ordinals = zip(*parts, strict=True)
        joined = None
        if any(own is not None for own in ordinals):
            joined = np.concatenate([np.zeros(len(own), np.uint8) if nth is None else nth for _, own, nth in parts])
        return Entries(np.concatenate(deltas) if with_deltas else NO_DELTAS, np.concatenate(cases), joined)

    def by_block(self, segment: int, backwards: bool = False) -> Iterator[Entries]:
        """Yield a segment's entries a block at a time. They are in order unless both lists of waits are read."""
        for database, records in self._found.get(segment, ()):
            for record in records[:: -1 if backwards else 1]:
                [(last, block, _)] = self._records.sound(database, [record])
                yield blocks.entries_between(block, last, self._low, self._high)

    def _walk(self, database: str, a: int, b: int, segments: list[int]) -> None:
        if segments:
            found = self._records.walk(database, layout.PAIR_KEY.pack(a, b, self._low), self._high, segments)
            for number, records in found.items():
                self._found.setdefault(number, []).append((database, records))

    def _blocks(self, segment: int) -> list[Record]:
        return [record for own in self._found.get(segment, ()) for record in self._records.sound(*own)]
