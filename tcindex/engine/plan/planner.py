"""Choosing how each check of a rule is answered: from the index, by the evaluator, or both.

Three facts let the stored delays speak for rules that they know nothing of. In a case that never pauses it, another
clock stays within bounds of real time. A trigger's condition or limit only decides whether its wait counts. Every other
key with an `effect` can only take matches away.
"""

from __future__ import annotations

from typing import NamedTuple

from tcindex.engine.context import Context
from tcindex.engine.lookup.probes import Pair, waits_in
from tcindex.engine.plan import bounds, sets
from tcindex.engine.plan.caps import AboveCap
from tcindex.engine.plan.delays import real_ticks
from tcindex.engine.plan.steps import BoundsStep, SetStep
from tcindex.engine.plan.verdicts import Evaluate, Join, Regroup, Test, VerdictStep
from tcindex.model.timing.times import ENDLESS
from tcindex.rules.compiler.compiling import link_to
from tcindex.rules.compiler.plan import Clause, Combination, Node
from tcindex.rules.language import keys
from tcindex.rules.language.conditions import Comparison, Neighbour, Selector
from tcindex.rules.language.lengths import Length
from tcindex.rules.language.patterns import Check, Choice, Count, Holds, Link, SourceFirst, Substitute, can_wait
from tcindex.store import layout
from tcindex.store.scans import Waits


def plan_rule(rule: Node, context: Context, with_index: bool = True) -> VerdictStep:
    """Return the plan of a rule. Without the index, its paths lead to every case."""
    if isinstance(rule, Combination):
        return Join(rule, [plan_rule(part, context, with_index) for part in rule.parts])
    if rule.spans_cases:
        return Regroup(rule)
    tests = [Test(variant, check) for variant in rule.variants for check in rule.pattern.checks]
    indexed = with_index and rule.indexed
    paths = [Planner(variant, context).path(check) if indexed else bounds.EveryCase() for variant, check in tests]
    passing = with_neighbour(rule.triggering[0], context) if indexed and len(rule.triggering) == 1 else None
    return Evaluate(rule, tests, paths, passing and sets.CasesOf(passing, passing.side.activities[0]))


def with_neighbour(side: Selector, context: Context) -> sets.WithNeighbour | None:
    """Return the step that gives a side's events, if its condition is one neighbour that the waits alone decide."""
    match side.activities, side.where and side.where.alternatives:
        case [label], [[Comparison(neighbour=Neighbour() as neighbour) as test]] if context.asks_neighbour(test):
            link, forward = link_to(neighbour), neighbour.forward
            if link.plain and not link.low and (context.now is None or not forward):
                pair = Pair.of(context, *(label, link.target.activities[0])[:: 1 if forward else -1])
                if len(pair.segments) == len(context.segments):
                    late = sets.LateTriggers(pair, forward, real_ticks(link.longest, link, context)[1])
                    return sets.WithNeighbour(late, side, neighbour.wanted)
    return None


class Breaches(NamedTuple):
    """Holds the step that gives a link's failing triggers in the segments of its pair."""

    pair: Pair
    activity: str
    triggers: SetStep


class Planner:
    """Makes the access paths of one clause with one limit. Unless `pausing`, they are for cases that never pause."""

    def __init__(self, clause: Clause, context: Context, pausing: bool = True) -> None:
        self._clause, self._context = clause, context
        self._pausing = pausing and clause[keys.PAUSED_BY] is not None
        self._timeable = context.tick_ms == 1 and not self._pausing
        """Whether a trigger's time and its wait tell what the rule's clock shows at its partner."""

    def path(self, check: Check) -> BoundsStep:
        """Return the step that bounds the cases which a check flags."""
        path, pause = self._path(check), self._clause[keys.PAUSED_BY]
        if pause is None or isinstance(path, bounds.EveryCase):
            return path
        return bounds.ByCase(pause, path, Planner(self._clause, self._context, pausing=False)._path(check))

    def breaches(self, link: Link) -> Breaches | None:
        """Return the step that gives exactly the triggers which fail a required link, if the waits can tell."""
        clause, forward = self._clause, link.direction == "later"
        waiting = self._context.now is not None and forward
        pair = self._pair(clause.source, clause.target)
        if link.forbidden or not pair or not self._is_exact(link):
            return None
        (unmet, doubtful), label = self._late_triggers(pair, forward), self._sides(link)[0].activities[0]
        return None if doubtful else Breaches(pair, label, sets.PastMending(unmet, label, clause) if waiting else unmet)

    def _path(self, check: Check) -> BoundsStep:
        clause = self._clause
        source, target = clause.source, clause.target
        match check:
            case Link():
                return self._forbidden(check) if check.forbidden else self._required(check)
            case _ if clause[keys.DUE]:
                return bounds.EveryCase()
            case SourceFirst() if source == target:
                return bounds.NoCase()
            case SourceFirst() if (source.where or target.where) and len(source.activities + target.activities) == 2:
                return self._guarded(bounds.TargetFirst(source, target), check)
            case SourceFirst() if not set(source.activities) & set(target.activities):
                first = Planner(clause.only_sides, self._context)._required(Link("target", "earlier"))
                return self._guarded(first, check)
            case Substitute():
                return self._guarded(bounds.Lacking(self._occurring(target), source), check)
            case Count() if (clause.least, clause.most) == (0, 0):
                return self._guarded(self._occurring(target), check)
            case Count() if clause.least == 1 and clause.most == ENDLESS:
                return self._guarded(bounds.Combine("not", [self._occurring(target)]), check)
            case Choice(exclusive):
                parts = [self._occurring(source), self._occurring(target)]
                return self._guarded(bounds.Combine("both or neither" if exclusive else "neither", parts), check)
            case Holds() if clause.cap:
                return bounds.Suspect(AboveCap(*clause.cap))
        return bounds.EveryCase()

    def _guarded(self, unmet: BoundsStep, check: Check) -> BoundsStep:
        """Allow for what a path has not heeded: the triggers' own limits, and events that are still to come."""
        clause, now = self._clause, self._context.now
        if clause.limit_varies:
            return bounds.Unsure(unmet)
        if now is None or not (can_wait(check) or clause.awaiting):
            return unmet
        if isinstance(check, Substitute) and not clause.awaiting:
            return bounds.WaitWhileRunning(unmet)
        longest = self._real(None if clause.awaiting else clause.longest)[1]
        return bounds.UnlessRecent(unmet, now - (longest + 1) * self._context.tick_ms * 1000)

    # Links that require a partner.

    def _required(self, link: Link) -> BoundsStep:
        clause, (own, other), forward = self._clause, self._sides(link), link.direction == "later"
        pair = None if link.direction == "either" else self._pair(clause.source, clause.target)
        if pair is None or (clause[keys.DUE] is not None and not (self._is_exact(link) and self._timeable)):
            return self._by_occurrence(link)
        path, exact = self._by_nearest(pair, own, forward, self._is_exact(link))
        if self._is_narrowed(link):
            path = bounds.FewerPartners(path, own, other, in_any_case=True)
        elif clause.low or other.where:
            path = self._with_farther_partners(path, pair, link)
        return self._where_covered(pair, path if exact else self._guarded(path, link), link)

    def _by_nearest(self, pair: Pair, own: Selector, forward: bool, exact: bool) -> tuple[BoundsStep, bool]:
        """Flag the cases with a trigger whose nearest partner is late or missing, and say if that is still `exact`."""
        clause, label = self._clause, own.activities[0]
        waiting = exact and forward and self._context.now is not None
        if own.where or clause.limit_varies or waiting:
            sure, doubtful = self._late_triggers(pair, forward)
            if waiting and not doubtful:
                return bounds.FlagOrWait(sure, label, clause), True
            return bounds.Flag(
                sets.CasesOf(sure, label), doubtful and sets.CasesOf(doubtful, label)
            ), exact and not doubtful
        most, high = self._real(clause.longest)
        late = sets.LateCases(pair, forward, high)
        if most < high and self._timeable:
            band = sets.ScanTriggers(pair, waits_in(forward), most + 1, high, forward, "all")
            return bounds.Flag(sets.AndTimed(late, sets.OnClock(band, clause, fitting=False))), exact
        return bounds.Flag(
            late, sets.ScanCases(pair, waits_in(forward), most + 1, high) if most < high else None
        ), exact

    def _with_farther_partners(self, nearest: BoundsStep, pair: Pair, link: Link) -> BoundsStep:
        """Allow for a nearest partner that comes too early or fails its condition, so that a farther one decides."""
        clause, (own, other), forward = self._clause, self._sides(link), link.direction == "later"
        path: BoundsStep = bounds.FewerPartners(nearest, own, other, in_any_case=bool(clause.low))
        if not clause.low:
            if not pair.repeating_in(not forward):
                return path
            wide = sets.ScanCases(pair, layout.WIDEST, self._real(clause.longest)[0] + 1, ENDLESS)
            path = bounds.InOrder(path, wide if clause.longest else None, own, other, forward)
        if len(repeating := pair.repeating_in(forward)) == len(pair.segments) or clause.limit_varies:
            return path
        # A case's only trigger has a match if any pair fits.
        sides = [Selector(own.activities), other][:: 1 if forward else -1]
        lone = bounds.Combine("only the first", [bounds.Flag(sets.Having(own)), self._paired(pair, sides[0], sides[1])])
        return bounds.BySegment(repeating, path, lone, "repeated triggers") if repeating else lone

    def _late_triggers(self, pair: Pair, forward: bool) -> tuple[SetStep, SetStep | None]:
        """Return a step for the triggers whose nearest partner is late or missing, and one for any in doubt."""
        clause, due = self._clause, self._clause[keys.DUE]
        most, high = (-1, ENDLESS) if due else self._real(clause.longest)
        sure: SetStep = sets.LateTriggers(pair, forward, high)
        band = sets.ScanTriggers(pair, waits_in(forward), most + 1, high, forward, "all") if most < high else None
        side = clause.source if forward else clause.target
        if band and self._timeable:
            late = sets.PastDue(band, due) if due else sets.OnClock(band, clause, fitting=False)
            sure, band = sets.Union(sure, late, side.activities[0]), None
        return self._counting(sure, side, clause.limit_varies), band and self._counting(band, side, clause.limit_varies)

    def _counting(self, triggers: SetStep, side: Selector, by_limit: bool) -> SetStep:
        """Keep the events that pass their side's condition and, if asked, have this clause's limit."""
        if side.where:
            passing = with_neighbour(side, self._context)
            triggers = sets.Among(triggers, passing) if passing else sets.Filter(triggers, side)
        return sets.WithLimit(triggers, side.activities[0], self._clause) if by_limit else triggers

    def _is_exact(self, link: Link) -> bool:
        """Return whether each trigger's nearest partner, whichever it is, decides a link."""
        clause = self._clause
        undecided = self._context.now is not None and clause.awaiting
        return not (
            self._is_narrowed(link)
            or link.direction == "either"
            or clause.low
            or self._sides(link)[1].where
            or undecided
        )

    # Links that forbid a partner, and windows from the case's start.

    def _forbidden(self, link: Link) -> BoundsStep:
        clause, (source, target) = self._clause, (self._clause.source, self._clause.target)
        if (pair := self._pair(source, target)) is None:
            return self._by_occurrence(link)
        by_limit = bool(clause.table) and self._is_exact(link)
        path = self._paired(pair, source, target, link.direction == "later" if by_limit else None)
        if link.direction == "either":
            if (reverse := self._pair(target, source)) is None:
                # `--lifecycle-pairs` may store a pair in one direction only.
                return self._by_occurrence(link)
            back = self._where_covered(reverse, self._paired(reverse, target, source), link)
            path = bounds.Combine("either", [path, back])
        path = bounds.Unsure(path) if self._is_narrowed(link) else path
        return self._where_covered(pair, path if by_limit else self._guarded(path, link), link)

    def _occurring(self, events: Selector) -> BoundsStep:
        """Bound the cases with one of these events inside the window, counted from their start."""
        if not self._clause.windowed:
            return bounds.Flag(sets.Having(events))
        if (pair := self._pair(None, events)) is None:
            return bounds.Suspect(sets.Having(events))
        path = self._paired(pair, None, events)
        if len(pair.segments) == len(self._context.segments):
            return path
        return bounds.BySegment(pair.segments, path, bounds.Suspect(sets.Having(events)), "these delays")

    def _paired(self, pair: Pair, source: Selector | None, target: Selector, limited: bool | None = None) -> BoundsStep:
        """Bound the cases in which some pair of events fits the window.

        `limited` is the direction in which the triggers wait, if only those count that have this clause's limit.
        """
        clause, conditions = self._clause, [side for side in (source, target) if side and side.where]
        low, least = self._real(clause.shortest, lower=True) if clause.low else (0, 0)
        low, (most, high) = max(low, 0), self._real(clause.longest)
        if clause.longest is None:
            path = self._fitting(pair, layout.WIDEST, (least, ENDLESS), (low, least - 1), None)
        elif clause.low:
            path = self._between(pair, low, high, exact=(low, high) == (least, most))
        else:
            forward = self._direction(pair, source, target) if limited is None else limited
            side = source if forward else target
            path = self._fitting(
                pair, waits_in(forward), (0, most), (most + 1, high), side, forward, limited is not None
            )
            conditions = [other for other in [target if forward else source] if other and other.where]
        for side in conditions:
            path = bounds.Passing(path, side)
        if (conditions or self._pausing) and (clause.longest is None or (source is None and not clause.low)):
            return bounds.Outermost(path, source, target, clause, self._pausing)
        return path

    def _fitting(
        self,
        pair: Pair,
        database: str,
        sure: tuple[int, int],
        band: tuple[int, int],
        side: Selector | None,
        forward: bool = True,
        by_limit: bool = False,
    ) -> BoundsStep:
        """Flag the cases with an entry in a `sure` range, or in a `band` where real time alone cannot tell.

        Only the triggers count that pass the condition of `side`, and with `by_limit`, have this clause's limit.
        """
        waits: Waits = "longest" if database == layout.WIDEST else "all"
        label, doubtful = pair.trigger(forward), band[0] <= band[1]
        filtered = side is not None and (side.where is not None or by_limit)

        def cases_of(triggers: SetStep) -> SetStep:
            return sets.CasesOf(self._counting(triggers, side, by_limit) if side else triggers, label)

        def cases_in(low: int, high: int) -> SetStep:
            scan = (sets.ScanTriggers if filtered else sets.ScanCases)(pair, database, low, high, forward, waits)
            return cases_of(scan) if filtered else scan

        if not (doubtful and self._timeable):
            return bounds.Flag(cases_in(*sure), cases_in(*band) if doubtful else None)
        timed = sets.OnClock(sets.ScanTriggers(pair, database, *band, forward, waits), self._clause, fitting=True)
        if not filtered:
            return bounds.Flag(sets.AndTimed(cases_in(*sure), timed))
        return bounds.Flag(cases_of(sets.Union(sets.ScanTriggers(pair, database, *sure, forward, waits), timed, label)))

    def _between(self, pair: Pair, low: int, high: int, exact: bool) -> BoundsStep:
        """Bound the cases with a pair in a range of D, which names an event only if its activity never repeats."""
        every = sets.ScanCases(pair, layout.DELTAS, low, high)
        if exact or not self._timeable:
            return bounds.Flag(every) if exact else bounds.Suspect(every)
        forward = len(pair.repeating_in(True)) <= len(pair.repeating_in(False))
        scan = sets.ScanTriggers(pair, layout.DELTAS, low, high, forward)
        timed, repeating = bounds.Flag(sets.OnClock(scan, self._clause, fitting=True)), pair.repeating_in(forward)
        if len(repeating) in (0, len(pair.segments)):
            return bounds.Suspect(every) if repeating else timed
        return bounds.BySegment(repeating, bounds.Suspect(every), timed, "repeats")

    def _direction(self, pair: Pair, source: Selector | None, target: Selector) -> bool:
        """Return whether to read the sources' waits or the targets'. Either list has each case's narrowest pair."""
        if source is None or source.where or target.where:
            return source is None or source.where is not None
        segment = self._context.segments[next(iter(pair.segments))]
        return segment.event_count(pair.a) <= segment.event_count(pair.b)

    # What all paths share.

    def _real(self, length: Length | None, lower: bool = False) -> tuple[int, int]:
        least, most = real_ticks(length, self._clause, self._context, lower)
        return least, ENDLESS if self._pausing else most

    def _sides(self, link: Link) -> tuple[Selector, Selector]:
        """Return the side of a link's triggers, and that of their partners."""
        clause = self._clause
        return (clause.source, clause.target) if link.trigger == "source" else (clause.target, clause.source)

    def _is_narrowed(self, link: Link) -> bool:
        return link.reach != "any" or "narrows" in self._clause.effects or bool(self._clause.same)

    def _pair(self, source: Selector | None, target: Selector) -> Pair | None:
        """Return the pair of two sides, if each has one activity and some segment has their delays."""
        if len(target.activities) > 1 or (source and len(source.activities) > 1):
            return None
        pair = Pair.of(self._context, source.activities[0] if source else None, target.activities[0])
        return pair if pair.segments else None

    def _by_occurrence(self, link: Link) -> BoundsStep:
        return self._guarded(bounds.ByOccurrence(*self._sides(link), link.forbidden), link)

    def _where_covered(self, pair: Pair, path: BoundsStep, link: Link) -> BoundsStep:
        if len(pair.segments) == len(self._context.segments):
            return path
        return bounds.BySegment(pair.segments, path, self._by_occurrence(link), "these delays")
