"""Typed cells as the text that is stored."""

from __future__ import annotations

import polars as pl

from tcindex.errors import Error, shown
from tcindex.model.texts import as_text


def text_of(column: pl.Series, name: str, whole_floats: bool = False) -> pl.Series:
    """A column of any type as text. With `whole_floats`, 12.0 is `12`, as an id is."""
    kind = column.dtype
    if kind == pl.String:
        return column
    if kind.is_float():
        column = column.fill_nan(None)
        if whole_floats:
            return column.cast(pl.String).str.strip_suffix(".0")
    elif kind.is_decimal() and whole_floats:
        return column.cast(pl.String).str.replace(r"\.0+$|(\.[0-9]*[1-9])0+$", "$1")
    elif isinstance(kind, pl.Datetime):
        if kind.time_zone:
            return column.dt.convert_time_zone("UTC").dt.to_string("%Y-%m-%dT%H:%M:%S%.fZ")
        return column.dt.to_string("%Y-%m-%dT%H:%M:%S%.f")
    elif isinstance(kind, pl.Duration):
        return column.dt.to_string("iso")
    elif isinstance(kind, pl.Struct):
        return column.struct.json_encode().replace("null", None)
    elif kind.is_nested() or kind == pl.Object:
        texts = ["; ".join(map(as_text, cell)) if isinstance(cell, list) else cell for cell in column.to_list()]
        return pl.Series([None if cell is None else as_text(cell) for cell in texts], dtype=pl.String)
    try:
        return column.cast(pl.String)
    except pl.exceptions.PolarsError:
        raise Error(f"the column {shown(name)} holds {kind} values that are not text. Convert or drop it.") from None
