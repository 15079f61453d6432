"""Parses OCEL 2.0 as SQLite, which has general tables, and one of attributes for each type."""

from __future__ import annotations

import sqlite3
from collections.abc import Iterator
from itertools import chain

import polars as pl

from tcindex.errors import Error, listed, shown
from tcindex.ingestion import batch
from tcindex.ingestion.formats.ocel import tables
from tcindex.ingestion.formats.ocel.tables import Ocel, table
from tcindex.ingestion.formats.sql.sqlite import opened
from tcindex.ingestion.formats.sql.statements import quoted
from tcindex.ingestion.journal import Journal
from tcindex.ingestion.plan.options import ReadOptions
from tcindex.ingestion.remarks import Caution
from tcindex.ingestion.sources.files import Source

_CHANGED = "ocel_changed_field"
# Writers leave more bookkeeping columns than the standard has.
_NO_ATTRIBUTE = ("ocel_", "ocel:", "@@")


class _Database:
    def __init__(self, connection: sqlite3.Connection, journal: Journal) -> None:
        self._connection, self.journal = connection, journal

    def kinds(self, name: str) -> dict[str, str]:
        """Return the declared type of each column, or nothing if there is no such table."""
        return dict(self._connection.execute("SELECT name, type FROM pragma_table_info(?)", [name]))

    def height(self, name: str) -> int:
        return self._connection.execute(f"SELECT count(*) FROM {quoted(name)}").fetchone()[0] if self.kinds(name) else 0

    def read(self, name: str, *needed: str, optional: tuple[str, ...] = ()) -> pl.DataFrame:
        columns = [own.lower() if own.lower().startswith(_NO_ATTRIBUTE) else own for own in self.kinds(name)]
        if lacking := [column for column in needed if column not in columns]:
            what = f"column {listed(lacking)} in its table {shown(name)}" if columns else f"table {shown(name)}"
            raise Error(
                f"{self.journal.name} is an object-centric log (OCEL), but has no {what}. "
                "Export it again, or read it with --query."
            )
        # An index would give the rows in another order than the file's.
        rows = self._connection.execute(f"SELECT * FROM {quoted(name)} NOT INDEXED")
        parts, width = list[pl.DataFrame](), len(rows.description)
        while not parts or parts[-1].height:
            cells = list(chain.from_iterable(rows.fetchmany(batch.most_rows(width * 50))))
            parts.append(pl.DataFrame({own: tables.texts(cells[at::width]) for at, own in enumerate(columns)}))
        blanks = (pl.lit(None, pl.String).alias(own) for own in optional if own not in columns)
        return pl.concat(parts, rechunk=True).with_columns(blanks)

    def of_types(self, scope: str, used: pl.Series) -> Iterator[tuple[pl.DataFrame, dict[str, str]]]:
        """Yield each type's table, and the kinds of its attributes."""
        mapped = self.read(f"{scope}_map_type", "ocel_type", "ocel_type_map")
        mapped = mapped.filter(pl.col("ocel_type").is_in(used.implode()))
        for suffix in mapped["ocel_type_map"].unique(maintain_order=True):
            kinds = self.kinds(name := f"{scope}_{suffix}")
            rows = self.read(name, "ocel_id", optional=("ocel_time", "ocel:timestamp", _CHANGED))
            yield (
                rows.with_columns(ocel_time=pl.coalesce("ocel_time", "ocel:timestamp")),
                {own: kind for own, kind in kinds.items() if not own.lower().startswith(_NO_ATTRIBUTE)},
            )


def is_ocel(source: Source) -> bool:
    with opened(source, Journal(source.name)) as connection:
        names = {name for (name,) in connection.execute("SELECT lower(name) FROM sqlite_master")}
    return len(names & {"event_map_type", "object_map_type", "event_object"}) > 1


def parse(source: Source, options: ReadOptions, journal: Journal) -> Ocel:
    journal.format = "OCEL 2.0 SQLite"
    with opened(source, journal) as connection:
        return _log(_Database(connection, journal))


def _log(database: _Database) -> Ocel:
    events, event_values = _events(database)
    links = database.read("event_object", "ocel_event_id", "ocel_object_id", optional=("ocel_qualifier",))
    links = links.select(id="ocel_event_id", object="ocel_object_id", qualifier="ocel_qualifier")
    rows = events.select("id").with_row_index("event")
    links = links.join(rows, on="id", how="left", maintain_order="left")
    if len(unknown := links.filter(pl.col("event").is_null())["id"].unique(maintain_order=True)):
        database.journal.add(Caution.UNKNOWN_EVENTS, ids=list(unknown))
    objects = database.read("object", "ocel_id", "ocel_type").select(object="ocel_id", type="ocel_type")
    types = database.read("object_map_type", "ocel_type")["ocel_type"].to_list()
    return Ocel(
        events,
        event_values.join(rows, on="id", maintain_order="left").select(tables.EVENT_VALUES),
        links.drop_nulls("event").select(tables.LINKS),
        objects,
        pl.concat([table(tables.OBJECT_VALUES), *_object_values(database, objects["type"].unique())]),
        tables.object_types(types),
        database.height("object_object"),
    )


def _values(rows: pl.DataFrame, name: str, kind: str) -> pl.DataFrame:
    # By `rows[name]`, since `pl.col` would take a name such as `*` for a pattern.
    return rows.select(id="ocel_id", name=pl.lit(name), time="ocel_time", kind=pl.lit(kind)).with_columns(
        value=rows[name]
    )


def _events(database: _Database) -> tuple[pl.DataFrame, pl.DataFrame]:
    events = database.read("event", "ocel_id", "ocel_type").select(id="ocel_id", activity="ocel_type")
    times, values = [table(("id", "time"))], [table(("id", "name", "time", "kind", "value"))]
    for rows, kinds in database.of_types("event", events["activity"].unique()):
        times.append(rows.select(id="ocel_id", time="ocel_time"))
        values += [_values(rows, name, kind).drop_nulls("value") for name, kind in kinds.items()]
    events = events.join(pl.concat(times), on="id", how="left", maintain_order="left")
    if events["id"].is_duplicated().any():
        events = events.unique(maintain_order=True)
        if len(repeated := events["id"].filter(events["id"].is_duplicated()).drop_nulls()):
            raise Error(
                f"{database.journal.name}: different events have the id {shown(repeated[0])}, so their objects cannot "
                "be told apart. Give each event an id of its own."
            )
    return events, pl.concat(values)


def _object_values(database: _Database, types: pl.Series) -> Iterator[pl.DataFrame]:
    """Yield the values of the objects' attributes, each with its time.

    A row that names a changed field gives only that, if need be as NULL. Any other gives all that it has.
    """
    for rows, kinds in database.of_types("object", types):
        changed = rows[_CHANGED].str.strip_chars().str.to_lowercase().replace("", None)
        known = changed.is_in([name.lower() for name in kinds]).fill_null(False)
        if len(unknown := changed.filter(~known).drop_nulls().unique(maintain_order=True)):
            database.journal.add(Caution.UNKNOWN_CHANGED_FIELD, field=_CHANGED, values=list(unknown))
        for name, kind in kinds.items():
            given = changed.eq_missing(name.lower()) | (~known & rows[name].is_not_null())
            yield _values(rows, name, kind).filter(given).rename({"id": "object"}).select(tables.OBJECT_VALUES)
