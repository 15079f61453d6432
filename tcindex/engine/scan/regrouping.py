"""The traces that `per` runs on: the events, of any case in any segment, that share a value.

The values are dealt into batches by their hashes, and the traces of one batch at a time are put together. Sorting
therefore works on a bounded number of events, however long the log is.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from tcindex.engine.casesets import CaseSet, from_ids, has_ids, mask_of
from tcindex.engine.context import Context
from tcindex.engine.lookup.labels import label_order
from tcindex.engine.scan.conditions import value_hashes
from tcindex.engine.scan.traces import SegmentTraces, Shares, TraceSet
from tcindex.errors import Error, shown
from tcindex.model import limits, tuning
from tcindex.model.arrays import Array, changes, distinct, narrowed, offsets_of, owners, spread, stable_order
from tcindex.model.cancellation import checkpoint
from tcindex.model.columns import AttributeColumn, Column
from tcindex.model.lazy import lazy
from tcindex.model.texts import Texts
from tcindex.model.traces import TIMESTAMP
from tcindex.rules.compiler.plan import Clause
from tcindex.rules.language import keys
from tcindex.rules.language.conditions import Selector

# An odd number near 2⁶⁴ divided by the golden ratio. Multiplying by it spreads any run of hashes over the high bits.
_MIXER = np.uint64(0x9E3779B97F4A7C15)


class _Source(NamedTuple):
    """Holds the positions of some events of one segment."""

    traces: SegmentTraces
    at: Array


class Regrouped(TraceSet):
    """Holds some events of several segments in any `order`. Only the `judged` cases are asked about."""

    def __init__(self, context: Context, sources: list[_Source], order: Array, heads: Array, judged: CaseSet) -> None:
        super().__init__(context, int(np.count_nonzero(heads)))
        self._sources, self._order, self._judged = sources, order, judged
        self.starts, self.trace_of = np.append(np.flatnonzero(heads), len(heads)), np.cumsum(heads) - 1

    @lazy
    def times(self) -> Column:  # type: ignore[override]
        return Column(self._gathered(lambda traces, at: traces.times.take(at)))

    @lazy
    def activities(self) -> Array:  # type: ignore[override]
        return self._gathered(lambda traces, at: traces.activities.take(at))

    def case_ids(self, at: Array) -> Array:
        return self.keep("ids", lambda: self._gathered(SegmentTraces.case_ids)).take(at)

    def cases_of(self, at: Array, traces: Array | None = None) -> CaseSet:
        return from_ids(self.case_ids(at), self.context.segments)

    def running(self, at: Array) -> Array:
        return self.keep("running", lambda: self._gathered(SegmentTraces.running)).take(at)

    def in_cases_having(self, selector: Selector, at: Array) -> Array:
        return self._gathered(lambda traces, own: traces.in_cases_having(selector, own)).take(at)

    def positions(self, at: Array) -> Array:
        return self.keep("positions", lambda: self._gathered(lambda _, own: own)).take(at)

    def judged(self, at: Array) -> Array:
        return has_ids(self._judged, self.case_ids(at), self.context.segments)

    def shares(self, first: Array, stop: Array, at: Array | None = None) -> Shares:
        rows, counts = np.minimum(first, stop - 1), np.maximum(stop - first, 1)
        events, stretch = spread(rows, counts), owners(counts)
        events = events if at is None else at.take(events)
        order = stable_order(ids := self.case_ids(events))
        firsts = np.sort(order[changes(ids[order]) | changes(stretch[order])])
        return Shares(events.take(firsts), stretch.take(firsts))

    def _events_of(self, activity: int) -> Array:
        return np.flatnonzero(self.activities == np.int64(activity))

    def _gathered(self, column: Callable[[SegmentTraces, Array], Array]) -> Array:
        return np.concatenate([column(traces, at) for traces, at in self._sources]).take(self._order)

    def _attribute(self, name: str) -> AttributeColumn | None:
        """Return an attribute with a joint dictionary of the values in use, since each segment has its own."""
        joint: dict[str, int] = {}
        numbers: list[tuple[Array, Array]] = []

        def codes(traces: SegmentTraces, at: Array) -> Array:
            if (attribute := traces.attribute(name)) is None:
                return np.zeros(len(at), np.int64)
            own = attribute.codes.take(at)
            renumbered = np.zeros(len(attribute.values) + 1, np.int64)
            renumbered[own] = 1
            used = np.flatnonzero(renumbered[1:])
            texts = attribute.values.take(used).to_list()
            renumbered[0], renumbered[used + 1] = 0, [joint.setdefault(text, len(joint) + 1) for text in texts]
            if len(attribute.numbers):
                numbers.append((renumbered[used + 1] - 1, attribute.numbers[used]))
            return renumbered.take(own)

        merged = self._gathered(codes)
        floats = np.full(len(joint) * bool(numbers), np.nan)
        for places, values in numbers:
            floats[places] = values
        return AttributeColumn(Column(merged), Texts.of(list(joint)), floats)


def regroup(context: Context, clause: Clause, cases: CaseSet) -> Iterator[Regrouped]:
    """Yield, in batches, the traces by the clause's `per` in which these cases have events.

    Events are ordered by time, case label and position, and only those that the clause can read are there.
    """
    name, selector = clause[keys.PER] or "", Selector(_activities_read(clause))
    sources, hashes, wanted = [], [], []
    for segment in context.segments.values():
        checkpoint()
        at, own = _hashed_events(traces := SegmentTraces(context, segment), selector, name)
        sources.append(_Source(traces, at))
        hashes.append(own)
        wanted.append(own.compress(mask_of(cases, segment).take(traces.trace_of.take(at))))
    if sum(map(len, wanted)) * tuning.FEW_CASES < sum(map(len, hashes)):
        values = distinct(np.concatenate(wanted))
        kept = [np.flatnonzero(np.isin(own, values)) for own in hashes]
        sources = [_Source(traces, at.take(rows)) for (traces, at), rows in zip(sources, kept, strict=True)]
        hashes = [own.take(rows) for own, rows in zip(hashes, kept, strict=True)]
    del wanted
    count = -(-sum(map(len, hashes)) // tuning.REGROUPED_AT_ONCE)
    dealt = [_dealt(source.at, hashes.pop(0), count) for source in sources] if count else []
    for batch in zip(*dealt, strict=True):
        checkpoint()
        if (size := sum(map(len, batch))) > limits.REGROUPED_EVENTS:
            raise Error(
                f"{clause.origin.at('per')}per {shown(name)} would regroup over {limits.REGROUPED_EVENTS:,} events at "
                "once, which is the limit. Name the activities that matter, or an attribute with more values."
            )
        if size:
            own_sources = [
                _Source(each.traces, at.astype(np.int64)) for each, at in zip(sources, batch, strict=True) if len(at)
            ]
            yield _sorted(context, own_sources, name, cases)


def _hashed_events(traces: SegmentTraces, selector: Selector, name: str) -> tuple[Array, Array]:
    """Return the positions of the live events that have the attribute, and the hashes of their values."""
    at, trace = SegmentTraces(traces.context, traces.segment).select(selector)
    at = at if traces.segment.live is None else at.compress(traces.segment.live.take(trace))
    if traces.context.own_field(name) == TIMESTAMP:
        hashes = traces.times.take(at).astype(np.uint64)
    elif (attribute := traces.attribute(name)) is None:
        at, hashes = at[:0], np.zeros(0, np.uint64)
    else:
        codes = attribute.codes.take(at)
        at, hashes = at.compress(codes > 0), value_hashes(attribute).take(codes.compress(codes > 0))
    return narrowed(at), (hashes * _MIXER >> np.uint64(32)).astype(np.uint32)


def _dealt(at: Array, hashes: Array, count: int) -> list[Array]:
    """Deal some events into so many batches, and keep their order within each."""
    batch = narrowed(hashes.astype(np.uint64) * np.uint64(count) >> np.uint64(32)).astype(np.intp)
    return np.split(at.take(stable_order(batch)), offsets_of(np.bincount(batch, minlength=count))[1:-1])


def _sorted(context: Context, sources: list[_Source], name: str, judged: CaseSet) -> Regrouped:
    everything = np.arange(sum(len(source.at) for source in sources))
    loose = Regrouped(context, sources, everything, np.zeros(0, bool), judged)
    values, times = loose.classes(name, everything), loose.times.whole()
    order = stable_order(times)
    order = order[stable_order(values[order])]
    heads = changes(values[order])
    if len(sources) > 1:
        _break_ties(order, heads | changes(times[order]), loose)
    return Regrouped(context, sources, order, heads, judged)


def _activities_read(clause: Clause) -> tuple[str, ...]:
    """Return the activities that a clause reads, or none if it depends on every event."""
    if clause[keys.PAUSED_BY] or clause.neighbours or clause.limit_varies:
        return ()
    if formula := clause[keys.THAT]:
        lists = [reading.activities for reading in formula.readings]
        narrow = all(lists) and clause[keys.IN_ANY] is not None
        return tuple(dict.fromkeys(label for labels in lists for label in labels)) if narrow else ()
    return tuple(dict.fromkeys([*clause.source.activities, *clause.target.activities, *(clause[keys.UNTIL] or ())]))


def _break_ties(order: Array, differs: Array, loose: Regrouped) -> None:
    """Put simultaneous events in order of their case labels, which only one segment's numbers follow."""
    tied = np.flatnonzero(~(differs & np.append(differs[1:], True)))
    ids, of_event = np.unique(loose.case_ids(order[tied]), return_inverse=True)
    rank = np.empty(len(ids), np.int64)
    rank[label_order(ids, loose.context.segments)] = np.arange(len(ids))
    order[tied] = order[tied][stable_order(np.cumsum(differs)[tied] * len(ids) + rank[of_event])]
