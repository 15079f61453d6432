"""Rows that are an earlier event but for further values, as when an export has gained or lost a column."""

from __future__ import annotations

from collections import defaultdict, deque
from collections.abc import Iterator
from typing import Any

import numpy as np
import polars as pl

from tcindex.ingestion.reconcile.updates import Tally, Update
from tcindex.model.arrays import Array
from tcindex.model.events import KEY, SOURCE, attribute_column, attribute_names
from tcindex.model.traces import RESOURCE

# A row's place, and its values by the number of their column.
_Row = tuple[int, dict[int, Any]]


def near_repeats(rows: pl.DataFrame, update: Update, tally: Tally) -> Iterator[tuple[Array, Array, Array]]:
    """Yield for each source the events that it repeats, their repeats, and whether each event gains a value.

    Events and repeats are given by their `row`, and `key` is a hash of the case, activity and time. One of the two may
    have further values. If each has a value that the other lacks, they are different events.
    """
    known = rows.filter(pl.col(SOURCE) == 0)
    for (source,), arriving in sorted(rows.filter(pl.col(SOURCE) > 0).partition_by(SOURCE, as_dict=True).items()):
        shape = update.shapes[source - 1]
        names = [name for name in map(attribute_column, shape.attributes) if name in rows]
        uncompared = {*shape.attributes, *shape.dropped, *update.inherited, RESOURCE}
        lacked = [attribute_column(name) for name in attribute_names(rows.columns) if name not in uncompared]
        further = _any(known.height, [known[name].is_not_null() for name in lacked])
        old_rows, new_rows = _pairs(known.select("key", *KEY, *names), arriving.select("key", *KEY, *names), further)
        old, new = known[old_rows], arriving[new_rows]
        gains = _any(old.height, [old[name].is_null() & new[name].is_not_null() for name in names])
        yield old["row"].to_numpy().astype(np.int64), new["row"].to_numpy().astype(np.int64), gains

        rest, added = _without(known, old_rows), _without(arriving, new_rows)
        compared = [*names, *lacked]
        rivals = added.select("key", *compared).join(rest.select("key", *compared).unique("key"), "key", suffix="\0")
        tally.conflicts += rivals.height
        tally.conflicting.update(name[1:] for name in compared if rivals[name].ne_missing(rivals[name + "\0"]).any())
        known = pl.concat([rest, old.with_columns(old[name].fill_null(new[name]) for name in names), added]).sort("row")


def _pairs(old: pl.DataFrame, new: pl.DataFrame, further: Array) -> tuple[Array, Array]:
    """Return the places of the rows that match, one for one.

    `further` says of each old row whether it has a value in a column that the new rows lack.
    """
    old, new = old.with_row_index("place"), new.with_row_index("place")
    old, new = old.join(new, "key", "semi", maintain_order="left"), new.join(old, "key", "semi", maintain_order="left")
    crowded = pl.concat(rows["key"].filter(rows["key"].is_duplicated()) for rows in (old, new))
    among_several = pl.col("key").is_in(crowded.implode())
    a, b = (rows.filter(~among_several).sort("key") for rows in (old, new))
    names = a.columns[2:]
    differ, a_has_more, b_has_more = (
        _any(a.height, [test(a[name], b[name]) for name in names])
        for test in (
            pl.Series.__ne__,
            lambda x, y: x.is_not_null() & y.is_null(),
            lambda x, y: x.is_null() & y.is_not_null(),
        )
    )
    a_has_more |= further[a["place"].to_numpy()]
    alone = np.column_stack([a["place"], b["place"]])[~(differ | (a_has_more & b_has_more))]
    groups: dict[int, tuple[list[_Row], list[_Row]]] = defaultdict(lambda: ([], []))
    for side, rows in enumerate((old, new)):
        for place, key, *values in rows.filter(among_several).iter_rows():
            groups[key][side].append((place, {at: value for at, value in enumerate(values) if value is not None}))
    others = np.array([pair for group in groups.values() for pair in _pairs_among(*group, further)], np.int64)
    old_rows, new_rows = np.concatenate([alone.astype(np.int64), others.reshape(-1, 2)]).T
    return old_rows, new_rows


def _pairs_among(old: list[_Row], new: list[_Row], further: Array) -> Iterator[tuple[int, int]]:
    """Yield the places of the matches among rows of one case, activity and time.

    Equal rows go first. Then the rows with the most values do, since they fit the fewest.
    """
    free = [
        dict(sorted(old, key=lambda row: (len(row[1]), further[row[0]]))),
        dict(sorted(new, key=lambda row: len(row[1]))),
    ]
    patterns = sorted({tuple(values) for side in free for values in side.values()}, key=lambda p: (-len(p), p))
    for pattern, lesser in [(None, 0), *((pattern, side) for pattern in patterns for side in (0, 1))]:
        waiting: dict[tuple[Any, ...], deque[int]] = defaultdict(deque)
        for place, values in free[lesser].items():
            may_gain = lesser == 1 or not further[place]
            if pattern is None or (pattern == tuple(values) and may_gain):
                waiting[tuple(values.items())].append(place)
        for place, values in list(free[1 - lesser].items()) if waiting else ():
            if places := waiting.get(tuple((at, values.get(at)) for at in pattern or values)):
                other = places.popleft()
                del free[1 - lesser][place], free[lesser][other]
                yield (place, other) if lesser else (other, place)


def _any(size: int, masks: list[pl.Series]) -> Array:
    return np.logical_or.reduce([np.zeros(size, bool), *(mask.fill_null(False).to_numpy() for mask in masks)])


def _without(rows: pl.DataFrame, places: Array) -> pl.DataFrame:
    keep = np.ones(rows.height, bool)
    keep[places] = False
    return rows.filter(keep)
