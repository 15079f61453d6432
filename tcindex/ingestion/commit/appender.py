"""The steps of every write: fetch the cases concerned, retire them, and index them again."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from tcindex.ingestion.building.frames import stacked, to_events, to_series, to_texts
from tcindex.ingestion.building.segments import build_segment, cut_into_segments, without_cases
from tcindex.ingestion.building.shuffle import load_of
from tcindex.ingestion.commit.merging import segments_to_rebuild
from tcindex.ingestion.reconcile.bucket import Bucket, combine
from tcindex.ingestion.reconcile.duplicates import StreamHistory
from tcindex.ingestion.reconcile.resources import may_change, with_resources
from tcindex.ingestion.reconcile.unchanged import without_unchanged
from tcindex.ingestion.reconcile.updates import Tally, Update
from tcindex.model import tuning
from tcindex.model.arrays import Array
from tcindex.model.events import CASE
from tcindex.model.traces import Traces, case_weights
from tcindex.output.progress import progress
from tcindex.store.layout import SOURCE_DATABASES
from tcindex.store.snapshot import Snapshot
from tcindex.store.transaction import Transaction


@dataclass(frozen=True)
class StoredCases:
    """Holds cases found in the index. Case k has the label `labels[k]` and is `cases[k]` of `segments[k]`."""

    labels: pl.Series
    segments: Array
    cases: Array
    events: pl.DataFrame


def stored_cases(snapshot: Snapshot | None, labels: pl.Series) -> StoredCases:
    """Fetch the stored cases that have these labels, which may repeat."""
    none = np.zeros(0, np.int64)
    names, segments, cases, frames = [labels.clear()], [none], [none], []
    if snapshot is not None:
        labels = labels.unique()
        for segment, asked, found in snapshot.locate(to_texts(labels)):
            names.append(labels.gather(asked))
            segments.append(np.full(len(found), segment.number))
            cases.append(found)
            frames.append(to_events(segment.traces(found), snapshot.catalog.activities))
    return StoredCases(pl.concat(names), np.concatenate(segments), np.concatenate(cases), stacked(frames))


def compared(
    arrived: pl.DataFrame, snapshot: Snapshot | None, update: Update, history: StreamHistory | None = None
) -> tuple[StoredCases, Bucket]:
    """Return the stored cases of one bucket, and what it would make of them."""
    unchanged = Tally()
    if snapshot is not None:
        arrived = without_unchanged(arrived, update, snapshot, unchanged)
    stored = stored_cases(snapshot, arrived[CASE])
    bucket = combine(arrived, stored.events, stored.labels, update, history)
    bucket.tally.add(unchanged)
    return stored, bucket


def foreseen(buckets: Sequence[Callable[[], pl.DataFrame]], snapshot: Snapshot | None, update: Update) -> Tally:
    """Count what `Appender.append` would do with these buckets."""
    tally, retired = Tally(), []
    for load in buckets:
        stored, bucket = compared(load(), snapshot, update)
        bucket.tally.new_cases = bucket.events[CASE].n_unique() - bucket.tally.changed_cases
        tally.add(bucket.tally)
        retired.append((stored.segments[bucket.outdated], stored.cases[bucket.outdated]))
    if snapshot is None or not update.resource_changes:
        return tally
    for number, segment in snapshot.segments.items():
        dead = np.zeros(segment.size, bool) if segment.live is None else ~segment.live
        for segments, cases in retired:
            dead[cases[segments == number]] = True
        tally.add(_resourced(snapshot, number, dead, update)[1].tally)
    return tally


def _resourced(snapshot: Snapshot, number: int, dead: Array, update: Update) -> tuple[Array, Bucket]:
    """Return the cases of a segment that are not `dead`, and what a newly named resource would make of them."""
    segment, live = snapshot.segments[number], np.flatnonzero(~dead)
    if not any(may_change(segment, change) for change in update.resource_changes):
        live = live[:0]
    traces = segment.traces(live)
    events, changed = with_resources(to_events(traces, snapshot.catalog.activities), update.resource_changes)
    outdated = to_series(traces.labels).is_in(changed.implode()).to_numpy()
    tally = Tally(changed=len(changed), new_resources=len(changed), changed_cases=int(outdated.sum()))
    return live, Bucket(events.filter(pl.col(CASE).is_in(changed.implode())), outdated, tally)


class Appender:
    """Applies events to one transaction, and counts what comes of them."""

    def __init__(self, change: Transaction) -> None:
        self.change = change
        self.tally = Tally()
        self._cases_before = change.catalog.case_count

    def total(self) -> Tally:
        growth = self.change.catalog.case_count - self._cases_before
        return replace(self.tally, new_cases=growth + self.tally.removed_cases)

    def append(
        self, buckets: Sequence[Callable[[], pl.DataFrame]], update: Update, history: StreamHistory | None
    ) -> None:
        """Store the buckets. Those that change little are indexed together, and may be merged with small segments."""
        waiting: list[pl.DataFrame] = []
        for done, load in enumerate(buckets):
            progress("indexing", (done + 0.5) / len(buckets))
            waiting.append(self._joined(load(), update, history))
            if sum(map(load_of, waiting)) > tuning.BUCKET_EVENTS // 4 and len(buckets) > 1:
                # No name holds the table, so it is freed before the pairs are built.
                self._store(self._cut(stacked(waiting.pop(0) for _ in range(len(waiting)))))
        self.give_resources(update)
        self.index_and_merge(stacked(waiting.pop(0) for _ in range(len(waiting))))

    def give_resources(self, update: Update) -> None:
        """Give a newly named resource to the stored cases that the call has left as they were."""
        for number in sorted(self.change.old_segments) if update.resource_changes else ():
            with self.change.snapshot() as snapshot:
                # Indexing them again would give damaged traces fresh checksums.
                snapshot.check_sums(number, SOURCE_DATABASES)
                live, bucket = _resourced(snapshot, number, self.change.dead_cases(snapshot, number), update)
            if len(cases := live[bucket.outdated]):
                self.retire(np.full(len(cases), number), cases)
                self.tally.add(bucket.tally)
                self._store(self._cut(bucket.events))

    def _joined(self, arrived: pl.DataFrame, update: Update, history: StreamHistory | None) -> pl.DataFrame:
        """Return the whole traces of the cases that change, and retire their stored copies."""
        with self._snapshot() as snapshot:
            stored, bucket = compared(arrived, snapshot, update, history)
        self.retire(stored.segments[bucket.outdated], stored.cases[bucket.outdated])
        self.tally.add(bucket.tally)
        return bucket.events

    def fetch(self, labels: pl.Series) -> StoredCases:
        with self._snapshot() as snapshot:
            return stored_cases(snapshot, labels)

    def _snapshot(self) -> AbstractContextManager[Snapshot | None]:
        return self.change.snapshot() if self.change.old_segments else nullcontext()

    def retire(self, segments: Array, cases: Array) -> None:
        """Mark these cases dead where they are."""
        if not len(cases):
            return
        with self.change.snapshot() as snapshot:
            for number in set(segments.tolist()):
                segment, dying = snapshot.segments[number], cases[segments == number]
                dead = self.change.dead_cases(snapshot, number)
                dead[dying] = True
                info = without_cases(self.change.catalog.segments[number], segment, dying)
                self.change.set_dead(number, dead, info)

    def _cut(self, events: pl.DataFrame) -> list[Traces]:
        return cut_into_segments(events, self.change.catalog.activities)

    def _store(self, segments: list[Traces]) -> None:
        catalog = self.change.catalog
        while segments:
            self.change.add_segment(*build_segment(segments.pop(0), catalog.settings, catalog.activities))

    def index_and_merge(self, events: pl.DataFrame) -> None:
        old = {number: self.change.catalog.segments[number] for number in self.change.old_segments}
        lengths = events[CASE].unique_counts().to_numpy().astype(np.int64) if old else np.zeros(0, np.int64)
        weights, long = case_weights(lengths), lengths > tuning.LONG_CASE
        self.rebuild(segments_to_rebuild(old, int(weights[~long].sum()), int(weights[long].sum())), events)

    def rebuild(self, numbers: list[int], events: pl.DataFrame) -> None:
        """Replace these segments, and index `events` with them, a segment's worth at a time."""
        frames, weight = [events], 0

        def index_frames() -> None:
            segments = self._cut(stacked(frames))
            frames.clear()
            self._store(segments)

        for number in numbers:
            own = self.change.catalog.segments[number].weight
            if weight + own > tuning.SEGMENT_WEIGHT:
                index_frames()
                weight = 0
            with self.change.snapshot() as snapshot:
                # Rebuilding would give damaged traces fresh checksums.
                snapshot.check_sums(number, SOURCE_DATABASES)
                live = np.flatnonzero(~self.change.dead_cases(snapshot, number))
                frames.append(to_events(snapshot.segments[number].traces(live), snapshot.catalog.activities))
            self.change.drop_segment(number)
            weight += own
        index_frames()
