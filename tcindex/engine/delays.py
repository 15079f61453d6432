"""Delays between two activities: ranges of D, and the wait for the next occurrence."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from tcindex.engine.citations import Citations
from tcindex.engine.evaluator import evaluate
from tcindex.engine.matching import NONE
from tcindex.engine.view import Context, View
from tcindex.errors import Error
from tcindex.model import limits
from tcindex.model.arrays import Array, bisect_ranges, spread
from tcindex.model.traces import START
from tcindex.rules.compiling import compile_clause
from tcindex.rules.patterns import Link
from tcindex.rules.plan import NOWHERE, Clause, Node
from tcindex.store.segment import Segment


def measured_delays(rule: Node, context: Context) -> Array:
    """Δt in milliseconds of every trigger and the partner that decides it, flagged or not."""
    delays = [np.zeros(0, np.int64)]
    if isinstance(rule, Clause) and (isinstance(rule.pattern.checks[0], Link) or rule.windowed):
        check = rule.pattern.checks[0]
        for segment in context.segments.values():
            scope = segment.live
            if rule.scoped:
                passing = context.scope(segment, rule)
                scope = passing if scope is None else scope & passing
            view = View(context, segment, rule, scope)
            findings = evaluate(check, view, misses=True)
            timed = (findings.source != NONE) & (findings.target != NONE)
            delays.append(Citations(check, view, findings, timed, "flagged").elapsed)
    return np.concatenate(delays)


def next_delays(context: Context, source: str, target: str) -> Array:
    """Milliseconds from each source event to the next target, where there is one."""
    return measured_delays(compile_clause("response", {"source": source, "target": target}, NOWHERE), context)


def pairs_between(context: Context, a: int, b: int, low: int, high: int) -> Iterator[tuple[Segment, Array, Array]]:
    """The live entries of D for (a, b) with `low` ≤ Δt ≤ `high` ticks: Δt and case, a segment at a time.

    Where D leaves a segment's pairs out, they are computed from its traces.
    """
    covered = context.snapshot.covering(a, b)
    blocks: dict[int, list[tuple[Array, Array]]] = {}
    for number, deltas, cases in context.snapshot.entries(a, b, low, high, covered):
        blocks.setdefault(number, []).append((deltas, cases))
    for number, segment in context.segments.items():
        if number in blocks:
            deltas, cases = map(np.concatenate, zip(*blocks[number], strict=True))
        elif number not in covered:
            deltas, cases = _from_traces(segment, a, b, low, high, context.tick_ms * 1000)
        else:
            continue
        live = slice(None) if segment.live is None else segment.live[cases]
        yield segment, deltas[live], cases[live]


def _from_traces(segment: Segment, a: int, b: int, low: int, high: int, tick: int) -> tuple[Array, Array]:
    targets = segment.events_of(b)
    sources = segment.starts[:-1].astype(np.int64) if a == START else segment.events_of(a)
    cases = segment.case_of[sources].astype(np.int64)
    source_ticks, target_ticks = segment.times[sources] // tick, segment.times[targets] // tick
    start = np.searchsorted(targets, sources, "left" if a == START else "right")
    end = np.searchsorted(targets, segment.starts[1:][cases])
    start = bisect_ranges(target_ticks, start, end, source_ticks + low)
    counts = bisect_ranges(target_ticks, start, end, source_ticks + high + 1) - start
    if counts.sum() > limits.LISTED_PAIRS:
        raise Error(
            f"long cases give {counts.sum():,} such pairs, over the limit of {limits.LISTED_PAIRS:,}. "
            "Ask for a narrower range, or for the next occurrence only."
        )
    return target_ticks[spread(start, counts)] - np.repeat(source_ticks, counts), np.repeat(cases, counts)
