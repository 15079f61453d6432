"""Typed cells as the text that is stored."""

from __future__ import annotations

import re
from datetime import datetime
from decimal import Decimal

import polars as pl

from tcindex.errors import Error, shown
from tcindex.model.texts import as_text
from tcindex.model.timing.times import parse_zone

_TRAILING_ZEROS = r"\.0+$|(\.[0-9]*[1-9])0+$"


def text_of(column: pl.Series, name: str, whole_floats: bool = False) -> pl.Series:
    """A column of any type as text. With `whole_floats`, 12.0 is `12`, as an id is."""
    kind = column.dtype
    if kind == pl.String:
        return column
    if isinstance(kind, pl.BaseExtension):
        return _of_extension(column.ext.storage(), kind, name, whole_floats)
    if kind == pl.Binary and _are_uuids(column):
        return column.bin.encode("hex").str.replace(r"^(.{8})(.{4})(.{4})(.{4})", "${1}-${2}-${3}-${4}-")
    if kind.is_float():
        column = column.fill_nan(None)
        if whole_floats:
            return column.cast(pl.String).str.strip_suffix(".0")
    elif kind.is_decimal() and whole_floats:
        return column.cast(pl.String).str.replace(_TRAILING_ZEROS, "$1")
    elif isinstance(kind, pl.Datetime):
        if kind.time_zone:
            return column.dt.convert_time_zone("UTC").dt.to_string("%Y-%m-%dT%H:%M:%S%.fZ")
        return column.dt.to_string("%Y-%m-%dT%H:%M:%S%.f")
    elif isinstance(kind, pl.Duration):
        return column.dt.to_string("iso")
    elif isinstance(kind, pl.Struct):
        return column.struct.json_encode().replace("null", None)
    elif kind.is_nested() or kind == pl.Object:
        texts = ["; ".join(map(_item_text, cell)) if isinstance(cell, list) else cell for cell in column.to_list()]
        return pl.Series([None if cell is None else as_text(cell) for cell in texts], dtype=pl.String)
    try:
        return column.cast(pl.String)
    except pl.exceptions.PolarsError:
        raise Error(f"the column {shown(name)} holds {kind} values that are not text. Convert or drop it.") from None


def cell_text(value: object) -> str:
    """A Python value as text. A whole decimal has no fraction, since it may be an id."""
    if isinstance(value, Decimal) and value.is_finite():
        return f"{value.to_integral_value() if value == value.to_integral_value() else value:f}"
    return as_text(value)


def _item_text(item: object) -> str:
    # Polars gives Python a zoned time by the machine's zone files.
    if isinstance(item, datetime) and (zone := getattr(item.tzinfo, "key", None)):
        item = item.astimezone(parse_zone(zone))
    return as_text(item)


def _of_extension(stored: pl.Series, kind: pl.BaseExtension, name: str, whole_floats: bool) -> pl.Series:
    """An Arrow extension type reads as what it wraps. ADBC wraps the digits of a NUMERIC, which may be `nan`."""
    text = text_of(stored.cast(pl.Boolean) if kind.ext_name() == "arrow.bool8" else stored, name, whole_floats)
    if not re.search(r'"type_name":\s*"numeric"', kind.ext_metadata() or ""):
        return text
    text = text.replace(["nan", "NaN"], None)
    return text.str.replace(_TRAILING_ZEROS, "$1") if whole_floats else text


def _are_uuids(column: pl.Series) -> bool:
    """Polars drops the UUID type of Arrow and Parquet. What is left is 16 bytes each that are not text."""
    if not (column.bin.size() == 16).all():
        return False
    try:
        return column.cast(pl.String).str.contains(r"[\x00-\x08\x0e-\x1f]").any()
    except pl.exceptions.PolarsError:
        return True
