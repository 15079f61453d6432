"""Where a rule's violations concentrate: the attribute values whose cases are flagged far more often than the rest.

Among thousands of values some stand out by chance. A value counts only if the odds of that, over all the values
tried, are under one in a thousand. The bound is Chernoff's, which errs on the side of showing nothing.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from tcindex.engine.context import Context
from tcindex.engine.findings.groups import Breakdown, Group
from tcindex.engine.scan.segments import each_segment
from tcindex.engine.scan.traces import SegmentTraces
from tcindex.model.arrays import Array, changes
from tcindex.model.timing.periods import PERIODS

_CHANCE = 0.001
_FEWEST_CASES = 20
_LEAST_GAP, _LEAST_RATIO = 0.1, 1.5
# An attribute is taken for an id if it has more values than this, and few cases for each.
_FEW_VALUES, _CASES_PER_VALUE = 30, 5
_MOST, _MOST_PER_ATTRIBUTE = 4, 2


@dataclass(frozen=True)
class Concentration:
    attribute: str
    group: Group
    rest: Group


def concentrations(breakdown: Breakdown, whole: Group, names: list[str]) -> list[Concentration]:
    """Return the values of these attributes at which violations concentrate, the strongest first."""
    if not 0 < whole.violations < whole.triggered or whole.triggered < 2 * _FEWEST_CASES:
        return []
    scored: list[tuple[float, str, Group]] = []
    tried = 0
    for name in names:
        values, cases, flagged, _ = breakdown.columns(name)
        rows = np.flatnonzero((cases >= _FEWEST_CASES) & (whole.triggered - cases >= _FEWEST_CASES))
        tried += len(rows)
        if len(rows):
            scores = _scores(cases[rows], flagged[rows], whole)
            best = [at for at in np.argsort(-scores)[: _MOST_PER_ATTRIBUTE + 1] if values[rows[at]] is not None]
            groups = [Group(values[rows[at]], int(cases[rows[at]]), int(flagged[rows[at]])) for at in best]
            scored += zip(scores[best].tolist(), [name] * _MOST_PER_ATTRIBUTE, groups, strict=False)
    found: dict[tuple[int, int], Concentration] = {}
    for score, name, group in sorted(scored, key=lambda entry: -entry[0]):
        if score > math.log(tried / _CHANCE):
            rest = Group(None, whole.triggered - group.triggered, whole.violations - group.violations)
            # Equal counts are most likely the same cases under another attribute.
            found.setdefault((group.triggered, group.violations), Concentration(name, group, rest))
    return list(found.values())[:_MOST]


def _scores(cases: Array, flagged: Array, whole: Group) -> Array:
    """Return half the G statistic of each group against the rest; 0 unless its rate is clearly higher."""
    others, others_flagged = whole.triggered - cases, whole.violations - flagged
    rate, rest = flagged / cases, others_flagged / others
    score = _likelihood(flagged, cases) + _likelihood(others_flagged, others)
    score -= _likelihood(np.array(whole.violations), np.array(whole.triggered))
    return score * ((rate >= rest + _LEAST_GAP) | (rate > rest * _LEAST_RATIO))


def _likelihood(flagged: Array, cases: Array) -> Array:
    return sum(count * np.log(np.maximum(count, 1) / cases) for count in (flagged, cases - flagged))  # type: ignore[return-value]


def worth_trying(context: Context) -> list[str]:
    """Return the attributes that are not like ids."""

    def values_of(name: str) -> int:
        return sum(len(own.values) for segment in context.segments.values() if (own := segment.attribute(name)))

    names = [name for name in context.catalog.attributes if name not in PERIODS]
    many = {name: values for name in names if (values := values_of(name)) > _FEW_VALUES}
    found = each_segment(context, lambda traces: [_holders(traces, name) for name in many]).values()
    ids = {name for name, *cases in zip(many, *found, strict=True) if many[name] * _CASES_PER_VALUE > sum(cases)}
    return [name for name in names if name not in ids]


def _holders(traces: SegmentTraces, name: str) -> int:
    """Count the cases that have an attribute."""
    attribute = traces.attribute(name)
    return int(np.count_nonzero(changes(traces.trace_of.take(attribute.codes.filled())))) if attribute else 0
