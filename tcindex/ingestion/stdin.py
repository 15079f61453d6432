"""Ingests standard input as it arrives, with a commit for each batch of whole rows."""

from __future__ import annotations

import codecs
import io
import logging
import os
import re
import select
import sys
import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial

from tcindex.errors import Error
from tcindex.ingestion.detect.json_paths import Nested
from tcindex.ingestion.detect.separators import sniff_header
from tcindex.ingestion.formats.delimited import Header
from tcindex.ingestion.journal import Journal
from tcindex.ingestion.normalize.bad_rows import BadRows
from tcindex.ingestion.pipeline import Job, NotAStream
from tcindex.ingestion.reconcile.duplicates import StreamHistory
from tcindex.ingestion.sources.files import Source, detect_format, is_packed, sources_in_bytes, sources_in_file
from tcindex.ingestion.summary import IngestSummary
from tcindex.ingestion.values.names import roles_named
from tcindex.ingestion.values.times.timestamps import Unsettled
from tcindex.model import limits
from tcindex.model.encodings import marked_encoding
from tcindex.model.plans import Origin, Reason

log = logging.getLogger("tcindex")

NAME = "standard input"
_READ_BYTES = 1 << 16
# An array, or an object whose first line leaves something open.
_JSON_DOCUMENT = re.compile(rb"\s*(?:\[\s*(?:[{\]]|$)|\{(?:[^\n]*[\[{,])?[ \t\r]*\n)")
_LINE = rb"[^\n]*\n"


def ingest_stdin(job: Job, batch_size: int, batch_seconds: float, dry_run: bool) -> IngestSummary:
    if batch_size < 1 or not 0 < batch_seconds < 1e6:
        raise Error("--batch-size and --batch-seconds must be above 0.")
    job.stored_catalog()
    job.piped = True
    descriptor = sys.stdin.fileno()
    head = b""
    while b"\n" not in head.lstrip() and len(head) < 4096 and (piece := os.read(descriptor, _READ_BYTES)):
        head += piece
    kind = "packed" if is_packed(head) else job.options.input_format or detect_format(NAME, head)
    if kind == "sqlite" and (path := _redirected_file(descriptor)):
        # Only the file's own place leads to its write-ahead log.
        return job.run_once([*sources_in_file(path, None, NAME)], dry_run)
    is_text = kind in ("csv", "jsonl") and marked_encoding(head) in (None, "utf-8-sig")
    is_nested = kind == "jsonl" and job.options.events
    if dry_run or not is_text or is_nested or _JSON_DOCUMENT.match(head) or b"\n" not in head:
        # What does not come as lines is read whole, and committed once.
        return _whole(job, head, dry_run)

    job.history = StreamHistory()
    stream = _Stream(job, kind, head.removeprefix(codecs.BOM_UTF8))
    try:
        for ended in _arrivals(descriptor, stream, batch_size, batch_seconds):
            stream.commit(batch_size, ended)
    except Error as error:
        if isinstance(error, NotAStream | Nested) and not job.readings:
            job.history, job.bad_rows = None, BadRows(job.bad_rows.skip, job.bad_rows.keep)
            return _whole(job, stream.uncommitted(), dry_run)
        if not job.readings:
            raise
        raise Error(f"{error} Everything up to line {stream.lines_done:,} is stored.") from error
    job.require_good_rows(job.readings)
    return job.summary()


def _redirected_file(descriptor: int) -> str | None:
    """Return the path of the file that the shell opened for `< FILE`, if the system tells it."""
    with suppress(OSError):
        path = os.readlink(f"/proc/self/fd/{descriptor}")
        if os.path.isfile(path) and os.path.samestat(os.stat(path), os.fstat(descriptor)):
            return path
    return None


def _whole(job: Job, head: bytes, dry_run: bool) -> IngestSummary:
    data = head + b"".join(iter(partial(os.read, sys.stdin.fileno(), 1 << 20), b""))
    return job.run_once([*sources_in_bytes(NAME, data, job.options.input_format)], dry_run)


def _arrivals(descriptor: int, stream: _Stream, batch_size: int, batch_seconds: float) -> Iterator[bool]:
    """Fill the stream's buffer, and yield whenever a commit is due: True at the end of input."""
    deadline = time.monotonic() + batch_seconds
    lines = stream.buffer.count(b"\n")
    while True:
        if lines >= batch_size or time.monotonic() >= deadline:
            yield False
            deadline, lines = time.monotonic() + batch_seconds, 0
        elif select.select([descriptor], [], [], max(deadline - time.monotonic(), 0))[0]:
            if not (piece := os.read(descriptor, _READ_BYTES)):
                yield True
                return
            stream.buffer += piece
            lines += piece.count(b"\n")


class _Stream:
    def __init__(self, job: Job, kind: str, head: bytes) -> None:
        self.job, self.kind = job, kind
        self.buffer = bytearray(head)
        self.lines_done = 0
        self._header: Header | None = None
        self._header_text = b""
        self._warned = False
        self._row = re.compile(_LINE)

    def uncommitted(self) -> bytes:
        return self._header_text + self.buffer

    def commit(self, batch_size: int, ended: bool) -> None:
        """Commit the whole rows in the buffer, at most `batch_size` at a time."""
        if self.kind == "csv" and self._header is None and not self._take_header(ended):
            return
        while size := self._whole_rows(batch_size, ended):
            try:
                self._run(size)
            except Unsettled:
                self._run_if_settled(ended)
                return
        if len(self.buffer) > limits.RECORD_BYTES:
            raise Error(f"{NAME}, line {self.lines_done + 1}: the row never ends. Check for an unclosed quote.")
        if ended and not self.job.readings:
            self._run(0)

    def _run_if_settled(self, ended: bool) -> None:
        """Commit the whole buffer if its rows tell the order of day and month, and the time column. Else wait."""
        try:
            self._run(self._whole_rows(sys.maxsize, ended))
        except Unsettled as error:
            if ended or len(self.buffer) > limits.RECORD_BYTES:
                raise
            if not self._warned:
                log.warning(f"{error} Waiting for rows that settle it; nothing is stored meanwhile.")
                self._warned = True

    def _take_header(self, ended: bool) -> bool:
        data = bytes(self.buffer if ended else self.buffer[: self.buffer.rfind(b"\n") + 1])
        enough = ended or data.count(b"\n") > 2
        try:
            header = sniff_header(data, self.job.options, Journal(NAME))
        except Error:
            if enough:
                raise
            return False
        if not enough and roles_named(header.cells, self.job.options.columns) < 2 and len(header.cells) < 3:
            return False
        self._header, self._header_text, self.lines_done = header, data[: header.size], header.lines
        del self.buffer[: header.size]
        options, guessed = self.job.options, Reason(Origin.GUESSED, "the stream's first lines show it")
        reasons = dict.fromkeys(("separator", "header_row"), guessed) | options.reasons
        self.job.options = replace(options, separator=header.separator, header_row=header.line, reasons=reasons)
        separator = re.escape(header.separator.encode())
        cell = rb'(?> *"(?:[^"]|"")*+"[^\n%s]*|(?! *")[^\n%s]*)' % (separator, separator)
        self._row = re.compile(rb'[^"\n]*+\n|%s(?:%s%s)*+\n' % (cell, separator, cell))
        return True

    def _whole_rows(self, most: int, ended: bool) -> int:
        size = rows = 0
        while rows < most and (row := self._row.match(self.buffer, size)):
            size, rows = row.end(), rows + 1
        return len(self.buffer) if ended and rows < most else size

    def _run(self, size: int) -> None:
        job, data = self.job, bytes(self.buffer[:size])
        skipped = self.lines_done - (self._header.lines if self._header else 0)
        job.run([Source(NAME, self.kind, partial(io.BytesIO, self._header_text + data), skipped_lines=skipped)])
        del self.buffer[:size]
        self.lines_done += data.count(b"\n")
