"""From an event table of whole cases to segments."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import polars as pl

from tcindex.build import tuning
from tcindex.build.frames import sort_by_case, to_traces
from tcindex.build.pairs import PairBuilder, Task
from tcindex.build.threads import in_threads
from tcindex.model.arrays import Array, owners, spread
from tcindex.model.settings import Settings
from tcindex.model.traces import Runs, Traces, event_pairs
from tcindex.store.catalog import SegmentInfo
from tcindex.store.layout import Part
from tcindex.store.segment import column_parts


def build_segments(
    events: pl.DataFrame, settings: Settings, activities: list[str]
) -> Iterator[tuple[SegmentInfo, Iterator[Part]]]:
    """Each segment's parts are built as they are taken. Activity n is `activities[n - 1]`."""
    if events.is_empty():
        return
    labels, lengths, order = sort_by_case(events)
    starts = np.cumsum(lengths) - lengths
    for long in (False, True):
        for cases in _cut(np.flatnonzero((lengths > tuning.LONG_CASE) == long), lengths):
            rows = order[spread(starts[cases], lengths[cases])]
            traces = to_traces(events, rows, labels.gather(cases), lengths[cases], activities)
            runs = Runs(traces.activities, traces.case_of)
            info = describe(traces, runs, long)
            yield info, build_parts(traces, runs, info, settings, activities)


def _cut(cases: Array, lengths: Array) -> list[Array]:
    """Split into the fewest groups of about equal weight that each fit a segment."""
    if not len(cases):
        return []
    weights = np.cumsum(tuning.weights(lengths[cases]))
    count = -(-int(weights[-1]) // tuning.SEGMENT_WEIGHT)
    groups = np.split(cases, np.searchsorted(weights, np.arange(1, count) * (weights[-1] / count)))
    return [group for group in groups if len(group)]


def describe(traces: Traces, runs: Runs, long: bool) -> SegmentInfo:
    lengths = np.diff(traces.starts)
    by_frequency = runs.ids[np.argsort(-runs.event_counts, kind="stable")]
    weight = int(tuning.weights(lengths).sum())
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
    )


def without_cases(info: SegmentInfo, activities: Array, lengths: Array) -> SegmentInfo:
    """The description of a segment once the cases with these traces have died."""
    runs = Runs(activities, owners(lengths))
    counts = np.array([info.case_counts, info.event_counts])
    counts[:, np.searchsorted(info.activities, runs.ids)] -= [runs.case_counts, runs.event_counts]
    return replace(
        info,
        cases=info.cases - len(lengths),
        event_pairs=info.event_pairs - int(event_pairs(lengths).sum()),
        weight=max(info.weight - int(tuning.weights(lengths).sum()), 0),
        case_counts=counts[0].tolist(),
        event_counts=counts[1].tolist(),
    )


def build_parts(
    traces: Traces, runs: Runs, info: SegmentInfo, settings: Settings, activities: list[str]
) -> Iterator[Part]:
    def tasks() -> Iterator[Task]:
        yield lambda: column_parts(traces, runs)
        if not info.long:
            yield from PairBuilder(traces, runs, info.unpaired, info.block_capacity, settings, activities).tasks()

    for parts in in_threads(tasks()):
        yield from (part for part in parts if part.values)
