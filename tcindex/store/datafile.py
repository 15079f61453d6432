"""Opening one LMDB data file, after checking that it is safe to map."""

from __future__ import annotations

import errno
import os
import resource
from pathlib import Path
from typing import Any

import lmdb

from tcindex.errors import DamageError, Error
from tcindex.store import layout
from tcindex.store.catalog import Catalog, read_catalog, read_state
from tcindex.store.disk import files, lockfile
from tcindex.store.disk.lockfile import CannotRegister, StrandedSemaphores, WriterSemaphore
from tcindex.store.metapages import MetaPages

_HUGE_MAP = 1 << 40
_HEADROOM = 32 << 20
_SMALLEST_FILE = 2 * 4096

TOO_MANY_READERS = f"it has too many readers: {lockfile.READERS} calls are running. Try again when some have ended."


class DataFile:
    """An open LMDB environment with its fixed set of sub-databases."""

    def __init__(
        self, env: Any, databases: dict[str, Any], path: Path, semaphore: WriterSemaphore | None = None
    ) -> None:
        self.env = env
        self.databases = databases
        self.path = path
        self.meta_pages = MetaPages(path)
        self._semaphore = semaphore
        self._catalog: tuple[tuple[int, bytes], Catalog] | None = None

    def close(self) -> None:
        _close(self.env, self._semaphore)

    def begin_writing(self) -> Any:
        """Begin a write transaction, with nothing of killed processes in its way."""
        self.env.reader_check()
        if self._semaphore:
            self._semaphore.free()
        return self.env.begin(write=True)

    def catalog(self, txn: Any) -> Catalog:
        """Return the catalog that a transaction sees, as one object for as long as it is the same commit."""
        # The id alone would not do: every backup has the same, and one may be copied over the open file.
        cached, key = self._catalog, (txn.id(), read_state(txn, self.databases))
        if cached is None or cached[0] != key:
            cached = self._catalog = (key, read_catalog(txn, self.databases))
        return cached[1]

    def pad(self) -> None:
        """Add the free pages at the end that LMDB left unwritten, so that a short file is suspect."""
        if self.path.stat().st_size < (size := _used_bytes(self.env)):
            os.truncate(self.path, size)

    def trim(self) -> None:
        """Cut off what a commit that failed wrote past the last page."""
        if self.path.stat().st_size > (size := _used_bytes(self.env)):
            os.truncate(self.path, size)

    def tree_pages(self, txn: Any) -> int:
        """Count the pages that a commit copies when it changes them: all but those of large values."""
        trees = map(txn.stat, self.databases.values())
        return sum(tree["branch_pages"] + tree["leaf_pages"] for tree in trees)


def create_draft(path: Path, least_map: int) -> DataFile:
    """Create a private data file, to be installed when it is complete."""
    env = _map(path, least_map, subdir=False, lock=False, lib_version=0)
    with env.begin(write=True) as txn:
        return DataFile(env, {name: env.open_db(name.encode(), txn=txn) for name in layout.DATABASES}, path)


def open_data(folder: Path, writable: bool, locking: bool, least_map: int) -> DataFile:
    path = folder / layout.DATA_FILE
    size = path.stat().st_size
    if size == 0:
        raise DamageError(f"{layout.DATA_FILE} is empty")
    MetaPages(path).require_sound()
    least = max(least_map, size)
    try:
        if locking:
            env = _register(folder, least, readonly=not writable, create=False)
        else:
            env = _map(folder, least, readonly=True, lock=False, create=False)
    except (lmdb.InvalidError, lmdb.VersionMismatchError):
        raise DamageError(f"{layout.DATA_FILE} is truncated or is not an LMDB file") from None
    semaphore = None
    try:
        if writable:
            # Opening a sub-database takes the write lock.
            semaphore = WriterSemaphore(folder)
            semaphore.free()
        # Touching a page past the end of the file would kill the process with SIGBUS.
        if size < _SMALLEST_FILE or (_used_bytes(env) > path.stat().st_size and _lacks_pages(env, path)):
            raise DamageError(f"{layout.DATA_FILE} is truncated")
        if (txn := begin_reading(env)) is None:
            raise Error(
                f"{path} was replaced while the index was open, and {layout.LOCK_FILE} still describes the old one. "
                "Close the index in every other program, and try again."
            )
        txn.abort()
        _check_version(env, folder)
        try:
            databases = {name: env.open_db(name.encode(), create=False) for name in layout.DATABASES}
        except lmdb.NotFoundError:
            raise DamageError("a sub-database is missing") from None
    except BaseException:
        _close(env, semaphore)
        raise
    return DataFile(env, databases, path, semaphore)


def begin_reading(env: Any) -> Any:
    """Begin a read transaction, or return None if the lock file, which names the commit, is of another data file."""
    before = env.info()["last_txnid"]
    txn = env.begin(buffers=True)
    # A writer notes its commit in the data file first, so the lock file may be one behind.
    if before - 1 <= txn.id() <= env.info()["last_txnid"]:
        return txn
    txn.abort()
    return None


def _register(folder: Path, least: int, **options: Any) -> Any:
    """Open LMDB with its lock file, or raise `CannotRegister`."""
    while True:
        try:
            return _map(folder, least, **options)
        except lmdb.ReadersFullError as error:
            if not lockfile.clear_dead_readers(folder):
                raise CannotRegister(TOO_MANY_READERS, may_pass=True) from error
        except lmdb.LockError as error:
            raise CannotRegister(
                f"a process with the same process id ({os.getpid()}) has it open, probably in another container, and "
                "LMDB cannot tell the two apart. Close it there, or let the containers share one PID namespace.",
                may_pass=True,
            ) from error
        except lmdb.Error as error:
            if type(error) not in (lmdb.Error, lmdb.ReadonlyError, lmdb.DiskError):
                raise
            if str(error).endswith(os.strerror(errno.EEXIST)):
                raise StrandedSemaphores(
                    "another user's killed process left LMDB's semaphores behind. Run `tcindex compact`."
                ) from error
            raise CannotRegister(
                f"LMDB cannot set up its locks ({error}). Close it in other users' programs, "
                "and check its permissions and the free disk space.",
                may_pass=not isinstance(error, lmdb.DiskError),
            ) from error


def _close(env: Any, semaphore: WriterSemaphore | None) -> None:
    env.close()
    if semaphore:
        semaphore.close()


def structural_problems(path: Path) -> list[str]:
    """Return what LMDB's own check of every page finds. It reads without mapping, so no damage can crash it."""
    from lmdb import verify

    try:
        return list(verify.verify(str(path), subdir=False))  # type: ignore[no-untyped-call]
    except verify.VerifyError as error:
        return [f"{layout.DATA_FILE} is empty, truncated or not an LMDB file ({error})"]


def _lacks_pages(env: Any, path: Path) -> bool:
    # The transaction keeps a running writer from reusing the pages that are being checked.
    with env.begin():
        return bool(structural_problems(path))


def _used_bytes(env: Any) -> int:
    return (env.info()["last_pgno"] + 1) * env.stat()["psize"]


def _map(path: Path, least: int, **options: Any) -> Any:
    """Open LMDB with a huge map, which costs nothing, unless address space is rationed."""
    options |= {"max_dbs": len(layout.DATABASES), "max_readers": lockfile.READERS, "mode": 0o777}
    if resource.getrlimit(resource.RLIMIT_AS)[0] == resource.RLIM_INFINITY:
        try:
            return lmdb.open(str(path), map_size=max(_HUGE_MAP, 2 * least), **options)
        except lmdb.MemoryError:
            pass
    return lmdb.open(str(path), map_size=(least // _HEADROOM + 2) * _HEADROOM, **options)


def _check_version(env: Any, folder: Path) -> None:
    try:
        meta = env.open_db(layout.META.encode(), create=False)
        with env.begin(db=meta) as txn:
            record = txn.get(b"format")
    except (lmdb.NotFoundError, lmdb.IncompatibleError):
        record = None
    if record is None:
        raise Error(f"{folder} is not a tcindex index: its LMDB file belongs to another program. Check --index.")
    version = int(record) if record.isdigit() else 0
    if version > layout.FORMAT_VERSION:
        raise Error(
            f"the index {folder} has format version {version}, and this tcindex reads up to version "
            f"{layout.FORMAT_VERSION}. Upgrade to a newer tcindex."
        )
    if version < 1:
        raise DamageError("the format version is unreadable")


def copy_compacted(data: DataFile, destination: Path) -> None:
    data.env.reader_check()
    with destination.open("wb") as file:
        data.env.copyfd(file.fileno(), compact=True)
    files.sync(destination)
