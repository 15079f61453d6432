"""JSON Lines, and JSON documents with an array of objects. Numbers keep the digits that the file has."""

from __future__ import annotations

import json
from collections.abc import Iterator
from itertools import chain, islice
from typing import Any

import numpy as np
import polars as pl

from tcindex.errors import Error
from tcindex.ingestion import batch
from tcindex.ingestion.batch import BadRow, Batch, check_width, column_names
from tcindex.ingestion.formats.json.document import DECODER, TOO_DEEP, Document, is_too_deep
from tcindex.ingestion.formats.json.lists import note_lists
from tcindex.ingestion.formats.json.outline import Table, events_at, find_events
from tcindex.ingestion.formats.json.paging import Paging, page_of, shortfall
from tcindex.ingestion.formats.json.unnesting import unnested
from tcindex.ingestion.formats.text import in_parts, utf8_pieces, whole_lines
from tcindex.ingestion.journal import Journal
from tcindex.ingestion.plan.options import ReadOptions
from tcindex.ingestion.remarks import Caution, Note
from tcindex.ingestion.sources.files import Source
from tcindex.model import limits
from tcindex.model.arrays import Array

Record = dict[str, Any]


def read_json(source: Source, options: ReadOptions, journal: Journal) -> Iterator[Batch]:
    """Yield the rows of a JSON file. If it holds replies, the last batch is their `Paging`."""
    if options.events:
        yield from _nested(source, options, journal)
        return
    journal.format = "JSON Lines"
    found = None
    if not source.skipped_lines:
        with source.open() as stream:
            found = find_events(Document(utf8_pieces(stream, journal, options.encoding), source.name), options.columns)
    with source.open() as stream:
        pieces = utf8_pieces(stream, journal, options.encoding)
        if found:
            yield from _array(Document(pieces, source.name), found, journal)
            return
        number = source.skipped_lines + 1
        for chunk in whole_lines(pieces, source.name):
            for part in in_parts(chunk, batch.BATCH_ROWS // 5):
                lines = part.decode().removesuffix("\n").split("\n")
                yield from _lines(lines, number, source.name, journal)
                number += len(lines)


def _nested(source: Source, options: ReadOptions, journal: Journal) -> Iterator[Batch]:
    journal.format = "JSON"
    for part in unnested(source, options, journal):
        if isinstance(part, Paging):
            yield part
            continue
        records, places, broken = part
        for rows in _batches(records, places, source.name, "item"):
            rows.broken, broken = broken, []
            yield rows


def _lines(lines: list[str], first: int, file: str, journal: Journal) -> Iterator[Batch]:
    records, numbers, broken = [], [], []
    for number, line in enumerate(lines, first):
        if line := line.strip().lstrip("\ufeff"):
            record = _record(line)
            if isinstance(record, dict):
                records.append(record)
                numbers.append(number)
            elif line.startswith(("#", "//")):
                journal.add(Note.COMMENT_LINES)
            else:
                broken.append(BadRow(file, f"line {number}", "", line, record, line))
    note_lists(records, (), journal)
    for rows in _batches(records, np.array(numbers, np.int64), file, "line"):
        rows.broken, broken = broken, []
        yield rows


def _record(line: str) -> Record | str:
    """Return the line's object, or what is wrong with it."""
    try:
        record = DECODER.decode(line)
    except RecursionError:
        return TOO_DEEP
    except ValueError:
        record = None
    if not isinstance(record, dict):
        return "is not one whole JSON object"
    return TOO_DEEP if len(line) > 2 * limits.JSON_DEPTH and is_too_deep(record, line) else record


def _array(document: Document, table: Table, journal: Journal) -> Iterator[Batch]:
    if place := table.place:
        journal.add(Note.EVENTS_OF_ARRAY, path=".".join(place))
    if table.others:
        journal.add(Note.OTHER_ARRAYS, paths=list(map(".".join, table.others)))
    records: list[Record] = []
    first, most_rows, end = 1, batch.BATCH_ROWS // 5, batch.BATCH_BYTES
    for record in events_at(document, place):
        if records and (len(records) >= most_rows or document.position > end):
            note_lists(records, place, journal)
            yield from _batches(records, first + np.arange(len(records)), document.file, "item")
            records, first, end = [], first + len(records), document.position + batch.BATCH_BYTES
        records.append(record)
    note_lists(records, place, journal)
    yield from _batches(records, first + np.arange(len(records)), document.file, "item")
    if table.around:
        if problem := shortfall(table.around):
            journal.add(Caution.SHORT_REPLY, problem=problem)
        size = first - 1 + len(records)
        yield Paging.of([page_of(table.around, size, place[0], f"the reply in {document.file}")])


def _batches(records: list[Record], numbers: Array, file: str, unit: str) -> Iterator[Batch]:
    """Yield one batch, or more if the records have so many different members that it would be too large."""
    most_columns = min(batch.BATCH_CELLS // max(len(records), 1), limits.ATTRIBUTES)
    columns = list(islice(_columns(records, file, "", 0), most_columns + 1))
    check_width(len(columns), file)
    if len(columns) <= most_columns:
        yield Batch(_named(columns, file), numbers.take, unit=unit)
        return
    del columns
    for half in (slice(len(records) // 2), slice(len(records) // 2, None)):
        yield from _batches(records[half], numbers[half], file, unit)


def record_columns(records: list[Record], file: str) -> dict[str, pl.Series]:
    """Return the records as columns of text. The members of a nested object become `outer.inner`."""
    return _named(list(_columns(records, file, "", 0)), file)


def _named(columns: list[tuple[str, pl.Series]], file: str) -> dict[str, pl.Series]:
    names = column_names((name for name, _ in columns), file)
    return {name: values for name, (_, values) in zip(names, columns, strict=True)}


def _columns(records: list[Record], file: str, prefix: str, depth: int) -> Iterator[tuple[str, pl.Series]]:
    keys = dict.fromkeys(chain.from_iterable(records))
    check_width(len(keys), file)
    if depth > limits.JSON_DEPTH:
        raise Error(f"{file} nests objects more than {limits.JSON_DEPTH} deep. Flatten them.")
    for key in keys:
        values = [record.get(key) for record in records]
        kinds = set(map(type, values)) - {type(None)}
        if dict in kinds:
            yield from _columns([v if isinstance(v, dict) else {} for v in values], file, f"{prefix}{key}.", depth + 1)
        if kinds != {dict}:
            texts = values if kinds <= {str} else list(map(_text, values))
            try:
                yield prefix + key, pl.Series(texts, dtype=pl.String)
            except UnicodeError:
                raise Error(f"{file}: {key!a} holds half of a surrogate pair. Export valid Unicode.") from None


def _text(value: Any) -> str | None:
    if value is None or isinstance(value, dict):
        return None
    if isinstance(value, list) and all(isinstance(item, str) for item in value):
        return "; ".join(value)
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
