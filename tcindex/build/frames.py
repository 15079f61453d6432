"""Between event tables, which hold text, and traces, which hold codes."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
import polars as pl

from tcindex.errors import Error, shown
from tcindex.model.arrays import Array, narrowed, offsets_of
from tcindex.model.events import ACTIVITY, CASE, SOURCE, TIME, attribute_column, attribute_names
from tcindex.model.texts import NUMBER, Texts
from tcindex.model.traces import Attribute, Traces

_SCHEMA = pl.Schema({CASE: pl.String, ACTIVITY: pl.String, TIME: pl.Int64, SOURCE: pl.UInt32})


def stacked(frames: Iterable[pl.DataFrame]) -> pl.DataFrame:
    """One event table with the columns of all."""
    filled = [frame for frame in frames if frame.height]
    return pl.concat(filled, how="diagonal") if filled else pl.DataFrame(schema=_SCHEMA)


def to_texts(strings: pl.Series) -> Texts:
    texts = Texts.from_bytes((strings.str.join("\0").item() + "\0").encode() if len(strings) else b"")
    if len(texts) != len(strings):
        value = strings.filter(strings.str.contains("\0", literal=True))[0]
        raise Error(f"the value {shown(value)} contains a NUL character. Remove it from the log.")
    return texts


def _to_series(texts: Texts) -> pl.Series:
    joined = pl.Series([texts.blob.tobytes().decode()])
    return joined.str.split("\0").explode().head(len(texts))


def encoded(events: pl.DataFrame, columns: list[str]) -> list[tuple[Array, pl.Series]]:
    """For each column: codes counted from 1 (0 for null), and the values that they stand for."""
    categories = [pl.Categories.random() for _ in columns]
    coded = events.select(
        pl.col(column).cast(pl.Categorical(kind)) for column, kind in zip(columns, categories, strict=True)
    )
    return [
        ((series.to_physical() + 1).fill_null(0).to_numpy(), kind.to_series())
        for series, kind in zip(coded, categories, strict=True)
    ]


def sort_by_case(events: pl.DataFrame) -> tuple[pl.Series, Array, Array]:
    """The case labels in order, the length of each trace, and the rows in trace order."""
    [(codes, labels)] = encoded(events, [CASE])
    by_label = labels.arg_sort().to_numpy()
    rank = np.zeros(len(labels) + 1, np.int64)
    rank[by_label + 1] = np.arange(len(labels))
    case = rank[codes]
    # Packing the row number in makes the quick, unstable sort keep arrival order.
    order = np.sort(case << 32 | np.arange(len(case))) & 0xFFFFFFFF
    case, times = case[order], events[TIME].to_numpy()[order]
    if np.any((times[1:] < times[:-1]) & (case[1:] == case[:-1])):
        rows = pl.DataFrame({CASE: case, TIME: times, "row": order})
        order = rows.sort(CASE, TIME, "row")["row"].to_numpy()
    return labels.gather(by_label), np.bincount(case), order


def to_traces(events: pl.DataFrame, rows: Array, labels: pl.Series, lengths: Array, activities: list[str]) -> Traces:
    if len(rows) < events.height:
        # Take the rows first, so that no dictionary holds the values of other segments' cases.
        events, rows = events[rows], np.arange(len(rows))
    names = [name for name in attribute_names(events.columns) if events[attribute_column(name)].count()]
    (codes, used), *columns = encoded(events, [ACTIVITY, *map(attribute_column, names)])
    known = {label: number for number, label in enumerate(activities, 1)}
    ids = narrowed(np.array([0, *(known[label] for label in used)]))
    attributes = {
        name: Attribute(narrowed(value_codes)[rows], to_texts(values), _numbers(values))
        for name, (value_codes, values) in zip(names, columns, strict=True)
    }
    times = events[TIME].to_numpy()[rows]
    return Traces(to_texts(labels), offsets_of(lengths), ids[codes][rows], times, attributes)


def _numbers(values: pl.Series) -> Array:
    numeric = values.str.contains(f"^{NUMBER}$").to_numpy()
    if not numeric.any():
        return np.zeros(0)
    return np.where(numeric, values.cast(pl.Float64, strict=False).to_numpy(), np.nan)


def to_events(traces: Traces, activities: list[str]) -> pl.DataFrame:
    """Stored cases as an event table."""
    columns = {
        CASE: _to_series(traces.labels).gather(traces.case_of),
        ACTIVITY: pl.Series(["", *activities], dtype=pl.String).gather(traces.activities.astype(np.uint32)),
        TIME: pl.Series(traces.times),
        SOURCE: pl.Series(np.zeros(len(traces.times), np.uint32)),
    }
    missing = pl.Series([None], dtype=pl.String)
    for name, attribute in traces.attributes.items():
        columns[attribute_column(name)] = pl.concat([missing, _to_series(attribute.values)]).gather(attribute.codes)
    return pl.DataFrame(columns)
