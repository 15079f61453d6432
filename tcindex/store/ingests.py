"""The record of each ingest. They have keys of their own, so that opening an index reads none of them."""

from __future__ import annotations

import json
from typing import Any, TypedDict

from tcindex.store import layout
from tcindex.store.catalog import sealed_json


class File(TypedDict):
    name: str
    sha256: str | None
    rows: int
    """All its rows, the skipped ones included."""
    skipped: int | None
    """The bad rows that were left out. Formats before 3 did not count them, here or in `rows`."""


class Ingest(TypedDict):
    id: str
    time: str
    """When it last committed, as ISO 8601 in UTC."""
    files: list[File]
    flags: dict[str, Any]
    counts: dict[str, int]


def _key(number: int) -> bytes:
    return b"ingest" + layout.NUMBER_KEY.pack(number)


def read_ingest(txn: Any, databases: dict[str, Any], number: int) -> Ingest:
    record = txn.get(_key(number), db=databases[layout.META])
    ingest: Ingest = json.loads(layout.unseal(record, f"the record of ingest {number + 1}"))
    could_skip = "skip_bad_rows" in ingest["flags"] or "bad_rows" in ingest["flags"]
    for file in ingest["files"]:
        file.setdefault("skipped", None if could_skip else 0)
    return ingest


def write_ingest(txn: Any, databases: dict[str, Any], number: int, ingest: Ingest) -> None:
    txn.put(_key(number), sealed_json(ingest), db=databases[layout.META])
