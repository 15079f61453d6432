"""Between event tables, which hold text, and traces, which hold codes."""

from __future__ import annotations

from collections.abc import Iterable
from functools import partial

import numpy as np
import polars as pl

from tcindex.errors import Error, shown
from tcindex.ingestion.building.sorting import sorted_keys
from tcindex.ingestion.building.threads import in_threads
from tcindex.model.arrays import Array, narrowed, offsets_of, spread, unsigned_for
from tcindex.model.dictionaries import dictionary
from tcindex.model.events import ACTIVITY, CASE, SOURCE, TIME, attribute_column, attribute_names
from tcindex.model.texts import NUMBER, Texts
from tcindex.model.traces import Attribute, Traces

_SCHEMA = pl.Schema({CASE: pl.String, ACTIVITY: pl.String, TIME: pl.Int64, SOURCE: pl.UInt32})
_MOST_SORTED_VALUES = 1 << 16


def stacked(frames: Iterable[pl.DataFrame]) -> pl.DataFrame:
    """Return one event table with the columns of all."""
    filled = [frame for frame in frames if frame.height]
    return pl.concat(filled, how="diagonal") if filled else pl.DataFrame(schema=_SCHEMA)


def to_texts(strings: pl.Series) -> Texts:
    texts = Texts.from_bytes((strings.str.join("\0").item() + "\0").encode() if len(strings) else b"")
    if len(texts) != len(strings):
        value = strings.filter(strings.str.contains("\0", literal=True))[0]
        raise Error(f"the value {shown(value)} contains a NUL character. Remove it from the log.")
    return texts


def to_series(texts: Texts) -> pl.Series:
    joined = pl.Series([texts.blob.tobytes().decode()])
    return joined.str.split("\0").explode().head(len(texts))


def _encoded(column: pl.Series) -> tuple[Array, pl.Series]:
    """Return codes counted from 1 (0 for null), and the values that they stand for."""
    codes, values = dictionary(column.drop_nulls())
    codes = codes.astype(unsigned_for(len(values))) + 1
    if len(codes) == len(column):
        return codes, values
    filled = np.zeros(len(column), codes.dtype)
    filled[column.is_not_null().arg_true().to_numpy()] = codes
    return filled, values


def sort_by_case(events: pl.DataFrame) -> tuple[pl.Series, Array, Array]:
    """Return the case labels in order, the length of each trace, and the rows in trace order."""
    # Most logs keep a case's rows together, so stretches of rows are sorted rather than rows.
    stretches = events[CASE].rle().struct.unnest()
    sizes = stretches["len"].to_numpy().astype(np.int64)
    if _in_trace_order(stretches["value"], sizes, events[TIME].to_numpy()):
        return stretches["value"], sizes, np.arange(events.height)
    codes, labels = dictionary(stretches["value"])
    by_label = labels.arg_sort().to_numpy()
    rank = np.zeros(len(labels), np.int64)
    rank[by_label] = np.arange(len(labels))
    # Packing the position in makes the quick, unstable sort keep arrival order.
    keys = sorted_keys(rank[codes] << 32 | np.arange(len(codes)))
    chosen = keys & 0xFFFFFFFF
    order = spread(offsets_of(sizes)[chosen], sizes[chosen])
    case, times = np.repeat(keys >> 32, sizes[chosen]), events[TIME].to_numpy()[order]
    if np.any((times[1:] < times[:-1]) & (case[1:] == case[:-1])):
        rows = pl.DataFrame({CASE: case, TIME: times, "row": order})
        order = rows.sort(CASE, TIME, "row")["row"].to_numpy()
    return labels.gather(by_label), np.bincount(case), order


def _in_trace_order(labels: pl.Series, sizes: Array, times: Array) -> bool:
    """Tell whether stretches of rows are sorted by case and time already, as those of a `Writer` are."""
    if labels.is_empty() or not labels.is_sorted():
        return False
    falls = np.flatnonzero(times[1:] < times[:-1]) + 1
    return bool(np.isin(falls, np.cumsum(sizes)).all())


def to_traces(events: pl.DataFrame, rows: Array, labels: pl.Series, lengths: Array, activities: list[str]) -> Traces:
    def attribute(name: str) -> Attribute:
        column, chosen = events[attribute_column(name)], rows
        if len(rows) < events.height:
            # Take the rows first, so that no dictionary holds the values of other segments' cases.
            column, chosen = column.gather(rows), slice(None)  # type: ignore[assignment]
        codes, values = _encoded(column)
        codes, values, numbers = _in_numeric_order(codes, values, _numbers(values))
        return Attribute(codes[chosen], to_texts(values), numbers)

    names = attribute_names(events.columns)
    attributes = zip(names, in_threads(partial(attribute, name) for name in names), strict=True)
    codes, used = dictionary(events[ACTIVITY])
    known = {label: number for number, label in enumerate(activities, 1)}
    ids = narrowed(np.array([known[label] for label in used]))
    return Traces(
        to_texts(labels),
        offsets_of(lengths),
        ids[codes[rows]],
        events[TIME].to_numpy()[rows],
        {name: found for name, found in attributes if len(found.values)},
    )


def _numbers(values: pl.Series) -> Array:
    numeric = values.str.contains(f"^{NUMBER}$").to_numpy()
    if not numeric.any():
        return np.zeros(0)
    return np.where(numeric, values.cast(pl.Float64, strict=False).to_numpy(), np.nan)


def _in_numeric_order(codes: Array, values: pl.Series, numbers: Array) -> tuple[Array, pl.Series, Array]:
    """Renumber the values so that a comparison with a number passes a range of codes, unless they are like ids."""
    if not 2 < len(numbers) < _MOST_SORTED_VALUES:
        return codes, values, numbers
    order = np.argsort(numbers, kind="stable")
    renumbered = np.zeros(len(order) + 1, codes.dtype)
    renumbered[order + 1] = np.arange(1, len(order) + 1)
    return renumbered.take(codes), values.gather(order), numbers.take(order)


def to_events(traces: Traces, activities: list[str]) -> pl.DataFrame:
    """Return stored cases as an event table."""
    columns = {
        CASE: to_series(traces.labels).gather(traces.case_of),
        ACTIVITY: pl.Series(["", *activities], dtype=pl.String).gather(traces.activities.astype(np.uint32)),
        TIME: pl.Series(traces.times),
        SOURCE: pl.Series(np.zeros(len(traces.times), np.uint32)),
    }
    missing = pl.Series([None], dtype=pl.String)
    for name, attribute in traces.attributes.items():
        columns[attribute_column(name)] = pl.concat([missing, to_series(attribute.values)]).gather(attribute.codes)
    return pl.DataFrame(columns)
