"""Why a rule, with all its parts, says what it does about its cases; and which of them are worst."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, fields
from datetime import datetime
from itertools import repeat
from typing import Any

import numpy as np

from tcindex.engine import casesets
from tcindex.engine.casesets import CaseSet, difference, intersection
from tcindex.engine.context import Context
from tcindex.engine.evaluate.clauses import evaluations
from tcindex.engine.execute import decide
from tcindex.engine.findings.citations import NO_VALUE, Citations, Status
from tcindex.engine.findings.sentences import sentences
from tcindex.engine.lookup.labels import in_label_order, labels_of
from tcindex.engine.plan.scopes import scope_of
from tcindex.engine.scan.operands import NO_TIME
from tcindex.model.arrays import Array, changes, owners
from tcindex.model.timing.times import ENDLESS, all_iso, from_all_micros
from tcindex.model.traces import NONE
from tcindex.rules.compiler.plan import Clause, Node, is_negation
from tcindex.rules.language.patterns import SourceFirst, Substitute

_OPPOSITE: dict[Status, Status] = {"flagged": "passed", "pending": "pending", "passed": "flagged"}


@dataclass(frozen=True)
class Evidence:
    """Describes the worst breach in one case. An event that is missing is None, and so is what follows from it.

    `elapsed_ms` is Δt as the rule counts it: in whole ticks or dates, or in open or running time.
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


FIELDS = [field.name for field in fields(Evidence)]
_ABSENT = {name: NO_TIME if name.endswith("time") else NO_VALUE if name.endswith("ms") else None for name in FIELDS}


@dataclass(frozen=True)
class EvidenceTable:
    """Holds the fields of `Evidence` as arrays. A missing time is NO_TIME, and missing milliseconds are NO_VALUE."""

    columns: dict[str, Array]

    def values(self, name: str) -> list[Any]:
        """Return a column as Python values."""
        column = self.columns[name]
        if column.dtype == object:
            return column.tolist()
        present, values = column != _ABSENT[name], np.full(len(column), None, object)
        values[present] = from_all_micros(column[present]) if name.endswith("time") else column[present].tolist()
        return values.tolist()

    def plain(self, name: str) -> list[Any]:
        """Return a column as JSON and CSV have it."""
        if not name.endswith("time"):
            return self.values(name)
        present, texts = self.columns[name] != NO_TIME, np.full(len(self.columns[name]), None, object)
        texts[present] = all_iso(self.columns[name][present])
        return texts.tolist()

    def entries(self) -> list[Evidence]:
        entries = list(map(object.__new__, repeat(Evidence, len(self.columns["case"]))))
        # A frozen class sets its fields one by one, which would take longer than finding and wording them.
        for entry, row in zip(entries, zip(*map(self.values, FIELDS), strict=True), strict=True):
            entry.__dict__.update(zip(FIELDS, row, strict=False))
        return entries


def citations(rule: Node, context: Context, cases: CaseSet, status: Status, misses: bool = True) -> Iterator[Citations]:
    """Yield what gives these cases their status. A case that triggers nothing may have no row."""
    if rule.scoped:
        cases = intersection(cases, scope_of(rule, context, cases), context.segments)
    if isinstance(rule, Clause):
        for evaluation in evaluations(rule, context, cases, misses):
            outcomes = evaluation.outcomes
            chosen = (
                outcomes.broken
                if status == "flagged"
                else outcomes.can_wait
                if status == "pending"
                else outcomes.passed
            )
            if status == "passed" and isinstance(evaluation.check, Substitute | SourceFirst):
                chosen = chosen & (outcomes.target != NONE)
            yield Citations(evaluation, np.flatnonzero(chosen), status)
    elif rule.operator == "not":
        yield from citations(rule.parts[0], context, cases, _OPPOSITE[status], misses)
    else:
        for part in rule.parts:
            yield from citations(part, context, with_status(part, context, cases, status), status, misses)


def with_status(rule: Node, context: Context, cases: CaseSet, status: Status) -> CaseSet:
    verdict, segments = decide(rule, context, cases), context.segments
    if status == "passed":
        return difference(difference(cases, verdict.flagged, segments), verdict.pending, segments)
    return intersection(cases, verdict.flagged if status == "flagged" else verdict.pending, segments)


class Breaches:
    """Holds some flagged cases of one rule, each with its worst row in every part of the rule that has one."""

    def __init__(self, rule: Node, context: Context, flagged: CaseSet) -> None:
        self._rule, self._context = rule, context
        self.ids = casesets.ids_of(flagged)
        self._parts = list(citations(rule, context, flagged, "flagged"))
        worst = [part.worst_of_each_case() for part in self._parts]

        def column(name: str) -> Array:
            chosen = (getattr(part, name)[rows] for part, rows in zip(self._parts, worst, strict=True))
            return np.concatenate([np.zeros(0, np.int64), *chosen])

        case, severity = np.searchsorted(self.ids, column("ids")), column("severity")
        part, order = owners(np.array(list(map(len, worst)), np.int64)), np.arange(len(case))
        if not (case[1:] > case[:-1]).all():
            # A case may have rows of one check in several batches of regrouped traces, and only the worst is kept.
            checks: dict[object, int] = {}
            check = np.array([checks.setdefault((own.scope.clause, own.check), len(checks)) for own in self._parts])[
                part
            ]
            order = np.lexsort((column("position"), -severity, check, case))
            order = order[changes(case[order]) | changes(check[order])]
            order = order[np.lexsort((-severity[order], case[order]))]
        # Case k has the rows `_starts[k] .. _starts[k + 1]` of these two, worst first.
        self._part = part[order]
        self._row = np.concatenate([np.zeros(0, np.int64), *worst])[order]
        self._starts = np.searchsorted(case[order], np.arange(len(self.ids) + 1))
        heads = order[changes(case[order])]
        self.severity = np.full(len(self.ids), -2 * ENDLESS)
        self.severity[case[heads]] = severity[heads]

    def worst(self, limit: int | None = None, among: Array | None = None) -> Array:
        """Return places in `ids`, worst first."""
        return self._first(self.severity, limit, among)

    def oldest(self, limit: int | None, among: Array | None = None) -> Array:
        return self._first(-self.trigger_times(), limit, among)

    def trigger_times(self) -> Array:
        """Return when each case's worst breach was triggered, or ENDLESS. Of unmatched ones, that is the oldest."""
        times = np.full(len(self.ids), ENDLESS)
        for cited, rows in self._cited(np.arange(len(self.ids)), 0):
            times[rows] = cited.scope.traces.times.take(cited.anchor)
        return times

    def _first(self, ranks: Array, limit: int | None, among: Array | None) -> Array:
        """Return the places with the highest ranks first. Ties go by label."""
        places = np.arange(len(self.ids)) if among is None else np.flatnonzero(among)
        if limit is not None and 0 < limit < len(places):
            places = places[ranks[places] >= np.partition(ranks[places], -limit)[-limit]]
        places = places[np.argsort(-ranks[places], kind="stable")]
        return places[in_label_order(self.ids[places], ranks[places], self._context.segments, limit)]

    def table(self, places: Array) -> EvidenceTable:
        columns = {name: np.full(len(places), absent) for name, absent in _ABSENT.items()}
        columns["case"][:] = labels_of(self.ids[places], self._context.segments)
        counts, breaking = np.diff(self._starts)[places], np.zeros(len(places), bool)
        further: dict[int, list[str]] = {}
        for rank in range(counts.max(initial=0)):
            for cited, rows in self._cited(places, rank):
                breaking[rows] |= cited.status != "passed"
                if rank:
                    for row, sentence in zip(rows.tolist(), sentences(cited), strict=True):
                        further.setdefault(row, [columns["reason"][row]]).append(sentence)
                else:
                    for name, values in self._fields(cited):
                        columns[name][rows] = values
        columns["reason"][list(further)] = ["; and ".join(dict.fromkeys(reasons)) for reasons in further.values()]
        self._explain_passing(columns["reason"], ~breaking | is_negation(self._rule))
        return EvidenceTable(columns)

    def off_by(self, places: Array) -> list[str]:
        """Return `over_ms` in the units of the rule's own clock, or nothing."""
        texts = np.full(len(places), "", object)
        for cited, rows in self._cited(places, 0):
            if cited.status != "passed":
                texts[rows] = [
                    "" if ms == NO_VALUE else cited.scope.clause.duration(ms, 2) for ms in cited.over.tolist()
                ]
        return texts.tolist()

    def cited_events(self, places: Array) -> list[set[int]]:
        """Return for each case the positions in its segment of those of its own events that are cited."""
        found: list[set[int]] = [set() for _ in places]
        for rank in range(np.diff(self._starts)[places].max(initial=0)):
            for cited, rows in self._cited(places, rank):
                for at in (cited.source, cited.target):
                    own = (at != NONE) & (cited.scope.traces.case_ids(at) == cited.ids)
                    for row, position in zip(rows[own], cited.scope.traces.positions(at[own]).tolist(), strict=True):
                        found[row].add(position)
        return found

    def _cited(self, places: Array, rank: int) -> Iterator[tuple[Citations, Array]]:
        """Yield part by part the rows that are each case's worst, or its next worst, and whose they are."""
        rows = np.flatnonzero(self._starts[places] + rank < self._starts[places + 1])
        entries = self._starts[places[rows]] + rank
        for number in np.flatnonzero(np.bincount(self._part[entries])).tolist():
            own = self._part[entries] == number
            yield self._parts[number].only(self._row[entries[own]]), rows[own]

    def _fields(self, cited: Citations) -> Iterator[tuple[str, Any]]:
        traces, labels = cited.scope.traces, np.array([None, *self._context.catalog.activities], object)
        yield "reason", sentences(cited)
        for side, at in (("source", cited.source), ("target", cited.target)):
            yield side, labels[traces.activities.take(at) * (at != NONE)]
            yield f"{side}_time", np.where(at == NONE, NO_TIME, traces.times.take(at))
        yield from (("elapsed_ms", cited.elapsed), ("limit_ms", cited.limit))
        yield "over_ms", NO_VALUE if cited.status == "passed" else cited.over

    def _explain_passing(self, reasons: Array, chosen: Array) -> None:
        """Reword the reasons under `not`, where passing is what gets a case flagged."""
        if chosen.any():
            reasons[chosen & np.equal(reasons, np.array(None))] = "nothing in the case triggers that"
            subject = self._rule.parts[0] if is_negation(self._rule) else self._rule
            reasons[chosen] = f"this rule flags cases that pass {subject}: " + reasons[chosen]
