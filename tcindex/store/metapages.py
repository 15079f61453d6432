"""Noticing that LMDB's two meta pages lead to the wrong commit.

The pages describe the last two commits, and LMDB reads the one with the higher transaction id. Nothing guards those
ids, so one flipped bit can undo a commit and leave a file that is otherwise sound. But each commit also lists the
pages that it freed under its id. The last key of a meta page's free list therefore tells which commit wrote the page.
"""

from __future__ import annotations

import os
import struct
import time
from pathlib import Path
from typing import NamedTuple

from tcindex.errors import DamageError
from tcindex.store.layout import DATA_FILE

# The layouts of LMDB 0.9. A meta page has the fields of `_MetaPage`.
_META_PAGE = struct.Struct("<16xI20xI2xH32xQ40xQ8xQ")
# Any other page has its kind and the end of the offsets of its nodes, which follow this header.
_PAGE_HEADER = struct.Struct("<10xHH2x")
_NODE_OFFSET = struct.Struct("<H")
# A node of the free list has, in a branch, its child's page number, and in a leaf, a transaction id as its key.
_BRANCH_NODE = struct.Struct("<IH")
_LEAF_NODE = struct.Struct("<8xQ")
_MAGIC = 0xBEEFC0DE
_BRANCH, _LEAF = 1, 2
_NO_PAGE = (1 << 64) - 1
_PAGE_SIZES = [1 << power for power in range(12, 17)]

_SETTLING_SECONDS = 0.1


class _MetaPage(NamedTuple):
    magic: int
    page_size: int
    free_depth: int
    free_root: int
    main_root: int
    txn_id: int


class MetaPages:
    """Checks the meta pages of one data file. While they stay the same, that costs two short reads."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._sound: list[_MetaPage] = []

    def require_sound(self) -> None:
        """Raise `DamageError` if LMDB would read any but the latest commit, or give the next one a wrong id."""
        descriptor = os.open(self._path, os.O_RDONLY)
        try:
            pages = _read_meta_pages(descriptor)
            if not pages or pages == self._sound:
                return
            if not _mislead(descriptor, pages):
                self._sound = pages
                return
            # A commit may have overtaken these reads, or be halfway through its meta page. Damage stays as it is.
            time.sleep(_SETTLING_SECONDS)
            if _read_meta_pages(descriptor) == pages:
                raise DamageError(
                    f"a meta page of {DATA_FILE} has the wrong transaction id, which could undo the latest change"
                )
        finally:
            os.close(descriptor)


def _read_meta_pages(descriptor: int) -> list[_MetaPage]:
    """Return both meta pages, or none if the file lacks them. Opening it then says what is wrong."""
    try:
        first = _read_meta_page(descriptor, 0)
        pages = [first, _read_meta_page(descriptor, first.page_size)]
    except struct.error:
        return []
    return pages if first.page_size in _PAGE_SIZES and all(page.magic == _MAGIC for page in pages) else []


def _read_meta_page(descriptor: int, start: int) -> _MetaPage:
    return _MetaPage(*_META_PAGE.unpack(os.pread(descriptor, _META_PAGE.size, start)))


def _mislead(descriptor: int, pages: list[_MetaPage]) -> bool:
    """Return whether the ids are wrong in a way that matters. Other damage to the older page does no harm."""
    # With equal ids, LMDB takes the first page.
    chosen, other = sorted(pages, key=lambda page: -page.txn_id)
    chosen_id, other_id = (_true_id(descriptor, page, pages[0].page_size) for page in (chosen, other))
    return chosen_id not in (None, chosen.txn_id) or other_id == chosen.txn_id + 1


def _true_id(descriptor: int, meta: _MetaPage, page_size: int) -> int | None:
    """Return the id of the commit that wrote a meta page, or None if its free list is unreadable."""
    if meta.free_root == _NO_PAGE:
        # Only an empty file, its first commit and a compacted copy have freed nothing.
        return 0 if meta.main_root == _NO_PAGE else 1
    number = meta.free_root
    try:
        for _ in range(meta.free_depth):
            page = os.pread(descriptor, page_size, number * page_size)
            kind, end = _PAGE_HEADER.unpack_from(page)
            [last_node] = _NODE_OFFSET.unpack_from(page, end - _NODE_OFFSET.size)
            if kind != _BRANCH:
                return _LEAF_NODE.unpack_from(page, last_node)[0] if kind == _LEAF else None
            low, high = _BRANCH_NODE.unpack_from(page, last_node)
            number = high << 32 | low
    except (struct.error, OverflowError, OSError):
        pass
    return None
