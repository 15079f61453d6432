"""Response and precedence. One read of a pair's projection gives its exceptions and its deadline."""

from __future__ import annotations

import logging
from collections.abc import Iterable, Iterator

import numpy as np

from tcindex.discovery.census import Census
from tcindex.discovery.deadlines import with_deadline
from tcindex.discovery.habits import Habit
from tcindex.engine.casesets import CaseSet, count, ids_of
from tcindex.engine.context import Context
from tcindex.engine.lookup.probes import Pair, waits_in
from tcindex.engine.plan.sets import LateCases
from tcindex.engine.summaries.waits import waits_by_case
from tcindex.model.arrays import Array
from tcindex.model.cancellation import checkpoint
from tcindex.model.timing.times import ENDLESS

Batches = Iterable[tuple[Array, Array]]
"""Each case's longest wait, and the cases; the slowest batch first."""

_log = logging.getLogger(__name__)


def order_habits(census: Census) -> Iterator[Habit]:
    cases = np.array(census.cases_with, np.int64)
    allowed = np.array([census.bar.allowed(count) for count in census.cases_with], np.int64)
    # A case without the partner is an exception whichever way one looks.
    pairs = list(census.pairs(cases[:, None] - census.together <= allowed[:, None]))
    for done, (trigger, partner) in enumerate(pairs):
        checkpoint()
        if done % 100 == 0:
            _log.info("Ordering the activities: %d%%", 100 * done // len(pairs))
        for forward in (True, False):
            yield from _habits(census, trigger, partner, forward, int(allowed[trigger]))


def _habits(census: Census, trigger: int, partner: int, forward: bool, allowed: int) -> Iterator[Habit]:
    context, (a, b) = census.context, (trigger, partner) if forward else (partner, trigger)
    pair = Pair.of(context, census.labels[a], census.labels[b])
    never, scan = LateCases(pair, forward, ENDLESS), pair.scan(context, waits_in(forward))
    unanswered: CaseSet = {}
    batches: dict[int, Batches] = {}
    for traces in census.segments:
        if (number := traces.segment.number) in pair.segments:
            unanswered[number] = never.run(traces)
            batches[number] = ((block.deltas, block.cases) for block in scan.by_block(number, backwards=True))
        else:
            waits, cases = waits_by_case(traces, census.labels[trigger], census.labels[partner], forward, np.maximum)
            answered = waits < ENDLESS
            unanswered[number], batches[number] = cases[~answered], [(waits[answered], cases[answered])]
    unanswered = context.counting(unanswered)
    if (spare := allowed - count(unanswered)) < 0:
        return
    labels = census.labels[a], census.labels[b]
    habit = Habit("response" if forward else "precedence", labels, census.cases_with[trigger], ids_of(unanswered))
    slowest = (part for number, own in batches.items() for part in _slowest(own, number, spare + 1, context))
    waits, cases = map(np.concatenate, zip(*slowest, strict=True))
    yield from filter(None, (habit, with_deadline(habit, spare, waits, cases, context.tick_ms)))


def _slowest(batches: Batches, segment: int, wanted: int, context: Context) -> Batches:
    """Yield the waits of the cases that count, with their ids, until so many have come."""
    for waits, cases in batches:
        if (counted := context.masks.get(segment)) is not None:
            kept = counted.take(cases)
            waits, cases = waits[kept], cases[kept]
        yield waits, cases.astype(np.int64) + segment
        if (wanted := wanted - len(cases)) <= 0:
            return
