"""Holding rules against an index: a misspelt name would otherwise pass an audit in silence."""

from __future__ import annotations

import re
from collections.abc import Iterable

import numpy as np

from tcindex.engine.context import Context
from tcindex.engine.tracesets import SegmentTraces
from tcindex.errors import Error, RuleError, shown, suggestion
from tcindex.model.durations import to_ticks
from tcindex.model.texts import as_number
from tcindex.model.times import as_instant
from tcindex.model.traces import OWN_FIELDS, RESOURCE, TIMESTAMP, Attribute
from tcindex.rules import keys
from tcindex.rules.calendars import Opening
from tcindex.rules.conditions import ORDERINGS, Comparison
from tcindex.rules.keys import KEYS
from tcindex.rules.lengths import Length
from tcindex.rules.plan import Clause, Node, Plan, nodes

_VALUES_SAMPLED = 1000


def bind(plan: Plan, context: Context, allow_unknown: bool, problems: list[str]) -> list[str]:
    """Raise `problems` together with whatever does not fit this index, and give what is doubtful."""
    binder = _Binder(context, context.activity_ids.keys() | set(plan.activities), allow_unknown, list(problems))
    binder.check_activities(plan.closed_by, plan.origin.at("closed_by"))
    for rule in plan.rules:
        if not binder.fits_plainly(rule):
            for node in nodes(rule):
                binder.check_rule(node)
    if binder.problems:
        raise RuleError(*dict.fromkeys(binder.problems))
    if plan.doubt_declared:
        unseen = [label for label in plan.activities if label not in context.activity_ids]
        binder.doubts += [_no_activity(label, context.activity_ids) for label in unseen]
    return binder.doubts


def activity_id(label: str, context: Context) -> int:
    if label not in context.activity_ids:
        raise Error(_no_activity(label, context.activity_ids))
    return context.activity_ids[label]


def _no_activity(label: str, known: Iterable[str]) -> str:
    return f"the index has no activity {shown(label)}.{suggestion(label, sorted(known))}"


class _Binder:
    def __init__(self, context: Context, activities: set[str], allow_unknown: bool, problems: list[str]) -> None:
        self.context = context
        self.catalog = context.snapshot.catalog
        self.activities = activities
        self.allow_unknown = allow_unknown
        self.problems = problems
        self.doubts: list[str] = []

    def fits_plainly(self, rule: Node) -> bool:
        """A quick yes for most rules: going through their keys would take as long as answering them."""
        if not isinstance(rule, Clause) or rule.scoped:
            return False
        known = self.activities.issuperset(rule.source.activities + rule.target.activities)
        return known and rule.plain and self.context.tick_ms == 1

    def check_rule(self, rule: Node) -> None:
        for name, value in rule.values.items():
            kind, place = KEYS[name].kind, rule.origin.at(name)
            self.check_activities(kind.activities(value), place)
            self._check_attributes(kind.attributes(value), place)
            for comparison in kind.comparisons(value):
                self._check_attributes(comparison.attributes, place)
                self._check_times(comparison, place)
                self._check_numbers(comparison, place)
                self._check_doubtful_values(comparison, place)
            if isinstance(value, Length):
                self._check_length(value, rule[keys.CALENDAR], f"{place}{name}: ")
        if rule[keys.CALENDAR] and not any(key.name in rule.values for key in keys.WINDOW):
            self.doubts.append(
                f"{rule.origin.at('calendar')}the calendar changes nothing, since the rule has no window."
            )
        if isinstance(rule, Clause) and RESOURCE in rule.same and not self.catalog.resource_columns:
            self._unknown(
                f"{rule.origin.at()}the index has no resource column."
                + suggestion("resource", self.catalog.attributes),
                "Name another with `attribute:`, ingest with --resource,",
            )

    def check_activities(self, labels: Iterable[str], place: str) -> None:
        for label in labels:
            if label not in self.activities:
                remedy = "If it has yet to occur, list it under `activities:`"
                self._unknown(place + _no_activity(label, self.activities), remedy)

    def _check_length(self, length: Length, calendar: Opening | None, place: str) -> None:
        try:
            to_ticks(0 if length.months else length.millis, self.catalog.settings.granularity)
        except Error as error:
            self.problems.append(f"{place}{error}")
        if calendar and calendar.open_weekdays < 7 and length.in_weeks:
            self.doubts.append(
                f"{place}on this calendar a week counts as seven open days, which is more than a week. "
                f"For one business week, write {calendar.open_weekdays}d."
            )

    def _check_attributes(self, names: Iterable[str], place: str) -> None:
        known = [*self.catalog.attributes, *(["resource"] if self.catalog.resource_columns else []), *OWN_FIELDS]
        for name in names:
            if name not in known and self.context.attribute_name(name) not in known:
                self._unknown(
                    f"{place}the index has no attribute {shown(name)}.{suggestion(name, known)}", "Correct it,"
                )

    def _stored(self, name: str) -> list[Attribute]:
        every = (SegmentTraces(self.context, segment).attribute(name) for segment in self.context.segments.values())
        return [attribute for attribute in every if attribute]

    def _check_times(self, comparison: Comparison, place: str) -> None:
        if self.context.own_field(comparison.attribute) != TIMESTAMP or comparison.calendar or comparison.formula:
            return
        if comparison.operator == "like" or any(as_instant(value) is None for value in comparison.values):
            self.problems.append(
                f"{place}{comparison} cannot hold. Compare timestamp with an ISO date or time, such as 2024-03-01, "
                "or put it inside or outside a calendar."
            )

    def _check_numbers(self, comparison: Comparison, place: str) -> None:
        """Text such as $15 passes no comparison with a number, which the rule's author will not expect."""
        if comparison.operator not in ORDERINGS or as_number(comparison.values[0]) is None:
            return
        stored = self._stored(comparison.attribute)
        if stored and not any(len(attribute.numbers) for attribute in stored):
            message = f"{place}no value of {shown(comparison.attribute)} is a number, so {comparison} never holds."
            self._unknown(message, "Check how the log writes numbers (see --decimal),")
            return
        for attribute in stored:
            texts = (
                np.flatnonzero(np.isnan(attribute.numbers))
                if len(attribute.numbers)
                else np.arange(len(attribute.values))
            )
            for text in attribute.values.take(texts[:_VALUES_SAMPLED]).to_list():
                if re.search(r"\d", text):
                    self.doubts.append(
                        f"{place}values of {shown(comparison.attribute)} such as {shown(text)} are not plain numbers, "
                        f"so they never pass {comparison}."
                    )
                    return

    def _check_doubtful_values(self, comparison: Comparison, place: str) -> None:
        stored = self._stored(comparison.attribute)
        for value in comparison.doubtful:
            if not any(attribute.values.positions_of([value]) for attribute in stored):
                self.problems.append(
                    f"{place}{shown(value)} is no value of {shown(comparison.attribute)}, and cannot be read as "
                    "anything else. Join comparisons with `and` or `or`, or put the value in quotes."
                )

    def _unknown(self, message: str, remedy: str) -> None:
        if self.allow_unknown:
            self.doubts.append(message)
        else:
            self.problems.append(f"{message} {remedy} or pass --allow-unknown.")
