"""Steps that give a set of cases, or of triggers by their ids in `Occurrences`. Bounds are inclusive, in ticks."""

from __future__ import annotations

from typing import Any, NamedTuple

from tcindex.engine.casesets import (
    NO_CASES,
    as_mask,
    distinct_part,
    is_mask,
    joined,
    marked,
    numbers,
    restrict,
    without,
)
from tcindex.engine.context import Context
from tcindex.engine.evaluate.clocks import InstantClock
from tcindex.engine.evaluate.limits import due_by_row, limited_by_row, with_limit
from tcindex.engine.evaluate.windows import Window
from tcindex.engine.lookup.probes import Pair, waits_in
from tcindex.engine.plan.steps import SetStep, step
from tcindex.engine.scan.occurrences import Occurrences
from tcindex.engine.scan.operands import NO_TIME
from tcindex.engine.scan.traces import SegmentTraces
from tcindex.model import tuning
from tcindex.model.arrays import Array
from tcindex.model.timing.durations import format_duration
from tcindex.model.timing.times import ENDLESS
from tcindex.rules.compiler.plan import Clause
from tcindex.rules.language import keys
from tcindex.rules.language.conditions import Selector
from tcindex.store import layout
from tcindex.store.scans import Scan, Waits


class Waited(NamedTuple):
    """Lists some triggers with their waits."""

    events: Occurrences
    ids: Array
    ticks: Array


@step
class _Range(SetStep):
    """Reads a range of one list. `forward` says which side of the pair waits in it."""

    pair: Pair
    database: str
    low: int
    high: int
    forward: bool = True
    waits: Waits = "longest"

    def detail(self) -> str:
        low, high = (format_duration(ticks * self.pair.tick_ms) for ticks in (self.low, min(self.high, ENDLESS - 1)))
        bounds = [f"from {low}"] * (self.low > 0) + [f"up to {high}"] * (self.high < ENDLESS)
        return f"{self.database} of {self.pair}{', ' * bool(bounds)}{' '.join(bounds)}"

    def path(self) -> str:
        return self.database

    def _scan(self, context: Context) -> Scan:
        """Return the scan, whose one cursor walk serves all segments."""
        if (scan := context.scans.get(self)) is None:
            scan = context.scans[self] = self.pair.scan(context, self.database, self.low, self.high, self.waits)
        return scan


class ScanCases(_Range):
    """Gives the cases that have an entry in a range."""

    def run(self, traces: SegmentTraces) -> Array:
        cases, repeating = self._scan(traces.context).cases(traces.number), traces.segment.info.repeating_set
        if self.database == layout.DELTAS:
            twice = self.pair.a in repeating or self.pair.b in repeating
        else:
            twice = self.waits == "all" and (self.pair.a if self.forward else self.pair.b) in repeating
        return distinct_part(cases, traces.size) if twice else cases


class ScanTriggers(_Range):
    """Gives the triggers whose wait is in a range."""

    def run(self, traces: SegmentTraces) -> Array:
        return _ids(self._scan(traces.context), traces.occurrences(self.pair.trigger(self.forward)))

    def waited(self, traces: SegmentTraces, but_in: Array = NO_CASES) -> Waited:
        """Return the triggers with their waits, perhaps without those in some cases."""
        events = traces.occurrences(self.pair.trigger(self.forward))
        ticks, cases, ordinals = self._scan(traces.context).entries(traces.number)
        if events.repeats and len(but_in) and events.are_many(len(cases)):
            rows = (~as_mask(but_in, traces.size)).take(cases).nonzero()[0]
            ticks, cases, ordinals = (
                ticks.take(rows),
                cases.take(rows),
                None if ordinals is None else ordinals.take(rows),
            )
        return Waited(events, events.ids(cases, ordinals) if len(cases) else NO_CASES, ticks)


def _ids(scan: Scan, events: Occurrences) -> Array:
    if not events.repeats:
        return scan.cases(events.segment.number)
    _, cases, ordinals = scan.entries(events.segment.number, with_deltas=False)
    return events.ids(cases, ordinals) if len(cases) else NO_CASES


class _Lateness(NamedTuple):
    """Holds the records from which each segment's late cases or triggers follow."""

    unanswered: dict[int, Any]
    """The packed sets of those with no partner, in the segments that list them."""
    slow: Scan
    met: Scan
    """For the other segments, where most have no partner: those that are in time."""


@step
class LateCases(SetStep):
    """Gives the cases in which some trigger waits for its nearest partner longer than `limit`, or has none."""

    pair: Pair
    forward: bool
    limit: int

    def detail(self) -> str:
        over = f"over {format_duration(self.limit * self.pair.tick_ms)} or " * (self.limit < ENDLESS)
        return f"{self.path()} of {self.pair}, {over}never"

    def path(self) -> str:
        return waits_in(self.forward)

    def run(self, traces: SegmentTraces) -> Array:
        number, (unanswered, slow, met) = traces.number, self._lateness(traces.context, "longest")
        if number in unanswered:
            return joined(layout.unpack_cases(unanswered[number], traces.size), slow.cases(number), traces.size, True)
        return marked(
            traces.segment.occurrences(self.pair.a if self.forward else self.pair.b), met.cases(number), False
        )

    def _lateness(self, context: Context, waits: Waits) -> _Lateness:
        if (found := context.scans.get(self)) is None:
            snapshot, (_, _, a, b, segments, _) = context.snapshot, self.pair
            database, none = self.path(), layout.NONE_AFTER if self.forward else layout.NONE_BEFORE
            by_row = {n: segments[n] for n in self.pair.repeating_in(self.forward)} if waits == "all" else {}
            by_case = {n: info for n, info in segments.items() if n not in by_row} if by_row else segments
            sets = snapshot.listed_sets(none, a, b, by_case) | snapshot.listed_sets(none, a | layout.REPEATS, b, by_row)
            listed, others = {n: segments[n] for n in sets}, {n: own for n, own in segments.items() if n not in sets}
            found = context.scans[self] = _Lateness(
                sets,
                snapshot.scan(database, a, b, self.limit + 1, ENDLESS, listed, waits),
                snapshot.scan(database, a, b, 0, self.limit, others, waits),
            )
        return found


class LateTriggers(LateCases):
    """Gives the triggers that wait for their nearest partner longer than `limit`, or have none."""

    def run(self, traces: SegmentTraces) -> Array:
        events, (unanswered, slow, met) = (
            traces.occurrences(self.pair.trigger(self.forward)),
            self._lateness(traces.context, "all"),
        )
        if traces.number in unanswered:
            return joined(
                layout.unpack_cases(unanswered[traces.number], events.size), _ids(slow, events), events.size, True
            )
        return marked(events.every(), _ids(met, events), False)


@step
class OnClock(SetStep):
    """Keeps the triggers whose waits fit the window on the rule's own clock, or else those that are late.

    A trigger's time and its wait give its partner's time, so no partner is searched for. Ticks must be milliseconds.
    """

    scan: ScanTriggers
    clause: Clause
    fitting: bool

    def detail(self) -> str:
        return "inside the window" if self.fitting else "late"

    def run(self, traces: SegmentTraces, but_in: Array = NO_CASES) -> Array:
        events, ids, ticks = self.scan.waited(traces, but_in)
        if not len(ids):
            return NO_CASES
        times = traces.times_of(events).take(events.rows(ids))
        pair = (times, times + ticks * 1000) if self.scan.forward else (times - ticks * 1000, times)
        window = window_on_instants(traces, self.clause)
        ids = ids.compress(window.fits(*pair) if self.fitting else window.late(*pair))
        return distinct_part(ids, events.size) if self.scan.database == layout.DELTAS else ids


@step
class AndTimed(SetStep):
    """Adds to some cases those that the rule's clock finds. It does not time the triggers of cases that it has."""

    cases: SetStep
    timed: OnClock

    def run(self, traces: SegmentTraces) -> Array:
        cases, events = (
            self.cases.run(traces),
            traces.occurrences(self.timed.scan.pair.trigger(self.timed.scan.forward)),
        )
        if not events.repeats:
            return joined(cases, self.timed.run(traces), traces.size, disjoint=True)
        return joined(cases, events.cases_of(self.timed.run(traces, cases)), traces.size)


def window_on_instants(traces: SegmentTraces, clause: Clause) -> Window:
    """Return a rule's window for events that are given by their times, in cases that never pause its clock."""
    return Window(InstantClock(traces, traces.context.scale(clause), clause.period), clause)


@step
class PastDue(SetStep):
    """Keeps the triggers whose partner comes after their due date. Ticks must be milliseconds."""

    scan: ScanTriggers
    attribute: str

    def detail(self) -> str:
        return self.attribute

    def run(self, traces: SegmentTraces) -> Array:
        events, ids, ticks = self.scan.waited(traces)
        rows = events.rows(ids)
        due = due_by_row(traces, self.attribute, self.scan.pair.source).take(rows)
        return ids.compress((due != NO_TIME) & (traces.times_of(events).take(rows) // 1000 + ticks > due // 1000))


@step
class Union(SetStep):
    """Joins two sets of one activity's events that have none in common."""

    one: SetStep
    other: SetStep
    activity: str | None

    def run(self, traces: SegmentTraces) -> Array:
        return joined(self.one.run(traces), self.other.run(traces), traces.occurrences(self.activity).size, True)


@step
class Filter(SetStep):
    """Keeps the triggers that pass the condition of their side, which has one activity."""

    triggers: SetStep
    side: Selector

    def detail(self) -> str:
        return str(self.side)

    def run(self, traces: SegmentTraces) -> Array:
        if not len(found := self.triggers.run(traces)):
            return found
        events, passing = traces.occurrences(self.side.activities[0]), traces.passes(self.side)
        if events.repeats:
            return restrict(
                as_mask(found, events.size) if len(found) * tuning.FEW_CASES > events.size else found, passing
            )
        if is_mask(found) or events.are_many(len(found)):
            return restrict(found, traces.cases_having(self.side))
        return found.compress(passing.take(events.rows(found)))


@step
class WithLimit(SetStep):
    """Keeps the triggers that have a due date, or to which one limit of a table applies."""

    triggers: SetStep
    activity: str
    variant: Clause

    def detail(self) -> str:
        return self.variant[keys.DUE] or str(self.variant.longest)

    def run(self, traces: SegmentTraces) -> Array:
        if not len(found := self.triggers.run(traces)):
            return found
        events, ids = traces.occurrences(self.activity), numbers(found) if is_mask(found) else found
        if self.variant[keys.DUE]:
            return ids.compress(limited_by_row(traces, self.variant, self.activity).take(events.rows(ids)))
        return ids.compress(with_limit(traces, self.variant, events.positions(events.rows(ids))))


@step
class Among(SetStep):
    """Keeps the triggers that are among some other events."""

    triggers: SetStep
    others: WithNeighbour

    def run(self, traces: SegmentTraces) -> Array:
        return restrict(self.triggers.run(traces), self.others.run(traces))


@step
class WithNeighbour(SetStep):
    """Gives a mask of the events that have a neighbour in time, or of those that have none."""

    late: LateTriggers
    side: Selector
    wanted: bool

    def detail(self) -> str:
        return str(self.side)

    def run(self, traces: SegmentTraces) -> Array:
        def find() -> Array:
            events = traces.occurrences(self.side.activities[0])
            late = as_mask(self.late.run(traces), events.size)
            return events.every() & ~late if self.wanted else late

        return traces.keep(("neighbour", self.side.activities), find, self.side.where)


@step
class PastMending(SetStep):
    """Keeps the unmet triggers that no future event can serve."""

    unmet: SetStep
    activity: str
    clause: Clause

    def run(self, traces: SegmentTraces) -> Array:
        events, unmet = traces.occurrences(self.activity), self.unmet.run(traces)
        return without(unmet, still_open(unmet, events, self.clause, traces), events.size)


def still_open(unmet: Array, events: Occurrences, clause: Clause, traces: SegmentTraces) -> Array:
    """Return those of some triggers whose case is running, and whose window is open at the moment of the check."""
    running = events.in_cases(unmet, traces.running_cases) if len(unmet) else unmet
    if clause.longest is None or not len(running):
        return running
    ids = numbers(running) if is_mask(running) else running
    if name := clause[keys.DUE]:
        due = due_by_row(traces, name, clause.source.activities[0]).take(events.rows(ids))
        return ids.compress(due // 1000 >= (traces.context.now or 0) // 1000)
    return ids.compress(window_on_instants(traces, clause).still_open(traces.times_of(events).take(events.rows(ids))))


@step
class CasesOf(SetStep):
    """Gives the cases that have one of some triggers."""

    triggers: SetStep
    activity: str | None

    def run(self, traces: SegmentTraces) -> Array:
        return traces.occurrences(self.activity).cases_of(self.triggers.run(traces))


@step
class Having(SetStep):
    """Gives the cases that have one of these events."""

    events: Selector

    def detail(self) -> str:
        return str(self.events)

    def run(self, traces: SegmentTraces) -> Array:
        return traces.cases_having(self.events)
