"""Rules as typed, immutable objects. A rule file is read into these."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import cached_property
from typing import Any, ClassVar, overload

from tcindex.errors import Error, RuleError, shown
from tcindex.model import limits
from tcindex.model.durations import Duration
from tcindex.model.texts import unused_name
from tcindex.rules.calendars import Calendar
from tcindex.rules.clause import COMMON_KEYS, KEYS, Clause, KeyedError, make_clause, read_keys
from tcindex.rules.conditions import Where
from tcindex.rules.values import is_list, some_texts

Labels = str | Sequence[str]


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


@dataclass(frozen=True, kw_only=True)
class _Node:
    name: str | None = None
    description: str | None = None
    cases_where: Where | None = None
    _origin: Origin = field(default=Origin(), repr=False, compare=False)


@dataclass(frozen=True)
class Rule(_Node):
    """One pattern. The arguments are the keys of a rule file; a duration may also be a `timedelta`.

    Raises `tcindex.RuleError` if they do not make a rule.
    """

    pattern: str
    source: Labels | None = None
    target: Labels | None = None
    _: KW_ONLY
    activity: Labels | None = None
    delta: Duration | None = None
    within: Duration | None = None
    at_least: Duration | None = None
    exactly: Duration | None = None
    min: int | None = None
    max: int | None = None
    attribute: str | None = None
    source_where: Where | None = None
    target_where: Where | None = None
    where: Where | None = None
    same: Labels | None = None
    different: Labels | None = None
    calendar: Calendar | None = None
    _clause: Clause = field(init=False, repr=False, compare=False)
    _parsed: dict[str, Any] = field(init=False, repr=False, compare=False)
    _depth: ClassVar[int] = 1

    def __post_init__(self) -> None:
        clause = make_clause(self.pattern, _given(self, KEYS))
        object.__setattr__(self, "_clause", clause)
        object.__setattr__(self, "_parsed", clause.parsed)

    def __repr__(self) -> str:
        keys = "".join(f", {key}={value!r}" for key, value in _given(self, KEYS).items())
        return f"Rule({self.pattern!r}{keys})"

    def __str__(self) -> str:
        clause = self._clause
        sides = " → ".join(str(side) for side in (clause.source, clause.target) if side.activities)
        words = [f"{clause.pattern.name}({sides})" if sides else clause.pattern.name]
        for key, value in self._parsed.items():
            kind = KEYS[key].kind
            if kind == "duration":
                value = clause.duration(value)
            if kind in ("duration", "count", "attribute", "attributes"):
                words.append(f"{key.replace('_', ' ')} {', '.join(value) if kind == 'attributes' else value}")
        return " ".join(words) + (" of open time" if self.calendar else "") + _scope(self)


@dataclass(frozen=True, init=False)
class _Combination(_Node):
    rules: tuple[AnyRule, ...]
    _parsed: dict[str, Any] = field(repr=False, compare=False)
    _depth: int = field(repr=False, compare=False)

    def __init__(
        self,
        *rules: AnyRule,
        name: str | None = None,
        description: str | None = None,
        cases_where: Where | None = None,
        _origin: Origin = Origin(),
    ) -> None:
        super().__init__(name=name, description=description, cases_where=cases_where, _origin=_origin)
        word = type(self).__name__.lower()
        problems: list[tuple[str, str]] = []
        object.__setattr__(self, "_parsed", read_keys(_given(self, COMMON_KEYS), problems))
        if not rules or not all(isinstance(rule, AnyRule) for rule in rules):
            problems.append((word, f"{word} needs rules to combine. Give it at least one."))
        elif isinstance(self, Not) and len(rules) > 1:
            problems.append((word, "not takes one rule. Combine several with and or or first."))
        elif (depth := 1 + max(rule._depth for rule in rules)) > limits.RULE_DEPTH:
            problems.append((word, f"rules nest more than {limits.RULE_DEPTH} deep. Flatten them."))
        if problems:
            raise KeyedError(*problems)
        object.__setattr__(self, "rules", rules)
        object.__setattr__(self, "_depth", depth)

    def __str__(self) -> str:
        word, parts = type(self).__name__.lower(), [f"({rule})" for rule in self.rules]
        return (f"not {parts[0]}" if word == "not" else f" {word} ".join(parts)) + _scope(self)


class And(_Combination):
    """`And(*rules)` flags the cases that all of the rules flag."""


class Or(_Combination):
    """`Or(*rules)` flags the cases that any of the rules flags."""


class Not(_Combination):
    """`Not(rule)` flags the cases that the rule does not."""


AnyRule = Rule | And | Or | Not


def _given(rule: _Node, keys: Iterable[str]) -> dict[str, Any]:
    return {key: value for key in keys if (value := getattr(rule, key)) is not None}


def _scope(rule: Rule | _Combination) -> str:
    return f" in cases with {rule._parsed['cases_where']}" if rule.cases_where else ""


def nodes(rule: AnyRule) -> Iterator[AnyRule]:
    """The rule and everything nested in it."""
    yield rule
    if not isinstance(rule, Rule):
        for child in rule.rules:
            yield from nodes(child)


@dataclass(frozen=True)
class RuleSet(Sequence[AnyRule]):
    """Rules, with a rule file's top-level lists.

    `activities` declares activities that have yet to occur; `closed_by` names those that finish a case.
    """

    rules: Sequence[AnyRule]
    _: KW_ONLY
    activities: Labels = ()
    closed_by: Labels = ()
    _origin: Origin = field(default=Origin(), repr=False, compare=False)
    _doubt_declared: bool = field(default=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        rules = tuple(self.rules) if is_list(self.rules) else (self.rules,)
        if not all(isinstance(rule, AnyRule) for rule in rules):
            raise RuleError("a RuleSet holds Rule, And, Or and Not objects. Pass dicts to check() or load_rules().")
        object.__setattr__(self, "rules", rules)
        problems = []
        for key in ("activities", "closed_by"):
            try:
                labels = getattr(self, key)
                object.__setattr__(self, key, () if labels in ((), []) else some_texts(labels))
            except Error as error:
                problems.append(f"{self._origin.at(key)}{key}: {error}")
        named = set()
        for rule in self.rules:
            if (name := rule._parsed.get("name")) in named:
                problems.append(f"{rule._origin.at('name')}the name {shown(name)} is used twice. Rename one rule.")
            if name:
                named.add(name)
        if problems:
            raise RuleError(*problems)

    @cached_property
    def _names(self) -> list[str]:
        """Each rule's name; an unnamed one gets its readable form, numbered if that is taken."""
        taken = {rule._parsed.get("name") for rule in self.rules}
        names = []
        for rule in self.rules:
            if (name := rule._parsed.get("name")) is None:
                name = unused_name(str(rule), taken)
                taken.add(name)
            names.append(name)
        return names

    def __len__(self) -> int:
        return len(self.rules)

    def __iter__(self) -> Iterator[AnyRule]:
        return iter(self.rules)

    @overload
    def __getitem__(self, index: int) -> AnyRule: ...
    @overload
    def __getitem__(self, index: slice) -> RuleSet: ...
    def __getitem__(self, index: int | slice) -> AnyRule | RuleSet:
        return replace(self, rules=self.rules[index]) if isinstance(index, slice) else self.rules[index]
