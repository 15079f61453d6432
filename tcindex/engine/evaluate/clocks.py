"""What a rule's clock shows at each event."""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

import numpy as np

from tcindex.engine.context import Context
from tcindex.engine.scales import Dates, Scale, Ticks
from tcindex.engine.scan.operands import NEVER
from tcindex.engine.scan.selections import Postings
from tcindex.engine.scan.traces import SegmentTraces, TraceSet
from tcindex.model.arrays import Array, bisect_ranges, changes, offsets_of, spread
from tcindex.model.timing.periods import first_days, period_numbers
from tcindex.model.timing.times import LATEST
from tcindex.model.traces import NONE
from tcindex.rules.compiler.plan import Clause
from tcindex.rules.language import keys
from tcindex.rules.language.conditions import Condition, Selector
from tcindex.store.segment import Segment


class Clock:
    """Reads a scale at events, which are given by position."""

    def __init__(self, traces: TraceSet, scale: Scale, period: str | None = None) -> None:
        self.traces, self.scale, self.unit_ms, self.period = traces, scale, scale.unit_ms, period

    def on(self, scale: Scale) -> Clock:
        """Return a clock that reads another scale at the same events, and never pauses."""
        return Clock(self.traces, scale, self.period)

    def instants(self, at: Array) -> Array:
        return self.traces.times.take(at)

    def since(self, at: Array) -> Array:
        """Return the reading from which a delay counts: that of the event, or of its period's last date."""
        if self.period is None:
            return self.read(at)
        assert isinstance(self.scale, Dates)
        numbers = period_numbers(self.scale.days(self.instants(at)), self.period)
        return self.scale.counted(first_days(numbers + 1, self.period) - 1)

    def read(self, at: Array) -> Array:
        traces, scale = self.traces, self.scale
        if isinstance(scale, Ticks) or not traces.pays_off(scale, len(at)):
            return scale.read(traces.times.take(at))
        return traces.keep(scale, lambda: scale.read(traces.times.whole()), scale.opening).take(at)

    def now(self, at: Array) -> Array:
        """Return the reading at the moment of the check, in the traces of these events."""
        return self.scale.read(np.array([self.traces.context.now]))

    def last_moment(self, readings: Array, at: Array) -> Array:
        """Return the last instant at which the clock of these events' traces will show no more than each reading."""
        return np.minimum(self.scale.last_moment(readings), LATEST)


class InstantClock(Clock):
    """Reads a scale at events that are given by their times, so that they need not be found."""

    def on(self, scale: Scale) -> Clock:
        return InstantClock(self.traces, scale, self.period)

    def instants(self, at: Array) -> Array:
        return at

    def read(self, at: Array) -> Array:
        return self.scale.read(at)


def clock_of(traces: TraceSet, clause: Clause) -> Clock:
    scale = traces.context.scale(clause)
    return PausedClock(traces, scale, clause) if clause[keys.PAUSED_BY] else Clock(traces, scale, clause.period)


class _Pauses(NamedTuple):
    """Lists the pauses of some traces in order. Row 0 stands for the time before the first."""

    starts: Postings
    """The event that begins each, without row 0."""
    ends: Array
    """The event that ends it, or the position after its trace."""
    shown: Array
    """The clock's reading while it lasts."""
    lost: Array
    """What it and all before it took from the scale. Only readings within one trace are ever compared."""


class PausedClock(Clock):
    """Leaves out the time from an event that pauses it to the next that resumes it."""

    def __init__(self, traces: TraceSet, scale: Scale, clause: Clause) -> None:
        super().__init__(traces, scale)
        pause = clause[keys.PAUSED_BY]
        assert pause is not None
        self._key, self._about = clause.clock, pause.where or pause
        self._pauses = traces.keep(self._key, partial(self._find, pause, clause), self._about)

    def read(self, at: Array) -> Array:
        # Reading one event costs several times its share of reading them all.
        if self.traces.pays_off(self._key, 3 * len(at)):
            return self.traces.keep(("readings", self._key), self._read_all, self._about).take(at)
        starts, ends, shown, lost = self._pauses
        rows = starts.before(at + 1)
        return np.where(at < ends.take(rows), shown.take(rows), super().read(at) - lost.take(rows))

    def _read_all(self) -> Array:
        (starts, ends, shown, lost), times = self._pauses, self.traces.times.whole()
        readings = self.scale.read(times) - lost.repeat(np.diff(starts.at, prepend=0, append=len(times)))
        lengths = ends[1:] - starts.at
        readings[spread(starts.at, lengths)] = shown[1:].repeat(lengths)
        return readings

    def now(self, at: Array) -> Array:
        latest = self._latest(at)
        since = super().now(at) - self.scale.read(self.traces.times.take(latest))
        return self.read(latest) + since * ~self._stands_after(latest)

    def last_moment(self, readings: Array, at: Array) -> Array:
        moments = super().last_moment(super().now(at) + np.maximum(readings - self.now(at), 0), at)
        return np.where(self._stands_after(self._latest(at)), NEVER, moments)

    def _stands_after(self, at: Array) -> Array:
        return at < self._pauses.ends.take(self._pauses.starts.before(at + 1))

    def _latest(self, at: Array) -> Array:
        """Return the last event of each trace that is not after the moment of the check, else its first."""
        traces, trace = self.traces, self.traces.trace_of.take(at).astype(np.int64)
        first, end = traces.starts[trace], traces.starts[trace + 1]
        return bisect_ranges(traces.times.take, first + 1, end, np.full(len(at), (traces.context.now or 0) + 1)) - 1

    def _find(self, pause: Selector, clause: Clause) -> _Pauses:
        traces, (at, trace) = self.traces, self.traces.select(pause)
        resuming, beyond = self._resuming(pause, clause), traces.starts[1:].take(trace)
        resuming = np.append(resuming.compress(np.append(at, NONE).take(at.searchsorted(resuming)) != resuming), NEVER)
        ends = np.minimum(resuming.take(resuming.searchsorted(at)), beyond)
        # An event that would pause a clock which stands already changes nothing.
        at, ends, beyond = (column.compress(changes(ends)) for column in (at, ends, beyond))
        began, ended = (self.scale.read(traces.times.take(own)) for own in (at, np.where(ends < beyond, ends, at)))
        lost = offsets_of(ended - began)
        return _Pauses(Postings(at, int(traces.starts[-1])), np.append(0, ends), np.append(0, began - lost[:-1]), lost)

    def _resuming(self, pause: Selector, clause: Clause) -> Array:
        """Return the positions at which a clock that stands would run again, unless the event pauses it too."""
        if resume := clause[keys.RESUMED_BY]:
            return self.traces.postings(resume).at
        if pause.where is not None and not blank_resumes(clause, self.traces.context):
            return np.flatnonzero(self.traces.having(pause.where))
        return self.traces.postings(pause).at + 1


def blank_resumes(clause: Clause, context: Context) -> bool:
    """Return whether an event with none of the attributes of the rule's `paused_by` condition ends a pause."""
    pause = clause[keys.PAUSED_BY]
    if pause is None or pause.where is None or clause[keys.RESUMED_BY] is not None:
        return False
    return choice == "resume" if (choice := clause[keys.IF_BLANK]) else _is_a_flag(pause.where, context)


def _is_a_flag(condition: Condition, context: Context) -> bool:
    """Return whether every value in the index passes, so that only a blank can say that the pause is over."""

    def fails_in(segment: Segment) -> bool:
        traces = SegmentTraces(context, segment)
        failing = traces.having(condition) & ~traces.passing(condition)
        return bool((failing if segment.live is None else segment.live[traces.trace_of[failing]]).any())

    if condition not in context.always_met:
        context.always_met[condition] = not any(map(fails_in, context.segments.values()))
    return context.always_met[condition]
