"""Building on a Dask cluster: workers read, shuffle and build; this process alone commits.

A build is a pure function of its inputs, and a file can be read again, so a worker may die at any time.
"""

from __future__ import annotations

import logging
from collections import deque
from collections.abc import Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import polars as pl

from tcindex.errors import Error
from tcindex.ingestion.building.frames import stacked
from tcindex.ingestion.building.segments import build_segment, cut_into_segments
from tcindex.ingestion.building.shuffle import bucket_count
from tcindex.ingestion.commit.appender import Appender, StoredCases
from tcindex.ingestion.detect.detector import Log
from tcindex.ingestion.normalize.readings import Reading
from tcindex.ingestion.pipeline import Job
from tcindex.ingestion.reading import LogReader
from tcindex.ingestion.reconcile.bucket import Bucket, combine
from tcindex.ingestion.reconcile.updates import Update
from tcindex.ingestion.sources.files import Source
from tcindex.model.events import CASE
from tcindex.model.settings import Settings
from tcindex.store.catalog import SegmentInfo
from tcindex.store.layout import Part

if TYPE_CHECKING:
    from tcindex.ingestion.cluster_shuffle import ClusterShuffle

log = logging.getLogger("tcindex")

_CONNECT_SECONDS = 10
# Below this, a bucket for each worker would only make more segments.
_WORTH_SPREADING = 200_000
# A bucket that kills every worker must end the ingest. This is Dask's own default for a task.
_ALLOWED_LOSSES = 3


@contextmanager
def connected(address: str) -> Iterator[Any]:
    try:
        from distributed import Client
    except ImportError:
        raise Error("--scheduler needs Dask. Install tcindex with its `dask` extra.") from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise Error(f"cannot reach a Dask scheduler at {address} ({error}). Start one with `dask scheduler`.") from None
    with client:
        yield client


def _labels(events: pl.DataFrame) -> pl.Series:
    return events[CASE].unique()


def _build(
    arrived: pl.DataFrame, stored: StoredCases, update: Update, settings: Settings, activities: list[str]
) -> tuple[Bucket, list[tuple[SegmentInfo, list[Part]]]]:
    bucket = combine(arrived, stored.events, stored.labels, update)
    built = (build_segment(traces, settings, activities) for traces in cut_into_segments(bucket.events, activities))
    segments = [(info, list(parts)) for info, parts in built]
    return replace(bucket, events=bucket.events.clear()), segments


class DaskCluster:
    """Takes over the reading and the building of a job, whose commit stays in this process."""

    def __init__(self, client: Any) -> None:
        import distributed

        if not isinstance(client, distributed.Client):
            raise Error(f"client is a {type(client).__name__}. Pass a dask.distributed.Client.")
        self._client = client

    def append(self, job: Job, logs: list[Log], appender: Appender) -> list[Reading]:
        from distributed import KilledWorker
        from distributed.comm.core import CommClosedError

        try:
            readings = _build_all(job, logs, self._client, appender)
        except (KilledWorker, CommClosedError, CancelledError, ImportError, RuntimeError) as error:
            raise Error(
                f"the cluster could not finish ({error}). Check the workers' logs, memory and packages."
            ) from error
        appender.index_and_merge(stacked([]))
        return readings


def _build_all(job: Job, logs: list[Log], client: Any, appender: Appender) -> list[Reading]:
    # That module needs Dask, and this one must load without it to say so.
    from tcindex.ingestion.cluster_shuffle import ClusterShuffle, SpoolLost

    change = appender.change
    if not client.nthreads():
        log.warning("waiting for a Dask worker to join")
        client.wait_for_workers(1)
    workers = max(len(client.nthreads()), 1)
    log.info(f"reading {len(logs):,} files on {workers} workers")
    for source in logs:
        if isinstance(source, Source):
            # This runs a query now. Dask would try it again, and garble its error, if it ran as it was being sent.
            with source.open():
                pass
    detector = job.detector(change.catalog, logs)
    detector.companions = [source for source in detector.companions if not isinstance(source, pl.DataFrame)]
    reader = LogReader(detector, job.bad_rows, change.catalog.activities)
    with ClusterShuffle(client, reader, logs, job.start_readings(logs)) as shuffle:
        facts = shuffle.read()
        for file in facts:
            job.bad_rows.report(file.bad_rows.count, file.bad_rows.rows)
        update = job.prepare(change, [file.reading for file in facts])

        load = sum(file.load for file in facts)
        count = max(bucket_count(load), min(workers, load // _WORTH_SPREADING))
        shuffle.split(count)
        done = losses = 0
        while done < count:
            try:
                for _ in _store_buckets(update, shuffle, appender, range(done, count), 2 * workers):
                    done, losses = done + 1, 0
            except SpoolLost as lost:
                losses += 1
                if losses > _ALLOWED_LOSSES:
                    raise
                shuffle.recover(lost.spools)
    appender.give_resources(update)
    return [file.reading for file in facts]


def _store_buckets(
    update: Update, shuffle: ClusterShuffle, appender: Appender, numbers: range, ahead: int
) -> Iterator[None]:
    """Store the buckets, and yield after each. Only `ahead` of them are off the workers' disks at a time."""
    change, catalog = appender.change, appender.change.catalog
    waiting = deque(numbers)
    running: deque[tuple[StoredCases, Any]] = deque()
    while waiting or running:
        arriving = deque(shuffle.bucket(waiting.popleft()) for _ in range(min(ahead - len(running), len(waiting))))
        while arriving:
            labels = pl.Series(dtype=pl.String)
            if change.old_segments:
                labels = shuffle.result(shuffle.submit("labels", _labels, arriving[0]))
            stored = appender.fetch(labels)
            how = update, catalog.settings, catalog.activities
            building = shuffle.submit("build", _build, arriving.popleft(), stored, *how)
            running.append((replace(stored, events=stored.events.clear()), building))
        log.info(f"building: {len(waiting) + len(running):,} buckets to go")
        stored, building = running.popleft()
        bucket, segments = shuffle.result(building)
        appender.retire(stored.segments[bucket.outdated], stored.cases[bucket.outdated])
        appender.tally.add(bucket.tally)
        while segments:
            change.add_segment(*segments.pop())
        yield
