"""The functions of a `holds` formula, over whole traces or over rolling windows."""

from __future__ import annotations

import numpy as np

from tcindex.engine.calculation import Calculation
from tcindex.engine.operands import NO_TIME, Numbers, Operand, read_field
from tcindex.engine.tracesets import Events
from tcindex.engine.view import View
from tcindex.model.arrays import Array, bisect_ranges, changes, range_sums
from tcindex.model.traces import NONE
from tcindex.rules.conditions import Selector
from tcindex.rules.formulas import Formula, Reading


def over_traces(formula: Formula, view: View) -> Calculation:
    """A row for each trace in scope."""
    readings = {reading: _of_traces(reading, view) for reading in formula.readings}
    calculation = Calculation(formula, readings, view.context)
    return calculation if view.scope is None else calculation.take(view.cases)


def over_windows(formula: Formula, view: View) -> tuple[Calculation, Array, Array]:
    """A row for each event that some function counts; that event, and the first such event in its window."""
    counted = {reading: _counted(reading, view).at for reading in formula.readings}
    at = np.sort(np.concatenate(list(counted.values())))
    at = at[changes(at)]
    bound, rows = view.window.high, np.arange(len(at))
    assert bound is not None
    trace_start = np.maximum.accumulate(rows * changes(view.traces.trace_of.take(at)))
    first = at[bisect_ranges(bound.threshold(at), trace_start, rows, bound.clock.read(at))]
    readings: dict[Reading, Operand] = {}
    for reading, own in counted.items():
        start, end = np.searchsorted(own, first), np.searchsorted(own, at, "right")
        if reading.attribute is None:
            readings[reading] = Numbers((end - start).astype(float))
        else:
            readings[reading] = Numbers(range_sums(_numbers(reading, view, own), start, end))
    return Calculation(formula, readings, view.context), at, first


def _counted(reading: Reading, view: View) -> Events:
    """The events of its activities that have its attribute."""
    events = view.select(Selector(reading.activities))
    if reading.attribute is None:
        return events
    return events.only(read_field(view.traces, reading.attribute, events.at).present())


def _numbers(reading: Reading, view: View, at: Array) -> Array:
    return read_field(view.traces, reading.attribute or "", at).number()


def _of_traces(reading: Reading, view: View) -> Operand:
    traces, events, name = view.traces, _counted(reading, view), reading.attribute or ""
    trace, heads = events.trace, changes(events.trace)
    if reading.of == "sum":
        return Numbers(range_sums(_numbers(reading, view, events.at), *_ranges(trace, traces.size)))
    if reading.sort == "number":
        if reading.of == "changes":
            trace = trace[changes(traces.classes(name, events.at)) & ~heads]
        elif reading.of == "distinct":
            pairs = np.sort(trace << 32 | traces.classes(name, events.at))
            trace = pairs[changes(pairs)] >> 32
        return Numbers(np.bincount(trace, minlength=traces.size).astype(float))
    chosen = np.full(traces.size, NONE)
    if reading.of in ("first", "last"):
        ends = heads if reading.of == "first" else np.roll(heads, -1)
        chosen[trace[ends]] = events.at[ends]
    elif len(trace):
        _choose_extremes(chosen, events, read_field(traces, name, events.at), reading.of == "max")
    return read_field(traces, name, chosen)


def _ranges(trace: Array, size: int) -> tuple[Array, Array]:
    ends = np.cumsum(counts := np.bincount(trace, minlength=size))
    return ends - counts, ends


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
