"""Giving the stored events their resource, once one of their attributes has been named as that."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import polars as pl

from tcindex.ingestion.reconcile.updates import ResourceChange
from tcindex.model.events import ACTIVITY, CASE, attribute_column
from tcindex.model.traces import RESOURCE
from tcindex.store.segment import Segment

_RESOURCE = attribute_column(RESOURCE)


def with_resources(stored: pl.DataFrame, changes: Sequence[ResourceChange]) -> tuple[pl.DataFrame, pl.Series]:
    """Return the events with their new resources, and the case of each event whose resource has changed."""
    if stored.is_empty() or not changes:
        return stored, stored[CASE].clear()
    before = _values(stored, RESOURCE)
    for change in changes:
        stored = stored.with_columns(_resources(stored, change))
    return stored, stored[CASE].filter(before.ne_missing(stored[_RESOURCE]))


def may_change(segment: Segment, change: ResourceChange) -> bool:
    """Tell whether any event of a segment may get another resource, without turning its events into text."""
    named, resource = segment.attribute(change.attribute), segment.attribute(RESOURCE)
    if named is None:
        return any(name in segment.info.attributes for name in change.former)
    return resource is None or not (
        np.array_equal(named.values.blob, resource.values.blob)
        and np.array_equal(named.codes.whole(), resource.codes.whole())
    )


def _resources(events: pl.DataFrame, change: ResourceChange) -> pl.Series:
    named, had = _values(events, change.attribute), _values(events, RESOURCE)
    if change.whole_numbers:
        named = named.str.replace(r"^(-?[0-9]+)\.0+$", "$1")
    # Where the new column is blank, a former one must not stand in for it.
    outdated = pl.any_horizontal(False, *(had.eq_missing(_values(events, name)) for name in change.former))
    of_own = pl.when(outdated).then(named).otherwise(named.fill_null(had))
    of_others = had if change.of_case else had.fill_null(named)
    chosen = pl.when(pl.col(ACTIVITY).is_in(change.activities)).then(of_own).otherwise(of_others)
    return events.select(chosen.alias(_RESOURCE)).to_series()


def _values(events: pl.DataFrame, attribute: str) -> pl.Series:
    return events.get_column(attribute_column(attribute), default=events[CASE].clear(events.height))
