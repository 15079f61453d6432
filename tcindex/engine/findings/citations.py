"""The events that decide one check, measured as arrays."""

from __future__ import annotations

from typing import Literal

import numpy as np

from tcindex.engine.evaluate.clauses import Evaluation
from tcindex.engine.evaluate.clocks import Clock
from tcindex.model.arrays import Array, changes
from tcindex.model.lazy import lazy
from tcindex.model.timing.times import ENDLESS
from tcindex.model.traces import NONE
from tcindex.rules.language.patterns import Choice, Count, Holds, SourceFirst

Status = Literal["flagged", "pending", "passed"]

NO_VALUE = -1
"""In a column of milliseconds."""


class Citations:
    """Measures some rows of one check's outcomes, which have the same status."""

    def __init__(self, evaluation: Evaluation, rows: Array, status: Status) -> None:
        self.evaluation, self.rows, self.status = evaluation, rows, status
        self.check, self.scope, outcomes = evaluation
        self.anchor, self.source, self.target = (
            at.take(rows) for at in (outcomes.anchor, outcomes.source, outcomes.target)
        )
        self.timed = (self.source != NONE) & (self.target != NONE)
        self.up_to_now = np.zeros_like(self.timed) if outcomes.up_to_now is None else outcomes.up_to_now.take(rows)
        self.measured = self.timed | self.up_to_now
        self.limited = self.scope.clause.windowed and not isinstance(self.check, Choice | SourceFirst | Holds)

    def only(self, chosen: Array) -> Citations:
        return Citations(self.evaluation, self.rows[chosen], self.status)

    @lazy
    def ids(self) -> Array:
        return self.scope.traces.case_ids(self.anchor)

    @lazy
    def position(self) -> Array:
        """Return where each anchor is in its own segment, which decides between equally severe rows."""
        return self.scope.traces.positions(self.anchor)

    @lazy
    def earlier(self) -> Array:
        """Return the earlier event of each row. Where one is missing, the anchor stands in for both."""
        return np.where(self.timed, self.scope.window.in_order(self.source, self.target)[0], self.anchor)

    @lazy
    def later(self) -> Array:
        return np.where(self.timed, self.scope.window.in_order(self.source, self.target)[1], self.anchor)

    @lazy
    def elapsed(self) -> Array:
        return np.where(self.measured, self.elapsed_on(self.scope.window.clock), NO_VALUE)

    def elapsed_on(self, clock: Clock) -> Array:
        end = clock.read(self.later)
        if self.up_to_now.any():
            end = np.where(self.up_to_now, clock.now(self.anchor), end)
        return np.maximum(end - clock.since(self.earlier), 0) * clock.unit_ms

    @lazy
    def early(self) -> Array:
        return self.timed & self.scope.window.early(self.earlier, self.later)

    @lazy
    def limit(self) -> Array:
        """Return the bound that each row is measured against."""
        low, high = self.scope.window.low, self.scope.window.high
        if not self.limited or not (bound := high or low):
            return np.full(len(self.rows), NO_VALUE)
        limits = bound.millis(self.earlier)
        return np.where(self.early, low.millis(self.earlier), limits) if low and high else limits

    @lazy
    def over(self) -> Array:
        return np.where(self.measured & self.limited, np.abs(self.elapsed - self.limit), NO_VALUE)

    @lazy
    def count(self) -> Array | None:
        return (
            None
            if self.evaluation.outcomes.occurrences is None
            else self.evaluation.outcomes.occurrences.take(self.rows)
        )

    @lazy
    def missing(self) -> Array:
        missing = self.evaluation.outcomes.missing
        return np.zeros(len(self.rows), bool) if missing is None else missing.take(self.rows)

    @lazy
    def severity(self) -> Array:
        """Rank the rows. An event that never came is worse than any delay, and a close call is the worst pass."""
        severity = np.where(self.measured, np.maximum(self.over, 0), ENDLESS)
        if calculation := self.evaluation.outcomes.calculation:
            severity = np.minimum(calculation.take(self.rows).distance() * 1000, ENDLESS // 2).astype(np.int64)
        if self.status == "passed":
            return -severity
        if isinstance(self.check, Count) and self.count is not None:
            off = np.maximum(self.scope.clause.least - self.count, self.count - self.scope.clause.most)
            return np.where(self.count > 0, off, severity)
        return severity

    def worst_of_each_case(self) -> Array:
        """Return the place in `rows` of each case's worst row, in the order of the cases."""
        ids = self.ids
        if (ids[1:] > ids[:-1]).all():
            return np.arange(len(ids))
        order = np.lexsort((self.position, -self.severity, ids))
        return order[changes(ids[order])]

    def deciding_event(self) -> Array:
        """Return the event of each row's case at which a reader would look: the later one of those cited."""
        traces, latest = self.scope.traces, np.maximum(self.source, self.target)
        latest = np.where(latest == NONE, self.scope.last_event(traces.trace_of.take(self.anchor)), latest)
        return np.where(traces.case_ids(latest) == self.ids, latest, self.anchor)
