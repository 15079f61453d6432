"""Delays between two activities: ranges of D, and the wait for the next occurrence."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import chain
from typing import TypeGuard

import numpy as np

from tcindex.engine.casesets import NO_CASES, CaseSet, mask_of, size_of
from tcindex.engine.context import Context
from tcindex.engine.evaluate.clauses import evaluations
from tcindex.engine.evaluate.matching import searches
from tcindex.engine.evaluate.picking import Picker
from tcindex.engine.execute import applying, scope_of
from tcindex.engine.lookup.probes import Pair, waits_in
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
    """Sorted milliseconds from every trigger to the partner that decides it, and how many triggers have none.

    With `in_window`, a partner outside its trigger's own window counts as none.
    """
    if not measures_delays(rule):
        return np.zeros(0, np.int64), 0
    check, pair = rule.pattern.checks[0], None
    ordered = isinstance(check, Link) and check.reach == "any" and check.direction != "either"
    projected = ordered and rule.plain and rule.indexed and not (rule.low and rule.longest) and not in_window
    if isinstance(check, Link) and projected:
        pair = Pair(context.snapshot, *(context.activity_id(side.activities[0]) for side in (rule.source, rule.target)))
        scan = pair.scan(layout.WIDEST if rule.low else waits_in(check.direction == "later"))
        trigger = rule.source if check.trigger == "source" else rule.target

    def evaluated(cases: CaseSet, own: Context) -> Iterator[tuple[Array, int]]:
        for found in evaluations(rule, own, cases, misses=True, checks=[check]):
            source, target = found.outcomes.source, found.outcomes.target
            rows = found.rows((source != NONE) & (target != NONE))
            if in_window:
                window = found.scope.window
                rows = rows.compress(window.fits(*window.in_order(source.take(rows), target.take(rows))))
            triggers = len(source) if found.wanted is None else size_of(found.wanted)
            yield found.scope.window.elapsed_ms(source.take(rows), target.take(rows)), triggers - len(rows)

    def of_segment(traces: SegmentTraces) -> list[tuple[Array, int]]:
        mask, number = applying(rule, traces), traces.number
        if not (pair and number in pair.segments and traces.at_most_once(trigger.activities)):
            return list(evaluated({number: traces.all_cases if mask is None else mask}, traces.context))
        # With one trigger in each case, a projection has the delays.
        blocks = [ticks if mask is None else ticks.compress(mask.take(cases)) for ticks, cases in scan.entries(number)]
        triggers = size_of(traces.cases_having(trigger) if mask is None else traces.cases_having(trigger) & mask)
        ticks = np.concatenate([NO_CASES, *blocks])
        return [(ticks if context.tick_ms == 1 else ticks * context.tick_ms, triggers - len(ticks))]

    by_segment = (
        [evaluated(scope_of(rule, context), context)] if rule[keys.PER] else each_segment(context, of_segment).values()
    )
    parts = [(NO_CASES, 0), *chain.from_iterable(by_segment)]
    (delays := np.concatenate([own for own, _ in parts])).sort()
    return delays, sum(count for _, count in parts)


def measures_delays(rule: Node) -> TypeGuard[Clause]:
    return isinstance(rule, Clause) and bool(rule.pattern.links or (rule.windowed and not rule[keys.THAT]))


def all_delays(rule: Node, context: Context) -> Array:
    """Sorted milliseconds from every trigger to every partner that would match were there no window."""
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
            counts = (candidates.reached.end - candidates.reached.start) * (
                evaluation.wanted is None or evaluation.wanted
            )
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
    """The live entries of D for (a, b) with `low` ≤ Δt ≤ `high` ticks: Δt and case, a segment at a time.

    Where D leaves a segment's pairs out, they are computed from its traces.
    """
    pair = Pair(context.snapshot, a, b)
    scan = pair.scan(layout.DELTAS, low, high)
    for number, segment in context.segments.items():
        if number in pair.segments:
            deltas, cases = map(np.concatenate, zip((NO_CASES, NO_CASES), *scan.entries(number), strict=True))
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
