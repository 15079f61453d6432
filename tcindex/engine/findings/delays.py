"""Delays between two activities: ranges of D, and the wait for the next occurrence."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TypeGuard

import numpy as np

from tcindex.engine.casesets import NO_CASES, CaseSet, mask_of, size_of
from tcindex.engine.context import Context
from tcindex.engine.evaluate.clauses import evaluations
from tcindex.engine.evaluate.matching import searches
from tcindex.engine.evaluate.picking import Picker
from tcindex.engine.lookup.probes import Pair, waits_in
from tcindex.engine.plan.scopes import scope_of
from tcindex.engine.scan.segments import each_segment
from tcindex.engine.scan.traces import SegmentTraces
from tcindex.errors import Error
from tcindex.model import limits
from tcindex.model.arrays import Array, bisect_ranges, owners, spread
from tcindex.model.timing.times import ENDLESS
from tcindex.model.traces import NONE, START
from tcindex.rules.compiler.plan import Clause, Node
from tcindex.rules.language import keys
from tcindex.rules.language.patterns import Link
from tcindex.store import layout
from tcindex.store.segment import Segment


def measured_delays(rule: Node, context: Context, in_window: bool = False) -> tuple[Array, int]:
    """Return the sorted milliseconds from every trigger to the partner that decides it, and how many have none.

    With `in_window`, a partner outside its trigger's own window counts as none.
    """
    if not measures_delays(rule):
        return np.zeros(0, np.int64), 0
    check, cases = rule.pattern.checks[0], scope_of(rule, context)
    parts = [(NO_CASES, 0)]
    if isinstance(check, Link) and check.reach == "any" and check.direction != "either" and not in_window:
        stored = _stored_delays(rule, check.direction == "later", cases, context)
        parts += stored.values()
        cases = {number: part for number, part in cases.items() if number not in stored}
    for found in evaluations(rule, context, cases, misses=True, checks=[check]):
        source, target, window = found.outcomes.source, found.outcomes.target, found.scope.window
        rows = np.flatnonzero((source != NONE) & (target != NONE))
        if in_window:
            rows = rows.compress(window.fits(*window.in_order(source.take(rows), target.take(rows))))
        parts.append((window.elapsed_ms(source.take(rows), target.take(rows)), len(source) - len(rows)))
    (delays := np.concatenate([own for own, _ in parts])).sort()
    return delays, sum(count for _, count in parts)


def _stored_delays(rule: Clause, forward: bool, cases: CaseSet, context: Context) -> dict[int, tuple[Array, int]]:
    """Return the delays and the number of unanswered triggers, for the segments in which a projection has them."""
    if not (rule.plain and rule.indexed) or (rule.low and rule.longest):
        return {}
    pair = Pair.of(context, rule.source.activities[0], rule.target.activities[0])
    # Under a lower bound the farthest partner decides, which is stored only for a case's outermost trigger.
    numbers = pair.segments.keys() - (pair.repeating_in(forward) if rule.low else ())
    scan = pair.scan(context, layout.WIDEST) if rule.low else pair.scan(context, waits_in(forward), waits="all")

    def of_segment(traces: SegmentTraces) -> tuple[Array, int]:
        (ticks, own, _), mask = scan.entries(traces.number), cases[traces.number]
        events = traces.occurrences(pair.trigger(forward))
        if mask.all():
            return ticks * context.tick_ms, events.count - len(ticks)
        ticks = ticks.compress(mask.take(own))
        return ticks * context.tick_ms, size_of(mask.take(events.case_of_row)) - len(ticks)

    return each_segment(context, of_segment, sorted(numbers))


def measures_delays(rule: Node) -> TypeGuard[Clause]:
    return isinstance(rule, Clause) and bool(rule.pattern.links or (rule.windowed and not rule[keys.THAT]))


def all_delays(rule: Node, context: Context) -> Array:
    """Return the sorted milliseconds from every trigger to every partner that would match were there no window."""
    if not isinstance(rule, Clause) or not rule.pattern.links or rule[keys.ONE_TO_ONE]:
        raise Error("all pairs need a pattern that pairs two activities, and no one_to_one. Ask for the nearest only.")
    rule, cases = rule.without(keys.DUE, keys.WITHIN) if rule.limit_varies else rule, scope_of(rule, context)
    delays, link = [np.zeros(0, np.int64)], rule.pattern.links[0]
    if rule.plain and link.reach == "any" and link.direction != "either":
        a, b = (context.activity_id(side.activities[0]) for side in (rule.source, rule.target))
        for segment, ticks, numbers in pairs_between(context, a, b, 0, ENDLESS):
            delays.append(ticks[mask_of(cases, segment)[numbers]] * context.tick_ms)
        return np.sort(np.concatenate(delays))
    for evaluation in evaluations(rule, context, cases, checks=[link]):
        for candidates in searches(link, evaluation.scope):
            picker = Picker(candidates, link.trigger == "source")
            counts = candidates.reached.end - candidates.reached.start
            if (judged := evaluation.scope.traces.judged(candidates.triggers.at)) is not None:
                counts *= judged
            _refuse_too_many(int(counts.sum()) + sum(map(len, delays)))
            triggers, partners = owners(counts), spread(candidates.reached.start, counts)
            accepted = picker.accepts(triggers, partners).true
            pair = candidates.triggers.at[triggers[accepted]], candidates.at[partners[accepted]]
            delays.append(evaluation.scope.window.elapsed_ms(*pair[:: 1 if link.trigger == "source" else -1]))
    return np.sort(np.concatenate(delays))


def _refuse_too_many(pairs: int) -> None:
    if pairs > limits.LISTED_PAIRS:
        raise Error(
            f"long cases give {pairs:,} such pairs, over the limit of {limits.LISTED_PAIRS:,}. "
            "Ask for a narrower range, or for the next occurrence only."
        )


def pairs_between(context: Context, a: int, b: int, low: int, high: int) -> Iterator[tuple[Segment, Array, Array]]:
    """Yield each segment with the Δt and the case of its live entries of D for (a, b), between two bounds in ticks.

    Where D leaves a segment's pairs out, they are computed from its traces.
    """
    covering = context.snapshot.covering(a, b, layout.DELTAS)
    scan = context.snapshot.scan(layout.DELTAS, a, b, low, high, covering)
    for number, segment in context.segments.items():
        if number in covering:
            deltas, cases, _ = scan.entries(number)
        else:
            deltas, cases = _from_traces(segment, a, b, low, high, context.tick_ms * 1000)
        live = slice(None) if segment.live is None else segment.live[cases]
        yield segment, deltas[live], cases[live]


def _from_traces(segment: Segment, a: int, b: int, low: int, high: int, tick: int) -> tuple[Array, Array]:
    targets = segment.events_of(b)
    sources = segment.starts[:-1].astype(np.int64) if a == START else segment.events_of(a)
    cases = segment.case_of[sources].astype(np.int64)
    source_ticks, target_ticks = (segment.times().take(at) // tick for at in (sources, targets))
    start = np.searchsorted(targets, sources, "left" if a == START else "right")
    end = np.searchsorted(targets, segment.starts[1:][cases])
    start = bisect_ranges(target_ticks.take, start, end, source_ticks + low)
    counts = bisect_ranges(target_ticks.take, start, end, source_ticks + high + 1) - start
    _refuse_too_many(int(counts.sum()))
    return target_ticks[spread(start, counts)] - np.repeat(source_ticks, counts), np.repeat(cases, counts)
