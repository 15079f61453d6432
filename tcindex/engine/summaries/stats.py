"""What an index holds."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import datetime

import numpy as np

from tcindex.model.arrays import Array, changes, offsets_of, owners, spread, stable_order
from tcindex.model.timing.times import ENDLESS
from tcindex.model.traces import START, Runs
from tcindex.store.ingests import Ingest
from tcindex.store.layout import DELTAS
from tcindex.store.segment import Segment
from tcindex.store.snapshot import Snapshot


@dataclass(frozen=True)
class Stats:
    """`activity_pairs` and `event_pairs` count all ordered pairs within a case, start pairs included."""

    events: int
    cases: int
    activities: int
    activity_pairs: int
    event_pairs: int
    first_event: datetime | None
    last_event: datetime | None
    granularity: str
    lifecycle: str
    lifecycle_pairs: list[str]
    attributes: list[str]
    events_by_activity: dict[str, int]
    cases_by_activity: dict[str, int]
    segments: int
    size_bytes: int
    format_version: int
    ingests: list[Ingest] = field(default_factory=list)
    """The oldest first, each a dict of `id`, `time`, `files`, `flags` and `counts`."""
    unrecorded_ingests: bool = False
    """Whether there were earlier ones, in format 1."""


@dataclass(frozen=True)
class Freshness:
    last_event: datetime | None
    ingest_count: int
    last_ingest: Ingest | None
    """As in `Stats.ingests`."""


@dataclass(frozen=True)
class Outline:
    revision: str
    cases: int
    events: int
    granularity: str


def activity_counts(snapshot: Snapshot) -> tuple[dict[str, int], dict[str, int]]:
    """The events and the cases of each activity that occurs, the most frequent first."""
    events: Counter[str] = Counter()
    cases: Counter[str] = Counter()
    for info in snapshot.catalog.segments.values():
        labels = [snapshot.catalog.activities[number - 1] for number in info.activities]
        events.update(dict(zip(labels, info.event_counts, strict=True)))
        cases.update(dict(zip(labels, info.case_counts, strict=True)))
    order = sorted(+events, key=lambda label: (-events[label], label))
    return {label: events[label] for label in order}, {label: cases[label] for label in order}


def collect_stats(snapshot: Snapshot) -> Stats:
    catalog, settings = snapshot.catalog, snapshot.settings
    events, cases = activity_counts(snapshot)
    first, last = snapshot.time_range()
    return Stats(
        events=sum(events.values()),
        cases=snapshot.case_count,
        activities=len(events),
        activity_pairs=_activity_pairs(snapshot) + len(events),
        event_pairs=sum(info.event_pairs for info in catalog.segments.values()),
        first_event=first,
        last_event=last,
        granularity=settings.granularity,
        lifecycle=settings.lifecycle,
        lifecycle_pairs=[kind for kind in settings.lifecycle_pairs.split(",") if kind],
        attributes=list(catalog.attributes),
        events_by_activity=events,
        cases_by_activity=cases,
        segments=len(catalog.segments),
        size_bytes=snapshot.file_size,
        format_version=catalog.format_version,
        ingests=snapshot.ingests(),
        unrecorded_ingests=catalog.unrecorded,
    )


def _activity_pairs(snapshot: Snapshot) -> int:
    """Count the pairs of activities from the keys of D, and where it has gaps, from the traces."""
    segments, whole = snapshot.segments, not snapshot.settings.lifecycle_pairs

    def is_live(a: int, b: int, numbers: set[int]) -> bool:
        if any(segments[number].live is None for number in numbers):
            return True
        scan = snapshot.scan(DELTAS, a, b, 0, ENDLESS, {number: segments[number].info for number in numbers})
        return any(np.take(segments[n].live, cases).any() for n in numbers for _, cases, _ in scan.by_block(n))  # type: ignore[arg-type]

    pairs = [pair for pair, numbers in snapshot.pairs().items() if pair[0] != START and is_live(*pair, numbers)]
    a, b = np.array(pairs, np.int64).reshape(-1, 2).T
    keys, words = _merged(b >> 6 << 32 | a, np.uint64(1) << (b & 63).astype(np.uint64))
    for segment in (segment for segment in segments.values() if segment.info.unpaired or not whole):
        keys, words = _merged(*map(np.concatenate, zip((keys, words), *_followers(segment), strict=True)))
    return int(np.bitwise_count(words).sum())


def _followers(segment: Segment) -> Iterator[tuple[Array, Array]]:
    """Yield for 64 activities at a time a word for each activity, with the bits of those that ever follow it."""
    events, lengths = segment.events_in(segment.live_cases())
    runs, ends = Runs(segment.activities[events], owners(lengths)), offsets_of(lengths)[1:]
    per_case, ids = np.bincount(runs.case), runs.ids[runs.rank]
    first_run = offsets_of(per_case)
    for later in np.split(np.arange(len(ids)), np.flatnonzero(changes(ids >> 6))[1:]):
        later = later[np.argsort(runs.last[later])]
        # A case has each bit once, so the difference of two running totals is a union.
        totals = np.append(np.uint64(0), np.cumsum(np.uint64(1) << (ids[later] & 63).astype(np.uint64)))
        cases, last = runs.case[later][changes(runs.case[later])], runs.last[later]
        earlier = runs.by_case[spread(first_run[cases], per_case[cases])]
        words = (
            totals[last.searchsorted(ends[runs.case[earlier]])]
            - totals[last.searchsorted(runs.first[earlier], "right")]
        )
        keys, words = _merged(ids[earlier], words)
        yield ids[later[0]] >> 6 << 32 | keys, words


def _merged(keys: Array, words: Array) -> tuple[Array, Array]:
    order = stable_order(keys)
    heads = np.flatnonzero(changes(keys[order]))
    return keys[order[heads]], np.bitwise_or.reduceat(words[order], heads)
