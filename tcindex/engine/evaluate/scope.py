"""Some traces as one rule sees them."""

from __future__ import annotations

import numpy as np

from tcindex.engine.casesets import as_mask, numbers, size_of
from tcindex.engine.evaluate.clocks import clock_of
from tcindex.engine.evaluate.windows import Window
from tcindex.engine.scan.selections import Events, Postings
from tcindex.engine.scan.traces import TraceSet
from tcindex.model import tuning
from tcindex.model.arrays import Array, spread
from tcindex.model.lazy import lazy
from tcindex.rules.compiler.plan import Clause
from tcindex.rules.language.conditions import Selector


class Scope:
    """Shows one rule the traces that it is to judge. `chosen` has those, as numbers or a mask. None is all."""

    def __init__(self, traces: TraceSet, clause: Clause, chosen: Array | None) -> None:
        self.traces, self.context, self.clause = traces, traces.context, clause
        self.size = traces.size if chosen is None else size_of(chosen)
        self.chosen = None if self.size == traces.size else chosen
        self.few = self.chosen is not None and self.size * tuning.FEW_CASES < traces.size
        self.window = Window(clock_of(traces, clause), clause)

    @lazy
    def cases(self) -> Array:
        return np.arange(self.traces.size) if self.chosen is None else numbers(self.chosen)

    @lazy
    def source(self) -> Events:
        return self.select(self.clause.source)

    @lazy
    def target(self) -> Events:
        return self.select(self.clause.target)

    def select(self, selector: Selector) -> Events:
        """Return these events of the traces in scope. If those are few, no other's events or values are read."""
        traces = self.traces
        # Whole traces are quick to list, so for them a larger share counts as few.
        if self.chosen is None or not (self.few or (selector == Selector() and 2 * self.size < traces.size)):
            return self.in_scope(traces.select(selector))
        first, end = traces.starts.take(self.cases), traces.starts[1:].take(self.cases)
        postings = traces.postings(Selector(selector.activities)) if selector.activities else None
        if postings:
            first, end = postings.before(first), postings.before(end)
        counts = end - first
        rows, trace = (first, self.cases) if (counts == 1).all() else (spread(first, counts), self.cases.repeat(counts))
        events = Events(postings.at.take(rows) if postings else rows, trace)
        return events if selector.where is None else events.only(traces.passing(selector.where, events.at))

    def postings(self, selector: Selector) -> Postings:
        """Return the positions of these events. They may reach beyond the scope, where that is the quicker way."""
        return Postings(self.select(selector).at) if self.few and selector.where else self.traces.postings(selector)

    def in_scope(self, events: Events) -> Events:
        return events if self.chosen is None else events.only(as_mask(self.chosen, self.traces.size).take(events.trace))

    def by_case(self, traces: Array, values: Array, missing: int) -> Array:
        """Return for each case in scope the value that goes with it."""
        found = np.full(len(self.cases) if self.few else self.traces.size, missing)
        found[self.cases.searchsorted(traces) if self.few else traces] = values
        return found if self.few or self.chosen is None else found.take(self.cases)

    def first_event(self, cases: Array) -> Array:
        return self.traces.starts.take(cases)

    def last_event(self, cases: Array) -> Array:
        return self.traces.starts[1:].take(cases) - 1

    def since_start(self, events: Events) -> Events:
        """Return the events that fall in the window, counted from their case's start."""
        if not self.clause.windowed:
            return events
        return events.only(self.window.fits(self.first_event(events.trace), events.at))

    def waiting(self, unmet: Array, at: Array, timed: bool = True) -> Array:
        """Return which unmet rows are in a running case, and if `timed`, still in the window that `at` opened."""
        waits = np.zeros(len(at), bool)
        if self.context.now is not None:
            rows = np.flatnonzero(unmet)
            rows = rows[self.traces.running(at[rows])]
            waits[rows] = self.window.still_open(at[rows]) if timed else True
        return waits
