"""The answers of one check. They outlive its snapshot, and read the index again only for details."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from tcindex.engine import casesets
from tcindex.engine.citations import Evidence
from tcindex.engine.evidence import Breaches
from tcindex.engine.labels import KeptLabels
from tcindex.engine.planner import Verdict, count_triggered, decide
from tcindex.engine.view import Context
from tcindex.errors import Error
from tcindex.model.texts import Texts
from tcindex.rules.plan import Node, Plan
from tcindex.store.reader import Reader


@dataclass(frozen=True)
class Run:
    """What the answers of one check share."""

    plan: Plan
    now: int | None
    revision: str
    case_count: int
    labels: KeptLabels
    reader: Reader

    @contextmanager
    def reading(self) -> Iterator[Context]:
        """The index as it is now, which may be a later revision."""
        with self.reader.snapshot() as snapshot:
            yield Context(snapshot, self.now, self.plan.closed_by)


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

    def evidence(self, limit: int | None = None) -> list[Evidence]:
        if not self.count:
            return []
        with self.run.reading() as context:
            return self.breaches(context).worst(limit)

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
    labels = KeptLabels([cases for verdict in verdicts for cases in verdict], snapshot.segments)
    run = Run(plan, context.now, snapshot.catalog.revision, snapshot.case_count, labels, reader)
    return [
        Answer(name, rule, verdict, count_triggered(rule, context), run)
        for name, rule, verdict in zip(plan.names, plan.rules, verdicts, strict=True)
    ]
