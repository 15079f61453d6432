"""Counts the flagged cases that only the order of events with equal timestamps has flagged."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import product

from tcindex.engine import casesets
from tcindex.engine.casesets import CaseSet
from tcindex.engine.context import Context
from tcindex.engine.execute import decide
from tcindex.engine.lookup.probes import Pair
from tcindex.rules.compiler.plan import Clause, Node
from tcindex.rules.language import keys
from tcindex.store import layout


def count_tied(asked: Sequence[tuple[Node, CaseSet]], context: Context) -> list[int | None]:
    """Count each rule's flagged cases that would pass with `ties: either`. It is None if the rule cannot have that."""
    return [_tied(rule, flagged, context) if isinstance(rule, Clause) else None for rule, flagged in asked]


def _tied(rule: Clause, flagged: CaseSet, context: Context) -> int | None:
    if (lenient := rule.with_either_tie) is None:
        return None
    if rule[keys.TIES] or not flagged or not casesets.count(suspects := _with_a_tie(rule, flagged, context)):
        return 0
    verdict = decide(lenient, context, suspects)
    return casesets.count(suspects) - casesets.count(verdict.flagged) - casesets.count(verdict.pending)


def _with_a_tie(rule: Clause, flagged: CaseSet, context: Context) -> CaseSet:
    """Narrow the cases to those in which D has a target that stands before a source in the same tick."""
    if rule.spans_cases:
        return flagged
    found: CaseSet = {}
    for source, target in product(rule.source.activities, rule.target.activities):
        pair = Pair.of(context, target, source, layout.DELTAS)
        scan = pair.scan(context, layout.DELTAS, 0, 0)
        some = {
            number: casesets.distinct_part(scan.cases(number), pair.segments[number].size)
            if number in pair.segments
            else part
            for number, part in flagged.items()
        }
        found = casesets.union(found, some, context.segments)
    found = {number: part for number, part in found.items() if len(part)}
    return casesets.intersection(found, flagged, context.segments)
