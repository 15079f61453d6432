"""Reads SQLite files, through the standard library."""

from __future__ import annotations

import glob
import os
import shutil
import sqlite3
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

import polars as pl

from tcindex.errors import Error, listed
from tcindex.ingestion.batch import Batch
from tcindex.ingestion.formats.sql.rows import Conversion, batches_of_rows
from tcindex.ingestion.formats.sql.statements import only_table, quoted, reading_query, with_backticks
from tcindex.ingestion.journal import Journal
from tcindex.ingestion.plan.options import ReadOptions
from tcindex.ingestion.remarks import Caution, Note
from tcindex.ingestion.sources import sqlite_files
from tcindex.ingestion.sources.files import Source

_READS = (sqlite3.SQLITE_SELECT, sqlite3.SQLITE_READ, sqlite3.SQLITE_FUNCTION, sqlite3.SQLITE_RECURSIVE)
_WAIT_SECONDS = 30


@contextmanager
def opened(source: Source, journal: Journal) -> Iterator[sqlite3.Connection]:
    """Open a database read-only and in one transaction, with the rows of its write-ahead log."""
    with ExitStack() as stack:
        if source.path:
            path, lacks_log = Path(source.path).resolve(), False
        else:
            path = Path(stack.enter_context(TemporaryDirectory()), "unpacked").absolute()
            lacks_log = _copy_with_log(source, path, journal)
        if lacks_log:
            journal.add(Caution.WRITE_AHEAD_LOG_MISSING)
        doubt = f" Also, {Caution.WRITE_AHEAD_LOG_MISSING.value}" if lacks_log else ""
        try:
            yield stack.enter_context(_connected(path))
        except sqlite3.Error as error:
            if str(error) == "interrupted":
                raise KeyboardInterrupt from None
            raise Error(f"cannot read {source.name}: {str(error)[:300]}. {_advice(error)}{doubt}") from None
        except Error as error:
            # A table that seems not to exist may be in the missing log.
            raise Error(f"{error}{doubt}") from None


@contextmanager
def _connected(path: Path) -> Iterator[sqlite3.Connection]:
    # Even to read, SQLite wants to make files beside a database that has a write-ahead log.
    frozen = not os.access(path.parent, os.W_OK) and not any(path.parent.glob(f"{glob.escape(path.name)}-*"))
    uri = f"{path.as_uri()}?mode=ro{'&immutable=1' * frozen}"
    with closing(sqlite3.connect(uri, _WAIT_SECONDS, uri=True)) as database:
        # Python sees Ctrl-C only while it runs.
        database.set_progress_handler(lambda: 0, 1_000_000)
        database.execute("begin")
        # SQLite would take the missing end of the last page for zeros.
        if path.stat().st_size % database.execute("pragma page_size").fetchone()[0]:
            raise sqlite3.DatabaseError("it ends within a page")
        yield database


def _copy_with_log(source: Source, path: Path, journal: Journal) -> bool:
    """Copy a database and its write-ahead log to where SQLite can open them. Return whether the log is missing."""
    head = _copy(source, path)
    if not (log := source.write_ahead_log):
        return sqlite_files.writes_ahead(head)
    # SQLite would pass over such a file in silence.
    if (head := _copy(log, Path(f"{path}-wal"))) and not head.startswith(sqlite_files.LOG_STARTS):
        raise Error(f"{log.name} is not the write-ahead log that its name says. Copy it again, with the database.")
    journal.add(Note.WRITE_AHEAD_LOG, file=log.name)
    return False


def _copy(source: Source, path: Path) -> bytes:
    """Copy a file's unpacked content, and return its first bytes."""
    with source.open() as packed, open(path, "wb") as file:
        file.write(head := packed.read(100))
        shutil.copyfileobj(packed, file)
    return head


def _advice(error: sqlite3.Error) -> str:
    if "decode" in str(error):
        return "SQLite's text must be Unicode; correct it, or leave that column out with --query."
    if "locked" in str(error):
        return "Try again when its writer has finished."
    return "Check that the file is whole, or copy it again."


def read_sqlite(source: Source, options: ReadOptions, journal: Journal) -> Iterator[Batch]:
    journal.format = "SQLite"
    with opened(source, journal) as database:
        listing = "select name from sqlite_master where type = ? and name not like 'sqlite!_%' escape '!' order by 1"
        tables, views = ([name for (name,) in database.execute(listing, [kind])] for kind in ("table", "view"))
        if options.query is None:
            query = f"select * from {quoted(table := only_table(tables, views, source.name))}"
            journal.add(Note.ONLY_TABLE, table=table)
        else:
            query = reading_query(options.query)
        conversions = _booleans(database, query)
        database.set_authorizer(_authorise)
        try:
            cursor = database.execute(query)
            _require_names(database, query, source)
            header = [column[0] for column in cursor.description]
            yield from batches_of_rows(cursor.fetchmany, header, source.name, conversions)
        except sqlite3.Error as error:
            if "authoriz" in str(error):
                raise Error("--query can only read. Write SELECT … FROM a table.") from None
            if isinstance(error, sqlite3.ProgrammingError) or getattr(error, "sqlite_errorname", "") == "SQLITE_ERROR":
                known = listed([*tables, *views], 60)
                raise Error(f"{source.name}: {error}. Correct --query; the tables are {known}.") from None
            raise


def _require_names(database: sqlite3.Connection, query: str, source: Source) -> None:
    """Refuse an unknown name in double quotes. SQLite takes that for text, but not one in backticks."""
    try:
        database.execute(f"explain {with_backticks(query)}")
    except sqlite3.OperationalError as error:
        if str(error).startswith("no such column"):
            raise Error(f"{source.name}: {error}. Correct the name in --query, or put text in single quotes.") from None


def _authorise(action: int, table: str | None, *_: object) -> int:
    # A table-valued function such as json_each declares itself in the schema, in memory.
    declares = action == sqlite3.SQLITE_UPDATE and table == "sqlite_master"
    # Full-text tables ask whether the file has changed.
    asks = action == sqlite3.SQLITE_PRAGMA and table == "data_version"
    return sqlite3.SQLITE_OK if action in _READS or declares or asks else sqlite3.SQLITE_DENY


def _booleans(database: sqlite3.Connection, query: str) -> dict[int, Conversion]:
    """Return conversions for the columns that are declared as booleans, which SQLite keeps as 0 and 1.

    Only a view of the query shows how its columns were declared.
    """

    def spelled(values: pl.Series) -> pl.Series:
        return values.replace({"0": "false", "1": "true"})

    try:
        database.execute(f'create temp view "tcindex rows" as {query}')
        columns = database.execute("select cid, type from pragma_table_info('tcindex rows')").fetchall()
    except sqlite3.Error as error:
        if str(error) == "interrupted":
            raise
        return {}
    return {place: spelled for place, kind in columns if kind.upper().startswith("BOOL")}
