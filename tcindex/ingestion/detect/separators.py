"""The dialect of a CSV file: its separator, and the line of its header."""

from __future__ import annotations

import csv
import re
from collections import deque
from collections.abc import Iterator
from itertools import chain

from tcindex.errors import Error
from tcindex.ingestion.detect.header import SAMPLE_ROWS, find_header, require_names
from tcindex.ingestion.formats.delimited import Header
from tcindex.ingestion.formats.text import count_lines
from tcindex.ingestion.journal import Journal
from tcindex.ingestion.plan.options import ReadOptions
from tcindex.ingestion.remarks import Note
from tcindex.model import limits
from tcindex.model.plans import Origin

_SEPARATORS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars"}
_LINE = re.compile(rb"[^\n]*\n|[^\n]+")


def sniffed(chunks: Iterator[bytes], options: ReadOptions, journal: Journal) -> tuple[Iterator[bytes], Header]:
    """Return the same chunks of text again, and the header that their first lines show."""
    head = _first_chunks(chunks, SAMPLE_ROWS + (options.header_row or 0))
    header = sniff_header(b"".join(head), options, journal)
    require_names(header.cells, header.first_row, options.columns, journal.name)
    # Popped, so that the first chunks are not held while the others are read.
    return chain((head.popleft() for _ in range(len(head))), chunks), header


def _first_chunks(chunks: Iterator[bytes], lines: int) -> deque[bytes]:
    head: deque[bytes] = deque()
    while lines > 0 and (chunk := next(chunks, b"")):
        head.append(chunk)
        lines -= count_lines(chunk)
    return head


def sniff_header(data: bytes, options: ReadOptions, journal: Journal) -> Header:
    """Return the separator and the header under which the first lines look most like a table."""
    csv.field_size_limit(max(csv.field_size_limit(), limits.RECORD_BYTES))
    lines = [
        match[0] for match, _ in zip(_LINE.finditer(data), range(SAMPLE_ROWS + (options.header_row or 0)), strict=False)
    ]
    text = [line.decode(errors="replace").replace("\r", "") for line in lines]
    declared = re.match(r'"?sep=(.)"?[,;\t ]*$', text[0], re.IGNORECASE) if text else None
    skipped = (options.header_row or (2 if declared else 1)) - 1
    present = "".join(mark for mark in _SEPARATORS if any(mark in line for line in text)) or ","
    separators = options.separator or (declared[1] if declared and declared[1].isascii() else present)
    best = None
    for separator in separators:
        reader = csv.reader(text[skipped:], delimiter=separator, skipinitialspace=separator != " ")
        try:
            rows, ends = zip(*[(row, reader.line_num) for row in reader], strict=True)
        except (csv.Error, ValueError):
            continue
        place, score = find_header(list(rows[:1] if options.header_row else rows), options.columns)
        if best is None or score > best[0]:
            end = skipped + ends[place]
            below: list[str] = next(filter(any, rows[place + 1 :]), [])
            best = score, Header(separator, rows[place], end, sum(map(len, lines[:end])), below), rows[:place]
    if best is None or not any(best[1].cells):
        raise Error(f"{journal.name} has no header row. Start it with column names, such as case,activity,timestamp.")
    _, header, above = best
    journal.format = f"CSV, separated by {_SEPARATORS.get(header.separator, repr(header.separator))}"
    if any(map(any, above)):
        journal.add(Note.TITLES_ABOVE_HEADER, line=header.lines)
    journal.settle(Origin.GUESSED, "it splits the first lines most evenly", separator=header.separator)
    journal.settle(Origin.GUESSED, "it is the line that looks most like a header", header_row=header.line)
    return header
