"""The functions of a `holds` formula, over whole traces, pieces or rolling windows."""

from __future__ import annotations

import numpy as np

from tcindex.engine.evaluate.pieces import Pieces
from tcindex.engine.evaluate.scope import Scope
from tcindex.engine.scan.formulas import Calculation
from tcindex.engine.scan.operands import NO_TIME, Numbers, Operand
from tcindex.engine.scan.selections import Events
from tcindex.model.arrays import Array, bisect_ranges, changes, narrowed, range_sums, stable_order
from tcindex.model.timing.durations import format_duration
from tcindex.model.traces import NONE
from tcindex.rules.language.conditions import Selector
from tcindex.rules.language.formulas import Formula, Reading


def over_traces(formula: Formula, scope: Scope) -> Calculation:
    """Return a formula's operands with a row for each trace in scope."""
    readings = {own: _of_groups(own, scope, _counted(own, scope), scope.traces.size) for own in formula.readings}
    calculation = Calculation(formula, readings, scope.context)
    return calculation if scope.chosen is None else calculation.take(scope.cases)


def over_pieces(formula: Formula, scope: Scope, pieces: Pieces) -> Calculation:
    readings = {
        reading: Hours(pieces.millis_in(reading) / 3_600_000)
        if reading.of == "hours_in"
        else _of_groups(reading, scope, pieces.holding(_counted(reading, scope).at), len(pieces.first))
        for reading in formula.readings
    }
    return Calculation(formula, readings, scope.context)


class Hours(Numbers):
    def take(self, rows: Array) -> Hours:
        return Hours(self.number().take(rows))

    def shown(self) -> list[str]:
        millis = (self.number() * 3_600_000).round().astype(np.int64).tolist()
        return [format_duration(own, days=False) for own in millis]


def over_windows(formula: Formula, scope: Scope) -> tuple[Calculation, Array, Array]:
    """Return the operands for each event that a function counts, those events, and the first in each one's window."""
    counted = {reading: _counted(reading, scope).at for reading in formula.readings}
    at, *others = counted.values()
    if others:
        at = np.sort(np.concatenate([at, *others]))
        at = at.compress(changes(at))
    bound, rows = scope.window.high, np.arange(len(at))
    assert bound is not None
    closes, times, heads = bound.threshold(at), bound.clock.read(at), changes(scope.traces.trace_of.take(at))
    # Most windows hold no earlier event at all.
    crowded = np.flatnonzero(~heads[1:] & (closes[:-1] >= times[1:])) + 1
    first = rows.copy()
    first[crowded] = bisect_ranges(closes.take, np.maximum.accumulate(rows * heads)[crowded], crowded, times[crowded])
    readings: dict[Reading, Operand] = {}
    for reading, own in counted.items():
        start, end = (own.searchsorted(at[first]), own.searchsorted(at, "right")) if others else (first, rows + 1)
        if reading.attribute is None:
            readings[reading] = Numbers((end - start).astype(float))
        elif scope.context.is_of_case(reading.attribute):
            repeats = _repeats(scope, Events(own, scope.traces.trace_of.take(own)))
            readings[reading] = Numbers(_sums_by_case(_numbers(reading, scope, own), repeats, start, end))
        else:
            readings[reading] = Numbers(range_sums(_numbers(reading, scope, own), start, end))
    return Calculation(formula, readings, scope.context), at, at.take(first)


def _counted(reading: Reading, scope: Scope) -> Events:
    """Return the events of a function's activities that have its attribute."""
    traces, name = scope.traces, reading.attribute
    if name is None or scope.context.own_field(name):
        return scope.select(Selector(reading.activities))
    if reading.activities or scope.few or (attribute := traces.attribute(name)) is None:
        events = scope.select(Selector(reading.activities))
        return events.only(traces.field(name, events.at).present())
    at = attribute.codes.filled()
    return scope.in_scope(Events(at, traces.trace_of.take(at).astype(np.int64)))


def _numbers(reading: Reading, scope: Scope, at: Array) -> Array:
    return scope.traces.field(reading.attribute or "", at).number()


def _repeats(scope: Scope, events: Events) -> Array:
    """Return for each of these events the row of the one before it from the same case and trace, or NONE."""
    ids, previous = scope.traces.case_ids(events.at), np.full(len(events.at), NONE)
    order = stable_order(ids)
    later = np.flatnonzero(~(changes(ids[order]) | changes(events.trace[order])))
    previous[order[later]] = order[later - 1]
    return previous


def _sums_by_case(values: Array, previous: Array, start: Array, end: Array) -> Array:
    """Return each window's sum over the first row of each case in it. A row is that for one range of windows."""
    rows = np.arange(len(values))
    leaves = start.searchsorted(rows, "right")
    enters = np.minimum(np.maximum(start.searchsorted(previous, "right"), end.searchsorted(rows, "right")), leaves)
    order = stable_order(edges := np.concatenate([enters, leaves]))
    steps = np.nan_to_num(np.concatenate([values, -values]))[order]
    sums = range_sums(steps, np.zeros_like(start), edges[order].searchsorted(np.arange(len(start)), "right"))
    return sums + 0 * range_sums(values, start, end)


def _of_groups(reading: Reading, scope: Scope, events: Events, size: int) -> Operand:
    """Return a function's value for each of so many traces or pieces."""
    traces, name = scope.traces, reading.attribute or ""
    trace, heads = events.trace, changes(events.trace)
    if reading.of == "sum":
        at, trace = events.only(_repeats(scope, events) == NONE) if scope.context.is_of_case(name) else events
        return Numbers(np.bincount(trace, _numbers(reading, scope, at), size).astype(float))
    if reading.sort == "number":
        if reading.of == "changes":
            trace = trace.compress(changes(traces.classes(name, events.at)) & ~heads)
        elif reading.of == "distinct":
            values = traces.classes(name, events.at)
            bits = int(values.max(initial=0)).bit_length()
            pairs = np.sort(narrowed(trace << bits | values))
            trace = pairs.compress(changes(pairs)) >> bits
        return Numbers(np.bincount(trace, minlength=size).astype(float))
    chosen = np.full(size, NONE)
    if reading.of in ("first", "last"):
        ends = heads if reading.of == "first" else np.roll(heads, -1)
        chosen[trace.compress(ends)] = events.at.compress(ends)
    elif len(trace):
        _choose_extremes(chosen, events, traces.field(name, events.at), reading.of == "max")
    return traces.field(name, chosen)


def _choose_extremes(chosen: Array, events: Events, values: Operand, greatest: bool) -> None:
    """Pick each trace's least or greatest event, if its values are all numbers or all times."""
    heads = np.flatnonzero(changes(events.trace))
    lengths = np.diff(heads, append=len(events.at))
    numbers = values.number()
    kinds = [(numbers, ~np.isnan(numbers))]
    if not kinds[0][1].all():
        kinds.append((instants := values.time()[0], instants != NO_TIME))
    for column, usable in kinds:
        extreme = np.repeat((np.maximum if greatest else np.minimum).reduceat(column, heads), lengths)
        rows = np.flatnonzero((column == extreme) & np.repeat(np.logical_and.reduceat(usable, heads), lengths))
        chosen[events.trace[rows]] = events.at[rows]
