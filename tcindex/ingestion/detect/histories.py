"""Recognising a history by its structure, whatever its columns are called, and offering the flags of each reading.

In a history a case has several rows. One column of times changes with them, while any others stay as they are.
"""

from __future__ import annotations

import re
import shlex
from collections.abc import Iterable
from typing import NamedTuple

import polars as pl

from tcindex.ingestion.detect.case_dates import may_be_event_time, words_of
from tcindex.ingestion.detect.steps import Guess, case_candidates, names_cases
from tcindex.ingestion.values.cells import text_of
from tcindex.ingestion.values.names import rank
from tcindex.ingestion.values.time_columns import Columns, parts_of, step_column

_SAMPLE_ROWS = 5000
_MOST_CASE_COLUMNS = 8
_STATE = re.compile(r"(?<![a-z])(state|status|stage|phase|event|action|transition|zustand|estado|statut|stato)$")
_FORMER = re.compile(r"(?<![a-z])(old|prev(ious)?|prior|former|from|before|alter?|von|anterior|ancien)(?![a-z])|^old")
_NUMBER = r"^[-+]?[0-9][0-9.,]*$"
# From 2000 to 2040, as a spreadsheet counts days.
_DAY_NUMBERS = 36526, 51136


class History(NamedTuple):
    """Holds the roles of a table that has an event in each row."""

    case: str
    timestamp: str
    activities: list[str]
    """The columns that could be the activity, the likeliest first."""
    has_case_times: bool
    """Whether the rows of a case repeat some other time, such as its opening."""
    is_evident: bool
    """Whether the case is named like one, and just one column like a state, which changes in most cases that can."""

    @property
    def roles(self) -> dict[str, str]:
        return {"case": self.case, "activity": self.activities[0], "timestamp": self.timestamp}

    @property
    def flags(self) -> str:
        return _flags((f"--{role}", column) for role, column in self.roles.items())


def find_history(columns: Columns, times: list[str], case: str | None) -> History | None:
    """Return how the table would be read as a history, if it can be. `times` are all its columns of times."""
    sample = {name: values.head(_SAMPLE_ROWS) for name, values in columns.items()}
    timed = {part for name in times for part in parts_of(name, columns)}
    named = [case] if case else [name for name in case_candidates(sample) if name not in timed]
    for key in (named or [name for name in sample if name not in timed])[:_MOST_CASE_COLUMNS]:
        cases = text_of(sample[key], key)
        if cases.count() < 0.95 * len(cases) or not (repeats := cases.count() - cases.drop_nulls().n_unique()):
            continue
        changes = {name: _changes(cases, text_of(step_column(name, sample), name)) for name in times}
        # A time of the case is corrected now and then, so it need not be quite constant.
        changing = [name for name, count in changes.items() if 10 * count > repeats]
        if len(changing) != 1 or 2 * changes[changing[0]] <= repeats or not may_be_event_time(changing[0]):
            continue
        labels = {name: text_of(values, name) for name, values in sample.items() if name != key and name not in timed}
        scores = {name: _changes(cases, values) for name, values in labels.items() if _could_be_activity(values)}
        activities = sorted(
            filter(scores.get, scores), key=lambda name: (_is_former(name), not _is_state(name), -scores[name])
        )
        filled = (cases.filter(step_column(name, sample).is_not_null()) for name in times if name != changing[0])
        has_case_times = any(2 * (len(own) - own.n_unique()) > repeats for own in filled)
        # Where no name speaks for a case, only a time that its rows repeat does.
        if activities and (named or has_case_times):
            states = [name for name in activities if _is_state(name) and not _is_former(name)]
            # The lines of an order have a status too, but seldom different ones.
            is_evident = len(states) == 1 and 2 * scores[states[0]] > cases.filter(cases.is_duplicated()).n_unique()
            return History(key, changing[0], activities, has_case_times, is_evident and bool(named))
    return None


def _changes(cases: pl.Series, values: pl.Series) -> int:
    """Return how many values the cases have beyond one each."""
    rows = pl.DataFrame({"case": cases, "value": values}).drop_nulls()
    return rows.n_unique() - rows["case"].n_unique()


def _could_be_activity(values: pl.Series) -> bool:
    is_filled, are_few = values.count() >= 0.95 * len(values), values.n_unique() <= max(len(values) // 5, 20)
    return is_filled and are_few and not values.str.contains(_NUMBER).all()


def _is_state(name: str) -> bool:
    return rank("activity", name) is not None or bool(_STATE.search(words_of(name)))


def _is_former(name: str) -> bool:
    """Tell whether a column is named as what a change left behind, which would put every event one row late."""
    return bool(_FORMER.search(words_of(name)))


def step_flags(case: str, steps: Iterable[str]) -> str:
    """Return the flags that read a table with a case in each row."""
    return _flags([("--case", case), *(("--step", column) for column in steps)])


def offered_steps(columns: Columns, guess: Guess, case: str | None) -> str | None:
    """Return flags for a table of steps that could not be guessed: its times are numbers, or its case has no name."""
    steps = guess.steps if len(guess.steps) > 1 else [name for name, own in columns.items() if _are_day_numbers(own)]
    if len(steps) < 2:
        return None
    timed = {part for name in (*steps, *guess.passed_over) for part in parts_of(name, columns)}
    sample = {name: values.head(_SAMPLE_ROWS) for name, values in columns.items()}
    others = [case] if case else dict.fromkeys([*case_candidates(sample), *sample])
    starts = step_column(steps[0], sample).drop_nulls().n_unique()
    for name in others:
        if name not in timed and sample[name].n_unique() >= 0.95 * starts and names_cases(name, sample, steps[0]):
            return step_flags(name, steps)
    return None


def _are_day_numbers(values: pl.Series) -> bool:
    if values.dtype != pl.String and not values.dtype.is_numeric():
        return False
    numbers = values.drop_nulls().head(50).cast(pl.String).str.replace(",", ".").cast(pl.Float64, strict=False)
    return len(numbers) > 0 and numbers.is_between(*_DAY_NUMBERS).fill_null(False).all()


def _flags(pairs: Iterable[tuple[str, str]]) -> str:
    return " ".join(f"{flag} {shlex.quote(column)}" for flag, column in pairs)
