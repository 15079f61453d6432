"""Decides, for every trigger at once, whether it has a match, and which events show that.

`candidates.py` narrows each trigger's partners to a range, and `picking.py` chooses one from it. With A0 B2 A5 B30
and `response` `within: 10`, the first A has the match B2. The second has none: B30 is its nearest miss, so it is late
and not missing. With `until: C` and a C before B30, it would be missing, and that C would be the obstacle.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from tcindex.engine.evaluate.candidates import Candidates, Ranges
from tcindex.engine.evaluate.picking import Picker, one_each
from tcindex.engine.evaluate.scope import Scope
from tcindex.engine.scan.formulas import Calculation
from tcindex.engine.scan.operands import NEVER, NO_TIME
from tcindex.engine.scan.selections import Events
from tcindex.model.arrays import Array
from tcindex.model.traces import NONE, TIMESTAMP
from tcindex.rules.language import keys
from tcindex.rules.language.conditions import Selector
from tcindex.rules.language.formulas import Reading
from tcindex.rules.language.patterns import Link


class Matches(NamedTuple):
    """Has one row per trigger. Events are positions, or NONE."""

    found: Array
    partner: Array
    """A match, else, if asked for, the nearest miss."""
    possible: Array
    """If asked for: whether it would have a match were there no window."""
    obstacle: Array
    """If asked for: a partner that the formula or an earlier trigger took away, or the event that ended the search."""
    valueless: Array
    """With a formula: how often it had no value."""


def triggers_of(link: Link, scope: Scope) -> Events:
    return scope.source if link.trigger == "source" else scope.target


def searches(link: Link, scope: Scope) -> list[Candidates]:
    partners = scope.clause.target if link.trigger == "source" else scope.clause.source
    reaches = [link.reach, "tied"] if scope.clause[keys.TIES] else [link.reach]
    triggers = triggers_of(link, scope)
    return [Candidates(scope, triggers, partners, forward, reach) for forward in link.ways for reach in reaches]


def find_matches(link: Link, scope: Scope, misses: bool) -> Matches:
    first, *others = (_search(candidates, link, misses) for candidates in searches(link, scope))
    if not others:
        return first
    [second] = others
    use_second = ~first.found & (second.found | (first.partner == NONE))
    if scope.clause[keys.TIES]:
        # No match is nearer than a tied one.
        use_second |= second.found
    return Matches(
        first.found | second.found,
        np.where(use_second, second.partner, first.partner),
        first.possible | second.possible,
        np.where(first.obstacle == NONE, second.obstacle, first.obstacle),
        first.valueless + second.valueless,
    )


def could_be_matched(link: Link, scope: Scope, triggers: Events) -> Array:
    """Return for each trigger whether an event added to the end of its trace could be its partner."""
    clause, (at, trace) = scope.clause, triggers
    last = scope.last_event(trace)
    could = at == last if link.reach == "chain" else np.ones(len(at), bool)
    barriers = [triggers_of(link, scope).at] if link.reach == "alternate" else []
    barriers += [scope.traces.postings(Selector(until)).at] if (until := clause[keys.UNTIL]) else []
    for barrier in barriers:
        could &= barrier.searchsorted(at, "right") == barrier.searchsorted(last, "right")
    for name in (*clause.same, *clause.different):
        could &= scope.traces.field(name, at).present()
    return could & (last_chance(link, scope, at) >= (scope.context.now or 0))


def last_chance(link: Link, scope: Scope, triggers: Array) -> Array:
    """Return when a new event could last pass `match` with each trigger: perhaps NEVER, or NO_TIME if none can."""
    last = np.full(len(triggers), NEVER)
    if formula := scope.clause[keys.MATCH]:
        own = [reading for reading in formula.readings if reading.of == link.trigger]
        readings = {reading: scope.traces.field(reading.attribute or "", triggers) for reading in own}
        clock = Reading("target" if link.trigger == "source" else "source", scope.context.own_field(TIMESTAMP), (), "")
        last[:] = Calculation(formula, readings, scope.context).last_chance(clock)
        for operand in readings.values():
            last[~operand.present()] = NO_TIME
    return last


def _search(candidates: Candidates, link: Link, misses: bool) -> Matches:
    scope = candidates.scope
    one_to_one = scope.clause[keys.ONE_TO_ONE]
    if not (one_to_one or scope.clause.different or scope.clause[keys.MATCH]):
        partner, found = candidates.deciding()
        obstacles = _obstacles(candidates, partner) if misses else partner
        return Matches(found, partner, partner != NONE if misses else found, obstacles, found)
    picker = Picker(candidates, link.trigger == "source")
    if one_to_one:
        rows = one_each(candidates.fitting, candidates.group)
    else:
        # With only a lower bound, the farthest match is the most telling one.
        rows = picker.pick(candidates.fitting, nearest=not scope.window.low or scope.window.high is not None)
    found, valueless = rows != NONE, picker.valueless.copy()
    if not misses:
        return Matches(found, candidates.positions(rows), found, rows, valueless)
    missed, possible = _own_misses(candidates) if one_to_one else _nearest_misses(picker, found)
    rows = np.where(found, rows, missed)
    return Matches(found, candidates.positions(rows), found | possible, _obstacles(candidates, rows), valueless)


def _nearest_misses(picker: Picker, found: Array) -> tuple[Array, Array]:
    """Return each trigger's nearest partner that is late, else one that is early, and whether it has one."""
    reached, fitting = picker.candidates.reached, picker.candidates.fitting
    sides = [Ranges(fitting.end, reached.end), Ranges(reached.start, fitting.start)]
    late, early = sides if picker.candidates.forward else sides[::-1]
    rows = picker.pick(Ranges(late.start, np.where(found, late.start, late.end)))
    settled = found | (rows != NONE)
    rows = np.where(settled, rows, picker.pick(Ranges(early.start, np.where(settled, early.start, early.end)), False))
    return rows, rows != NONE


def _own_misses(candidates: Candidates) -> tuple[Array, Array]:
    """Return the partner that each trigger would get with no window, unless that one fits and is merely taken."""
    rows, fitting = one_each(candidates.reached, candidates.group), candidates.fitting
    return np.where((rows >= fitting.start) & (rows < fitting.end), NONE, rows), rows != NONE


def _obstacles(candidates: Candidates, rows: Array) -> Array:
    clause, obstacles = candidates.scope.clause, np.full(len(rows), NONE)
    if until := clause[keys.UNTIL]:
        barriers = candidates.scope.traces.postings(Selector(until)).at
        stopped = np.isin(candidates.farthest, barriers) & (candidates.farthest != candidates.triggers.at)
        obstacles[stopped] = candidates.farthest[stopped]
    if clause[keys.MATCH] or clause[keys.ONE_TO_ONE]:
        for start, end in (candidates.reached, candidates.fitting):
            nearest = candidates.positions(np.where(start < end, start if candidates.forward else end - 1, NONE))
            obstacles = np.where(nearest == NONE, obstacles, nearest)
    return np.where(rows == NONE, obstacles, NONE)
