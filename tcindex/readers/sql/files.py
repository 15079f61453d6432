"""Runs SQL over files. They are read as any log is, and DuckDB gets their rows, with no access to anything else."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from datetime import UTC, timedelta, timezone, tzinfo
from pathlib import Path, PurePath
from tempfile import TemporaryDirectory

import duckdb
import numpy as np
import polars as pl

from tcindex.errors import Error, listed
from tcindex.model.texts import counted
from tcindex.model.timing.times import parse_zone
from tcindex.output.progress import progress
from tcindex.readers.batch import BadRow, Batch, column_names, tidied
from tcindex.readers.cells import text_of
from tcindex.readers.columns.roles import rank, simplified
from tcindex.readers.formats.dispatch import read_batches
from tcindex.readers.formats.json.paging import Page, Paging, warn_of_missing_pages
from tcindex.readers.formats.sources import PACKED_SUFFIXES, Source
from tcindex.readers.formats.tables import read_frame
from tcindex.readers.numbers import NumberReader
from tcindex.readers.options import FileSummary, ReadOptions, note, warn
from tcindex.readers.sql.offsets import WITH_OFFSET, check_casts
from tcindex.readers.sql.parse_tree import Usage, usage_of
from tcindex.readers.sql.statements import Comments, quoted, reading_query, report_zone

# Beyond this, a join or a sort goes through the temporary folder.
_MEMORY = "2GB"
_SETTINGS: dict[str, str | bool | int | float | list[str]] = {
    # On several threads, a join's rows come in a different order each time, and so would events with equal times.
    "threads": 1,
    "memory_limit": _MEMORY,
    "autoinstall_known_extensions": False,
    "python_enable_replacements": False,
}
_TIMES = ("date", "timestamp", "timestamp_s", "timestamp_ms", "timestamp_ns", "timestamp with time zone")
# Parquet would round the integers of 128 bits that sums are, and Polars misreads or cannot read the rarer types.
_KEPT = ("boolean", "float", "double", "decimal", "bigint", "integer", "varchar", "list", "array", "struct")


def table_name(log: Source | pl.DataFrame) -> str:
    if not isinstance(log, Source):
        return "log"
    path = PurePath(log.name)
    while path.suffix.lower() in PACKED_SUFFIXES:
        path = path.with_suffix("")
    return path.stem


def read_query(logs: Sequence[Source | pl.DataFrame], options: ReadOptions, summary: FileSummary) -> Iterator[Batch]:
    query, summary.format = reading_query(options.query or "", Comments.NESTED), "SQL"
    with TemporaryDirectory() as folder, duckdb.connect(config=_SETTINGS | {"temp_directory": folder}) as database:
        result = Path(folder, "result.parquet")
        try:
            _configure(database, folder, options.timezone, summary)
            tables = _Tables(Path(folder), usage_of(database, query), replace(options, query=None), summary)
            for log in logs:
                tables.add(log)
            warn_of_missing_pages(tables.pages, summary)
            progress("running the query")
            _run(database, query, tables.parts, result)
            if tables.with_offsets:
                check_casts(database, tables.usage, sorted(tables.with_offsets), summary)
        except duckdb.Error as error:
            raise Error(_explained(error, list(dict.fromkeys(map(table_name, logs))))) from None
        except RuntimeError as error:
            raise KeyboardInterrupt if "interrupted" in str(error) else error from None
        for name in tables.parts:
            if tables.usage.tables is not None and name.lower() not in tables.usage.tables:
                warn(summary, f"the query does not use the table {name}, so nothing of it was read.")
        if tables.broken:
            yield Batch({}, np.asarray, broken=tables.broken)
        try:
            yield from read_frame(pl.scan_parquet(result, glob=False), summary)
        except pl.exceptions.PolarsError:
            raise Error("--query gives a list or a struct that cannot be read. Cast it to varchar.") from None


@dataclass
class _Tables:
    """Writes the logs' rows as Parquet files for DuckDB, and keeps what it notices on the way."""

    folder: Path
    usage: Usage
    options: ReadOptions
    summary: FileSummary
    parts: dict[str, list[Path]] = field(default_factory=dict)
    broken: list[BadRow] = field(default_factory=list)
    pages: list[Page] = field(default_factory=list)
    with_offsets: set[str] = field(default_factory=set)
    """The columns with offsets, if the query has a cast that could drop them."""

    def add(self, log: Source | pl.DataFrame) -> None:
        # DuckDB ignores the case of plain letters only, so a name keeps its spelling.
        name = next((known for known in self.parts if known.lower() == table_name(log).lower()), table_name(log))
        parts = self.parts.setdefault(name, [])
        own = FileSummary(log.name if isinstance(log, Source) else "the table")
        for rows in self._read(log, own):
            parts.append(self.folder / f"{list(self.parts).index(name)}-{len(parts)}.parquet")
            rows.write_parquet(parts[-1], compression="lz4", statistics=False)
        note(self.summary, f"{table_name(log)} is {own.name}: {own.format}, {counted(own.rows, 'row')}")
        for text in own.notes:
            note(self.summary, f"{own.name}: {text}")
        for text in own.warnings:
            warn(self.summary, f"{own.name}: {text}")

    def _read(self, log: Source | pl.DataFrame, summary: FileSummary) -> Iterator[pl.DataFrame]:
        numbers = NumberReader(summary, self.options.decimal)
        for rows in read_batches(log, self.options, summary) if isinstance(log, Source) else read_frame(log, summary):
            self.broken += rows.broken
            self.pages += rows.pages if isinstance(rows, Paging) else []
            columns = tidied(rows)
            # Parquet holds no objects, and DuckDB would take a duration for a bare number.
            columns |= {
                name: text_of(own, name) for name, own in columns.items() if own.dtype in (pl.Object, pl.Duration)
            }
            if self.usage.drops_zones:
                self.with_offsets.update(rows.matching(WITH_OFFSET))
            if rows.formatted and columns:
                columns = self._with_plain_amounts(_without_filler(columns), rows, numbers)
            if columns:
                summary.rows += (table := pl.DataFrame(columns)).height
                yield table
            progress(f"reading {summary.name}: {summary.rows:,} rows")

    def _with_plain_amounts(
        self, columns: dict[str, pl.Series], rows: Batch, numbers: NumberReader
    ) -> dict[str, pl.Series]:
        """Respell the amounts with a plain point. In an id or a join's key, 1.200 is no amount, and stays."""
        others = {name: values for name, values in columns.items() if not self._may_have_role(name)}
        keys = {name: values for name, values in others.items() if self.usage.names_of(name) & self.usage.keys}
        for name in NumberReader(FileSummary(""), self.options.decimal).rewritten(keys, rows):
            note(numbers.summary, f"{name} is kept as written, and not read as an amount, since the query joins on it")
        return columns | numbers.rewritten({name: others[name] for name in others if name not in keys}, rows)

    def _may_have_role(self, column: str) -> bool:
        given = self.options.columns
        named = {simplified(part) for name in given.values() for part in (name, *name.split("+"))}
        guessed = [role for role in ("case", "resource") if role not in given]
        return any(
            simplified(name) in named or any(rank(role, name) is not None for role in guessed)
            for name in self.usage.names_of(column)
        )


def _without_filler(columns: dict[str, pl.Series]) -> dict[str, pl.Series]:
    """Drop blank rows, lines of dashes and repeated headers, which the query might rename or cast out of shape."""
    table = pl.DataFrame(columns)
    cells = [(pl.nth(at).cast(pl.String), name) for at, name in enumerate(columns)]
    blank = pl.all_horizontal(cell.str.contains("^--+$").fill_null(True) for cell, _ in cells)
    header = pl.all_horizontal(
        cell.fill_null(f"column {number}").is_in([name, re.sub(r" \(\d+\)$", "", name)])
        for number, (cell, name) in enumerate(cells, 1)
    )
    return table.filter(~(blank | header)).to_dict()


def _configure(database: duckdb.DuckDBPyConnection, folder: str, zone: str | None, summary: FileSummary) -> None:
    """Set the query's time zone, and shut DuckDB off from every file outside `folder`."""
    database.execute("set timezone = 'UTC'; set enable_progress_bar = false")
    try:
        database.execute("set timezone = ?", [_icu_name(parse_zone(zone or "UTC"))])
        report_zone(summary, zone, is_set=True)
    except duckdb.NotImplementedException:
        report_zone(summary, zone, is_set=False)
    database.execute("set allowed_directories = ?", [[folder]])
    database.execute("set enable_external_access = false; set lock_configuration = true")


def _icu_name(zone: tzinfo) -> str:
    """Return a zone's name as DuckDB knows it. Its older versions have only the offsets of whole hours."""
    if (offset := zone.utcoffset(None)) is None or zone == UTC:
        return str(zone)
    hours, rest = divmod(offset, timedelta(hours=1))
    # In the names under Etc, the sign is the other way round.
    return str(timezone(offset)).replace("UTC", "GMT") if rest else f"Etc/GMT{-hours:+}"


def _run(database: duckdb.DuckDBPyConnection, query: str, tables: dict[str, list[Path]], result: Path) -> None:
    for name, parts in tables.items():
        if parts:
            rows = database.read_parquet(list(map(str, parts)), union_by_name=True, hive_partitioning=False)
            rows.create_view(name)
    rows = database.sql(query)
    cells = (
        f"{_readable(f'#{place}', kind.id)} as {quoted(name)}"
        for place, (name, kind) in enumerate(zip(column_names(rows.columns, "the query"), rows.types, strict=True), 1)
    )
    rows.project(", ".join(cells)).write_parquet(str(result), compression="lz4")


def _readable(cell: str, kind: str) -> str:
    if kind in _TIMES:
        return f"case when isfinite({cell}) then {cell} end"
    return cell if kind in (*_KEPT, "blob") else f"{cell}::varchar"


def _explained(error: Exception, tables: list[str]) -> str:
    cause = re.sub(r"\s+", " ", re.split(r"\n\s*(?:LINE \d|Candidate functions)", str(error))[0]).strip().rstrip(".!?")
    if isinstance(error, duckdb.PermissionException):
        return f"--query can read only the files that are given, as the tables {listed(tables)}. Name others there."
    if isinstance(error, duckdb.ConversionException):
        advice = "Correct that value, or write try_cast, which gives NULL for it."
    elif "VARCHAR" in cause:
        advice = "The columns of a text file are text, so write cast(amount as double) or cast(day as date)."
    else:
        advice = (
            f"Correct it; the tables are {listed(tables)}, and a name such as my-file or order needs double quotes."
        )
    return f"--query failed: {cause}. {advice}"
