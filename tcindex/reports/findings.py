"""One rule's answer with the details that reports give. Each is worked out when it is first asked for."""

from __future__ import annotations

from collections.abc import Sequence
from datetime import datetime
from functools import cached_property
from typing import NamedTuple

import numpy as np

from tcindex.engine import casesets
from tcindex.engine.casesets import CaseSet
from tcindex.engine.context import Context
from tcindex.engine.findings import outcomes
from tcindex.engine.findings.answers import Answer
from tcindex.engine.findings.evidence import Breaches
from tcindex.engine.findings.groups import Breakdown
from tcindex.engine.findings.ranking import shortlist
from tcindex.engine.lookup.labels import cases_named, in_label_order, label_order, labels_of
from tcindex.engine.scan.operands import NEVER
from tcindex.errors import Error, shown
from tcindex.model.arrays import Array, stable_order
from tcindex.model.timing.times import ENDLESS, from_all_micros
from tcindex.output.wording import moment
from tcindex.reports.notes import RuleChecks, rule_checks
from tcindex.rules.compiler.plan import Clause
from tcindex.rules.language.conditions import NEIGHBOURS

NEVER_LEGEND = "Never counts the flagged cases in which a trigger has no matching partner, however long the delay."
NOT_FINAL = "not yet final"
"""It marks a period with pending cases, whose rate can still rise."""


class Worst(NamedTuple):
    """Holds the worst few of the flagged cases of one kind."""

    kind: str
    """never, late, early, off time, or empty where a rule knows only one kind."""
    size: int
    breaches: Breaches
    places: Array


class Findings:
    """Works out the details of one answer. It reads the index, so it lives no longer than its context."""

    def __init__(self, answer: Answer, context: Context) -> None:
        self.answer = answer
        self.context = context

    @cached_property
    def missing(self) -> int | None:
        return None if self._missing is None else casesets.count(self._missing)

    @property
    def checks(self) -> RuleChecks:
        return rule_checks([self.answer], self.context)[0]

    @property
    def warnings(self) -> list[str]:
        """Return the rule's own warnings, and the notes of its data checks."""
        return [*self.answer.warnings, *self.checks.notes]

    @cached_property
    def breakdown(self) -> Breakdown:
        return Breakdown(self.answer.rule, self.answer.verdict, self.context)

    @property
    def deadlines(self) -> tuple[Array, Array]:
        """Return the ids of the pending cases that have a deadline, and each one's deadline."""
        if "deadlines" not in self.answer.details:
            rule, pending = self.answer.rule, self.answer.verdict.pending
            ids, moments = casesets.ids_of(pending), outcomes.due(rule, pending, self.context)
            self.answer.details["deadlines"] = ids[moments != NEVER], moments[moments != NEVER]
        return self.answer.details["deadlines"]

    def due(self, limit: int | None = None) -> dict[str, datetime]:
        """Return the pending cases that have a deadline, soonest first."""
        (ids, moments), segments = self.deadlines, self.context.segments
        places = np.argsort(moments, kind="stable")
        places = places[in_label_order(ids[places], -moments[places], segments, limit)]
        return dict(zip(labels_of(ids[places], segments), from_all_micros(moments[places]), strict=True))

    def due_in_words(self, limit: int) -> dict[str, str]:
        return self.in_words(self.due(limit))

    def in_words(self, due: dict[str, datetime]) -> dict[str, str]:
        """Word each deadline. One that runs out at closing time says so, though it is overrun only at opening."""
        cases, zone = cases_named(list(due), self.context.snapshot), self.context.zone
        closing = from_all_micros(outcomes.due(self.answer.rule, cases, self.context, at_closing=True))
        closes = dict(zip(labels_of(casesets.ids_of(cases), self.context.segments), closing, strict=True))
        return {
            case: moment(closes[case], zone)
            + f", closing time (late from {moment(time, zone)})" * (closes[case] < time)
            for case, time in due.items()
        }

    def breach_marks(self) -> dict[str, list[int]]:
        """Return, for a later baseline, each flagged case's count of breaches in label order, and their marks."""
        flagged = self.answer.verdict.flagged
        ids, found = casesets.ids_of(flagged), outcomes.list_breaches(self.answer.rule, flagged, self.context)
        rank = np.arange(len(ids))
        if len(flagged) > 1:
            rank[label_order(ids, self.context.segments)] = np.arange(len(ids))
        cases = rank[ids.searchsorted(found.cases)]
        return {
            "counts": np.bincount(cases, minlength=len(ids)).tolist(),
            "marks": found.marks[stable_order(cases)].tolist(),
        }

    def latest_breach(self, case: str) -> datetime | None:
        """Return when a case's latest breach was triggered. A case that is flagged for passing a rule has none."""
        named, answer = cases_named([case], self.context.snapshot), self.answer
        if not casesets.count(named := casesets.intersection(named, answer.verdict.flagged, self.context.segments)):
            raise Error(
                f"{shown(answer.name)} does not flag the case {shown(case)}. Only a flagged case can be accepted."
            )
        return max(from_all_micros(outcomes.list_breaches(answer.rule, named, self.context).times), default=None)

    def worst(self, limit: int, cases: CaseSet | None = None) -> list[Worst]:
        """Pick the latest of the late, and the oldest that were never matched, among these flagged cases or all."""
        rule, cases = self.answer.rule, self.answer.verdict.flagged if cases is None else cases
        if not (count := casesets.count(cases)):
            return []
        breaches, segments = (
            Breaches(rule, self.context, shortlist(rule, self.context, cases, limit)),
            self.context.segments,
        )
        if not (isinstance(rule, Clause) and rule.windowed and (self._missing is not None or rule.needs_activity)):
            return [Worst("", count, breaches, breaches.worst(limit))]
        if self._missing is None:
            missing = int((never := breaches.severity == ENDLESS).sum())
        else:
            never = casesets.has_ids(self._missing, breaches.ids, segments)
            missing = casesets.count(casesets.intersection(self._missing, cases, segments))
        kinds = [
            Worst(late_word(rule), count - missing, breaches, breaches.worst(limit, ~never)),
            Worst("never", missing, breaches, breaches.oldest(limit, never)),
        ]
        return [kind for kind in kinds if kind.size]

    @property
    def never_matched(self) -> CaseSet:
        """Return the flagged cases that lack the partner, or the activity, at any delay."""
        rule, flagged = self.answer.rule, self.answer.verdict.flagged
        if self._missing is not None or not (isinstance(rule, Clause) and rule.windowed and rule.needs_activity):
            return self._missing or {}
        if "never" not in self.answer.details:
            breaches = Breaches(rule, self.context, flagged)
            self.answer.details["never"] = casesets.from_ids(
                breaches.ids[breaches.severity == ENDLESS], self.context.segments
            )
        return self.answer.details["never"]

    @property
    def status_if_matched(self) -> str:
        """Return the status of the other flagged cases: late, if that is all that can be wrong with them."""
        rule = self.answer.rule
        if not (isinstance(rule, Clause) and rule.windowed):
            return "other"
        too_slow = late_word(rule) == ("early" if rule.forbids else "late")
        return "late" if too_slow and (rule.forbids or rule.pattern.needs_partner or rule.needs_activity) else "other"

    @property
    def _missing(self) -> CaseSet | None:
        find_missing([self.answer], self.context)
        return self.answer.details["missing"]


def find_missing(answers: Sequence[Answer], context: Context) -> None:
    """Work out which flagged cases lack a partner, for many rules together, which is quicker."""
    if wanted := [answer for answer in answers if "missing" not in answer.details]:
        found = outcomes.missing([(answer.rule, answer.verdict.flagged) for answer in wanted], context)
        for answer, cases in zip(wanted, found, strict=True):
            answer.details["missing"] = cases


def attributes_like_neighbours(context: Context) -> list[str]:
    """Return those of `followed_by` and its kin that name an attribute in this log."""
    return [name for name in NEIGHBOURS if context.attribute_name(name) in context.catalog.attributes]


def late_word(rule: Clause) -> str:
    return "off time" if rule.low and rule.longest else "early" if rule.low else "late"
