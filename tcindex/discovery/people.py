"""Four eyes: two activities that the same people do, but hardly ever in one case."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from decimal import Decimal

import numpy as np

from tcindex.discovery.census import Census
from tcindex.discovery.habits import Habit, could_be_chance
from tcindex.engine.casesets import size_of
from tcindex.engine.scan.traces import SegmentTraces
from tcindex.model.arrays import Array, changes, distinct, narrowed, offsets_of, spread
from tcindex.model.cancellation import checkpoint
from tcindex.model.texts import identity
from tcindex.model.traces import RESOURCE


def four_eyes_habits(census: Census) -> Iterator[Habit]:
    people: dict[Decimal | str, int] = {}
    rotas = [rota for traces in census.segments if (rota := _Rota.of(census, traces, people))]
    if not rotas:
        return
    workloads = [_workload(rotas, place) for place in range(len(census.labels))]
    for a, (doers, loads) in enumerate(workloads):
        checkpoint()
        partners = [b for b in np.flatnonzero(census.together[a] >= census.bar.min_cases).tolist() if b > a]
        if not (len(doers) and partners):
            continue
        load_of = np.zeros(len(people))
        load_of[doers] = loads
        overlaps = {b: overlap for b in partners if (overlap := load_of.take(workloads[b][0]) @ workloads[b][1])}
        exceptions = _done_by_one(census, rotas, a, list(overlaps)) if overlaps else {}
        for b, (cases, times) in exceptions.items():
            # The overlap counts the pairs of cases in which one person does a and b. Some must be two cases.
            if overlaps[b] > times:
                both = int(census.together[a, b])
                expected = both * min(float(overlaps[b]) / census.cases_with[a] / census.cases_with[b], 1)
                labels = census.labels[a], census.labels[b]
                yield Habit("four_eyes", labels, both, cases, by_chance=could_be_chance(len(cases), expected))


class _Rota:
    """Who did what in a segment: one row for each distinct (case, person, activity), in that order."""

    def __init__(self, number: int, case: Array, person: Array, activity: Array, activities: int) -> None:
        self.number, self.case, self.person, self.activity = number, case, person, activity
        heads = changes(case) | changes(person)
        self._stint, self._bounds = np.cumsum(heads) - 1, np.append(np.flatnonzero(heads), len(case))
        by_activity = np.argsort(activity, kind="stable")
        self.rows_of = np.split(by_activity, np.cumsum(np.bincount(activity, minlength=activities))[:-1])

    @classmethod
    def of(cls, census: Census, traces: SegmentTraces, people: dict[Decimal | str, int]) -> _Rota | None:
        if (resource := traces.attribute(RESOURCE)) is None:
            return None
        numbers = [people.setdefault(identity(text), len(people)) for text in resource.values.to_list()]
        width, places = len(census.ids), np.full(len(census.context.catalog.activities) + 1, -1, np.int16)
        places[census.ids] = np.arange(width)
        activity, counted = places.take(traces.activities), census.counted(traces)
        codes = resource.codes.whole()
        wanted = (activity >= 0) & (codes > 0)
        at = np.flatnonzero(wanted if counted is None else wanted & counted.take(traces.trace_of))
        person_bits, activity_bits = len(people).bit_length(), width.bit_length()
        keys = traces.trace_of.take(at).astype(np.int64) << person_bits | np.array([0, *numbers])[codes[at]]
        keys = distinct(keys << activity_bits | activity.take(at))
        stints, activity = keys >> activity_bits, narrowed(keys & (1 << activity_bits) - 1)
        return cls(traces.segment.number, stints >> person_bits, stints & (1 << person_bits) - 1, activity, width)

    def beside(self, activity: int) -> Array:
        """The rows of all else that those who do the activity do in the same case, as far as it sorts later."""
        rows = self.rows_of[activity]
        return spread(rows + 1, self._bounds[1:].take(self._stint.take(rows)) - rows - 1)


def _workload(rotas: list[_Rota], activity: int) -> tuple[Array, Array]:
    """The people who do an activity, and in how many cases each."""
    counts = np.bincount(np.concatenate([rota.person.take(rota.rows_of[activity]) for rota in rotas]))
    doers = np.flatnonzero(counts)
    return doers, counts[doers]


def _done_by_one(census: Census, rotas: list[_Rota], a: int, others: list[int]) -> dict[int, tuple[Array, int]]:
    """For each other activity that clears the bar: the cases in which one person does both, and how often one does."""
    found = defaultdict(list)
    for rota in rotas:
        rows = rota.beside(a)
        activities = rota.activity.take(rows)
        cases = rota.case.take(rows.take(np.argsort(activities, kind="stable"))) + rota.number
        bounds = offsets_of(np.bincount(activities, minlength=len(census.ids))).tolist()
        for b in others:
            found[b].append(cases[bounds[b] : bounds[b + 1]])
    cleared = {}
    for b, parts in found.items():
        cases = np.concatenate(parts)
        if census.bar.clears(int(census.together[a, b]), size_of(firsts := changes(cases))):
            cleared[b] = np.sort(cases[firsts]), len(cases)
    return cleared
