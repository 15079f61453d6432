"""What one check knows, and its view of the events of one segment."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tcindex.engine.casesets import new_mask
from tcindex.engine.clocks import OpenClock
from tcindex.engine.filters import passing_codes, value_classes
from tcindex.model.arrays import Array
from tcindex.model.times import ENDLESS
from tcindex.model.traces import RESOURCE
from tcindex.rules import keys
from tcindex.rules.calendars import Opening
from tcindex.rules.conditions import Condition
from tcindex.rules.plan import Clause, Node, Selector
from tcindex.store.segment import Segment
from tcindex.store.snapshot import Snapshot

UNSEEN = 0xFFFFFFFF
"""The id of an activity that the index does not have."""


class Context:
    """A snapshot and the moment of a check. `now` is in microseconds; None counts every case as finished."""

    def __init__(self, snapshot: Snapshot, now: int | None = None, closed_by: Sequence[str] = ()) -> None:
        self.snapshot = snapshot
        self.segments = snapshot.segments
        self.activity_ids = snapshot.catalog.activity_ids
        self.tick_ms = snapshot.settings.tick_ms
        self.now = now
        self.closed_by = closed_by
        self._cases_passing: dict[tuple[int, Condition], Array] = {}
        self._open_clocks: dict[Opening, OpenClock] = {}

    def open_clock(self, calendar: Opening) -> OpenClock:
        return self._open_clocks.setdefault(calendar, OpenClock(calendar))

    def attribute_name(self, name: str) -> str:
        """`resource` names the resource column, unless a log has another column of that very name.

        The items of an XES list are stored as `list.item`. If they all have one key, the list's name will do.
        """
        catalog = self.snapshot.catalog
        if name == "resource" and (name in catalog.resource_columns or name not in catalog.attributes):
            return RESOURCE
        if name in catalog.attributes:
            return name
        inner = [known for known in catalog.attributes if known.startswith(name + ".")]
        return inner[0] if len(inner) == 1 else name

    def cases_with(self, segment: Segment, activities: Sequence[str]) -> Array:
        mask = np.zeros(segment.size, bool)
        for label in activities:
            mask |= segment.occurrences(self.activity_ids.get(label, UNSEEN))
        return mask

    def events_of(self, segment: Segment, selector: Selector) -> Array:
        lists = [segment.events_of(self.activity_ids.get(label, UNSEEN)) for label in selector.activities]
        events = lists[0] if len(lists) == 1 else np.sort(np.concatenate(lists))
        return events[self._passing(segment, selector.where, events)] if selector.where else events

    def cases_passing(self, segment: Segment, condition: Condition) -> Array:
        key = (segment.number, condition)
        if key not in self._cases_passing:
            passing = self._passing(segment, condition, None)
            self._cases_passing[key] = new_mask(segment.case_of[passing], segment.size)
        return self._cases_passing[key]

    def scope(self, segment: Segment, rule: Node) -> Array:
        """A mask of the cases to which a scoped rule applies."""
        condition = rule[keys.CASES_WHERE]
        assert condition is not None
        return self.cases_passing(segment, condition)

    def _passing(self, segment: Segment, condition: Condition, events: Array | None) -> Array:
        """A mask over `events`, or over all events."""
        count = len(segment.case_of if events is None else events)
        passing = np.zeros(count, bool)
        for alternative in condition.alternatives:
            passes = np.ones(count, bool)
            for comparison in alternative:
                attribute = segment.attribute(self.attribute_name(comparison.attribute))
                if attribute is None:
                    passes[:] = False
                else:
                    codes = attribute.codes if events is None else attribute.codes[events]
                    passes &= passing_codes(attribute, comparison).take(codes)
            passing |= passes
        return passing


@dataclass(frozen=True)
class Events:
    """Some events of a segment in trace order, with their cases and their times on the rule's clock."""

    at: Array
    case: Array
    time: Array

    def __getitem__(self, chosen: Array) -> Events:
        return Events(self.at[chosen], self.case[chosen], self.time[chosen])


class View:
    """A segment as one rule sees it: the cases in `scope`, on the rule's clock.

    The clock counts ticks, or with a calendar, milliseconds of open time.
    """

    def __init__(self, context: Context, segment: Segment, clause: Clause, scope: Array | None) -> None:
        self.context = context
        self.segment = segment
        self.clause = clause
        self.scope = scope
        self.unit_ms = 1 if clause[keys.CALENDAR] else context.tick_ms
        self.low = clause.low // self.unit_ms
        self.high = clause.high if clause.high == ENDLESS else clause.high // self.unit_ms

    @cached_property
    def cases(self) -> Array:
        return np.arange(self.segment.size) if self.scope is None else np.flatnonzero(self.scope)

    @cached_property
    def source(self) -> Events:
        return self._select(self.clause.source)

    @cached_property
    def target(self) -> Events:
        return self._select(self.clause.target)

    def first_event(self, cases: Array) -> Array:
        return self.segment.starts[cases].astype(np.int64)

    def last_event(self, cases: Array) -> Array:
        return self.segment.starts[1:][cases].astype(np.int64) - 1

    def time(self, events: Array) -> Array:
        return self._clock(self.segment.times[events])

    def in_window(self, elapsed: Array) -> Array:
        return (elapsed >= self.low) & (elapsed <= self.high)

    def since_start(self, events: Events) -> Events:
        """The events that fall in the window, counted from their case's start."""
        if not self.clause.windowed:
            return events
        return events[self.in_window(events.time - self.time(self.first_event(events.case)))]

    def values(self, name: str, events: Events) -> Array:
        """An attribute of these events, as numbers that are equal where the values are; 0 where missing."""
        attribute = self.segment.attribute(self.context.attribute_name(name))
        if attribute is None:
            return np.zeros(len(events.at), np.int64)
        return value_classes(attribute)[attribute.codes[events.at]]

    def still_open(self, cases: Array, since: Array | None = None) -> Array:
        """Whether each case is running, and its window, opened by the event `since`, has yet to close."""
        if self.context.now is None:
            return np.zeros(len(cases), bool)
        running = ~self.context.cases_with(self.segment, self.context.closed_by)[cases]
        if since is None or self.high == ENDLESS:
            return running
        return running & (self._clock(np.array([self.context.now])) - self.time(since) <= self.high)

    def _select(self, selector: Selector) -> Events:
        at = self.context.events_of(self.segment, selector)
        case = self.segment.case_of[at].astype(np.int64)
        if self.scope is not None:
            chosen = self.scope[case]
            at, case = at[chosen], case[chosen]
        return Events(at, case, self.time(at))

    def _clock(self, micros: Array) -> Array:
        calendar = self.clause[keys.CALENDAR]
        return self.context.open_clock(calendar)(micros) if calendar else micros // (self.unit_ms * 1000)
