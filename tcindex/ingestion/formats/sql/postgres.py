"""Reads PostgreSQL's values from the server's own text.

That is quicker than through Python's types, which also have no month, no infinity and no year after 9999.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from functools import partial
from importlib import import_module
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import polars as pl

from tcindex.errors import Error, shown
from tcindex.ingestion.formats.sql.rows import Conversion
from tcindex.ingestion.journal import Journal
from tcindex.ingestion.remarks import Note
from tcindex.model.timing.times import DAY, EARLIEST, LATEST

if TYPE_CHECKING:
    from sqlalchemy import Connection

# The types' object ids.
_DATE, _TIME, _TIMESTAMP, _TIMESTAMPTZ, _INTERVAL = 1082, 1083, 1114, 1184, 1186
_NUMERIC, _MONEY, _UUID, _JSON, _JSONB = 1700, 790, 2950, 114, 3802
_AS_TEXT = _DATE, _TIME, _TIMESTAMP, _TIMESTAMPTZ, _INTERVAL, _NUMERIC, _UUID, _JSON, _JSONB
# The drivers know no array of an enum or a domain, and psycopg2 reads the others' items in its own way.
_ARRAYS = f"""
    select typarray, coalesce(nullif(typbasetype, 0), oid), typdelim::text from pg_catalog.pg_type
    where typarray <> 0 and (typtype in ('e', 'd') or typname = 'citext' or oid in {(*_AS_TEXT, _MONEY)})
"""
_INSTANT = re.compile(r"([0-9]{4,5})(-..-.. [0-9:.]+)([+-])([0-9:]+)( BC)?")


class _Array(NamedTuple):
    oid: int
    item: int
    delimiter: str


def register_types(connection: Connection) -> None:
    """Have the driver give the server's text for the types that `conversions` reads, and a list for every array."""
    arrays = [_Array(*row) for row in connection.exec_driver_sql(_ARRAYS)]
    amount = partial(_amount, connection.exec_driver_sql("select scale(0::money::numeric)").scalar_one())
    if connection.dialect.driver == "psycopg":
        _register_with_psycopg(connection.connection.driver_connection, arrays, amount)
    elif connection.dialect.driver == "psycopg2":
        _register_with_psycopg2(connection.connection.driver_connection, arrays, amount)


def _register_with_psycopg(connection: Any, arrays: list[_Array], amount: Callable[[str], str]) -> None:
    from psycopg.abc import Buffer
    from psycopg.adapt import Loader
    from psycopg.types import TypeInfo
    from psycopg.types.array import register_array
    from psycopg.types.string import TextLoader

    class MoneyLoader(Loader):
        def load(self, data: Buffer) -> str:
            return amount(bytes(data).decode(errors="ignore"))

    for kind in _AS_TEXT:
        connection.adapters.register_loader(kind, TextLoader)
    connection.adapters.register_loader(_MONEY, MoneyLoader)
    for array in arrays:
        register_array(TypeInfo("item", array.item, array.oid, delimiter=array.delimiter), connection)


def _register_with_psycopg2(connection: Any, arrays: list[_Array], amount: Callable[[str], str]) -> None:
    types = import_module("psycopg2.extensions")
    text = types.new_type(_AS_TEXT, "TEXT", lambda value, _: value)
    money = types.new_type((_MONEY,), "MONEY", lambda value, _: value and amount(value))
    readers = types.string_types | dict.fromkeys(_AS_TEXT, text) | {_MONEY: money}
    lists = [types.new_array_type((array.oid,), "ARRAY", readers.get(array.item, text)) for array in arrays]
    for reader in (text, money, *lists):
        types.register_type(reader, connection)


def _amount(scale: int, money: str) -> str:
    """Return money as a plain number. The server writes it for its locale, always with `scale` decimals.

    >>> _amount(2, "-$1,234.50"), _amount(2, "(1.200,00 €)"), _amount(0, "￥1,200"), _amount(3, "د.ك. 0.050")
    ('-1234.50', '-1200', '1200', '0.050')
    """
    whole, fraction = divmod(int(re.sub("[^0-9]", "", money)), 10**scale)
    sign = "-" if re.search("[-−(]", money) else ""
    return f"{sign}{whole}.{fraction:0{scale}}" if fraction else f"{sign}{whole}"


def conversions(columns: Sequence[Any], journal: Journal) -> dict[int, Conversion]:
    """Return, by their places, what turns the text of a result's columns into their values."""
    known: dict[int, Conversion] = {
        _NUMERIC: _decimals,
        _JSON: _json,
        _JSONB: _json,
        _DATE: partial(_local_times, pl.Date(), "%Y-%m-%d", journal),
        _TIMESTAMP: partial(_local_times, pl.Datetime("us"), "%Y-%m-%d %H:%M:%S%.f", journal),
        _TIMESTAMPTZ: partial(_instants, journal),
    }
    return {place: known[column[1]] for place, column in enumerate(columns) if column[1] in known}


def _json(values: pl.Series) -> pl.Series:
    """Return JSON with every digit kept. A lone string, as from `body -> 'id'`, loses its quotes."""
    is_string = values.str.contains(r'(?s)^".*"$').fill_null(False)
    return values.str.json_path_match("$").zip_with(is_string, values.replace("null", None))


def _decimals(values: pl.Series) -> pl.Series:
    return values.str.replace(r"\.0+$", "").replace("NaN", None)


def _local_times(kind: Any, pattern: str, journal: Journal, values: pl.Series) -> pl.Series:
    if values.dtype != pl.String:
        return values
    times = values.str.strptime(kind, pattern, strict=False, cache=False)
    for text in _unread(values, times, journal):
        raise _out_of_range(text, values, journal)
    return times


def _instants(journal: Journal, values: pl.Series) -> pl.Series:
    """Return times with offsets as instants. One that only its offset puts outside the years 1 to 9999 is moved in."""
    if values.dtype != pl.String:
        return values
    micros = values.str.to_datetime("%Y-%m-%d %H:%M:%S%.f%#z", time_unit="us", strict=False, cache=False).dt.epoch("us")
    if rare := {text: _rare_instant(text) for text in _unread(values, micros, journal)}:
        micros = micros.fill_null(values.replace_strict(rare, default=None, return_dtype=pl.Int64))
    for text in values.filter(micros.is_between(EARLIEST - DAY, LATEST + DAY).not_()):
        raise _out_of_range(text, values, journal)
    if not micros.is_between(EARLIEST, LATEST).all():
        journal.add(Note.TIMES_MOVED_IN, column=values.name)
    return micros.clip(EARLIEST, LATEST).cast(pl.Datetime("us", "UTC"))


def _rare_instant(text: str) -> int:
    """Return the microseconds of a time in a year that Polars does not read, or with seconds in its offset.

    >>> _rare_instant("1970-01-01 00:19:33+00:19:32"), _rare_instant("0001-12-31 19:00:00-05 BC") == EARLIEST
    (1000000, True)
    """
    if not (parts := _INSTANT.fullmatch(text)):
        return 2 * LATEST
    year, rest, sign, offset, before_christ = parts.groups()
    local = np.datetime64(f"{1 - int(year) if before_christ else int(year):04}{rest}", "us")
    seconds = sum(int(part) * unit for part, unit in zip(offset.split(":"), (3600, 60, 1), strict=False))
    return int(local.astype(np.int64)) - int(f"{sign}{seconds}") * 10**6


def _unread(values: pl.Series, times: pl.Series, journal: Journal) -> list[str]:
    """Return the distinct texts that gave no time, apart from infinity, which gets a note."""
    texts = values.filter(times.is_null()).drop_nulls().unique()
    if (endless := texts.str.ends_with("infinity")).any():
        journal.add(Note.INFINITY, column=values.name)
    return texts.filter(~endless).to_list()


def _out_of_range(text: str, values: pl.Series, journal: Journal) -> Error:
    return Error(
        f"{journal.name}: {shown(values.name)} holds {text}, which is out of range. "
        "Correct it, or leave it out in --query."
    )
