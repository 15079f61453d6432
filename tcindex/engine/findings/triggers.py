"""For `count: triggers`: a rule's triggers and breaches, in place of its cases."""

from __future__ import annotations

from collections.abc import Iterator

from tcindex.engine.casesets import CaseSet, as_mask, size_of
from tcindex.engine.context import Context
from tcindex.engine.evaluate.clauses import Evaluation, evaluations
from tcindex.engine.evaluate.limits import limited_by_row
from tcindex.engine.plan.planner import Planner
from tcindex.engine.plan.scopes import applying, scope_of, triggers_by_row
from tcindex.engine.scan.segments import each_segment
from tcindex.engine.scan.traces import SegmentTraces
from tcindex.rules.compiler.plan import Clause
from tcindex.rules.language import keys
from tcindex.rules.language.conditions import Selector
from tcindex.rules.language.patterns import Link


def count_triggers(rule: Clause, context: Context) -> int:
    sides = [rule.source if link.trigger == "source" else rule.target for link in rule.pattern.links] or [Selector()]

    def of_activity(traces: SegmentTraces, side: Selector, label: str | None) -> int:
        rows = triggers_by_row(side, label, applying(rule, traces), traces)
        return size_of(rows & limited_by_row(traces, rule, label) if rule.limit_attribute else rows)

    def of_segment(traces: SegmentTraces) -> int:
        return sum(of_activity(traces, side, label) for side in sides for label in side.activities or [None])

    if rule.spans_cases or rule[keys.THAT] is not None or rule[keys.IF_MISSING] is not None:
        return sum(size_of(found.outcomes.triggering) for found in every_trigger(rule, context))
    return sum(each_segment(context, of_segment).values())


def count_breaches(rule: Clause, flagged: CaseSet, context: Context) -> int:
    """Count the failing triggers of some flagged cases, from the waits in the segments where those can tell."""
    plans = [
        Planner(variant, context).breaches(check) if rule.indexed and isinstance(check, Link) else None
        for variant in rule.variants
        for check in rule.pattern.checks
    ]
    told = [number for number in flagged if all(plan and number in plan.pair.segments for plan in plans)]

    def of_segment(traces: SegmentTraces) -> int:
        mask = as_mask(flagged[traces.number], traces.size)
        return sum(
            size_of(traces.occurrences(plan.activity).in_cases(plan.triggers.run(traces), mask))
            for plan in plans
            if plan
        )

    others = {number: part for number, part in flagged.items() if number not in told}
    evaluated = (size_of(found.outcomes.broken) for found in evaluations(rule, context, others))
    return sum(each_segment(context, of_segment, told).values()) + sum(evaluated)


def every_trigger(rule: Clause, context: Context) -> Iterator[Evaluation]:
    return evaluations(rule, context, scope_of(rule, context))
