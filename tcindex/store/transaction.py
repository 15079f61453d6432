"""An all-or-nothing change to an index.

LMDB keeps a transaction's pages on the heap, so a large change is stored in several LMDB commits. Readers
ignore segments that the catalog does not list, and only the last commit writes the catalog.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, closing, contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np

from tcindex.errors import Error
from tcindex.model import limits
from tcindex.model.arrays import Array
from tcindex.model.settings import WantedSettings
from tcindex.store import files, layout, manifests
from tcindex.store.catalog import Catalog, SegmentInfo, write_catalog, write_format
from tcindex.store.environment import Draft, Environment, explaining
from tcindex.store.layout import NUMBER_KEY, Part
from tcindex.store.snapshot import Snapshot

BUFFER_BYTES = 16 << 20


class Transaction:
    def __init__(self, source: Environment | None, target: Environment, wanted: WantedSettings, scratch: Path) -> None:
        self.scratch = scratch
        self._source = source
        self._target = target
        self._stored: Catalog | None = None
        self._leftovers: set[int] = set()
        if source is None:
            self.catalog = Catalog(wanted.resolve(None))
        else:
            with source.snapshot() as snapshot:
                wanted.resolve(snapshot.settings)
                self.catalog = snapshot.catalog.copy()
                if source is target:
                    self._stored, self._leftovers = snapshot.catalog, snapshot.unpublished()
        self.old_segments = set(self.catalog.segments)
        """The segments that `snapshot` can read."""
        self._dead: dict[int, Array] = {}
        self._buffer: list[tuple[int, int, Part]] = []
        self._buffered = 0

    def snapshot(self) -> AbstractContextManager[Snapshot]:
        """The index as it was before this transaction. Leave it before adding a segment."""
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

    def add_segment(self, info: SegmentInfo, parts: Iterable[Part]) -> None:
        number = self.catalog.case_counter
        self.catalog.case_counter += info.size
        self.catalog.segments[number] = info
        for ordinal, part in enumerate(parts):
            self._buffer.append((number, ordinal, part))
            self._buffered += sum(map(len, part.values))
            if self._buffered > BUFFER_BYTES:
                self._flush(publish=False)

    def dead_cases(self, snapshot: Snapshot, number: int) -> Array:
        """A mask of the segment's dead cases, those that died in this transaction included."""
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
        if self.catalog != self._stored or self._leftovers:
            self._flush(publish=True)
        if self._stored and self._stored.segments.keys() - self.old_segments:
            # LMDB reuses freed pages two commits later. Without this one, each merge would add a third copy.
            with suppress(Exception):
                self._target.write(write_format)

    def _flush(self, publish: bool) -> None:
        def change(txn: Any, databases: dict[str, Any]) -> None:
            for number in self._leftovers:
                manifests.delete_segment(txn, databases, number)
            for number, ordinal, part in self._buffer:
                manifests.put_part(txn, databases, number, ordinal, part)
            if not publish:
                return
            for number in self._stored.segments.keys() - self.old_segments if self._stored else ():
                manifests.delete_segment(txn, databases, number)
            for number, dead in self._dead.items():
                record = layout.seal(layout.pack_cases(np.flatnonzero(dead), len(dead)))
                txn.put(NUMBER_KEY.pack(number), record, db=databases[layout.DEAD])
            write_catalog(txn, databases, self.catalog, self._stored)

        self._target.write(change)
        self._leftovers, self._buffer, self._buffered = set(), [], 0


@contextmanager
def transaction(folder: Path, wanted: WantedSettings | None = None, rewrite: bool = False) -> Iterator[Transaction]:
    """Wait to be the only writer, and commit if the block succeeds.

    With `wanted`, a missing index is made. With `rewrite`, the change goes to a new data file, so the caller
    must replace every segment.
    """
    with (
        explaining(folder),
        files.sole_writer(folder, create=wanted is not None) as scratch,
        Environment.using(folder) as environment,
        closing(Draft(scratch)) as draft,
    ):
        source = environment if files.holds_index(folder) else None
        target = draft if source is None or rewrite else source
        change = Transaction(source, target, wanted or WantedSettings(), scratch)
        yield change
        change.commit()
        if target is draft:
            draft.install(folder)
            # Opening makes the lock file, which readers without write permission could not.
            with suppress(Error), environment.snapshot():
                pass
