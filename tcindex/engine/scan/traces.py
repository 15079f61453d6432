"""Traces as a rule reads them: those of a segment, or ones that `per` has put together. Events go by position."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections import Counter, defaultdict
from collections.abc import Callable, Hashable
from functools import reduce
from typing import Any, NamedTuple, TypeVar

import numpy as np

from tcindex.engine.casesets import CaseSet, as_mask
from tcindex.engine.context import Context
from tcindex.engine.scan.conditions import CodeSet, passing_codes, passing_times, value_classes
from tcindex.engine.scan.formulas import Calculation
from tcindex.engine.scan.occurrences import Occurrences, occurrences_of
from tcindex.engine.scan.operands import NO_TIME, Dictionary, Instants, Numbers, Operand, Stored
from tcindex.engine.scan.selections import Events, Postings
from tcindex.model import tuning
from tcindex.model.arrays import Array, changes
from tcindex.model.columns import AttributeColumn, Column
from tcindex.model.lazy import lazy
from tcindex.model.texts import Texts
from tcindex.model.traces import NONE, START, TIMESTAMP
from tcindex.rules.language.conditions import Comparison, Condition, Selector
from tcindex.store.segment import Segment

T = TypeVar("T")
Where = Array | Occurrences
"""Some events: by position, or all of one activity, whose stored values then need no gathering."""


class Shares(NamedTuple):
    """Has a row for each case in each stretch of a trace."""

    anchor: Array
    """The case's first event in the stretch."""
    stretch: Array | None
    """None where each stretch has one row."""


class TraceSet(ABC):
    """Holds traces. Trace t has the events `starts[t] .. starts[t + 1]`. What is worked out about them dies with it."""

    starts: Array
    trace_of: Array
    times: Column
    activities: Array

    def __init__(self, context: Context, size: int) -> None:
        self.context, self.size = context, size
        self.kept: defaultdict[Hashable, dict[Hashable, Any]] = defaultdict(dict)
        """By the condition, calendar or pause that it is about, if any: it goes with the last rule to have that."""
        self._asked: Counter[Hashable] = Counter()

    @abstractmethod
    def case_ids(self, at: Array) -> Array:
        """Return for each event its segment's number plus that of its case: an id that no other case has."""

    @abstractmethod
    def running(self, at: Array) -> Array:
        """Return whether each event's case is still running."""

    @abstractmethod
    def in_cases_having(self, selector: Selector, at: Array) -> Array:
        """Return whether each event's case has one of these."""

    @abstractmethod
    def _attribute(self, name: str) -> AttributeColumn | None: ...

    @abstractmethod
    def _events_of(self, activity: int) -> Array: ...

    @abstractmethod
    def cases_of(self, at: Array, traces: Array | None = None) -> CaseSet:
        """Return the cases of some events in trace order, whose traces may be at hand."""

    def positions(self, at: Array) -> Array:
        """Return where these events are in their own segments."""
        return at

    def judged(self, at: Array) -> Array | None:
        """Return a mask of the events whose cases were asked about, where a trace has others' too. Else return None."""
        return None

    def shares(self, first: Array, stop: Array, at: Array | None = None) -> Shares:
        """Say which cases have a share in each of some stretches of a trace.

        Stretch k has the events `at[first[k] : stop[k]]`. An empty one belongs to the case of the event before it.
        """
        rows = np.minimum(first, stop - 1)
        return Shares(rows if at is None else at.take(rows), None)

    def keep(self, key: Hashable, compute: Callable[[], T], about: Hashable = None) -> T:
        """Work something out once for all rules. It must not be changed."""
        kept = self.kept[about]
        return kept[key] if key in kept else kept.setdefault(key, compute())

    def pays_off(self, key: Hashable, events: int) -> bool:
        """Return whether so many events have now been asked about that it is better to work it out for all."""
        self._asked[key] += events
        return self._asked[key] * tuning.SHARE_READ >= self.starts[-1]

    def attribute(self, name: str) -> AttributeColumn | None:
        """Return an attribute by the name that a rule uses. An event's activity and case come as attributes too."""
        return self.keep(("attribute", name), lambda: self._attribute(name))

    def field(self, name: str, at: Where) -> Operand:
        """Return an attribute, or the activity, case or timestamp, of these events. At NONE it is missing."""
        zone = self.context.zone
        if self.context.own_field(name) == TIMESTAMP:
            times = read(self.times, at)
            return Instants(times if isinstance(at, Occurrences) else np.where(at == NONE, NO_TIME, times), zone)
        if (attribute := self.attribute(name)) is None:
            return Numbers(np.full(self._count(at), np.nan))
        style, codes = self.context.time_style(name), read(attribute.codes, at)
        dictionary = self.keep(
            ("dictionary", name), lambda: Dictionary(attribute.values, attribute.numbers, zone, style)
        )
        return Stored(dictionary, codes if isinstance(at, Occurrences) else codes * (at != NONE))

    def in_force(self, name: str, events: Where, last: bool = False) -> Where:
        """Return for each event the one with an attribute's latest value up to it, else its trace's first, or NONE."""
        if last:
            events = self.starts[1:].take(self.trace_of.take(self._positions(events))) - 1
        if self.field(name, events).present().all():
            return events
        at = self._positions(events)
        if (attribute := self.attribute(name)) is None:
            return np.full(len(at), NONE)
        holders = self.keep(("holders", name), lambda: Postings(attribute.codes.filled(), int(self.starts[-1])))
        if not len(holders.at):
            return np.full(len(at), NONE)
        trace, rows = self.trace_of.take(at), holders.before(at + 1)
        start, end = self.starts.take(trace), self.starts[1:].take(trace)
        latest, first = holders.at.take(rows - 1, mode="clip"), holders.at.take(rows, mode="clip")
        found = np.where(latest >= start, latest, first)
        return np.where((start <= found) & (found < end), found, NONE)

    def postings(self, selector: Selector) -> Postings:
        return self.keep(
            selector.activities, lambda: Postings(self._at(selector), int(self.starts[-1])), selector.where
        )

    def select(self, selector: Selector) -> Events:
        at = self.postings(selector).at
        return self.keep(
            ("events", selector.activities), lambda: Events(at, self._traces_of(selector, at)), selector.where
        )

    def passes(self, selector: Selector) -> Array:
        """Return a mask over the events of the selector's activities, of those that pass its condition."""
        condition = selector.where
        assert condition is not None
        return self.keep(
            ("passes", selector.activities), lambda: self.passing(condition, self._all_of(selector)), condition
        )

    def selected(self, selector: Selector, at: Array | None) -> Array:
        """Return a mask over these events, or over all."""
        if selector.where is not None:
            return self.passing(selector.where, at)
        activities = self.activities if at is None else self.activities.take(at)
        return reduce(np.logical_or, (activities == self.context.activity_id(label) for label in selector.activities))

    def passing(self, condition: Condition, at: Where | None = None) -> Array:
        """Return a mask over these events, or over all."""
        each = (reduce(np.logical_and, (self._passing(test, at) for test in tests)) for tests in condition.alternatives)
        return reduce(np.logical_or, each)

    def having(self, condition: Condition, at: Array | None = None) -> Array:
        """Return a mask of the events that have any of the attributes that a condition reads."""
        at = np.arange(self.starts[-1]) if at is None else at
        if any(map(self.context.asks_neighbour, condition.comparisons)):
            return np.ones(len(at), bool)
        names = {name for test in condition.comparisons for name in test.attributes or [test.attribute]}
        return reduce(np.logical_or, (self.field(name, at).present() for name in names))

    def classes(self, name: str, at: Array) -> Array:
        """Return an attribute of these events as numbers that are equal where the values are, and 0 for none."""
        if (own := self.context.own_field(name)) == TIMESTAMP:
            return self.keep(TIMESTAMP, lambda: np.unique(self.times.whole(), return_inverse=True)[1] + 1).take(at)
        if (attribute := self.attribute(name)) is None:
            return np.zeros(len(at), np.int64)
        if own:
            return attribute.codes.take(at).astype(np.int64)
        return self.keep(("classes", name), lambda: value_classes(attribute)).take(attribute.codes.take(at))

    def _at(self, selector: Selector) -> Array:
        if selector.where is not None:
            rows = self.passes(selector).nonzero()[0]
            return self.postings(Selector(selector.activities)).at.take(rows) if selector.activities else rows
        lists = [self._events_of(self.context.activity_id(label)) for label in selector.activities]
        return lists[0] if len(lists) == 1 else np.sort(np.concatenate(lists)) if lists else np.arange(self.starts[-1])

    def _traces_of(self, selector: Selector, at: Array) -> Array:
        return self.trace_of.take(at).astype(np.int64)

    def _all_of(self, selector: Selector) -> Where | None:
        """Return all events of the selector's activities, or None if it names none."""
        return self.postings(Selector(selector.activities)).at if selector.activities else None

    def _positions(self, at: Where | None) -> Array:
        return np.arange(self.starts[-1]) if at is None else at.at if isinstance(at, Occurrences) else at

    def _count(self, at: Where | None) -> int:
        return int(self.starts[-1]) if at is None else at.count if isinstance(at, Occurrences) else len(at)

    def _passing(self, comparison: Comparison, at: Where | None) -> Array:
        if self.context.asks_neighbour(comparison):
            return self.context.with_neighbour(self, comparison, self._positions(at))
        if formula := comparison.formula:
            at = self._positions(at) if at is None else at
            readings = {reading: self.field(reading.attribute or "", at) for reading in formula.readings}
            return Calculation(formula, readings, self.context).truth().true
        if comparison.calendar or self.context.own_field(comparison.attribute) == TIMESTAMP:
            return passing_times(read(self.times, at), comparison, self.context)
        if (attribute := self.attribute(comparison.attribute)) is None:
            return np.zeros(self._count(at), bool)
        passing = self.keep(comparison, lambda: CodeSet(passing_codes(attribute, comparison, self.context)))
        return passing.has(read(attribute.codes, at))


def read(column: Column, at: Where | None) -> Array:
    """Return a column's values for these events, or for all."""
    if isinstance(at, Occurrences):
        return column.take(at.at) if at.activity == START else column.of(at)
    return column.whole() if at is None else column.take(at)


class SegmentTraces(TraceSet):
    """Holds the traces of one segment's cases, dead ones included. Masks of cases are shared."""

    def __init__(self, context: Context, segment: Segment) -> None:
        super().__init__(context, segment.size)
        self.segment, self.number = segment, segment.number
        self._occurrences: dict[str | None, Occurrences] = {}

    @lazy
    def starts(self) -> Array:  # type: ignore[override]
        return self.segment.starts.astype(np.int64)

    @property
    def trace_of(self) -> Array:  # type: ignore[override]
        return self.segment.case_of

    @lazy
    def times(self) -> Column:  # type: ignore[override]
        return self.segment.times()

    @property
    def activities(self) -> Array:  # type: ignore[override]
        return self.segment.activities

    @lazy
    def first_times(self) -> Array:
        return self.times.take(self.starts[:-1])

    @lazy
    def last_times(self) -> Array:
        return self.times.take(self.starts[1:] - 1)

    @lazy
    def running_cases(self) -> Array:
        return (
            ~self.cases_having(Selector(closing)) if (closing := self.context.parameters.closed_by) else self.all_cases
        )

    @lazy
    def all_cases(self) -> Array:
        return np.ones(self.size, bool)

    def case_ids(self, at: Array) -> Array:
        return self.trace_of.take(at).astype(np.int64) + self.number

    def cases_of(self, at: Array, traces: Array | None = None) -> CaseSet:
        traces = self.trace_of.take(at) if traces is None else traces
        return {self.number: traces.compress(changes(traces))}

    def running(self, at: Array) -> Array:
        return self.running_cases.take(self.trace_of.take(at))

    def in_cases_having(self, selector: Selector, at: Array) -> Array:
        return self.cases_having(selector).take(self.trace_of.take(at))

    def occurrences(self, label: str | None) -> Occurrences:
        """Return the events of an activity, or for None, the cases' starts."""
        if (found := self._occurrences.get(label)) is None:
            activity = START if label is None else self.context.activity_id(label)
            found = self._occurrences[label] = occurrences_of(self.segment, activity)
        return found

    def times_of(self, events: Occurrences) -> Array:
        """Return the time in each row of an activity."""
        return self.first_times if events.activity == START else self.times.of(events)

    def rows_passing(self, label: str, condition: Condition) -> Array:
        """Return a mask over an activity's rows."""
        return self.passes(Selector((label,), condition))

    def cases_having(self, selector: Selector) -> Array:
        """Return a mask of the cases with one of these events."""

        def find() -> Array:
            if (where := selector.where) is None:
                return reduce(np.logical_or, (self.occurrences(label).present for label in selector.activities))
            if not selector.activities:
                return as_mask(self.trace_of.compress(self.passes(selector)), self.size)
            each = (self.occurrences(label).having(self.rows_passing(label, where)) for label in selector.activities)
            return reduce(np.logical_or, each)

        return self.keep(("cases", selector.activities), find, selector.where)

    def cases_lacking(self, selector: Selector) -> Array:
        return self.keep(("lacking", selector.activities), lambda: ~self.cases_having(selector), selector.where)

    def count_having(self, label: str, condition: Condition) -> int:
        """Count the cases, dead ones too, with an event of this activity that passes. It makes no mask of them."""
        events = self.occurrences(label)
        return self.keep(("count", label), lambda: events.count_having(self.rows_passing(label, condition)), condition)

    def cases_failing(self, label: str, condition: Condition) -> Array:
        """Return a mask of the cases with an event of this activity that fails the condition."""
        events = self.occurrences(label)
        return self.keep(("failing", label), lambda: events.having(~self.rows_passing(label, condition)), condition)

    def _all_of(self, selector: Selector) -> Where | None:
        return self.occurrences(selector.activities[0]) if len(selector.activities) == 1 else super()._all_of(selector)

    def _traces_of(self, selector: Selector, at: Array) -> Array:
        if len(selector.activities) != 1:
            return super()._traces_of(selector, at)
        cases = self.occurrences(selector.activities[0]).case_of_row
        return cases if selector.where is None else cases.compress(self.passes(selector))

    def _events_of(self, activity: int) -> Array:
        return self.segment.events_of(activity)

    def _attribute(self, name: str) -> AttributeColumn | None:
        match self.context.own_field(name):
            case "activity":
                return AttributeColumn(Column(self.activities), Texts.of(self.context.catalog.activities), np.zeros(0))
            case "case":
                return AttributeColumn(Column(self.trace_of + np.int64(1)), self.segment.labels, np.zeros(0))
        return self.segment.attribute(self.context.attribute_name(name))
