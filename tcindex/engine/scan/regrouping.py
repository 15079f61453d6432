"""The traces that `per` runs on: the events, of any case in any segment, that share a value."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from tcindex.engine.context import Context
from tcindex.engine.lookup.labels import label_order
from tcindex.engine.scan.traces import SegmentTraces, TraceSet
from tcindex.errors import Error, shown
from tcindex.model import limits
from tcindex.model.arrays import Array, changes, stable_order
from tcindex.model.cancellation import checkpoint
from tcindex.model.columns import AttributeColumn, Column
from tcindex.model.lazy import lazy
from tcindex.model.texts import Texts
from tcindex.rules.compiler.plan import Clause
from tcindex.rules.language import keys
from tcindex.rules.language.conditions import Selector


class Regrouped(TraceSet):
    """Some events of several segments, in any `order`."""

    def __init__(self, context: Context, parts: list[tuple[SegmentTraces, Array]], order: Array, heads: Array) -> None:
        super().__init__(context, int(np.count_nonzero(heads)))
        self._parts, self._order = parts, order
        self.starts, self.trace_of = np.append(np.flatnonzero(heads), len(heads)), np.cumsum(heads) - 1

    @lazy
    def times(self) -> Column:  # type: ignore[override]
        return Column(self._gathered(lambda traces, at: traces.times.take(at)))

    @lazy
    def activities(self) -> Array:  # type: ignore[override]
        return self._gathered(lambda traces, at: traces.activities.take(at))

    def case_ids(self, at: Array) -> Array:
        return self.keep("ids", lambda: self._gathered(SegmentTraces.case_ids)).take(at)

    def running(self, at: Array) -> Array:
        return self.keep("running", lambda: self._gathered(SegmentTraces.running)).take(at)

    def in_cases_having(self, selector: Selector, at: Array) -> Array:
        return self._gathered(lambda traces, own: traces.in_cases_having(selector, own)).take(at)

    def positions(self, at: Array) -> Array:
        return self.keep("positions", lambda: self._gathered(lambda _, own: own)).take(at)

    def _events_of(self, activity: int) -> Array:
        return np.flatnonzero(self.activities == np.int64(activity))

    def _gathered(self, column: Callable[[SegmentTraces, Array], Array]) -> Array:
        return np.concatenate([column(traces, at) for traces, at in self._parts]).take(self._order)

    def _attribute(self, name: str) -> AttributeColumn | None:
        """Each segment has a dictionary of its own, so the values in use get a joint one."""
        if len(self._parts) == 1 and (only := self._parts[0][0].attribute(name)):
            return AttributeColumn(Column(self._gathered(lambda _, at: only.codes.take(at))), only.values, only.numbers)
        joint: dict[str, int] = {}
        numbers: dict[str, float] = {}

        def codes(traces: SegmentTraces, at: Array) -> Array:
            if (attribute := traces.attribute(name)) is None:
                return np.zeros(len(at), np.int64)
            own = attribute.codes.take(at)
            renumbered = np.zeros(len(attribute.values) + 1, np.int64)
            renumbered[own] = 1
            used = np.flatnonzero(renumbered[1:])
            texts = attribute.values.take(used).to_list()
            renumbered[0], renumbered[used + 1] = 0, [joint.setdefault(text, len(joint) + 1) for text in texts]
            numbers.update(zip(texts, attribute.numbers[used].tolist() if len(attribute.numbers) else (), strict=False))
            return renumbered.take(own)

        merged = self._gathered(codes)
        floats = np.array([numbers.get(text, np.nan) for text in joint] if numbers else [], float)
        return AttributeColumn(Column(merged), Texts.of(list(joint)), floats)


def regroup(context: Context, clause: Clause) -> Regrouped:
    """Traces by the clause's `per`, ordered by time, case label and position. They hold only what it can read."""
    name, selector = clause[keys.PER] or "", Selector(_activities_read(clause))
    parts, count = [], 0
    for segment in context.segments.values():
        checkpoint()
        events = (traces := SegmentTraces(context, segment)).select(selector)
        parts.append((traces, (events if segment.live is None else events.only(segment.live[events.trace])).at))
        if (count := count + len(parts[-1][1])) > limits.REGROUPED_EVENTS:
            raise Error(
                f"{clause.origin.at('per')}per {shown(name)} would regroup over {limits.REGROUPED_EVENTS:,} events, "
                "which is the limit. Name the activities that matter, or index a shorter period."
            )
    everything = np.arange(count)
    loose = Regrouped(context, parts, everything, np.zeros(0, bool))
    values = loose.classes(name, everything)
    order = np.flatnonzero(values)
    order = order[stable_order(loose.times.take(order))]
    order = order[stable_order(values[order])]
    heads = changes(values[order])
    if len(parts) > 1:
        _break_ties(order, heads | changes(loose.times.take(order)), loose)
    return Regrouped(context, parts, order, heads)


def _activities_read(clause: Clause) -> tuple[str, ...]:
    """Empty if the clause depends on every event."""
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
    rank = np.argsort(label_order(ids, loose.context.segments))[of_event]
    order[tied] = order[tied][np.lexsort((rank, np.cumsum(differs)[tied]))]
