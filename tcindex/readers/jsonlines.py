"""JSON Lines, and a JSON array of objects. Numbers keep the digits that the file has."""

from __future__ import annotations

import json
import re
from collections.abc import Iterator
from itertools import chain
from typing import Any

import numpy as np
import polars as pl

from tcindex.errors import Error
from tcindex.model import limits
from tcindex.readers import batch
from tcindex.readers.batch import BadRow, Batch, check_width, column_names
from tcindex.readers.options import FileSummary, ReadOptions
from tcindex.readers.sources import Source
from tcindex.readers.text import utf8_pieces, whole_lines

_DECODER = json.JSONDecoder(
    parse_int=str, parse_float=lambda text: text.removesuffix(".0"), parse_constant=lambda _: None
)


def read_json_lines(source: Source, options: ReadOptions, summary: FileSummary) -> Iterator[Batch]:
    summary.format = "JSON Lines"
    with source.open() as stream:
        chunks = whole_lines(utf8_pieces(stream, summary, options.encoding), source.name)
        first = next(chunks, b"")
        if re.match(rb"\s*\[", first):
            yield _array(b"".join([first, *chunks]).decode(), source.name)
            return
        number = source.skipped_lines + 1
        for chunk in chain([first], chunks):
            lines = chunk.decode().removesuffix("\n").split("\n")
            for start in range(0, len(lines), batch.BATCH_ROWS // 5):
                yield _lines(lines[start : start + batch.BATCH_ROWS // 5], number + start, source.name)
            number += len(lines)


def _lines(lines: list[str], first: int, file: str) -> Batch:
    records, numbers, broken = [], [], []
    for number, line in enumerate(lines, first):
        if line := line.strip().lstrip("\ufeff"):
            try:
                record = _DECODER.decode(line)
            except (ValueError, RecursionError):
                record = None
            if isinstance(record, dict):
                records.append(record)
                numbers.append(number)
            else:
                broken.append(BadRow(file, f"line {number}", "", line, "is not one whole JSON object", line))
    return Batch(record_columns(records, file), np.array(numbers, np.int64).take, broken=broken)


def _array(text: str, file: str) -> Batch:
    try:
        records = _DECODER.decode(text)
    except (ValueError, RecursionError) as error:
        raise Error(f"{file} is not valid JSON ({error}). Export it again, best as JSON Lines.") from None
    if not all(isinstance(record, dict) for record in records):
        raise Error(f"{file} is not a list of objects. Write one object per event.")
    return Batch(record_columns(records, file), lambda rows: rows + 1, unit="item")


def record_columns(records: list[dict[str, Any]], file: str) -> dict[str, pl.Series]:
    """Text columns. The members of a nested object become `outer.inner`."""
    columns = list(_columns(records, file, "", 0))
    names = column_names((name for name, _ in columns), file)
    return {name: values for name, (_, values) in zip(names, columns, strict=True)}


def _columns(records: list[dict[str, Any]], file: str, prefix: str, depth: int) -> Iterator[tuple[str, pl.Series]]:
    keys = dict.fromkeys(chain.from_iterable(records))
    check_width(len(keys), file)
    if depth > limits.XML_DEPTH:
        raise Error(f"{file} nests objects more than {limits.XML_DEPTH} deep. Flatten them.")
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
