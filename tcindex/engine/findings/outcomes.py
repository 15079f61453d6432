"""More about a verdict: its breaches, which cases lack a partner altogether, and when the pending ones fall due."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple, TypeVar

import numpy as np

from tcindex.engine import casesets
from tcindex.engine.casesets import CaseSet, restrict
from tcindex.engine.context import Context
from tcindex.engine.evaluate.checks import evaluate
from tcindex.engine.evaluate.clauses import evaluations
from tcindex.engine.evaluate.matching import could_be_matched, last_chance
from tcindex.engine.evaluate.neighbours import scope_of_neighbour
from tcindex.engine.execute import execute
from tcindex.engine.findings.citations import Citations
from tcindex.engine.findings.evidence import citations, with_status
from tcindex.engine.scan.operands import NEVER
from tcindex.engine.scan.segments import each_segment
from tcindex.engine.scan.selections import Events
from tcindex.engine.scan.traces import SegmentTraces
from tcindex.model.arrays import Array, changes
from tcindex.rules.compiler.plan import Clause, Node, condition_in, nodes
from tcindex.rules.language import keys
from tcindex.rules.language.patterns import Link, Substitute, can_wait

T = TypeVar("T")


def of_all_rules(
    work: Callable[[Node, CaseSet, Context], T], asked: Sequence[tuple[Node, CaseSet]], context: Context
) -> list[list[T]]:
    """For each rule, the results on the parts of its cases. All rules take their turn at one segment, to share it."""
    spanning = [any(isinstance(node, Clause) and node.spans_cases for node in nodes(rule)) for rule, _ in asked]

    def of_segment(traces: SegmentTraces) -> list[list[T]]:
        parts = ({} if whole else cases for (_, cases), whole in zip(asked, spanning, strict=True))
        own = (cases.get(traces.number, casesets.NO_CASES) for cases in parts)
        return [
            [work(rule, {traces.number: part}, traces.context)] if casesets.size_of(part) else []
            for (rule, _), part in zip(asked, own, strict=True)
        ]

    found = each_segment(context, of_segment, sorted({number for _, cases in asked for number in cases})).values()
    return [
        [work(*asked[at], context)] if whole else [result for own in found for result in own[at]]
        for at, whole in enumerate(spanning)
    ]


def missing(asked: Sequence[tuple[Node, CaseSet]], context: Context) -> list[CaseSet | None]:
    """Each rule's flagged cases with a trigger past mending that has no partner at any delay; None if it needs none."""
    found: list[CaseSet | None] = [None] * len(asked)
    timed: dict[int, Clause] = {}
    for at, (rule, flagged) in enumerate(asked):
        if isinstance(rule, Clause) and rule.pattern.needs_partner:
            found[at] = {} if rule[keys.IF_MISSING] else flagged
            timed |= {at: rule} if rule.windowed and found[at] else {}
    untimed = execute([rule.untimed for rule in timed.values()], context.finished()) if timed else []
    lacking = [
        (rule, casesets.intersection(asked[at][1], verdict.flagged, context.segments))
        for (at, rule), verdict in zip(timed.items(), untimed, strict=True)
    ]
    for at, parts in zip(timed, of_all_rules(_past_mending, lacking, context), strict=True):
        found[at] = {number: part for cases in parts for number, part in cases.items()}
    return found


def _past_mending(rule: Node, lacking: CaseSet, context: Context) -> CaseSet:
    assert isinstance(rule, Clause)
    if context.now is None and not rule.limit_attribute:
        return lacking
    unsure, segments = lacking, context.segments
    if not rule.limit_attribute:
        unsure = each_segment(context, lambda own: restrict(lacking[own.number], own.running_cases), lacking)
    found = casesets.difference(lacking, unsure, segments)
    for each in evaluations(rule, context, unsure, misses=True):
        found = casesets.union(found, each.cases(each.outcomes.broken & each.outcomes.missing), segments)
    return found


class BreachList(NamedTuple):
    """A row for each breach, in no order."""

    cases: Array
    """By id."""
    times: Array
    """When it was triggered."""
    marks: Array
    """What tells it from its case's others: that time in milliseconds, or for a whole case, the part of the rule."""


def list_breaches(rule: Node, flagged: CaseSet, context: Context) -> BreachList:
    """Each occurrence too many is one. A case that is flagged for passing a rule has none."""
    parts, columns = [id(node.values) for node in nodes(rule)], [(casesets.NO_CASES,) * 3]
    for cited in citations(rule, context, flagged, "flagged", misses=False):
        scope, at, whole = cited.scope, cited.anchor, not isinstance(cited.check, Link)
        if cited.status != "flagged":
            continue
        if (found := cited.evaluation.outcomes).since is not None and found.until is not None:
            # Anything up to a piece's end may have broken the rule.
            ends = found.until.take(cited.rows) - 1
            ends = ends if scope.clause[keys.IN_EACH] else scope.traces.times.take(cited.target)
            columns.append((cited.ids, ends, found.since.take(cited.rows) // 1000))
            continue
        groups = [(at, whole and not scope.clause[keys.IN_ANY])]
        if cited.count is not None:
            counted = scope.since_start(scope.target)
            place = np.arange(len(counted.at)) - counted.trace.searchsorted(counted.trace)
            groups = [(at[cited.count < scope.clause.least], True), (counted.at[place >= scope.clause.most], False)]
        elif isinstance(cited.check, Link) and cited.check.forbidden and not scope.clause.table:
            groups.append((_further_partners(cited.check, cited), False))
        for at, whole in groups:
            times = scope.traces.times.take(at)
            marks = np.full(len(at), parts.index(id(scope.clause.values))) if whole else times // 1000
            columns.append((scope.traces.case_ids(at), times, marks))
    return BreachList(*map(np.concatenate, zip(*columns, strict=True)))


def _further_partners(link: Link, cited: Citations) -> Array:
    """The forbidden partners in these cases, but for each case's first, which belongs to its trigger's breach."""
    direction: Any = {"later": "earlier", "earlier": "later"}.get(link.direction, "either")
    mirrored = replace(link, trigger="target" if link.trigger == "source" else "source", direction=direction)
    found = evaluate(mirrored, cited.scope)
    at = found.anchor.compress(found.unmet)
    at = at.compress(~changes(cited.scope.traces.trace_of.take(at)))
    return at.compress(np.isin(cited.scope.traces.case_ids(at), cited.ids))


def due(rule: Node, pending: CaseSet, context: Context, at_closing: bool = False) -> Array:
    """For the pending cases in order of their ids, the last instant at which each is still in time, or NEVER."""
    ids = casesets.ids_of(pending)
    moments = np.full(len(ids), NEVER)
    conditions = filter(None, (condition_in(rule.values[name]) for name in rule.awaiting))
    awaiting = any(context.asks_neighbour(test) for condition in conditions for test in condition.comparisons)
    if isinstance(rule, Clause):
        timeless = isinstance(rule.pattern.checks[0], Substitute)
        for cited in () if timeless else citations(rule, context, pending, "pending"):
            closes = cited.scope.window.closes(cited.anchor, at_closing)
            if isinstance(cited.check, Link):
                last = last_chance(cited.check, cited.scope, cited.anchor)
                closes = np.where(last < closes, last // 1000 * 1000, closes)
            elif (until := cited.evaluation.outcomes.until) is not None and rule[keys.IN_EACH] is not None:
                closes = until.take(cited.rows) - 1000
            closes = _past_undoing(cited, closes) if awaiting else closes
            np.minimum.at(moments, np.searchsorted(ids, cited.ids), closes)
    elif rule.operator != "not" and not awaiting:
        # `or` flags a case as soon as one part does, and `and` only once they all do.
        moments[:], join = (NEVER, np.minimum) if rule.operator == "or" else (-NEVER, np.maximum)
        for part in rule.parts:
            own = with_status(part, context, pending, "pending")
            places = np.searchsorted(ids, casesets.ids_of(own))
            moments[places] = join(moments[places], due(part, own, context, at_closing))
    return moments


def _past_undoing(cited: Citations, closes: Array) -> Array:
    """A trigger is late once its own window and its one forward neighbour's have closed. Otherwise no time is given."""
    link, scope, at = cited.check, cited.scope, cited.anchor
    forward = [own for found in scope.clause.neighbours.values() for own in found if own.forward]
    if not isinstance(link, Link) or scope.clause.awaiting != [name := f"{link.trigger}_where"] or len(forward) > 1:
        return np.full(len(at), NEVER)
    where, triggers = scope.clause.values[name], Events(at, scope.traces.trace_of.take(at).astype(np.int64))
    if not any(test.neighbour == forward[0] for test in where.comparisons):
        return np.full(len(at), NEVER)
    own = np.where(scope.waiting(could_be_matched(link, scope, triggers) & can_wait(link), at), closes, -NEVER)
    theirs = scope_of_neighbour(scope.traces, forward[0]).window.closes(at)
    return np.where(scope.traces.passing(where.assuming("surely"), at), own, np.maximum(own, theirs))
