"""A habit as a rule, with a name that reads as a sentence and its counts as the description."""

from __future__ import annotations

from typing import Any

from tcindex.discovery.deadlines import in_units
from tcindex.discovery.habits import ONCE, Habit
from tcindex.model.texts import counted

# The name, and which cases trigger it.
_WORDS = {
    "response": ("{0} is followed by {1}", " with {0}"),
    "precedence": ("{0} comes before {1}", " with {1}"),
    "alternate_response": ("Each {0} is followed by {1} before the next {0}", " with {0}"),
    "alternate_precedence": ("Each {1} has a new {0} before it", " with {1}"),
    "chain_response": ("{0} is directly followed by {1}", " with {0}"),
    "chain_precedence": ("{0} comes directly before {1}", " with {1}"),
    "not_response": ("{0} is never followed by {1}", " with {0}"),
    "not_co_existence": ("{0} and {1} are never in one case", " with either"),
    "four_eyes": ("{0} and {1} are done by different people", " with both"),
    "existence": ("Every case has {0}", ""),
    ONCE: ("{0} happens at most once", " with {0}"),
    "init": ("A case starts with {0}", ""),
    "end": ("A case ends with {0}", ""),
    "duration": ("A case is over", ""),
}
_TIMED = {"precedence": "{1} comes within {limit} after {0}"}


def name_of(habit: Habit) -> str:
    name = _WORDS[habit.pattern][0]
    if habit.within is None:
        return name.format(*habit.activities)
    return _TIMED.get(habit.pattern, name + " within {limit}").format(*habit.activities, limit=_limit(habit.within))


def keys_for(habit: Habit, closed_by: tuple[str, ...]) -> dict[str, Any]:
    """All but its name and its scope."""
    noun, whose = "finished case" if closed_by else "case", _WORDS[habit.pattern][1].format(*habit.activities)
    kept, exceptions = habit.triggered - len(habit.exceptions), len(habit.exceptions)
    remark = counted(exceptions, "exception").replace(",", "") if exceptions else "No exception"
    keys: dict[str, Any] = {
        "description": f"Holds in {kept} of {habit.triggered} {noun}s{whose}. {remark}.",
        "pattern": "existence" if habit.pattern == ONCE else habit.pattern,
    }
    keys |= zip(("activity",) if len(habit.activities) == 1 else ("source", "target"), habit.activities, strict=False)
    if habit.within:
        keys["within"] = _limit(habit.within)
    if habit.pattern == ONCE:
        keys["max"] = 1
    return keys


def _limit(millis: int) -> str:
    return counted(*in_units(millis)).replace(",", "")
