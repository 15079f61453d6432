"""The general path: any check, from the events of the activities that its rule names."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from tcindex.engine.matching import NONE, find_matches
from tcindex.engine.view import Events, View
from tcindex.model.arrays import Array, changes
from tcindex.rules.patterns import Check, Choice, Count, Edge, Link, SourceFirst, Span, Substitute


@dataclass(frozen=True)
class Findings:
    """One row for each time that a check was put to the test: per trigger, or per case."""

    case: Array
    unmet: Array
    can_wait: Array
    """Whether a future event could still meet it."""
    source: Array
    target: Array
    """The positions of the events concerned, or NONE."""
    count: Array | None = None

    @property
    def broken(self) -> Array:
        return self.unmet & ~self.can_wait

    @property
    def pending(self) -> Array:
        return self.unmet & self.can_wait


def can_wait(check: Check) -> bool:
    """Whether the check can be pending at all."""
    if isinstance(check, Link):
        return not check.forbidden and check.direction != "earlier"
    return not isinstance(check, SourceFirst)


def evaluate(check: Check, view: View, misses: bool = False) -> Findings:
    """With `misses`, a trigger without a match also cites the partner that came closest."""
    match check:
        case Link():
            return _link(check, view, misses)
        case Count():
            return _count(view)
        case Choice():
            return _choice(check, view)
        case Edge():
            return _edge(check, view)
        case Span():
            return _span(view)
        case Substitute():
            return _substitute(view)
        case SourceFirst():
            return _source_first(view)


def _link(link: Link, view: View, misses: bool) -> Findings:
    from_source = link.trigger == "source"
    triggers, partners = (view.source, view.target) if from_source else (view.target, view.source)
    matches = find_matches(view, triggers, partners, link.direction, link.reach, misses)
    waits = np.zeros(len(triggers.at), bool)
    if can_wait(link):
        waits = matches.reachable & view.still_open(triggers.case, triggers.at)
    cited = (triggers.at, matches.partner) if from_source else (matches.partner, triggers.at)
    return Findings(triggers.case, matches.found == link.forbidden, waits, *cited)


def _one_per_case(view: View, events: Events, last: bool = False) -> Array:
    """For each case in scope, the position of the first or last of these events in it, or NONE."""
    chosen = changes(events.case[::-1])[::-1] if last else changes(events.case)
    positions = np.full(view.segment.size, NONE)
    positions[events.case[chosen]] = events.at[chosen]
    return positions[view.cases]


def _count(view: View) -> Findings:
    clause, cases, counted = view.clause, view.cases, view.since_start(view.target)
    counts = np.bincount(counted.case, minlength=view.segment.size)[cases]
    too_few, too_many = counts < clause.least, counts > clause.most
    cited = _one_per_case(view, counted, last=True)
    # Cite the first occurrence too many; where none counts, one that missed the window.
    cited[too_many] = counted.at[np.searchsorted(counted.case, cases[too_many]) + clause.most]
    cited = np.where(cited == NONE, _one_per_case(view, view.target), cited)
    start = view.first_event(cases)
    waits = too_few & view.still_open(cases, start)
    return Findings(
        cases, too_few | too_many, waits, start if clause.windowed else np.full_like(start, NONE), cited, counts
    )


def _choice(choice: Choice, view: View) -> Findings:
    source, target = (_one_per_case(view, view.since_start(side)) for side in (view.source, view.target))
    neither, both = (source == NONE) & (target == NONE), (source != NONE) & (target != NONE)
    waits = neither & view.still_open(view.cases, view.first_event(view.cases))
    return Findings(view.cases, neither | (both & choice.exclusive), waits, source, target)


def _edge(edge: Edge, view: View) -> Findings:
    cases = view.cases
    event = view.last_event(cases) if edge.last else view.first_event(cases)
    unmet = _one_per_case(view, view.target, edge.last) != event
    return Findings(cases, unmet, view.still_open(cases) & edge.last, np.full_like(event, NONE), event)


def _span(view: View) -> Findings:
    cases = view.cases
    first, last = view.first_event(cases), view.last_event(cases)
    elapsed = view.time(last) - view.time(first)
    return Findings(cases, ~view.in_window(elapsed), (elapsed < view.low) & view.still_open(cases, first), first, last)


def _substitute(view: View) -> Findings:
    cases = view.cases
    target = _one_per_case(view, view.since_start(view.target), last=view.low > 0)
    unmet = (target != NONE) & (_one_per_case(view, view.source) == NONE)
    return Findings(cases, unmet, view.still_open(cases), view.first_event(cases), target)


def _source_first(view: View) -> Findings:
    source, target = _one_per_case(view, view.source), _one_per_case(view, view.target)
    unmet = (target != NONE) & ((source == NONE) | (target < source))
    return Findings(view.cases, unmet, np.zeros_like(unmet), source, target)
