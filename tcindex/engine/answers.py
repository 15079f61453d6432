"""The answers of one check. They outlive its snapshot, and read the index again only for details."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from tcindex.engine import casesets
from tcindex.engine.context import Context, Setting
from tcindex.engine.delays import all_delays, measured_delays
from tcindex.engine.evidence import Breaches, EvidenceTable
from tcindex.engine.labels import KeptLabels
from tcindex.engine.planner import Verdict, count_triggered, decide, scope_of
from tcindex.errors import Error
from tcindex.model.arrays import Array
from tcindex.model.texts import Texts
from tcindex.rules.plan import Node, Plan
from tcindex.store.reader import Reader


@dataclass(frozen=True)
class Run:
    """What the answers of one check share."""

    plan: Plan
    setting: Setting
    revision: str
    case_count: int
    labels: KeptLabels
    reader: Reader

    @contextmanager
    def reading(self) -> Iterator[Context]:
        """The index as it is now, which may be a later revision."""
        with self.reader.snapshot() as snapshot:
            yield Context(snapshot, self.setting)

    @contextmanager
    def reading_unchanged(self) -> Iterator[Context]:
        with self.reading() as context:
            if context.catalog.revision != self.revision:
                raise Error("the index has changed since the check. Check again, inside `with index.snapshot()`.")
            yield context


class Answer:
    __slots__ = ("count", "name", "rule", "run", "triggered", "verdict")

    def __init__(self, name: str, rule: Node, verdict: Verdict, triggered: int, run: Run) -> None:
        self.name = name
        self.rule = rule
        self.verdict = verdict
        self.count = casesets.count(verdict.flagged)
        self.triggered = triggered
        self.run = run

    def cases(self, limit: int | None = None) -> list[str]:
        """Sorted labels. They are not kept, since a report may go through millions."""
        return self.run.labels.of(self.verdict.flagged, limit)

    def pending(self) -> list[str]:
        return self.run.labels.of(self.verdict.pending)

    def evidence(self, limit: int | None = None) -> EvidenceTable:
        with self.run.reading() as context:
            breaches = self.breaches(context)
            return breaches.table(breaches.worst(limit))

    def delays(self, all_pairs: bool) -> tuple[Array, int | None]:
        """Sorted, with the number of triggers that have no partner."""
        with self.run.reading_unchanged() as context:
            cases = scope_of(self.rule, context)
            if all_pairs:
                return np.sort(all_delays(self.rule, context, cases)), None
            delays, unanswered = measured_delays(self.rule, context, cases)
            return np.sort(delays), unanswered

    def breaches(self, context: Context) -> Breaches:
        snapshot, flagged = context.snapshot, self.verdict.flagged
        if snapshot.catalog.revision != self.run.revision:
            moved = {segment.number: cases for segment, _, cases in snapshot.locate(Texts.of(self.cases()))}
            flagged = casesets.intersection(moved, decide(self.rule, context).flagged, context.segments)
            if casesets.count(flagged) != self.count:
                raise Error("the index has changed, and some of these cases are no longer flagged. Check again.")
        return Breaches(self.rule, context, flagged)


def answer(plan: Plan, context: Context, reader: Reader) -> list[Answer]:
    snapshot = context.snapshot
    verdicts = [decide(rule, context) for rule in plan.rules]
    labels = KeptLabels([cases for verdict in verdicts for cases in verdict[:2]], snapshot.segments)
    run = Run(plan, context.setting, snapshot.catalog.revision, snapshot.case_count, labels, reader)
    return [
        Answer(name, rule, verdict, count_triggered(rule, verdict, context), run)
        for name, rule, verdict in zip(plan.names, plan.rules, verdicts, strict=True)
    ]
