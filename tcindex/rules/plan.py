"""Rules in their compiled form, which is all that the engine and the reports see."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal, TypeGuard, TypeVar

from tcindex.model.durations import format_duration
from tcindex.model.texts import unused_name
from tcindex.model.times import ENDLESS
from tcindex.rules import keys
from tcindex.rules.conditions import Condition
from tcindex.rules.keys import KEYS, Key
from tcindex.rules.lengths import Length
from tcindex.rules.patterns import Pattern

T = TypeVar("T")


@dataclass(frozen=True)
class Origin:
    """Where a rule was written, for messages."""

    file: str = ""
    line: int = 0
    key_lines: Mapping[str, int] = field(default_factory=dict)

    def at(self, key: str = "") -> str:
        line = self.key_lines.get(key, self.line)
        place = f"{self.file}, line {line}" if line else self.file
        return f"{place}: " if place else ""


NOWHERE = Origin()


@dataclass(frozen=True)
class Selector:
    """The events that count as one side of a rule."""

    activities: tuple[str, ...] = ()
    where: Condition | None = None

    def __str__(self) -> str:
        return " or ".join(self.activities) + (f" (with {self.where})" if self.where else "")


@dataclass(frozen=True, eq=False)
class _Keyed:
    values: dict[str, Any]
    """The keys that the rule gave, as read."""
    origin: Origin

    def __getitem__(self, key: Key[T]) -> T | None:
        return self.values.get(key.name)

    @cached_property
    def scoped(self) -> bool:
        """Whether it applies to some cases only."""
        return self[keys.CASES_WHERE] is not None

    def _phrases(self) -> list[str]:
        return [
            key.phrase.format(key=name.replace("_", " "), value=self._word(key))
            for name, key in KEYS.items()
            if name in self.values and key.phrase
        ]

    def _word(self, key: Key[Any]) -> str:
        return key.kind.word(self.values[key.name])


@dataclass(frozen=True, eq=False)
class Clause(_Keyed):
    """One pattern. If it has one activity, that is its target. `low` and `high` are milliseconds."""

    pattern: Pattern
    source: Selector
    target: Selector
    low: int
    high: int
    least: int
    most: int
    same: tuple[str, ...]
    depth = 1

    @cached_property
    def plain(self) -> bool:
        """Whether it names single activities and nothing that only the traces can tell."""
        single = len(self.source.activities) <= 1 and len(self.target.activities) <= 1
        return single and not self.same and all(KEYS[name].indexed for name in self.values)

    @property
    def different(self) -> tuple[str, ...]:
        return self[keys.DIFFERENT] or ()

    @property
    def windowed(self) -> bool:
        return self.low > 0 or self.high < ENDLESS

    def duration(self, millis: int, parts: int = 5) -> str:
        """As this rule would write it: days are ambiguous on a calendar with hours."""
        calendar = self[keys.CALENDAR]
        return format_duration(millis, parts, days=not (calendar and calendar.has_hours))

    def __str__(self) -> str:
        sides = " → ".join(str(side) for side in (self.source, self.target) if side.activities)
        return " ".join([f"{self.pattern.name}({sides})" if sides else self.pattern.name, *self._phrases()])

    def _word(self, key: Key[Any]) -> str:
        value = self[key]
        return self.duration(value.millis) if isinstance(value, Length) else super()._word(key)


Operator = Literal["and", "or", "not"]


@dataclass(frozen=True, eq=False)
class Combination(_Keyed):
    """The intersection, union or complement of what its parts flag."""

    operator: Operator
    parts: tuple[Node, ...]
    depth: int

    def __str__(self) -> str:
        parts = [f"({part})" for part in self.parts]
        return " ".join(
            [f"not {parts[0]}" if self.operator == "not" else f" {self.operator} ".join(parts), *self._phrases()]
        )


Node = Clause | Combination


def is_negation(node: Node) -> TypeGuard[Combination]:
    return isinstance(node, Combination) and node.operator == "not"


def nodes(node: Node) -> Iterator[Node]:
    """The node and everything nested in it."""
    yield node
    if isinstance(node, Combination):
        for part in node.parts:
            yield from nodes(part)


@dataclass(frozen=True, eq=False)
class Plan:
    """A whole rule set."""

    rules: tuple[Node, ...]
    activities: tuple[str, ...] = ()
    closed_by: tuple[str, ...] = ()
    origin: Origin = NOWHERE
    doubt_declared: bool = False
    """Whether a declared activity that the index has never seen deserves a warning."""

    @cached_property
    def names(self) -> list[str]:
        """Each rule's name; an unnamed one gets its readable form, numbered if that is taken."""
        taken = {rule[keys.NAME] for rule in self.rules}
        names = []
        for rule in self.rules:
            if (name := rule[keys.NAME]) is None:
                name = unused_name(str(rule), taken)
                taken.add(name)
            names.append(name)
        return names
