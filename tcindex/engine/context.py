"""What every stage of one check knows: its snapshot, its parameters, and which cases count."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable
from copy import copy
from typing import Any, TypeVar

import numpy as np

from tcindex.engine import casesets
from tcindex.engine.casesets import CaseSet
from tcindex.engine.parameters import Parameters
from tcindex.engine.scales import Dates, OpenTime, Scale, Ticks
from tcindex.model.arrays import Array
from tcindex.model.lazy import lazy
from tcindex.model.timing.written import TimeStyle
from tcindex.model.traces import OWN_FIELDS, RESOURCE
from tcindex.rules.compiler.plan import Clause
from tcindex.rules.language import keys
from tcindex.rules.language.calendars import Opening
from tcindex.rules.language.conditions import Comparison, Condition
from tcindex.store.snapshot import Snapshot

T = TypeVar("T", Dates, OpenTime)

UNSEEN = 0xFFFFFFFF
"""The id of an activity that the index does not have."""


class Context:
    with_neighbour: Callable[[Any, Comparison, Array], Array]
    """The evaluator's test of events for a neighbour. Conditions and links are made of each other, so it is lent."""

    def __init__(self, snapshot: Snapshot, parameters: Parameters | None = None) -> None:
        self.snapshot = snapshot
        self.segments = snapshot.segments
        self.catalog = snapshot.catalog
        self.activity_ids = snapshot.catalog.activity_ids
        self.tick_ms = snapshot.settings.tick_ms
        self.parameters = parameters = parameters or Parameters()
        self.now, self.zone = parameters.now, parameters.zone
        dying = self.segments.values() if snapshot.has_dead_cases else ()
        self.masks: CaseSet = {segment.number: segment.live for segment in dying if segment.live is not None}
        """The cases that count, in the segments where some do not: dead ones, or ones outside the slice."""
        self.always_met: dict[Condition, bool] = {}
        """Whether every value in the index passes, for the conditions of which that has been asked."""
        self.scans: dict[object, Any] = {}
        """What the cursor found for each step of a plan that has been run."""
        self._worker = 0
        self._scales: defaultdict[int, dict[Any, Any]] = defaultdict(dict)

    def for_worker(self, number: int) -> Context:
        """Return a copy for another thread. A scale grows as it is read, so each thread has its own."""
        (own := copy(self))._worker = number
        return own

    def finished(self) -> Context:
        """Return the same context with no case running."""
        (own := copy(self)).now = None
        return own

    @lazy
    def cases(self) -> CaseSet:
        """Return all cases that count, as masks."""
        return {n: self.masks[n] if n in self.masks else np.ones(own.size, bool) for n, own in self.segments.items()}

    @lazy
    def case_count(self) -> int:
        return casesets.count(self.cases) if self.parameters.sliced else self.snapshot.case_count

    @lazy
    def span(self) -> Array:
        """Return instants between which all events lie, and the moment of the check."""
        ends = [at for segment in self.segments.values() for at in segment.span]
        return np.array((ends or [0]) if self.now is None else [*ends, self.now])

    def time_style(self, name: str) -> TimeStyle:
        """Return how the times in an attribute are read: as those of the log that it came with."""
        return TimeStyle.remembered(self.catalog.memory, self.attribute_name(name), self.parameters.time_reader)

    def counting(self, cases: CaseSet) -> CaseSet:
        """Return those of these cases that count."""
        return {n: casesets.restrict(part, self.masks[n]) if n in self.masks else part for n, part in cases.items()}

    def activity_id(self, label: str) -> int:
        return self.activity_ids.get(label, UNSEEN)

    def open_time(self, opening: Opening) -> OpenTime:
        return self._scale(OpenTime, opening)

    def dates(self, opening: Opening | None = None) -> Dates:
        return self._scale(Dates, opening)

    def scale(self, clause: Clause) -> Scale:
        calendar = clause[keys.CALENDAR]
        if clause.in_dates:
            return self.dates(roll).every_date if (roll := clause[keys.ROLL]) else self.dates(calendar)
        return self.open_time(calendar) if calendar else Ticks(self.tick_ms if clause.clock is None else 1)

    def _scale(self, kind: type[T], opening: Opening | None) -> T:
        own = self._scales[self._worker]
        return own.get((kind, opening)) or own.setdefault((kind, opening), kind(self.zone, opening))

    def attribute_name(self, name: str) -> str:
        """Return the name under which an attribute that a rule names is stored.

        `resource` names the resource column, unless a log has another column of that very name.
        The items of an XES list are stored as `list.item`. If they all have one key, the list's name will do.
        `case:` may be left out of a name that means nothing else.
        """
        catalog = self.catalog
        if name == "resource" and (name in catalog.resource_columns or name not in catalog.attributes):
            of_case = not catalog.resource_columns and "case:resource" in catalog.attributes
            return "case:resource" if of_case else RESOURCE
        if name == RESOURCE or name in OWN_FIELDS:
            return name
        for full in (name, f"case:{name}"):
            if full in catalog.attributes:
                return full
            if len(inner := [known for known in catalog.attributes if known.startswith(full + ".")]) == 1:
                return inner[0]
        return name

    def is_of_case(self, name: str) -> bool:
        """Return whether an attribute is the case's, so that each of its events only repeats it."""
        return self.attribute_name(name).startswith("case:")

    def asks_neighbour(self, test: Comparison) -> bool:
        """Return whether a test is for a neighbour. An attribute called `followed_by`, or the like, stays one."""
        return bool(test.neighbour) and not (
            test.values and self.attribute_name(test.attribute) in self.catalog.attributes
        )

    def own_field(self, name: str) -> str | None:
        """Return the name, if it means an event's activity, case or timestamp."""
        return name if name in OWN_FIELDS and name not in self.catalog.attributes else None
