"""How an `Index` and its results get a snapshot: the one that is held, or else the latest."""

from __future__ import annotations

import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from pathlib import Path
from typing import Literal

from tcindex.store.catalog import Catalog
from tcindex.store.environment import Environment, explaining_reads, snapshot_of
from tcindex.store.records import Tested
from tcindex.store.snapshot import Snapshot

Checksums = bool | Literal["once"]


class Reader:
    def __init__(self, path: Path, checksums: Checksums) -> None:
        self.path = path
        self.checksums = checksums
        self._held: Snapshot | None = None
        self._tested: tuple[Catalog | None, Tested] = None, Tested()
        # A transaction serves one thread at a time.
        self._turn = threading.RLock()

    def __reduce__(self) -> tuple[type[Reader], tuple[Path, Checksums]]:
        return Reader, (self.path, self.checksums)

    @contextmanager
    def snapshot(self, environment: Environment | None = None) -> Iterator[Snapshot]:
        """Lend the held snapshot, or else the latest. A caller that has the environment open saves looking it up."""
        if self._held:
            with self._turn:
                if self._held:
                    with explaining_reads(self.path):
                        yield self._held
                    return
        with (
            environment.snapshot()
            if environment and environment.is_at(self.path)
            else snapshot_of(self.path) as snapshot
        ):
            yield snapshot.checked(self._tested_in(snapshot)) if self.checksums else snapshot

    def _tested_in(self, snapshot: Snapshot) -> Tested:
        """Return what is known to be sound in a snapshot."""
        catalog, tested = self._tested
        if self.checksums != "once":
            return Tested()
        # Each commit, and each opening of a file, has a catalog object of its own.
        if catalog is not snapshot.catalog:
            self._tested = snapshot.catalog, (tested := Tested())
        return tested

    @contextmanager
    def holding(self, source: AbstractContextManager[Snapshot]) -> Iterator[None]:
        """Answer every call from one snapshot until the block ends. Each call explains its own failures."""
        stack = ExitStack()
        self._held = stack.enter_context(source)
        try:
            yield
        finally:
            with self._turn:
                self._held = None
            # The source is not told of the block's exception, which it would blame on the index.
            stack.close()
