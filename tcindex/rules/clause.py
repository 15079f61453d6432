"""A single rule in the checked, normal form that the engine evaluates."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from tcindex.errors import Error, RuleError, listed, shown, suggestion
from tcindex.model.durations import counts_in, format_duration, parse_duration
from tcindex.model.times import ENDLESS
from tcindex.model.traces import RESOURCE
from tcindex.rules.calendars import Calendar
from tcindex.rules.conditions import Condition, parse_condition
from tcindex.rules.patterns import PATTERNS, WINDOW_KEYS, Pattern, Span, find_pattern
from tcindex.rules.values import one_text, some_texts, whole_number


class KeyedError(RuleError):
    """Problems, each with the key that it is about, so that a loader can add the line."""

    def __init__(self, *problems: tuple[str, str]) -> None:
        super().__init__(*(message for _, message in problems))
        self.args = self.keyed = problems


@dataclass(frozen=True)
class Selector:
    """The events that count as one side of a rule."""

    activities: tuple[str, ...] = ()
    where: Condition | None = None

    def __str__(self) -> str:
        return " or ".join(self.activities) + (f" (with {self.where})" if self.where else "")


@dataclass(frozen=True)
class Clause:
    """A pattern with one activity has it as its target. `low` and `high` are milliseconds."""

    pattern: Pattern
    source: Selector
    target: Selector
    low: int
    high: int
    least: int
    most: int
    same: tuple[str, ...]
    different: tuple[str, ...]
    calendar: Calendar | None
    plain: bool
    """Whether it names single activities and nothing that only the traces can tell."""
    parsed: dict[str, Any]
    """The keys that the rule gave, with their values as read."""

    @property
    def windowed(self) -> bool:
        return self.low > 0 or self.high < ENDLESS

    def duration(self, millis: int, parts: int = 5) -> str:
        """As this rule would write it: days are ambiguous on a calendar with hours."""
        return format_duration(millis, parts, days=self.calendar is None or self.calendar.hours is None)


def _calendar(value: object) -> Calendar:
    if not isinstance(value, Calendar):
        raise Error(f"{shown(value)} is not a calendar. Pass a tcindex.Calendar.")
    return value


@dataclass(frozen=True)
class Key:
    read: Callable[[Any], Any]
    kind: str
    """What it holds; the schema defines each kind."""
    help: str


KEYS = {
    "source": Key(some_texts, "activities", "Activity A, or a list. In order patterns, the earlier one."),
    "target": Key(some_texts, "activities", "Activity B, or a list."),
    "activity": Key(some_texts, "activities", "The activity, or a list."),
    "delta": Key(parse_duration, "duration", "The limit δ."),
    "within": Key(parse_duration, "duration", "The longest delay that fits, inclusive."),
    "at_least": Key(parse_duration, "duration", "The shortest delay that fits, inclusive."),
    "exactly": Key(parse_duration, "duration", "The only delay that fits."),
    "min": Key(whole_number, "count", "The fewest occurrences allowed."),
    "max": Key(whole_number, "count", "The most occurrences allowed."),
    "attribute": Key(one_text, "attribute", "The attribute that must differ; by default the resource."),
    "source_where": Key(parse_condition, "condition", "Only events that pass count as the source."),
    "target_where": Key(parse_condition, "condition", "Only events that pass count as the target."),
    "where": Key(parse_condition, "condition", "Only events that pass count as the activity."),
    "same": Key(some_texts, "attributes", "Attributes that both events of a match must share."),
    "different": Key(some_texts, "attributes", "Attributes in which both events of a match must differ."),
    "calendar": Key(_calendar, "text", "Count only the open hours of this calendar."),
    "cases_where": Key(parse_condition, "condition", "Apply only to cases in which some event passes."),
    "name": Key(one_text, "text", "A unique name."),
    "description": Key(lambda text: one_text(text) if text else "", "text", "Free text."),
}
COMMON_KEYS = ("name", "description", "cases_where")


def read_keys(given: dict[str, Any], problems: list[tuple[str, str]]) -> dict[str, Any]:
    parsed = {}
    for key, value in given.items():
        try:
            parsed[key] = KEYS[key].read(value)
        except Error as error:
            problems.append((key, f"{key}: {error}"))
    return parsed


def make_clause(name: object, given: dict[str, Any]) -> Clause:
    problems: list[tuple[str, str]] = []
    parsed = read_keys(given, problems)
    pattern = find_pattern(name)
    if pattern is None:
        hint = suggestion(str(name), [known.name for known in PATTERNS.values()])
        raise KeyedError(("pattern", f"unknown pattern {shown(name)}.{hint}"), *problems)
    problems += _misplaced_keys(pattern, given)

    window = {pattern.delta if key == "delta" else key: parsed[key] for key in ("delta", *WINDOW_KEYS) if key in parsed}
    low = window.get("exactly", window.get("at_least", 0))
    high = window.get("exactly", window.get("within", ENDLESS))
    least, most = pattern.occurrences
    least, most = parsed.get("min", 0 if "max" in parsed else least), parsed.get("max", most)
    if "exactly" in window and len(window) > 1:
        problems.append(("exactly", "exactly cannot go with within or at_least. Keep one window."))
    if low > high:
        problems.append(("at_least", "at_least is longer than within, so no delay fits. Swap them."))
    if most is not None and least > most:
        problems.append(("min", "min is above max, so no count fits. Swap them."))
    if both := set(parsed.get("same", ())) & set(parsed.get("different", ())):
        problems.append(("different", f"{listed(both)} cannot be both same and different. Keep one."))
    calendar = parsed.get("calendar")
    if calendar and calendar.hours is not None:
        problems += [
            (key, f"{key}: days and weeks are ambiguous on a calendar with hours. Write hours, such as 16h.")
            for key in ("delta", *WINDOW_KEYS)
            if key in parsed and counts_in(given[key], "d", "w")
        ]
    if problems:
        raise KeyedError(*problems)

    source = Selector(parsed.get("source", ()), parsed.get("source_where"))
    target = Selector(
        parsed.get("target") or parsed.get("activity", ()), parsed.get("target_where") or parsed.get("where")
    )
    same = (parsed.get("attribute", RESOURCE),) if "attribute" in pattern.optional else parsed.get("same", ())
    different = parsed.get("different", ())
    plain = not (same or different or calendar) and all(
        len(side.activities) <= 1 and not side.where for side in (source, target)
    )
    most = ENDLESS if most is None else most
    return Clause(pattern, source, target, low, high, least, most, same, different, calendar, plain, parsed)


def _misplaced_keys(pattern: Pattern, given: dict[str, Any]) -> list[tuple[str, str]]:
    own = (*pattern.required, *pattern.optional)
    problems = [
        (key, f"{pattern.name} does not take {key}. It takes {', '.join(own)}.")
        for key in given
        if key not in own and key not in COMMON_KEYS
    ]
    problems += [("pattern", f"{pattern.name} needs {key}. Add it.") for key in pattern.required if key not in given]
    if Span() in pattern.checks and not given.keys() & set(WINDOW_KEYS):
        problems.append(("pattern", f"{pattern.name} needs a window. Add within, at_least or exactly."))
    return problems
