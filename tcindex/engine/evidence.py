"""Why a rule says what it says about a case: the deciding events, ranked as arrays, worded on demand."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from typing import Literal

import numpy as np

from tcindex.engine import casesets
from tcindex.engine.casesets import CaseSet, mask_of
from tcindex.engine.evaluator import Findings, evaluate
from tcindex.engine.matching import NONE
from tcindex.engine.planner import Verdict, decide
from tcindex.engine.reasons import Facts, reason
from tcindex.engine.view import Context, View
from tcindex.model.arrays import Array, changes
from tcindex.model.times import ENDLESS, from_micros
from tcindex.rules.model import AnyRule, Not, Rule
from tcindex.rules.patterns import Check, Choice, Count, Link, SourceFirst, Substitute
from tcindex.store.segment import Segment

Status = Literal["flagged", "pending", "passed"]
_OPPOSITE: dict[Status, Status] = {"flagged": "passed", "pending": "pending", "passed": "flagged"}


@dataclass(frozen=True)
class Evidence:
    """The worst breach in one case. An event that is missing is None, and so is what follows from it.

    `elapsed_ms` is Δt as the rule counts it: in whole ticks of the granularity, or in open time.
    `over_ms` is its distance from `limit_ms`.
    """

    case: str
    reason: str
    source: str | None = None
    source_time: datetime | None = None
    target: str | None = None
    target_time: datetime | None = None
    elapsed_ms: int | None = None
    limit_ms: int | None = None
    over_ms: int | None = None


class Citations:
    """The rows of one check's findings that bear on a verdict, with their measures."""

    def __init__(self, check: Check, view: View, findings: Findings, chosen: Array, status: Status) -> None:
        self.check, self.view, self.status = check, view, status
        clause = view.clause
        self.case, self.source, self.target = (findings.case[chosen], findings.source[chosen], findings.target[chosen])
        self.count = None if findings.count is None else findings.count[chosen]
        self.timed = (self.source != NONE) & (self.target != NONE)
        self.elapsed = np.abs(view.time(self.target) - view.time(self.source)) * view.unit_ms

        inside = (self.elapsed >= clause.low) & (self.elapsed <= clause.high)
        by_high = (self.elapsed > clause.high) | (inside & (clause.high < ENDLESS))
        self.limit = np.where(by_high, clause.high, clause.low)
        self.limited = clause.windowed and not isinstance(check, Choice | SourceFirst)
        self.over = np.abs(self.elapsed - self.limit)

        # An event that never came is worse than any delay.
        measure = self.over if self.limited else 0 * self.over
        self.severity = np.where(self.timed, measure, ENDLESS)
        if isinstance(check, Count) and self.count is not None:
            off = np.maximum(clause.least - self.count, self.count - clause.most)
            self.severity = np.where(self.count > 0, off, self.severity)
        if status == "passed":
            self.severity = -np.where(self.timed, measure, ENDLESS)

    def deciding_event(self) -> Array:
        """For each row, the event at which a reader would look: the later one of those cited."""
        latest = np.maximum(self.source, self.target)
        return np.where(latest == NONE, self.view.last_event(self.case), latest)

    def worst_rows(self) -> Array:
        """The worst row of each case."""
        order = np.lexsort((-self.severity, self.case))
        return order[changes(self.case[order])]

    def evidence(self, row: int, label: str) -> Evidence:
        view, timed = self.view, bool(self.timed[row])
        source_at, target_at = int(self.source[row]), int(self.target[row])
        (source, source_time), (target, target_time) = self._event(source_at), self._event(target_at)
        elapsed = int(self.elapsed[row]) if timed else None
        limit = over = None
        if self.limited:
            limit = int(self.limit[row]) if timed else _bound(view)
            over = int(self.over[row]) if timed and self.status != "passed" else None
        count = None if self.count is None else int(self.count[row])
        facts = Facts(
            view.clause, self.status, source, target, target_at >= source_at, elapsed, count, self._shared(source_at)
        )
        return Evidence(
            label, reason(self.check, facts), source, source_time, target, target_time, elapsed, limit, over
        )

    def _event(self, at: int) -> tuple[str | None, datetime | None]:
        if at == NONE:
            return None, None
        segment, labels = self.view.segment, self.view.context.snapshot.catalog.activities
        return labels[int(segment.activities[at]) - 1], from_micros(int(segment.times[at]))

    def _shared(self, at: int) -> dict[str, str]:
        shared = {}
        for name in self.view.clause.same if at != NONE else ():
            attribute = self.view.segment.attribute(self.view.context.attribute_name(name))
            if attribute and (code := int(attribute.codes[at])):
                [shared[name]] = attribute.values.take(np.array([code - 1])).to_list()
        return shared


def _bound(view: View) -> int:
    return view.clause.high if view.clause.high < ENDLESS else view.clause.low


class Explainer:
    def __init__(self, rule: AnyRule, context: Context) -> None:
        self.rule = rule
        self.context = context
        self._verdicts: dict[int, Verdict] = {}

    def cases(self, rule: AnyRule, segment: Segment, status: Status) -> Array:
        """A mask of the segment's cases that have this status under `rule`."""
        if id(rule) not in self._verdicts:
            self._verdicts[id(rule)] = decide(rule, self.context)
        flagged, pending = (mask_of(cases, segment) for cases in self._verdicts[id(rule)])
        return {"flagged": flagged, "pending": pending}[status] if status != "passed" else ~(flagged | pending)

    def citations(self, rule: AnyRule, segment: Segment, wanted: Array, status: Status) -> Iterator[Citations]:
        """What gives the `wanted` cases their status. A case that triggers nothing may have no row."""
        if rule.cases_where is not None:
            wanted = wanted & self.context.cases_passing(segment, rule._parsed["cases_where"])
        if not wanted.any():
            return
        if isinstance(rule, Not):
            yield from self.citations(rule.rules[0], segment, wanted, _OPPOSITE[status])
        elif not isinstance(rule, Rule):
            for child in rule.rules:
                yield from self.citations(child, segment, wanted & self.cases(child, segment, status), status)
        else:
            view = View(self.context, segment, rule._clause, wanted)
            for check in rule._clause.pattern.checks:
                findings = evaluate(check, view, misses=True)
                chosen = {"flagged": findings.broken, "pending": findings.pending, "passed": ~findings.unmet}[status]
                if status == "passed" and isinstance(check, Substitute | SourceFirst):
                    chosen = chosen & (findings.target != NONE)
                yield Citations(check, view, findings, chosen, status)

    def sentence(self, found: list[Evidence], citations: list[Citations]) -> str:
        """One reason from those of the parts. Under `not`, passing is what gets a case flagged."""
        text = "; and ".join(dict.fromkeys(evidence.reason for evidence in found))
        if isinstance(self.rule, Not) or not found or all(part.status == "passed" for part in citations):
            subject = self.rule.rules[0] if isinstance(self.rule, Not) else self.rule
            return f"this rule flags cases that pass {subject}: {text or 'nothing in the case triggers that'}"
        return text


class Breaches:
    """The flagged cases of one rule, worst first. Ties go by label."""

    def __init__(self, rule: AnyRule, context: Context, flagged: CaseSet) -> None:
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


def measured_delays(rule: AnyRule, context: Context) -> Array:
    """Δt in milliseconds of every trigger and the partner that decides it, flagged or not."""
    delays = [np.zeros(0, np.int64)]
    if isinstance(rule, Rule):
        check = rule._clause.pattern.checks[0]
        for segment in context.segments.values() if isinstance(check, Link) or rule._clause.windowed else ():
            scope = casesets.everything({segment.number: segment})[segment.number]
            if rule.cases_where is not None:
                scope = scope & context.cases_passing(segment, rule._parsed["cases_where"])
            view = View(context, segment, rule._clause, scope)
            findings = evaluate(check, view, misses=True)
            cited = Citations(check, view, findings, (findings.source != NONE) & (findings.target != NONE), "flagged")
            delays.append(cited.elapsed)
    return np.concatenate(delays)
