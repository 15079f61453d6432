"""Narrowing a plain rule's flagged cases to the few among which its worst must be, before any evidence is gathered."""

from __future__ import annotations

import numpy as np

from tcindex.engine.casesets import CaseSet, as_mask, first_numbers, restrict, size_of
from tcindex.engine.context import Context
from tcindex.engine.evaluate.checks import evaluate
from tcindex.engine.evaluate.scope import Scope
from tcindex.engine.lookup.probes import Pair, highest, lowest, waits_in
from tcindex.engine.plan.sets import LateCases
from tcindex.engine.scan.segments import each_segment
from tcindex.engine.scan.traces import SegmentTraces
from tcindex.model.arrays import Array, changes
from tcindex.model.timing.times import ENDLESS
from tcindex.rules.compiler.plan import Clause, Node
from tcindex.rules.language.patterns import Link, SourceFirst, Substitute, can_wait
from tcindex.store import layout


def shortlist(rule: Node, context: Context, flagged: CaseSet, limit: int) -> CaseSet:
    """Return cases that include the `limit` worst, the worst late ones, and the oldest with an unmatched trigger."""
    if not isinstance(rule, Clause) or not (rule.plain and rule.indexed) or len(rule.pattern.links) > 1:
        return flagged
    check, alike = rule.pattern.checks[0], rule.forbids and (rule.low == rule.high or not rule.windowed)
    ordered = isinstance(check, Link) and check.reach == "any" and check.direction != "either"
    pending = context.now is not None and not rule.forbids and can_wait(check)
    if (
        not (ordered or isinstance(check, Substitute))
        or pending
        or (rule.low and not alike and (rule.longest or not rule.forbids))
    ):
        return flagged
    pair = Pair.of(context, rule.source.activities[0] if ordered else None, rule.target.activities[0])
    forward = not isinstance(check, Link) or check.direction == "later"
    never = None if rule.forbids else LateCases(pair, forward, ENDLESS)
    # The worst are the widest pairs or the longest waits. Where a quick partner is forbidden, they are the shortest.
    pick, scans = highest, [pair.scan(context, layout.WIDEST if rule.low else waits_in(forward))]
    if rule.forbids and not rule.low:
        pick, scans = lowest, [*scans, pair.scan(context, waits_in(forward), waits="lesser")]

    def of_segment(traces: SegmentTraces) -> Array:
        part, size = flagged[traces.number], traces.size
        if size_of(part) <= limit or traces.number not in pair.segments:
            return part
        # Among equals, the first by label come first.
        mask = as_mask(part, size)
        lists = [
            first_numbers(mask, size, limit),
            *(pick(scan, traces.number, mask, limit) for scan in scans if not alike),
        ]
        if SourceFirst() in rule.pattern.checks:
            lists.append(first_numbers(mask & ~traces.cases_having(rule.source), size, limit))
        if never and size_of(unmatched := restrict(never.run(traces), mask)):
            lists += [first_numbers(unmatched, size, limit), _oldest(Scope(traces, rule.untimed, unmatched), limit)]
        return np.unique(np.concatenate(lists))

    return each_segment(context, of_segment, flagged)


def _oldest(scope: Scope, limit: int) -> Array:
    """Return the cases whose first unmatched trigger is earliest, and of equals the first."""
    found = evaluate(scope.clause.pattern.checks[0], scope)
    assert found.trace is not None
    rows = found.unmet.nonzero()[0]
    rows = rows.compress(changes(found.trace.take(rows)))
    times = scope.traces.times.take(found.anchor.take(rows))
    last = np.partition(times, limit - 1)[limit - 1] if len(times) > limit else times.max()
    return found.trace.take(np.append(rows.compress(times < last), rows.compress(times == last)[:limit]))
