"""The answers of one check. They outlive its snapshot, and read the index again only for details."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import UTC, datetime
from fractions import Fraction
from types import MappingProxyType
from typing import Any, NamedTuple

from tcindex.engine import casesets
from tcindex.engine.casesets import CaseSet
from tcindex.engine.context import Context
from tcindex.engine.evaluate.slices import open_context
from tcindex.engine.execute import Verdict, decide
from tcindex.engine.findings.evidence import Breaches
from tcindex.engine.findings.ranking import shortlist
from tcindex.engine.findings.triggers import count_breaches, count_triggers
from tcindex.engine.lookup.labels import KeptLabels, cases_named
from tcindex.engine.parameters import Parameters
from tcindex.errors import Error
from tcindex.rules.compiler.plan import Clause, Node, Plan
from tcindex.rules.language import keys
from tcindex.store.reader import Reader


@dataclass(frozen=True)
class Execution:
    """Holds what the answers of one check share."""

    plan: Plan
    parameters: Parameters
    revision: str
    case_count: int
    """In the slice."""
    labels: KeptLabels
    reader: Reader
    warnings: list[str]
    """Those that concern the whole check."""
    files: dict[str, str] = field(default_factory=dict)
    """The exceptions, the baseline and the history, if they were given."""
    time: datetime = field(default_factory=lambda: datetime.now(UTC))
    details: dict[str, Any] = field(default_factory=dict)
    """What has been worked out about the whole check."""

    @contextmanager
    def reading(self) -> Iterator[Context]:
        """Read the index as it is now, which may be a later revision."""
        with self.reader.snapshot() as snapshot:
            yield open_context(snapshot, self.parameters)

    @contextmanager
    def reading_unchanged(self) -> Iterator[Context]:
        with self.reading() as context:
            if context.catalog.revision != self.revision:
                raise Error("the index has changed since the check. Check again, inside `with index.snapshot()`.")
            yield context


class PastRate(NamedTuple):
    """Gives a rule's rate in an earlier run, and whether the rule then said what it does now."""

    time: datetime
    rate: float | None
    same_rule: bool


class Answer:
    warnings: Sequence[str] = ()
    accepted: Mapping[str, str] = MappingProxyType({})
    """The reason for each case that an exception has taken out of the flagged ones."""
    new_cases: CaseSet | None = None
    cleared: list[str] | None = None
    """Against a baseline."""
    past: Sequence[PastRate] = ()
    triggers: int | None = None
    broken: int | None = None
    """If the rule counts triggers: all, and those that fail."""

    def __init__(self, name: str, rule: Node, verdict: Verdict, execution: Execution) -> None:
        self.name = name
        self.rule = rule
        self.verdict = verdict
        self.count = verdict.violations
        self.triggered = verdict.triggered
        self.execution = execution
        self.details: dict[str, Any] = {}
        """What has been worked out from the verdict, for as long as the index stays as it was."""

    def count_triggers(self, context: Context) -> None:
        if isinstance(self.rule, Clause) and self.rule[keys.COUNT] is not None:
            self.triggers = count_triggers(self.rule, context) if self.triggers is None else self.triggers
            self.broken = count_breaches(self.rule, self.verdict.flagged, context)

    @property
    def rated(self) -> tuple[int, int]:
        """Return the part and the whole that its rate goes by."""
        return (self.count, self.triggered) if self.triggers is None else (self.broken or 0, self.triggers)

    @property
    def rate(self) -> float | None:
        return self.rated[0] / self.rated[1] if self.rated[1] else None

    @property
    def tolerated(self) -> bool:
        most = self.rule[keys.TOLERATE]
        return most is not None and self.count > 0 and Fraction(*self.rated) <= Fraction(most) / 100

    @property
    def fails(self) -> bool:
        return bool(self.count if self.new_count is None else self.new_count) and not self.tolerated

    def cases(self, limit: int | None = None) -> list[str]:
        """Return the sorted labels. They are not kept, since a report may go through millions."""
        return self.execution.labels.of(self.verdict.flagged, limit)

    @property
    def new_count(self) -> int | None:
        return None if self.new_cases is None else casesets.count(self.new_cases)

    def new(self, limit: int | None = None) -> list[str]:
        return self.execution.labels.of(self.new_cases or {}, limit)

    def pending(self, limit: int | None = None) -> list[str]:
        return self.execution.labels.of(self.verdict.pending, limit)

    def breaches(self, context: Context, limit: int | None = None) -> Breaches:
        """Return the flagged cases with their evidence. With `limit`, there may be only the worst so many."""
        flagged = self.verdict.flagged
        if context.catalog.revision != self.execution.revision:
            moved = cases_named(self.cases(), context.snapshot)
            flagged = casesets.intersection(moved, decide(self.rule, context, moved).flagged, context.segments)
            if casesets.count(flagged) != self.count:
                raise Error("the index has changed, and some of these cases are no longer flagged. Check again.")
        return Breaches(self.rule, context, shortlist(self.rule, context, flagged, limit) if limit else flagged)
