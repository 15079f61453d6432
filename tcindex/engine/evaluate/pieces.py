"""Traces cut into pieces, by period or at certain events, and the time that each spends in a state."""

from __future__ import annotations

import numpy as np

from tcindex.engine.evaluate.scope import Scope
from tcindex.engine.scales import Ticks
from tcindex.engine.scan.operands import NEVER
from tcindex.engine.scan.selections import Events
from tcindex.errors import Error
from tcindex.model import limits
from tcindex.model.arrays import Array, changes, offsets_of, owners, spread, stable_order
from tcindex.model.lazy import lazy
from tcindex.model.timing.periods import first_days, period_numbers
from tcindex.rules.language import keys
from tcindex.rules.language.conditions import Comparison, Condition, Selector
from tcindex.rules.language.formulas import Reading


class Pieces:
    """Cuts traces up. Piece k has the rows `first[k] .. stop[k]` of the events, from `since[k]` to `until[k]`."""

    def __init__(self, scope: Scope) -> None:
        self._scope, traces, clause = scope, scope.traces, scope.clause
        self.events = at, trace = scope.select(Selector())
        self._own = None if scope.chosen is None else at
        self._times = traces.times.whole() if self._own is None else traces.times.take(at)
        self._heads = changes(trace)
        self._scale = scope.context.scale(clause) if clause[keys.CALENDAR] else Ticks(1)
        if period := clause[keys.IN_EACH]:
            self._cut_by(period)
            return
        reset = clause[keys.RESET_BY]
        self._cut_at(self._heads | traces.selected(reset, self._own) if reset else self._heads)
        self.since = self._times.take(self.first)
        self.until = np.where(self._ends_trace, NEVER, self._times.take(self.stop, mode="clip"))

    def holding(self, at: Array) -> Events:
        """Return these events, each with its piece in place of its trace."""
        return Events(at, self._of_row.take(at if self._own is None else self._own.searchsorted(at)))

    def millis_in(self, reading: Reading) -> Array:
        on, readings = self._in_state(reading), self._scale.read(self._times)
        last = np.roll(self._heads, -1).nonzero()[0]
        steps = np.empty_like(readings)
        np.subtract(readings[1:], readings[:-1], out=steps[:-1])
        steps[last] = self._scale.read(self._end_of(last)) - readings.take(last)
        steps *= on
        passed = offsets_of(steps)
        if not self._scope.clause[keys.IN_EACH]:
            return passed.take(self.stop) - passed.take(self.first)

        def up_to(instants: Array, rows: Array) -> Array:
            return passed.take(rows) + np.clip(self._scale.read(instants) - readings.take(rows), 0, steps.take(rows))

        opens_trace = self._heads.take(self.first, mode="clip") & (self.first < self.stop)
        before = np.where(opens_trace, passed.take(self.first), up_to(self.since, np.maximum(self.first - 1, 0)))
        return up_to(self.until, self.stop - 1) - before

    @lazy
    def _of_row(self) -> Array:
        return owners(self.stop - self.first)

    def _in_state(self, reading: Reading) -> Array:
        traces, name = self._scope.traces, reading.attribute
        if name is None:
            return traces.selected(Selector(reading.activities), self._own)
        state = Condition(((Comparison(name, "in", reading.values),),))
        deciding = (self._heads | traces.having(state, self._own)).nonzero()[0]
        return traces.passing(state, self.events.at.take(deciding)).repeat(np.diff(deciding, append=len(self._heads)))

    def _end_of(self, last: Array) -> Array:
        """Return when the traces with these last rows end."""
        times, now = self._times.take(last), self._scope.context.now
        if now is None:
            return times
        return np.where(self._scope.traces.running(self.events.at.take(last)), np.maximum(times, now), times)

    def _cut_at(self, opening: Array) -> None:
        self.first = opening.nonzero()[0]
        self.stop = np.append(self.first[1:], len(opening))
        self._ends_trace = np.roll(self._heads.take(self.first), -1)

    def _cut_by(self, period: str) -> None:
        dates = self._scope.context.dates()
        numbers = period_numbers(dates.days(self._times), period)
        self._cut_at(self._heads | changes(numbers))
        numbers, last = numbers.take(self.first), self._ends_trace.nonzero()[0]
        following = np.roll(numbers, -1)
        following[last] = period_numbers(dates.days(self._end_of(self.stop.take(last) - 1)), period) + 1
        lowest = int(numbers.min())
        edges = dates.midnight(first_days(np.arange(lowest, max(following.max(), numbers.max() + 1) + 1), period))
        numbers, gaps = numbers - lowest, (following > numbers + 1).nonzero()[0]
        rows, empty = self._empty(numbers.take(gaps) + 1, following.take(gaps) - lowest, edges)
        after, filled = np.append(np.arange(len(numbers)), gaps.take(rows)), len(numbers)
        numbers = np.append(numbers, empty)
        order = stable_order(after * len(edges) + numbers) if len(empty) else after
        after, numbers = after.take(order), numbers.take(order)
        self.stop = self.stop.take(after)
        self.first = np.where(order < filled, self.first.take(after), self.stop)
        self.since, self.until = edges.take(numbers), edges.take(numbers + 1)

    def _empty(self, start: Array, end: Array, edges: Array) -> tuple[Array, Array]:
        """Return which periods to test of some runs with no event, each with its run.

        In a run, periods that are equally long and equally past get the same verdict, so the last stands for them all.
        """
        clause, now = self._scope.clause, self._scope.context.now
        if clause[keys.COUNT]:
            if (end - start).sum() > limits.PIECES:
                raise Error(
                    f"{clause.origin.at('count')}in_each would count over {limits.PIECES:,} periods at once, which is "
                    "the limit. Choose a longer period, or fewer cases."
                )
            return owners(end - start), spread(start, end - start)
        that, kinds = clause[keys.THAT], np.zeros(len(edges) - 1, np.int64)
        kinds += 3 * np.diff(self._scale.read(edges)) if that and that.times_states else 0
        kinds += 0 if now is None else (edges[1:] > now).astype(np.int64) + (edges[:-1] > now)
        runs, periods = [], []
        for kind in np.unique(kinds):
            latest = np.maximum.accumulate(np.where(kinds == kind, np.arange(len(kinds)), -1)).take(end - 1)
            runs.append(rows := (latest >= start).nonzero()[0])
            periods.append(latest.take(rows))
        return np.concatenate(runs), np.concatenate(periods)
