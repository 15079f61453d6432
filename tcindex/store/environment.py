"""One shared LMDB environment per index and process, reopened whenever the files or the needs change."""

from __future__ import annotations

import os
import struct
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import Any

import lmdb

from tcindex.errors import DamageError, Error
from tcindex.store import files, layout
from tcindex.store.datafile import DataFile, copy_compacted, create_draft, open_data
from tcindex.store.snapshot import Snapshot

_registry: dict[str, Environment] = {}
_registry_lock = threading.RLock()

_LMDB_DAMAGE = (lmdb.CorruptedError, lmdb.PageNotFoundError, lmdb.InvalidError, lmdb.BadTxnError)
# How decoding fails on bytes that tcindex did not write.
DECODING_ERRORS = (ValueError, IndexError, KeyError, TypeError, OverflowError, struct.error)


@contextmanager
def explaining(folder: Path) -> Iterator[None]:
    """Turn failures of LMDB and of the file system into errors that say what to do."""
    try:
        yield
    except (DamageError, *_LMDB_DAMAGE) as error:
        raise Error(
            f"the index {folder} is damaged: {error}. Restore a backup, or ingest the logs into a new index."
        ) from error
    except (lmdb.MemoryError, MemoryError) as error:
        raise Error(f"out of memory for the index {folder}. Free some, or raise `ulimit -v`.") from error
    except (lmdb.Error, OSError) as error:
        raise Error(
            f"cannot use the index {folder}: {error}. Check its permissions and the free disk space."
        ) from error


class Environment:
    """LMDB allows one environment per file and process, so every reader and writer shares this."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._users = 0
        self._data: DataFile | None = None
        self._identity: tuple[int, ...] = ()
        self._size = 0
        self._writable = False
        self._least_map = 0
        self._reset_locks()

    @classmethod
    def acquire(cls, folder: Path) -> Environment:
        key = os.path.realpath(folder)
        with _registry_lock:
            environment = _registry.setdefault(key, cls(Path(key)))
            environment._users += 1
            return environment

    def release(self) -> None:
        with _registry_lock:
            self._users -= 1
            if not self._users:
                self._close()
                if _registry.get(str(self.folder)) is self:
                    del _registry[str(self.folder)]

    @contextmanager
    def _retained(self) -> Iterator[None]:
        """Another thread may close its index now, but the map must stay while arrays point into it."""
        with _registry_lock:
            self._users += 1
        try:
            yield
        finally:
            self.release()

    @classmethod
    @contextmanager
    def using(cls, folder: Path) -> Iterator[Environment]:
        environment = cls.acquire(folder)
        try:
            yield environment
        finally:
            environment.release()

    @contextmanager
    def snapshot(self) -> Iterator[Snapshot]:
        """The index as it is now. Do not nest this with another transaction: a reopening would deadlock."""
        with self._retained(), explaining(self.folder), self._isolation():
            while True:
                with self._using(False) as data:
                    try:
                        txn = data.env.begin(buffers=True)
                    except lmdb.MapResizedError:
                        self._identity = ()
                        continue
                    with txn:
                        try:
                            yield Snapshot(txn, data.databases, data.catalog(txn), self._size)
                        except DECODING_ERRORS as error:
                            raise Error(
                                f"cannot decode the index {self.folder} ({error!r}). "
                                "Run `tcindex verify` to see whether it is damaged."
                            ) from error
                        return

    def write(self, change: Callable[[Any, dict[str, Any]], None]) -> None:
        """Commit `change(txn, databases)`, running it again if the map had to grow."""
        while True:
            with self._using(True) as data:
                try:
                    data.env.reader_check()
                    with data.env.begin(write=True) as txn:
                        change(txn, data.databases)
                    data.pad()
                    return
                except (lmdb.MapFullError, lmdb.MapResizedError):
                    self._least_map = data.env.info()["map_size"] * 5 // 4
                    self._identity = ()

    def copy_to(self, destination: Path) -> None:
        with self._isolation(), self._using(False) as data:
            copy_compacted(data, destination)

    def _isolation(self) -> Any:
        """A reader that cannot sign LMDB's lock file is invisible to writers, so it keeps them out."""
        return files.without_writers(self.folder) if self._lockless() else nullcontext()

    def _lockless(self) -> bool:
        lock = f"{self.folder}/{layout.LOCK_FILE}"
        path = lock if os.path.exists(lock) else self.folder
        return os.path.exists(path) and not os.access(path, os.W_OK, effective_ids=True)

    @contextmanager
    def _using(self, write: bool) -> Iterator[DataFile]:
        # The gate holds new transactions back while a reopening waits for the running ones.
        with self._gate, self._idle:
            if self._data is None or (write and not self._writable) or self._replaced():
                self._idle.wait_for(lambda: not self._active)
                self._close()
                self._data = self._open(write)
            data = self._data
            self._active += 1
        try:
            yield data
        finally:
            with self._idle:
                self._active -= 1
                self._idle.notify_all()

    def _open(self, write: bool) -> DataFile:
        files.require_index(self.folder)
        with files.opening(self.folder):
            data = open_data(self.folder, write, write or not self._lockless(), self._least_map)
            self._identity, self._size = self._stat()
        self._writable = write
        return data

    def _replaced(self) -> bool:
        identity, size = self._stat()
        shrunk, self._size = size < self._size, size
        if shrunk:
            self._identity = ()
        return identity != self._identity

    def _stat(self) -> tuple[tuple[int, ...], int]:
        """The inodes of both files, and the size of the data."""
        inodes, size = [], 0
        for name in (layout.LOCK_FILE, layout.DATA_FILE):
            try:
                status = os.stat(f"{self.folder}/{name}")
                inodes.append(status.st_ino)
                size = status.st_size
            except FileNotFoundError:
                inodes.append(0)
        return tuple(inodes), size

    def _close(self) -> None:
        data, self._data = self._data, None
        if data is not None:
            data.env.close()

    def _reset_locks(self) -> None:
        self._gate = threading.Lock()
        self._idle = threading.Condition()
        self._active = 0


@contextmanager
def snapshot_of(folder: Path) -> Iterator[Snapshot]:
    """One snapshot, for a caller that does not keep the index open."""
    with Environment.using(folder) as environment, environment.snapshot() as snapshot:
        yield snapshot


class Draft(Environment):
    """A data file under construction in the scratch folder, which only its writer knows of."""

    def __init__(self, scratch: Path) -> None:
        super().__init__(scratch)
        self._path = scratch / "draft.mdb"

    def install(self, folder: Path) -> None:
        self.close()
        files.install(self._path, folder)

    def close(self) -> None:
        self._close()

    def _open(self, write: bool) -> DataFile:
        self._identity, self._writable = (1,), True
        return create_draft(self._path, self._least_map)

    def _replaced(self) -> bool:
        return not self._identity


def _after_fork() -> None:
    """A child must not use its parent's environments or locks."""
    global _registry_lock
    _registry_lock = threading.RLock()
    for environment in _registry.values():
        environment._reset_locks()
        environment._identity = ()


os.register_at_fork(after_in_child=_after_fork)
