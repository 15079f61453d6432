"""From an event table of whole cases to segments."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import polars as pl

from tcindex.ingestion.building.frames import sort_by_case, to_traces
from tcindex.ingestion.building.pairs import PairBuilder, Task
from tcindex.ingestion.building.threads import in_threads
from tcindex.model import tuning
from tcindex.model.arrays import Array, owners, spread
from tcindex.model.days import DayCounts
from tcindex.model.events import ACTIVITY
from tcindex.model.settings import Settings
from tcindex.model.traces import Runs, Traces, case_weights, event_pairs
from tcindex.store.catalog import SegmentInfo
from tcindex.store.columns import cut_into_row_groups
from tcindex.store.layout import Part
from tcindex.store.segment import Segment, column_parts


def cut_into_segments(events: pl.DataFrame, activities: list[str]) -> list[Traces]:
    """Divide an event table into the traces of each segment.

    Traces take a fraction of the table's memory, so let go of it before building them.
    Activity n is `activities[n - 1]`.
    """
    if events.is_empty():
        return []
    labels, lengths, order = sort_by_case(events)
    starts = np.cumsum(lengths) - lengths
    return [
        to_traces(
            events, order[spread(starts[cases], lengths[cases])], labels.gather(cases), lengths[cases], activities
        )
        for long in (False, True)
        for cases in _groups(np.flatnonzero((lengths > tuning.LONG_CASE) == long), lengths, events[ACTIVITY])
    ]


def _groups(cases: Array, lengths: Array, activities: pl.Series) -> list[Array]:
    """Return the fewest groups of about equal weight that each fit a segment."""
    if not len(cases):
        return []
    weights = np.cumsum(case_weights(lengths[cases]))
    total = int(weights[-1])
    count = -(-total // tuning.SEGMENT_WEIGHT)
    if total > count * tuning.SOURCE_WEIGHT:
        commonest = activities.unique_counts().to_numpy().max() / len(activities)
        count = max(count, math.ceil(total * commonest / tuning.SOURCE_WEIGHT))
    groups = np.split(cases, np.searchsorted(weights, np.arange(1, count) * (total / count)))
    return [group for group in groups if len(group)]


def build_segment(traces: Traces, settings: Settings, activities: list[str]) -> tuple[SegmentInfo, Iterator[Part]]:
    """Return a segment's description and its parts, which are built as they are taken."""
    runs = Runs(traces.activities, traces.case_of)
    info = describe(traces, runs, long=bool(traces.starts[1] > tuning.LONG_CASE))
    return info, build_parts(traces, runs, info, settings, activities)


def describe(traces: Traces, runs: Runs, long: bool) -> SegmentInfo:
    lengths = np.diff(traces.starts)
    by_frequency = runs.ids[np.argsort(-runs.event_counts, kind="stable")]
    weight = int(case_weights(lengths).sum())
    return SegmentInfo(
        size=len(lengths),
        built_weight=weight,
        block_capacity=tuning.BLOCK_ENTRIES,
        long=long,
        unpaired=sorted(by_frequency[0 if long else tuning.PAIRED_ACTIVITIES :].tolist()),
        attributes=list(traces.attributes),
        activities=runs.ids.tolist(),
        cases=len(lengths),
        event_pairs=int(event_pairs(lengths).sum()),
        weight=weight,
        case_counts=runs.case_counts.tolist(),
        event_counts=runs.event_counts.tolist(),
        span=[int(traces.times.min()), int(traces.times.max())],
        activity_starts=runs.starts[runs.bounds].tolist(),
        row_groups=cut_into_row_groups(runs.starts[runs.bounds]),
        repeating=runs.ids[runs.event_counts > runs.case_counts].tolist(),
        days=DayCounts.of(traces.activities, traces.times, traces.starts[:-1]),
    )


def without_cases(info: SegmentInfo, segment: Segment, cases: Array) -> SegmentInfo:
    """Return the description of a segment once these cases have died too."""
    events, lengths = segment.events_in(cases)
    runs = Runs(segment.activities.take(events), owners(lengths))
    counts = np.array([info.case_counts, info.event_counts])
    counts[:, np.searchsorted(info.activities, runs.ids)] -= [runs.case_counts, runs.event_counts]
    return replace(
        info,
        cases=info.cases - len(lengths),
        event_pairs=info.event_pairs - int(event_pairs(lengths).sum()),
        weight=max(info.weight - int(case_weights(lengths).sum()), 0),
        case_counts=counts[0].tolist(),
        event_counts=counts[1].tolist(),
        days=(info.days or segment.days).without(segment.count_days(cases)),
    )


def build_parts(
    traces: Traces, runs: Runs, info: SegmentInfo, settings: Settings, activities: list[str]
) -> Iterator[Part]:
    def tasks() -> Iterator[Task]:
        yield lambda: column_parts(traces, runs, info.row_groups or [])
        if not info.long:
            yield from PairBuilder(traces, runs, info.unpaired, info.block_capacity, settings, activities).tasks()

    for parts in in_threads(tasks()):
        yield from (part for part in parts if part.values)
