"""Putting some cases to the evaluator, on the traces that their rule runs on."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import chain
from typing import NamedTuple

from tcindex.engine.casesets import CaseSet, size_of
from tcindex.engine.context import Context
from tcindex.engine.evaluate.checks import Outcomes, evaluate
from tcindex.engine.evaluate.scope import Scope
from tcindex.engine.scan.regrouping import regroup
from tcindex.engine.scan.segments import by_turns
from tcindex.engine.scan.traces import SegmentTraces, TraceSet
from tcindex.model.arrays import Array
from tcindex.rules.compiler.plan import Clause
from tcindex.rules.language.patterns import Check


class Evaluation(NamedTuple):
    """Holds the outcomes of one check on some traces."""

    check: Check
    scope: Scope
    outcomes: Outcomes

    def cases(self, chosen: Array) -> CaseSet:
        """Return the cases of the outcomes in a mask."""
        rows, known = chosen.nonzero()[0], self.outcomes.trace
        return self.scope.traces.cases_of(self.outcomes.anchor.take(rows), None if known is None else known.take(rows))


def evaluations(
    clause: Clause, context: Context, cases: CaseSet, misses: bool = False, checks: Sequence[Check] = ()
) -> Iterator[Evaluation]:
    """Evaluate a clause's checks, by default all, on these cases. Only this knows which traces a clause runs on."""

    def evaluated(traces: TraceSet, chosen: Array | None) -> Iterator[Evaluation]:
        for scope in (Scope(traces, variant, chosen) for variant in clause.variants):
            for check in checks or clause.pattern.checks:
                outcomes = evaluate(check, scope, misses)
                judged = traces.judged(outcomes.anchor)
                yield Evaluation(check, scope, outcomes if judged is None else outcomes.only(judged.nonzero()[0]))

    def of_segment(traces: SegmentTraces) -> list[Evaluation]:
        return list(evaluated(traces, cases[traces.number]))

    numbers = [number for number, part in cases.items() if size_of(part)]
    if numbers and clause.spans_cases:
        return chain.from_iterable(evaluated(traces, None) for traces in regroup(context, clause, cases))
    return chain.from_iterable(by_turns(context, of_segment, numbers))
