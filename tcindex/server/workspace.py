"""The index and the files that are served. They are fixed at the start: no request names a path."""

from __future__ import annotations

import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import tcindex
from tcindex.errors import Error
from tcindex.model.paths import index_path
from tcindex.model.timing.times import parse_instant
from tcindex.output.files import editing, refuse_inside


class Refused(Error):
    def __init__(self, status: int, message: str) -> None:
        super().__init__(message)
        self.status = status


@dataclass(frozen=True)
class ServedFile:
    path: Path

    def stamp(self) -> str | None:
        """Return a text that changes when the file does, even if its time and size stay. A missing file has None."""
        try:
            status = self.path.stat()
        except OSError:
            return None
        return f"{status.st_ino}-{status.st_ctime_ns}-{status.st_mtime_ns}-{status.st_size}"

    def if_there(self) -> Path | None:
        return self.path if self.path.exists() else None

    def described(self) -> dict[str, Any]:
        return {"name": self.path.name, "stamp": self.stamp()}


class Workspace:
    """Holds the index and the files that are served. A file that was not named lies beside the index."""

    def __init__(
        self,
        index: Path | None,
        rules: Path | None,
        exceptions: Path | None,
        history: Path | None,
        now: str | None,
        writable: bool,
    ) -> None:
        self.index_path, self.now, self.writable = index_path(index), now, writable
        # Warnings and reports name these files.
        near = Path.cwd() in self.index_path.parents
        stem = (os.path.relpath(self.index_path) if near else str(self.index_path)).removesuffix(".tcindex")
        self.rules = ServedFile(rules or Path(f"{stem}.rules.yaml"))
        self.exceptions = ServedFile(exceptions or Path(f"{stem}.exceptions.csv"))
        self.history = ServedFile(history or Path(f"{stem}.history"))
        # A history makes its own folders.
        self._named = [path for path in (rules, exceptions, None if writable else history) if path]
        self._index: tcindex.Index | None = None
        self._opening, self._writing = threading.Lock(), threading.Lock()

    def require_sound(self) -> None:
        files = [file.path for file in (self.rules, self.exceptions, self.history)]
        if len({path.resolve() for path in (*files, self.index_path)}) <= len(files):
            raise Error("the index, the rules, --exceptions and --history need a path each. Name different ones.")
        for path in files:
            refuse_inside(path, self.index_path)
        for path in self._named:
            if not (path.exists() or (self.writable and path.parent.is_dir())):
                advice = "" if self.writable else ", or pass --writable to make it"
                raise Error(f"cannot read {path}: No such file or directory. Check the path{advice}.")
        if self.exceptions.path.is_dir() or self.history.path.is_file():
            raise Error("--exceptions must be a file, and --history a folder. Check the paths.")
        if self.now and self.now.strip().lower() not in ("now", "last"):
            parse_instant(self.now)
        if not self.awaits_index:
            self.index()

    @property
    def awaits_index(self) -> bool:
        """Return whether the first upload has yet to make the index."""
        return self.writable and self._index is None and not (self.index_path / "data.mdb").exists()

    def index(self) -> tcindex.Index:
        with self._opening:
            self._index = self._index or tcindex.open(self.index_path, checksums="once")
            return self._index

    @contextmanager
    def changing(self, file: ServedFile, stamp: str | None) -> Iterator[Path]:
        """Lock a file for a change, and refuse if its stamp is no longer the one that the page last saw."""
        with self._writing, editing(file.path):
            if file.stamp() != stamp:
                raise Refused(409, f"{file.path.name} has changed on disk, so it was not written. Look at it first.")
            # Renaming a new file over it would pay no heed to that.
            if stamp and not (file.path.stat().st_mode & 0o222 and os.access(file.path, os.W_OK)):
                raise Refused(403, f"{file.path.name} is read-only, so it was not written. Change its permissions.")
            yield file.path

    def close(self) -> None:
        """Close the index, after letting a write that has begun come to its end."""
        self._writing.acquire(timeout=10)
        if self._index:
            self._index.close()
