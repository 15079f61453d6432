"""The evaluator: the definition of every check, from the events of the activities that its rule names."""

from __future__ import annotations

from itertools import product
from typing import NamedTuple

import numpy as np

from tcindex.engine.evaluate.aggregates import over_pieces, over_traces, over_windows
from tcindex.engine.evaluate.limits import with_limit
from tcindex.engine.evaluate.matching import could_be_matched, find_matches, triggers_of
from tcindex.engine.evaluate.pieces import Pieces
from tcindex.engine.evaluate.scope import Scope
from tcindex.engine.scan.formulas import Calculation
from tcindex.engine.scan.operands import NEVER
from tcindex.engine.scan.selections import Events
from tcindex.model.arrays import Array, changes, spread
from tcindex.model.traces import NONE
from tcindex.rules.language import keys
from tcindex.rules.language.conditions import Outlook, Selector
from tcindex.rules.language.formulas import Formula
from tcindex.rules.language.patterns import (
    Check,
    Choice,
    Count,
    Edge,
    Holds,
    Link,
    SourceFirst,
    Span,
    Substitute,
    can_wait,
)

_OUTLOOKS: tuple[Outlook, ...] = ("surely", "possibly")


class Outcomes(NamedTuple):
    """Has one row for each time that a check was put to the test: per trigger, or per case.

    Events are positions, or NONE.
    """

    anchor: Array
    """The trigger, or else the case's first event. It tells whose finding this is, and opens the window."""
    unmet: Array
    can_wait: Array
    """Whether it is unmet, but a future event could still meet it."""
    source: Array
    target: Array
    tested: Array | None = None
    """The rows that count as triggered, where that is not all of them."""
    valueless: Array | None = None
    """How often the rule's formula had no value."""
    occurrences: Array | None = None
    missing: Array | None = None
    """Whether a trigger has no partner at any delay."""
    obstacle: Array | None = None
    calculation: Calculation | None = None
    up_to_now: Array | None = None
    """Whether its delay runs from the anchor to the moment of the check."""
    trace: Array | None = None
    """The anchor's, where it is at hand."""
    since: Array | None = None
    until: Array | None = None
    """The instants between which a piece lies."""

    def only(self, rows: Array) -> Outcomes:
        return Outcomes._make(None if column is None else column.take(rows) for column in self)

    @property
    def broken(self) -> Array:
        return self.unmet & ~self.can_wait

    @property
    def triggering(self) -> Array:
        return np.ones_like(self.unmet) if self.tested is None else self.tested

    @property
    def passed(self) -> Array:
        return self.triggering & ~self.unmet


def evaluate(check: Check, scope: Scope, misses: bool = False) -> Outcomes:
    """Run one check on the traces in scope, and return the outcome for each trigger or case.

    With `misses`, a trigger without a match also cites the partner that came closest.
    """
    outcomes, clause = _as_it_stands(check, scope, misses), scope.clause
    if scope.context.now is not None and clause.awaiting:
        outcomes = outcomes._replace(can_wait=outcomes.unmet & ~_lasting(check, scope, outcomes))
    if clause.limit_varies:
        outcomes = outcomes.only(with_limit(scope.traces, clause, outcomes.anchor).nonzero()[0])
    return outcomes


def _lasting(check: Check, scope: Scope, outcomes: Outcomes) -> Array:
    """Return a mask of the breaches that no future neighbour can undo."""

    def marks(own: Outcomes) -> Array:
        return 2 * own.anchor + (own.occurrences is not None and own.occurrences < scope.clause.least)

    lasting, names = outcomes.broken, [name for name in scope.clause.awaiting if name != keys.CASES_WHERE.name]
    failing = scope.select(Selector()).at if scope.clause[keys.RESET_BY] else outcomes.anchor
    for outlooks in product(_OUTLOOKS, repeat=len(names)) if names else ():
        clause = scope.clause.assuming(dict(zip(names, outlooks, strict=True)))
        other = _as_it_stands(check, Scope(scope.traces, clause, scope.chosen), False)
        if scope.clause[keys.RESET_BY]:
            # The pieces move, so a breach lasts if one of its events is always in a failing piece.
            first, last = other.source.compress(other.broken), other.target.compress(other.broken)
            failing = np.intersect1d(failing, spread(first, last + 1 - first))
            lasting &= failing.searchsorted(outcomes.source) < failing.searchsorted(outcomes.target, "right")
        else:
            lasting &= np.isin(marks(outcomes), marks(other).compress(other.broken))
    if (where := scope.clause[keys.CASES_WHERE]) and keys.CASES_WHERE.name in scope.clause.awaiting:
        lasting &= scope.traces.in_cases_having(Selector(where=where.assuming("surely")), outcomes.anchor)
    return lasting


def _as_it_stands(check: Check, scope: Scope, misses: bool) -> Outcomes:
    match check:
        case Link():
            return _link(check, scope, misses)
        case Count():
            return _count(scope)
        case Choice():
            return _choice(check, scope)
        case Edge():
            return _edge(check, scope)
        case Span():
            return _span(scope)
        case Substitute():
            return _substitute(scope)
        case SourceFirst():
            return _source_first(scope)
        case Holds():
            formula = scope.clause[keys.THAT]
            assert formula is not None
            if scope.clause[keys.IN_EACH] or scope.clause[keys.RESET_BY] or formula.times_states:
                return _in_pieces(formula, scope)
            return _rolling(formula, scope) if scope.clause[keys.IN_ANY] else _whole(formula, scope)


def _link(link: Link, scope: Scope, misses: bool) -> Outcomes:
    (triggers, trace), lenient = triggers_of(link, scope), scope.clause[keys.IF_MISSING] is not None
    matches = find_matches(link, scope, misses or lenient)
    unmet = matches.found == link.forbidden
    if lenient:
        unmet &= matches.possible
    waits = np.zeros(len(triggers), bool)
    if can_wait(link) and scope.context.now is not None:
        waits = scope.waiting(unmet & could_be_matched(link, scope, Events(triggers, trace)), triggers)
    cited = (triggers, matches.partner) if link.trigger == "source" else (matches.partner, triggers)
    return Outcomes(
        triggers,
        unmet,
        waits,
        *cited,
        tested=matches.possible if lenient else None,
        valueless=matches.valueless if scope.clause[keys.MATCH] else None,
        missing=~matches.possible if misses else None,
        obstacle=matches.obstacle if misses else None,
        trace=trace,
    )


def _one_per_case(scope: Scope, events: Events, last: bool = False) -> Array:
    """Return for each case in scope the position of the first or last of these events in it, or NONE."""
    at, trace = events.only(np.roll(changes(events.trace), -1) if last else changes(events.trace))
    return scope.by_case(trace, at, NONE)


def _count(scope: Scope) -> Outcomes:
    clause, cases, counted = scope.clause, scope.cases, scope.since_start(scope.target)
    counts = np.bincount(counted.trace, minlength=scope.traces.size)[cases]
    too_few, too_many = counts < clause.least, counts > clause.most
    cited = _one_per_case(scope, counted, last=True)
    # Cite the first occurrence too many; where none counts, one that missed the window.
    cited[too_many] = counted.at[np.searchsorted(counted.trace, cases[too_many]) + clause.most]
    cited = np.where(cited == NONE, _one_per_case(scope, scope.target), cited)
    start = scope.first_event(cases)
    source = start if clause.windowed else np.full_like(start, NONE)
    return Outcomes(start, too_few | too_many, scope.waiting(too_few, start), source, cited, occurrences=counts)


def _choice(choice: Choice, scope: Scope) -> Outcomes:
    source, target = (_one_per_case(scope, scope.since_start(side)) for side in (scope.source, scope.target))
    neither, both = (source == NONE) & (target == NONE), (source != NONE) & (target != NONE)
    start = scope.first_event(scope.cases)
    return Outcomes(start, neither | (both & choice.exclusive), scope.waiting(neither, start), source, target)


def _edge(edge: Edge, scope: Scope) -> Outcomes:
    start = scope.first_event(scope.cases)
    event = scope.last_event(scope.cases) if edge.last else start
    unmet = _one_per_case(scope, scope.target, edge.last) != event
    return Outcomes(start, unmet, scope.waiting(unmet & edge.last, start), np.full_like(event, NONE), event)


def _span(scope: Scope) -> Outcomes:
    first, last = scope.first_event(scope.cases), scope.last_event(scope.cases)
    early, overdue = scope.window.early(first, last), np.zeros(len(first), bool)
    if scope.context.now is not None and scope.context.parameters.closed_by:
        # Its end is still to come, and can only be late.
        rows = np.flatnonzero(scope.traces.running(first) & (scope.traces.times.take(last) <= scope.context.now))
        overdue[rows] = ~scope.window.still_open(first[rows])
    unmet = early | overdue | scope.window.late(first, last)
    return Outcomes(first, unmet, scope.waiting(early, first), first, np.where(overdue, NONE, last), up_to_now=overdue)


def _substitute(scope: Scope) -> Outcomes:
    start = scope.first_event(scope.cases)
    target = _one_per_case(scope, scope.since_start(scope.target), last=scope.clause.low > 0)
    unmet = (target != NONE) & (_one_per_case(scope, scope.source) == NONE)
    return Outcomes(start, unmet, scope.waiting(unmet, start, timed=False), start, target)


def _source_first(scope: Scope) -> Outcomes:
    source, target = _one_per_case(scope, scope.source), _one_per_case(scope, scope.target)
    unmet = (target != NONE) & ((source == NONE) | (target < source))
    return Outcomes(scope.first_event(scope.cases), unmet, np.zeros_like(unmet), source, target)


def _rolling(formula: Formula, scope: Scope) -> Outcomes:
    calculation, triggers, first = over_windows(formula, scope)
    true, known = calculation.truth()
    return Outcomes(
        triggers, known & ~true, np.zeros_like(true), first, triggers, known, ~known, calculation=calculation
    )


def _whole(formula: Formula, scope: Scope) -> Outcomes:
    calculation, first, last = (
        over_traces(formula, scope),
        scope.first_event(scope.cases),
        scope.last_event(scope.cases),
    )
    anchor, rows = scope.traces.shares(first, last + 1)
    if rows is not None:
        calculation, first, last = calculation.take(rows), first.take(rows), last.take(rows)
    true, known = calculation.truth()
    unmet = known & ~true
    mendable = unmet if scope.context.now is None else unmet & calculation.could_come_true()
    return Outcomes(anchor, unmet, scope.waiting(mendable, anchor), first, last, known, ~known, calculation=calculation)


def _in_pieces(formula: Formula, scope: Scope) -> Outcomes:
    calculation = over_pieces(formula, scope, pieces := Pieces(scope))
    since, until, empty = pieces.since, pieces.until, pieces.first == pieces.stop
    first, last = (
        np.where(empty, NONE, pieces.events.at.take(rows, mode="clip")) for rows in (pieces.first, pieces.stop - 1)
    )
    anchor, rows = scope.traces.shares(pieces.first, pieces.stop, pieces.events.at)
    if rows is not None:
        calculation = calculation.take(rows)
        first, last, since, until = (column.take(rows) for column in (first, last, since, until))
    true, known = calculation.truth()
    unmet = mendable = known & ~true
    if (now := scope.context.now) is not None:
        mendable = (
            unmet & calculation.could_come_true() & (until > now if scope.clause[keys.IN_EACH] else until == NEVER)
        )
    waits = scope.waiting(mendable, anchor)
    return Outcomes(anchor, unmet, waits, first, last, known, ~known, calculation=calculation, since=since, until=until)
