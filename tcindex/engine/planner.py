"""A rule's verdict on every case: by lookup where D can answer, from the traces elsewhere."""

from __future__ import annotations

from functools import reduce
from typing import NamedTuple

from tcindex.engine import casesets
from tcindex.engine.casesets import CaseSet, difference, intersection, new_mask, union
from tcindex.engine.evaluator import can_wait, evaluate
from tcindex.engine.lookups import choose_lookup
from tcindex.engine.view import UNSEEN, Context, View
from tcindex.model.times import ENDLESS
from tcindex.model.traces import START
from tcindex.rules.plan import Clause, Combination, Node, is_negation
from tcindex.store.snapshot import Segments


class Verdict(NamedTuple):
    """Two disjoint sets of live cases."""

    flagged: CaseSet
    pending: CaseSet


def decide(rule: Node, context: Context) -> Verdict:
    segments = context.segments
    if isinstance(rule, Clause):
        verdict = _decide_clause(rule, context)
    else:
        children = [decide(child, context) for child in rule.parts]
        unmet = [union(child.pending, child.flagged, segments) for child in children]
        if is_negation(rule):
            verdict = Verdict(difference(casesets.everything(segments), unmet[0], segments), children[0].pending)
        else:
            flagged = _combine(rule, [child.flagged for child in children], segments)
            waiting = any(child.pending for child in children)
            verdict = Verdict(
                flagged, difference(_combine(rule, unmet, segments), flagged, segments) if waiting else {}
            )
    if not rule.scoped:
        return verdict
    return Verdict(*(_in_scope(rule, cases, context) for cases in verdict))


def _combine(rule: Combination, sets: list[CaseSet], segments: Segments) -> CaseSet:
    operation = intersection if rule.operator == "and" else union
    return reduce(lambda first, second: operation(first, second, segments), sets)


def _in_scope(rule: Node, cases: CaseSet, context: Context) -> CaseSet:
    return {
        number: casesets.restrict(part, context.scope(context.segments[number], rule)) for number, part in cases.items()
    }


def _decide_clause(clause: Clause, context: Context) -> Verdict:
    snapshot, segments = context.snapshot, context.segments
    flagged: CaseSet = {}
    pending: CaseSet = {}
    for check in clause.pattern.checks:
        covered: Segments = {}
        lookup = choose_lookup(check, clause)
        if lookup and (context.now is None or not can_wait(check)):
            ids, sources, tick = context.activity_ids, clause.source.activities, context.tick_ms
            a = ids.get(sources[0], UNSEEN) if sources else START
            b = ids.get(clause.target.activities[0], UNSEEN)
            covered = snapshot.covering(a, b)
            high = clause.high if clause.high == ENDLESS else clause.high // tick
            flagged = union(flagged, lookup(snapshot, covered, a, b, clause.low // tick, high), segments)
        if len(covered) == len(segments):
            continue
        for number in segments.keys() - covered.keys():
            size = segments[number].size
            findings = evaluate(check, View(context, segments[number], clause, None))
            flagged = union(flagged, {number: new_mask(findings.case[findings.broken], size)}, segments)
            if context.now is not None:
                pending = union(pending, {number: new_mask(findings.case[findings.pending], size)}, segments)
    if pending:
        pending = casesets.only_live(difference(pending, flagged, segments), segments)
    return Verdict(casesets.only_live(flagged, segments) if snapshot.has_dead_cases else flagged, pending)


def count_triggered(rule: Node, context: Context) -> int:
    """How many cases the rule had anything to say about."""
    if isinstance(rule, Clause) and not rule.scoped:
        if not rule.pattern.triggers:
            return context.snapshot.case_count
        if rule.plain and len(rule.pattern.triggers) == 1:
            activity = context.activity_ids.get(getattr(rule, rule.pattern.triggers[0]).activities[0], UNSEEN)
            return sum([segment.info.cases_with.get(activity, 0) for segment in context.segments.values()])
    return casesets.count(_triggered(rule, context))


def _triggered(rule: Node, context: Context) -> CaseSet:
    segments = context.segments
    if is_negation(rule) or (isinstance(rule, Clause) and not rule.pattern.triggers):
        cases = casesets.everything(segments)
    elif isinstance(rule, Clause):
        cases = {}
        for side in rule.pattern.triggers:
            selector = getattr(rule, side)
            having = {
                number: new_mask(segment.case_of[context.events_of(segment, selector)], segment.size)
                if selector.where
                else context.cases_with(segment, selector.activities)
                for number, segment in segments.items()
            }
            cases = union(cases, having, segments)
        cases = casesets.only_live(cases, segments)
    else:
        cases = _combine(rule, [_triggered(child, context) for child in rule.parts], segments)
    return cases if not rule.scoped else _in_scope(rule, cases, context)
