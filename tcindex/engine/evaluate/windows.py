"""A rule's window, on the rule's clock.

A bound is a threshold that the earlier of two events sets, and that the later one's reading is compared with. Fixed
lengths, months and due dates differ only in how they set it, so everything else treats them alike.
"""

from __future__ import annotations

import numpy as np

from tcindex.engine.evaluate.clocks import Clock
from tcindex.engine.evaluate.limits import due_times
from tcindex.engine.scales import Dates, OpenTime
from tcindex.engine.scan.operands import NEVER
from tcindex.model.arrays import Array
from tcindex.model.timing.periods import months_later
from tcindex.model.timing.times import LATEST
from tcindex.rules.compiler.plan import Clause
from tcindex.rules.language import keys
from tcindex.rules.language.calendars import Opening
from tcindex.rules.language.lengths import Length


class Bound:
    """Lies a fixed length after the earlier event."""

    def __init__(self, clock: Clock, length: Length) -> None:
        self.clock = clock
        self.length = length

    def threshold(self, earlier: Array) -> Array:
        return self.clock.since(earlier) + self.length.millis // self.clock.unit_ms + self.length.nudge

    def beyond(self, earlier: Array, later: Array) -> Array:
        """Return how far past the bound the later event is: below zero where it is short of it."""
        return self.clock.read(later) - self.threshold(earlier)

    def millis(self, earlier: Array) -> Array:
        """Return its length from each of these events."""
        return np.full(len(earlier), self.length.millis)

    def day(self, earlier: Array) -> Array:
        """Return the date on which it falls, on a clock of dates."""
        assert isinstance(self.clock.scale, Dates)
        return self.clock.scale.day_of(self.threshold(earlier))


class DateBound(Bound):
    """Lies some months or dates after the earlier event's date, or on the next open date from there."""

    def __init__(self, clock: Clock, length: Length, roll: Dates | None) -> None:
        assert isinstance(clock.scale, Dates)
        super().__init__(clock.on(clock.scale.every_date), length)
        self._counted, self._open = clock.scale.counted, roll or clock.scale

    def unrolled(self, earlier: Array) -> Array:
        if self.length.months is None:
            return self.clock.since(earlier) + self.length.millis // self.clock.unit_ms
        # The day after a month's end stays the day after one.
        step = self.clock.period not in (None, "week")
        return months_later(self.clock.since(earlier) + step, self.length.months) - step

    def threshold(self, earlier: Array) -> Array:
        return self._open.day_of(self._open.counted(self.unrolled(earlier))) + self.length.nudge

    def millis(self, earlier: Array) -> Array:
        last = self._counted(self.threshold(earlier) - self.length.nudge)
        return (last - self._counted(self.clock.since(earlier))) * self.clock.unit_ms


class DueBound(Bound):
    def __init__(self, clock: Clock, length: Length, attribute: str) -> None:
        super().__init__(clock, length)
        self._attribute = attribute

    def threshold(self, earlier: Array) -> Array:
        return self.clock.scale.read(due_times(self.clock.traces, self._attribute, earlier))

    def millis(self, earlier: Array) -> Array:
        return self.threshold(earlier) - self.clock.read(earlier)


class Window:
    """Tests pairs of events against a rule's bounds. The clock says how the events are given."""

    def __init__(self, clock: Clock, clause: Clause) -> None:
        self.clock = clock
        self._ties = clause[keys.TIES] is not None
        self.low = self._bound(clause.shortest if clause.low else None)
        self.high = self._bound(clause.longest, clause[keys.ROLL], clause[keys.DUE])

    def in_order(self, source: Array, target: Array) -> tuple[Array, Array]:
        """Return the earlier and the later event of each pair. Under `ties: either` the source counts as earlier."""
        return (source, target) if self._ties else (np.minimum(source, target), np.maximum(source, target))

    def elapsed_ms(self, source: Array, target: Array) -> Array:
        earlier, later = self.in_order(source, target)
        return np.maximum(self.clock.read(later) - self.clock.since(earlier), 0) * self.clock.unit_ms

    def early(self, earlier: Array, later: Array) -> Array:
        return self.low.beyond(earlier, later) < 0 if self.low else np.zeros(len(earlier), bool)

    def late(self, earlier: Array, later: Array) -> Array:
        return self.high.beyond(earlier, later) > 0 if self.high else np.zeros(len(earlier), bool)

    def fits(self, earlier: Array, later: Array) -> Array:
        if self.high is None:
            return ~self.early(earlier, later)
        fits = self.high.beyond(earlier, later) <= 0
        return fits & ~self.early(earlier, later) if self.low else fits

    def still_open(self, since: Array) -> Array:
        """Return whether the window that each of these events opened is still open at the moment of the check."""
        return self.high.clock.now(since) - self.high.threshold(since) <= 0 if self.high else np.ones(len(since), bool)

    def closes(self, since: Array, at_closing: bool = False) -> Array:
        """Return the last instant that is in time, or NEVER. `at_closing` leaves out closed hours at the end."""
        if self.high is None:
            return np.full(len(since), NEVER)
        moments, scale = self.high.clock.last_moment(self.high.threshold(since), since), self.clock.scale
        if at_closing and isinstance(scale, OpenTime) and self.high.length.millis:
            rows = np.flatnonzero(moments < LATEST)
            moments[rows] = scale.last_moment(scale.read(moments[rows]) - 1) + 1000
        return moments

    def _bound(self, length: Length | None, roll: Opening | None = None, due: str | None = None) -> Bound | None:
        if length is None:
            return None
        if roll or length.months is not None:
            return DateBound(self.clock, length, self.clock.traces.context.dates(roll) if roll else None)
        return DueBound(self.clock, length, due) if due else Bound(self.clock, length)
