"""Holding rules against an index: a misspelt name would otherwise pass an audit in silence."""

from __future__ import annotations

from collections.abc import Iterable

from tcindex.engine import doubts
from tcindex.engine.context import Context
from tcindex.errors import Error, RuleError, shown, suggestion
from tcindex.model.durations import to_ticks
from tcindex.model.texts import as_number
from tcindex.model.times import as_instant
from tcindex.model.traces import OWN_FIELDS, RESOURCE, TIMESTAMP
from tcindex.rules.conditions import ORDERINGS, Comparison
from tcindex.rules.keys import KEYS
from tcindex.rules.lengths import Length
from tcindex.rules.plan import Clause, Node, Plan, nodes

Doubts = dict[Node | None, list[str]]
"""By rule. Those under None concern the whole check."""


def bind(plan: Plan, context: Context, allow_unknown: bool, problems: list[str]) -> Doubts:
    """Raise `problems` together with whatever does not fit this index, and give what is doubtful."""
    binder = _Binder(context, context.activity_ids.keys() | set(plan.activities), allow_unknown, list(problems))
    binder.check_activities(plan.closed_by, plan.origin.at("closed_by"))
    for condition in context.setting.where:
        for comparison in condition.comparisons:
            binder.check_comparison(comparison, "--where: ")
    unseen = [label for label in plan.activities if plan.doubt_declared and label not in context.activity_ids]
    binder.doubts += [_no_activity(label, context.activity_ids) for label in unseen]
    found: Doubts = {None: binder.doubts}
    for rule in plan.rules:
        if not binder.fits_plainly(rule):
            binder.doubts = found[rule] = []
            for node in nodes(rule):
                binder.check_rule(node)
    if binder.problems:
        raise RuleError(*dict.fromkeys(binder.problems))
    found[None] += doubts.of_setting(context)
    return found


def activity_id(label: str, context: Context) -> int:
    if label not in context.activity_ids:
        raise Error(_no_activity(label, context.activity_ids))
    return context.activity_ids[label]


def require_attribute(name: str, context: Context) -> None:
    if message := _no_attribute(name, context):
        raise Error(message)


def _no_activity(label: str, known: Iterable[str]) -> str:
    return f"the index has no activity {shown(label)}.{suggestion(label, sorted(known))}"


def _no_attribute(name: str, context: Context) -> str:
    catalog, stored_as = context.catalog, context.attribute_name(name)
    if stored_as in catalog.attributes or name in OWN_FIELDS or (stored_as == RESOURCE and catalog.resource_columns):
        return ""
    known = [*catalog.attributes, *(["resource"] if catalog.resource_columns else []), *OWN_FIELDS]
    return f"the index has no attribute {shown(name)}.{suggestion(name, known)}"


class _Binder:
    def __init__(self, context: Context, activities: set[str], allow_unknown: bool, problems: list[str]) -> None:
        self.context = context
        self.catalog = context.catalog
        self.activities = activities
        self.allow_unknown = allow_unknown
        self.problems = problems
        self.doubts: list[str] = []

    def fits_plainly(self, rule: Node) -> bool:
        """A quick yes for most rules: going through their keys would take as long as answering them."""
        if not isinstance(rule, Clause) or rule.scoped or not rule.pattern.triggers:
            return False
        known = self.activities.issuperset(rule.source.activities + rule.target.activities)
        return known and rule.plain and self.context.tick_ms == 1

    def check_rule(self, rule: Node) -> None:
        for name, value in rule.values.items():
            kind, place = KEYS[name].kind, rule.origin.at(name)
            self.check_activities(kind.activities(value), place)
            self._check_attributes(kind.attributes(value), place)
            for comparison in kind.comparisons(value):
                self.check_comparison(comparison, place)
                self.doubts += [place + doubt for doubt in doubts.of_comparison(comparison, self.context)]
            if isinstance(value, Length) and not value.months:
                try:
                    to_ticks(value.millis, self.catalog.settings.granularity)
                except Error as error:
                    self.problems.append(f"{place}{name}: {error}")
        if isinstance(rule, Clause) and RESOURCE in rule.same and not self.catalog.resource_columns:
            self._unknown(
                f"{rule.origin.at()}the index has no resource column."
                + suggestion("resource", self.catalog.attributes),
                "Name another with `attribute:`, ingest with --resource,",
            )
        self.doubts += doubts.of_rule(rule, self.context)

    def check_activities(self, labels: Iterable[str], place: str) -> None:
        for label in labels:
            if label not in self.activities:
                remedy = "If it has yet to occur, list it under `activities:`"
                self._unknown(place + _no_activity(label, self.activities), remedy)

    def check_comparison(self, comparison: Comparison, place: str) -> None:
        name, values = comparison.attribute, comparison.values
        self._check_attributes(comparison.attributes, place)
        if comparison.calendar or comparison.formula:
            return
        if self.context.own_field(name) == TIMESTAMP and (
            comparison.operator == "like" or None in map(as_instant, values)
        ):
            self.problems.append(
                f"{place}{comparison} cannot hold. Compare timestamp with an ISO date or time, such as 2024-03-01, "
                "or put it inside or outside a calendar."
            )
        stored = doubts.stored(name, self.context)
        by_number = comparison.operator in ORDERINGS and as_number(values[0]) is not None
        if by_number and stored and not any(len(attribute.numbers) for attribute in stored):
            message = f"{place}no value of {shown(name)} is a number, so {comparison} never holds."
            self._unknown(message, "Check how the log writes numbers (see --decimal),")
        for value in comparison.doubtful:
            if not any(attribute.values.positions_of([value]) for attribute in stored):
                self.problems.append(
                    f"{place}{shown(value)} is no value of {shown(name)}, and cannot be read as anything else. "
                    "Join comparisons with `and` or `or`, or put the value in quotes."
                )

    def _check_attributes(self, names: Iterable[str], place: str) -> None:
        for name in names:
            if message := _no_attribute(name, self.context):
                self._unknown(place + message, "Correct it,")

    def _unknown(self, message: str, remedy: str) -> None:
        if self.allow_unknown:
            self.doubts.append(message)
        else:
            self.problems.append(f"{message} {remedy} or pass --allow-unknown.")
