"""Building on a Dask cluster: workers read, shuffle and build; this process alone commits.

Every task is a pure function of its inputs, so Dask can run it again when a worker dies.
"""

from __future__ import annotations

import logging
import os
from collections import deque
from collections.abc import Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from copy import deepcopy
from dataclasses import dataclass, replace
from operator import getitem
from typing import Any

import polars as pl

from tcindex.errors import Error
from tcindex.indexing.bucket import Bucket, combine
from tcindex.indexing.frames import stacked
from tcindex.indexing.segments import build_segment, cut_into_segments
from tcindex.indexing.shuffle import bucket_count, hash_signature, load_of, split_by_case
from tcindex.model.events import ACTIVITY, CASE
from tcindex.model.settings import Settings
from tcindex.readers.bad_rows import BadRows
from tcindex.readers.log_reader import Log, LogReader, Reading
from tcindex.readers.options import FileSummary
from tcindex.store.catalog import SegmentInfo
from tcindex.store.layout import Part
from tcindex.store.transaction import transaction
from tcindex.version import VERSION
from tcindex.writing.appender import Appender, StoredCases
from tcindex.writing.job import Job, find_logs, name_of, read_numbered
from tcindex.writing.summary import IngestSummary

log = logging.getLogger("tcindex")

_CONNECT_SECONDS = 10
# Below this, a bucket for each worker would only make more segments.
_WORTH_SPREADING = 200_000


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


@dataclass(frozen=True)
class _FileFacts:
    reading: Reading
    bad_rows: BadRows
    activities: list[str]
    load: int


def _read(reader: LogReader, source: Log, number: int) -> tuple[pl.DataFrame, _FileFacts]:
    reader, reading = (replace(reader, bad_rows=deepcopy(reader.bad_rows)), Reading(FileSummary(name_of(source))))
    events = stacked(read_numbered(reader, source, number, reading))
    return events, _FileFacts(reading, reader.bad_rows, events[ACTIVITY].unique().to_list(), load_of(events))


def _signature() -> tuple[str, list[int]]:
    return VERSION, hash_signature()


def _split(read: tuple[pl.DataFrame, _FileFacts], buckets: int, signature: object) -> list[pl.DataFrame]:
    if signature != _signature():
        raise Error("a worker has another version of tcindex or Polars. Install the same ones everywhere.")
    return split_by_case(read[0], buckets)


def _labels(events: pl.DataFrame) -> pl.Series:
    return events[CASE].unique()


def _build(
    arrived: pl.DataFrame, stored: StoredCases, keep_duplicates: bool, settings: Settings, activities: list[str]
) -> tuple[Bucket, list[tuple[SegmentInfo, list[Part]]]]:
    bucket = combine(arrived, stored.events, stored.labels, keep_duplicates)
    built = (build_segment(traces, settings, activities) for traces in cut_into_segments(bucket.events, activities))
    segments = [(info, list(parts)) for info, parts in built]
    return replace(bucket, events=bucket.events.clear()), segments


def run_on_cluster(job: Job, inputs: Any, client: Any) -> IngestSummary:
    import distributed
    from distributed.comm.core import CommClosedError

    if not isinstance(client, distributed.Client):
        raise Error(f"client is a {type(client).__name__}. Pass a dask.distributed.Client.")
    logs = find_logs(inputs, job)
    with transaction(job.index, job.wanted) as change:
        appender = Appender(change)
        try:
            readings = _build_all(job, logs, client, appender)
        except (distributed.KilledWorker, CommClosedError, CancelledError, ImportError, RuntimeError) as error:
            raise Error(
                f"the cluster could not finish ({error}). Check the workers' logs, memory and packages."
            ) from error
        appender.index_and_merge(stacked([]))
        job.finish(change, readings)
    job.tally.add(appender.total())
    return job.summary()


def _build_all(job: Job, logs: list[Log], client: Any, appender: Appender) -> list[Reading]:
    change = appender.change

    def submit(name: str, function: Any, *arguments: Any) -> Any:
        return client.submit(function, *arguments, key=f"tcindex_{name}-{os.urandom(14).hex()}")

    if not client.nthreads():
        log.warning("waiting for a Dask worker to join")
        client.wait_for_workers(1)
    workers = max(len(client.nthreads()), 1)
    log.info(f"reading {len(logs):,} files on {workers} workers")
    reader = job.reader(change.catalog, [source for source in logs if not isinstance(source, pl.DataFrame)])
    reads = [submit("read", _read, reader, source, number) for number, source in enumerate(logs, 1)]
    facts: list[_FileFacts] = client.gather([submit("facts", getitem, read, 1) for read in reads])
    for file in facts:
        job.bad_rows.report(file.bad_rows.count, file.bad_rows.rows)
    change.name_activities(label for file in facts for label in file.activities)

    load = sum(file.load for file in facts)
    count = max(bucket_count(load), min(workers, load // _WORTH_SPREADING))
    splits = [submit("split", _split, read, count, _signature()) for read in reads]
    buckets = deque(
        submit("gather", stacked, [submit("piece", getitem, split, bucket) for split in splits])
        for bucket in range(count)
    )
    del reads, splits

    # Only a few buckets are under way at a time, and their segments are fetched one bucket at a time.
    running: deque[tuple[StoredCases, Any]] = deque()
    catalog = change.catalog
    while buckets or running:
        while buckets and len(running) < 2 * workers:
            arrived = buckets.popleft()
            labels = submit("labels", _labels, arrived).result() if change.old_segments else pl.Series(dtype=pl.String)
            stored = appender.fetch(labels)
            building = submit(
                "build", _build, arrived, stored, job.keep_duplicates, catalog.settings, catalog.activities
            )
            running.append((replace(stored, events=stored.events.clear()), building))
        log.info(f"building: {len(buckets) + len(running):,} buckets to go")
        stored, building = running.popleft()
        bucket, segments = building.result()
        appender.retire(stored.segments[bucket.extended], stored.cases[bucket.extended])
        appender.tally.add(bucket.tally)
        while segments:
            change.add_segment(*segments.pop())
    return [file.reading for file in facts]
