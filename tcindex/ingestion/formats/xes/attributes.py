"""The attributes of XES elements, as columns of text."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import polars as pl

from tcindex.ingestion.batch import check_width
from tcindex.ingestion.formats.xes.xml_tags import Tags
from tcindex.model.arrays import Array, changes, narrowed

NONE = -1
TYPED = ("float", "int", "date", "boolean", "id")
# How pandas, R and databases spell an empty cell. In a <string> these are values like any other.
_MISSING = r"(?i)^\s*(?:[+-]?nan|nat|na|n/a|#n/a|<na>|na_[a-z]+_|null|none|nil|undefined|\\n|[-?.])?\s*$"


class Attributes(NamedTuple):
    columns: dict[str, pl.Series]
    former: dict[str, pl.Series]
    """The columns that may differ when values are taken to the letter and lists lose repeats, as they once did."""


def _meant(kinds: pl.DataFrame) -> pl.Series:
    """The value of each kind of tag. It is empty if the tag says that there is none, so that no default fills it."""
    name, value = pl.col("name"), pl.col("value")
    return kinds.select(
        pl.when(name.is_in(TYPED) & value.str.contains(_MISSING))
        .then(pl.lit(""))
        .when((name == "boolean") & value.str.contains(r"^\s*[01]\s*$"))
        .then(value.str.contains("1", literal=True).cast(pl.String))
        .otherwise(value)
    ).to_series()


class Piece:
    """Elements go by their position among the piece's opening tags."""

    def __init__(self, tags: Tags, file: str) -> None:
        self.tags, self.file = tags, file
        keys = tags.kinds["key"].str.strip_chars().replace("", None)
        self._keys = keys.drop_nulls().unique(maintain_order=True)
        self._key_of = keys.cast(pl.Enum(self._keys)).to_physical().cast(pl.Int64).fill_null(NONE).to_numpy()
        self._valued = (keys.is_not_null() & tags.kinds["value"].is_not_null()).to_numpy()[tags.kind]
        self._values = _meant(tags.kinds)
        self._reworded = self._values.ne_missing(tags.kinds["value"]).to_numpy()
        self._levels = [np.flatnonzero(tags.depth == depth) for depth in range(tags.depth.max(initial=0) + 1)]

    def named(self, name: str, depths: tuple[int, ...]) -> Array:
        found = self.tags.named(name)
        return found[np.isin(self.tags.depth[found], depths)]

    def globals(self, scope: str) -> Array:
        found = self.named("global", (1,))
        return found[(self.tags.kinds["key"].gather(self.tags.kind[found]).fill_null("event") == scope).to_numpy()]

    def parents(self, elements: Array) -> Array:
        parents = np.full(len(elements), NONE)
        depths = self.tags.depth[elements]
        for depth, level in enumerate(self._levels[:-1], 1):
            here = depths == depth
            parents[here] = np.append(level, NONE)[np.searchsorted(level, elements[here]) - 1]
        return parents

    def attributes_of(self, owners: Array) -> Attributes:
        """One column per key. A nested attribute is `outer.inner`; the values of a list are joined."""
        if not len(owners):
            return Attributes({}, {})
        tags, names = self.tags, self._keys.to_list()
        row_of, path_of = np.full((2, len(tags.kind) + 1), NONE, np.int32)
        row_of[owners] = np.arange(len(owners))
        is_event = (tags.kinds["name"] == "event").to_numpy()
        is_list = (tags.kinds["name"] == "list").to_numpy()
        listed = np.zeros(len(tags.kind), bool)
        found = []
        for depth in range(int(tags.depth[owners].min()) + 1, len(self._levels)):
            level, above = self._levels[depth], self._levels[depth - 1]
            parent = np.append(above, NONE)[np.searchsorted(above, level) - 1]
            inside = (row_of[parent] != NONE) & ~is_event[tags.kind[level]]
            level, parent = level[inside], parent[inside]
            row_of[level] = row_of[parent]
            if is_list.any():
                listed[level] = listed[parent] | is_list[tags.kind[parent]]
            path_of[level] = self._paths(path_of[parent], self._key_of[tags.kind[level]], names)
            found.append(level[self._valued[level]])
        elements = np.sort(np.concatenate([np.zeros(0, np.int64), *found]), kind="stable")
        if not len(elements):
            return Attributes({}, {})
        elements = elements[np.argsort(narrowed(path_of[elements]), kind="stable")]
        starts = np.flatnonzero(changes(path_of[elements]))
        check_width(len(starts), self.file)
        columns, former = {}, {}
        for some in np.split(elements, starts[1:]):
            name, rows, kinds = names[path_of[some[0]]], row_of[some], tags.kind[some]
            values, repeated = self._values.gather(kinds), not changes(rows).all()
            columns[name] = _column(rows, values.replace("", None) if repeated else values, listed[some], len(owners))
            if repeated or self._reworded[kinds].any():
                former[name] = _column(rows, tags.kinds["value"].gather(kinds), np.zeros(len(rows), bool), len(owners))
        return Attributes(columns, former)

    def _paths(self, outer: Array, key: Array, names: list[str]) -> Array:
        """Number the names of these attributes, adding nested ones to `names`. `<values>` adds no level."""
        paths = np.where(key == NONE, outer, key)
        nested = np.flatnonzero((outer != NONE) & (key != NONE))
        pairs, inverse = np.unique(outer[nested].astype(np.int64) << 32 | key[nested], return_inverse=True)
        check_width(len(pairs), self.file)
        paths[nested] = len(names) + inverse
        names += [f"{names[pair >> 32]}.{names[pair & 0xFFFFFFFF]}" for pair in pairs.tolist()]
        return paths


def _column(rows: Array, values: pl.Series, listed: Array, height: int) -> pl.Series:
    """The items of a list all count. Outside one, an attribute that is written twice counts once."""
    if not changes(rows).all():
        items = pl.DataFrame({"row": rows, "value": values, "listed": listed})
        items = items.filter(pl.col("listed") | pl.struct("row", "value").is_first_distinct())
        joined = items.group_by("row", maintain_order=True).agg(pl.col("value").str.join("; "))
        rows, values = joined["row"].to_numpy(), joined["value"]
    if len(rows) == height:
        return values
    at = np.full(height, len(values))
    at[rows] = np.arange(len(rows))
    return values.extend_constant(None, 1).gather(at)
