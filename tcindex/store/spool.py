"""Where a large append waits when disk space is short, since LMDB never gives back the pages of a commit."""

from __future__ import annotations

import mmap
import pickle
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import IO

import numpy as np

from tcindex.store.layout import Part

Batch = list[tuple[int, int, Part]]
"""Parts, each after its segment's number and its own."""

# What LMDB adds to a key or to a large value, at most.
_RECORD_HEADER = 16


class Spool:
    """A stack of batches in a nameless file, which vanishes with the process and shrinks as it is emptied."""

    def __init__(self, scratch: Path) -> None:
        self._scratch = scratch
        self._file: IO[bytes] | None = None
        self._starts: list[int] = []
        self.size = 0

    def push(self, batch: Batch) -> None:
        if self._file is None:
            self._file = tempfile.TemporaryFile(dir=self._scratch)  # noqa: SIM115
        self._starts.append(self.size)
        pickle.dump(batch, self._file, pickle.HIGHEST_PROTOCOL)
        self._file.flush()
        self.size = self._file.tell()

    def drain(self) -> Iterator[Batch]:
        while self._file and self._starts:
            self.size = self._file.seek(self._starts.pop())
            batch = pickle.load(self._file)
            self._file.truncate(self.size)
            yield batch

    def close(self) -> None:
        if self._file:
            # Closing tries again to write what a full disk refused.
            with suppress(OSError):
                self._file.close()


def stored_bytes(part: Part) -> int:
    """A generous estimate of its size in LMDB, where leaves are half full and large values take whole pages."""
    page, key = mmap.PAGESIZE, part.keys.itemsize + _RECORD_HEADER
    sizes = np.fromiter(map(len, part.values), np.int64, len(part.values)) + _RECORD_HEADER
    values = np.where(sizes + key > page // 2, -(-sizes // page) * page, 2 * sizes)
    # The third copy of each key is the manifest's.
    return int(values.sum()) + 3 * key * len(sizes)
