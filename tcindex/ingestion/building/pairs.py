"""D and its projections, computed for all cases of a segment at once.

Take one case, with times as subscripts: A0 B2 A5 B9. It has two *runs*, A's events and B's. A *link* is an ordered
pair of runs in one case. For the link (A, B):

    the pairs of events     A0 B2    A0 B9    A5 B9
    deltas                  2        9        4         an entry for each
    B is the next after A   yes      no       yes       wait_after: 2 and 4
    A is the last before B  yes      no       yes       wait_before: 2 and 4
    widest                  9                           the first A with the last B

Both As have a later B, so the wait of 4 is the case's *longest*, and that of 2 is a *lesser* one. The two kinds are
listed apart, so that a plain deadline meets each case once. For (B, A), the only pair is B2 A5. The last B has no later
A, so it and its case go into none_after, and the wait of 3 is a lesser one.

Where neither activity repeats in any case of the segment, every projection would be a copy of D, and none is stored.

The pairs of all cases are laid out flat, by repeating each event once for every later event of its case:

>>> later = np.array([3, 2, 1, 0])
>>> events = np.array([0, 2])
>>> np.repeat(events, later[events]).tolist(), spread(events + 1, later[events]).tolist()
([0, 0, 0, 2], [1, 2, 3, 3])
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from tcindex.ingestion.building.sorting import sorted_keys
from tcindex.model import tuning
from tcindex.model.arrays import Array, changes, narrowed, offsets_of, owners, spread, unsigned_for
from tcindex.model.settings import Settings
from tcindex.model.traces import START, Runs, Traces
from tcindex.store import layout
from tcindex.store.blocks import Entries, pack_blocks
from tcindex.store.layout import Part

Task = Callable[[], list[Part]]

_MOST_HALVINGS = 4
"""Where a packed key is too long by more bits, ranking the Δt is quicker than sorting the pairs in ranges."""


class _EventPairs(NamedTuple):
    """Lists pairs of events. Event `events[k]` is the earlier one of the next `counts[k]` pairs."""

    events: Array
    counts: Array
    later: Array
    delta: Array
    pair: Array
    """The rank of the source among the task's, times the number of activities, plus the rank of the target."""

    def repeated(self, per_event: Array) -> Array:
        return np.repeat(per_event, self.counts)


class _Links(NamedTuple):
    """Lists links. Run `runs.start + k` is the source of the next `counts[k]` links."""

    runs: slice
    counts: Array
    source: Array
    target: Array

    def repeated(self, per_run: Array) -> Array:
        return np.repeat(per_run[self.runs], self.counts)


class _Nearest(NamedTuple):
    """Has a row for each trigger whose nearest partner of some activity lies in one direction."""

    link: Array
    pair: Array
    delta: Array
    slot: Array
    """The trigger's place in `Runs.events`."""


class PairBuilder:
    """Builds a segment's pair maps in tasks, each for a range of source activities, by their rank in `runs.ids`."""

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
        self.repeats = runs.event_counts > runs.case_counts
        self.slot = np.empty(events, np.int32)
        self.slot[runs.events] = np.arange(events, dtype=np.int32)
        lengths = np.diff(runs.starts)
        self.case_in_slot = np.repeat(runs.case.astype(self.case_type), lengths)
        self.ordinal_in_slot = narrowed(spread(np.zeros_like(lengths), lengths))

    def tasks(self) -> Iterator[Task]:
        yield self._from_start
        pairs = np.bincount(self.rank, self.later + 1, self.width).astype(np.int64)
        cuts = np.flatnonzero(changes(offsets_of(pairs)[:-1] // tuning.TASK_PAIRS)).tolist()
        for low, high in zip(cuts, [*cuts[1:], self.width], strict=True):
            yield partial(self._from_sources, low, high)

    def _from_start(self) -> list[Part]:
        runs, sources = self.runs, np.array([START])
        elapsed = self.ticks - self.case_start[self.case_of]
        own = np.flatnonzero(self.repeats[runs.rank])
        return [
            *self._blocks(layout.DELTAS, sources, self.rank, elapsed, self.case_of),
            *self._blocks(layout.WIDEST, sources, runs.rank[own], elapsed[runs.last[own]], runs.case[own]),
            *self._blocks(layout.WAIT_AFTER, sources, runs.rank[own], elapsed[runs.first[own]], runs.case[own]),
        ]

    def _from_sources(self, low: int, high: int) -> list[Part]:
        runs, sources = self.runs, self.runs.ids[low:high]
        own = slice(runs.bounds[low], runs.bounds[high])
        stored = np.ones(len(sources) * self.width, bool) if self.stored is None else self.stored[low:high].ravel()
        projected = stored & (self.repeats[low:high, None] | self.repeats).ravel()
        pairs, links = self._event_pairs(own, low), self._links(own)
        case = pairs.repeated(self.case_of[pairs.events].astype(self.case_type))
        parts = self._blocks(layout.DELTAS, sources, *_kept(stored, pairs.pair, pairs.delta, case))
        after, before = self._nearest(pairs, links, projected)
        del pairs, case

        first_a, last_b = links.repeated(runs.first), runs.last[links.target]
        pair = np.repeat((runs.rank[links.runs] - low) * self.width, links.counts)
        pair += runs.rank[links.target]
        wide = np.flatnonzero((first_a < last_b) & projected[pair])
        widths = self.ticks[last_b[wide]] - self.ticks[first_a[wide]]
        parts += self._blocks(layout.WIDEST, sources, pair[wide], widths, runs.case[links.source[wide]])

        source_rank, target_rank = np.divmod(np.arange(len(stored)), self.width)
        answered, preceded = links.repeated(runs.last) < last_b, first_a < runs.first[links.target]
        for waits, none, nearest, complete, trigger, run in (
            (layout.WAIT_AFTER, layout.NONE_AFTER, after, answered, source_rank + low, links.source),
            (layout.WAIT_BEFORE, layout.NONE_BEFORE, before, preceded, target_rank, links.target),
        ):
            met = np.flatnonzero(complete & stored[pair])
            parts += self._waits(waits, sources, nearest, complete)
            parts.append(self._unmet_cases(none, sources, trigger, pair[met], run[met]))
            parts.append(self._unmet_triggers(none, sources, trigger, nearest))
        return parts

    def _event_pairs(self, own: slice, low: int) -> _EventPairs:
        """Return every pair of events whose earlier one is in these runs."""
        events = self.runs.events[self.runs.starts[own.start] : self.runs.starts[own.stop]]
        counts = self.later[events]
        later = spread(events + 1, counts)
        delta = self.ticks[later]
        delta -= np.repeat(self.ticks[events], counts)
        pair = self.rank[later]
        pair += np.repeat((self.rank[events] - low) * self.width, counts)
        return _EventPairs(events, counts, later, delta, pair)

    def _links(self, own: slice) -> _Links:
        """Link each of these runs with every run of its case, itself included."""
        cases = self.runs.case[own]
        counts = self.runs_in_case[cases]
        source = np.repeat(np.arange(own.start, own.stop), counts)
        return _Links(own, counts, source, self.runs.by_case[spread(self.first_run[cases], counts)])

    def _nearest(self, pairs: _EventPairs, links: _Links, wanted: Array) -> tuple[_Nearest, _Nearest]:
        """Pick the pairs of events in which the later is the next of its activity, and the earlier is the last."""
        link = pairs.repeated(offsets_of(links.counts)[self.run_of[pairs.events] - links.runs.start].astype(np.int32))
        link += self.place[pairs.later]
        earlier = pairs.repeated(pairs.events.astype(np.int32))
        is_next = self.previous[pairs.later] <= earlier
        is_last = pairs.repeated(self.following[pairs.events]) >= pairs.later
        kept = True if wanted.all() else wanted[pairs.pair]

        def picked(chosen: Array, triggers: Array) -> _Nearest:
            rows = np.flatnonzero(chosen & kept)
            return _Nearest(link[rows], pairs.pair[rows], pairs.delta[rows], self.slot[triggers[rows]])

        return picked(is_next, earlier), picked(is_last, pairs.later)

    def _waits(self, database: str, sources: Array, nearest: _Nearest, complete: Array) -> list[Part]:
        """Pack the triggers' waits. `complete` says for each link whether all its triggers have a partner."""
        if not len(nearest.link):
            return []
        # With its ordinal, no two waits of a link are equal.
        waits = nearest.delta << 8 * self.ordinal_in_slot.itemsize
        waits |= self.ordinal_in_slot[nearest.slot]
        longest = np.full(len(complete), -1)
        np.maximum.at(longest, nearest.link, waits)
        longest[~complete] = -1
        pair = nearest.pair + (waits != longest[nearest.link]) * np.int32(len(sources) * self.width)
        del waits, longest
        sources = np.append(sources, sources | layout.REPEATS)
        counts, delta, slot = _sorted_entries(
            pair, nearest.delta, nearest.slot, len(sources) * self.width, len(self.slot)
        )
        slot = slot.astype(np.intp)
        return [
            self._packed(database, sources, counts, Entries(delta, self.case_in_slot[slot], self.ordinal_in_slot[slot]))
        ]

    def _blocks(self, database: str, sources: Array, pair: Array, delta: Array, case: Array) -> list[Part]:
        if not len(pair):
            return []
        counts, delta, case = _sorted_entries(pair, delta, case, len(sources) * self.width, self.size)
        return [self._packed(database, sources, counts, Entries(delta, case, None))]

    def _packed(self, database: str, sources: Array, counts: Array, entries: Entries) -> Part:
        present = np.flatnonzero(counts)
        a, b = sources[present // self.width], self.runs.ids[present % self.width]
        return pack_blocks(database, a, b, counts[present], entries, self.capacity)

    def _unmet_cases(self, database: str, sources: Array, trigger: Array, met_pair: Array, met_run: Array) -> Part:
        """Pack for each pair the cases in which a trigger has no partner at all."""
        first, counts = self.runs.bounds[trigger], self.runs.case_counts[trigger]
        sets = {
            pair: layout.pack_cases(self.runs.case[first[pair] + unmet], self.size)
            for pair, unmet in _minorities(first, counts, met_pair, met_run)
        }
        return self._sets(database, sources, sets)

    def _unmet_triggers(self, database: str, sources: Array, trigger: Array, met: _Nearest) -> Part:
        """Pack for each pair the triggers that have no partner at all, if their activity repeats."""
        first, counts = self.runs.starts[self.runs.bounds[trigger]], self.runs.event_counts[trigger]
        repeating = _kept(self.repeats[trigger], met.pair, met.slot)
        sets = {pair: layout.pack_cases(unmet, counts[pair]) for pair, unmet in _minorities(first, counts, *repeating)}
        return self._sets(database, sources | layout.REPEATS, sets)

    def _sets(self, database: str, sources: Array, sets: dict[int, bytes]) -> Part:
        keys, pairs = np.zeros(len(sets), layout.PAIR_KEYS), np.array(list(sets), np.int64)
        keys["a"], keys["b"] = sources[pairs // self.width], self.runs.ids[pairs % self.width]
        return Part(database, keys, list(sets.values()))


def _kept(wanted: Array, pair: Array, *columns: Array) -> tuple[Array, ...]:
    """Return `pair` and the other columns, with only the rows of the wanted pairs."""
    if wanted.all():
        return pair, *columns
    rows = np.flatnonzero(wanted[pair])
    return tuple(column[rows] for column in (pair, *columns))


def _minorities(first: Array, counts: Array, met_pair: Array, met: Array) -> Iterator[tuple[int, Array]]:
    """Yield each pair of which at most half the members are unmet, with those, counted from the pair's first member.

    Pair k has the members `first[k] .. first[k] + counts[k]`. For the other pairs a query takes all members less the
    met ones, which costs no more than twice its answer.
    """
    listed = 2 * np.bincount(met_pair, minlength=len(counts)) >= counts
    places = offsets_of(counts * listed)
    # The members of the pairs that are not listed all fall on a spare place at the end.
    unmet = np.ones(places[-1] + 1, bool)
    unmet[np.minimum(np.where(listed, places[:-1] - first, places[-1])[met_pair] + met, places[-1])] = False
    pairs, found = np.flatnonzero(listed), np.flatnonzero(unmet[:-1])
    cuts = np.searchsorted(found, np.append(places[pairs], places[-1])).tolist()
    for pair, (start, end) in zip(pairs.tolist(), pairwise(cuts), strict=True):
        yield pair, found[start:end] - places[pair]


def _sorted_entries(pair: Array, delta: Array, case: Array, pairs: int, cases: int) -> tuple[Array, Array, Array]:
    """Sort by (pair, Δt, case), and return the entries per pair with the sorted Δt and cases. Slots sort as cases do.

    The three fields are packed into one integer, which sorts many times faster than three keys.
    """
    case_bits = (cases - 1).bit_length()
    least = int(delta.min())
    distinct, delta_bits = None, (int(delta.max()) - least).bit_length()
    if delta_bits + case_bits + pairs.bit_length() > 63 + _MOST_HALVINGS or delta_bits + case_bits > 62:
        distinct, key = np.unique(delta, return_inverse=True)
        delta_bits = len(distinct).bit_length()
    else:
        key = delta - least
    key <<= case_bits
    key |= case
    counts, key = _sorted_by_pair(pair, key, pairs, delta_bits + case_bits)
    case = key.astype(unsigned_for(cases - 1))
    case &= (1 << case_bits) - 1
    delta = key >> case_bits
    delta &= (1 << delta_bits) - 1
    if distinct is not None:
        return counts, distinct[delta], case
    delta += least
    return counts, delta, case


def _sorted_by_pair(pair: Array, key: Array, pairs: int, bits: int) -> tuple[Array, Array]:
    """Return the entries per pair, and the keys in order. The pair goes above their `bits`, in halves if need be."""
    if bits + pairs.bit_length() <= 63:
        key |= np.left_shift(pair, bits, dtype=np.int64)
        key = sorted_keys(key)
        return np.diff(np.searchsorted(key, np.arange(pairs + 1) << bits)), key
    half = pairs // 2
    low = pair < half
    halves = (
        _sorted_by_pair(pair[low], key[low], half, bits),
        _sorted_by_pair(pair[~low] - half, key[~low], pairs - half, bits),
    )
    counts, key = map(np.concatenate, zip(*halves, strict=True))
    return counts, key
