"""From a rule's keys to its part of a plan, or to everything that is wrong with them."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

from tcindex.errors import Error, RuleError, listed, shown, suggestion
from tcindex.model import limits
from tcindex.model.times import ENDLESS
from tcindex.model.traces import RESOURCE
from tcindex.rules import keys
from tcindex.rules.keys import KEYS, WINDOW, keys_of
from tcindex.rules.patterns import PATTERNS, Pattern, Span, find_pattern
from tcindex.rules.plan import Clause, Combination, Node, Operator, Origin, Selector

Problem = tuple[str, str]
"""The key that it is about, and the message."""


class KeyedError(RuleError):
    """Problems that know their keys, so that a loader can add the lines."""

    def __init__(self, *problems: Problem) -> None:
        super().__init__(*(message for _, message in problems))
        self.args = self.keyed = problems


def compile_clause(name: object, given: dict[str, Any], origin: Origin) -> Clause:
    values, problems = _read(given)
    pattern = find_pattern(name)
    if pattern is None:
        hint = suggestion(str(name), [known.name for known in PATTERNS.values()])
        raise KeyedError(("pattern", f"unknown pattern {shown(name)}.{hint}"), *problems)
    clause = _clause(pattern, values, origin)
    if problems := [*problems, *_misplaced_keys(pattern, given), *_contradictions(clause)]:
        raise KeyedError(*problems)
    return clause


def compile_combination(
    operator: Operator, parts: Sequence[Node], given: dict[str, Any], origin: Origin
) -> Combination:
    values, problems = _read(given)
    depth = 1 + max((part.depth for part in parts), default=0)
    if not parts:
        problems.append((operator, f"{operator} needs rules to combine. Give it at least one."))
    elif operator == "not" and len(parts) > 1:
        problems.append((operator, "not takes one rule. Combine several with and or or first."))
    elif depth > limits.RULE_DEPTH:
        problems.append((operator, f"rules nest more than {limits.RULE_DEPTH} deep. Flatten them."))
    if problems:
        raise KeyedError(*problems)
    return Combination(values, origin, operator, tuple(parts), depth)


def _read(given: dict[str, Any]) -> tuple[dict[str, Any], list[Problem]]:
    values, problems = {}, []
    for name, value in given.items():
        try:
            values[name] = KEYS[name].kind.read(value)
        except Error as error:
            problems.append((name, f"{name}: {error}"))
    return values, problems


def _clause(pattern: Pattern, values: dict[str, Any], origin: Origin) -> Clause:
    get = values.get
    window = {pattern.delta: get("delta")} if pattern.delta else values
    low, high = window.get("exactly") or window.get("at_least"), window.get("exactly") or window.get("within")
    least, most = pattern.occurrences
    return Clause(
        values,
        origin,
        pattern,
        source=Selector(get("source", ()), get("source_where")),
        target=Selector(get("target") or get("activity", ()), get("target_where") or get("where")),
        low=low.millis if low else 0,
        high=high.millis if high else ENDLESS,
        least=get("min", 0 if "max" in values else least),
        most=get("max", most),
        same=(get("attribute", RESOURCE),) if keys.ATTRIBUTE.fits(pattern) else get("same", ()),
    )


def _misplaced_keys(pattern: Pattern, given: dict[str, Any]) -> Iterator[Problem]:
    for name in given:
        if not KEYS[name].fits(pattern):
            own = ", ".join(key.name for key in keys_of(pattern) if key.patterns)
            yield name, f"{pattern.name} does not take {name}. It takes {own}."
        elif clashing := [other for other in KEYS[name].excludes if other in given]:
            yield name, f"{name} cannot go with {' or '.join(clashing)}. Keep one."
    for key in KEYS.values():
        if key.required and key.name not in given and key.fits(pattern):
            yield "pattern", f"{pattern.name} needs {key.name}. Add it."
    if Span() in pattern.checks and not any(key.name in given for key in WINDOW):
        yield "pattern", f"{pattern.name} needs a window. Add within, at_least or exactly."


def _contradictions(clause: Clause) -> Iterator[Problem]:
    if clause.low > clause.high:
        yield "at_least", "at_least is longer than within, so no delay fits. Swap them."
    if clause.least > clause.most:
        yield "min", "min is above max, so no count fits. Swap them."
    if both := set(clause.same) & set(clause.different):
        yield "different", f"{listed(both)} cannot be both same and different. Keep one."
    if (calendar := clause[keys.CALENDAR]) and calendar.has_hours:
        for key in WINDOW:
            if (length := clause[key]) and (length.in_days or length.in_weeks):
                advice = "Write hours, such as 16h."
                yield key.name, f"{key.name}: days and weeks are ambiguous on a calendar with hours. {advice}"
