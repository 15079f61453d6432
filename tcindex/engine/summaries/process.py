"""The directly-follows graph: which activity comes right after which, how often and how soon."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tcindex.engine.context import Context
from tcindex.engine.scan.segments import each_segment
from tcindex.engine.scan.traces import SegmentTraces
from tcindex.errors import Error
from tcindex.model.arrays import Array, changes, offsets_of, spread, stable_order
from tcindex.model.cancellation import checkpoint


class ProcessActivity(NamedTuple):
    """`starts` and `ends` count the cases that it opens and closes."""

    name: str
    events: int
    cases: int
    starts: int
    ends: int


class ProcessPath(NamedTuple):
    """How often, and in how many cases, the target is the very next event. The median is the lower one."""

    source: str
    target: str
    events: int
    cases: int
    median_ms: int


@dataclass(frozen=True)
class Process:
    """Both lists have the most events first, and then go by name."""

    activities: list[ProcessActivity]
    paths: list[ProcessPath]
    path_count: int
    """Those that `top` left out count too."""


class _Tally(NamedTuple):
    """Events by key. They are in runs, one for each key, in the order of `keys`."""

    keys: Array
    events: Array
    cases: Array


def directly_follows(context: Context, top: int | None) -> Process:
    """Only the pairs that occur take room, however many activities there are."""
    if top is not None and top < 0:
        raise Error(f"top is {top}. Give a number of paths, or None for all.")
    # Activities are numbered by name here, so that ties fall the same way however the log was ingested.
    names = sorted(context.catalog.activities)
    numbers = np.zeros(len(names) + 1, np.int64)
    numbers[[context.activity_id(name) for name in names]] = np.arange(len(names))
    if not (parts := each_segment(context, lambda traces: _count(traces, numbers)).values()):
        return Process([], [], 0)
    counts, tallies, delays = zip(*parts, strict=True)
    activities = map(ProcessActivity, names, *np.sum(counts, axis=0).tolist())
    rows, path_count = _merged(_Tally(*map(np.concatenate, zip(*tallies, strict=True))), delays, top)
    paths = [
        ProcessPath(names[key // len(names)], names[key % len(names)], events, cases, median * context.tick_ms)
        for key, events, cases, median in rows.tolist()
    ]
    return Process(sorted((one for one in activities if one.events), key=lambda one: -one.events), paths, path_count)


def _count(traces: SegmentTraces, numbers: Array) -> tuple[Array, _Tally, Array]:
    """Four rows of counts by activity, the tally of the paths, and their delays in ticks."""
    ids, times, case = traces.activities, traces.times.whole(), traces.trace_of
    if (mask := traces.context.masks.get(traces.number)) is not None:
        at = np.flatnonzero(mask.take(case))
        ids, times, case = ids.take(at), times.take(at), case.take(at)
    ids, first, kinds = numbers.take(ids), changes(case), len(numbers) - 1
    counts, (activities, _) = np.zeros((4, kinds), np.int64), _tally(ids, case)
    counts[:2, activities.keys] = activities.events, activities.cases
    counts[2:] = [np.bincount(ids.compress(edge), minlength=kinds) for edge in (first, np.roll(first, -1))]
    at = np.flatnonzero(~first[1:])
    paths, order = _tally(ids.take(at) * kinds + ids[1:].take(at), case.take(at))
    return counts, paths, np.diff(times // (traces.context.tick_ms * 1000)).take(at.take(order))


def _tally(keys: Array, case: Array) -> tuple[_Tally, Array]:
    """With the order that makes the runs. It is stable, so a case's events stay together in each."""
    order = stable_order(keys)
    new = changes(keys := keys.take(order))
    heads = np.flatnonzero(new)
    cases = np.add.reduceat(new | changes(case.take(order)), heads, dtype=np.int64)
    return _Tally(keys[heads], np.diff(heads, append=len(keys)), cases), order


def _merged(runs: _Tally, delays: tuple[Array, ...], top: int | None) -> tuple[Array, int]:
    """The key, events, cases and median of the commonest paths, and the number of all. A case is in one segment."""
    order = stable_order(runs.keys)
    heads = np.flatnonzero(changes(runs.keys[order]))
    events, cases = (np.add.reduceat(column[order], heads) for column in (runs.events, runs.cases))
    kept = stable_order(-events)[:top]
    wanted = order[spread(heads[kept], np.diff(heads, append=len(order))[kept])]
    ticks = np.concatenate(delays).take(spread(offsets_of(runs.events)[wanted], runs.events[wanted]))
    starts, middles = offsets_of(events[kept]), (events[kept] - 1) // 2
    for path in range(np.count_nonzero(events[kept] > 1)):
        checkpoint()
        ticks[starts[path] : starts[path + 1]].partition(middles[path])
    columns = runs.keys[order[heads[kept]]], events[kept], cases[kept], ticks[starts[:-1] + middles]
    return np.column_stack(columns), len(heads)
