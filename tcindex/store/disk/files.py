"""The folder of an index: what must be in it, its locks, and replacing its data file."""

from __future__ import annotations

import os
import shutil
import stat
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from pathlib import Path

from tcindex.errors import Error
from tcindex.model.locks import is_held, locked
from tcindex.store.disk import lockfile, ownership
from tcindex.store.layout import DATA_FILE, LOCK_FILE, SCRATCH_FOLDER


def holds_index(folder: Path) -> bool:
    """Return whether the folder is an index. It is an error if it is none, and none could be made there."""
    try:
        names = set(os.listdir(folder))
    except FileNotFoundError:
        return False
    except NotADirectoryError:
        raise Error(f"{folder} is a file, not an index. An index is a folder; check --index.") from None
    if DATA_FILE in names:
        return True
    if LOCK_FILE in names:
        raise Error(f"the index {folder} has lost its {DATA_FILE}. Restore a backup, or delete the folder.")
    if names - {SCRATCH_FOLDER, "lost+found"}:
        raise Error(f"{folder} is not an index: it holds other files and no {DATA_FILE}. Check --index.")
    return False


def require_index(folder: Path) -> None:
    if not holds_index(folder):
        raise Error(f"there is no index at {folder}. Make one with `tcindex ingest FILE`, or check --index.")


def without_writers(folder: Path) -> AbstractContextManager[None]:
    """Wait for any writer, and keep the next one out."""
    if is_held(folder):
        # A writer that reads would otherwise wait for itself.
        return nullcontext()
    return locked(folder, False, f"waiting for a writer to finish with {folder}")


@contextmanager
def opening(folder: Path, locking: bool) -> Iterator[None]:
    """Keep `install` from swapping the data file between LMDB's opening of its two files.

    With `locking`, it sees to the lock file first, or raises `CannotRegister`.
    """
    data = folder / DATA_FILE
    with locked(data, False):
        if not locking or lockfile.is_ready(folder):
            yield
            return
    with locked(data, True):
        lockfile.make_ready(folder)
        yield


def renew_lock_file(folder: Path) -> None:
    with locked(folder / DATA_FILE, True):
        lockfile.renew_if_unused(folder)


@contextmanager
def sole_writer(folder: Path, create: bool) -> Iterator[Path]:
    """Hold the writer's lock, and lend an empty scratch folder. A folder made in vain is removed."""
    if create:
        holds_index(folder)
    else:
        require_index(folder)
    while True:
        made = not folder.exists()
        folder.mkdir(parents=True, exist_ok=True)
        ours = False
        try:
            with locked(folder, True, f"waiting for another writer to finish with {folder}"):
                ours = True
                scratch = folder / SCRATCH_FOLDER
                try:
                    _renew_scratch(scratch)
                    yield scratch
                finally:
                    shutil.rmtree(scratch, ignore_errors=True)
                    if made:
                        with suppress(OSError):
                            folder.rmdir()
                return
        except FileNotFoundError:
            # Unless the lock was ours, the writer before us failed and removed its folder.
            if ours:
                raise


def _renew_scratch(scratch: Path) -> None:
    shutil.rmtree(scratch, ignore_errors=True)
    if scratch.exists():
        raise Error(
            f"cannot remove {scratch}, which a killed writer left. Have {ownership.owner_name(scratch)} delete it."
        )
    scratch.mkdir()
    # If this writer is killed, any other must be able to empty it.
    ownership.copy_rights(scratch.parent, scratch, stat.S_IRWXU)


def require_replaceable(folder: Path, scratch: Path) -> None:
    """Find out now, and not after the work, that a new data file would shut the owner out."""
    data, trial = folder / DATA_FILE, scratch / "trial"
    trial.touch()
    if not ownership.copy_rights(data, trial):
        raise Error(
            f"a new {data} would be yours, and {ownership.owner_name(data)} could no longer write it. "
            "Have its owner or root do this."
        )


def install(draft: Path, folder: Path) -> None:
    """Make a finished data file the index's, in one rename."""
    data, lock = folder / DATA_FILE, folder / LOCK_FILE
    if data.exists():
        ownership.copy_rights(data, draft)
        _draft_lock_file(new_lock := draft.with_name(LOCK_FILE), lock, data)
        with locked(data, True):
            # A lock file describes one data file. Open readers keep the old pair until their next call.
            new_lock.replace(lock)
            draft.replace(data)
    else:
        ownership.give_to_owner_of(folder, draft)
        draft.replace(data)
        # This makes the lock file, which readers without write permission could not.
        with suppress(lockfile.CannotRegister), opening(folder, locking=True):
            pass
    sync(folder)
    sync(folder.parent)


def _draft_lock_file(new_lock: Path, lock: Path, data: Path) -> None:
    """The old lock file may be open to more users than the data is. One with another owner is a stray."""
    if lock.exists() and lock.stat().st_uid == data.stat().st_uid and lockfile.create(new_lock, lock):
        return
    new_lock.unlink(missing_ok=True)
    lockfile.create(new_lock, data)


def sync(path: Path) -> None:
    with suppress(PermissionError):
        descriptor = os.open(path, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
