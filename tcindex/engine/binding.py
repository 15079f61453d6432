"""Holding rules against an index: a misspelt name would otherwise pass an audit in silence."""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Iterator

from tcindex.engine.view import Context
from tcindex.errors import Error, RuleError, shown, suggestion
from tcindex.model.durations import to_ticks
from tcindex.model.texts import as_number
from tcindex.model.traces import RESOURCE
from tcindex.rules.clause import KEYS
from tcindex.rules.conditions import ORDERINGS, Comparison
from tcindex.rules.model import AnyRule, Rule, RuleSet, nodes


def bind(rules: RuleSet, context: Context, allow_unknown: bool, problems: list[str]) -> None:
    """Raise `problems` together with whatever does not fit this index."""
    activities = context.activity_ids.keys() | set(rules.activities)
    unknown = [
        rules._origin.at("closed_by") + _unknown_activity(label, activities)
        for label in rules.closed_by
        if label not in activities
    ]
    for rule in rules:
        if context.tick_ms == 1 and _is_known_and_plain(rule, activities):
            continue
        for node in nodes(rule):
            unknown += _unknown_names(node, context, activities)
            problems = [*problems, *_uneven_durations(node, context)]
    if problems or (unknown and not allow_unknown):
        raise RuleError(*problems, *([] if allow_unknown else unknown))
    if rules._doubt_declared:
        unknown += [
            _unknown_activity(label, context.activity_ids)
            for label in rules.activities
            if label not in context.activity_ids
        ]
    for message in unknown:
        warnings.warn(message.partition(_REMEDY)[0], stacklevel=4)


_REMEDY = " If the name is right,"


def _is_known_and_plain(rule: AnyRule, activities: set[str]) -> bool:
    if not isinstance(rule, Rule) or not rule._clause.plain or rule.cases_where is not None:
        return False
    return activities.issuperset(rule._clause.source.activities + rule._clause.target.activities)


def _unknown_activity(label: str, known: Iterable[str]) -> str:
    return (
        f"the index has no activity {shown(label)}.{suggestion(label, sorted(known))}"
        f"{_REMEDY} list it under `activities:` or pass --allow-unknown."
    )


def _unknown_names(rule: AnyRule, context: Context, activities: set[str]) -> Iterator[str]:
    attributes: list[tuple[str, str]] = []
    for key, value in rule._parsed.items():
        kind = KEYS[key].kind
        if kind == "activities":
            yield from (
                rule._origin.at(key) + _unknown_activity(label, activities)
                for label in value
                if label not in activities
            )
        elif kind == "condition":
            attributes += [(key, comparison.attribute) for comparison in value.comparisons]
            yield from (
                f"{rule._origin.at(key)}no value of {shown(comparison.attribute)} is a number, so {comparison} "
                f"never holds.{_REMEDY} check how the log writes numbers (--decimal), or pass --allow-unknown."
                for comparison in value.comparisons
                if _lacks_numbers(comparison, context)
            )
        elif kind in ("attribute", "attributes"):
            attributes += [(key, name) for name in ([value] if kind == "attribute" else value)]
    if isinstance(rule, Rule) and RESOURCE in rule._clause.same:
        attributes.append(("pattern", "resource"))

    catalog = context.snapshot.catalog
    known = [*catalog.attributes, *(["resource"] if catalog.resource_columns else [])]
    for key, name in dict.fromkeys(attributes):
        if name not in known or (key == "pattern" and not catalog.resource_columns):
            hint = " Name the column with `attribute:`, or ingest with --resource." if key == "pattern" else ""
            yield (
                f"{rule._origin.at(key)}the index has no attribute {shown(name)}.{hint}{suggestion(name, known)}"
                f"{_REMEDY} pass --allow-unknown."
            )


def _lacks_numbers(comparison: Comparison, context: Context) -> bool:
    if comparison.operator not in ORDERINGS or as_number(comparison.values[0]) is None:
        return False
    name = context.attribute_name(comparison.attribute)
    stored = [attribute for segment in context.segments.values() if (attribute := segment.attribute(name))]
    return bool(stored) and not any(len(attribute.numbers) for attribute in stored)


def _uneven_durations(rule: AnyRule, context: Context) -> Iterator[str]:
    for key, value in rule._parsed.items():
        if KEYS[key].kind == "duration":
            try:
                to_ticks(value, context.snapshot.settings.granularity)
            except Error as error:
                yield f"{rule._origin.at(key)}{key}: {error}"


def activity_id(label: str, context: Context) -> int:
    if label not in context.activity_ids:
        raise Error(_unknown_activity(label, context.activity_ids).partition(_REMEDY)[0])
    return context.activity_ids[label]
