"""Keys that are each readable, but have no sensible meaning together. None is accepted and ignored."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from typing import Any

from tcindex.errors import listed, shown
from tcindex.model.timing.times import DAY_MS
from tcindex.rules.compiler.plan import Clause
from tcindex.rules.language import keys
from tcindex.rules.language.keys import KEYS, WINDOW, keys_of
from tcindex.rules.language.lengths import Length, lengths_in
from tcindex.rules.language.patterns import Pattern, Span

Problem = tuple[str, str]
"""The key that it is about, and the message."""


def misplaced_keys(pattern: Pattern, given: Collection[str], meant: Collection[str]) -> Iterator[Problem]:
    """Yield the keys that the pattern refuses or lacks. `meant` leaves out those that were given their default."""
    for name in given:
        key = KEYS[name]
        if not key.fits(pattern):
            own = ", ".join(key.name for key in keys_of(pattern) if key.patterns)
            yield name, f"{pattern.name} does not take {name}. It takes {own}."
        elif name not in meant:
            continue
        elif clashing := [other for other in key.excludes if other in meant]:
            yield name, f"{name} cannot go with {' or '.join(clashing)}. Keep one."
        elif key.needs and not any(other in given for other in key.needs):
            needed = " or ".join(other for other in key.needs if KEYS[other].fits(pattern))
            yield name, f"{name} does nothing without {needed}. Add that, or remove {name}."
    for key in KEYS.values():
        if key.required and key.name not in given and key.fits(pattern):
            yield "pattern", f"{pattern.name} needs {key.name}. Add it."
    if Span() in pattern.checks and not any(key.name in given for key in WINDOW):
        yield "pattern", f"{pattern.name} needs a window. Add within, at_least or exactly."


def scope_contradictions(values: dict[str, Any]) -> Iterator[Problem]:
    if (wanted := values.get("cases_with")) and set(wanted) <= set(values.get("cases_without", ())):
        yield "cases_without", f"no case is both with and without {listed(wanted)}. Keep one."


def contradictions(clause: Clause) -> Iterator[Problem]:
    yield from scope_contradictions(clause.values)
    low, high = "over" if clause[keys.OVER] else "at_least", "under" if clause[keys.UNDER] else "within"
    allows = " allows" * (low == "over" or high == "under")
    if clause.shortest and any(_is_longer(clause.shortest, limit, clause) for limit in lengths_in(clause.longest)):
        yield (
            low,
            f"{low} is longer than {high}{allows}, so no delay fits. Swap them.",
        )
    elif clause.high < 0:
        yield "under", "no delay is under zero. For events at the same time, write within: 0s."
    if clause.table and clause[keys.ONE_TO_ONE]:
        yield "one_to_one", "one_to_one cannot go with a table of limits. Write a rule for each limit."
    if clause[keys.IF_BLANK] and (pause := clause[keys.PAUSED_BY]) and pause.where is None:
        yield "if_blank", "if_blank does nothing where paused_by names activities. Give a condition, or remove it."
    if clause[keys.ROLL] and not clause.in_dates:
        yield "roll", "roll moves a date, but this rule counts elapsed time. Add clock: dates."
    if (that := clause[keys.THAT]) and not clause[keys.IN_ANY]:
        if clause[keys.CALENDAR] and not that.times_states:
            yield "calendar", "calendar does nothing without in_any or hours_in. Add one, or remove calendar."
        if clause[keys.COUNT] and clause[keys.PER]:
            yield "count", "under per, a piece belongs to several cases, so it is no one trigger. Remove count."
    if clause.least > clause.most:
        yield "min", "min is above max, so no count fits. Swap them."
    if both := set(clause.same) & set(clause.different):
        yield "different", f"{listed(both)} cannot be both same and different. Keep one."
    if clause[keys.PER] in clause.different:
        yield "different", f"under per, no two events differ in {shown(clause[keys.PER])}. Keep one."
    if clause[keys.IN_ANY] and (formula := clause[keys.THAT]):
        for reading in formula.readings:
            if reading.of not in ("sum", "count"):
                yield "that", f"that: in_any works with sum and count only. Remove {shown(reading.text)}, or in_any."
    yield from _of_dates(clause) if clause.in_dates else _of_open_hours(clause)


def _is_longer(first: Length, second: Length, clause: Clause) -> bool:
    """Return whether the first length exceeds the second, whichever the months are."""
    if (first.months is None) == (second.months is None):
        step = DAY_MS if clause.in_dates else 1
        return first.millis + first.nudge * step > second.millis + second.nudge * step
    if first.months is None:
        return first.millis > ((second.months or 0) * 31 + bool(clause[keys.CALENDAR])) * DAY_MS
    return not clause[keys.CALENDAR] and first.months * 28 * DAY_MS > second.millis


def _of_open_hours(clause: Clause) -> Iterator[Problem]:
    for key in WINDOW if clause.in_hours else ():
        if any(length.in_days or length.in_weeks for length in lengths_in(clause[key])):
            advice = "Write hours, such as 16h."
            yield key.name, f"{key.name}: days and weeks are ambiguous on a calendar with hours. {advice}"


def _of_dates(clause: Clause) -> Iterator[Problem]:
    cause = "clock: dates" if clause[keys.CLOCK] == "dates" else "months and years, which count dates"
    cause = "starts, which counts dates" if clause.period else cause
    calendar = clause[keys.CALENDAR]
    if clause[keys.CLOCK] == "elapsed":
        yield "clock", f"clock: elapsed cannot go with {cause}. Write days, or remove clock."
    if clause[keys.PAUSED_BY] and clause.in_months:
        yield "paused_by", "paused_by cannot go with months and years. Count running time in days or hours."
    if clause.in_hours:
        yield "calendar", f"a calendar with hours cannot go with {cause}. Use one with whole days."
    for key, length in ((own, length) for own in WINDOW for length in lengths_in(clause[own])):
        if length.months is not None:
            continue
        if length.in_less or length.millis % DAY_MS:
            yield key.name, f"{key.name}: parts of a day cannot go with {cause}. Write whole days, such as 2d."
        elif length.in_weeks and calendar and (calendar.open_weekdays < 7 or calendar.holidays or calendar.dates):
            yield key.name, f"{key.name}: weeks are ambiguous where some days are closed. Write open days, such as 5d."
