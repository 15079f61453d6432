"""How an `Index` and its results get a snapshot: the one that is held, or else the latest."""

from __future__ import annotations

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from tcindex.store.environment import Environment, snapshot_of
from tcindex.store.snapshot import Snapshot


class Reader:
    def __init__(self, path: Path, checksums: bool) -> None:
        self.path = path
        self.checksums = checksums
        self._held: Snapshot | None = None
        # A transaction serves one thread at a time.
        self._turn = threading.RLock()

    def __reduce__(self) -> tuple[type[Reader], tuple[Path, bool]]:
        return Reader, (self.path, self.checksums)

    @contextmanager
    def snapshot(self, environment: Environment | None = None) -> Iterator[Snapshot]:
        """A caller that has the environment open saves looking it up."""
        if self._held:
            with self._turn:
                if self._held:
                    yield self._held
                    return
        with environment.snapshot() if environment else snapshot_of(self.path) as snapshot:
            yield snapshot.checked() if self.checksums else snapshot

    @contextmanager
    def holding(self, snapshot: Snapshot) -> Iterator[None]:
        self._held = snapshot
        try:
            yield
        finally:
            with self._turn:
                self._held = None
