"""Telling a case's own times from those of something else in its row, such as its customer or its repository."""

from __future__ import annotations

import re

import polars as pl

from tcindex.ingestion.detect.case_dates import words_of
from tcindex.ingestion.values.cells import text_of
from tcindex.ingestion.values.time_columns import Columns, parts_of, step_column
from tcindex.model.timing.times import DAY

_SAMPLE_ROWS = 20_000
_PATH = re.compile(r"(.+)[./]([^./]+)")
_OWN_ID = re.compile("id|uuid|key|number|login|name|sys_id", re.IGNORECASE)
_PARTY = re.compile(
    "customer|client|account(?!ing)|member|user|employee|vendor|supplier|patient|subject|product(?!ion)|project|kunde"
)
# Orders of one customer may share a date by chance, but hardly this many.
_REPEATS = 3
_FAR = 3
_LEAST_GAP = 30 * DAY


def owners(times: dict[str, pl.Series], case: str, columns: Columns) -> dict[str, str]:
    """Return for each of these columns of times that is not the case's the column that names whose it is.

    `times` are the parsed values of some rows, the same for each column.
    """
    found = {name: owner for name in times if (owner := _nested_owner(name, case, columns, times))}
    own = {name: values for name, values in times.items() if name not in found}
    # With only two, the other would be no process either.
    if len(own) < 3:
        return found
    timed = {part for name in times for part in parts_of(name, columns)}
    cases = _sample(columns[case], case)
    for name in own:
        written = _sample(step_column(name, columns), name)
        dates, count = written.drop_nulls().n_unique(), cases.filter(written.is_not_null()).n_unique()
        if not 1 < dates <= count - _REPEATS:
            continue
        before, after, span = _distances(own[name], [values for other, values in own.items() if other != name])
        # Long after the rest, a shared time is as likely a step done in batches, such as a payment run or a release.
        is_anyones = before > max(_FAR * span, _LEAST_GAP)
        # Near the rest, a time that few cases share is a step too, as when a customer places two orders at once.
        is_a_partys = max(before, after) > _LEAST_GAP or count >= _REPEATS * dates
        for key in (key for key in columns if key != case and key not in timed):
            may_own = is_anyones or (is_a_partys and _PARTY.search(words_of(key)))
            if may_own and _decides(_sample(columns[key], key), written, cases):
                found[name] = key
                break
    return found


def _nested_owner(name: str, case: str, columns: Columns, times: dict[str, pl.Series]) -> str | None:
    """Return the id of the nested record that has this time, if that record has a life of its own.

    It has if several cases share it, or if it is older than the case and has a time of the same name as the case's.
    """
    if not (path := _PATH.fullmatch(name)) or case.startswith(name[: path.start(2)]):
        return None
    prefix = name[: path.start(2)]
    ids = [key for key in columns if key.startswith(prefix) and _OWN_ID.fullmatch(key.removeprefix(prefix))]
    has_twin = any(
        other != name and len(other) < len(name) and re.split("[./]", other)[-1] == path[2] for other in times
    )
    is_older = has_twin and not _begins_within_case(prefix, times)
    cases, written = _sample(columns[case], case), _sample(step_column(name, columns), name)
    for key in ids:
        if is_older or _decides(_sample(columns[key], key), written, cases, repeats=1):
            return key
    return None


def _begins_within_case(prefix: str, times: dict[str, pl.Series]) -> bool:
    """Tell whether a nested record usually comes about during the case, as an order's payment does."""
    depth = min(len(re.split("[./]", name)) for name in times)
    outer = [values for name, values in times.items() if len(re.split("[./]", name)) == depth]
    inner = [values for name, values in times.items() if name.startswith(prefix)]
    lead = (_side_by_side(inner).min_horizontal() - _side_by_side(outer).min_horizontal()).median()
    return isinstance(lead, float) and lead > 0


def _decides(keys: pl.Series, times: pl.Series, cases: pl.Series, repeats: int = _REPEATS) -> bool:
    """Tell whether each key goes with one time, although it comes in several cases."""
    rows = pl.DataFrame({"key": keys, "time": times, "case": cases}).drop_nulls()
    count = rows["key"].n_unique()
    if rows.height * 2 <= times.count() or rows.n_unique(["key", "case"]) < count + repeats:
        return False
    return rows.n_unique(["key", "time"]) == count


def _distances(times: pl.Series, others: list[pl.Series]) -> list[float]:
    """Return how long the times usually lie before the others, how long after them, and how long those last."""
    steps = _side_by_side(others)
    first, last = steps.min_horizontal(), steps.max_horizontal()
    medians = (gaps.median() for gaps in (first - times, times - last, last - first))
    return [median if isinstance(median, float) else 0 for median in medians]


def _side_by_side(times: list[pl.Series]) -> pl.DataFrame:
    return pl.DataFrame({str(place): values for place, values in enumerate(times)})


def _sample(values: pl.Series, name: str) -> pl.Series:
    return text_of(values.head(_SAMPLE_ROWS), name)
