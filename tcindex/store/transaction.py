"""An all-or-nothing change to an index.

LMDB keeps a transaction's pages on the heap, so a large change is stored in several LMDB commits. Readers
ignore segments that the catalog does not list, and only the last commit writes the catalog. The file never
shrinks, so on a disk that is filling up, those commits wait until the change is complete and known to fit.
"""

from __future__ import annotations

import mmap
import shutil
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, closing, contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np

from tcindex.errors import Error
from tcindex.model import limits
from tcindex.model.arrays import Array
from tcindex.model.settings import WantedSettings
from tcindex.store import layout, manifests
from tcindex.store.catalog import Catalog, SegmentInfo, write_catalog, write_format
from tcindex.store.disk import files, ownership
from tcindex.store.environment import Draft, Environment, explaining
from tcindex.store.ingests import Ingest, write_ingest
from tcindex.store.layout import NUMBER_KEY, Part
from tcindex.store.snapshot import Snapshot
from tcindex.store.spool import Batch, Spool, stored_bytes

BUFFER_BYTES = 16 << 20
SPARE_BYTES = 1 << 30
"""What a change that may yet fail leaves free on the disk, besides the room that `compact` needs."""


class Transaction:
    def __init__(self, source: Environment | None, target: Environment, wanted: WantedSettings, scratch: Path) -> None:
        self.scratch = scratch
        self._source = source
        self._target = target
        self._stored: Catalog | None = None
        self._leftovers: set[int] = set()
        self._ingests: dict[int, Ingest] = {}
        if source is None:
            self.catalog = Catalog(wanted.resolve(None))
        else:
            with source.snapshot() as snapshot:
                wanted.resolve(snapshot.settings)
                self.catalog = snapshot.catalog.copy()
                if source is target:
                    self._stored, self._leftovers = snapshot.catalog, snapshot.unpublished()
                else:
                    self._ingests = dict(enumerate(snapshot.ingests()))
        self.old_segments = set(self.catalog.segments)
        """The segments that `snapshot` can read."""
        self._dead: dict[int, Array] = {}
        self._buffer: Batch = []
        self._buffered = 0
        self._spool = Spool(scratch)
        self._new_records = self._new_bytes = 0

    def snapshot(self) -> AbstractContextManager[Snapshot]:
        """Lend the index as it was before this transaction. Leave it before adding a segment."""
        assert self._source is not None
        return self._source.snapshot()

    def name_activities(self, labels: Iterable[str]) -> None:
        self.catalog.activities += sorted(set(labels).difference(self.catalog.activities))
        if len(self.catalog.activities) > limits.ACTIVITIES:
            raise Error(
                f"the index would have more than {limits.ACTIVITIES:,} activities. "
                "Check that --activity names the right column."
            )

    def name_attributes(self, names: Iterable[str]) -> None:
        self.catalog.attributes = list(dict.fromkeys([*self.catalog.attributes, *names]))
        if len(self.catalog.attributes) > limits.ATTRIBUTES:
            raise Error(f"the index would have more than {limits.ATTRIBUTES:,} attributes. Drop some columns.")

    def stored_ingest(self, number: int) -> Ingest | None:
        if self._stored is None or number >= self._stored.ingest_count:
            return None
        with self.snapshot() as snapshot:
            return snapshot.ingest(number)

    def put_ingest(self, ingest: Ingest, number: int | None = None) -> int:
        """Replace the record with this number, or add one, and return its number."""
        if number is None:
            number = self.catalog.ingest_count
            self.catalog.ingest_count += 1
        self._ingests[number] = ingest
        return number

    def add_segment(self, info: SegmentInfo, parts: Iterable[Part]) -> None:
        number = self.catalog.case_counter
        self.catalog.case_counter += info.size
        self.catalog.segments[number] = info
        for ordinal, part in enumerate(parts):
            self._buffer.append((number, ordinal, part))
            self._buffered += sum(map(len, part.values))
            if self._buffered > BUFFER_BYTES:
                self._set_aside()

    def _set_aside(self) -> None:
        if self._target is self._source and self._disk_is_tight():
            self._spool.push(self._buffer)
            self._count(self._buffer)
        else:
            self._write(self._buffer, publish=False)
        self._buffer, self._buffered = [], 0

    def _disk_is_tight(self) -> bool:
        size = (self._target.folder / layout.DATA_FILE).stat().st_size
        return shutil.disk_usage(self.scratch).free < size + SPARE_BYTES

    def _count(self, batch: Batch) -> None:
        for _, _, part in batch:
            self._new_records += len(part.values)
            self._new_bytes += stored_bytes(part)

    def dead_cases(self, snapshot: Snapshot, number: int) -> Array:
        """Return a mask of the segment's dead cases, those that died in this transaction included."""
        if number in self._dead:
            return self._dead[number]
        segment = snapshot.segments[number]
        return np.zeros(segment.size, bool) if segment.live is None else ~segment.live

    def set_dead(self, number: int, dead: Array, info: SegmentInfo) -> None:
        self._dead[number] = dead
        self.catalog.segments[number] = info
        if not info.cases:
            self.drop_segment(number)

    def drop_segment(self, number: int) -> None:
        del self.catalog.segments[number]
        self.old_segments.remove(number)
        self._dead.pop(number, None)

    def commit(self) -> None:
        if self._spool.size:
            self._count(self._buffer)
            self._require_room()
            for batch in self._spool.drain():
                self._write(batch, publish=False)
        if self.catalog != self._stored or self._leftovers or self._ingests:
            self._write(self._buffer, publish=True)
        if self._stored and self._stored.segments.keys() - self.old_segments:
            # LMDB reuses freed pages two commits later. Without this one, each merge would add a third copy.
            with suppress(Exception):
                self._target.write(write_format)

    def close(self) -> None:
        self._spool.close()

    def _require_room(self) -> None:
        # A commit copies the pages that it changes, and LMDB reuses the old ones only two commits later.
        copied = 2 * min(self._new_records, self._target.tree_pages()) * mmap.PAGESIZE
        needed = self._new_bytes + copied + BUFFER_BYTES
        free = shutil.disk_usage(self.scratch).free + self._spool.size
        if free < needed:
            raise Error(
                f"not enough disk space for the index {self._target.folder}: this change may take "
                f"{needed / 1e6:,.1f} MB, and {free / 1e6:,.1f} MB are free. Free some, or run `tcindex compact`."
            )

    def _write(self, batch: Batch, publish: bool) -> None:
        def change(txn: Any, databases: dict[str, Any]) -> None:
            for number in self._leftovers:
                manifests.delete_segment(txn, databases, number)
            listed = [manifests.put_part(txn, databases, number, part) for number, _, part in batch]
            if not publish:
                for (_, ordinal, _), manifest in zip(batch, listed, strict=True):
                    manifests.put_interim(txn, databases, ordinal, manifest)
                return
            for number in self.catalog.segments.keys() - self.old_segments:
                manifests.put_final(txn, databases, number, [own for own in listed if own.segment == number])
            for number in self._stored.segments.keys() - self.old_segments if self._stored else ():
                manifests.delete_segment(txn, databases, number)
            for number, dead in self._dead.items():
                record = layout.seal(layout.pack_cases(np.flatnonzero(dead), len(dead)))
                txn.put(NUMBER_KEY.pack(number), record, db=databases[layout.DEAD])
            for number, ingest in self._ingests.items():
                write_ingest(txn, databases, number, ingest)
            write_catalog(txn, databases, self.catalog, self._stored)

        self._target.write(change)
        self._leftovers = set()


@contextmanager
def transaction(folder: Path, wanted: WantedSettings | None = None, rewrite: bool = False) -> Iterator[Transaction]:
    """Wait to be the only writer, and commit if the block succeeds.

    With `wanted`, a missing index is made. With `rewrite`, the change goes to a new data file, so the caller
    must replace every segment.
    """
    with explaining(folder):
        # Before any waiting. A rewrite brings its own lock file.
        if files.holds_index(folder):
            ownership.require_writable(folder, folder / layout.DATA_FILE)
            if not rewrite:
                ownership.require_writable(folder / layout.LOCK_FILE)
    with (
        explaining(folder),
        files.sole_writer(folder, create=wanted is not None) as scratch,
        Environment.using(folder) as environment,
        closing(Draft(scratch)) as draft,
    ):
        source = environment if files.holds_index(folder) else None
        target = draft if source is None or rewrite else source
        if target is source:
            environment.open_for_writing()
        elif source:
            files.require_replaceable(folder, scratch)
        with closing(Transaction(source, target, wanted or WantedSettings(), scratch)) as change:
            if source:
                source.trim()
            yield change
            change.commit()
        if target is draft:
            draft.install(folder)
