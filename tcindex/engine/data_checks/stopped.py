"""Finds the activities that were common and have ceased while the log went on, as when a source system renames one.

Silence is measured in the log's own events and not in time, so that weekends, holidays and a log that tails off do
not count. An activity has stopped if its present silence is far longer than any earlier one.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from tcindex.model.arrays import Array, changes, offsets_of
from tcindex.model.days import DayCounts
from tcindex.model.traces import START
from tcindex.store.snapshot import Snapshot

_LEAST_EVENTS, _LEAST_DAYS = 15, 3
"""An activity was common only if it occurred so often, and on so many days."""
_LEAST_DAYS_SINCE = 2
"""The log must have events on so many later days, since its last day may be only a part of one."""
_LEAST_EXPECTED = 10
"""At its earlier rate, it must have been expected so often since."""
_LONGER = 3
"""Its silence must be so many times its longest earlier one."""
_LEAST_SHARE = 0.25
"""A label that may have replaced it must have gained this share of the events that were expected of it."""
_MOST_EARLY = 0.02
"""A label may have this share of its events, rounded up, before it begins, as from a trial."""
_LEAST_GROWTH = 1.5
"""An older label can have taken it in only if its share of the log has grown so many times."""
_LEAST_LIKENESS = 0.6
"""From this ratio of `difflib` on, two labels are alike."""


class Stop(NamedTuple):
    """Describes an activity that has ceased."""

    activity: str
    events: int
    last_day: int
    """In UTC days since 1970."""
    events_since: int
    """How many events the log has on later days."""
    begun: list[str]
    """The labels that began about then, the likeliest first."""
    grown: list[str]
    """The older labels that are like it and have become more common since, the likeliest first."""


def stopped_activities(snapshot: Snapshot, labels: Iterable[str], totals: DayCounts, usual: range) -> Iterator[Stop]:
    """Yield those of these activities that have stopped. Only the `usual` days count, and `totals` has all events."""
    parts, ids = [segment.days for segment in snapshot.segments.values()], snapshot.catalog.activity_ids

    def counts_of(activity: int) -> DayCounts:
        return _inside(DayCounts.total(part.only(activity) for part in parts), usual)

    totals, starts = _inside(totals, usual), counts_of(START)
    events_before, everything = offsets_of(totals.events), None
    for label in labels:
        if label not in ids or len((own := counts_of(ids[label])).day) < _LEAST_DAYS:
            continue
        rows = totals.day.searchsorted(own.day)
        silences = np.append(events_before[rows[1:]], events_before[-1]) - events_before[rows + 1]
        if len(totals.day) - rows[-1] <= _LEAST_DAYS_SINCE or silences[-1] <= _LONGER * silences[:-1].max():
            continue
        events, expected = int(own.events.sum()), _expected_since(own, starts, totals)
        if events >= _LEAST_EVENTS and expected >= _LEAST_EXPECTED:
            everything = everything or _inside(DayCounts.total(parts), usual)
            heirs = _heirs(label, own.day, expected, everything, snapshot.catalog.activities)
            yield Stop(label, events, int(own.day[-1]), int(silences[-1]), *heirs)


def _expected_since(own: DayCounts, starts: DayCounts, totals: DayCounts) -> float:
    """Return how many events an activity would have had since its last, had it kept its earlier rate.

    The rate is for each new case, since an export that takes no new cases after some date loses its early steps then
    as a matter of course. Where the cases were there before most of the events, it is for each event of the log.
    """
    events = int(own.events.sum())
    pace = starts if len(starts.day) and 2 * own.events[own.day <= starts.day[-1]].sum() >= events else totals
    return events * int(pace.events[pace.day > own.day[-1]].sum()) / max(pace.events[pace.day <= own.day[-1]].sum(), 1)


def _inside(counts: DayCounts, days: range) -> DayCounts:
    rows = (counts.day >= days.start) & (counts.day < days.stop)
    return DayCounts(*(column[rows] for column in counts))


def _heirs(
    label: str, days: Array, expected: float, counts: DayCounts, labels: Sequence[str]
) -> tuple[list[str], list[str]]:
    """Return the labels that began near an activity's last day, and the older ones that may have taken it in."""
    counts = DayCounts(*(column[counts.activity != START] for column in counts))
    heads = np.flatnonzero(changes(counts.activity))

    def up_to(day: int) -> Array:
        return np.add.reduceat(np.where(counts.day <= day, counts.events, 0), heads, dtype=np.int64)

    first, last, end = int(days[0]), int(days[-1]), int(counts.day.max())
    margin = max(_LONGER * int(np.diff(days).max()), (last - first) // 10)
    opens, closes = max(last - margin, (first + last) // 2 + 1), last + margin
    every, before, early = up_to(end), up_to(last), up_to(opens - 1)
    large = every >= _LEAST_SHARE * expected
    began = large & (early <= np.ceil(_MOST_EARLY * every)) & (up_to(closes) > early)
    since, due = every - before, before * (every.sum() / before.sum() - 1)
    grew = ~began & (since - due >= _LEAST_SHARE * expected) & (since >= _LEAST_GROWTH * due)
    begun, grown = (
        _likeness(label, (labels[number - 1] for number in counts.activity[heads][chosen].tolist()))
        for chosen in (began, grew)
    )
    older = _best(grown, max([_LEAST_LIKENESS, *begun.values()]))
    # That a label merely began then says nothing where new ones come all the time, and little beside a better guess.
    others = np.count_nonzero(counts.day[heads][large & ~began] > first + margin)
    by_chance = 2 * others * (closes - opens) >= end - first or bool(older and others)
    return _best(begun, _LEAST_LIKENESS * by_chance), older


def _likeness(label: str, others: Iterable[str]) -> dict[str, float]:
    """Rate from 0 to 1 how like `label` each of the others is. One that only adds or drops words is alike."""
    from difflib import SequenceMatcher

    def rated(one: str, other: str) -> float:
        fewer, more = sorted((set(one.split()), set(other.split())), key=len)
        return max(SequenceMatcher(None, one, other).ratio(), _LEAST_LIKENESS * (fewer <= more))

    return {other: rated(label.lower(), other.lower()) for other in others}


def _best(likeness: dict[str, float], least: float) -> list[str]:
    """Return the labels with at least this likeness, the most alike first."""
    return sorted((label for label in likeness if likeness[label] >= least), key=lambda own: (-likeness[own], own))
