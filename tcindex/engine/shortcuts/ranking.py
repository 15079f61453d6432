"""Narrowing a rule's flagged cases to the few among which its worst must be, before any evidence is gathered."""

from __future__ import annotations

import numpy as np

from tcindex.engine.casesets import CaseSet, numbers, restrict
from tcindex.engine.context import Context
from tcindex.engine.evaluator import can_wait
from tcindex.engine.shortcuts.lanes import lane, start_readings
from tcindex.engine.shortcuts.pairing import Pairing, pairing
from tcindex.engine.tracesets import SegmentTraces
from tcindex.model.arrays import Array, changes
from tcindex.model.times import ENDLESS
from tcindex.rules.patterns import Check, Link, SourceFirst, Substitute
from tcindex.rules.plan import Clause, Node


def shortlist(rule: Node, context: Context, flagged: CaseSet, limit: int) -> CaseSet:
    """It has the `limit` worst cases, the worst late ones, and the oldest in which a partner never came."""
    if not isinstance(rule, Clause) or not rule.by_order_and_time or not rule.has_shortcuts:
        return flagged
    if len(rule.pattern.links) > 1 or (
        context.now is not None and rule.pattern.needs_partner and can_wait(rule.pattern.checks[0])
    ):
        return flagged
    short = {}
    for number, part in flagged.items():
        traces, cases = SegmentTraces(context, context.segments[number]), numbers(part)
        lists = (
            [_worst(check, rule, traces, cases, limit) for check in rule.pattern.checks] if len(cases) > limit else []
        )
        known = [found for found in lists if found is not None]
        # Among equals, the first by label come first.
        short[number] = np.unique(np.concatenate([cases[:limit], *known])) if len(known) == len(lists) > 0 else cases
    return short


def nearest_delays(clause: Clause, traces: SegmentTraces, cases: Array) -> tuple[Array, int] | None:
    """In milliseconds, from each trigger in these cases to the partner that decides it; and how many have none."""
    if not (clause.has_shortcuts and (quick := _one_sided(clause.pattern.checks[0], clause, traces))):
        return None
    rows = quick.own.runs.rows_in(cases)
    delays, exists = _deciding(quick, rows)
    return delays.compress(exists) * traces.context.scale(clause).unit_ms, len(rows) - int(np.count_nonzero(exists))


def _one_sided(check: Check, clause: Clause, traces: SegmentTraces) -> Pairing | None:
    if not isinstance(check, Link) or check.direction == "either" or (clause.low and clause.longest):
        return None
    quick = pairing(check, clause, traces)
    return quick if quick and quick.unhindered else None


def _deciding(quick: Pairing, rows: Array) -> tuple[Array, Array]:
    """Each trigger's delay to its nearest partner or, under a lower bound, its farthest; and whether it has one."""
    forward = quick.link.direction == "later"
    delays = quick.delays(rows, forward)
    exists = delays.view(np.uint64) <= quick.own.reach
    if quick.low and len(tied := np.flatnonzero(delays == 0)):
        # Keys cannot tell on which side a simultaneous event lies.
        own, other, cases = quick.own.runs.at.take(rows[tied]), quick.other.runs, quick.own.runs.trace.take(rows[tied])
        exists[tied] = other.at[other.offsets[cases + 1] - 1] > own if forward else other.at[other.offsets[cases]] < own
    return delays, exists


def _worst(check: Check, clause: Clause, traces: SegmentTraces, cases: Array, limit: int) -> Array | None:
    """None if it cannot tell."""
    if isinstance(check, SourceFirst):
        return restrict(cases, ~traces.cases_having(clause.source))[:limit]
    if not isinstance(check, Link | Substitute):
        return None
    if clause.forbids and (clause.low == clause.high or not clause.windowed):
        return cases[:0]
    if isinstance(check, Substitute):
        targets = lane(traces, clause.target, clause)
        rows = targets.runs.offsets[1:].take(cases) - 1 if clause.low else targets.runs.offsets.take(cases)
        delays = targets.readings.take(rows) - start_readings(traces, clause).take(cases)
        return _highest(cases, delays if clause.low else -delays, limit)
    if (quick := _one_sided(check, clause, traces)) is None:
        return None
    rows = quick.rows(
        restrict(cases, traces.cases_having(clause.source if quick.link.trigger == "source" else clause.target))
    )
    (delays, exists), owners = _deciding(quick, rows), quick.own.runs.trace.take(rows)
    # A forbidden pair is the worse the deeper it lies inside the window, and a required one the further outside.
    depth = delays - quick.low if quick.low else quick.high - delays
    if quick.link.forbidden:
        return _highest(owners, np.where(exists, depth, -1), limit)
    never, times = owners.compress(~exists), traces.times.take(quick.own.runs.at.take(rows.compress(~exists)))
    has_never = np.zeros(traces.size, bool)
    has_never[never] = True
    late = _highest(owners, np.where(has_never.take(owners), -ENDLESS, -depth), limit)
    return np.concatenate([late, _highest(never, -times, limit), never[changes(never)][:limit]])


def _highest(cases: Array, scores: Array, limit: int) -> Array:
    """The cases with the highest scores, and of equals the first. `cases` ascend, and may repeat."""
    if len(heads := np.flatnonzero(changes(cases))) < len(cases):
        cases, scores = cases.take(heads), np.maximum.reduceat(scores, heads)
    if len(cases) <= limit:
        return cases
    least = np.partition(scores, -limit)[-limit]
    return np.concatenate([cases.compress(scores > least), cases.take(np.flatnonzero(scores == least)[:limit])])
