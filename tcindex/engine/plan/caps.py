"""The step for a formula that only caps a count, a sum or the hours in a state."""

from __future__ import annotations

import numpy as np

from tcindex.engine.casesets import NO_CASES
from tcindex.engine.plan.steps import SetStep, step
from tcindex.engine.scan.selections import Events
from tcindex.engine.scan.traces import SegmentTraces
from tcindex.model.arrays import Array, changes
from tcindex.model.timing.times import ENDLESS
from tcindex.rules.language.conditions import Selector
from tcindex.rules.language.formulas import Reading

_HOUR_MS = 3_600_000
_ROUNDING = 1e-9


@step
class AboveCap(SetStep):
    """Gives the cases whose whole trace may exceed a cap. In any other, no piece of the trace does."""

    reading: Reading
    most: float

    def detail(self) -> str:
        return f"{self.reading.text} over {self.most:g}"

    def run(self, traces: SegmentTraces) -> Array:
        if self.reading.of == "count":
            return self._with_too_many(traces)
        events, amounts = self._amounts(traces) if self.reading.of == "sum" else self._hours(traces)
        if not len(amounts):
            return NO_CASES
        heads = changes(events.trace).nonzero()[0]
        totals = amounts if len(heads) == len(amounts) else np.add.reduceat(amounts, heads)
        return events.trace.take(heads.compress(~(totals <= self.most * (1 - _ROUNDING))))

    def _with_too_many(self, traces: SegmentTraces) -> Array:
        if len(self.reading.activities) > 1:
            return (
                np.bincount(traces.select(Selector(self.reading.activities)).trace, minlength=traces.size) > self.most
            )
        return traces.occurrences(self.reading.activities[0]).cases_with_over(int(min(self.most, ENDLESS)))

    def _amounts(self, traces: SegmentTraces) -> tuple[Events, Array]:
        """Return the events that a sum counts, and the most that each can add. A value that is no number gives NaN."""
        name = self.reading.attribute or ""
        if self.reading.activities or (attribute := traces.attribute(name)) is None:
            events = traces.select(Selector(self.reading.activities))
        else:
            events = Events(at := attribute.codes.filled(), traces.trace_of.take(at))
        values = traces.field(name, events.at)
        return events, np.where(values.present(), np.maximum(values.number(), 0), 0)

    def _hours(self, traces: SegmentTraces) -> tuple[Events, Array]:
        """Return the events that begin the state, and how long it lasts after each in real time."""
        at, trace = events = traces.select(Selector(self.reading.activities))
        is_last = traces.starts[1:].take(trace) == at + 1
        hours = (traces.times.take(at + ~is_last) // 1000 - traces.times.take(at) // 1000) / _HOUR_MS
        if traces.context.now is not None:
            hours[is_last & traces.running_cases.take(trace)] = np.inf
        return events, hours
