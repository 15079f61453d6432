"""Typed tables: Parquet files, and Polars, pandas and Arrow tables in memory."""

from __future__ import annotations

import io
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import polars as pl

from tcindex.errors import Error, shown
from tcindex.model.texts import as_text
from tcindex.readers import batch
from tcindex.readers.batch import Batch, column_names
from tcindex.readers.options import FileSummary, ReadOptions
from tcindex.readers.sources import Source


def is_table(value: object) -> bool:
    return isinstance(value, pl.DataFrame | pl.LazyFrame) or _is_pandas(value) or hasattr(value, "__arrow_c_stream__")


def _is_pandas(value: object) -> bool:
    return any(kind.__name__ == "DataFrame" and kind.__module__.startswith("pandas") for kind in type(value).__mro__)


def to_frame(table: Any) -> pl.DataFrame:
    try:
        if _is_pandas(table):
            if any(name is not None and name not in table.columns for name in table.index.names):
                table = table.reset_index()
            names = column_names(map(str, table.columns), "the table")
            return pl.DataFrame({name: _from_pandas(table.iloc[:, at]) for at, name in enumerate(names)})
        return table.collect() if isinstance(table, pl.LazyFrame) else pl.DataFrame(table)
    except (pl.exceptions.PolarsError, TypeError, ValueError) as error:
        raise Error(f"cannot read the table: {error}. Give it columns of text, numbers and times.") from error


def _from_pandas(column: Any) -> pl.Series:
    try:
        if column.dtype != object:
            return pl.from_pandas(column)
    except (ImportError, TypeError, ValueError, pl.exceptions.PolarsError):
        pass
    # Mixed Python objects, or pandas without pyarrow.
    cells = zip(column.tolist(), column.isna().tolist(), strict=True)
    return pl.Series([None if missing else as_text(value) for value, missing in cells], dtype=pl.String)


def read_frame(table: pl.DataFrame | pl.LazyFrame, summary: FileSummary) -> Iterator[Batch]:
    summary.format = summary.format or "table"
    rows = table.lazy()
    names = column_names(rows.collect_schema().names(), summary.name)
    step = min(batch.BATCH_ROWS, batch.BATCH_ROWS * 20 // max(len(names), 1))
    for start in range(0, max(rows.select(pl.len()).collect().item(), 1), step):
        frame = rows.slice(start, step).collect()
        yield Batch(dict(zip(names, frame, strict=True)), partial(np.add, start + 1), unit="row")


def read_parquet(source: Source, options: ReadOptions, summary: FileSummary) -> Iterator[Batch]:
    summary.format = "Parquet"
    with source.open() as stream:
        data = stream if source.path else io.BytesIO(stream.read())
        try:
            yield from read_frame(pl.scan_parquet(data), summary)
        except (pl.exceptions.PolarsError, pl.exceptions.PanicException) as error:
            cause = str(error).partition("\n")[0]
            raise Error(f"{source.name} is a damaged or cut-short Parquet file ({cause}). Export it again.") from None


def text_of(column: pl.Series, name: str, whole_floats: bool = False) -> pl.Series:
    """A column of any type as text. With `whole_floats`, 12.0 is `12`, as an id is."""
    kind = column.dtype
    if kind == pl.String:
        return column
    if kind.is_float():
        column = column.fill_nan(None)
        if whole_floats:
            return column.cast(pl.String).str.strip_suffix(".0")
    elif isinstance(kind, pl.Datetime):
        if kind.time_zone:
            return column.dt.convert_time_zone("UTC").dt.to_string("%Y-%m-%dT%H:%M:%S%.fZ")
        return column.dt.to_string("%Y-%m-%dT%H:%M:%S%.f")
    elif isinstance(kind, pl.Duration):
        return column.dt.to_string("iso")
    elif isinstance(kind, pl.Struct):
        return column.struct.json_encode().replace("null", None)
    elif kind.is_nested() or kind == pl.Object:
        texts = ["; ".join(map(as_text, cell)) if isinstance(cell, list) else cell for cell in column.to_list()]
        return pl.Series([None if cell is None else as_text(cell) for cell in texts], dtype=pl.String)
    try:
        return column.cast(pl.String)
    except pl.exceptions.PolarsError:
        raise Error(f"the column {shown(name)} holds {kind} values that are not text. Convert or drop it.") from None
