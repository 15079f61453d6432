"""Declares every key of a rule, once. Loading, checking, naming and the schema all go by these declarations."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from typing import Any, Generic, Literal, TypeVar

from tcindex.model.timing.periods import PERIODS
from tcindex.rules.language import kinds
from tcindex.rules.language.kinds import Kind
from tcindex.rules.language.patterns import Pattern

T_co = TypeVar("T_co", covariant=True)

Effect = Literal["indexed", "selects", "clock", "narrows"]
"""D answers as well with it; it picks among an activity's events; it changes the clock; it only takes matches away."""

KEYS: dict[str, Key[Any]] = {}
"""By name, in the order in which a rule's readable form gives them."""


@dataclass(frozen=True, eq=False)
class Key(Generic[T_co]):
    name: str
    kind: Kind[T_co]
    help: str
    patterns: Callable[[Pattern], object] | None = None
    """Which patterns take it. With None all do, and so do combinations."""
    _: KW_ONLY
    required: bool = False
    phrase: str = "{key} {value}"
    """Its part of a rule's readable form."""
    excludes: tuple[str, ...] = ()
    """The keys that it cannot go with."""
    needs: tuple[str, ...] = ()
    """It does nothing without one of these keys."""
    default: str | bool | None = None
    """The value that means the same as leaving it out."""
    effect: Effect | None = None
    """What an access path may assume of it. Without one, the evaluator reads every case of a rule that has it."""

    def __post_init__(self) -> None:
        KEYS[self.name] = self

    def fits(self, pattern: Pattern | None) -> bool:
        """Return whether a pattern takes this key. None stands for a combination."""
        return self.patterns is None or (pattern is not None and bool(self.patterns(pattern)))


def _two_sided(pattern: Pattern) -> bool:
    return len(pattern.sides) == 2


def _one_sided(pattern: Pattern) -> bool:
    return len(pattern.sides) == 1


def _windowed(pattern: Pattern) -> bool:
    return pattern.timed and not pattern.delta and pattern.name != "holds"


def _timed(pattern: Pattern) -> bool:
    return pattern.timed


def _matching(pattern: Pattern) -> bool:
    return bool(pattern.links) and pattern.name != "four_eyes"


def _linked(pattern: Pattern) -> bool:
    return bool(pattern.links)


def _with_room_between(pattern: Pattern) -> bool:
    return any(link.reach != "chain" for link in pattern.links)


def _only(*names: str) -> Callable[[Pattern], bool]:
    return lambda pattern: pattern.name in names


NAME = Key("name", kinds.TEXT, "A unique name.", phrase="", effect="indexed")
DESCRIPTION = Key("description", kinds.FREE_TEXT, "Free text.", phrase="", effect="indexed")

TAGS = Key("tags", kinds.TEXTS, "Words by which --tag picks rules.", phrase="", effect="indexed")
TOLERATE = Key(
    "tolerate", kinds.PERCENTAGE, "The highest rate that does not fail the check.", phrase="", effect="indexed"
)
OF_WHOLE_RULES = (TAGS, TOLERATE)

_SIDE: dict[str, Any] = {"required": True, "phrase": "", "effect": "indexed"}
SOURCE = Key(
    "source", kinds.ACTIVITIES, "Activity A, or a list. In order patterns, the earlier one.", _two_sided, **_SIDE
)
TARGET = Key("target", kinds.ACTIVITIES, "Activity B, or a list.", _two_sided, **_SIDE)
ACTIVITY = Key("activity", kinds.ACTIVITIES, "The activity, or a list.", _one_sided, **_SIDE)
SOURCE_WHERE = Key(
    "source_where",
    kinds.CONDITION,
    "Only events that pass count as the source.",
    _two_sided,
    phrase="",
    effect="selects",
)
TARGET_WHERE = Key(
    "target_where",
    kinds.CONDITION,
    "Only events that pass count as the target.",
    _two_sided,
    phrase="",
    effect="selects",
)
WHERE = Key(
    "where", kinds.CONDITION, "Only events that pass count as the activity.", _one_sided, phrase="", effect="selects"
)

DELTA = Key("delta", kinds.LENGTH, "The limit δ.", lambda pattern: pattern.delta, required=True, effect="indexed")
WITHIN = Key(
    "within",
    kinds.LIMIT,
    "The longest delay that fits, inclusive; or a table such as {by: priority, high: 4h, else: 5d}.",
    _windowed,
    effect="indexed",
)
OVER = Key(
    "over", kinds.LENGTH, "Only longer delays fit.", _windowed, excludes=("at_least", "exactly"), effect="indexed"
)
UNDER = Key(
    "under", kinds.LENGTH, "Only shorter delays fit.", _windowed, excludes=("within", "exactly"), effect="indexed"
)
AT_LEAST = Key("at_least", kinds.LENGTH, "The shortest delay that fits, inclusive.", _windowed, effect="indexed")
EXACTLY = Key(
    "exactly", kinds.LENGTH, "The only delay that fits.", _windowed, excludes=("within", "at_least"), effect="indexed"
)
MIN = Key("min", kinds.COUNT, "The fewest occurrences allowed.", _only("existence"), effect="indexed")
MAX = Key("max", kinds.COUNT, "The most occurrences allowed.", _only("existence"), effect="indexed")

ATTRIBUTE = Key(
    "attribute",
    kinds.ATTRIBUTE,
    "The attribute that must differ; by default the resource.",
    _only("four_eyes"),
    effect="narrows",
)
SAME = Key("same", kinds.ATTRIBUTES, "Attributes that both events of a match must share.", _matching, effect="narrows")
DIFFERENT = Key(
    "different",
    kinds.ATTRIBUTES,
    "Attributes in which both events of a match must differ.",
    _matching,
    effect="narrows",
)

MATCH = Key(
    "match",
    kinds.PAIR_FORMULA,
    "A formula over source.NAME and target.NAME that a match must make true.",
    _linked,
    phrase="where {value}",
)
UNTIL = Key(
    "until",
    kinds.ACTIVITIES,
    "Activities that must not lie between the two events.",
    _with_room_between,
    effect="narrows",
)

THAT = Key("that", kinds.TRACE_FORMULA, "The formula that must be true.", _only("holds"), required=True)
IN_ANY = Key("in_any", kinds.LENGTH, "Test the formula on every rolling window of this length.", _only("holds"))
IN_EACH = Key(
    "in_each", kinds.choice(*PERIODS), "Test the formula on each such period.", _only("holds"), excludes=("in_any",)
)
RESET_BY = Key(
    "reset_by",
    kinds.EVENTS,
    "Test the formula on pieces, each of which starts with one of these activities, or an event that passes.",
    _only("holds"),
    excludes=("in_any", "in_each"),
)

WINDOW = (DELTA, WITHIN, UNDER, AT_LEAST, OVER, EXACTLY, IN_ANY)
_A_WINDOW = tuple(key.name for key in WINDOW)
DUE = Key(
    "due",
    kinds.ATTRIBUTE,
    "The attribute that holds the deadline, in place of a window.",
    _only("response", "existence"),
    phrase="by its {value}",
    excludes=(*_A_WINDOW, "calendar", "one_to_one"),
    effect="clock",
)

CALENDAR = Key(
    "calendar", kinds.CALENDAR, "Count only the open hours of this calendar.", _timed, phrase="", effect="clock"
)
CLOCK = Key(
    "clock",
    kinds.choice("dates", "elapsed"),
    "dates: count the dates between two events, not the time.",
    _timed,
    phrase="",
    needs=_A_WINDOW,
    effect="clock",
)
STARTS = Key(
    "starts",
    kinds.choice(*(f"end of {period}" for period in PERIODS if period != "day")),
    "Count dates from the end of the earlier event's period.",
    lambda pattern: pattern.timed and pattern.name != "holds",
    phrase="from {value}",
    excludes=("paused_by",),
    needs=_A_WINDOW,
    effect="clock",
)
ROLL = Key(
    "roll",
    kinds.CALENDAR,
    "If the last date of within is closed on this calendar, move it to the next open one.",
    _windowed,
    phrase="or the next open date",
    excludes=("calendar", "paused_by"),
    needs=("within",),
    effect="clock",
)
PAUSED_BY = Key(
    "paused_by", kinds.EVENTS, "Activities or a condition that stop the clock.", _timed, needs=_A_WINDOW, effect="clock"
)
RESUMED_BY = Key(
    "resumed_by",
    kinds.EVENTS,
    "Activities or a condition that start it again; by default any other event.",
    _timed,
    needs=("paused_by",),
    effect="clock",
)
IF_BLANK = Key(
    "if_blank",
    kinds.choice("keep", "resume"),
    "What an event with none of the attributes of paused_by does to a pause. By default the index's values decide.",
    _timed,
    excludes=("resumed_by",),
    needs=("paused_by",),
    effect="clock",
)

IF_MISSING = Key(
    "if_missing",
    kinds.choice("flag", "pass"),
    "pass: flag a partner that is late, but not one that never comes.",
    lambda pattern: pattern.needs_partner,
    phrase="unless missing",
    needs=(*_A_WINDOW, "due"),
    default="flag",
)
ONE_TO_ONE = Key(
    "one_to_one",
    kinds.SWITCH,
    "Every trigger needs a match of its own.",
    _only("response", "precedence"),
    phrase="{key}",
    excludes=("different", "match", "if_missing"),
    default=False,
    effect="narrows",
)
TIES = Key(
    "ties",
    kinds.choice("order", "either"),
    "either: an event with the trigger's very timestamp counts as both before and after it.",
    _only("response", "precedence", "not_response", "not_precedence"),
    phrase="with ties in {value} order",
    excludes=("until", "one_to_one"),
    default="order",
)
PER = Key(
    "per",
    kinds.ATTRIBUTE,
    "Run on the events, of any case, that share a value of this attribute.",
    _only("response", "precedence", "not_response", "not_precedence", "responded_existence", "four_eyes", "holds"),
)
COUNT = Key(
    "count",
    kinds.choice("cases", "triggers"),
    "triggers: the rate, tolerate and groups go by triggers, not by cases.",
    lambda pattern: not pattern.delta or len(pattern.links) == len(pattern.checks),
    phrase="counting {value}",
    default="cases",
    effect="indexed",
)

CASES_WHERE = Key(
    "cases_where",
    kinds.CONDITION,
    "Apply only to cases in which some event passes.",
    phrase="in cases with {value}",
    effect="indexed",
)
CASES_WITH = Key(
    "cases_with",
    kinds.ACTIVITIES,
    "Apply only to cases with one of these activities.",
    phrase="in {key} {value}",
    effect="indexed",
)
CASES_WITHOUT = Key(
    "cases_without",
    kinds.ACTIVITIES,
    "Apply only to cases with none of these activities.",
    phrase="in {key} {value}",
    effect="indexed",
)
SCOPE = (CASES_WHERE, CASES_WITH, CASES_WITHOUT)


def keys_of(pattern: Pattern | None) -> list[Key[Any]]:
    """Return the keys that a pattern takes, or with None, a combination."""
    return [key for key in KEYS.values() if key.fits(pattern)]
