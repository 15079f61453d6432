"""Habits as the lines of a Declare model."""

from __future__ import annotations

import re

from tcindex.discovery.deadlines import in_units
from tcindex.discovery.habits import ONCE, Habit
from tcindex.output.wording import visible

_TEMPLATES = {ONCE: "Absence2", "not_co_existence": "Not Responded Existence"}
_UNSAYABLE = ("four_eyes", "duration")
# The format has no quoting.
_SYNTAX = re.compile(r"[\[\]|]|, |(?:^|\s)#")


def declare_lines(habits: dict[str, Habit], finished_only: bool) -> list[str]:
    """What Declare cannot say is listed in comments."""
    sayable = {name: habit for name, habit in habits.items() if _can_say(habit)}
    lines = [f"activity {label}" for label in sorted({label for each in sayable.values() for label in each.activities})]
    if finished_only:
        lines += [
            "",
            "# Declare cannot leave running cases out, so these constraints may flag more than is counted here.",
        ]
    for name, habit in sayable.items():
        kept = habit.triggered - len(habit.exceptions)
        lines += ["", f"# {name} ({kept} of {habit.triggered} cases)", _constraint(habit)]
    if unsaid := [f"#   {visible(name)}" for name in habits if name not in sayable]:
        lines += ["", "# Left out, since Declare lacks the pattern or cannot spell the activity:", *unsaid]
    return lines


def _can_say(habit: Habit) -> bool:
    return habit.pattern not in _UNSAYABLE and all(
        label.isprintable() and not _SYNTAX.search(label) for label in habit.activities
    )


def _constraint(habit: Habit) -> str:
    template = _TEMPLATES.get(habit.pattern) or habit.pattern.replace("_", " ").title()
    window = ""
    if habit.within:
        amount, unit = in_units(habit.within)
        window = f"0,{amount},{unit[0]}"
    return f"{template}[{', '.join(habit.activities)}]{' |' * (len(habit.activities) + 1)}{window}"
