"""What differs between two versions of some cases."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import polars as pl

from tcindex.ingestion.building.frames import sort_by_case
from tcindex.ingestion.reconcile.duplicates import fingerprints
from tcindex.model.arrays import Array, offsets_of, spread
from tcindex.model.events import CASE, KEY


class Difference(NamedTuple):
    cases: pl.Series
    """Those of the first version that are not the same in the second, be it only in the order of equal times."""
    added: pl.DataFrame
    changed: pl.DataFrame
    """The events that take the place of one of their activity, with another time or other values."""
    removed: int


def difference(before: pl.DataFrame, after: pl.DataFrame) -> Difference:
    before, after = (events.with_columns(print=fingerprints(events, with_resource=True)) for events in (before, after))
    cases = _traces(before).join(_traces(after), [CASE, "print"], "anti")[CASE]
    before, after = (events.filter(pl.col(CASE).is_in(cases.implode())) for events in (before, after))
    paired = []
    for columns in (["print"], KEY, KEY[:2]):
        old, new = (events.select(columns).hash_rows().to_numpy() for events in (before, after))
        unpaired = surplus(new, old)
        paired.append(after.filter(~unpaired))
        before, after = before.filter(surplus(old, new)), after.filter(unpaired)
    return Difference(cases, after, pl.concat(paired[1:]), before.height)


def _traces(events: pl.DataFrame) -> pl.DataFrame:
    """Return a fingerprint of each case."""
    if events.is_empty():
        return events.select(CASE, "print")
    labels, lengths, order = sort_by_case(events)
    weights = (2 * spread(np.zeros_like(lengths), lengths) + 1).astype(np.uint64)
    prints = np.add.reduceat(events["print"].to_numpy()[order] * weights, offsets_of(lengths)[:-1])
    return pl.DataFrame({CASE: labels, "print": prints})


def surplus(keys: Array, others: Array) -> Array:
    """Return a mask of the keys that are left once each of the others has taken the first free one that equals it."""
    order, others = np.argsort(keys, kind="stable"), np.sort(others)
    ordered, left = keys[order], np.zeros(len(keys), bool)
    copy = np.arange(len(keys)) - ordered.searchsorted(ordered)
    left[order] = copy >= others.searchsorted(ordered, "right") - others.searchsorted(ordered)
    return left
