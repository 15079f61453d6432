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
_PARTY = re.compile("customer|client|account|member|user|employee|vendor|supplier|patient|product|project|kunde")
# Orders of one customer may share a date by chance, but hardly this many.
_REPEATS = 3
_FAR = 3
_LEAST_GAP = 30 * DAY


def owners(times: dict[str, pl.Series], case: str, columns: Columns) -> dict[str, str]:
    """Return for each of these columns of times that is not the case's the column that names whose it is.

    `times` are the parsed values of some rows, the same for each column.
    """
    found = {name: owner for name in times if (owner := _nested_owner(name, case, columns, list(times)))}
    own = {name: values for name, values in times.items() if name not in found}
    # With only two, the other would be no process either.
    if len(own) < 3:
        return found
    timed = {part for name in times for part in parts_of(name, columns)}
    cases = _sample(columns[case], case)
    for name in own:
        written = _sample(step_column(name, columns), name)
        if not 1 < written.drop_nulls().n_unique() <= cases.filter(written.is_not_null()).n_unique() - _REPEATS:
            continue
        others = [values for other, values in own.items() if other != name]
        is_far = _is_far_from(own[name], others)
        for key in (key for key in columns if key != case and key not in timed):
            if (is_far or _PARTY.search(words_of(key))) and _decides(_sample(columns[key], key), written, cases):
                found[name] = key
                break
    return found


def _nested_owner(name: str, case: str, columns: Columns, times: list[str]) -> str | None:
    """Return the id of the nested record that has this time, if that record has a life of its own.

    It has if several cases share it, or if it has a time of the same name as the case's, such as its own creation.
    """
    if not (path := _PATH.fullmatch(name)) or case.startswith(name[: path.start(2)]):
        return None
    prefix = name[: path.start(2)]
    ids = [key for key in columns if key.startswith(prefix) and _OWN_ID.fullmatch(key.removeprefix(prefix))]
    has_twin = any(
        other != name and len(other) < len(name) and re.split("[./]", other)[-1] == path[2] for other in times
    )
    cases, written = _sample(columns[case], case), _sample(step_column(name, columns), name)
    for key in ids:
        if has_twin or _decides(_sample(columns[key], key), written, cases, repeats=1):
            return key
    return None


def _decides(keys: pl.Series, times: pl.Series, cases: pl.Series, repeats: int = _REPEATS) -> bool:
    """Tell whether each key goes with one time, although it comes in several cases."""
    rows = pl.DataFrame({"key": keys, "time": times, "case": cases}).drop_nulls()
    count = rows["key"].n_unique()
    if rows.height * 2 <= times.count() or rows.n_unique(["key", "case"]) < count + repeats:
        return False
    return rows.n_unique(["key", "time"]) == count


def _is_far_from(times: pl.Series, others: list[pl.Series]) -> bool:
    """Tell whether the times usually lie much further from the others than those do from each other."""
    steps = pl.DataFrame({str(place): values for place, values in enumerate(others)})
    first, last = steps.min_horizontal(), steps.max_horizontal()
    gap, span = pl.select(pl.max_horizontal(first - times, times - last)).to_series().median(), (last - first).median()
    return isinstance(gap, float) and isinstance(span, float) and gap > max(_FAR * span, _LEAST_GAP)


def _sample(values: pl.Series, name: str) -> pl.Series:
    return text_of(values.head(_SAMPLE_ROWS), name)
