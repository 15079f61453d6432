"""Refuses a query over files whose cast to a time without a zone would move an event, by dropping its offset."""

from __future__ import annotations

import re

import duckdb

from tcindex.errors import Error
from tcindex.ingestion.journal import Journal
from tcindex.ingestion.queries.parse_tree import CAST_GUARD, Usage
from tcindex.ingestion.remarks import Caution

_OFFSET = r"(?:[Zz]|[+-][0-9]{2}(?::?[0-9]{2}){0,2})"
_CLOCK_WITH_ZONE = rf"[0-9]:[0-9]{{2}}(?:\.[0-9]+)?(?: ?{_OFFSET}| [A-Za-z][A-Za-z0-9/_+-]{{2,}})\s*$"
WITH_OFFSET = rf"{_CLOCK_WITH_ZONE}|^[+-][0-9]{{2}}:?[0-9]{{2}}$"
"""Text that ends in an offset or a zone. An offset may also have a column of its own."""

# An offset is needless if it is that of the query's zone, other than in the second pass of an hour that repeats.
_MACROS = f"""
    create macro tcindex_is_local(written) as coalesce(
        try_cast(written as timestamptz)::timestamp = try_cast(written as timestamp)
        and (try_cast(written as timestamptz) - interval 1 hour)::timestamp <> try_cast(written as timestamp),
        false
    );
    create macro {CAST_GUARD}(operand) as case
        when typeof(operand) = 'VARCHAR'
            and regexp_matches(operand::varchar, '{_CLOCK_WITH_ZONE}')
            and not tcindex_is_local(operand::varchar)
        then error('{CAST_GUARD} ' || operand::varchar)
        else operand
    end
"""
_ADVICE = "Cast it to timestamptz, which keeps the offset, or select it as it is."


def check_casts(database: duckdb.DuckDBPyConnection, usage: Usage, columns: list[str], journal: Journal) -> None:
    """Run the query with a guard in each cast, since only the values tell whether a cast does harm.

    `columns` are those that hold offsets. Where the guarded query cannot be run, they get a warning.
    """
    if usage.guarded:
        database.execute(_MACROS)
        try:
            database.sql(usage.guarded).aggregate("max(hash(columns(*)))").fetchall()
            return
        except duckdb.Error as error:
            if found := re.search(rf"Error: {CAST_GUARD} (.*)", str(error)):
                raise Error(
                    f"--query casts {found[1]} to a time without a zone, which would drop its offset. {_ADVICE}"
                ) from None
    journal.add(Caution.CAST_MAY_DROP_OFFSET, columns=columns, advice=_ADVICE)
