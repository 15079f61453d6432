"""The shuffle on a Dask cluster: a file's events wait on the disk of the worker that read it.

Dask does not know of those files. So the tasks that use them are pinned to their worker, and it falls to
the writer to notice when that worker is gone.
"""

from __future__ import annotations

import logging
import os
import shutil
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager, suppress
from copy import deepcopy
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import polars as pl
from distributed import WorkerPlugin, get_worker

from tcindex.errors import Error
from tcindex.ingestion.building.frames import stacked
from tcindex.ingestion.building.shuffle import hash_signature, load_of, read_piece, spill, split_spilled
from tcindex.ingestion.detect.detector import Log
from tcindex.ingestion.normalize.bad_rows import BadRows
from tcindex.ingestion.normalize.readings import Reading
from tcindex.ingestion.reading import LogReader
from tcindex.version import VERSION

log = logging.getLogger("tcindex")

_WATCH_SECONDS = 0.5


@dataclass(frozen=True)
class FileFacts:
    reading: Reading
    bad_rows: BadRows
    load: int


@dataclass(frozen=True)
class _Spool:
    """Says where one file's batches are."""

    worker: str
    folder: Path
    """Within the worker's local directory."""
    batches: int


class SpoolLost(RuntimeError):
    """The events of these spools must be read again."""

    def __init__(self, spools: set[_Spool]) -> None:
        super().__init__(spools)
        self.spools = spools

    def __str__(self) -> str:
        return "workers were lost again and again, or the files in their local directories"


class _Scratch(WorkerPlugin):
    """Keeps one ingest's folder on each worker."""

    def __init__(self, name: str) -> None:
        self.name = name

    def setup(self, worker: Any) -> None:
        self._folder = Path(worker.local_directory, self.name)
        with _on_disk(worker):
            self._folder.mkdir(exist_ok=True)

    def transition(self, key: Any, start: str, finish: str, **_: Any) -> None:
        # Dask forgets the tasks of a writer that was killed, which cannot tidy up itself.
        if finish == "forgotten" and str(key).startswith("tcindex_read-"):
            shutil.rmtree(self._folder / key, ignore_errors=True)

    def teardown(self, worker: Any) -> None:
        shutil.rmtree(self._folder, ignore_errors=True)


@contextmanager
def _on_disk(worker: Any, spool: _Spool | None = None) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        if spool and isinstance(error, FileNotFoundError):
            raise SpoolLost({spool}) from None
        raise Error(
            f"the worker at {worker.address} cannot keep events in {worker.local_directory} "
            f"({error.strerror or error}). Make room there, or start it with another --local-directory."
        ) from None


def _read(reader: LogReader, source: Log, number: int, reading: Reading, home: Path) -> tuple[_Spool, FileFacts]:
    reader, reading = replace(reader, bad_rows=deepcopy(reader.bad_rows)), deepcopy(reading)
    # If Dask runs this task again, the two runs must not be mistaken for each other.
    worker, folder = get_worker(), home / os.urandom(8).hex()
    with _on_disk(worker):
        for path in (home, folder):
            Path(worker.local_directory, path).mkdir(exist_ok=True)
    load = batches = 0
    for events in reader.read(source, number, reading):
        with _on_disk(worker):
            spill(events, Path(worker.local_directory, folder, str(batches)))
        load += load_of(events)
        batches += 1
    return _Spool(worker.address, folder, batches), FileFacts(reading, reader.bad_rows, load)


def _signature() -> tuple[str, list[int]]:
    return VERSION, hash_signature()


def _split(spool: _Spool, buckets: int, signature: object) -> list[Path]:
    if signature != _signature():
        raise Error("a worker has another version of tcindex or Polars. Install the same ones everywhere.")
    worker = get_worker()
    folder = Path(worker.local_directory, spool.folder)
    with _on_disk(worker, spool):
        return [split_spilled(folder / str(batch), buckets) for batch in range(spool.batches)]


def _piece(spool: _Spool, paths: list[Path], bucket: int) -> pl.DataFrame:
    with _on_disk(get_worker(), spool):
        return stacked(read_piece(path, bucket) for path in paths)


def _key(name: str) -> str:
    return f"tcindex_{name}-{os.urandom(14).hex()}"


class ClusterShuffle:
    """Is the writer's side of the shuffle. Within its `with` block, `read`, `split`, and ask for each `bucket`."""

    def __init__(self, client: Any, reader: LogReader, logs: list[Log], readings: list[Reading]) -> None:
        self._client, self._reader, self._logs, self._readings = client, reader, logs, readings
        self._scratch = _key("scratch")
        self._reads: list[Any] = []
        self._spools: list[_Spool] = []
        self._facts: list[FileFacts] = []
        self._splits: list[Any] = []
        self._buckets = 0

    def __enter__(self) -> ClusterShuffle:
        try:
            self._client.register_plugin(_Scratch(self._scratch))
        except BaseException:
            # The scheduler keeps a plugin that failed on a worker, and would hand it to every new one.
            self.__exit__()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        # A cluster that is gone must not hide the ingest's own outcome.
        with suppress(Exception):
            self._client.cancel(self._reads + self._splits)
        with suppress(Exception):
            self._client.unregister_worker_plugin(self._scratch)

    def submit(self, name: str, function: Callable[..., object], *arguments: Any, **options: Any) -> Any:
        return self._client.submit(function, *arguments, key=_key(name), **options)

    def read(self) -> list[FileFacts]:
        self._reads = [self._start_read(file) for file in range(len(self._logs))]
        self._spools, self._facts = map(list, zip(*self._client.gather(self._reads), strict=True))
        return self._facts

    def split(self, buckets: int) -> None:
        self._buckets = buckets
        self._splits = [self._start_split(spool) for spool in self._spools]

    def bucket(self, number: int) -> Any:
        """Return a future of the bucket's events, in the order of the files and their rows."""
        pieces = [
            # Pieces go ahead of their worker's builds, since other workers are waiting for them.
            self.submit("piece", _piece, spool, split, number, workers=[spool.worker], priority=1)
            for spool, split in zip(self._spools, self._splits, strict=True)
        ]
        return self.submit("gather", stacked, pieces)

    def result(self, future: Any) -> Any:
        """Return the result of a task that needs a bucket, or raise `SpoolLost` where Dask would wait for ever."""
        # A timeout on the result itself would also cut its transfer short.
        thread = ThreadPoolExecutor(1)
        fetching = thread.submit(future.result)
        thread.shutdown(wait=False)
        try:
            while not wait([fetching], _WATCH_SECONDS).done:
                if lost := self._orphans():
                    raise SpoolLost(lost)
            return fetching.result()
        finally:
            if not fetching.done():
                future.cancel()

    def recover(self, lost: set[_Spool]) -> None:
        """Read these files again. The futures of earlier buckets are of no more use."""
        lost = lost | self._orphans()
        files = [file for file, spool in enumerate(self._spools) if spool in lost]
        log.info(f"a worker was lost: reading {len(files):,} files again")
        for file in files:
            # Dask has read the file again by itself, unless it still has the old result.
            if self._reads[file].result()[0] in lost:
                self._reads[file] = self._start_read(file)
        for file in files:
            (spool, facts), before = self._reads[file].result(), self._facts[file]
            if (facts.reading.journal.rows, facts.reading.layout) != (
                before.reading.journal.rows,
                before.reading.layout,
            ):
                raise Error(f"{facts.reading.journal.name} changed during the ingest. Ingest it once it is complete.")
            self._spools[file], self._splits[file] = spool, self._start_split(spool)

    def _orphans(self) -> set[_Spool]:
        alive = self._client.nthreads()
        return {spool for spool in self._spools if spool.worker not in alive}

    def _start_read(self, file: int) -> Any:
        key = _key("read")
        log = self._logs[file], file + 1, self._readings[file]
        return self._client.submit(_read, self._reader, *log, Path(self._scratch, key), key=key)

    def _start_split(self, spool: _Spool) -> Any:
        return self.submit("split", _split, spool, self._buckets, _signature(), workers=[spool.worker])
