"""How often, and how soon, one activity follows another."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from tcindex.engine.bind.names import activity_id
from tcindex.engine.context import Context
from tcindex.engine.lookup.probes import Pair
from tcindex.engine.scan.traces import SegmentTraces
from tcindex.engine.summaries.waits import waits_by_case
from tcindex.model.arrays import Array
from tcindex.model.cancellation import checkpoint
from tcindex.model.timing.times import ENDLESS
from tcindex.store import layout


@dataclass(frozen=True)
class Step:
    """Counts the cases in which some source is followed by a target, with the median of their shortest delays."""

    source: str
    target: str
    cases: int
    median_ms: int


def steps_between(sources: tuple[str, ...], targets: tuple[str, ...], context: Context) -> Iterator[Step]:
    for source in sources:
        checkpoint()
        for target in targets:
            waits = [
                ticks if (mask := context.masks.get(number)) is None else ticks.compress(mask.take(cases))
                for number, ticks, cases in _shortest_waits(source, target, context)
            ]
            if count := sum(map(len, waits)):
                middle = (count - 1) // 2
                median = np.partition(np.concatenate(waits), middle)[middle]
                yield Step(source, target, count, int(median) * context.tick_ms)


def _shortest_waits(source: str, target: str, context: Context) -> Iterator[tuple[int, Array, Array]]:
    """Yield each segment's number, with the narrowest delay of each case in ticks, and those cases."""
    a, b = activity_id(source, context), activity_id(target, context)
    pair = Pair.of(context, source, target)
    scan = pair.scan(context, layout.WAIT_AFTER, waits="all")
    for number, segment in context.segments.items():
        if number in pair.segments:
            ticks, cases, _ = scan.entries(number)
            if a in segment.info.repeating_set:
                np.minimum.at(least := np.full(segment.size, ENDLESS), cases.astype(np.intp), ticks)
                ticks = least.take(cases := np.flatnonzero(least < ENDLESS))
            yield number, ticks, cases
        elif a in segment.info.cases_with and b in segment.info.cases_with:
            waits, cases = waits_by_case(SegmentTraces(context, segment), source, target, True, np.minimum)
            yield number, waits[waits < ENDLESS], cases[waits < ENDLESS]
