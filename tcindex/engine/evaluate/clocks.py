"""What a rule's clock shows at each event."""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

import numpy as np

from tcindex.engine.context import Context
from tcindex.engine.scales import Dates, Scale, Ticks
from tcindex.engine.scan.operands import NEVER
from tcindex.engine.scan.traces import SegmentTraces, TraceSet
from tcindex.model.arrays import Array, bisect_ranges, changes
from tcindex.model.timing.periods import first_days, period_numbers
from tcindex.model.timing.times import LATEST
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


def clock_of(traces: TraceSet, clause: Clause, events: Array | None) -> Clock:
    """Return a rule's clock. A paused one is asked only about these events, which make whole traces. None is all."""
    scale = traces.context.scale(clause)
    return PausedClock(traces, scale, clause, events) if clause[keys.PAUSED_BY] else Clock(traces, scale, clause.period)


class _Running(NamedTuple):
    readings: Array
    paused: Array
    """For each event, whether the clock stands still after it."""


class PausedClock(Clock):
    """Leaves out the time from an event that pauses it to the next that resumes it."""

    def __init__(self, traces: TraceSet, scale: Scale, clause: Clause, events: Array | None) -> None:
        super().__init__(traces, scale)
        pause, resume = clause[keys.PAUSED_BY], clause[keys.RESUMED_BY]
        assert pause is not None
        self._events = None if events is None or traces.pays_off(clause.clock, 3 * len(events)) else events
        run = partial(self._run, pause, resume, clause)
        self._running = traces.keep(clause.clock, run, pause.where or pause) if self._events is None else run()

    def read(self, at: Array) -> Array:
        return self._running.readings.take(self._rows(at))

    def now(self, at: Array) -> Array:
        latest = self._latest(at)
        since = super().now(at) - self.scale.read(self.traces.times.take(latest))
        return self.read(latest) + since * ~self._running.paused[self._rows(latest)]

    def last_moment(self, readings: Array, at: Array) -> Array:
        moments = super().last_moment(super().now(at) + np.maximum(readings - self.now(at), 0), at)
        return np.where(self._running.paused[self._rows(self._latest(at))], NEVER, moments)

    def _latest(self, at: Array) -> Array:
        """Return the last event of each trace that is not after the moment of the check, else its first."""
        traces, trace = self.traces, self.traces.trace_of.take(at).astype(np.int64)
        first, end = traces.starts[trace], traces.starts[trace + 1]
        return bisect_ranges(traces.times.take, first + 1, end, np.full(len(at), (traces.context.now or 0) + 1)) - 1

    def _rows(self, at: Array) -> Array:
        return at if self._events is None else self._events.searchsorted(at)

    def _run(self, pause: Selector, resume: Selector | None, clause: Clause) -> _Running:
        traces, at = self.traces, self._events
        first = traces.starts[:-1] if at is None else changes(traces.trace_of.take(at))
        paused, deciding = traces.selected(pause, at), None
        if resume is not None:
            deciding = paused | traces.selected(resume, at)
        elif pause.where is not None and not blank_resumes(clause, traces.context):
            deciding = traces.having(pause.where, at)
        if deciding is not None:
            # Every other event leaves the clock as it finds it.
            deciding[first] = True
            paused = np.repeat(paused[deciding], np.diff(np.flatnonzero(deciding), append=len(paused)))
        base = self.scale.read(traces.times.whole() if at is None else traces.times.take(at))
        steps = np.empty_like(base)
        np.subtract(base[1:], base[:-1], out=steps[1:])
        steps[1:] *= ~paused[:-1]
        steps[first] = 0
        return _Running(np.cumsum(steps, out=steps), paused)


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
