"""Why a rule, with all its parts, says what it does about its cases; and which of them are worst."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from tcindex.engine import casesets
from tcindex.engine.casesets import CaseSet, mask_of
from tcindex.engine.citations import Citations, Evidence, Status
from tcindex.engine.evaluator import evaluate
from tcindex.engine.matching import NONE
from tcindex.engine.planner import Verdict, decide
from tcindex.engine.view import Context, View
from tcindex.model.arrays import Array
from tcindex.model.times import ENDLESS
from tcindex.rules.patterns import SourceFirst, Substitute
from tcindex.rules.plan import Clause, Node, is_negation
from tcindex.store.segment import Segment

_OPPOSITE: dict[Status, Status] = {"flagged": "passed", "pending": "pending", "passed": "flagged"}


class Explainer:
    def __init__(self, rule: Node, context: Context) -> None:
        self.rule = rule
        self.context = context
        self._verdicts: dict[int, Verdict] = {}

    def cases(self, rule: Node, segment: Segment, status: Status) -> Array:
        """A mask of the segment's cases that have this status under `rule`."""
        if id(rule) not in self._verdicts:
            self._verdicts[id(rule)] = decide(rule, self.context)
        flagged, pending = (mask_of(cases, segment) for cases in self._verdicts[id(rule)])
        return {"flagged": flagged, "pending": pending}[status] if status != "passed" else ~(flagged | pending)

    def citations(self, rule: Node, segment: Segment, wanted: Array, status: Status) -> Iterator[Citations]:
        """What gives the `wanted` cases their status. A case that triggers nothing may have no row."""
        if rule.scoped:
            wanted = wanted & self.context.scope(segment, rule)
        if not wanted.any():
            return
        if is_negation(rule):
            yield from self.citations(rule.parts[0], segment, wanted, _OPPOSITE[status])
        elif not isinstance(rule, Clause):
            for child in rule.parts:
                yield from self.citations(child, segment, wanted & self.cases(child, segment, status), status)
        else:
            view = View(self.context, segment, rule, wanted)
            for check in rule.pattern.checks:
                findings = evaluate(check, view, misses=True)
                chosen = {"flagged": findings.broken, "pending": findings.pending, "passed": ~findings.unmet}[status]
                if status == "passed" and isinstance(check, Substitute | SourceFirst):
                    chosen = chosen & (findings.target != NONE)
                yield Citations(check, view, findings, chosen, status)

    def sentence(self, found: list[Evidence], citations: list[Citations]) -> str:
        """One reason from those of the parts. Under `not`, passing is what gets a case flagged."""
        text = "; and ".join(dict.fromkeys(evidence.reason for evidence in found))
        if is_negation(self.rule) or not found or all(part.status == "passed" for part in citations):
            subject = self.rule.parts[0] if is_negation(self.rule) else self.rule
            return f"this rule flags cases that pass {subject}: {text or 'nothing in the case triggers that'}"
        return text


class Breaches:
    """The flagged cases of one rule, worst first. Ties go by label."""

    def __init__(self, rule: Node, context: Context, flagged: CaseSet) -> None:
        self._explainer = Explainer(rule, context)
        self._parts: dict[int, list[tuple[Citations, Array]]] = {}
        self._segments = context.segments
        columns = []
        for number, part in flagged.items():
            segment, cases = context.segments[number], casesets.numbers(part)
            severity = np.full(segment.size, -2 * ENDLESS)
            moment = segment.starts[:-1].astype(np.int64)
            self._parts[number] = []
            for cited in self._explainer.citations(rule, segment, mask_of(flagged, segment), "flagged"):
                rows = cited.worst_rows()
                row_of = np.full(segment.size, NONE, np.int32)
                row_of[cited.case[rows]] = rows
                self._parts[number].append((cited, row_of))
                rows = rows[cited.severity[rows] > severity[cited.case[rows]]]
                severity[cited.case[rows]] = cited.severity[rows]
                moment[cited.case[rows]] = cited.deciding_event()[rows]
            columns.append((np.full(len(cases), number), cases, severity[cases], segment.times[moment[cases]]))
        self._segment, self._case, self._severity, self.times = (
            np.concatenate([np.zeros(0, np.int64), *(column[field] for column in columns)]) for field in range(4)
        )

    def worst(self, limit: int | None = None) -> list[Evidence]:
        return [evidence for evidence, _ in self.worst_with_events(limit)]

    def worst_with_events(self, limit: int | None) -> Iterator[tuple[Evidence, set[int]]]:
        """Each case's evidence, and the places in its trace of the events cited."""
        ranked: list[tuple[int, str, int, int]] = []
        for number in self._parts:
            rows = np.flatnonzero(self._segment == number)
            rows = rows[np.argsort(-self._severity[rows], kind="stable")[:limit]]
            labels = self._segments[number].labels.take(self._case[rows]).to_list()
            ranked += zip(
                (-self._severity[rows]).tolist(), labels, [number] * len(rows), self._case[rows].tolist(), strict=True
            )
        for _, label, number, case in sorted(ranked)[:limit]:
            yield self._evidence(label, number, case)

    def _evidence(self, label: str, number: int, case: int) -> tuple[Evidence, set[int]]:
        rows = [(cited, row) for cited, row_of in self._parts[number] if (row := int(row_of[case])) != NONE]
        rows.sort(key=lambda pair: -pair[0].severity[pair[1]])
        found = [cited.evidence(row, label) for cited, row in rows]
        sentence = self._explainer.sentence(found, [cited for cited, _ in rows])
        first = int(self._segments[number].starts[case])
        events = {int(at) - first for cited, row in rows for at in (cited.source[row], cited.target[row]) if at != NONE}
        if found and sentence == found[0].reason:
            return found[0], events
        return Evidence(**(vars(found[0]) if found else {"case": label}) | {"reason": sentence}), events
