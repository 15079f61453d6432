"""The fast path: checks answered from O, D and its projections, at a cost that follows the answer's size.

A lookup takes the segments that cover the pair, and may return dead cases.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np

from tcindex.engine.casesets import CaseSet, difference, new_mask, union
from tcindex.model.times import ENDLESS
from tcindex.model.traces import START
from tcindex.rules.patterns import Check, Count, Link, SourceFirst, Substitute
from tcindex.rules.plan import Clause
from tcindex.store import layout
from tcindex.store.snapshot import Segments, Snapshot

Lookup = Callable[[Snapshot, Segments, int, int, int, int], CaseSet]
"""Takes the snapshot, the segments, a, b, and the window's bounds in ticks."""


def choose_lookup(check: Check, clause: Clause) -> Lookup | None:
    if not clause.plain:
        return None
    if isinstance(check, Link):
        if check.reach != "any":
            return None
        if check.forbidden:
            return _paired_either_way if check.direction == "either" else _paired
        if clause.low or check.direction == "either":
            return None
        return _late_after if check.direction == "later" else _late_before
    if isinstance(check, Substitute):
        return _substituted
    if isinstance(check, Count):
        return {(0, 0): _occurring, (1, ENDLESS): _not_occurring}.get((clause.least, clause.most))
    return _target_first if isinstance(check, SourceFirst) else None


def _paired(snapshot: Snapshot, segments: Segments, a: int, b: int, low: int, high: int) -> CaseSet:
    """The cases in which some a is followed by some b inside the window."""
    if high == ENDLESS:
        return snapshot.scan(layout.WIDEST, a, b, low, ENDLESS, segments)
    if low == 0:
        # The narrowest pairs are stored counting down, so that this too is a tail.
        return snapshot.scan(layout.NARROWEST, a, b, ENDLESS - high, ENDLESS, segments)
    found = snapshot.scan(layout.DELTAS, a, b, low, high, segments)
    return {
        number: cases if len(cases) == 1 else new_mask(cases, segments[number].size) for number, cases in found.items()
    }


def _paired_either_way(snapshot: Snapshot, segments: Segments, a: int, b: int, low: int, high: int) -> CaseSet:
    return union(_paired(snapshot, segments, a, b, low, high), _paired(snapshot, segments, b, a, low, high), segments)


def _late(after: bool, snapshot: Snapshot, segments: Segments, a: int, b: int, low: int, high: int) -> CaseSet:
    """The cases in which some trigger waits for its nearest partner longer than `high`, or has none."""
    if after:
        trigger, waits, unmet = a, layout.WAIT_AFTER, layout.NONE_AFTER
    else:
        trigger, waits, unmet = b, layout.WAIT_BEFORE, layout.NONE_BEFORE
    flagged = snapshot.listed_cases(unmet, a, b, segments)
    unlisted = {
        n: segment for n, segment in segments.items() if n not in flagged and trigger in segment.info.cases_with
    }
    if flagged and high < ENDLESS:
        # No case is both listed and in the projection, so two lists can simply be joined.
        for number, slow in snapshot.scan(waits, a, b, high + 1, ENDLESS, flagged).items():
            never = flagged[number]
            if never.dtype == bool:
                never[slow.astype(np.intp)] = True
            else:
                flagged[number] = np.concatenate([never, slow]) if len(never) else slow
    flagged = {number: cases for number, cases in flagged.items() if len(cases)}
    if unlisted:
        met = snapshot.scan(waits, a, b, 0, high, unlisted)
        for number, segment in unlisted.items():
            mask = flagged[number] = segment.occurrences(trigger).copy()
            if number in met:
                mask[met[number].astype(np.intp)] = False
    return flagged


_late_after = partial(_late, True)
_late_before = partial(_late, False)


def _target_first(snapshot: Snapshot, segments: Segments, a: int, b: int, low: int, high: int) -> CaseSet:
    return {} if a == b else _late(False, snapshot, segments, a, b, 0, ENDLESS)


def _substituted(snapshot: Snapshot, segments: Segments, a: int, b: int, low: int, high: int) -> CaseSet:
    lacking = {n: segment for n, segment in segments.items() if segment.info.cases_with.get(a, 0) < segment.info.cases}
    found = _paired(snapshot, lacking, START, b, low, high)
    return {number: segments[number].lacking(a, cases) for number, cases in found.items()}


def _occurring(snapshot: Snapshot, segments: Segments, a: int, b: int, low: int, high: int) -> CaseSet:
    if low or high < ENDLESS:
        return _paired(snapshot, segments, START, b, low, high)
    return {number: segment.occurrences(b) for number, segment in segments.items() if b in segment.info.cases_with}


def _not_occurring(snapshot: Snapshot, segments: Segments, a: int, b: int, low: int, high: int) -> CaseSet:
    every = {number: np.ones(segment.size, bool) for number, segment in segments.items()}
    return difference(every, _occurring(snapshot, segments, a, b, low, high), segments)
