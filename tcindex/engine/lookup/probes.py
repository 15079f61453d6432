"""Ranges of D and its projections for one pair of activities, at a cost that follows their size."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from tcindex.engine.casesets import NO_CASES
from tcindex.engine.context import Context
from tcindex.model.arrays import Array
from tcindex.model.timing.times import ENDLESS
from tcindex.model.traces import START
from tcindex.store import layout
from tcindex.store.scans import Scan, Waits
from tcindex.store.snapshot import Infos


class Pair(NamedTuple):
    """Names two activities, and the segments that have their delays. A source of None is the case's start."""

    source: str | None
    target: str
    a: int
    b: int
    segments: Infos
    tick_ms: int

    @classmethod
    def of(cls, context: Context, source: str | None, target: str, database: str = layout.WAIT_AFTER) -> Pair:
        """Return a pair with the segments for which a sub-database, by default any projection, knows all about it."""
        a, b = START if source is None else context.activity_id(source), context.activity_id(target)
        return cls(source, target, a, b, context.snapshot.covering(a, b, database), context.tick_ms)

    def scan(
        self, context: Context, database: str, low: int = 0, high: int = ENDLESS, waits: Waits = "longest"
    ) -> Scan:
        """Start a scan of the entries, those of dead cases too, between two inclusive bounds in ticks."""
        return context.snapshot.scan(database, self.a, self.b, low, high, self.segments, waits)

    def trigger(self, forward: bool) -> str | None:
        """Return the activity whose events wait in one direction."""
        return self.source if forward else self.target

    def repeating_in(self, forward: bool) -> list[int]:
        """Return the segments in which some case has that activity twice."""
        return [
            number for number, info in self.segments.items() if (self.a if forward else self.b) in info.repeating_set
        ]

    def __str__(self) -> str:
        return f"{'the start' if self.source is None else self.source} → {self.target}"


def waits_in(forward: bool) -> str:
    return layout.WAIT_AFTER if forward else layout.WAIT_BEFORE


def highest(scan: Scan, segment: int, among: Array, limit: int) -> Array:
    """Return the `limit` cases of a mask that stand highest in a list with one entry for each. Of equals, the first."""
    deltas = cases = NO_CASES
    for more_deltas, more_cases, _ in scan.by_block(segment, backwards=True):
        if len(cases) >= limit and more_deltas[-1] < deltas[-limit]:
            break
        wanted = among.take(more_cases)
        deltas, cases = np.append(more_deltas.compress(wanted), deltas), np.append(more_cases.compress(wanted), cases)
    if len(cases) <= limit:
        return cases
    tied, above = np.searchsorted(deltas, [deltas[-limit], deltas[-limit] + 1])
    return np.append(cases[tied:above][:limit], cases[above:])


def lowest(scan: Scan, segment: int, among: Array, limit: int) -> Array:
    """Return the first `limit` cases of a mask that a list has."""
    cases = NO_CASES
    for _, more, _ in scan.by_block(segment):
        cases = np.append(cases, more.compress(among.take(more)))
        cases = cases.take(np.sort(np.unique(cases, return_index=True)[1]))
        if len(cases) >= limit:
            break
    return cases[:limit]
