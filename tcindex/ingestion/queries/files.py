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
from tcindex.ingestion.batch import BadRow, Batch, column_names, tidied
from tcindex.ingestion.detect.dialects import read_batches
from tcindex.ingestion.detect.numbers import with_amounts
from tcindex.ingestion.formats.json.paging import Page, Paging, warn_of_missing_pages
from tcindex.ingestion.formats.sql.statements import Comments, quoted, reading_query, report_zone
from tcindex.ingestion.formats.tables import read_frame
from tcindex.ingestion.journal import Journal
from tcindex.ingestion.plan.options import ReadOptions
from tcindex.ingestion.queries.offsets import WITH_OFFSET, check_casts
from tcindex.ingestion.queries.parse_tree import Usage, usage_of
from tcindex.ingestion.remarks import Caution, Note
from tcindex.ingestion.sources.files import PACKED_SUFFIXES, Source
from tcindex.ingestion.values.cells import text_of
from tcindex.ingestion.values.names import rank, simplified
from tcindex.ingestion.values.numbers import with_plain_numbers
from tcindex.model.plans import NumberForm
from tcindex.model.timing.times import parse_zone
from tcindex.output.progress import progress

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


def read_query(logs: Sequence[Source | pl.DataFrame], options: ReadOptions, journal: Journal) -> Iterator[Batch]:
    query, journal.format = reading_query(options.query or "", Comments.NESTED), "SQL"
    with TemporaryDirectory() as folder, duckdb.connect(config=_SETTINGS | {"temp_directory": folder}) as database:
        result = Path(folder, "result.parquet")
        try:
            _configure(database, folder, options.timezone, journal)
            tables = _Tables(Path(folder), usage_of(database, query), replace(options, query=None), journal)
            for log in logs:
                tables.add(log)
            warn_of_missing_pages(tables.pages, journal)
            progress("running the query")
            _run(database, query, tables.parts, result)
            if tables.with_offsets:
                check_casts(database, tables.usage, sorted(tables.with_offsets), journal)
        except duckdb.Error as error:
            raise Error(_explained(error, list(dict.fromkeys(map(table_name, logs))))) from None
        except RuntimeError as error:
            raise KeyboardInterrupt if "interrupted" in str(error) else error from None
        for name in tables.parts:
            if tables.usage.tables is not None and name.lower() not in tables.usage.tables:
                journal.add(Caution.UNUSED_TABLE, table=name)
        if tables.broken:
            yield Batch({}, np.asarray, broken=tables.broken)
        try:
            yield from read_frame(pl.scan_parquet(result, glob=False), journal)
        except pl.exceptions.PolarsError:
            raise Error("--query gives a list or a struct that cannot be read. Cast it to varchar.") from None


@dataclass
class _Tables:
    """Writes the logs' rows as Parquet files for DuckDB, and keeps what it notices on the way."""

    folder: Path
    usage: Usage
    options: ReadOptions
    journal: Journal
    parts: dict[str, list[Path]] = field(default_factory=dict)
    broken: list[BadRow] = field(default_factory=list)
    pages: list[Page] = field(default_factory=list)
    with_offsets: set[str] = field(default_factory=set)
    """The columns with offsets, if the query has a cast that could drop them."""

    def add(self, log: Source | pl.DataFrame) -> None:
        # DuckDB ignores the case of plain letters only, so a name keeps its spelling.
        name = next((known for known in self.parts if known.lower() == table_name(log).lower()), table_name(log))
        parts = self.parts.setdefault(name, [])
        own = Journal(log.name if isinstance(log, Source) else "the table")
        for rows in self._read(log, own):
            parts.append(self.folder / f"{list(self.parts).index(name)}-{len(parts)}.parquet")
            rows.write_parquet(parts[-1], compression="lz4", statistics=False)
        self.journal.add(Note.TABLE_OF_QUERY, table=table_name(log), file=own.name, format=own.format, rows=own.rows)
        self.journal.extend(remark._replace(file=own.name) for remark in own.remarks)

    def _read(self, log: Source | pl.DataFrame, journal: Journal) -> Iterator[pl.DataFrame]:
        numbers = NumberForm(self.options.decimal)
        for rows in read_batches(log, self.options, journal) if isinstance(log, Source) else read_frame(log, journal):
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
                columns = _without_filler(columns)
                numbers = with_amounts(numbers, self._amounts(columns, rows, journal), rows)
                columns = with_plain_numbers(columns, numbers, journal)
            if columns:
                journal.rows += (table := pl.DataFrame(columns)).height
                yield table
            progress(f"reading {journal.name}: {journal.rows:,} rows")

    def _amounts(self, columns: dict[str, pl.Series], rows: Batch, journal: Journal) -> dict[str, pl.Series]:
        """Return the columns that may hold amounts. In an id or a join's key, 1.200 is no amount."""
        others = {name: values for name, values in columns.items() if not self._may_have_role(name)}
        keys = {name: values for name, values in others.items() if self.usage.names_of(name) & self.usage.keys}
        like_amounts = with_amounts(NumberForm(self.options.decimal), keys, rows)
        for name in (*like_amounts.signed, *like_amounts.marks):
            journal.add(Note.JOIN_KEY_AS_WRITTEN, column=name)
        return {name: values for name, values in others.items() if name not in keys}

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


def _configure(database: duckdb.DuckDBPyConnection, folder: str, zone: str | None, journal: Journal) -> None:
    """Set the query's time zone, and shut DuckDB off from every file outside `folder`."""
    database.execute("set timezone = 'UTC'; set enable_progress_bar = false")
    try:
        database.execute("set timezone = ?", [_icu_name(parse_zone(zone or "UTC"))])
        report_zone(journal, zone, is_set=True)
    except duckdb.NotImplementedException:
        report_zone(journal, zone, is_set=False)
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
