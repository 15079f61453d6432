"""Breaking a rule's cases down by an attribute or a period.

A case goes by its first trigger. If the rule has no triggering events, or that event has no value, the case's first
event, or its first value, stands in.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Hashable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import cache
from typing import NamedTuple

import numpy as np

from tcindex.engine import casesets
from tcindex.engine.bind.names import require_attribute
from tcindex.engine.context import Context
from tcindex.engine.evaluate.clauses import evaluations
from tcindex.engine.execute import Verdict
from tcindex.engine.findings.triggers import every_trigger
from tcindex.engine.plan.scopes import applying, triggered
from tcindex.engine.scan.segments import each_segment
from tcindex.engine.scan.selections import Events
from tcindex.engine.scan.traces import SegmentTraces
from tcindex.errors import Error
from tcindex.model.arrays import Array, changes
from tcindex.model.texts import as_text, identity
from tcindex.model.timing.periods import PERIODS, period_label
from tcindex.model.traces import TIMESTAMP
from tcindex.rules.compiler.plan import Clause, Node
from tcindex.rules.language import keys


@dataclass(frozen=True)
class Group:
    """Counts the cases with one value, or None for no value. With `count: triggers`, all counts are of triggers."""

    value: str | None
    triggered: int
    violations: int
    pending: int | None = field(default=None, compare=False)
    """With `now`: those that running cases could still mend. While there are any, the rate is not yet final."""

    @property
    def rate(self) -> float:
        return self.violations / self.triggered


class Columns(NamedTuple):
    """Counts the triggered cases with each value, and how many of those are flagged and pending."""

    values: list[str | None]
    triggered: Array
    flagged: Array
    pending: Array


_Coded = tuple[Array, Callable[[Array], list[str | None]]]
"""For some cases, the code of each one's group, counted from 0; and what codes stand for."""


class Breakdown:
    """Groups one rule's triggered and flagged cases in any way."""

    def __init__(self, rule: Node, verdict: Verdict, context: Context) -> None:
        self._rule, self._verdict, self._context = rule, verdict, context
        self._selectors = rule.triggering if isinstance(rule, Clause) else ()
        self._tested: dict[int, Array] | None = None
        if isinstance(rule, Clause) and rule.tests_some and (self._selectors or rule[keys.IN_ANY] is not None):
            self._tested = _first_tested(rule, verdict.tested or {}, context)
        # Rules with the same triggers share their groups.
        self._kind: Hashable = self._selectors if verdict.tested is None and not rule.scoped else rule
        self._columns: dict[str, Columns] = {}

    def groups(self, by: str) -> list[Group]:
        """Return the groups: periods in order of time, and values with the most flagged cases first."""
        values, totals, flagged, pending = self.columns(by)
        waiting = [None] * len(values) if self._context.now is None else pending.tolist()
        groups = list(map(Group, values, totals.tolist(), flagged.tolist(), waiting))
        return sorted(groups, key=lambda g: (g.value is None, 0 if by in PERIODS else -g.violations, g.value or ""))

    def columns(self, by: str) -> Columns:
        if by not in self._columns:
            self.tabulate([self], [by], self._context)
        return self._columns[by]

    def values_of(self, ids: Array, by: str) -> list[str | None]:
        values = np.empty(len(ids), object)
        for segment, places, cases in casesets.by_segment(ids, self._context.segments):
            traces = SegmentTraces(self._context, segment)
            codes, named = _coded(traces, Events(self._first_triggers(traces).take(cases), cases), by)
            used, of_case = np.unique(codes, return_inverse=True)
            values[places] = np.array(named(used), object)[of_case]
        return values.tolist()

    @staticmethod
    def tabulate(breakdowns: Sequence[Breakdown], ways: Collection[str], context: Context) -> None:
        """Work out many at once, in one pass over the segments."""
        for breakdown in breakdowns:
            if isinstance(rule := breakdown._rule, Clause) and rule[keys.COUNT] is not None:
                breakdown._columns |= _of_triggers(rule, breakdown._verdict, ways, context)
        breakdowns = [breakdown for breakdown in breakdowns if not breakdown._rule[keys.COUNT]]

        def of_segment(traces: SegmentTraces) -> dict[tuple[int, str], Columns]:
            found: dict[tuple[int, str], Columns] = {}
            for kind in dict.fromkeys(own._kind for own in breakdowns):
                alike = {at: own for at, own in enumerate(breakdowns) if own._kind == kind}
                events = next(iter(alike.values()))._triggering(traces)
                rows = {at: own._unmet_among(events.trace, traces) for at, own in alike.items()}
                for by in ways if len(events.at) else ():
                    counted = _counted(_coded(traces, events, by), rows.values())
                    found |= {(at, by): columns for at, columns in zip(rows, counted, strict=True)}
            return found

        by_segment, same = each_segment(context, of_segment).values(), cache(identity)
        for at, breakdown in enumerate(breakdowns):
            for by in ways:
                parts = [found[at, by] for found in by_segment if (at, by) in found]
                breakdown._columns[by] = _joined(parts, by, context, same)

    def _triggering(self, traces: SegmentTraces) -> Events:
        """Return each triggered case, with the event that it goes by."""
        tested = None if self._verdict.tested is None else self._verdict.tested.get(traces.number, casesets.NO_CASES)
        if tested is None and len(self._selectors) == 1:
            events, mask = traces.select(self._selectors[0]), applying(self._rule, traces)
            return events.only(
                changes(events.trace) if mask is None else changes(events.trace) & mask.take(events.trace)
            )
        cases = triggered(self._rule, tested, traces).nonzero()[0]
        return Events(self._first_triggers(traces).take(cases), cases)

    def _unmet_among(self, cases: Array, traces: SegmentTraces) -> tuple[Array, Array]:
        """Return the places in `cases` of the flagged ones and of the pending ones."""
        flagged, pending = (
            casesets.mask_of(own, traces.segment).take(cases).nonzero()[0]
            if traces.number in own
            else casesets.NO_CASES
            for own in (self._verdict.flagged, self._verdict.pending)
        )
        return flagged, pending

    def _first_triggers(self, traces: SegmentTraces) -> Array:
        """Return the position of each case's first trigger, or of its first event where it has none."""
        first = np.full(traces.size, traces.starts[-1]) if self._tested is None else self._tested[traces.number]
        for selector in self._selectors if self._tested is None else ():
            at, trace = (events := traces.select(selector)).only(changes(events.trace))
            first[trace] = np.minimum(first[trace], at)
        return np.where(first == traces.starts[-1], traces.starts[:-1], first)


def _of_triggers(rule: Clause, verdict: Verdict, ways: Collection[str], context: Context) -> dict[str, Columns]:
    parts: dict[str, list[Columns]] = {by: [] for by in ways}
    for found in every_trigger(rule, context):
        outcomes, traces, rows = found.outcomes, found.scope.traces, found.outcomes.triggering.nonzero()[0]
        at = outcomes.anchor.take(rows)
        ids, times = traces.case_ids(at), traces.times.take(at)
        since = times if outcomes.since is None else outcomes.since.take(rows)
        for segment, places, cases in casesets.by_segment(ids, context.segments):
            own, positions = SegmentTraces(context, segment), traces.positions(at.take(places))
            # An empty piece goes by its case, and an accepted case has no breach.
            events = Events(np.where((times < since).take(places), own.starts.take(cases), positions), cases)
            broken = outcomes.broken.take(rows.take(places)) & casesets.mask_of(verdict.flagged, segment).take(cases)
            unmet = broken.nonzero()[0], outcomes.can_wait.take(rows.take(places)).nonzero()[0]
            for by in ways:
                parts[by] += _counted(_coded(own, events, by, since.take(places)), [unmet])
    return {by: _joined(own, by, context, identity) for by, own in parts.items()}


def _counted(coded: _Coded, unmet: Iterable[tuple[Array, Array]]) -> list[Columns]:
    """Count the groups once for each pair of flagged and pending rows."""
    codes, named = coded
    values = named(used := (totals := np.bincount(codes)).nonzero()[0])
    return [
        Columns(values, totals[used], *(np.bincount(codes.take(rows), minlength=len(totals))[used] for rows in pair))
        for pair in unmet
    ]


def _joined(parts: list[Columns], by: str, context: Context, same: Callable[[str], Hashable]) -> Columns:
    """Add up the segments' groups. Values come again in each segment, and one may spell 12 as 12.0."""
    same = str if by in PERIODS or context.own_field(by) else same
    places: dict[Hashable, int] = {}
    every = [value for part in parts for value in part.values]
    group = np.array([places.setdefault(value and same(value), len(places)) for value in every], np.int64)
    counts = (np.concatenate([group[:0], *(part[at] for part in parts)]) for at in (1, 2, 3))
    values: list[str | None] = [None] * len(places)
    for place, value in zip(group.tolist(), every, strict=True):
        # The shortest spelling stands for all, whichever came first.
        if value is not None and ((kept := values[place]) is None or (len(value), value) < (len(kept), kept)):
            values[place] = value
    return Columns(values, *(np.bincount(group, own).astype(np.int64) for own in counts))


def grouping(by: str, context: Context) -> str:
    """Return the name of a period, or of an attribute that the index has."""
    if (name := as_text(by)) not in PERIODS:
        if context.own_field(name) == TIMESTAMP:
            raise Error(f"cannot group by timestamp. Choose one of {', '.join(PERIODS)}.")
        try:
            require_attribute(name, context)
        except Error as error:
            raise Error(f"{error} The periods are {', '.join(PERIODS)}.") from None
    return name


def _first_tested(clause: Clause, cases: casesets.CaseSet, context: Context) -> dict[int, Array]:
    first = {
        number: np.full(segment.size, segment.starts[-1], np.int64) for number, segment in context.segments.items()
    }
    for evaluation in evaluations(clause, context, cases):
        anchors, traces = evaluation.outcomes.anchor.compress(evaluation.outcomes.triggering), evaluation.scope.traces
        for segment, places, numbers in casesets.by_segment(traces.case_ids(anchors), context.segments):
            np.minimum.at(first[segment.number], numbers, traces.positions(anchors[places]))
    return first


def _coded(traces: SegmentTraces, events: Events, by: str, times: Array | None = None) -> _Coded:
    if by in PERIODS:
        days = traces.context.dates().days(traces.times.take(events.at) if times is None else times)
        earliest = int(days.min())
        return days - earliest, lambda codes: [period_label(by, day) for day in (codes + earliest).tolist()]
    if (attribute := traces.attribute(by)) is None:
        return np.zeros(len(events.at), np.uint8), lambda codes: [None] * len(codes)

    def named(codes: Array) -> list[str | None]:
        return [*[None] * int(codes[0] == 0), *attribute.values.take(codes[codes > 0].astype(np.intp) - 1).to_list()]

    if (codes := attribute.codes.take(events.at)).all():
        return codes, named
    return codes + _first_values(traces, by).take(events.trace) * (codes == 0), named


def _first_values(traces: SegmentTraces, name: str) -> Array:
    """Return for each case the code of its first value of an attribute that the segment has."""

    def find() -> Array:
        attribute = traces.attribute(name)
        assert attribute is not None
        at = attribute.codes.filled()
        at, cases = Events(at, cases := traces.trace_of.take(at)).only(changes(cases))
        codes = np.zeros(traces.size, np.uint32)
        codes[cases.astype(np.intp)] = attribute.codes.take(at)
        return codes

    return traces.keep(("first values", name), find)
