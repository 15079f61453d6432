"""Recognises the files that SQLite keeps beside a database in write-ahead mode.

The latest rows of `shop.db` may be only in its write-ahead log, `shop.db-wal`. `shop.db-shm` is a mere index of that.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable

LOG_STARTS = (b"\x37\x7f\x06\x82", b"\x37\x7f\x06\x83")
_INDEX_STARTS = (b"\x18\xe2\x2d\x00", b"\x00\x2d\xe2\x18")
_PACKINGS = ("", ".gz", ".bz2", ".xz", ".zip")
_PACKING = "|".join(map(re.escape, _PACKINGS))
_PACKED = re.compile(rf"(?s)(.*?)({_PACKING})")
_SIDE_FILE = re.compile(rf"(?s)(.+)-(?:wal|shm)(?:{_PACKING})")


def writes_ahead(head: bytes) -> bool:
    """Return whether a file that starts with these bytes is a SQLite database in write-ahead mode."""
    return head.startswith(b"SQLite format 3") and head[18:19] == b"\x02"


def is_side_file(name: str, head: bytes) -> bool:
    """Return whether a file is a database's write-ahead log or the index of one. Either may be empty."""
    return bool(_SIDE_FILE.fullmatch(name)) and (not head or head.startswith((*LOG_STARTS, *_INDEX_STARTS)))


def without_side_files(names: Iterable[str]) -> list[str]:
    """Return the names, apart from the `-wal` and `-shm` files of a database that is among them."""
    names = list(names)
    databases = {_split(name)[0] for name in names}
    return [name for name in names if not ((side := _SIDE_FILE.fullmatch(name)) and side[1] in databases)]


def log_of(database: str, exists: Callable[[str], bool]) -> str | None:
    """Return the name of a database's write-ahead log, if it exists. Either file may be packed.

    Another database's log would corrupt the rows, so a copy never gets the log of the original beside it.

    >>> log_of("shop.db.gz", {"shop.db-wal"}.__contains__)
    'shop.db-wal'
    >>> log_of("shop.db.gz", {"shop.db", "shop.db-wal"}.__contains__)
    """
    stem, own = _split(database)
    unclaimed = [packing for packing in _PACKINGS if not exists(stem + packing)]
    return next(filter(exists, (f"{stem}-wal{packing}" for packing in (own, *unclaimed))), None)


def _split(name: str) -> tuple[str, str]:
    """Return a name without the suffix of its packing, and that suffix."""
    parts = _PACKED.fullmatch(name)
    assert parts
    return parts[1], parts[2]
