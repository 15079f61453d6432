"""Makes batches of a driver's rows of Python values. No value's spelling depends on the others in its batch."""

from __future__ import annotations

import json
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from datetime import date, datetime, timedelta
from functools import partial
from typing import Any

import numpy as np
import polars as pl

from tcindex.errors import Error
from tcindex.ingestion import batch
from tcindex.ingestion.batch import Batch, column_names
from tcindex.ingestion.values.cells import cell_text

Conversion = Callable[[pl.Series], pl.Series]

# As Python objects, cells take several times the memory that they do in a batch.
FETCHED_CELLS = 500_000
_FIRST_FETCH = 1000


def batches_of_rows(
    fetch: Callable[[int], Sequence[Sequence[Any]]],
    header: Sequence[str],
    source: str,
    conversions: Mapping[int, Conversion],
) -> Iterator[Batch]:
    """Yield the fetched rows in batches, at least one. `conversions` are by the column's place."""
    names, done = column_names(header, source), 0
    if not names:
        raise Error(f"{source} gave no columns. Name them in --query, after SELECT.")
    most = min(batch.BATCH_ROWS, max(FETCHED_CELLS // len(names), 1))
    # The first rows tell how long a row is.
    size = min(most, _FIRST_FETCH)
    rows = list(fetch(size))
    width = sum(len(cell) for row in rows for cell in row if isinstance(cell, str | bytes)) // max(len(rows), 1)
    size = max(min(most, batch.BATCH_BYTES // max(width, 1)), 1)
    rows += fetch(size - len(rows)) if len(rows) == min(most, _FIRST_FETCH) < size else ()
    while rows or not done:
        cells = ([row[at] for row in rows] for at in range(len(names)))
        columns = {name: _column(values, name) for name, values in zip(names, cells, strict=True)}
        columns |= {names[at]: convert(columns[names[at]]) for at, convert in conversions.items()}
        yield Batch(columns, partial(np.add, done + 1), unit="row")
        if not rows:
            return
        done += len(rows)
        del rows
        rows = list(fetch(size))


def _column(values: list[Any], name: str) -> pl.Series:
    kinds = set(map(type, values)) - {type(None)}
    if kinds <= {str}:
        return pl.Series(name, values, pl.String)
    if kinds == {int} and (numbers := pl.Series(name, values, pl.Int64, strict=False)).null_count() == values.count(
        None
    ):
        return numbers.cast(pl.String)
    if kinds == {date}:
        return pl.Series(name, values, pl.Date)
    if kinds == {datetime} and len(zoned := {time.tzinfo is not None for time in values if time}) == 1:
        return pl.Series(name, values, pl.Datetime("us", "UTC" if zoned.pop() else None))
    if kinds == {timedelta}:
        return pl.Series(name, values, pl.Duration("us"))
    return pl.Series(name, list(map(_text, values)), pl.String)


def _text(value: Any) -> str | None:
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return None
    if isinstance(value, bytes | memoryview):
        return bytes(value).hex()
    if isinstance(value, list) and not any(isinstance(item, dict | list) for item in value):
        return "; ".join(filter(None, map(_text, value)))
    if isinstance(value, dict | list):
        return json.dumps(value, ensure_ascii=False, default=str)
    return cell_text(value)
