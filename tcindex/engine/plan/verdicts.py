"""The steps at the root of a plan, which give a rule's verdict."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from functools import reduce
from typing import NamedTuple

import numpy as np

from tcindex.engine.casesets import NO_CASES, CaseSet, as_mask, intersection, joined, restrict, size_of, union, without
from tcindex.engine.context import Context
from tcindex.engine.evaluate.checks import evaluate
from tcindex.engine.evaluate.clauses import Evaluation, evaluations
from tcindex.engine.evaluate.limits import limited_by_row, triggers_in, with_limit
from tcindex.engine.evaluate.scope import Scope
from tcindex.engine.plan.scopes import applying, only, scope_of, triggered, triggers_by_row
from tcindex.engine.plan.steps import Bounds, BoundsStep, SetStep, Step, step
from tcindex.engine.scan.traces import SegmentTraces
from tcindex.model.arrays import Array
from tcindex.rules.compiler.plan import Clause, Combination
from tcindex.rules.language import keys
from tcindex.rules.language.conditions import Selector
from tcindex.rules.language.patterns import Check


class Parts(NamedTuple):
    """Holds one segment's share of a verdict."""

    flagged: Array
    pending: Array
    tested: Array | None
    """The triggered cases, where they do not simply follow from the rule's activities."""


@dataclass
class Cost:
    """Records what a verdict took, and what the evaluator noticed. Threads only append to it."""

    cases_read: list[int] = field(default_factory=list)
    seconds: list[float] = field(default_factory=list)
    valueless: list[tuple[Clause, int]] = field(default_factory=list)
    """How often a formula had no value."""
    unlimited: list[tuple[Clause, int]] = field(default_factory=list)
    """How many triggers had no limit."""


@dataclass
class Job:
    """Holds the state of one run of a plan. `among` some cases, the evaluator reads those and nothing is looked up."""

    among: CaseSet | None
    cost: Cost = field(default_factory=Cost)
    decided: dict[Step, list[CaseSet]] = field(default_factory=dict)
    """What has been decided for all segments at once."""


class VerdictStep(Step, ABC):
    def start(self, context: Context, job: Job) -> None:
        """Do what cannot be done a segment at a time."""

    @abstractmethod
    def run(self, traces: SegmentTraces, job: Job) -> Parts: ...


class Test(NamedTuple):
    """Names one check of a clause, under one of its limits."""

    variant: Clause
    check: Check


@step
class Evaluate(VerdictStep):
    """Puts to the evaluator the cases that the path of each test leaves in doubt."""

    clause: Clause
    tests: list[Test]
    paths: list[BoundsStep]
    triggered: SetStep | None = None
    """The cases with a trigger, where the index finds them sooner than a test of the rule's condition would."""

    def detail(self) -> str:
        return str(self.clause)

    def run(self, traces: SegmentTraces, job: Job) -> Parts:
        clause, mask, size = self.clause, applying(self.clause, traces), traces.size
        flagged = pending = tested = NO_CASES
        for (variant, check), path in zip(self.tests, self.paths, strict=True):
            bounds = path.run(traces) if job.among is None else Bounds(NO_CASES, job.among[traces.number])
            sure, possible, waiting = bounds if mask is None else (restrict(part, mask) for part in bounds)
            if clause.cap and job.among is None:
                tested = without(only(traces.all_cases, mask), possible, size)
            if len(possible) and size_of(possible):
                scope = Scope(traces, variant, possible)
                found = Evaluation(check, scope, outcomes := evaluate(check, scope))
                job.cost.cases_read.append(scope.size)
                _note_valueless(found, clause, job.cost)
                sure = joined(sure, found.cases(outcomes.broken)[traces.number], size, disjoint=True)
                if traces.context.now is not None:
                    waiting = joined(waiting, found.cases(outcomes.can_wait)[traces.number], size)
                if clause.tests_some:
                    tested = joined(tested, found.cases(outcomes.triggering)[traces.number], size)
            flagged, pending = joined(flagged, sure, size), joined(pending, waiting, size)
        if clause.limit_attribute and job.among is None:
            limited = self._with_a_limit(traces, mask, job.cost)
            tested = tested if clause[keys.IF_MISSING] else limited
        pending = without(pending, flagged, size)
        if self.triggered and not clause.tests_some:
            return Parts(flagged, pending, only(as_mask(self.triggered.run(traces), size), mask))
        return Parts(flagged, pending, as_mask(tested, size) if clause.tests_some else None)

    def _with_a_limit(self, traces: SegmentTraces, mask: Array | None, cost: Cost) -> Array:
        """Return the cases with a trigger that has a limit, and count the triggers that have none."""
        cases = NO_CASES
        for side in self.clause.triggering or [Selector()]:
            for label in side.activities or [None]:
                triggers = triggers_by_row(side, label, mask, traces)
                limited = triggers & limited_by_row(traces, self.clause, label)
                cost.unlimited.append((self.clause, size_of(triggers) - size_of(limited)))
                cases = joined(cases, traces.occurrences(label).having(limited), traces.size)
        return cases


@step
class Regroup(VerdictStep):
    """Evaluates a clause whose traces span segments, before any segment's turn."""

    clause: Clause

    def detail(self) -> str:
        return str(self.clause)

    def path(self) -> str:
        return f"every case, per {self.clause[keys.PER]}"

    def start(self, context: Context, job: Job) -> None:
        clause, cases = self.clause, scope_of(self.clause, context, job.among)
        cases = cases if job.among is None else intersection(job.among, cases, context.segments)
        sets: list[CaseSet] = [{}, {}, {}]
        job.cost.cases_read.append(context.snapshot.case_count)
        for found in evaluations(clause, context, cases):
            _note_valueless(found, clause, job.cost)
            if clause.limit_attribute and found.scope.clause is clause.variants[0]:
                at = triggers_in(traces := found.scope.traces, clause.triggering)
                at = at if (judged := traces.judged(at)) is None else at.compress(judged)
                job.cost.unlimited.append((clause, len(at) - size_of(with_limit(traces, clause, at))))
            chosen = found.outcomes.broken, found.outcomes.can_wait, found.outcomes.triggering
            sets = [union(own, found.cases(rows), context.segments) for own, rows in zip(sets, chosen, strict=True)]
        job.decided[self] = sets

    def run(self, traces: SegmentTraces, job: Job) -> Parts:
        flagged, pending, tested = (cases.get(traces.number, NO_CASES) for cases in job.decided[self])
        return Parts(flagged, without(pending, flagged, traces.size), tested)


@step
class Join(VerdictStep):
    """Gives the intersection, the union or the complement of what its parts flag, in three-valued logic."""

    rule: Combination
    parts: list[VerdictStep]

    def detail(self) -> str:
        return self.rule.word

    def start(self, context: Context, job: Job) -> None:
        for part in self.parts:
            part.start(context, job)

    def run(self, traces: SegmentTraces, job: Job) -> Parts:
        rule, size, parts = self.rule, traces.size, [part.run(traces, job) for part in self.parts]
        mask = only(as_mask(job.among[traces.number], size) if job.among else traces.all_cases, applying(rule, traces))
        flagged = [as_mask(own.flagged, size) for own in parts]
        unmet = [joined(sure, own.pending, size) for sure, own in zip(flagged, parts, strict=True)]
        where, staying, running = rule[keys.CASES_WHERE], mask, traces.context.now is not None
        if where and rule.awaiting and running:
            staying = mask & traces.cases_having(Selector(where=where.assuming("surely")))
        if rule.operator == "not":
            sure = staying & ~unmet[0]
            return Parts(sure, mask & ~flagged[0] & ~sure if running else NO_CASES, mask)
        tested = [triggered(part, own.tested, traces) for part, own in zip(rule.parts, parts, strict=True)]
        join = np.logical_and if rule.operator == "and" else np.logical_or
        sure, possible, either = (reduce(join, masks) & mask for masks in (flagged, unmet, tested))
        sure &= staying
        return Parts(sure, possible & ~sure if running else NO_CASES, either)


def _note_valueless(found: Evaluation, clause: Clause, cost: Cost) -> None:
    if (valueless := found.outcomes.valueless) is not None:
        cost.valueless.append((clause, int(valueless.sum())))
