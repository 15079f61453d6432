"""Holds what differs between database servers: how to set a session up, and which columns need a second look."""

from __future__ import annotations

import json
import os
from collections.abc import Container, Sequence
from dataclasses import dataclass
from datetime import UTC, timezone, tzinfo
from functools import partial
from typing import TYPE_CHECKING, Any

import polars as pl

from tcindex.ingestion.formats.sql import postgres
from tcindex.ingestion.formats.sql.rows import Conversion
from tcindex.ingestion.formats.sql.statements import Comments
from tcindex.ingestion.journal import Journal
from tcindex.ingestion.remarks import Caution
from tcindex.model.timing.zones import Offsets

if TYPE_CHECKING:
    from sqlalchemy import Connection


@dataclass(frozen=True)
class Dialect:
    title: str
    setup: tuple[str, ...] = ()
    """Statements that make the transaction read-only, and its zone UTC."""
    drivers: tuple[str, ...] = ()
    """For a URL that names none, the first that is installed."""
    comments: Comments = Comments.PLAIN

    def prepare(self, connection: Connection) -> None:
        for statement in self.setup:
            connection.exec_driver_sql(statement)

    def set_zone(self, connection: Connection, zone: tzinfo) -> bool:
        """Set the session's time zone, and return whether the server knows it."""
        return False

    def estimate(self, connection: Connection, query: str) -> int:
        """Return how many rows there may be, or 0 if that is not cheap to learn."""
        return 0

    def conversions(self, columns: Sequence[Any], zone: tzinfo, journal: Journal) -> dict[int, Conversion]:
        """Return conversions for a result's columns, by their places. `zone` is the session's."""
        return {}


def _offset_of(zone: tzinfo) -> str | None:
    """Return a fixed offset as in `+05:30`, or None for a zone whose offset changes."""
    offset = zone.utcoffset(None)
    return None if offset is None else str(timezone(offset)).removeprefix("UTC") or "+00:00"


class _Postgres(Dialect):
    def prepare(self, connection: Connection) -> None:
        super().prepare(connection)
        postgres.register_types(connection)

    def set_zone(self, connection: Connection, zone: tzinfo) -> bool:
        from sqlalchemy.exc import DataError

        # As plain text, an offset would be taken with the opposite sign, as POSIX has it.
        value = f"interval '{offset}' hour to minute" if (offset := _offset_of(zone)) else f"'{zone}'"
        try:
            with connection.begin_nested():
                connection.exec_driver_sql(f"set local time zone {value}")
        except DataError:
            return False
        return True

    def estimate(self, connection: Connection, query: str) -> int:
        plan = connection.exec_driver_sql(f"explain (format json) {query}").scalar_one()
        return int((json.loads(plan) if isinstance(plan, str) else plan)[0]["Plan"]["Plan Rows"])

    def conversions(self, columns: Sequence[Any], zone: tzinfo, journal: Journal) -> dict[int, Conversion]:
        return postgres.conversions(columns, journal)


class _MySQL(Dialect):
    def set_zone(self, connection: Connection, zone: tzinfo) -> bool:
        name = _offset_of(zone) or zone
        # A server knows the names of zones only once its tables of them have been loaded.
        if connection.exec_driver_sql(f"select convert_tz('2000-01-01', '+00:00', '{name}')").scalar_one() is None:
            return False
        connection.exec_driver_sql(f"set time_zone = '{name}'")
        return True

    def conversions(self, columns: Sequence[Any], zone: tzinfo, journal: Journal) -> dict[int, Conversion]:
        known: dict[int, Conversion] = {7: partial(_instants, zone, journal), 11: _clock}
        return {place: known[column[1]] for place, column in enumerate(columns) if column[1] in known}


def _instants(zone: tzinfo, journal: Journal, values: pl.Series) -> pl.Series:
    """Return a TIMESTAMP column as instants. It comes on the session's clock, and as text among dates of zeros."""
    if values.dtype == pl.String:
        values = values.str.to_datetime("%Y-%m-%dT%H:%M:%S%.f", time_unit="us", strict=False)
    micros = values.dt.epoch("us")
    if zone != UTC and micros.count():
        clock = micros.fill_null(strategy="min").to_numpy()
        offsets = Offsets(zone, int(clock.min()), int(clock.max()))
        instants = offsets.instant(clock)
        if (instants != offsets.instant(clock, later=True)).any():
            journal.add(Caution.SERVER_DROPS_OFFSETS, column=values.name)
        micros -= pl.Series(clock - instants)
    return micros.cast(pl.Datetime("us", "UTC"))


def _clock(values: pl.Series) -> pl.Series:
    """Return a TIME column as text. It comes as a duration, but is mostly a time of day."""
    if values.dtype == pl.String:
        return values
    within_a_day = values.dt.total_microseconds().is_between(0, 86_400 * 10**6, closed="left")
    clock = (values + pl.Series([0], dtype=pl.Datetime("us"))).dt.to_string("%H:%M:%S%.f")
    return clock.zip_with(within_a_day.fill_null(True), values.dt.to_string("iso"))


_MYSQL_SETUP = "set time_zone = '+00:00'", "start transaction read only"
_KNOWN = {
    "postgresql": _Postgres(
        "PostgreSQL",
        (
            "set transaction isolation level repeatable read, read only",
            "set local timezone = 'UTC'",
            "set local datestyle = 'ISO'",
            "set local intervalstyle = 'iso_8601'",
            # A scan of a large table would otherwise join another midway, and give equal times in a different order.
            "set local synchronize_seqscans = off",
            # A cursor is otherwise planned for its first rows.
            "set local cursor_tuple_fraction = 1",
        ),
        ("psycopg", "psycopg2"),
        Comments.NESTED,
    ),
    "mysql": _MySQL("MySQL", _MYSQL_SETUP, ("pymysql",), Comments.MYSQL),
    "mariadb": _MySQL("MariaDB", _MYSQL_SETUP, ("pymysql",), Comments.MYSQL),
}


def of(name: str) -> Dialect:
    return _KNOWN.get(name, Dialect(name))


def libpq_defaults(given: Container[str]) -> dict[str, str]:
    """Return settings for a connection to PostgreSQL, apart from those `given` in its URL or in the environment."""
    # Without a limit, a host that does not answer holds a nightly job for minutes.
    unset = "connect_timeout" not in given and "PGCONNECT_TIMEOUT" not in os.environ
    settings = {"connect_timeout": "30"} if unset else {}
    # A database in SQL_ASCII would otherwise give bytes for text.
    if "client_encoding" not in given and "PGCLIENTENCODING" not in os.environ:
        settings["client_encoding"] = "utf8"
    return settings
