"""OCEL 1.0 as a table: a row for each event, and for each type a column that lists its objects."""

from __future__ import annotations

import ast
import json
import re
import warnings
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np
import polars as pl

from tcindex.errors import Error, listed, shown
from tcindex.ingestion.batch import BadRow, Batch, column_names
from tcindex.ingestion.formats.ocel import tables
from tcindex.ingestion.formats.ocel.naming import EVENT, earlier_keys
from tcindex.ingestion.formats.ocel.tables import Ocel, table
from tcindex.ingestion.journal import Journal
from tcindex.ingestion.plan.options import ReadOptions
from tcindex.ingestion.values.cells import text_of
from tcindex.ingestion.values.compounds import resolved
from tcindex.ingestion.values.names import POSSIBLE, is_row_index, rank

PREFIX = "ocel:type:"
_QUOTED = r"""'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*\""""
_BARE = r"""[^\s'",.\[\]{}()][^\s'",\[\]{}()]*"""
# As Python, JSON and NumPy write lists. The last puts no commas between texts.
_ITEMS = rf"(?:(?:{_QUOTED})\s*,?\s*|{_BARE}\s*,\s*)*(?:{_BARE}\s*)?"
_LIST = rf"^(?:\[\s*{_ITEMS}\]|\{{\s*{_ITEMS}\}}|\(\s*{_ITEMS}\))$"
_NO_SINGLE_ID = r"^[\[{(]|[,;]"
_NOTHING = ["", "nan", "NaN", "None", "null", "NULL", "NA", "set()"]
_NOT_A_LIST = "is not a list of object ids, such as ['o1', 'o2']"


def _standard(name: str) -> str:
    """The standard's names are in lower case. A type's is its own."""
    return re.sub(r"(?i)^ocel:(?:type:|\w+$)", lambda match: match[0].lower(), name)


def is_ocel(header: list[str], options: ReadOptions) -> bool:
    """With a column for the case, a table has been flattened already, unless earlier logs had it as an attribute."""
    if options.object_type:
        return True
    if case := resolved(options.columns.get("case", ""), header):
        earlier = {PREFIX + name for name in options.earlier.get("object_type", [])}
        return all(_standard(name).startswith(PREFIX) for name in case) and bool(earlier & {*map(_standard, header)})
    attributes = {name for origin, name in earlier_keys(options) if origin == EVENT}
    return all(rank("case", name) in (None, POSSIBLE) or name in attributes for name in header)


def without_lists_as_cases(batches: Iterable[Batch], options: ReadOptions, file: str) -> Iterator[Batch]:
    for rows in batches:
        for name in resolved(options.columns.get("case", ""), rows.columns):
            cells = text_of(rows.columns[name], name)
            if _standard(name).startswith(PREFIX) and cells.str.contains(r"^\s*[\[{(]").any():
                raise Error(
                    f"{file}: {shown(name)} holds lists of objects, which cannot be cases. "
                    f"Pass --object-type {shown(name[len(PREFIX) :])} instead of --case."
                )
        yield rows


def parse(batches: Iterable[Batch], journal: Journal) -> Ocel:
    events, values, links, places, broken = [], [table(tables.EVENT_VALUES)], [], [], []
    count = 0
    for rows in batches:
        broken += rows.broken
        names = column_names(map(_standard, rows.columns), journal.name)
        columns = {name: text_of(cells, name, True) for name, cells in zip(names, rows.columns.values(), strict=True)}
        numbers, unit = rows.numbers(np.arange(rows.height)), rows.unit
        types = [name for name in columns if name.startswith(PREFIX)]
        ids = {name: _ids(columns[name]) for name in types}
        bad = pl.select(pl.any_horizontal(own.is_null() for own in ids.values())).to_series()
        for row in bad.arg_true():
            name = next(name for name in types if ids[name][row] is None)
            content = ",".join(cells[row] or "" for cells in columns.values())
            broken.append(
                BadRow(journal.name, f"{unit} {numbers[row]}", name, columns[name][row], _NOT_A_LIST, content)
            )
        columns = {name: cells.filter(~bad) for name, cells in columns.items() if name not in types}
        event = pl.int_range(count, count := count + int((~bad).sum()), dtype=pl.UInt32, eager=True)
        own = {role: columns.pop(_column(role, columns, journal.name)) for role in ("activity", "timestamp")}
        named = columns.pop("ocel:eid" if "ocel:eid" in columns else "ocel:id", own["activity"].clear(len(event)))
        events.append(pl.DataFrame({"id": named, "activity": own["activity"], "time": own["timestamp"]}))
        places.append(pl.Series(numbers, dtype=pl.Int64).filter(~bad))
        none = pl.lit(None, pl.String)
        for name, cells in columns.items():
            if not is_row_index(name):
                given = pl.DataFrame({"event": event, "value": cells}).drop_nulls()
                values.append(given.select("event", name=pl.lit(name), value="value", kind=none))
        for name in types:
            given = pl.DataFrame({"event": event, "object": ids[name].filter(~bad)})
            given = given.explode("object", empty_as_null=False).drop_nulls()
            links.append(given.with_columns(qualifier=none, type=pl.lit(name.removeprefix(PREFIX))))
    # Without its brackets, a skipped row shows which cases it may belong to.
    broken = [replace(row, content=re.sub(r"[\[\]]", "", row.content)) for row in broken]
    linked = pl.concat(links, rechunk=True)
    return Ocel(
        pl.concat(events, rechunk=True),
        pl.concat(values, rechunk=True),
        linked,
        linked.select(tables.OBJECTS).unique(maintain_order=True),
        declared=tables.object_types([name.removeprefix(PREFIX) for name in types]),
        places=pl.concat(places),
        unit=unit,
        formatted=rows.formatted,
        decimal_comma=rows.decimal_comma,
        broken=sorted(broken, key=lambda row: int(row.place.split()[1])),
    )


def _column(role: str, columns: dict[str, pl.Series], file: str) -> str:
    """The standard's, or else the only one that is named like it."""
    ranks = {name: found for name in columns if (found := rank(role, name.removeprefix("ocel:"))) is not None}
    best = [name for name, found in ranks.items() if found == min(ranks.values())]
    for names in ([f"ocel:{role}"], best):
        if len(names) == 1 and names[0] in columns:
            return names[0]
    raise Error(
        f"{file} lists objects as OCEL does, but has no 'ocel:{role}' among {listed(columns)}. Rename its column."
    )


def _ids(cells: pl.Series) -> pl.Series:
    """A list for each cell, or null if it cannot be read."""
    cell, item = pl.col("cell"), pl.element()
    text = cells.fill_null("").str.strip_chars().str.replace_all(rf"np\.\w+\(({_QUOTED}|{_BARE})\)", "$1")
    items = cell.str.extract_all(f"{_QUOTED}|{_BARE}").list.eval(item.filter(~item.is_in(_NOTHING)))
    unquoted = pl.when(item.str.contains("^['\"]")).then(item.str.slice(1).str.head(-1)).otherwise(item)
    frame = text.replace(_NOTHING, "[]").to_frame("cell")
    lists = frame.select(
        pl.when(cell.str.contains(_LIST))
        .then(items.list.eval(unquoted))
        .when(~cell.str.contains(_NO_SINGLE_ID))
        .then(pl.concat_list(cell))
    ).to_series()
    escaped = frame.select(cell.str.contains("\\", literal=True) & cell.str.contains(_LIST)).to_series()
    if not escaped.any():
        return lists
    mended = pl.Series(list(map(_unescaped, frame.filter(escaped).select(items).to_series())), dtype=lists.dtype)
    return mended.gather((escaped.cum_sum().cast(pl.Int64) - 1).clip(0)).zip_with(escaped, lists)


def _unescaped(items: Iterable[str]) -> list[str] | None:
    """Each item is one quoted text or one word, so nothing is evaluated."""
    try:
        with warnings.catch_warnings(action="error"):
            ids = [_literal(item) if item[0] in "'\"" else item for item in items]
        "".join(ids).encode()
    except (SyntaxError, ValueError):
        return None
    return ids


def _literal(quoted: str) -> str:
    try:
        return str(json.loads(quoted))
    except ValueError:
        return str(ast.literal_eval(quoted))
