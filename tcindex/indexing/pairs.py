"""D and its projections, computed for all cases of a segment at once."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from tcindex.indexing import tuning
from tcindex.indexing.sorting import sorted_keys
from tcindex.model.arrays import Array, changes, offsets_of, owners, spread, unsigned_for
from tcindex.model.settings import Settings
from tcindex.model.times import ENDLESS
from tcindex.model.traces import START, Runs, Traces
from tcindex.store import layout
from tcindex.store.blocks import pack_blocks
from tcindex.store.layout import Part

Task = Callable[[], list[Part]]


class PairBuilder:
    """Activities go by their rank in `runs.ids`; a task covers the pairs of a range of source ranks."""

    def __init__(
        self, traces: Traces, runs: Runs, unpaired: list[int], capacity: int, settings: Settings, labels: list[str]
    ) -> None:
        self.size = len(traces.labels)
        self.capacity = capacity
        self.case_type = unsigned_for(self.size - 1)
        self.ticks = traces.times // (settings.tick_ms * 1000)
        self.case_start = self.ticks[traces.starts[:-1]]
        self.case_of = traces.case_of
        if unpaired:
            paired = ~np.isin(traces.activities, unpaired)
            self.ticks, self.case_of = self.ticks[paired], self.case_of[paired]
            runs = Runs(traces.activities[paired], self.case_of)
        self.runs = runs
        self.width = len(runs.ids)
        self.stored = None
        if settings.lifecycle_pairs:
            names = [labels[number - 1] for number in runs.ids.tolist()]
            self.stored = np.array([[settings.stores_pair(a, b) for b in names] for a in names])

        events = len(self.ticks)
        case_ends = np.cumsum(np.bincount(self.case_of, minlength=self.size))
        self.later = case_ends[self.case_of] - np.arange(1, events + 1)
        self.run_of = np.empty(events, np.int64)
        self.run_of[runs.events] = owners(np.diff(runs.starts))
        self.rank = runs.rank[self.run_of].astype(np.int32)
        # Each event's neighbours within its run.
        self.previous = np.empty(events, np.int32)
        self.previous[runs.events] = np.roll(runs.events, 1)
        self.previous[runs.first] = -1
        self.following = np.empty(events, np.int32)
        self.following[runs.events] = np.roll(runs.events, -1)
        self.following[runs.last] = events
        # Each event's run, numbered within its case.
        self.runs_in_case = np.bincount(runs.case, minlength=self.size)
        self.first_run = offsets_of(self.runs_in_case)
        place = np.empty(len(runs.case), np.int32)
        place[runs.by_case] = spread(np.zeros(self.size, np.int64), self.runs_in_case)
        self.place = place[self.run_of]

    def tasks(self) -> Iterator[Task]:
        yield self._from_start
        pairs = np.bincount(self.rank, self.later + 1, self.width).astype(np.int64)
        cuts = np.flatnonzero(changes(offsets_of(pairs)[:-1] // tuning.TASK_PAIRS)).tolist()
        for low, high in zip(cuts, [*cuts[1:], self.width], strict=True):
            yield partial(self._from_sources, low, high)

    def _from_start(self) -> list[Part]:
        runs, sources = self.runs, np.array([START])
        elapsed = self.ticks - self.case_start[self.case_of]
        return [
            *self._blocks(layout.DELTAS, sources, self.rank, elapsed, self.case_of),
            *self._blocks(layout.WIDEST, sources, runs.rank, elapsed[runs.last], runs.case),
            *self._blocks(layout.NARROWEST, sources, runs.rank, ENDLESS - elapsed[runs.first], runs.case),
        ]

    def _from_sources(self, low: int, high: int) -> list[Part]:
        runs, sources = self.runs, self.runs.ids[low:high]
        stored = None if self.stored is None else self.stored[low:high].ravel()
        first_run, end_run = runs.bounds[low], runs.bounds[high]

        # Every pair of events (i, j) with i in one of the source activities.
        events = runs.events[runs.starts[first_run] : runs.starts[end_run]]
        counts = self.later[events]
        j = spread(events + 1, counts)
        delta = self.ticks[j]
        delta -= np.repeat(self.ticks[events], counts)
        pair = self.rank[j]
        pair += np.repeat((self.rank[events] - low) * self.width, counts)
        case = np.repeat(self.case_of[events].astype(self.case_type), counts)
        parts = self._blocks(layout.DELTAS, sources, pair, delta, case, stored)

        # A link is a pair of runs in one case: one (a, b, case) of the projections.
        cases = runs.case[first_run:end_run]
        links = self.runs_in_case[cases]
        run_a = np.repeat(np.arange(first_run, end_run), links)
        run_b = runs.by_case[spread(self.first_run[cases], links)]
        link = np.repeat(offsets_of(links)[self.run_of[events] - first_run].astype(np.int32), counts)
        link += self.place[j]

        narrowest = np.full(len(run_a), ENDLESS)
        wait_after, wait_before = np.zeros((2, len(run_a)), np.int64)
        is_next = np.flatnonzero(self.previous[j] <= np.repeat(events.astype(np.int32), counts))
        next_link, next_delta = link[is_next], delta[is_next]
        np.minimum.at(narrowest, next_link, next_delta)
        np.maximum.at(wait_after, next_link, next_delta)
        is_latest = np.flatnonzero(np.repeat(self.following[events], counts) >= j)
        np.maximum.at(wait_before, link[is_latest], delta[is_latest])
        del j, delta, link

        own = slice(first_run, end_run)
        first_a, first_b, last_b = np.repeat(runs.first[own], links), runs.first[run_b], runs.last[run_b]
        pair = np.repeat((runs.rank[own] - low) * self.width, links)
        pair += runs.rank[run_b]
        case = np.repeat(cases.astype(self.case_type), links)
        linked, answered, preceded = (
            np.flatnonzero(holds if stored is None else holds & stored[pair])
            for holds in (first_a < last_b, np.repeat(runs.last[own], links) < last_b, first_a < first_b)
        )
        for database, chosen, deltas in (
            (layout.WIDEST, linked, self.ticks[last_b[linked]] - self.ticks[first_a[linked]]),
            (layout.NARROWEST, linked, ENDLESS - narrowest[linked]),
            (layout.WAIT_AFTER, answered, wait_after[answered]),
            (layout.WAIT_BEFORE, preceded, wait_before[preceded]),
        ):
            parts += self._blocks(database, sources, pair[chosen], deltas, case[chosen])
        source_rank, target_rank = np.divmod(np.arange(len(sources) * self.width), self.width)
        return [
            *parts,
            self._unmet(layout.NONE_AFTER, sources, source_rank + low, pair[answered], run_a[answered]),
            self._unmet(layout.NONE_BEFORE, sources, target_rank, pair[preceded], run_b[preceded]),
        ]

    def _blocks(
        self, database: str, sources: Array, pair: Array, delta: Array, case: Array, stored: Array | None = None
    ) -> list[Part]:
        if stored is not None:
            keep = stored[pair]
            pair, delta, case = pair[keep], delta[keep], case[keep]
        if not len(pair):
            return []
        counts, delta, case = _sorted_entries(pair, delta, case, len(sources) * self.width, self.size)
        present = np.flatnonzero(counts)
        a, b = sources[present // self.width], self.runs.ids[present % self.width]
        return [pack_blocks(database, a, b, counts[present], delta, case, self.capacity)]

    def _unmet(self, database: str, sources: Array, trigger: Array, met_pair: Array, met_run: Array) -> Part:
        """For each pair, the cases in which a trigger has no partner at all.

        They are listed only where they are the minority. Elsewhere a query takes the trigger's cases less
        the met ones, which costs no more than twice its answer.
        """
        runs = self.runs
        triggered = runs.case_counts[trigger]
        listed = 2 * np.bincount(met_pair, minlength=len(trigger)) >= triggered
        slots = offsets_of(triggered * listed)
        shift = slots[:-1] - runs.bounds[trigger]
        unmet = np.ones(slots[-1], bool)
        unmet[(shift[met_pair] + met_run)[listed[met_pair]]] = False

        pairs = np.flatnonzero(listed)
        found = np.flatnonzero(unmet)
        cuts = np.searchsorted(found, np.append(slots[pairs], slots[-1]))
        cases = runs.case[found - np.repeat(shift[pairs], np.diff(cuts))]
        keys = np.zeros(len(pairs), layout.PAIR_KEYS)
        keys["a"], keys["b"] = sources[pairs // self.width], runs.ids[pairs % self.width]
        bounds = zip(cuts[:-1].tolist(), cuts[1:].tolist(), strict=True)
        return Part(database, keys, [layout.pack_cases(cases[start:end], self.size) for start, end in bounds])


def _sorted_entries(pair: Array, delta: Array, case: Array, pairs: int, cases: int) -> tuple[Array, Array, Array]:
    """Sort by (pair, Δt, case): the entries per pair, and the sorted Δt and cases.

    The three fields are packed into one integer, which sorts many times faster than three keys.
    """
    case_bits = (cases - 1).bit_length()
    delta_bits = 63 - case_bits - pairs.bit_length()
    least = int(delta.min())
    distinct = None
    if int(delta.max()) - least >> delta_bits:
        distinct, key = np.unique(delta, return_inverse=True)
    else:
        key = delta - least
    key |= np.left_shift(pair, delta_bits, dtype=np.int64)
    key <<= case_bits
    key |= case
    key = sorted_keys(key)
    counts = np.diff(np.searchsorted(key, np.arange(pairs + 1) << (delta_bits + case_bits)))
    case = key.astype(unsigned_for(cases - 1))
    case &= (1 << case_bits) - 1
    delta = key >> case_bits
    delta &= (1 << delta_bits) - 1
    if distinct is not None:
        return counts, distinct[delta], case
    delta += least
    return counts, delta, case
