"""One shared LMDB environment per index and process, reopened whenever the files or the needs change."""

from __future__ import annotations

import logging
import os
import struct
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from pathlib import Path
from typing import Any

import lmdb

from tcindex.errors import DamageError, Error
from tcindex.store import layout
from tcindex.store.datafile import TOO_MANY_READERS, DataFile, begin_reading, copy_compacted, create_draft, open_data
from tcindex.store.disk import files
from tcindex.store.disk.lockfile import CannotRegister, StrandedSemaphores
from tcindex.store.snapshot import Snapshot

log = logging.getLogger("tcindex")

PATIENCE_SECONDS = 10.0
"""How long a writer tries to register: enough for a command to end, while an open notebook never would."""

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
    except (DamageError, lmdb.Error, MemoryError, OSError) as error:
        raise _explained(error, folder) from error


@contextmanager
def explaining_reads(folder: Path) -> Iterator[None]:
    """Turn the failures of reading a snapshot into errors that say what to do. No OSError comes from its map."""
    try:
        yield
    except (DamageError, lmdb.Error, MemoryError) as error:
        raise _explained(error, folder) from error
    except DECODING_ERRORS as error:
        raise Error(
            f"cannot decode the index {folder} ({error!r}). Run `tcindex verify` to see whether it is damaged."
        ) from error


def _explained(error: Exception, folder: Path) -> Error:
    if isinstance(error, (DamageError, *_LMDB_DAMAGE)):
        return Error(f"the index {folder} is damaged: {error}. Restore a backup, or ingest the logs into a new index.")
    if isinstance(error, lmdb.MemoryError | MemoryError):
        return Error(f"out of memory for the index {folder}. Free some, or raise `ulimit -v`.")
    if isinstance(error, lmdb.ReadersFullError):
        return Error(f"cannot use the index {folder}: {TOO_MANY_READERS}")
    return Error(f"cannot use the index {folder}: {error}. Check its permissions and the free disk space.")


class Environment:
    """Serves all readers and writers of one index, since LMDB allows one environment per file and process."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._users = 0
        self._data: DataFile | None = None
        self._identity: tuple[int, ...] = ()
        self._size = 0
        self._writable = False
        self._registered = True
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
        """Keep the map while arrays point into it, even if another thread closes its index."""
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

    def is_at(self, path: Path) -> bool:
        """Return whether the path still leads to this index. A link on it may have been pointed at another."""
        try:
            return os.path.samefile(path, self.folder)
        except OSError:
            return False

    @contextmanager
    def snapshot(self) -> Iterator[Snapshot]:
        """Lend a snapshot of the index as it is now."""
        with self._retained(), explaining(self.folder), self._reading() as (data, txn), explaining_reads(self.folder):
            yield Snapshot(txn, data.databases, data.catalog(txn), self._size)

    def open_for_writing(self) -> None:
        """Fail now, and not after the work, if `write` could not start."""
        with self._writing():
            pass

    def write(self, change: Callable[[Any, dict[str, Any]], None]) -> None:
        """Commit `change(txn, databases)`, running it again if the map had to grow."""
        while True:
            with self._writing() as data:
                try:
                    with data.begin_writing() as txn:
                        change(txn, data.databases)
                    data.pad()
                    return
                except (lmdb.MapFullError, lmdb.MapResizedError):
                    self._least_map = data.env.info()["map_size"] * 5 // 4
                    self._identity = ()
                except BaseException:
                    with suppress(lmdb.Error, OSError):
                        data.trim()
                    raise

    def trim(self) -> None:
        """Give back the space of a commit that was cut short. Only for the holder of the writer's lock."""
        with self._reading() as (data, _):
            data.trim()

    def tree_pages(self) -> int:
        with self._reading() as (data, txn):
            return data.tree_pages(txn)

    def copy_to(self, destination: Path) -> None:
        with self._reading() as (data, txn):
            # The copy has its own transaction, and may need this one's slot.
            txn.abort()
            copy_compacted(data, destination)

    @contextmanager
    def _reading(self) -> Iterator[tuple[DataFile, Any]]:
        """Lend a read transaction. Writers cannot see a reader that fails to register, so it keeps them out."""
        isolated, thread = not self._registered, threading.get_ident()
        while True:
            with files.without_writers(self.folder) if isolated else nullcontext():
                try:
                    data = self._enter(write=False, isolated=isolated)
                except CannotRegister:
                    isolated = True
                    continue
                try:
                    if (txn := self._begin(data)) is not None:
                        with txn:
                            yield data, txn
                        return
                finally:
                    self._leave(thread)

    def _begin(self, data: DataFile) -> Any:
        """Begin a read transaction, or return None after taking steps for the next attempt."""
        try:
            if (txn := begin_reading(data.env)) is not None:
                return txn
            self._identity = ()
        except lmdb.ReadersFullError:
            if not data.env.reader_check():
                self._identity = ()
        except lmdb.MapResizedError:
            self._identity = ()
        return None

    @contextmanager
    def _writing(self) -> Iterator[DataFile]:
        deadline, thread = None, threading.get_ident()
        while True:
            try:
                data = self._enter(write=True, isolated=False)
                break
            except CannotRegister as error:
                if deadline is None and error.may_pass:
                    log.warning(f"waiting up to {PATIENCE_SECONDS:g} s for the index {self.folder}: {error}")
                    deadline = time.monotonic() + PATIENCE_SECONDS
                if deadline is None or time.monotonic() > deadline:
                    raise Error(f"cannot write the index {self.folder}: {error}") from error
                time.sleep(0.05)
        try:
            yield data
        finally:
            self._leave(thread)

    def _enter(self, write: bool, isolated: bool) -> DataFile:
        """Keep the file open until `_leave`. Only an `isolated` caller may get it without the lock file."""
        nested = threading.get_ident() in self._active
        # The gate holds new transactions back while a reopening waits for the running ones.
        with nullcontext() if nested else self._gate, self._idle:
            if self._data is None or (write and not self._writable) or self._replaced():
                if nested:
                    raise Error(f"this needs {self.folder} opened anew. End the `with index.snapshot()` block first.")
                self._idle.wait_for(lambda: not self._active)
                self._close()
                try:
                    self._data = self._open(write, locking=True)
                except CannotRegister:
                    if not isolated:
                        raise
                    self._data = self._open(write, locking=False)
            if not (self._registered or isolated):
                raise CannotRegister("another thread opened it without its lock file")
            self._data.meta_pages.require_sound()
            self._active.append(threading.get_ident())
            return self._data

    def _leave(self, thread: int) -> None:
        with self._idle:
            self._active.remove(thread)
            self._idle.notify_all()

    def _open(self, write: bool, locking: bool) -> DataFile:
        files.require_index(self.folder)
        try:
            return self._open_files(write, locking)
        except StrandedSemaphores:
            files.renew_lock_file(self.folder)
            return self._open_files(write, locking)

    def _open_files(self, write: bool, locking: bool) -> DataFile:
        with files.opening(self.folder, locking):
            data = open_data(self.folder, write, locking, self._least_map)
            self._identity, self._size = self._stat()
        self._writable, self._registered = write, locking
        return data

    def _replaced(self) -> bool:
        identity, size = self._stat()
        shrunk, self._size = size < self._size, size
        if shrunk:
            self._identity = ()
        return identity != self._identity

    def _stat(self) -> tuple[tuple[int, ...], int]:
        """Return the inodes of both files, and the size of the data."""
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
            data.close()

    def _reset_locks(self) -> None:
        self._gate = threading.Lock()
        self._idle = threading.Condition()
        self._active: list[int] = []
        """The thread of each running transaction."""


@contextmanager
def snapshot_of(folder: Path) -> Iterator[Snapshot]:
    """Lend one snapshot to a caller that does not keep the index open."""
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

    def _open(self, write: bool, locking: bool) -> DataFile:
        self._identity, self._writable = (1,), True
        return create_draft(self._path, self._least_map)

    def _replaced(self) -> bool:
        return not self._identity


def _after_fork() -> None:
    """Keep a child from using its parent's environments and locks."""
    global _registry_lock
    _registry_lock = threading.RLock()
    for environment in _registry.values():
        environment._reset_locks()
        environment._identity = ()


os.register_at_fork(after_in_child=_after_fork)
