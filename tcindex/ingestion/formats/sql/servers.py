"""Reads database servers through SQLAlchemy: one query, streamed, in one transaction that is never committed."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import UTC
from importlib.util import find_spec
from typing import TYPE_CHECKING

from tcindex.errors import Error
from tcindex.ingestion.batch import Batch
from tcindex.ingestion.formats.sql import dialects
from tcindex.ingestion.formats.sql.rows import batches_of_rows
from tcindex.ingestion.formats.sql.statements import only_table, reading_query, report_zone
from tcindex.ingestion.journal import Journal
from tcindex.ingestion.remarks import Caution, Note
from tcindex.ingestion.sources.urls import libpq_settings, name_of, without_password_of
from tcindex.model.timing.times import parse_zone
from tcindex.output.progress import progress

if TYPE_CHECKING:
    from sqlalchemy import URL, Connection

_ALIASES = {"postgres": "postgresql"}


def read_server(url: str, query: str | None, zone_name: str | None, journal: Journal) -> Iterator[Batch]:
    dialect = dialects.of(_kind_and_driver(url)[0])
    query = None if query is None else reading_query(query, dialect.comments)
    with _connected(url) as connection:
        journal.format, zone = dialect.title, parse_zone(zone_name or "UTC")
        dialect.prepare(connection)
        if not dialect.setup:
            journal.add(Caution.SESSION_NOT_SET, zone=zone_name or "UTC")
        elif zone != UTC:
            report_zone(journal, zone_name, is_set := dialect.set_zone(connection, zone))
            zone = zone if is_set else UTC
        if query is None:
            query = f"select * from {(table := _only_table(connection, journal.name))}"
            journal.add(Note.ONLY_TABLE, table=table)
        expected, done = dialect.estimate(connection, query), 0
        progress(f"querying {journal.name}")
        result = connection.execution_options(stream_results=True).exec_driver_sql(query)
        conversions = dialect.conversions(result.cursor.description, zone, journal)
        for rows in batches_of_rows(result.fetchmany, list(result.keys()), journal.name, conversions):
            done += rows.height
            about = f" of about {expected:,}" * (done < expected)
            progress(f"fetching from {journal.name}: {done:,}{about} rows", done / expected if about else None)
            yield rows


def _only_table(connection: Connection, database: str) -> str:
    """Return the database's only table, in any schema but the system's."""
    from sqlalchemy import inspect

    inspector, quote = inspect(connection), connection.dialect.identifier_preparer.quote
    own = inspector.default_schema_name
    is_postgres = connection.dialect.name == "postgresql"
    others = inspector.get_schema_names() if is_postgres else []
    schemas = [None, *(name for name in others if name not in (own, "information_schema"))]

    def named(names: Callable[[str | None], list[str]]) -> list[str]:
        found = (f"{quote(at) + '.' if at else ''}{quote(name)}" for at in schemas for name in sorted(names(at)))
        # The preparer doubles them for a statement with parameters.
        return [name.replace("%%", "%") for name in found]

    tables, views = named(inspector.get_table_names), named(inspector.get_view_names)
    if is_postgres:
        views += named(inspector.get_materialized_view_names)
        parts = set(
            connection.exec_driver_sql("select oid::regclass::text from pg_class where relispartition").scalars()
        )
        tables = [name for name in tables if name not in parts]
    return only_table(tables, views, database)


@contextmanager
def _connected(url: str) -> Iterator[Connection]:
    name, connection = name_of(url), None
    if not find_spec("sqlalchemy"):
        raise Error(
            f"reading {name} needs SQLAlchemy. Install tcindex with its `postgres` extra, or `sql` and a driver."
        )
    from sqlalchemy import NullPool, create_engine, exc

    try:
        address, settings = _address(url)
        engine = create_engine(address, poolclass=NullPool, connect_args=settings)
    except exc.NoSuchModuleError:
        raise Error(
            f"{name} is no kind of database that SQLAlchemy knows. Check it; a file must be saved first."
        ) from None
    except ImportError as error:
        raise Error(
            f"reading {name} needs the driver {error.name or 'that its URL names'}. "
            "Install it; tcindex's `postgres` extra has PostgreSQL's."
        ) from None
    except (exc.ArgumentError, ValueError, TypeError):
        raise Error(
            f"cannot make sense of the URL {name}. Write DIALECT://USER@HOST:PORT/DATABASE, and give a password by "
            "the driver's environment variable, or with characters such as @ percent-encoded."
        ) from None
    if engine.dialect.is_async:
        raise Error(f"{name} names an asynchronous driver. Leave out the + and what follows it before ://.")
    try:
        with engine.connect() as connection:
            yield connection.execution_options(no_parameters=True)
    except (exc.SQLAlchemyError, engine.dialect.loaded_dbapi.Error, OSError, ValueError, TypeError) as error:
        lines = str(getattr(error, "orig", None) or error).strip().splitlines() or [type(error).__name__]
        told = [lines[0], *(line for line in lines[1:] if line.startswith(("HINT", "DETAIL")))]
        cause = without_password_of(url, re.sub(r"\s+", " ", "; ".join(told))).rstrip(".")
        if connection is None:
            message = f"cannot connect to {name}: {cause}. Check the address, the user and the password."
        elif getattr(error, "connection_invalidated", False):
            message = f"the connection to {name} was lost ({cause}). Nothing was added; run it again."
        else:
            message = f"{name}: {cause}. Check the account's rights and --query, which can only read."
    else:
        return
    # Outside the handler, so that the driver's own error, which may quote the password, is not attached.
    raise Error(message)


def _kind_and_driver(url: str) -> tuple[str, str]:
    """Return the kind of database, and the driver that the URL names, or else the first that is installed."""
    kind, plus, driver = url.partition("://")[0].lower().partition("+")
    kind = _ALIASES.get(kind, kind)
    return kind, driver if plus else next((name for name in dialects.of(kind).drivers if find_spec(name)), "")


def _address(url: str) -> tuple[URL, dict[str, str]]:
    """Return the URL for SQLAlchemy, and the settings that go past it to the driver."""
    from sqlalchemy import URL, make_url

    kind, driver = _kind_and_driver(url)
    name = f"{kind}+{driver}" if driver else kind
    if (settings := libpq_settings(url)) is not None:
        return URL.create(name), settings | dialects.libpq_defaults(settings)
    # With a bare @ in it, part of a password would be taken for the host, and looked up.
    if re.search(r"(@|\?.*=).*@", url):
        raise ValueError
    address = make_url(url).set(drivername=name)
    return address, dialects.libpq_defaults(address.query) if address.get_driver_name().startswith("psycopg") else {}
