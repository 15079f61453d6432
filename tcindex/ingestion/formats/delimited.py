"""CSV and its relatives. Polars reads well-formed text; from the first flaw on, the csv module takes over."""

from __future__ import annotations

import csv
import re
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from itertools import chain

import numpy as np
import polars as pl

from tcindex.ingestion import batch
from tcindex.ingestion.batch import BadRow, Batch, column_names
from tcindex.ingestion.formats.footer import footer_size, loose_rows
from tcindex.ingestion.formats.text import count_lines, in_parts
from tcindex.ingestion.journal import Journal
from tcindex.ingestion.sources.files import Source
from tcindex.model.arrays import Array


@dataclass(frozen=True)
class Header:
    """A header is the dialect of a CSV file, with what stands in its row of names."""

    separator: str
    cells: list[str]
    lines: int
    size: int
    """The lines and the bytes up to the first row."""
    first_row: list[str]

    @property
    def line(self) -> int:
        """The line on which it begins, as --header-row counts. A name may hold line breaks."""
        return self.lines - sum(cell.count("\n") for cell in self.cells)


def read_delimited(chunks: Iterator[bytes], header: Header, source: Source, journal: Journal) -> Iterator[Batch]:
    """Yield the rows below the header. The chunks are the whole text, cut at line ends."""
    data = next(chunks)
    while len(data) < header.size:
        data += next(chunks)
    names = column_names(header.cells, source.name)
    line = header.lines + source.skipped_lines + 1
    make = partial(Batch, decimal_comma=header.separator == ";", formatted=True)
    # Polars takes the number of fields from the first line, and unpacks data that begins as zlib's does.
    lead = header.separator.join("0" * len(names)).encode() + b"\n"
    if header.lines > 1 or data.startswith(b"x") or header.size == len(data):
        data = lead + data[header.size :]
    table = _without_footer(chain([data], chunks), header.separator, journal)
    chunks = (part for chunk in table for part in in_parts(chunk, batch.most_rows(len(names))))
    data = next(chunks, lead)
    while cut := _balanced_prefix(data):
        filled, places = _without_blank_lines(data[:cut], header.separator, len(names))
        if (frame := _well_formed(filled, header.separator, len(names))) is None:
            break
        chunk = next(chunks, b"")
        if frame.height or not chunk:
            numbers = partial(_line_numbers, frame, line, places)
            yield make(dict(zip(names, frame, strict=True)), numbers, normal=data.isascii())
        if not chunk and cut == len(data):
            return
        line += count_lines(data[:cut]) - 1
        data = b"".join([lead, data[cut:], chunk])
        if not chunk:
            break
    rest = chain([data.partition(b"\n")[2]], chunks)
    for frame, lines, broken in _ForgivingReader(rest, header.separator, len(names), line, source.name).batches():
        yield make(dict(zip(names, frame, strict=True)), np.array(lines, np.int64).take, broken=broken)


def _without_footer(chunks: Iterator[bytes], separator: str, journal: Journal) -> Iterator[bytes]:
    """Yield the text above any footer. Lines that could be one are held back until the end shows whether they are."""
    held = b""
    loose: list[list[str]] = []
    for chunk in chunks:
        data = held + chunk
        loose = loose_rows(_last_rows(data, separator))
        cut = _start_of_last(len(loose), data)
        held = data[cut:]
        if cut:
            yield data[:cut]
    size = footer_size(loose, journal)
    if any(loose[: len(loose) - size]):
        yield held[: _start_of_last(size, held)]


def _last_rows(data: bytes, separator: str) -> Iterator[list[str]]:
    """Yield rows from the bottom up, as far as each line is a whole row and so no part of a quoted text."""
    end = len(data)
    while end:
        start = data.rfind(b"\n", 0, end - 1) + 1
        line, end = data[start:end].decode(), start
        if line.count('"') % 2:
            return
        try:
            yield next(csv.reader([line], delimiter=separator, strict=True))
        except csv.Error:
            return


def _start_of_last(lines: int, data: bytes) -> int:
    start = len(data)
    for _ in range(lines):
        start = data.rfind(b"\n", 0, start - 1) + 1
    return start


def _balanced_prefix(data: bytes) -> int:
    """Return the length of the longest start of `data` that ends a line outside quotes, or 0 if none is near.

    After it, a quoted field goes on in the next chunk, or a quote is stray.
    """
    cut, quotes = len(data), data.count(b'"') if b'"' in data else 0
    for _ in range(1000):
        if not quotes % 2:
            return cut
        earlier = data.rfind(b"\n", 0, cut - 1) + 1
        cut, quotes = earlier, quotes - data.count(b'"', earlier, cut)
    return 0


def _without_blank_lines(data: bytes, separator: str, width: int) -> tuple[bytes, Array | None]:
    """Return the text without blank lines, which Polars would fill with cells, and the places of the other lines."""
    if count_lines(data) * (width + 2) < len(data) or not data.endswith(b"\n"):
        return data, None
    codes = np.frombuffer(data, np.uint8)
    starts = np.concatenate([[0], np.flatnonzero(codes[:-1] == ord("\n")) + 1])
    is_content = np.ones(256, bool)
    is_content[list(f" \t\r\n{separator}".encode())] = False
    in_quotes = np.searchsorted(np.flatnonzero(codes == ord('"')), starts) % 2 == 1
    kept = np.logical_or.reduceat(is_content[codes], starts) | in_quotes
    return codes[np.repeat(kept, np.diff(starts, append=len(codes)))].tobytes(), np.flatnonzero(kept[1:])


def _well_formed(data: bytes, separator: str, width: int) -> pl.DataFrame | None:
    """Return the rows after the first line, or None if Polars might misread them."""
    schema = {str(number): pl.String for number in range(width)}
    if b"\r" in data and data.count(b"\r") != data.count(b"\r\n"):
        return None
    # Polars drops the quotes inside a quoted field that are not doubled, and keeps those after a space.
    edge = re.escape(separator) if separator in "\\]^-" else separator
    if b'"' in data and pl.Series([data.decode()]).str.contains(rf'[^"\n{edge}]"[^"\r\n{edge}]|\\"').item():
        return None
    try:
        return pl.read_csv(data, has_header=False, separator=separator, schema=schema).slice(1)
    except pl.exceptions.PolarsError:
        return None


def _line_numbers(frame: pl.DataFrame, first: int, places: Array | None, rows: Array) -> Array:
    breaks = frame.select(pl.sum_horizontal(pl.all().str.count_matches("\n", literal=True))).to_series().to_numpy()
    lines = rows + (np.cumsum(breaks, dtype=np.int64) - breaks)[rows]
    return first + (lines if places is None else places[lines])


class _ForgivingReader:
    """Reads stray quotes, spaces around quotes and empty extra fields, and isolates what it cannot read."""

    def __init__(self, chunks: Iterator[bytes], separator: str, width: int, line: int, file: str) -> None:
        self._lines = (
            match[0] for chunk in chunks for match in re.finditer(r"[^\r\n]*(?:\r*\n|\r)|[^\r\n]+", chunk.decode())
        )
        self._separator, self._width, self._line, self._file = separator, width, line, file
        self._taken: list[str] = []
        self._returned: deque[str] = deque()

    def __iter__(self) -> _ForgivingReader:
        return self

    def __next__(self) -> str:
        self._taken.append(self._returned.popleft() if self._returned else next(self._lines))
        return self._taken[-1]

    def batches(self) -> Iterator[tuple[pl.DataFrame, list[int], list[BadRow]]]:
        schema = {str(number): pl.String for number in range(self._width)}
        finished, most = False, min(batch.BATCH_ROWS, batch.most_rows(self._width)) // 5
        while not finished:
            rows: list[list[str]] = []
            lines, broken = [], []
            while len(rows) < most:
                line = self._line
                row = self._record()
                if finished := not self._taken:
                    break
                if row is None or any(cell.strip() for cell in row[self._width :]):
                    broken.append(self._bad_row(line, row))
                elif any(row):
                    rows.append(row[: self._width] + [""] * (self._width - len(row)))
                    lines.append(line)
            yield pl.DataFrame(rows, schema=schema, orient="row"), lines, broken

    def _record(self) -> list[str] | None:
        self._taken = []
        row = self._parse(self)
        if row is None and self._taken:
            # Judge the first line alone, so that one open quote cannot swallow the rows after it.
            self._returned.extendleft(reversed(self._taken[1:]))
            del self._taken[1:]
            tidied = re.sub(rf'" +(?={re.escape(self._separator)}|\s*$)', '"', self._taken[0])
            row = self._parse(iter([tidied])) or self._parse(iter([tidied.replace('\\"', '""')]))
        self._line += len(self._taken)
        return row

    def _parse(self, lines: Iterator[str]) -> list[str] | None:
        try:
            return next(
                csv.reader(lines, delimiter=self._separator, skipinitialspace=self._separator != " ", strict=True)
            )
        except (csv.Error, StopIteration):
            return None

    def _bad_row(self, line: int, row: list[str] | None) -> BadRow:
        content = "".join(self._taken).rstrip("\r\n")
        problem = "has a quote that is not closed or not doubled"
        if row is not None:
            problem = f"has {len(row)} fields, but the header has {self._width}; put text with a separator in quotes"
        return BadRow(self._file, f"line {line}", "", content, problem, content)
