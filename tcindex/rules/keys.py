"""Every key of a rule, declared once. Loading, checking, naming and the schema all go by these declarations."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from typing import Any, Generic, TypeVar

from tcindex.rules import kinds
from tcindex.rules.kinds import Kind
from tcindex.rules.patterns import Pattern

T = TypeVar("T")

KEYS: dict[str, Key[Any]] = {}
"""By name, in the order in which a rule's readable form gives them."""


@dataclass(frozen=True, eq=False)
class Key(Generic[T]):
    name: str
    kind: Kind[T]
    help: str
    patterns: Callable[[Pattern], object] | None = None
    """Which patterns take it. With None all do, and so do combinations."""
    _: KW_ONLY
    required: bool = False
    phrase: str = "{key} {value}"
    """Its part of a rule's readable form."""
    excludes: tuple[str, ...] = ()
    """The keys that it cannot go with."""
    indexed: bool = False
    """Whether D can still answer a rule that has it. By default such a rule goes to the evaluator."""

    def __post_init__(self) -> None:
        KEYS[self.name] = self

    def fits(self, pattern: Pattern | None) -> bool:
        """None stands for a combination."""
        return self.patterns is None or (pattern is not None and bool(self.patterns(pattern)))


def _two_sided(pattern: Pattern) -> bool:
    return len(pattern.sides) == 2


def _one_sided(pattern: Pattern) -> bool:
    return len(pattern.sides) == 1


def _windowed(pattern: Pattern) -> bool:
    return pattern.timed and not pattern.delta


def _timed(pattern: Pattern) -> bool:
    return pattern.timed


def _matching(pattern: Pattern) -> bool:
    return bool(pattern.links) and pattern.name != "four_eyes"


def _only(*names: str) -> Callable[[Pattern], bool]:
    return lambda pattern: pattern.name in names


NAME = Key("name", kinds.TEXT, "A unique name.", phrase="", indexed=True)
DESCRIPTION = Key("description", kinds.FREE_TEXT, "Free text.", phrase="", indexed=True)

_SIDE: dict[str, Any] = {"required": True, "phrase": "", "indexed": True}
SOURCE = Key(
    "source", kinds.ACTIVITIES, "Activity A, or a list. In order patterns, the earlier one.", _two_sided, **_SIDE
)
TARGET = Key("target", kinds.ACTIVITIES, "Activity B, or a list.", _two_sided, **_SIDE)
ACTIVITY = Key("activity", kinds.ACTIVITIES, "The activity, or a list.", _one_sided, **_SIDE)
SOURCE_WHERE = Key("source_where", kinds.CONDITION, "Only events that pass count as the source.", _two_sided, phrase="")
TARGET_WHERE = Key("target_where", kinds.CONDITION, "Only events that pass count as the target.", _two_sided, phrase="")
WHERE = Key("where", kinds.CONDITION, "Only events that pass count as the activity.", _one_sided, phrase="")

DELTA = Key("delta", kinds.LENGTH, "The limit δ.", lambda pattern: pattern.delta, required=True, indexed=True)
WITHIN = Key("within", kinds.LENGTH, "The longest delay that fits, inclusive.", _windowed, indexed=True)
AT_LEAST = Key("at_least", kinds.LENGTH, "The shortest delay that fits, inclusive.", _windowed, indexed=True)
EXACTLY = Key(
    "exactly", kinds.LENGTH, "The only delay that fits.", _windowed, excludes=("within", "at_least"), indexed=True
)
MIN = Key("min", kinds.COUNT, "The fewest occurrences allowed.", _only("existence"), indexed=True)
MAX = Key("max", kinds.COUNT, "The most occurrences allowed.", _only("existence"), indexed=True)

ATTRIBUTE = Key(
    "attribute", kinds.ATTRIBUTE, "The attribute that must differ; by default the resource.", _only("four_eyes")
)
SAME = Key("same", kinds.ATTRIBUTES, "Attributes that both events of a match must share.", _matching)
DIFFERENT = Key("different", kinds.ATTRIBUTES, "Attributes in which both events of a match must differ.", _matching)

CALENDAR = Key("calendar", kinds.CALENDAR, "Count only the open hours of this calendar.", _timed, phrase="of open time")

CASES_WHERE = Key(
    "cases_where",
    kinds.CONDITION,
    "Apply only to cases in which some event passes.",
    phrase="in cases with {value}",
    indexed=True,
)

WINDOW = (DELTA, WITHIN, AT_LEAST, EXACTLY)


def keys_of(pattern: Pattern | None) -> list[Key[Any]]:
    """The keys that a pattern takes, or with None, a combination."""
    return [key for key in KEYS.values() if key.fits(pattern)]
