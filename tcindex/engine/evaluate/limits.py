"""Limits that differ by trigger: a table's entries, and due dates."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from tcindex.engine.scan.operands import NO_TIME
from tcindex.engine.scan.traces import SegmentTraces, TraceSet, Where
from tcindex.model.arrays import Array
from tcindex.rules.compiler.plan import Clause
from tcindex.rules.language import keys
from tcindex.rules.language.conditions import Comparison, Condition, Selector
from tcindex.rules.language.lengths import lengths_in


def due_times(traces: TraceSet, name: str, at: Where) -> Array:
    """Return the last instant that is in time for each trigger, or NO_TIME."""
    instants, bare = traces.field(name, traces.in_force(name, at)).time()
    if len(rows := (bare & (instants != NO_TIME)).nonzero()[0]):
        dates, instants = traces.context.dates(), instants.copy()
        instants[rows] = dates.midnight(dates.days(instants.take(rows)) + 1) - 1
    return instants


def with_limit(traces: TraceSet, clause: Clause, at: Where) -> Array:
    """Return whether each trigger has a limit, or for a variant, whether it has that variant's."""
    if (table := clause.table) is None:
        return due_times(traces, clause[keys.DUE] or "", at) != NO_TIME
    holders, lengths = traces.in_force(table.attribute, at, table.last), lengths_in(clause.longest)
    by_default = table.otherwise in lengths
    values = tuple(value for value, length in table.entries if (length in lengths) != by_default)
    listed = Condition(((Comparison(table.attribute, "in", values),),))
    present = traces.field(table.attribute, holders).present()
    return (present & traces.passing(listed, holders) if values else np.zeros_like(present)) != by_default


def due_by_row(traces: SegmentTraces, name: str, activity: str | None) -> Array:
    """Return `due_times` for all events of an activity, or for the cases' starts."""
    return traces.keep(("due", name, activity), lambda: due_times(traces, name, traces.occurrences(activity)))


def limited_by_row(traces: SegmentTraces, clause: Clause, activity: str | None) -> Array:
    """Return `with_limit` for all events of an activity, or for the cases' starts."""
    if name := clause[keys.DUE]:
        return due_by_row(traces, name, activity) != NO_TIME
    return with_limit(traces, clause, traces.occurrences(activity))


def triggers_in(traces: TraceSet, sides: Sequence[Selector]) -> Array:
    """Return the events of these sides, or with none, the first of each trace."""
    return np.concatenate([traces.postings(side).at for side in sides]) if sides else traces.starts[:-1]
