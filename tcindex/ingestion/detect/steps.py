"""Guessing at a table with a case in each row: which columns are its steps, and which names its cases."""

from __future__ import annotations

import re
import time
from collections.abc import Collection
from typing import NamedTuple

import polars as pl

from tcindex.errors import Error
from tcindex.ingestion.detect.case_dates import may_be_event_time, words_of
from tcindex.ingestion.detect.entities import owners
from tcindex.ingestion.detect.time_pairs import find_pairs
from tcindex.ingestion.journal import Journal
from tcindex.ingestion.values.cells import text_of
from tcindex.ingestion.values.names import POSSIBLE, is_row_index, rank, simplified
from tcindex.ingestion.values.time_columns import Columns, parts_of, step_column
from tcindex.ingestion.values.times.inference import looks_like_times, parsed_alone
from tcindex.ingestion.values.times.timestamps import TimeParser
from tcindex.model.plans import TimeForm
from tcindex.model.timing.times import DAY

_PLANNED = re.compile(
    r"estimat|expect|requir|promis|planned|schedul|target|forecast|warranty|since$|geplant|(requested|desired).?(deliv|ship)|need.?by"
    r"|(?<![a-z])(est|eta|etd|plan|limit|valid|next|eindt|vdatu|edatu|lfdat)(?![a-z])"
)
_BOOKKEEPING = re.compile(
    r"update|modif|modstamp|(?<![a-z])changed|(?<![a-z])(last)?viewed|sync|referenced|exported|extract|refresh|snapshot"
    r"|last.?(activity|login|seen|change)|version|(?<![a-z])(etl|aedat|as of|load(ed)? (ts|time|date))(?![a-z])"
    r"|aktualisiert|ge(ä|ae)ndert|änderung|bijgewerkt|gewijzigd|ac?tualiza|aggiorna|mise? à jour"
)
_NAMES_A_TIME = re.compile(r"time|date|(?<![a-z])(at|on|ts)$|ed$|start|end")
_LIKE_A_TIME = r"^[0-9]{1,4}[-/.]\w{1,3}[-/.][0-9]{2,4}([ T][0-9:. ]+([AP]M|Z)?)?$"
_NUMBERED = "(id|key|number|no|nr|num)"
# After the usual names of a case: what a system's rows are, what numbers them, and any other id.
_CASE_NAMES = [
    re.compile(
        "(issue|incident|ticket|(work|sales|purchase)?order|(service)?request|sr|complaint|claim|invoice|encounter"
        f"|admission|hadm|stay|visit|application|permit|po|booking|shipment){_NUMBERED}?"
        "|vbeln|ebeln|belnr|aufnr|qmnum|banfn"
    ),
    re.compile(f"(unique)?{_NUMBERED}|ref(erence)?"),
    re.compile(f"(?!row|line).+{_NUMBERED}|name|patient|instance"),
]
_SAMPLE_ROWS = 2000
_NEARLY_ALL = 0.95
_LIFETIME = 15 * 365 * DAY
_MANY_ROWS = 20


class Guess(NamedTuple):
    """Holds the columns of times in a table, as steps and as others."""

    steps: list[str]
    """In the order in which they usually come."""
    passed_over: dict[str, str]
    """The other columns of times, each with the reason."""
    times: dict[str, pl.Series]
    """The steps' values in some rows."""


def guess_steps(
    columns: Columns, pattern: str | None, known: Collection[str] = (), taken: Collection[str] = ()
) -> Guess:
    """Find the steps among the columns. The `known` ones stay, and the `taken` columns are not looked at."""
    pairs = [pair for pair in find_pairs(columns) if pair not in known]
    used = {part for name in (*known, *taken) for part in parts_of(name, columns)}
    pairs = [pair for pair in pairs if used.isdisjoint(parts_of(pair, columns))]
    used |= {part for pair in pairs for part in parts_of(pair, columns)}
    names = [*known, *pairs, *(name for name in columns if name not in used)]
    times = _sampled_times(
        [name for name in names if name in known or _holds_times(name, columns, pattern)], columns, pattern
    )
    passed_over = {name: reason for name in times if name not in known and (reason := _named_as_no_step(name))}
    steps = {name: values for name, values in times.items() if name not in passed_over}
    for name in steps.keys() - known:
        if reason := _unlike_a_step(steps[name], [values for other, values in steps.items() if other != name]):
            passed_over[name] = reason
    found = [name for name in steps if name not in passed_over]
    values = {name: times[name] for name in found}
    if set(found) <= set(known):
        return Guess(list(known), passed_over, values)
    # Of steps with equal times, such as an order and its payment, the one that more rows have comes first.
    place = {
        name: (sum(_usually_before(times[other], times[name]) for other in found), times[name].null_count())
        for name in found
    }
    in_order = [*sorted(found, key=place.__getitem__), *(name for name in known if name not in found)]
    return Guess(in_order, passed_over, values)


def own_steps(guess: Guess, case: str, columns: Columns, known: Collection[str] = ()) -> Guess:
    """Return the guess less the new steps that belong to something other than the case."""
    if set(guess.steps) <= set(known):
        return guess
    foreign = {name: key for name, key in owners(guess.times, case, columns).items() if name not in known}
    reasons = {name: f"it goes with {key}, and not with the case" for name, key in foreign.items()}
    return Guess([name for name in guess.steps if name not in foreign], guess.passed_over | reasons, guess.times)


def has_some_times(values: pl.Series) -> bool:
    return values.dtype == pl.String and values.head(_SAMPLE_ROWS).str.contains(_LIKE_A_TIME).any()


def guess_case(columns: Columns, first_step: str | None, preferred: str | None = None) -> str | None:
    """Return the best named of the columns that are filled in, and whose equal values go with one first step."""
    candidates = [*filter(None, [preferred]), *case_candidates(columns)]
    return next((name for name in candidates if names_cases(name, columns, first_step)), None)


def case_candidates(columns: Columns) -> list[str]:
    """Return the columns that are named like a case or an id, the likeliest first."""
    blank = min(values.null_count() for values in columns.values())
    ranked = sorted((place, at, name) for at, name in enumerate(columns) if (place := _case_rank(name)) is not None)
    # One with gaps would make bad rows, so it comes last.
    return sorted((name for *_, name in ranked), key=lambda name: columns[name].null_count() > blank)


def names_cases(name: str, columns: Columns, first_step: str | None) -> bool:
    """Tell whether a column's equal values go with one time of the first step. With no step, none may come twice."""
    rows = pl.DataFrame({"case": text_of(columns[name], name)})
    rows = rows.with_columns(time=step_column(first_step, columns) if first_step else pl.int_range(pl.len()))
    rows = rows.drop_nulls("time").head(50 * _SAMPLE_ROWS)
    return (
        rows["case"].count() >= _NEARLY_ALL * rows.height and rows["case"].n_unique() >= _NEARLY_ALL * rows.n_unique()
    )


def _case_rank(name: str) -> int | None:
    if rank("case", name) not in (None, POSSIBLE):
        return -1
    fits = (place for place, names in enumerate(_CASE_NAMES) if names.fullmatch(simplified(name)))
    return None if is_row_index(name) else next(fits, None)


def _holds_times(name: str, columns: Columns, pattern: str | None) -> bool:
    values = step_column(name, columns).drop_nulls().head(50)
    if not pattern and not looks_like_times(values):
        return False
    # A phone number or an id can pass for seconds since 1970.
    numbers = not values.dtype.is_temporal() and text_of(values, name).str.contains(r"^[0-9]{9,}(\.0)?$").any()
    return not numbers or bool(_NAMES_A_TIME.search(words_of(name)))


def _sampled_times(names: list[str], columns: Columns, pattern: str | None) -> dict[str, pl.Series]:
    """Return some times of the columns that mostly hold one, in the order of day and month that fits them best."""
    written = {name: step_column(name, columns) for name in names}
    # A late step may have no value in the first rows.
    filled = [values.is_not_null().arg_true().head(_SAMPLE_ROWS // 10) for values in written.values()]
    rows = pl.concat([pl.Series(dtype=pl.UInt32), *filled]).unique().sort()
    written = {name: values.gather(rows) for name, values in written.items()}
    readings = [{name: _parsed(values, pattern, first) for name, values in written.items()} for first in (True, False)]
    best = max(readings, key=lambda times: sum(values.count() for values in times.values()))
    return {name: values for name, values in best.items() if 2 * values.count() > written[name].count()}


def _parsed(values: pl.Series, pattern: str | None, day_first: bool) -> pl.Series:
    try:
        return parsed_alone(values, "", TimeParser(Journal(""), TimeForm(pattern, None, day_first)), order_given=True)
    except Error:
        return pl.repeat(None, len(values), dtype=pl.Int64, eager=True)


def _named_as_no_step(name: str) -> str | None:
    if not may_be_event_time(name.removeprefix("case:")) or _PLANNED.search(words_of(name)):
        return "a planned time or a fixed date"
    return "bookkeeping" if _BOOKKEEPING.search(words_of(name)) else None


def _unlike_a_step(times: pl.Series, others: list[pl.Series]) -> str | None:
    gaps = [gap for other in others if isinstance(gap := (other - times).median(), float)]
    if len(gaps) > 1 and min(gaps) > _LIFETIME:
        return "many years before the rest"
    now = time.time() * 10**6
    is_one_date = times.drop_nulls().n_unique() == 1 and (times.count() > 1 or not times.has_nulls())
    if is_one_date and (times > now).all() and any((other < now).any() for other in others):
        return "one date in the future, which stands for none"
    constant = times.count() >= _MANY_ROWS and times.n_unique() == 1 and any(other.n_unique() > 2 for other in others)
    if constant and all((other <= times).all() for other in others):
        return "the same in every row, as the time of an export is"
    return None


def _usually_before(first: pl.Series, second: pl.Series) -> bool:
    """Tell whether the first time is more often the earlier. A bare date says nothing of the order within its day."""
    if (first % DAY == 0).all() or (second % DAY == 0).all():
        first, second = first // DAY, second // DAY
    return (first < second).sum() > (first > second).sum()
