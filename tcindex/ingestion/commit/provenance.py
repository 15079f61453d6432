"""Recording where an index's events came from, and erasing forgotten cases from that record."""

from __future__ import annotations

import hashlib
import json
import os
import re
import unicodedata
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import asdict
from datetime import UTC, datetime
from functools import partial
from threading import Thread
from typing import Any
from urllib.parse import unquote

import numpy as np
import polars as pl

from tcindex.ingestion.normalize.readings import Reading
from tcindex.ingestion.sources.files import Source
from tcindex.ingestion.sources.urls import without_passwords
from tcindex.model.changes import Changes
from tcindex.store.catalog import Skip
from tcindex.store.ingests import File, Ingest
from tcindex.store.transaction import Transaction

_TABLE = "a table"
_NAMELESS = (_TABLE, "standard input")
_ERASED = "…"
_SHORT_VALUE = 3
"""A value of up to so many characters is part of too many other words to be erased inside them."""


class Recorder:
    """Writes one job's entry in the record of ingests. A job that commits many times keeps it up to date."""

    def __init__(self, flags: dict[str, Any]) -> None:
        flags = flags | {"query": without_passwords(str(flags["query"]))} if "query" in flags else flags
        self._flags = _with_texts(json.loads(json.dumps(flags, default=str)), _portable)
        self._id = os.urandom(8).hex()
        self._number: int | None = None
        self._logs: list[list[tuple[str, str | None]]] = []
        """For each log, the name and path of any files behind it, and then its own."""
        self._hashes: dict[str, tuple[str, tuple[int, ...]]] = {}
        self._hashing: Thread | None = None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_hashing": None, "_hashes": {}}

    def begin(self, logs: Sequence[object]) -> None:
        """Start to hash the files, while the caller reads them."""
        self._logs = [
            [(file.name, _file_of(file)) for file in (*log.inputs, log)]
            if isinstance(log, Source)
            else [(_TABLE, None)]
            for log in logs
        ]
        self._hashes, self._hashing = {}, None
        if paths := list(dict.fromkeys(path for files in self._logs for _, path in files if path)):
            # A daemon, so that an ingest which fails need not wait for it.
            self._hashing = Thread(target=_hash_files, args=(paths, self._hashes), daemon=True)
            self._hashing.start()

    def record(
        self, change: Transaction, readings: Sequence[Reading], changes: Changes, changed: bool, repeats: bool
    ) -> None:
        """Put the job on the record, if this commit `changed` any event or the count of skipped rows.

        `readings` are those of this commit, and `changes` the job's totals so far. `repeats` is whether the job may
        have brought stored events again.
        """
        if self._hashing:
            self._hashing.join()
        files = []
        for (*inputs, (name, path)), reading in zip(self._logs, readings, strict=True):
            files += [self._file(*behind, rows=0, skipped=0) for behind in inputs]
            files.append(self._file(name, path, reading.journal.rows + reading.skipped, reading.skipped))
        now = datetime.now(UTC).strftime("%Y-%m-%dT%H:%M:%SZ")
        ingest = Ingest(id=self._id, time=now, files=files, flags=self._flags, counts=asdict(changes))
        # If our last commit failed, its number may have gone to another ingest.
        earlier = None if self._number is None else change.stored_ingest(self._number)
        if earlier and earlier["id"] == self._id:
            # Its texts stay as they are stored, since `forget` may have erased some between two commits.
            ingest["flags"], ingest["files"] = earlier["flags"], earlier["files"]
            for total, file in zip(ingest["files"], files, strict=False):
                total["rows"] += file["rows"]
                total["skipped"] = (total["skipped"] or 0) + (file["skipped"] or 0)
        else:
            self._number = None

        skipped = {place: count for place, file in enumerate(ingest["files"]) if (count := file["skipped"])}
        replaced = self._skips_replaced_by(ingest, repeats, change)
        if changed or sorted(skipped.values()) != sorted(skip.rows for skip in replaced):
            self._number = number = change.put_ingest(ingest, self._number)
            others = [skip for skip in change.catalog.skips if skip not in replaced]
            change.catalog.skips = others + [Skip(number, place, count) for place, count in skipped.items()]

    def _file(self, name: str, path: str | None, rows: int, skipped: int) -> File:
        return File(name=_portable(name), sha256=self._hash_of(path), rows=rows, skipped=skipped)

    def _skips_replaced_by(self, ingest: Ingest, repeats: bool, change: Transaction) -> set[Skip]:
        """Return the counts of skipped rows that earlier ingests of these files, or this job's last commit, left."""
        if not (skips := change.catalog.skips):
            return set()
        with change.snapshot() as snapshot:
            earlier = {number: snapshot.ingest(number) for number in {skip.ingest for skip in skips}}
        lengths: dict[str, set[int]] = {}
        for file in ingest["files"]:
            lengths.setdefault(_place(file), set()).add(file["rows"])

        def comes_again(skip: Skip) -> bool:
            file = earlier[skip.ingest]["files"][skip.file]
            if _place(file) not in lengths:
                return False
            # A database has many tables, and a stream may bring anything, so there the name proves nothing.
            is_named = file["name"] not in _NAMELESS and _question(earlier[skip.ingest]) == _question(ingest)
            return is_named or (repeats and file["rows"] in lengths[_place(file)])

        return {skip for skip in skips if skip.ingest == self._number or comes_again(skip)}

    def _hash_of(self, path: str | None) -> str | None:
        """Return the file's SHA-256, or None if it has changed meanwhile: the hash might not be of what was read."""
        with suppress(OSError):
            if path in self._hashes and self._hashes[path][1] == _version_of(path):
                return self._hashes[path][0]
        return None


def _place(file: File) -> str:
    """Return a file's name in one spelling, be it given as a relative path or as an absolute one."""
    with suppress(OSError):
        return os.path.abspath(os.path.expanduser(file["name"]))
    # The working folder is gone.
    return os.path.normpath(file["name"])


def _question(ingest: Ingest) -> list[str]:
    """Return the words of an ingest's query without its constants, which a scheduled one changes with every run."""
    return re.findall(r"\w+", re.sub(r"'[^']*'|\b\d+\b", " ", ingest["flags"].get("query", "").lower()))


def _file_of(source: Source) -> str | None:
    """Return the path of the file on disk, packed as it is, so that `sha256sum` agrees with our hash."""
    # Each opener wraps the one before.
    inner: object = source.opener
    while isinstance(inner, partial) and inner.args:
        inner = inner.args[0]
    return inner if isinstance(inner, str) else None


def _version_of(path: str) -> tuple[int, ...]:
    status = os.stat(path)
    return status.st_ino, status.st_size, status.st_mtime_ns


def _hash_files(paths: list[str], hashes: dict[str, tuple[str, tuple[int, ...]]]) -> None:
    for path in paths:
        # The reader reports a file that cannot be read.
        with suppress(OSError), open(path, "rb") as file:
            version, digest = _version_of(path), hashlib.sha256()
            # Large pieces, since each has to win the interpreter's lock back from the reader.
            while piece := file.read(4 << 20):
                digest.update(piece)
            hashes[path] = digest.hexdigest(), version


def _portable(text: str) -> str:
    """Return the text as valid Unicode, and without the home folder that `~` was expanded to."""
    home = os.path.expanduser("~").rstrip("/")
    text = "~" + text.removeprefix(home) if home and text.startswith(home + "/") else text
    return text.encode(errors="backslashreplace").decode()


def _with_texts(value: Any, change: Callable[[str], str]) -> Any:
    """Return the flags with each text changed, apart from their own names."""

    def changed(inner: Any) -> Any:
        if isinstance(inner, dict):
            return {change(key): changed(item) for key, item in inner.items()}
        if isinstance(inner, list):
            return list(map(changed, inner))
        return change(inner) if isinstance(inner, str) else inner

    return {name: changed(inner) for name, inner in value.items()}


def erase(change: Transaction, labels: list[str], segments: np.ndarray, cases: np.ndarray) -> None:
    """Take these retired cases out of file names and flags: their labels, and the values that no live case has."""
    with change.snapshot() as snapshot:
        ingests = snapshot.ingests()
        texts = {file["name"] for ingest in ingests for file in ingest["files"]}
        for ingest in ingests:
            _with_texts(ingest["flags"], lambda text: texts.add(text) or text)  # type: ignore[func-returns-value]
        spelled = pl.Series([spelling for text in texts for spelling in _spellings(text)], dtype=pl.String)
        values: set[str] = set()
        for number in set(segments.tolist()) if texts else ():
            for own in snapshot.segments[number].traces(cases[segments == number]).attributes.values():
                values |= _found_in(spelled, own.values.to_list())
        for number in change.old_segments if values else ():
            segment = snapshot.segments[number]
            live = ~change.dead_cases(snapshot, number)
            for attribute in filter(None, map(segment.attribute, segment.info.attributes)):
                if places := attribute.values.positions_of(list(values)):
                    codes = attribute.codes.whole()
                    codes = codes[np.isin(codes, np.add(places, 1)) & live[segment.case_of]]
                    values.difference_update(attribute.values.take(np.unique(codes).astype(np.int64) - 1).to_list())
    if not (secrets := values | _found_in(spelled, labels)):
        return
    pattern = re.compile(
        "|".join(
            re.escape(text)
            if text in values and len(text) > _SHORT_VALUE
            else rf"(?<![^\W_]){re.escape(text)}(?![^\W_])"
            for text in sorted(secrets, key=len, reverse=True)
        )
    )

    def erased(text: str) -> str:
        for step in range(2):
            if pattern.search(spelling := _spellings(text)[step]):
                text = pattern.sub(_ERASED, spelling)
        return text

    for number, ingest in enumerate(ingests):
        # A hash would confirm a guess at what the file held.
        files = [
            file if (name := erased(file["name"])) == file["name"] else file | {"name": name, "sha256": None}
            for file in ingest["files"]
        ]
        if (clean := ingest | {"files": files, "flags": _with_texts(ingest["flags"], erased)}) != ingest:
            change.put_ingest(clean, number)


def _spellings(text: str) -> tuple[str, str]:
    """Return the text as labels are stored, and also as a `name=value` folder is read."""
    return unicodedata.normalize("NFC", text), unicodedata.normalize("NFC", unquote(text))


def _found_in(texts: pl.Series, words: list[str]) -> set[str]:
    """Return the words that occur in any of the texts. It takes one pass, since there may be a million words."""
    longest = max(map(len, texts), default=0)
    if not (words := [word for word in words if 0 < len(word) <= longest]):
        return set()
    return {word for found in texts.str.extract_many(words, overlapping=True).to_list() for word in found}
