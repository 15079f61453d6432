"""The patterns that are sought only on request. The engine checks the pairs that the plain counts leave possible."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from tcindex.discovery.census import Census
from tcindex.discovery.habits import Habit, could_be_chance
from tcindex.engine.casesets import count, ids_of
from tcindex.engine.planner import decide
from tcindex.rules.model import Rule, clause_of

FAMILIES = ("chain", "alternate", "negative")


def stricter_habits(census: Census, orders: list[Habit], reach: str) -> Iterator[Habit]:
    for order in orders:
        if order.within is None:
            yield from _checked(census, f"{reach}_{order.pattern}", order.activities, order.triggered)


def negative_habits(census: Census) -> Iterator[Habit]:
    bar, cases = census.bar, census.cases_with
    frequent = np.array(cases) >= bar.min_cases
    for a, b in census.pairs(np.outer(frequent, frequent)):
        labels, both = (census.labels[a], census.labels[b]), int(census.together[a, b])
        # Unless it often comes earlier, it is no news that b does not come later.
        idle = both < bar.min_cases
        yield from _checked(census, "not_response", labels, cases[a], idle, apart=not both)
        if a < b and bar.clears(either := cases[a] + cases[b] - both, both):
            # Beside a common activity, a rare one is nearly always absent.
            idle = not bar.clears(min(cases[a], cases[b]), both)
            idle = idle or could_be_chance(both, cases[a] * cases[b] / census.size)
            yield from _checked(census, "not_co_existence", labels, either, idle, apart=not both)


def _checked(
    census: Census, pattern: str, labels: tuple[str, ...], triggered: int, by_chance: bool = False, apart: bool = False
) -> Iterator[Habit]:
    """With `apart`, no case has both activities."""
    flagged = {} if apart else decide(clause_of(Rule(pattern, *labels)), census.context).flagged
    if census.bar.clears(triggered, count(flagged)):
        yield Habit(pattern, labels, triggered, ids_of(flagged), by_chance=by_chance)
