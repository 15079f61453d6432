"""Traces as a rule reads them: those of a segment, or ones that `per` has put together. Events go by position."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Sequence
from functools import reduce
from typing import Any, TypeVar

import numpy as np

from tcindex.engine.casesets import as_mask
from tcindex.engine.context import Context
from tcindex.engine.scan.conditions import passing_codes, passing_times, value_classes
from tcindex.engine.scan.formulas import Calculation
from tcindex.engine.scan.operands import NO_TIME, Dictionary, Instants, Numbers, Operand, Stored
from tcindex.engine.scan.selections import Events, Postings
from tcindex.model import tuning
from tcindex.model.arrays import Array, changes
from tcindex.model.columns import AttributeColumn, Column
from tcindex.model.lazy import lazy
from tcindex.model.texts import Texts
from tcindex.model.traces import NONE, TIMESTAMP
from tcindex.rules.language.conditions import Comparison, Condition, Selector
from tcindex.store.segment import Segment

T = TypeVar("T")


class TraceSet(ABC):
    """Trace t has the events `starts[t] .. starts[t + 1]`. What is worked out about them dies with this object."""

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
        """For each event, its segment's number plus that of its case: an id that no other case has."""

    @abstractmethod
    def running(self, at: Array) -> Array:
        """Whether each event's case is still running."""

    @abstractmethod
    def in_cases_having(self, selector: Selector, at: Array) -> Array:
        """Whether each event's case has one of these."""

    @abstractmethod
    def _attribute(self, name: str) -> AttributeColumn | None: ...

    @abstractmethod
    def _events_of(self, activity: int) -> Array: ...

    def positions(self, at: Array) -> Array:
        """Where these events are in their own segments."""
        return at

    def keep(self, key: Hashable, compute: Callable[[], T], about: Hashable = None) -> T:
        """Work something out once for all rules. It must not be changed."""
        kept = self.kept[about]
        return kept[key] if key in kept else kept.setdefault(key, compute())

    def pays_off(self, key: Hashable, events: int) -> bool:
        """Whether, with these, so many events have been asked about that it is better to work it out for all."""
        self._asked[key] += events
        return self._asked[key] * tuning.SHARE_READ >= self.starts[-1]

    def attribute(self, name: str) -> AttributeColumn | None:
        """By the name that a rule uses. An event's activity and case come as attributes too."""
        return self.keep(("attribute", name), lambda: self._attribute(name))

    def field(self, name: str, at: Array) -> Operand:
        """An attribute, or the activity, case or timestamp, of these events. At NONE it is missing."""
        zone = self.context.zone
        if self.context.own_field(name) == TIMESTAMP:
            return Instants(np.where(at == NONE, NO_TIME, self.times.take(at)), zone)
        if (attribute := self.attribute(name)) is None:
            return Numbers(np.full(len(at), np.nan))
        read = attribute.values, attribute.numbers, zone, self.context.time_style(name)
        dictionary = self.keep(("dictionary", name), lambda: Dictionary(*read))
        return Stored(dictionary, attribute.codes.take(at) * (at != NONE))

    def in_force(self, name: str, at: Array, last: bool = False) -> Array:
        """For each event, the one with the attribute's latest value up to it, else its first in the trace, or NONE."""
        trace = self.trace_of.take(at)
        start, end = self.starts.take(trace), self.starts[1:].take(trace)
        at = end - 1 if last else at
        if self.field(name, at).present().all():
            return at
        if (attribute := self.attribute(name)) is None:
            return np.full(len(at), NONE)
        holders = self.keep(("holders", name), lambda: Postings(attribute.codes.filled(), int(self.starts[-1])))
        if not len(holders.at):
            return np.full(len(at), NONE)
        rows = holders.before(at + 1)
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
        """A mask over the events of the selector's activities."""
        condition, at = selector.where, self.postings(Selector(selector.activities)).at if selector.activities else None
        assert condition is not None
        return self.keep(("passes", selector.activities), lambda: self.passing(condition, at), condition)

    def selected(self, selector: Selector, at: Array | None) -> Array:
        """A mask over these events, or over all."""
        if selector.where is not None:
            return self.passing(selector.where, at)
        activities = self.activities if at is None else self.activities.take(at)
        return reduce(np.logical_or, (activities == self.context.activity_id(label) for label in selector.activities))

    def passing(self, condition: Condition, at: Array | None = None) -> Array:
        """A mask over these events, or over all."""
        each = (reduce(np.logical_and, (self._passing(test, at) for test in tests)) for tests in condition.alternatives)
        return reduce(np.logical_or, each)

    def having(self, condition: Condition, at: Array | None = None) -> Array:
        """A mask of the events that have any of the attributes that a condition reads."""
        at = np.arange(self.starts[-1]) if at is None else at
        if any(map(self.context.asks_neighbour, condition.comparisons)):
            return np.ones(len(at), bool)
        names = {name for test in condition.comparisons for name in test.attributes or [test.attribute]}
        return reduce(np.logical_or, (self.field(name, at).present() for name in names))

    def classes(self, name: str, at: Array) -> Array:
        """An attribute of these events, as numbers that are equal where the values are; 0 where missing."""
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

    def _passing(self, comparison: Comparison, at: Array | None) -> Array:
        if self.context.asks_neighbour(comparison):
            return self.context.with_neighbour(self, comparison, np.arange(self.starts[-1]) if at is None else at)
        if formula := comparison.formula:
            at = np.arange(self.starts[-1]) if at is None else at
            readings = {reading: self.field(reading.attribute or "", at) for reading in formula.readings}
            return Calculation(formula, readings, self.context).truth().true
        if comparison.calendar or self.context.own_field(comparison.attribute) == TIMESTAMP:
            return passing_times(self.times.whole() if at is None else self.times.take(at), comparison, self.context)
        if (attribute := self.attribute(comparison.attribute)) is None:
            return np.zeros(self.starts[-1] if at is None else len(at), bool)
        passes = self.keep(comparison, lambda: passing_codes(attribute, comparison, self.context))
        codes, passing = attribute.codes.whole() if at is None else attribute.codes.take(at), passes.nonzero()[0]
        return codes == int(passing[0]) if len(passing) == 1 else passes.take(codes)


class SegmentTraces(TraceSet):
    """A trace is a case, dead ones included. Masks of cases are shared."""

    def __init__(self, context: Context, segment: Segment) -> None:
        super().__init__(context, segment.size)
        self.segment, self.number = segment, segment.number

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

    def running(self, at: Array) -> Array:
        return self.running_cases.take(self.trace_of.take(at))

    def in_cases_having(self, selector: Selector, at: Array) -> Array:
        return self.cases_having(selector).take(self.trace_of.take(at))

    def cases_having(self, selector: Selector) -> Array:
        """A mask of the cases with one of these events."""

        def find() -> Array:
            if selector.where is not None:
                return as_mask(self._traces_passing(selector, True), self.size)
            each = (self.segment.occurrences(self.context.activity_id(label)) for label in selector.activities)
            return reduce(np.logical_or, each)

        return self.keep(("cases", selector.activities), find, selector.where)

    def count_having(self, selector: Selector) -> int:
        """For a selector with a condition, without the mask of cases."""

        def count() -> int:
            once = self.at_most_once(selector.activities)
            return int(
                np.count_nonzero(self.passes(selector) if once else changes(self._traces_passing(selector, True)))
            )

        return self.keep(("count", selector.activities), count, selector.where)

    def cases_failing(self, selector: Selector) -> Array:
        """A mask of the cases with an event of these activities that fails the condition."""

        def find() -> Array:
            if self.at_most_once(selector.activities):
                return self.cases_having(Selector(selector.activities)) & ~self.cases_having(selector)
            return as_mask(self._traces_passing(selector, False), self.size)

        return self.keep(("failing", selector.activities), find, selector.where)

    def at_most_once(self, activities: Sequence[str]) -> bool:
        """Whether no case has two events of these activities."""
        selector = Selector(tuple(activities))
        return len(self.postings(selector).at) == np.count_nonzero(self.cases_having(selector))

    def _traces_passing(self, selector: Selector, wanted: bool) -> Array:
        rows = (self.passes(selector) if wanted else ~self.passes(selector)).nonzero()[0]
        at = self.postings(Selector(selector.activities)).at.take(rows) if selector.activities else rows
        return self.trace_of.take(at)

    def _traces_of(self, selector: Selector, at: Array) -> Array:
        if selector.activities and selector.where is None and self.at_most_once(selector.activities):
            return self.cases_having(selector).nonzero()[0]
        return super()._traces_of(selector, at)

    def _events_of(self, activity: int) -> Array:
        return self.segment.events_of(activity)

    def _attribute(self, name: str) -> AttributeColumn | None:
        match self.context.own_field(name):
            case "activity":
                return AttributeColumn(Column(self.activities), Texts.of(self.context.catalog.activities), np.zeros(0))
            case "case":
                return AttributeColumn(Column(self.trace_of + np.int64(1)), self.segment.labels, np.zeros(0))
        return self.segment.attribute(self.context.attribute_name(name))
