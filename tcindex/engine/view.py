"""Some traces as one rule sees them."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from tcindex.engine.tracesets import Events, TraceSet
from tcindex.engine.windows import Window
from tcindex.model.arrays import Array
from tcindex.rules.conditions import Selector
from tcindex.rules.plan import Clause


class View:
    """`scope` is a mask of the traces to judge, or None for all."""

    def __init__(self, traces: TraceSet, clause: Clause, scope: Array | None) -> None:
        self.traces = traces
        self.context = traces.context
        self.clause = clause
        self.scope = scope
        self.window = Window(traces, clause)

    @cached_property
    def cases(self) -> Array:
        return np.arange(self.traces.size) if self.scope is None else np.flatnonzero(self.scope)

    @cached_property
    def source(self) -> Events:
        return self.select(self.clause.source)

    @cached_property
    def target(self) -> Events:
        return self.select(self.clause.target)

    def select(self, selector: Selector) -> Events:
        events = self.traces.select(selector)
        return events if self.scope is None else events.only(self.scope.take(events.trace))

    def first_event(self, cases: Array) -> Array:
        return self.traces.starts.take(cases)

    def last_event(self, cases: Array) -> Array:
        return self.traces.starts[1:].take(cases) - 1

    def since_start(self, events: Events) -> Events:
        """The events that fall in the window, counted from their case's start."""
        if not self.clause.windowed:
            return events
        return events.only(self.window.fits(self.first_event(events.trace), events.at))

    def waiting(self, unmet: Array, at: Array, timed: bool = True) -> Array:
        """Of the unmet rows, those in a running case; if `timed`, while the window that `at` opened is open."""
        waits = np.zeros(len(at), bool)
        if self.context.now is not None:
            rows = np.flatnonzero(unmet)
            rows = rows[self.traces.running(at[rows])]
            waits[rows] = self.window.still_open(at[rows]) if timed else True
        return waits
