"""Running the rules' plans, a segment at a time, and adding up their verdicts."""

from __future__ import annotations

import logging
from collections.abc import Sequence
from itertools import count
from time import perf_counter
from typing import NamedTuple

from tcindex.engine.casesets import CaseSet, size_of
from tcindex.engine.context import Context
from tcindex.engine.lookup.labels import KeptLabels
from tcindex.engine.plan.planner import plan_rule
from tcindex.engine.plan.scopes import count_triggered
from tcindex.engine.plan.verdicts import Cost, Job, Parts, VerdictStep
from tcindex.engine.scan.segments import each_segment
from tcindex.engine.scan.traces import SegmentTraces
from tcindex.model import tuning
from tcindex.model.arena import Arena
from tcindex.model.cancellation import checkpoint
from tcindex.rules.compiler.plan import Node, nodes

log = logging.getLogger("tcindex")


class Explained(NamedTuple):
    """Says how a rule was answered, and at what cost."""

    path: str
    cases_read: int
    milliseconds: float
    plan: list[str]
    """A line for each step, indented under the step that uses it."""


class Verdict(NamedTuple):
    """Holds sets of cases that count. Flagged and pending ones are disjoint."""

    flagged: CaseSet
    pending: CaseSet
    tested: CaseSet | None
    """The triggered cases, where they do not simply follow from the rule's activities."""
    violations: int
    triggered: int
    plan: VerdictStep
    cost: Cost

    def explained(self) -> Explained:
        paths = dict.fromkeys(filter(None, (step.path() for step in self.plan.walk()))) or ["occurrences"]
        millis = round(1000 * sum(self.cost.seconds), 3)
        return Explained(", ".join(paths), sum(self.cost.cases_read), millis, self.plan.lines())


class _Share(NamedTuple):
    """Holds one segment's share of one verdict, with its counts."""

    parts: Parts
    flagged: int
    triggered: int


def decide(rule: Node, context: Context, among: CaseSet | None = None) -> Verdict:
    """Return one rule's verdict. `among` some cases, it reads those, and looks up no delay."""
    return execute([rule], context, among)[0]


def execute(
    rules: Sequence[Node], context: Context, among: CaseSet | None = None, labels: KeptLabels | None = None
) -> list[Verdict]:
    """Return each rule's verdict. With `labels`, those of the flagged and the pending cases are kept there."""
    jobs, plans, done = [Job(among) for _ in rules], [], count(1)
    for rule, job in zip(rules, jobs, strict=True):
        started = perf_counter()
        plans.append(plan_rule(rule, context, with_index=among is None))
        plans[-1].start(context, job)
        job.cost.seconds.append(perf_counter() - started)
    last_use = {condition: rule for rule in rules for node in nodes(rule) for condition in node.conditions}
    expiring: dict[Node, list[object]] = {}
    for condition, rule in last_use.items():
        expiring.setdefault(rule, []).append(condition)

    def of_segment(traces: SegmentTraces) -> list[_Share]:
        shares, arena, ended = [], Arena(), perf_counter()
        for rule, plan, job in zip(rules, plans, jobs, strict=True):
            parts = plan.run(traces, job)
            triggered = count_triggered(rule, parts.tested, traces) if labels else 0
            if parts.flagged.nbytes >= tuning.ARENA_FROM and len(rules) > 1:
                parts = parts._replace(flagged=arena.moved(parts.flagged))
            shares.append(_Share(parts, size_of(parts.flagged), triggered))
            if expiring:
                checkpoint()
                for condition in expiring.get(rule, ()):
                    traces.kept.pop(condition, None)
            started, ended = ended, perf_counter()
            job.cost.seconds.append(ended - started)
        if labels:
            log.info("checking: segment %d of %d", next(done), len(context.segments))
        return shares

    def keep_labels(traces: SegmentTraces) -> None:
        assert labels is not None
        shares = by_segment[traces.number]
        named = [part for share in shares for part in (share.parts.flagged, share.parts.pending) if len(part)]
        labels.keep(traces.segment, named, sum(share.flagged + size_of(share.parts.pending) for share in shares))

    by_segment = each_segment(context, of_segment, among, len(rules))
    if labels:
        # This is a few long steps, so threads gain here even where they would lose on the rules' many short ones.
        each_segment(context, keep_labels, among, rules=1)
    return [
        _added_up({number: shares[at] for number, shares in by_segment.items()}, plan, job.cost)
        for at, (plan, job) in enumerate(zip(plans, jobs, strict=True))
    ]


def _added_up(shares: dict[int, _Share], plan: VerdictStep, cost: Cost) -> Verdict:
    flagged, pending, tested, violations, triggered = {}, {}, {}, 0, 0
    for number, (parts, own_violations, own_triggered) in shares.items():
        if len(parts.flagged):
            flagged[number] = parts.flagged
        if len(parts.pending):
            pending[number] = parts.pending
        if parts.tested is not None:
            tested[number] = parts.tested
        violations += own_violations
        triggered += own_triggered
    return Verdict(flagged, pending, tested or None, violations, triggered, plan, cost)
