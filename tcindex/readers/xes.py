"""XES logs (IEEE 1849), streamed a few thousand traces at a time."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import polars as pl

from tcindex.model.arrays import Array, changes, narrowed
from tcindex.readers.batch import Batch, check_width
from tcindex.readers.options import FileSummary, ReadOptions, note
from tcindex.readers.roles import REQUIRED, XES_NAMES
from tcindex.readers.sources import Source
from tcindex.readers.xml_tags import Tags, read_tags

_ESSENTIAL = XES_NAMES[: len(REQUIRED)]
# What writers put as a global's value when they have no default in mind.
_PLACEHOLDERS = {"", "unknown", "__invalid__", "default", "string", "name", "resource", "none"}
_NONE = -1


def read_xes(source: Source, options: ReadOptions, summary: FileSummary) -> Iterator[Batch]:
    summary.format = "XES"
    defaults: dict[str, str] = {}
    empty_traces = shared_names = 0
    for tags in read_tags(source, options, summary, root="log", unit="trace"):
        piece = _Piece(tags, source.name)
        for scope, prefix in (("trace", "case:"), ("event", "")):
            for key, values in piece.attributes_of(piece.globals(scope)).items():
                value = values.drop_nulls().last()
                if prefix + key not in _ESSENTIAL and str(value).lower() not in (*_PLACEHOLDERS, key.lower()):
                    defaults[prefix + key] = str(value)

        events, traces = piece.named("event", (1, 2)), piece.named("trace", (1,))
        # An event is in the log itself, or in the last trace opened before it.
        in_trace = np.isin(piece.parents(events), traces)
        wanted = in_trace | (tags.depth[events] == 1)
        trace_of = pl.Series(np.where(in_trace, np.searchsorted(traces, events) - 1, _NONE)[wanted]).replace(
            _NONE, None
        )
        events = events[wanted]
        empty_traces += len(traces) - trace_of.drop_nulls().n_unique()

        columns = piece.attributes_of(events)
        for key, values in piece.attributes_of(traces).items():
            if key == "concept:name":
                shared_names += values.count() - values.drop_nulls().n_unique()
            inherited = values.gather(trace_of)
            columns[f"case:{key}"] = (
                columns[f"case:{key}"].fill_null(inherited) if f"case:{key}" in columns else inherited
            )
        blank = pl.repeat(None, len(events), dtype=pl.String, eager=True)
        for key, value in defaults.items():
            if columns.get(key, blank).has_nulls():
                columns[key] = columns.get(key, blank).fill_null(value)
                note(summary, f"where {key} is missing, it has the log's global default, {value}")
        if len(events):
            yield Batch(columns, tags.line[events].take, normal=tags.ascii)
    if empty_traces:
        note(summary, f"empty traces, which have no events and so make no case: {empty_traces:,}")
    if shared_names:
        note(summary, f"traces that repeat another's name, and so join its case: {shared_names:,}")


class _Piece:
    """Elements go by their position among the piece's opening tags."""

    def __init__(self, tags: Tags, file: str) -> None:
        self.tags, self.file = tags, file
        keys = tags.kinds["key"].str.strip_chars().replace("", None)
        self._keys = keys.drop_nulls().unique(maintain_order=True)
        self._key_of = keys.cast(pl.Enum(self._keys)).to_physical().cast(pl.Int64).fill_null(_NONE).to_numpy()
        self._valued = (keys.is_not_null() & tags.kinds["value"].is_not_null()).to_numpy()[tags.kind]
        self._levels = [np.flatnonzero(tags.depth == depth) for depth in range(tags.depth.max(initial=0) + 1)]

    def named(self, name: str, depths: tuple[int, ...]) -> Array:
        found = np.flatnonzero((self.tags.kinds["name"] == name).to_numpy()[self.tags.kind])
        return found[np.isin(self.tags.depth[found], depths)]

    def globals(self, scope: str) -> Array:
        found = self.named("global", (1,))
        return found[(self.tags.kinds["key"].gather(self.tags.kind[found]).fill_null("event") == scope).to_numpy()]

    def parents(self, elements: Array) -> Array:
        parents = np.full(len(elements), _NONE)
        depths = self.tags.depth[elements]
        for depth, level in enumerate(self._levels[:-1], 1):
            here = depths == depth
            parents[here] = np.append(level, _NONE)[np.searchsorted(level, elements[here]) - 1]
        return parents

    def attributes_of(self, owners: Array) -> dict[str, pl.Series]:
        """One column per key. A nested attribute is `outer.inner`; the values of a list are joined."""
        if not len(owners):
            return {}
        tags, names = self.tags, self._keys.to_list()
        row_of, path_of = np.full((2, len(tags.kind) + 1), _NONE, np.int32)
        row_of[owners] = np.arange(len(owners))
        is_event = (tags.kinds["name"] == "event").to_numpy()
        found = []
        for depth in range(int(tags.depth[owners].min()) + 1, len(self._levels)):
            level, above = self._levels[depth], self._levels[depth - 1]
            parent = np.append(above, _NONE)[np.searchsorted(above, level) - 1]
            inside = (row_of[parent] != _NONE) & ~is_event[tags.kind[level]]
            level, parent = level[inside], parent[inside]
            row_of[level] = row_of[parent]
            path_of[level] = self._paths(path_of[parent], self._key_of[tags.kind[level]], names)
            found.append(level[self._valued[level]])
        elements = np.sort(np.concatenate([np.zeros(0, np.int64), *found]), kind="stable")
        if not len(elements):
            return {}
        elements = elements[np.argsort(narrowed(path_of[elements]), kind="stable")]
        starts = np.flatnonzero(changes(path_of[elements]))
        check_width(len(starts), self.file)
        return {
            names[path_of[some[0]]]: self._column(row_of[some], tags.kind[some], len(owners))
            for some in np.split(elements, starts[1:])
        }

    def _paths(self, outer: Array, key: Array, names: list[str]) -> Array:
        """Number the names of these attributes, adding nested ones to `names`. `<values>` adds no level."""
        paths = np.where(key == _NONE, outer, key)
        nested = np.flatnonzero((outer != _NONE) & (key != _NONE))
        pairs, inverse = np.unique(outer[nested].astype(np.int64) << 32 | key[nested], return_inverse=True)
        check_width(len(pairs), self.file)
        paths[nested] = len(names) + inverse
        names += [f"{names[pair >> 32]}.{names[pair & 0xFFFFFFFF]}" for pair in pairs.tolist()]
        return paths

    def _column(self, rows: Array, kinds: Array, height: int) -> pl.Series:
        values = self.tags.kinds["value"].gather(kinds)
        if not changes(rows).all():
            repeated = pl.DataFrame({"row": rows, "value": values}).group_by("row", maintain_order=True)
            joined = repeated.agg(pl.col("value").unique(maintain_order=True).str.join("; "))
            rows, values = joined["row"].to_numpy(), joined["value"]
        if len(rows) == height:
            return values
        at = np.full(height, len(values))
        at[rows] = np.arange(len(rows))
        return values.extend_constant(None, 1).gather(at)
