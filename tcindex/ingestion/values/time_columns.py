"""Times that are spread over two columns: a date, and a time of day."""

from __future__ import annotations

import re
from collections.abc import Mapping

import polars as pl

from tcindex.ingestion.values.cells import text_of
from tcindex.ingestion.values.names import simplified
from tcindex.ingestion.values.times.placeholders import without_blanks, without_words

Columns = Mapping[str, pl.Series]

JOIN = "+"
"""Between the names of a date column and a time column that are read as one."""

MIDNIGHT = r"[ T]0?0:00(?::00(?:\.0+)?)?$"
DATE_WORDS = re.compile("date|datum|day|dat$|fecha")
TIME_WORDS = re.compile("timeofday|time|uhrzeit|zeit|zet$|tijd|heure|hora|clock")
BOUNDS = {
    "start": re.compile("start(ed)?(at)?|beginn?|from|in|von|debut|inicio"),
    "timestamp": re.compile("end(ed?)?(at)?|finish(ed)?(at)?|complet(ed?|ion)(at)?|stop|to|until|out|bis|eind|fin"),
}


def parts_of(name: str, columns: Columns) -> list[str]:
    """Return the columns that a role's name stands for: itself, or a date and a time."""
    if name in columns:
        return [name]
    splits = [[name[:at], name[at + 1 :]] for at, letter in enumerate(name) if letter == JOIN]
    return next((split for split in splits if all(part in columns for part in split)), [])


def time_column(name: str, columns: Columns, clock_optional: bool = False) -> pl.Series:
    """Return a role's times. A date without its time of day is invalid or, with `clock_optional`, missing."""
    parts = parts_of(name, columns)
    if len(parts) == 1:
        return columns[name]
    date, clock = (text_of(columns[part], part) for part in parts)
    # SAP writes 083000, and a spreadsheet drops its first zero.
    clock = clock.str.replace(r"^([0-9]{1,2})([0-9]{2})([0-9]{2})$", "$1:$2:$3")
    clock = without_words(clock) if clock_optional else clock.fill_null("(no time)")
    return date.str.replace(MIDNIGHT, "") + " " + clock


def step_column(name: str, columns: Columns) -> pl.Series:
    """Return a step's times, with null where its date is empty, a word such as NULL, or all zeros."""
    date = columns[parts_of(name, columns)[0]]
    if date.dtype.is_numeric():
        date = date.replace(0, None)
    date = without_blanks(date)
    if name in columns:
        return date
    whole = time_column(name, columns, clock_optional=True).fill_null(text_of(date, name))
    return pl.select(pl.when(date.is_not_null()).then(whole)).to_series()


def shared_date(roles: Mapping[str, str], columns: Columns) -> str | None:
    """Return the date column that serves both the start and the end, if one does."""
    start, end = (parts_of(roles.get(role, ""), columns) for role in ("start", "timestamp"))
    return start[0] if len(start) == len(end) == 2 and start[0] == end[0] else None


def bound_of(name: str) -> str | None:
    """Return the role of a date or a time of day that is named as a start or an end."""
    stem = TIME_WORDS.sub("", DATE_WORDS.sub("", simplified(name)))
    return next((role for role, words in BOUNDS.items() if words.fullmatch(stem)), None)
