"""The folder of an index: what must be in it, its locks, and replacing its data file."""

from __future__ import annotations

import logging
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from tcindex.errors import Error
from tcindex.store.layout import DATA_FILE, LOCK_FILE, SCRATCH_FOLDER

try:
    import fcntl
except ImportError as error:
    raise ImportError("tcindex needs POSIX file locks. On Windows, run it under WSL.") from error

log = logging.getLogger("tcindex")

PathLike = str | os.PathLike[str]
DEFAULT_INDEX = "events.tcindex"


def index_path(path: PathLike | None) -> Path:
    if path is None:
        path = os.environ.get("TCINDEX_INDEX") or DEFAULT_INDEX
    if not isinstance(path, str | os.PathLike) or not os.fspath(path) or "\0" in os.fspath(path):
        raise Error(f"{path!r} is not a path. Name the index's folder, such as {DEFAULT_INDEX}.")
    return Path(os.path.abspath(os.path.expanduser(path)))


def holds_index(folder: Path) -> bool:
    """False where an index could be made. Anything else that is not an index is an error."""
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


@contextmanager
def _locked(path: Path, exclusive: bool, waiting: str = "") -> Iterator[None]:
    """Lock whatever `path` names once the lock is ours: it may be replaced while we wait."""
    mode = fcntl.LOCK_EX if exclusive else fcntl.LOCK_SH
    while True:
        descriptor = os.open(path, os.O_RDONLY)
        try:
            try:
                fcntl.flock(descriptor, mode | fcntl.LOCK_NB)
            except BlockingIOError:
                if waiting:
                    log.warning(waiting)
                fcntl.flock(descriptor, mode)
            if os.path.samestat(os.fstat(descriptor), os.stat(path)):
                yield
                return
        finally:
            # A forked child shares the descriptor, so closing alone might not unlock.
            fcntl.flock(descriptor, fcntl.LOCK_UN)
            os.close(descriptor)


@contextmanager
def without_writers(folder: Path) -> Iterator[None]:
    with _locked(folder, False, f"waiting for a writer to finish with {folder}"):
        yield


@contextmanager
def opening(folder: Path) -> Iterator[None]:
    """Keep `install` from swapping the data file between LMDB's opening of its two files."""
    with _locked(folder / DATA_FILE, False):
        yield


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
            with _locked(folder, True, f"waiting for another writer to finish with {folder}"):
                ours = True
                scratch = folder / SCRATCH_FOLDER
                shutil.rmtree(scratch, ignore_errors=True)
                try:
                    scratch.mkdir()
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


def install(draft: Path, folder: Path) -> None:
    """Make a finished data file the index's, in one rename."""
    data = folder / DATA_FILE
    if data.exists():
        shutil.copymode(data, draft)
        with suppress(PermissionError):
            os.chown(draft, data.stat().st_uid, data.stat().st_gid)
        with _locked(data, True):
            # A lock file describes one data file. Open readers keep the old pair until their next call.
            (folder / LOCK_FILE).unlink(missing_ok=True)
            draft.replace(data)
    else:
        draft.replace(data)
    sync(folder)
    sync(folder.parent)


def sync(path: Path) -> None:
    with suppress(PermissionError):
        descriptor = os.open(path, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
