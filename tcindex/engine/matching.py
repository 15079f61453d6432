"""For every trigger at once: is there a partner in reach that fits the window and the attributes?

Partners are ordered by group (the case, and the values that must be the same), then by position. The ones
that a trigger can reach are then one range, and times within it ascend, so bisection finds the window.

Take A0 B2 A5 B9 B30, with times as subscripts, and `response` with `at_least: 5`. Each A reaches the Bs after it,
and the window opens at the first of those that is late enough:

>>> triggers, partners, times = np.array([0, 2]), np.array([1, 3, 4]), np.array([0, 2, 5, 9, 30])
>>> start, end = np.searchsorted(partners, triggers, "right"), np.array([3, 3])
>>> times[partners[bisect_ranges(times[partners], start, end, times[triggers] + 5)]].tolist()
[9, 30]
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from tcindex.engine.view import Events, View
from tcindex.model.arrays import Array, bisect_ranges, changes
from tcindex.model.times import ENDLESS

NONE = -1


@dataclass(frozen=True)
class Matches:
    """One row per trigger."""

    found: Array
    partner: Array
    """The position of a match, else, if asked for, of the nearest miss; NONE if there is neither."""
    reachable: Array
    """Whether an event added to the end of the case could be its partner."""


@dataclass(frozen=True)
class _Side:
    at: Array
    time: Array
    group: Array
    differing: list[Array]
    usable: Array

    def mirrored(self) -> _Side:
        """Reversed in time, so that one forward search serves both directions."""
        differing = [values[::-1] for values in self.differing]
        return _Side(-self.at[::-1], -self.time[::-1], -self.group[::-1], differing, self.usable[::-1])


def find_matches(view: View, triggers: Events, partners: Events, direction: str, reach: str, misses: bool) -> Matches:
    own, other = _sides(view, triggers, partners)
    if direction != "earlier":
        found, later = _search(view, own, other, reach, misses)
        partner = _positions(other.at, later)
    if direction != "later":
        found_before, earlier = _search(view, own.mirrored(), other.mirrored(), reach, misses)
        found_before, before = found_before[::-1], _positions(other.at[::-1], earlier)[::-1]
        if direction == "earlier":
            return Matches(found_before, before, np.zeros(len(before), bool))
        use_before = ~found & (found_before | (partner == NONE))
        found, partner = found | found_before, np.where(use_before, before, partner)
    reachable = own.usable
    if reach == "alternate":
        reachable = reachable & changes(triggers.case[::-1])[::-1]
    elif reach == "chain":
        reachable = reachable & (triggers.at == view.last_event(triggers.case))
    return Matches(found, partner, reachable)


def _positions(at: Array, rows: Array) -> Array:
    return np.append(at, NONE)[rows]


def _sides(view: View, triggers: Events, partners: Events) -> tuple[_Side, _Side]:
    clause, split = view.clause, len(triggers.at)
    values = {
        name: np.concatenate([view.values(name, triggers), view.values(name, partners)])
        for name in (*clause.same, *clause.different)
    }
    group = np.concatenate([triggers.case, partners.case])
    usable = np.ones(len(group), bool)
    for name, codes in values.items():
        usable &= codes > 0
        if name in clause.same:
            group = np.unique(group << 32 | codes, return_inverse=True)[1]

    def side(events: Events, rows: slice) -> _Side:
        differing = [values[name][rows] for name in clause.different]
        return _Side(events.at, events.time, group[rows], differing, usable[rows])

    return side(triggers, slice(split)), side(partners, slice(split, None))


def _search(view: View, triggers: _Side, partners: _Side, reach: str, misses: bool) -> tuple[Array, Array]:
    """Look forward. Gives whether each trigger has a match, and the row in `partners` to cite, or NONE."""
    stride = 2 * len(view.segment.case_of) + 2
    rows = np.flatnonzero(partners.usable)
    keys = partners.group[rows] * stride + partners.at[rows]
    if view.clause.same:
        order = np.argsort(keys)
        rows, keys = rows[order], keys[order]
    times = partners.time[rows]

    # Positions lie within half a stride of zero, so `farthest` never reaches into the next group.
    farthest = np.full(len(triggers.at), stride // 2)
    if reach == "chain":
        farthest = triggers.at + 1
    elif reach == "alternate":
        farthest[:-1] = triggers.at[1:]
    start = np.searchsorted(keys, triggers.group * stride + triggers.at, "right")
    end = np.where(triggers.usable, np.searchsorted(keys, triggers.group * stride + farthest, "right"), start)
    opens = bisect_ranges(times, start, end, triggers.time + view.low) if view.low else start
    closes = bisect_ranges(times, opens, end, triggers.time + view.high + 1) if view.high < ENDLESS else end

    differing = [(own, other[rows]) for own, other in zip(triggers.differing, partners.differing, strict=True)]
    # With only a lower bound, the last match is the most extreme one.
    cited = _pick(opens, closes, differing, last=bool(view.low) and view.high == ENDLESS)
    found = cited != NONE
    if misses:
        cited = np.where(found, cited, _pick(closes, end, differing, last=False))
        cited = np.where(cited != NONE, cited, _pick(start, opens, differing, last=True))
    return found, _positions(rows, cited)


def _pick(start: Array, end: Array, differing: list[tuple[Array, Array]], last: bool) -> Array:
    """The first or last row of each range whose values all differ from the trigger's, or NONE."""
    if not differing:
        return np.where(start < end, end - 1 if last else start, NONE)
    size = len(differing[0][1])
    if last:
        mirrored = _pick(size - end, size - start, [(own, other[::-1]) for own, other in differing], last=False)
        return np.where(mirrored == NONE, NONE, size - 1 - mirrored)
    cursor = start.copy()
    run_ends = [
        np.append(np.flatnonzero(changes(other))[1:], size)[np.cumsum(changes(other)) - 1] for _, other in differing
    ]
    active = np.flatnonzero(cursor < end)
    while len(active):
        # Jump past each run of partners that share a value with the trigger.
        here = cursor[active]
        for (own, other), run_end in zip(differing, run_ends, strict=True):
            cursor[active] = np.maximum(cursor[active], np.where(other[here] == own[active], run_end[here], here))
        active = active[(cursor[active] > here) & (cursor[active] < end[active])]
    return np.where(cursor < end, cursor, NONE)
