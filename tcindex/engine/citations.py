"""The events that decide one check, measured as arrays and worded one at a time."""

from __future__ import annotations

from dataclasses import dataclass
from datetime import datetime
from typing import Literal

import numpy as np

from tcindex.engine.evaluator import Findings
from tcindex.engine.matching import NONE
from tcindex.engine.reasons import Facts, reason
from tcindex.engine.view import View
from tcindex.model.arrays import Array, changes
from tcindex.model.times import ENDLESS, from_micros
from tcindex.rules.patterns import Check, Choice, Count, SourceFirst

Status = Literal["flagged", "pending", "passed"]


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
