"""Finds, for every trigger at once, the partners that it can reach, and those of them that fit the window.

Partners are ordered by the values that must be the same, then by position. The ones that a trigger can reach are
then one range, and times within it ascend, so bisection finds the window.

Take A0 B2 A5 B9 B30, with times as subscripts, and `response` with `at_least: 5`. Each A reaches the Bs after it,
and the window opens at the first of those that is late enough:

>>> triggers, partners, times = np.array([0, 2]), np.array([1, 3, 4]), np.array([0, 2, 5, 9, 30])
>>> start, end = np.searchsorted(partners, triggers, "right"), np.array([3, 3])
>>> times[partners[bisect_ranges(times[partners].take, start, end, times[triggers] + 5)]].tolist()
[9, 30]
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from tcindex.engine.evaluate.scope import Scope
from tcindex.engine.evaluate.windows import Bound
from tcindex.engine.scan.selections import Events, Postings
from tcindex.model import tuning
from tcindex.model.arrays import Array, bisect_ranges
from tcindex.model.lazy import lazy
from tcindex.model.traces import NONE
from tcindex.rules.language import keys
from tcindex.rules.language.conditions import Selector

_POSITION_BITS = 31


class Ranges(NamedTuple):
    """Holds, for each trigger, the partners `start .. end`."""

    start: Array
    end: Array


class Candidates:
    """Finds each trigger's partners in one direction. `at` has their positions, in the order that the ranges go by.

    The reach `tied` takes the events that stand on the other side of the trigger but have its very time, and treats
    them as if they lay in this direction.
    """

    def __init__(self, scope: Scope, triggers: Events, partners: Selector, forward: bool, reach: str) -> None:
        self.scope, self.triggers, self.forward = scope, triggers, forward
        self.usable: Array | None = None
        """Whether a trigger has the attributes that a match needs of it."""
        self.group: Array | int = 0
        self._own, self.farthest = self._tied() if reach == "tied" else (triggers.at, self._farthest(reach))
        """The search starts just past `_own`, and `farthest` is the last position that a partner may have."""
        self._far = self.farthest
        if scope.clause.same or scope.clause.different:
            self._group(scope.select(partners).at)
        else:
            self._keys = scope.postings(partners)
            self.at = self._keys.at

    @lazy
    def reached(self) -> Ranges:
        first, last = (self._own + 1, self._far + 1) if self.forward else (self._far, self._own)
        start, end = self._keys.before(first), self._keys.before(last)
        return Ranges(start, end if self.usable is None else np.where(self.usable, end, start))

    def deciding(self) -> tuple[Array, Array]:
        """Return the position of each trigger's best partner or NONE, and whether it fits, by order and time alone.

        The best is the nearest that is not too early, and under a lower bound alone, or for want of any, the farthest.
        """
        window, forward, keys, own = self.scope.window, self.forward, self._keys.at, self.triggers.at
        if not len(keys):
            return np.full(len(own), NONE), np.zeros(len(own), bool)
        if window.low:
            start, end = self.reached
            rows, found = end - 1 if forward else start, start < end
            if window.high:
                edge = self._first_past(window.low, start, end, not forward)
                rows = np.minimum(edge, rows) if forward else np.maximum(edge - 1, rows)
            partner = self.at.take(rows, mode="clip")
        else:
            rows = self._keys.before(self._own + 1) if forward else self._keys.before(self._own) - 1
            key = keys.take(rows, mode="clip")
            found = (self._own < key) & (key <= self._far) if forward else (self._far <= key) & (key < self._own)
            found = found if self.usable is None else found & self.usable
            partner = key if self.usable is None else key - self.group
        if self.scope.clause.windowed:
            fits, rows = found.copy(), found.nonzero()[0]
            pair = (own, partner) if len(rows) == len(own) else (own.take(rows), partner.take(rows))
            fits[rows] = window.fits(*pair[:: 1 if forward else -1])
        return np.where(found, partner, NONE), fits if self.scope.clause.windowed else found

    @lazy
    def fitting(self) -> Ranges:
        (start, end), window = self.reached, self.scope.window
        # Looking back, the farthest partners come first, and so the upper bound does.
        opening, closing = (window.low, window.high) if self.forward else (window.high, window.low)
        start = self._first_past(opening, start, end, 0) if opening else start
        return Ranges(start, self._first_past(closing, start, end, 1) if closing else end)

    def positions(self, rows: Array) -> Array:
        """Return the positions in these rows of `at`, and NONE for NONE."""
        return np.where(rows == NONE, NONE, self.at.take(rows, mode="clip")) if len(self.at) else rows

    def _first_past(self, bound: Bound, start: Array, end: Array, margin: int) -> Array:
        theirs, ours = (bound.clock.read, bound.threshold)[:: 1 if self.forward else -1]
        targets = ours(self.triggers.at) + margin
        # Bisection reads the clock several times for each trigger.
        if 3 * len(start) * tuning.SHARE_READ >= len(self.at):
            return bisect_ranges(theirs(self.at).take, start, end, targets)
        return bisect_ranges(lambda rows: theirs(self.at.take(rows)), start, end, targets)

    def _group(self, partners: Array) -> None:
        clause, split = self.scope.clause, len(self.triggers.at)
        both = np.concatenate([self.triggers.at, partners])
        group, usable = np.zeros(len(both), np.int64), np.ones(len(both), bool)
        for name in (*clause.same, *clause.different):
            values = self.scope.traces.classes(name, both)
            usable &= values > 0
            if name in clause.same:
                group = values if name == clause.same[0] else np.unique(group << 32 | values, return_inverse=True)[1]
        group <<= _POSITION_BITS
        self.usable, self.group = usable[:split], group[:split]
        self._own, self._far = self._own + self.group, self._far + self.group
        self._keys = Postings(np.sort((group[split:] + partners)[usable[split:]]))
        self.at = self._keys.at & ((1 << _POSITION_BITS) - 1)

    def _farthest(self, reach: str) -> Array:
        scope, (at, trace) = self.scope, self.triggers
        edge, nearer = (scope.last_event(trace), np.minimum) if self.forward else (scope.first_event(trace), np.maximum)
        if reach == "chain":
            edge = nearer(edge, at + (1 if self.forward else -1))
        elif reach == "alternate":
            edge = nearer(edge, self._nearest(at))
        if until := scope.clause[keys.UNTIL]:
            edge = nearer(edge, self._nearest(scope.traces.postings(Selector(until)).at))
        return edge

    def _tied(self) -> tuple[Array, Array]:
        """Return the position from which to search, and the last one, among the events at each trigger's time."""
        (at, trace), times = self.triggers, self.scope.traces.times
        if self.forward:
            return bisect_ranges(times.take, self.scope.first_event(trace), at, times.take(at)) - 1, at - 1
        return bisect_ranges(times.take, at + 1, self.scope.last_event(trace) + 1, times.take(at) + 1), at + 1

    def _nearest(self, barriers: Array) -> Array:
        """Return the barrier next to each trigger, or a position out of reach."""
        if self.forward:
            return np.append(barriers, 1 << _POSITION_BITS)[barriers.searchsorted(self.triggers.at, "right")]
        return np.append(NONE, barriers)[barriers.searchsorted(self.triggers.at)]
