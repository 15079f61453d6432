"""Checking that an index is sound: pages, checksums, and every derived record against the traces."""

from __future__ import annotations

import logging
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from tcindex.errors import DamageError, Error
from tcindex.ingestion.helper import call_writer
from tcindex.model.paths import PathLike, index_path
from tcindex.model.traces import Runs
from tcindex.store import layout
from tcindex.store.datafile import structural_problems
from tcindex.store.disk import files
from tcindex.store.environment import DECODING_ERRORS, explaining, snapshot_of
from tcindex.store.layout import Part
from tcindex.store.segment import Segment
from tcindex.store.snapshot import Snapshot

log = logging.getLogger("tcindex")

_NEWER_FIELDS = ("span", "activity_starts", "row_groups", "repeating")
_READ_IN_EVERY_FORMAT = (layout.POSTINGS, layout.OCCURRENCES, layout.DELTAS)


def verify(index: PathLike | None = None) -> list[str]:
    """Return a message for each kind of damage in the index, and so an empty list if it is sound.

    It reads everything and builds D again to compare. Writers wait meanwhile; readers do not.
    """
    return call_writer(_verify, index_path(index))


def _verify(folder: Path) -> list[str]:
    with explaining(folder):
        files.require_index(folder)
        with files.without_writers(folder):
            log.info("checking pages")
            # LMDB trusts its pages, so they are checked before it is allowed to follow them.
            if problems := structural_problems(folder / layout.DATA_FILE):
                return problems
            try:
                with snapshot_of(folder) as snapshot:
                    return list(_content_problems(snapshot))
            except Error as error:
                if isinstance(error.__cause__, (DamageError, *DECODING_ERRORS)):
                    return [str(error.__cause__)]
                raise


def _content_problems(snapshot: Snapshot) -> Iterator[str]:
    expected: Counter[str] = Counter()
    for number in [*snapshot.segments, *snapshot.unpublished()]:
        for manifest in snapshot.manifests(number):
            expected.update({manifest.database: len(manifest.keys), layout.MANIFESTS: 1})
    for database in (layout.MANIFESTS, *layout.SEGMENT_DATABASES):
        if (count := snapshot.record_count(database)) != expected[database]:
            yield f"{database} has {count:,} records, but the segments list {expected[database]:,}"
    for number in range(snapshot.catalog.ingest_count):
        try:
            snapshot.ingest(number)
        except DamageError as error:
            yield str(error)
    for segment in snapshot.segments.values():
        log.info(f"checking {segment.size:,} cases")
        try:
            snapshot.check_sums(segment.number, layout.SEGMENT_DATABASES)
            yield from _derived_problems(snapshot, segment)
        except DamageError as error:
            yield str(error)


def _derived_problems(snapshot: Snapshot, segment: Segment) -> Iterator[str]:
    from tcindex.ingestion.building.segments import build_parts, describe, without_cases

    info, number = segment.info, segment.number
    traces = segment.traces(np.arange(segment.size))
    if np.any((np.diff(traces.times) < 0) & (np.diff(traces.case_of) == 0)):
        yield f"a trace of segment {number} is not in time order"
    runs = Runs(traces.activities, traces.case_of)
    counted = describe(traces, runs, info.long)
    tuned = ["built_weight", "block_capacity", "unpaired", *["row_groups"] * (not info.is_outdated)]
    counted = replace(counted, **{name: getattr(info, name) for name in tuned})
    parts = build_parts(traces, runs, counted, snapshot.settings, snapshot.catalog.activities)
    for database in _differing(snapshot, segment, parts):
        yield f"{database} of segment {number} does not agree with the traces"

    if segment.live is not None:
        counted = without_cases(counted, segment, np.flatnonzero(~segment.live))
    lacking = {name: None for name in _NEWER_FIELDS if getattr(info, name) is None}
    if replace(counted, weight=info.weight, **lacking) != info:  # type: ignore[arg-type]
        yield f"the counts of segment {number} do not agree with the traces"
    if not all(map(np.array_equal, counted.days or (), segment.days)):
        yield f"the counts by day of segment {number} do not agree with the traces"
    labels = segment.labels.take(segment.live_cases())
    if sum(len(cases) for _, _, cases in snapshot.locate(labels)) != len(labels):
        yield f"the label map does not lead to each case of segment {number} exactly once"


def _differing(snapshot: Snapshot, segment: Segment, parts: Iterable[Part]) -> list[str]:
    """Return the sub-databases in which the segment's records are not those that have just been built.

    Of a segment from an earlier format, only what queries still read is compared.
    """
    outdated, records, wrong = segment.info.is_outdated, Counter[str](), set()
    for part in parts:
        if outdated and part.database == layout.OCCURRENCES and part.keys["item"][0] & layout.REPEATS:
            continue
        records[part.database] += len(part.values)
        if part.database not in layout.SOURCE_DATABASES:
            keys = layout.split_keys(part.key_bytes(segment.number), part.keys.itemsize)
            pairs = zip(snapshot.values(part.database, keys), part.values, strict=True)
            if any(stored is None or bytes(stored) != built for stored, built in pairs):
                wrong.add(part.database)
    for manifest in snapshot.manifests(segment.number):
        records[manifest.database] -= len(manifest.keys)
    wrong |= {database for database, count in records.items() if count}
    return sorted(wrong.intersection(_READ_IN_EVERY_FORMAT) if outdated else wrong)
