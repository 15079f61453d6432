"""Conditions on an event's attributes."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from tcindex.errors import Error, shown, suggestion
from tcindex.model.texts import as_number, is_list
from tcindex.model.times import parse_instant
from tcindex.rules.values import one_text, some_texts

ORDERINGS = {"gt": ">", "ge": "≥", "lt": "<", "le": "≤"}
OPERATORS = (*ORDERINGS, "ne")


@dataclass(frozen=True)
class Comparison:
    attribute: str
    operator: str
    """`in`, `ne` (none of the values) or one of ORDERINGS."""
    values: tuple[str, ...]
    doubtful: tuple[str, ...] = ()
    """Unquoted values that look like syntax. They count as values only if the log has them."""

    def __post_init__(self) -> None:
        if self.operator in ORDERINGS and as_number(self.values[0]) is None and as_instant(self.values[0]) is None:
            raise Error(
                f"{shown(self.values[0])} is neither a number nor an ISO date, so {self.attribute} cannot be "
                "compared with it. Write it like 1500.50 or 2024-03-01."
            )

    def __str__(self) -> str:
        sign = ORDERINGS.get(self.operator) or ("=" if self.operator == "in" else "≠")
        return f"{self.attribute} {sign} {'/'.join(self.values)}"


@dataclass(frozen=True)
class Condition:
    """An event passes if it passes every comparison of some alternative."""

    alternatives: tuple[tuple[Comparison, ...], ...]

    @property
    def comparisons(self) -> list[Comparison]:
        return [comparison for alternative in self.alternatives for comparison in alternative]

    def __str__(self) -> str:
        return " or ".join(" and ".join(map(str, alternative)) for alternative in self.alternatives)


Where = Mapping[str, Any] | Sequence[Mapping[str, Any]] | Condition


def as_instant(text: str) -> int | None:
    try:
        return parse_instant(text) if re.match(r"[0-9]{4}-[0-9]{2}-", text) else None
    except Error:
        return None


def parse_condition(value: Any) -> Condition:
    if isinstance(value, Condition):
        return value
    mappings = list(value) if is_list(value) else [value]
    if not mappings or not all(isinstance(mapping, Mapping) and mapping for mapping in mappings):
        raise Error("expected attributes with values, such as {amount: {gt: 100}, team: [A, B]}.")
    return Condition(
        tuple(
            tuple(test for name, wanted in mapping.items() for test in _comparisons(one_text(name), wanted))
            for mapping in mappings
        )
    )


def _comparisons(attribute: str, wanted: Any) -> list[Comparison]:
    if not isinstance(wanted, Mapping):
        return [Comparison(attribute, "in", some_texts(wanted))]
    if not wanted:
        raise Error(f"{attribute} has no comparison. Write one, such as {{gt: 100}}.")
    for operator in wanted:
        if operator not in OPERATORS:
            raise Error(f"unknown comparison {shown(operator)}.{suggestion(str(operator), OPERATORS)}")
    return [
        Comparison(attribute, operator, some_texts(bound) if operator == "ne" else (one_text(bound),))
        for operator, bound in wanted.items()
    ]
