"""Rules in their compiled form, which is all that the engine and the reports see."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal, TypeGuard, TypeVar

from tcindex.model import tuning
from tcindex.model.texts import counted, unused_name
from tcindex.model.timing.durations import format_duration
from tcindex.model.timing.times import DAY_MS, ENDLESS
from tcindex.rules.language import keys
from tcindex.rules.language.calendars import Opening
from tcindex.rules.language.conditions import Condition, Neighbour, Outlook, Selector
from tcindex.rules.language.formulas import Constant, Reading
from tcindex.rules.language.keys import KEYS, Effect, Key
from tcindex.rules.language.lengths import Length, LimitTable, lengths_in
from tcindex.rules.language.patterns import Count, Link, Pattern, Substitute

T = TypeVar("T")


@dataclass(frozen=True)
class Origin:
    """Says where a rule was written, for messages."""

    file: str = ""
    line: int = 0
    key_lines: Mapping[str, int] = field(default_factory=dict)

    def at(self, key: str = "") -> str:
        line = self.key_lines.get(key, self.line)
        place = f"{self.file}, line {line}" if line else self.file
        return f"{place}: " if place else ""


NOWHERE = Origin()
UNTIL_DUE = Length(ENDLESS - 1)
"""It stands for the limit of a rule with `due`."""


def condition_in(value: object) -> Condition | None:
    return value.where if isinstance(value, Selector) else value if isinstance(value, Condition) else None


@dataclass(frozen=True, eq=False)
class _Keyed:
    values: dict[str, Any]
    """The keys that the rule gave, as read."""
    origin: Origin

    def __getitem__(self, key: Key[T]) -> T | None:
        return self.values.get(key.name)

    @cached_property
    def scoped(self) -> bool:
        """Return whether it applies to some cases only."""
        return any(key.name in self.values for key in keys.SCOPE)

    @cached_property
    def conditions(self) -> list[Hashable]:
        """Return its conditions, its calendar, and what pauses its clock."""
        selectors = [value for value in self.values.values() if isinstance(value, Selector)]
        named = [value for value in self.values.values() if isinstance(value, Condition | Opening)]
        return [*named, *(selector.where or selector for selector in selectors)]

    @cached_property
    def neighbours(self) -> dict[str, list[Neighbour]]:
        """Return the neighbours in its conditions, by the key that has them."""
        conditions = {name: condition_in(value) for name, value in self.values.items()}
        return {name: where.neighbours for name, where in conditions.items() if where and where.neighbours}

    @cached_property
    def awaiting(self) -> list[str]:
        """Return the keys whose condition a future event could decide otherwise."""
        return [name for name, found in self.neighbours.items() if any(neighbour.forward for neighbour in found)]

    def _phrases(self) -> list[str]:
        return [phrase for key in KEYS.values() if (phrase := self._phrase(key))]

    def _phrase(self, key: Key[Any]) -> str:
        if key.name not in self.values:
            return ""
        return key.phrase.format(key=key.name.replace("_", " "), value=self._word(key))

    def _word(self, key: Key[Any]) -> str:
        return key.kind.word(self.values[key.name])


@dataclass(frozen=True, eq=False)
class Clause(_Keyed):
    """Holds a rule with one pattern. If that has one activity, that is its target."""

    pattern: Pattern
    source: Selector
    target: Selector
    shortest: Length | None
    longest: Length | None
    least: int
    most: int
    same: tuple[str, ...]
    depth = 1

    @property
    def spans_cases(self) -> bool:
        """Return whether its traces are made of several cases' events, so that no segment can be judged alone."""
        return keys.PER.name in self.values

    @cached_property
    def plain(self) -> bool:
        """Return whether it names single activities and nothing that only the traces can tell."""
        single = len(self.source.activities) <= 1 and len(self.target.activities) <= 1
        return single and not self.same and not self.limit_varies and self.effects <= {"indexed"}

    @cached_property
    def effects(self) -> frozenset[Effect | None]:
        return frozenset(KEYS[name].effect for name in [*self.values, *[keys.CLOCK.name] * self.in_dates])

    @cached_property
    def clock(self) -> Hashable:
        """Return a value that is equal for the rules that count time alike, or None for the plain clock."""
        pauses = self[keys.PAUSED_BY], self[keys.RESUMED_BY], self[keys.IF_BLANK]
        counting = self.in_dates, self[keys.CALENDAR], self[keys.DUE], *pauses
        return counting if any(counting) else None

    @property
    def indexed(self) -> bool:
        """Return whether the index can bound the cases that fail it."""
        return tuning.SHORTCUTS and (None not in self.effects or self.cap is not None)

    @cached_property
    def cap(self) -> tuple[Reading, float] | None:
        """Return the count, sum or activities' hours that its formula only caps, if so, and a value within the cap."""
        that, spanning = self[keys.THAT], self.values.keys() & {keys.PER.name, keys.IN_ANY.name}
        if not that or spanning or that.root.operator not in ("<", "<="):
            return None
        match that.root.operands:
            case (Reading("count" | "hours_in", None, (_, *_)) | Reading("sum") as reading, Constant(float(most))):
                kept = most - 1e-3 * (that.root.operator == "<")
                return (reading, kept) if kept >= 0 else None
        return None

    def without(self, *left_out: Key[Any]) -> Clause:
        names = {key.name for key in left_out}
        lengths = {"shortest": None, "longest": None} if keys.WITHIN in left_out else {}
        return replace(self, values={name: self.values[name] for name in self.values.keys() - names}, **lengths)  # type: ignore[arg-type]

    @cached_property
    def untimed(self) -> Clause:
        """Return the same rule with no window."""
        return self.without(*keys.WINDOW, keys.DUE, *(key for key in KEYS.values() if key.effect == "clock"))

    @cached_property
    def with_either_tie(self) -> Clause | None:
        """Return the same rule with `ties: either`, if it requires a partner and can take that key."""
        if not (keys.TIES.fits(self.pattern) and self.pattern.needs_partner) or self.values.keys() & keys.TIES.excludes:
            return None
        return replace(self, values=self.values | {keys.TIES.name: "either"})

    @cached_property
    def only_sides(self) -> Clause:
        """Return a rule on the same events, with nothing asked of a match."""
        return replace(self.without(*(key for key in KEYS.values() if key.effect != "selects")), same=())

    def assuming(self, outlooks: Mapping[str, Outlook]) -> Clause:
        """Return the same rule, with an outlook on the neighbours in each of these keys."""
        values = dict(self.values)
        for name, outlook in outlooks.items():
            if outlook and (where := condition_in(values.get(name))):
                where = where.assuming(outlook)
                values[name] = Selector(where=where) if isinstance(values[name], Selector) else where
        source = self.source._replace(where=values.get("source_where"))
        target = self.target._replace(where=values.get("target_where") or values.get("where"))
        return replace(self, values=values, source=source, target=target)

    @cached_property
    def table(self) -> LimitTable | None:
        return limit if isinstance(limit := self[keys.WITHIN], LimitTable) else None

    @cached_property
    def variants(self) -> list[Clause]:
        """Return the rule once for each limit in its table, for that limit's triggers. The most lenient is first."""
        if not isinstance(self.longest, LimitTable):
            return [self]
        lengths = sorted(self.longest.lengths, key=lambda length: length.millis, reverse=not self.forbids)
        return [replace(self, longest=length) for length in lengths]

    @property
    def limit_varies(self) -> bool:
        return bool(self.table or self[keys.DUE])

    @cached_property
    def limit_attribute(self) -> str | None:
        """Return what a trigger's limit goes by, if it can be left without one."""
        return self.table.attribute if self.table and not self.table.otherwise else self[keys.DUE]

    @cached_property
    def period(self) -> str | None:
        """Return the period from whose end it counts, if any."""
        return (starts := self[keys.STARTS]) and starts.split()[-1]

    @cached_property
    def low(self) -> int:
        """Return the window's lower bound in milliseconds. It is inclusive, as is the upper one."""
        return self.shortest.millis + self.shortest.nudge if self.shortest else 0

    @cached_property
    def high(self) -> int:
        return self.longest.millis + self.longest.nudge if self.longest else ENDLESS

    @cached_property
    def in_months(self) -> bool:
        return any(length.months for key in keys.WINDOW for length in lengths_in(self[key]))

    @cached_property
    def in_dates(self) -> bool:
        return self.in_months or self[keys.CLOCK] == "dates" or bool(self.period)

    @cached_property
    def tests_some(self) -> bool:
        """Return whether only evaluating it tells which cases trigger it."""
        return any(self[key] for key in (keys.THAT, keys.IF_MISSING, keys.PER)) or bool(self.limit_attribute)

    @cached_property
    def triggering(self) -> tuple[Selector, ...]:
        """Return the events that trigger it. With none, every case does."""
        return tuple(self.source if side == "source" else self.target for side in self.pattern.triggers)

    @cached_property
    def only_trigger(self) -> str | None:
        """Return the activity, if every event of just one triggers it."""
        labels = [label for selector in self.triggering for label in selector.activities]
        return labels[0] if len(labels) == 1 and self.triggering[0].where is None else None

    @property
    def forbids(self) -> bool:
        """Return whether an event inside the window is what gets a case flagged."""
        check = self.pattern.checks[0]
        return check.forbidden if isinstance(check, Link) else isinstance(check, Substitute) or not self.least

    @property
    def needs_activity(self) -> bool:
        return isinstance(self.pattern.checks[0], Count) and self.least > 0

    @property
    def different(self) -> tuple[str, ...]:
        return self[keys.DIFFERENT] or ()

    @cached_property
    def windowed(self) -> bool:
        return self.low > 0 or self.high < ENDLESS

    @cached_property
    def in_hours(self) -> bool:
        """Return whether its calendar has hours, on which days are ambiguous."""
        calendar = self[keys.CALENDAR]
        return calendar is not None and calendar.has_hours

    def duration(self, millis: int, parts: int = 5) -> str:
        """Return a duration as this rule would write it."""
        if self.in_dates:
            return counted(millis // DAY_MS, "open day" if self[keys.CALENDAR] else "day")
        return format_duration(millis, parts, days=not self.in_hours)

    def length(self, length: Length) -> str:
        if isinstance(length, LimitTable):
            (_, attribute), *rows = length.written(self.length).items()
            limits = ", ".join(f"{value}: {limit}" for value, limit in rows)
            return f"a limit by {'the last ' * length.last}{attribute} ({limits})"
        if length.months is None:
            return self.duration(length.millis)
        years, months = divmod(length.months, 12)
        return counted(length.months, "month") if months or not years else counted(years, "year")

    def __str__(self) -> str:
        sides = " → ".join(str(side) for side in (self.source, self.target) if side.activities)
        return " ".join([f"{self.pattern.name}({sides})" if sides else self.pattern.name, *self._phrases()])

    def _word(self, key: Key[Any]) -> str:
        value = self[key]
        return self.length(value) if isinstance(value, Length) else super()._word(key)

    def _phrase(self, key: Key[Any]) -> str:
        if key is keys.CLOCK and self.in_dates:
            return "by date"
        if key is keys.CALENDAR and self[key] and not self.in_dates:
            return "of open time"
        return super()._phrase(key)


Operator = Literal["and", "or", "not"]
OPERATORS: dict[str, Operator] = {"and": "and", "or": "or", "not": "not", "all_of": "or", "any_of": "and"}
"""By the word that a rule uses. If all parts must hold, a case is flagged by any that flags it."""


@dataclass(frozen=True, eq=False)
class Combination(_Keyed):
    """Flags the intersection, the union or the complement of what its parts flag."""

    word: str
    parts: tuple[Node, ...]
    depth: int

    @property
    def operator(self) -> Operator:
        return OPERATORS[self.word]

    def __str__(self) -> str:
        parts = [f"({part})" for part in self.parts]
        infix = self.word in ("and", "or")
        joined = f" {self.word} ".join(parts) if infix else f"{self.word.replace('_', ' ')} {', '.join(parts)}"
        return " ".join([joined, *self._phrases()])


Node = Clause | Combination


def is_negation(node: Node) -> TypeGuard[Combination]:
    return isinstance(node, Combination) and node.operator == "not"


def nodes(node: Node) -> Iterator[Node]:
    """Yield the node and everything nested in it."""
    yield node
    if isinstance(node, Combination):
        for part in node.parts:
            yield from nodes(part)


@dataclass(frozen=True, eq=False)
class Plan:
    """Holds a whole rule set."""

    rules: tuple[Node, ...]
    activities: tuple[str, ...] = ()
    closed_by: tuple[str, ...] = ()
    timezone: str | None = None
    origin: Origin = NOWHERE
    doubt_declared: bool = False
    """Whether a declared activity that the index has never seen deserves a warning."""

    @cached_property
    def names(self) -> list[str]:
        """Return each rule's name. An unnamed one gets its readable form, numbered if that is taken."""
        taken = {rule[keys.NAME] for rule in self.rules}
        names = []
        for rule in self.rules:
            if (name := rule[keys.NAME]) is None:
                name = unused_name(str(rule), taken)
                taken.add(name)
            names.append(name)
        return names
