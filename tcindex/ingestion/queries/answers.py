"""Turns the URLs of one call, and its `--query`, into sources."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from urllib.parse import unquote

import polars as pl

from tcindex.errors import Error
from tcindex.ingestion.batch import Batch
from tcindex.ingestion.formats.sql.servers import read_server
from tcindex.ingestion.formats.sql.spool import in_zone, spooled
from tcindex.ingestion.journal import Journal
from tcindex.ingestion.plan.options import ReadOptions
from tcindex.ingestion.sources.files import Source
from tcindex.ingestion.sources.urls import name_of

_NAMES_SHOWN = 3


def sqlite_path(url: str) -> str | None:
    """Return the file that a SQLite URL names, which needs no SQLAlchemy, or None for any other URL."""
    scheme, _, rest = url.partition("://")
    return unquote(rest[1:].partition("?")[0]) if scheme.partition("+")[0] == "sqlite" and rest[:1] == "/" else None


def server(url: str, query: str | None) -> Source:
    return spooled(name_of(url), partial(read_server, url, query))


def queried(logs: list[Source | pl.DataFrame], options: ReadOptions) -> list[Source | pl.DataFrame]:
    """Return the sources of the rows, with every query set to run in the zone of the `options`."""
    logs = logs if options.query is None else _answering(logs, options)
    return [in_zone(log, options.timezone) if isinstance(log, Source) else log for log in logs]


def _answering(logs: list[Source | pl.DataFrame], options: ReadOptions) -> list[Source | pl.DataFrame]:
    """Return what answers the query: each database for itself, or the files together."""
    databases = [isinstance(log, Source) and log.format in ("sqlite", "spool") for log in logs]
    if not logs:
        raise Error("--query has nothing to run on. Pass a database or files; it does not read those of --cases.")
    if all(databases):
        return logs
    if any(databases):
        raise Error("--query runs on databases or on files, not on both. Ingest them apart, or use --cases.")
    files = tuple(log for log in logs if isinstance(log, Source))
    names = ", ".join(file.name for file in files[:_NAMES_SHOWN]) + " and more" * (len(files) > _NAMES_SHOWN)
    return [spooled(f"the query on {names or 'the table'}", partial(_over_files, logs, options), files)]


def _over_files(
    logs: list[Source | pl.DataFrame], options: ReadOptions, zone: str | None, journal: Journal
) -> Iterator[Batch]:
    # Loading DuckDB would slow down the reading of a database.
    from tcindex.ingestion.queries.files import read_query

    return read_query(logs, replace(options, timezone=zone), journal)
