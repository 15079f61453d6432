"""Response and precedence. One read of a pair's projection gives its exceptions and its deadline."""

from __future__ import annotations

import logging
from abc import ABC, abstractmethod
from collections.abc import Iterator

import numpy as np

from tcindex.discovery.census import Census
from tcindex.discovery.deadlines import with_deadline
from tcindex.discovery.habits import Habit
from tcindex.engine.casesets import NO_CASES, count, ids_of, new_mask
from tcindex.engine.shortcuts.lookups import late
from tcindex.engine.tracesets import Events, SegmentTraces
from tcindex.model.arrays import Array, changes
from tcindex.model.times import ENDLESS
from tcindex.rules.conditions import Selector
from tcindex.store import layout

_log = logging.getLogger(__name__)


def order_habits(census: Census) -> Iterator[Habit]:
    cases = np.array(census.cases_with, np.int64)
    allowed = np.array([census.bar.allowed(count) for count in census.cases_with], np.int64)
    # A case without the partner is an exception whichever way one looks.
    pairs = list(census.pairs(cases[:, None] - census.together <= allowed[:, None]))
    for done, (trigger, partner) in enumerate(pairs):
        if done % 100 == 0:
            _log.info("Ordering the activities: %d%%", 100 * done // len(pairs))
        for forward in (True, False):
            yield from _habits(census, trigger, partner, forward, int(allowed[trigger]))


def _habits(census: Census, trigger: int, partner: int, forward: bool, allowed: int) -> Iterator[Habit]:
    a, b = (trigger, partner) if forward else (partner, trigger)
    covered = census.context.snapshot.covering(census.ids[a], census.ids[b])
    sources = [
        (_Projected if traces.segment.number in covered else _Traced)(census, traces, a, b, forward)
        for traces in census.segments
    ]
    unanswered = census.context.counting({source.number: source.unanswered() for source in sources})
    if (spare := allowed - count(unanswered)) < 0:
        return
    labels = census.labels[a], census.labels[b]
    yield (
        habit := Habit("response" if forward else "precedence", labels, census.cases_with[trigger], ids_of(unanswered))
    )
    waits, cases = map(
        np.concatenate, zip(*(part for source in sources for part in source.slowest(spare + 1)), strict=True)
    )
    if timed := with_deadline(habit, spare, waits, cases, census.context.tick_ms):
        yield timed


class _Waits(ABC):
    """How the triggers of one pair fare in one segment."""

    def __init__(self, census: Census, traces: SegmentTraces, a: int, b: int, forward: bool) -> None:
        self.census, self.traces, self.forward = census, traces, forward
        self.number = traces.segment.number
        self.places = a, b
        self.pair = census.ids[a], census.ids[b]

    @abstractmethod
    def unanswered(self) -> Array:
        """The cases in which some trigger has no partner, counted or not."""

    @abstractmethod
    def _from_the_top(self) -> Iterator[tuple[Array, Array]]:
        """The other cases in batches, the slowest first: the longest wait in each, and its number."""

    def slowest(self, wanted: int) -> Iterator[tuple[Array, Array]]:
        """Waits and case ids, with at least the `wanted` slowest of the cases that count."""
        counted = self.census.counted(self.traces)
        for waits, cases in self._from_the_top():
            if counted is not None:
                kept = counted.take(cases)
                waits, cases = waits[kept], cases[kept]
            yield waits, cases.astype(np.int64) + self.number
            if (wanted := wanted - len(cases)) <= 0:
                return


class _Projected(_Waits):
    def unanswered(self) -> Array:
        found = late(
            self.census.context.snapshot, {self.number: self.traces.segment}, *self.pair, self.forward, ENDLESS
        )
        return found.get(self.number, NO_CASES)

    def _from_the_top(self) -> Iterator[tuple[Array, Array]]:
        database = layout.WAIT_AFTER if self.forward else layout.WAIT_BEFORE
        return self.census.context.snapshot.from_the_top(database, *self.pair, self.number)


class _Traced(_Waits):
    """For what D leaves out: long cases and rare activities."""

    def unanswered(self) -> Array:
        triggers, partners = self._sides()
        if not len(triggers.at) or not len(partners.at):
            return triggers.trace[changes(triggers.trace)]
        nearest = self._nearest(triggers, partners)
        found = (nearest >= 0) & (nearest < len(partners.at))
        lonely = triggers.trace[~found | (partners.trace.take(nearest, mode="clip") != triggers.trace)]
        return lonely[changes(lonely)]

    def _from_the_top(self) -> Iterator[tuple[Array, Array]]:
        triggers, partners = self._sides()
        triggers = triggers.only(~new_mask(self.unanswered(), self.traces.size).take(triggers.trace))
        if len(triggers.at):
            tick, times = self.census.context.tick_ms * 1000, self.traces.times
            waits = abs(
                times.take(partners.at.take(self._nearest(triggers, partners))) // tick
                - times.take(triggers.at) // tick
            )
            heads = np.flatnonzero(changes(triggers.trace))
            yield np.maximum.reduceat(waits, heads), triggers.trace[heads]

    def _sides(self) -> tuple[Events, Events]:
        """The triggers and their partners."""
        a, b = (self.traces.select(Selector((self.census.labels[place],))) for place in self.places)
        return (a, b) if self.forward else (b, a)

    def _nearest(self, triggers: Events, partners: Events) -> Array:
        return partners.at.searchsorted(triggers.at) - (not self.forward)
