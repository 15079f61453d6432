"""Which columns of dates and of times of day belong together."""

from __future__ import annotations

import re
from itertools import pairwise

import polars as pl

from tcindex.ingestion.values.cells import text_of
from tcindex.ingestion.values.names import POSSIBLE, USUAL, rank, simplified
from tcindex.ingestion.values.time_columns import BOUNDS, DATE_WORDS, JOIN, MIDNIGHT, TIME_WORDS, Columns, bound_of
from tcindex.ingestion.values.times.inference import looks_like_times
from tcindex.ingestion.values.times.placeholders import without_words

_TIME_OF_DAY = r"^[0-9]{1,2}:[0-9]{2}(?::[0-9]{2}(?:[.,][0-9]+)?)?\s*(?:[AaPp]\.?[Mm]\.?)?\s*(?:Z|[+-][0-9:]{2,5})?$"
_NOT_A_TIME_OF_DAY = re.compile("duration|dauer|elapsed|wait|spent|processing|lead|cycle|tracked|inh(ou)?rs|inmin")
# One whole timestamp column is a better guess than two halves.
_PAIR_RANK = (USUAL + POSSIBLE) / 2


def has_dates_only(sample: pl.Series) -> bool:
    dates = sample.str.replace(MIDNIGHT, "")
    return not dates.str.contains(":|^[0-9]{9}").any() and looks_like_times(dates)


def find_pairs(columns: Columns) -> dict[str, dict[str, float]]:
    """Return each date and time of day that belong together, with their rank for the roles that their names fit."""
    named = [
        name for name, own in columns.items() if own.dtype == pl.Time or not _NOT_A_TIME_OF_DAY.search(simplified(name))
    ]
    heads = {name: (columns[name].drop_nulls() if bound_of(name) else columns[name]).head(200) for name in named}
    clocks = [name for name, values in heads.items() if _is_time_of_day(name, values)]
    samples = {name: _words_left_out(values, name) for name, values in heads.items() if clocks}
    dates = [name for name, values in samples.items() if name not in clocks and has_dates_only(values)]
    event_dates = [date for date in dates if rank("timestamp", date) is not None] or dates
    date_of = {}
    for clock in clocks:
        stem = TIME_WORDS.sub("", simplified(clock))
        partners = [date for date in dates if DATE_WORDS.sub("", simplified(date)) == stem]
        if not partners and len(clocks) == 1 and TIME_WORDS.search(simplified(clock)):
            partners = event_dates
        if len(partners) != 1 and not stem:
            # A bare `time` goes with the date on its left.
            partners = [date for date, after in pairwise(columns) if after == clock and date in dates]
        if len(partners) == 1:
            date_of[clock] = partners[0]

    pairs = {date + JOIN + clock: dict.fromkeys(_roles_of(date), _PAIR_RANK) for clock, date in date_of.items()}
    if bounds := _start_and_end(clocks, columns):
        shared = [date_of[clock] for clock in bounds.values() if clock in date_of] or event_dates
        own_dates = {name for name in columns if bound_of(name) and DATE_WORDS.search(simplified(name))}
        if len(shared) == 1 and own_dates <= set(shared):
            pairs |= {shared[0] + JOIN + clock: {role: _PAIR_RANK} for role, clock in bounds.items()}
    return pairs


def _start_and_end(clocks: list[str], columns: Columns) -> dict[str, str]:
    """Return the times of day for both, or nothing. The end's column is blank while no activity has ended."""
    starts, ends = ([clock for clock in clocks if bound_of(clock) == role] for role in ("start", "timestamp"))
    if starts and not ends:
        named = [name for name in columns if bound_of(name) == "timestamp" and TIME_WORDS.search(simplified(name))]
        ends = [name for name in named if not without_words(columns[name]).count()]
    return {"start": starts[0], "timestamp": ends[0]} if len(starts) == len(ends) == 1 else {}


def _roles_of(date: str) -> list[str]:
    stem = DATE_WORDS.sub("", simplified(date))
    return [role for role in BOUNDS if any(rank(role, stem + suffix) is not None for suffix in ("timestamp", "time"))]


def _is_time_of_day(name: str, values: pl.Series) -> bool:
    is_named = TIME_WORDS.search(simplified(name))
    # Few columns of a wide table have a colon.
    if not is_named and values.dtype == pl.String and ":" not in "".join(filter(None, values.to_list())):
        return False
    sample = _words_left_out(values, name)
    compact = is_named and sample.str.contains("^[0-9]{5,6}$").all()
    return len(sample) > 0 and (bool(compact) or sample.str.contains(_TIME_OF_DAY).sum() * 2 > len(sample))


def _words_left_out(values: pl.Series, name: str) -> pl.Series:
    return without_words(text_of(values, name)).drop_nulls()
