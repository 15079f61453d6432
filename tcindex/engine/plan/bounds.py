"""Steps that bound the cases which fail one check."""

from __future__ import annotations

from collections.abc import Callable, Collection
from typing import Literal

import numpy as np

from tcindex.engine.casesets import NO_CASES, as_mask, joined, restrict, size_of, without
from tcindex.engine.evaluate.clocks import clock_of
from tcindex.engine.evaluate.windows import Window
from tcindex.engine.plan.sets import still_open, window_on_instants
from tcindex.engine.plan.steps import Bounds, BoundsStep, SetStep, step
from tcindex.engine.scan.occurrences import Occurrences
from tcindex.engine.scan.traces import SegmentTraces
from tcindex.model import tuning
from tcindex.model.arrays import Array
from tcindex.model.columns import Column
from tcindex.model.lazy import lazy
from tcindex.model.texts import counted
from tcindex.model.traces import NONE
from tcindex.rules.compiler.plan import Clause
from tcindex.rules.language.conditions import Selector

Logic = Literal["either", "not", "neither", "both or neither", "only the first"]
_LOGIC: dict[Logic, Callable[..., Array]] = {
    "either": np.logical_or,
    "not": np.logical_not,
    "neither": lambda one, other: ~(one | other),
    "both or neither": np.equal,
    "only the first": np.greater,
}


class EveryCase(BoundsStep):
    """Leaves all cases to the evaluator."""

    def path(self) -> str:
        return "every case"

    def run(self, traces: SegmentTraces) -> Bounds:
        return Bounds(NO_CASES, traces.all_cases)


class NoCase(BoundsStep):
    """Stands for a check that nothing can fail."""

    def run(self, traces: SegmentTraces) -> Bounds:
        return Bounds(NO_CASES)


@step
class Flag(BoundsStep):
    """Flags the cases of one set, and leaves those of another, if there is one, to the evaluator."""

    sure: SetStep
    possible: SetStep | None = None

    def detail(self) -> str:
        return "the first, and suspect the second" if self.possible else ""

    def run(self, traces: SegmentTraces) -> Bounds:
        sure = self.sure.run(traces)
        return Bounds(sure, without(self.possible.run(traces), sure, traces.size) if self.possible else NO_CASES)


@step
class Suspect(BoundsStep):
    """Leaves the cases of a set to the evaluator."""

    cases: SetStep

    def run(self, traces: SegmentTraces) -> Bounds:
        return Bounds(NO_CASES, self.cases.run(traces))


@step
class FlagOrWait(BoundsStep):
    """Flags the cases of some unmet triggers, but for those in a running case whose window is still open."""

    unmet: SetStep
    activity: str
    clause: Clause

    def run(self, traces: SegmentTraces) -> Bounds:
        events, unmet = traces.occurrences(self.activity), self.unmet.run(traces)
        waiting = still_open(unmet, events, self.clause, traces)
        return Bounds(events.cases_of(without(unmet, waiting, events.size)), NO_CASES, events.cases_of(waiting))


@step
class WaitWhileRunning(BoundsStep):
    """Makes the sure cases that are still running pending, for a check that any later event may mend."""

    unmet: BoundsStep

    def run(self, traces: SegmentTraces) -> Bounds:
        sure, possible, _ = self.unmet.run(traces)
        return Bounds(restrict(sure, ~traces.running_cases), possible, restrict(sure, traces.running_cases))


@step
class UnlessRecent(BoundsStep):
    """Doubts the sure cases that are running and have had an event since the earliest window that is still open."""

    unmet: BoundsStep
    since: int

    def run(self, traces: SegmentTraces) -> Bounds:
        bounds, (first, last) = self.unmet.run(traces), traces.segment.span
        if last < self.since or not len(bounds.sure):
            return bounds
        running = traces.running_cases
        return _doubting(bounds, running & (traces.last_times >= self.since) if first < self.since else running)


@step
class Unsure(BoundsStep):
    """Doubts all sure cases, since the rule has a key that may acquit them."""

    unmet: BoundsStep

    def run(self, traces: SegmentTraces) -> Bounds:
        sure, possible, _ = self.unmet.run(traces)
        return Bounds(NO_CASES, joined(sure, possible, traces.size, disjoint=True))


@step
class ByOccurrence(BoundsStep):
    """Bounds a link by which cases have its triggers and its partners at all."""

    own: Selector
    other: Selector
    forbidden: bool

    def detail(self) -> str:
        return f"of {self.own} and {self.other}"

    def run(self, traces: SegmentTraces) -> Bounds:
        triggered, partnered = traces.cases_having(self.own), traces.cases_having(self.other)
        return Bounds(NO_CASES if self.forbidden else triggered & ~partnered, triggered & partnered)


@step
class BySegment(BoundsStep):
    """Takes one way in some segments, and another in the rest."""

    segments: Collection[int]
    inside: BoundsStep
    outside: BoundsStep
    having: str

    def detail(self) -> str:
        return f"the first in {counted(len(self.segments), 'segment')} with {self.having}, else the second"

    def run(self, traces: SegmentTraces) -> Bounds:
        return (self.inside if traces.number in self.segments else self.outside).run(traces)


@step
class ByCase(BoundsStep):
    """Takes one way for the cases that have one of some events, and another for the rest."""

    events: Selector
    having: BoundsStep
    lacking: BoundsStep

    def detail(self) -> str:
        return f"the first in cases with {self.events}, else the second"

    def run(self, traces: SegmentTraces) -> Bounds:
        mask = traces.cases_having(self.events)
        parts, others = (
            zip(self.having.run(traces), self.lacking.run(traces), strict=True),
            traces.cases_lacking(self.events),
        )
        return Bounds(*(joined(restrict(one, mask), restrict(two, others), traces.size, True) for one, two in parts))


@step
class Lacking(BoundsStep):
    """Keeps the cases that have none of some events."""

    unmet: BoundsStep
    events: Selector

    def detail(self) -> str:
        return str(self.events)

    def run(self, traces: SegmentTraces) -> Bounds:
        lacking = traces.cases_lacking(self.events)
        if not lacking.any():
            return Bounds(NO_CASES)
        sure, possible, _ = self.unmet.run(traces)
        return Bounds(restrict(sure, lacking), restrict(possible, lacking))


@step
class Combine(BoundsStep):
    """Combines the sure cases of its inputs. A case that any of them leaves open stays open."""

    logic: Logic
    parts: list[BoundsStep]

    def detail(self) -> str:
        return self.logic

    def run(self, traces: SegmentTraces) -> Bounds:
        bounds, possible = [part.run(traces) for part in self.parts], NO_CASES
        for own in bounds:
            possible = joined(possible, own.possible, traces.size)
        sure = _LOGIC[self.logic](*(as_mask(own.sure, traces.size) for own in bounds))
        return Bounds(without(sure, possible, traces.size), possible)


@step
class Passing(BoundsStep):
    """Applies a side's condition to the cases in which some pair fits.

    It changes nothing in a case whose events of that activity all pass, and leaves no pair in one where none does.
    """

    paired: BoundsStep
    side: Selector

    def detail(self) -> str:
        return str(self.side)

    def run(self, traces: SegmentTraces) -> Bounds:
        (sure, possible, _), [label] = self.paired.run(traces), self.side.activities
        events, where = traces.occurrences(label), self.side.where
        assert where is not None
        if (size_of(sure) + size_of(possible)) * tuning.FEW_SUSPECTS < events.count:
            return Bounds(NO_CASES, joined(sure, possible, traces.size, disjoint=True))
        some = traces.cases_having(self.side)
        bounds = Bounds(restrict(sure, some), restrict(possible, some))
        return _doubting(bounds, traces.cases_failing(label, where)) if events.repeats else bounds


@step
class FewerPartners(BoundsStep):
    """Doubts the cases that may have lost a match: all, or only those in which a partner fails its condition."""

    unmet: BoundsStep
    own: Selector
    other: Selector
    in_any_case: bool

    def detail(self) -> str:
        return "in any case" if self.in_any_case else f"than {self.other.activities[0]}: {self.other}"

    def run(self, traces: SegmentTraces) -> Bounds:
        (sure, possible, _), affected = self.unmet.run(traces), traces.cases_having(self.own)
        if not self.in_any_case and self.other.where is not None:
            affected = affected & traces.cases_failing(self.other.activities[0], self.other.where)
        sure = joined(affected & traces.cases_lacking(self.other), sure, traces.size)
        return Bounds(sure, joined(affected, possible, traces.size) & ~sure)


@step
class Outermost(BoundsStep):
    """Settles the doubtful cases of a forbidden pair by the one pair of events that is likeliest to fit.

    Under a lower bound alone, that is the first source with the last target. Under an upper one from the case's start,
    it is the first target.
    """

    paired: BoundsStep
    source: Selector | None
    target: Selector
    clause: Clause
    pausing: bool

    def run(self, traces: SegmentTraces) -> Bounds:
        sure, possible, _ = bounds = self.paired.run(traces)
        if not _worth_arrays(possible, traces):
            return bounds
        later = _outermost(traces, self.target, last=self.clause.longest is None)
        earlier = self.source and _outermost(traces, self.source, last=False)
        ordered = later.at != NONE if earlier is None else (earlier.at != NONE) & (earlier.at < later.at)
        cases = (as_mask(possible, traces.size) & ordered).nonzero()[0]
        if self.pausing:
            first = (traces.starts if earlier is None else earlier.at).take(cases).astype(np.intp)
            fits = Window(clock_of(traces, self.clause), self.clause).fits(first, later.at.take(cases).astype(np.intp))
        else:
            times = traces.first_times if earlier is None else earlier.times
            fits = window_on_instants(traces, self.clause).fits(times.take(cases), later.times.take(cases))
        return Bounds(joined(sure, cases.compress(fits), traces.size, disjoint=True))


@step
class TargetFirst(BoundsStep):
    """Flags the cases in which a target comes before the first source, or without one."""

    source: Selector
    target: Selector

    def detail(self) -> str:
        return f"{self.target} before {self.source}"

    def run(self, traces: SegmentTraces) -> Bounds:
        source, target = (_outermost(traces, side, last=False).at for side in (self.source, self.target))
        return Bounds((target != NONE) & ((source == NONE) | (target < source)))


@step
class InOrder(BoundsStep):
    """Settles the doubtful cases of a required link in which order alone decides.

    A case fails if its last trigger has no later partner, or its first no earlier one. Otherwise it passes, unless it
    is among the `wide` ones, which have some pair that may be too far apart.
    """

    unmet: BoundsStep
    wide: SetStep | None
    own: Selector
    other: Selector
    forward: bool

    def run(self, traces: SegmentTraces) -> Bounds:
        sure, possible, _ = bounds = self.unmet.run(traces)
        if not _worth_arrays(possible, traces):
            return bounds
        own, other = (_outermost(traces, side, last=self.forward).at for side in (self.own, self.other))
        ordered = own < other if self.forward else (other < own) & (other != NONE)
        possible = as_mask(possible, traces.size) & (own != NONE)
        doubtful = restrict(self.wide.run(traces), possible & ordered) if self.wide else NO_CASES
        return Bounds(joined(sure, possible & ~ordered, traces.size), doubtful)


class _Ends:
    """Gives one event of an activity for each case that has one."""

    def __init__(self, events: Occurrences, times: Column, cases: Array, rows: Array) -> None:
        self._events, self._times, self._cases, self._rows = events, times, cases, rows

    @lazy
    def at(self) -> Array:
        """Return its position in each case, or NONE."""
        at = np.full(self._events.segment.size, NONE, np.int32)
        at[self._cases] = self._events.postings.take(self._rows)
        return at

    @lazy
    def times(self) -> Array:
        """Return its time in each case. The others have any value."""
        times = np.empty(self._events.segment.size, np.int64)
        times[self._cases] = self._times.of(self._events).take(self._rows)
        return times


def _outermost(traces: SegmentTraces, side: Selector, last: bool) -> _Ends:
    """Return each case's first or last event of a side that has one activity."""

    def find() -> _Ends:
        events = traces.occurrences(side.activities[0])
        return _Ends(events, traces.times, *events.outermost(None if side.where is None else traces.passes(side), last))

    return traces.keep(("outermost", side.activities, last), find, side.where)


def _worth_arrays(possible: Array, traces: SegmentTraces) -> bool:
    """Return whether so many cases are in doubt that arrays over all cases are quicker than the evaluator."""
    return (count := size_of(possible)) > 0 and count * tuning.FEW_SUSPECTS >= traces.size


def _doubting(bounds: Bounds, mask: Array) -> Bounds:
    """Turn the sure cases in a mask into possible ones."""
    if not size_of(moved := restrict(bounds.sure, mask)):
        return bounds
    return Bounds(restrict(bounds.sure, ~mask), joined(bounds.possible, moved, len(mask), disjoint=True))
