"""Typed tables: Parquet files, and Polars, pandas and Arrow tables in memory."""

from __future__ import annotations

import io
from collections.abc import Iterator
from functools import partial
from typing import IO, Any

import numpy as np
import polars as pl

from tcindex.errors import Error
from tcindex.ingestion import batch
from tcindex.ingestion.batch import Batch, column_names
from tcindex.ingestion.formats.parquet_size import Growth
from tcindex.ingestion.formats.polars_times import any_zone, in_utc, with_times
from tcindex.ingestion.journal import Journal
from tcindex.ingestion.plan.options import ReadOptions
from tcindex.ingestion.sources.files import Source
from tcindex.ingestion.values.cells import cell_text
from tcindex.ingestion.values.names import rank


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
        with any_zone():
            return in_utc(table.collect() if isinstance(table, pl.LazyFrame) else pl.DataFrame(table))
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
    return pl.Series([None if missing else cell_text(value) for value, missing in cells], dtype=pl.String)


def read_frame(table: pl.DataFrame | pl.LazyFrame, journal: Journal) -> Iterator[Batch]:
    journal.format = journal.format or "table"
    rows = table.lazy()
    with any_zone():
        names = column_names(rows.collect_schema().names(), journal.name)
        height = rows.select(pl.len()).collect().item()
    step = min(batch.BATCH_ROWS, batch.most_rows(len(names)))
    for start in range(0, max(height, 1), step):
        with any_zone():
            frame = in_utc(rows.slice(start, step).collect())
        share = (start + frame.height) / max(height, 1)
        yield Batch(dict(zip(names, frame, strict=True)), partial(np.add, start + 1), unit="row", share=share)


def read_parquet(source: Source, options: ReadOptions, journal: Journal) -> Iterator[Batch]:
    journal.format = "Parquet"
    with source.open() as stream:
        data = stream if source.path else io.BytesIO(stream.read())
        growth = Growth(data, source.name)
        try:
            with any_zone():
                rows = _with_partition(_scan(data), source, options)
            for part in read_frame(rows, journal):
                growth.add(part.columns.values())
                yield part
        except (pl.exceptions.PolarsError, pl.exceptions.PanicException) as error:
            cause = str(error).partition("\n")[0]
            raise Error(f"{source.name} is a damaged or cut-short Parquet file ({cause}). Export it again.") from None


def _scan(data: IO[bytes]) -> pl.LazyFrame:
    """INT96 times come as nanoseconds, which reach only from 1677 to 2262. A column that goes beyond is read anew."""
    rows = pl.scan_parquet(data)
    schema = dict(rows.collect_schema())
    coarse = {name: wide for name, kind in schema.items() if (wide := with_times(kind, _without_nanoseconds)) != kind}
    if not coarse:
        return rows
    scan = partial(pl.scan_parquet, data, cast_options=pl.ScanCastOptions(datetime_cast="nanosecond-downcast"))
    digests = [pl.nth(list(schema).index(name)).cast(kind).hash().sum() for name, kind in coarse.items()]
    before, after = (table.select(digests).collect().row(0) for table in (rows, scan(schema=schema | coarse)))
    clipped = {name: kind for (name, kind), old, new in zip(coarse.items(), before, after, strict=True) if old != new}
    return scan(schema=schema | clipped) if clipped else rows


def _without_nanoseconds(kind: pl.Datetime) -> pl.Datetime:
    return pl.Datetime("us", kind.time_zone) if kind.time_unit == "ns" else kind


def _with_partition(rows: pl.LazyFrame, source: Source, options: ReadOptions) -> pl.LazyFrame:
    """Add the columns that a partitioned table keeps in its folders' names."""
    schema = rows.collect_schema()
    has_times = any(isinstance(kind, pl.Datetime) for kind in schema.values())
    columns = {}
    for name, value in source.partition:
        if name not in schema:
            # A folder such as date=2024-03-14 must not pass for the time of events that have their own.
            competes = has_times and rank("timestamp", name) is not None and name not in options.columns.values()
            columns[f"attribute:{name}" if competes else name] = value
    return rows.with_columns(pl.lit(value, pl.String).alias(name) for name, value in columns.items())
