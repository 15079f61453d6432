"""Rules as typed, immutable values. Each is compiled when it is made, and `plan_of` gives the result."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from datetime import timedelta
from typing import Any, ClassVar, overload

from tcindex.errors import Error, RuleError, shown, suggestion
from tcindex.model.texts import is_list
from tcindex.model.timing.durations import Duration
from tcindex.model.timing.times import parse_zone
from tcindex.rules.compiler.compiling import compile_clause, compile_combination
from tcindex.rules.compiler.plan import NOWHERE, Clause, Node, Origin, Plan
from tcindex.rules.language import keys
from tcindex.rules.language.calendars import Calendar
from tcindex.rules.language.conditions import Where
from tcindex.rules.language.keys import KEYS
from tcindex.rules.language.values import one_text, some_texts
from tcindex.rules.writing import as_document

Labels = str | Sequence[str]


@dataclass(frozen=True, kw_only=True)
class _AnyRule:
    name: str | None = None
    description: str | None = None
    tags: Labels | None = None
    tolerate: str | None = None
    cases_where: Where | None = None
    cases_with: Labels | None = None
    cases_without: Labels | None = None
    _origin: Origin = field(default=NOWHERE, repr=False, compare=False)
    _node: Node = field(init=False, repr=False, compare=False)

    def __str__(self) -> str:
        return str(self._node)

    def _given(self) -> dict[str, Any]:
        return {key: value for key in KEYS if (value := getattr(self, key, None)) is not None}


@dataclass(frozen=True)
class Rule(_AnyRule):
    """One pattern. The arguments are the keys of a rule file; a duration may also be a `timedelta`.

    Raises `tcindex.RuleError` if they do not make a rule.
    """

    pattern: str
    source: Labels | None = None
    target: Labels | None = None
    _: KW_ONLY
    activity: Labels | None = None
    delta: Duration | None = None
    within: Duration | Mapping[Any, Duration] | None = None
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
    match: str | None = None
    until: Labels | None = None
    that: str | None = None
    in_any: Duration | None = None
    calendar: Calendar | None = None
    clock: str | None = None
    paused_by: Labels | Where | None = None
    resumed_by: Labels | Where | None = None
    if_missing: str | None = None
    one_to_one: bool | None = None
    per: str | None = None
    under: Duration | None = None
    over: Duration | None = None
    due: str | None = None
    roll: Calendar | None = None
    starts: str | None = None
    in_each: str | None = None
    reset_by: Labels | Where | None = None
    count: str | None = None
    ties: str | None = None
    if_blank: str | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "_node", compile_clause(self.pattern, self._given(), self._origin))

    def __repr__(self) -> str:
        given = "".join(f", {key}={value!r}" for key, value in self._given().items())
        return f"Rule({self.pattern!r}{given})"


@dataclass(frozen=True, init=False)
class _Combination(_AnyRule):
    rules: tuple[AnyRule, ...]
    _word: ClassVar[str]

    def __init__(self, *rules: AnyRule, **keys: Any) -> None:
        """The keywords are the keys that every rule takes, such as `name` and `cases_where`."""
        super().__init__(**keys)
        parts = [rule._node for rule in rules] if all(isinstance(rule, AnyRule) for rule in rules) else []
        object.__setattr__(self, "rules", rules)
        object.__setattr__(self, "_node", compile_combination(self._word, parts, self._given(), self._origin))


class And(_Combination):
    """`And(*rules)` flags the cases that all of the rules flag."""

    _word = "and"


class Or(_Combination):
    """`Or(*rules)` flags the cases that any of the rules flags."""

    _word = "or"


class Not(_Combination):
    """`Not(rule)` flags the cases that the rule does not."""

    _word = "not"


class AllOf(_Combination):
    """`AllOf(*rules)`: all of the rules must hold. It flags what `Or` flags."""

    _word = "all_of"


class AnyOf(_Combination):
    """`AnyOf(*rules)`: one of the rules must hold. It flags what `And` flags."""

    _word = "any_of"


AnyRule = Rule | And | Or | Not | AllOf | AnyOf


@dataclass(frozen=True)
class RuleSet(Sequence[AnyRule]):
    """Rules, with a rule file's top-level keys.

    `activities` declares activities that have yet to occur; `closed_by` names those that finish a case.
    `timezone` is the zone of dates, of calendars that name none, and of the times that tables and pages show.
    """

    rules: Sequence[AnyRule]
    _: KW_ONLY
    activities: Labels = ()
    closed_by: Labels = ()
    timezone: str | None = None
    _origin: Origin = field(default=NOWHERE, repr=False, compare=False)
    _doubt_declared: bool = field(default=False, repr=False, compare=False)
    _plan: Plan = field(init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        rules = tuple(self.rules) if is_list(self.rules) else (self.rules,)
        if not all(isinstance(rule, AnyRule) for rule in rules):
            raise RuleError(
                "a RuleSet holds Rule objects and their combinations. Pass dicts to check() or load_rules()."
            )
        object.__setattr__(self, "rules", rules)
        problems = []
        for key in ("activities", "closed_by"):
            try:
                labels = getattr(self, key)
                object.__setattr__(self, key, () if labels in ((), []) else some_texts(labels))
            except Error as error:
                problems.append(f"{self._origin.at(key)}{key}: {error}")
        try:
            zone = None if self.timezone is None else one_text(self.timezone)
            parse_zone(zone or "UTC")
        except Error as error:
            problems.append(f"{self._origin.at('timezone')}timezone: {error}")
        nodes = tuple(rule._node for rule in self.rules)
        if problems := [*problems, *_repeated_names(nodes)]:
            raise RuleError(*problems)
        plan = Plan(nodes, tuple(self.activities), tuple(self.closed_by), zone, self._origin, self._doubt_declared)
        object.__setattr__(self, "_plan", plan)

    def to_dict(self) -> dict[str, Any]:
        """The rules as the plain lists and dicts of a rule file."""
        return as_document(self._plan)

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


ANY_DELAY: dict[str, Any] = {"at_least": timedelta(0)}
"""The window of a rule that is there for its delays: on any clock, each trigger then has its nearest partner."""


def clause_of(rule: AnyRule) -> Clause:
    assert isinstance(rule._node, Clause)
    return rule._node


def plan_of(rules: RuleSet) -> Plan:
    return rules._plan


def picked(rules: RuleSet, names: Labels | None, tags: Labels | None) -> RuleSet:
    """The rules with one of these names or tags. An unnamed one keeps the number that it has among all."""
    if not (names or tags):
        return rules
    plan, names, tags = rules._plan, some_texts(names) if names else (), some_texts(tags) if tags else ()
    every_tag = dict.fromkeys(tag for node in plan.rules for tag in node[keys.TAGS] or ())
    problems = [
        f"there is no rule {shown(name)}.{suggestion(name, plan.names)}" for name in names if name not in plan.names
    ]
    problems += [
        f"no rule has the tag {shown(tag)}.{suggestion(tag, every_tag)}" for tag in tags if tag not in every_tag
    ]
    if problems:
        raise RuleError(*problems)
    places = [
        at for at, node in enumerate(plan.rules) if plan.names[at] in names or set(tags) & set(node[keys.TAGS] or ())
    ]
    some = replace(rules, rules=[rules.rules[at] for at in places])
    some._plan.names[:] = [plan.names[at] for at in places]
    return some


def _repeated_names(nodes: Sequence[Node]) -> Iterator[str]:
    named = set()
    for node in nodes:
        if (name := node[keys.NAME]) in named:
            yield f"{node.origin.at('name')}the name {shown(name)} is used twice. Rename one rule."
        if name:
            named.add(name)
