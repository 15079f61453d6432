"""OCEL as XML. 2.0 has elements of its own; 1.0 has keys and values, as XES does."""

from __future__ import annotations

import numpy as np
import polars as pl

from tcindex.ingestion.formats.ocel import tables
from tcindex.ingestion.formats.ocel.tables import Ocel
from tcindex.ingestion.formats.xes.xml_tags import Vocabulary, read_tags
from tcindex.ingestion.journal import Journal
from tcindex.ingestion.plan.options import ReadOptions
from tcindex.ingestion.sources.files import Source
from tcindex.model.arrays import Array

_VOCABULARY = Vocabulary(
    {
        "id": "id|object-id|objectId",
        # The standard's own example writes `relationship`.
        "qualifier": "qualifier|relationship",
        "key": "key|name|scope",
        "value": "value",
        "type": "type",
        "time": "time",
    },
    with_text="attribute",
)
# The log holds sections, these hold records such as events, and those hold groups of items.
_SECTION, _RECORD, _GROUP, _ITEM = 1, 2, 3, 4
_NAME, _KEY = pl.col("name"), pl.col("key").str.strip_prefix("ocel:")
_LINK = _NAME.is_in(["relationship", "relobj", "object"])
_FIELDS = {"event": ("id", "activity", "timestamp"), "object": ("id", "type")}


class _Elements:
    """Elements go by their position in the file."""

    def __init__(self, source: Source, options: ReadOptions, journal: Journal) -> None:
        kinds, kind, depth, known = [], [], [], 0
        for tags in read_tags(source, options, journal, "log", _VOCABULARY):
            kinds.append(tags.kinds)
            kind.append(tags.kind.astype(np.uint32) + np.uint32(known))
            depth.append(tags.depth.astype(np.int8))
            known += tags.kinds.height
        self._kinds, self._kind = pl.concat(kinds, rechunk=True), np.concatenate(kind)
        self.depth = np.concatenate(depth)
        self._levels = {level: np.flatnonzero(self.depth == level) for level in (_SECTION, _RECORD, _GROUP, _ITEM)}

    def having(self, test: pl.Expr, among: Array) -> Array:
        """A mask."""
        passes: Array = self._kinds.select(test.fill_null(False)).to_series().to_numpy()
        return passes[self._kind[among]]

    def above(self, elements: Array, level: int) -> Array:
        found: Array = self._levels[level][np.searchsorted(self._levels[level], elements, "right") - 1]
        return found

    def records(self, name: str) -> tuple[Array, Array]:
        """The records of this name, and all that is inside them."""
        records, inside = self._levels[_RECORD], np.flatnonzero(self.depth > _RECORD)
        wanted = self.having(_NAME.eq(name), records)
        return records[wanted], inside[wanted[np.cumsum(self.depth == _RECORD)[inside] - 1]]

    def table(self, elements: Array, records: Array, *columns: str) -> pl.DataFrame:
        """With `row`, the place among the records of the one that each is in."""
        rows = pl.Series("row", np.searchsorted(records, elements, "right") - 1, pl.UInt32)
        return self._kinds.select(columns)[self._kind[elements]].with_columns(rows)


def parse(source: Source, options: ReadOptions, journal: Journal) -> Ocel:
    elements = _Elements(source, options, journal)
    records = np.flatnonzero(elements.depth == _RECORD)
    is_first = not elements.having(_NAME.is_in(list(_FIELDS)) & pl.col("type").is_not_null(), records).any()
    is_first &= not elements.having(_NAME == "object-type", records).any()
    journal.format = f"OCEL {'1.0' if is_first else '2.0'} XML"
    read = _keyed if is_first else _named
    (events, event_values, links), (objects, object_values, object_links) = (read(elements, name) for name in _FIELDS)
    return Ocel(
        events.select("id", activity="type", time="time"),
        event_values.rename({"row": "event"}).select(tables.EVENT_VALUES),
        links.select(event="row", object="id", qualifier="qualifier"),
        objects.select(object="id", type="type"),
        object_values.with_columns(object=objects["id"].gather(object_values["row"])).select(tables.OBJECT_VALUES),
        _listed_types(elements) if is_first else pl.concat(_declared(elements, scope) for scope in _FIELDS),
        object_links.height,
        _defaults(elements) if is_first else tables.table(tables.DEFAULTS),
    )


def _named(elements: _Elements, name: str) -> tuple[pl.DataFrame, pl.DataFrame, pl.DataFrame]:
    """The records of 2.0, their values and their links."""
    records, inside = elements.records(name)
    attributes = inside[elements.having(_NAME == "attribute", inside)]
    values = elements.table(attributes, records, "key", "time", "value", "text", "type")
    return (
        elements.table(records, records, "id", "type", "time"),
        values.select("row", "time", name="key", value=pl.coalesce("value", "text"), kind="type"),
        elements.table(inside[elements.having(_LINK, inside)], records, "id", "qualifier"),
    )


def _declared(elements: _Elements, scope: str) -> pl.DataFrame:
    records, inside = elements.records(f"{scope}-type")
    types = elements.table(records, records, "key").rename({"key": "type"})
    kinds = elements.table(inside, records, "key", "type").rename({"key": "name", "type": "kind"})
    joined = types.join(kinds, on="row", how="left", maintain_order="left_right")
    return joined.with_columns(scope=pl.lit(scope)).select(tables.DECLARED)


def _keyed(elements: _Elements, name: str) -> tuple[pl.DataFrame, pl.DataFrame, pl.DataFrame]:
    """Likewise for 1.0."""
    records, inside = elements.records(name)
    groups, nested = elements.above(inside, _GROUP), elements.depth[inside] > _GROUP
    is_field = elements.having(_KEY.is_in(_FIELDS[name]), inside) & ~nested
    is_link = elements.having(_KEY == "omap", groups)
    fields = elements.table(inside[is_field], records, "key", "value")
    own = elements.table(records, records, "name").select("row")
    for key, column in zip(_FIELDS[name], ("id", "type", "time"), strict=False):
        given = fields.filter(_KEY.eq(key)).unique("row", keep="last").select("row", pl.col("value").alias(column))
        own = own.join(given, on="row", how="left", maintain_order="left")

    in_map = elements.having(_KEY.is_in(["vmap", "ovmap"]), groups)
    valued = elements.having(pl.col("value").is_not_null(), inside) & ~is_field & ~is_link
    # What is nested in an attribute, such as the items of a list, is part of its value.
    owners, mapped = groups[valued], (in_map & nested)[valued]
    owners[mapped] = elements.above(inside[valued][mapped], _ITEM)
    # But what is nested in one that has a value only describes it.
    counts = (owners == inside[valued]) | elements.having(pl.col("value").is_null(), owners)
    owners, valued[valued] = owners[counts], counts
    values = elements.table(owners, records, "key", "name").with_columns(
        elements.table(inside[valued], records, "value")["value"], owner=pl.Series(owners)
    )
    if values["owner"].is_duplicated().any():
        values = values.group_by("owner", "row", "key", "name", maintain_order=True).agg(pl.col("value").str.join("; "))
    return (
        own,
        values.select("row", "value", name="key", kind="name", time=pl.lit(None, pl.String)),
        elements.table(inside[is_link & nested], records, "value", "qualifier").rename({"value": "id"}),
    )


def _defaults(elements: _Elements) -> pl.DataFrame:
    sections, inside = np.flatnonzero(elements.depth == _SECTION), np.flatnonzero(elements.depth > _SECTION)
    is_global = _NAME.eq("global") & _KEY.is_in(list(_FIELDS))
    inside = inside[elements.having(is_global, elements.above(inside, _SECTION))]
    in_map = elements.having(_KEY.is_in(["vmap", "ovmap"]), elements.above(inside, _RECORD))
    inside = inside[elements.depth[inside] == _RECORD + in_map]
    given = elements.table(inside, sections, "key", "value", "name")
    scopes = elements.table(sections, sections, "key")["key"].gather(given["row"])
    return given.select(scope=scopes, name="key", value="value", kind="name")


def _listed_types(elements: _Elements) -> pl.DataFrame:
    records, inside = elements.records("list")
    inside = inside[elements.having(_KEY == "object-types", elements.above(inside, _RECORD))]
    return tables.object_types(elements.table(inside, records, "value")["value"].to_list())
