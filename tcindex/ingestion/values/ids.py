"""Ids that went through a floating-point number, where different ones become equal."""

from __future__ import annotations

import re
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import polars as pl

LOST_DIGITS = "is an id that was rounded and may have lost digits"

_EXACT_BELOW = 2**53
_EXACT_BELOW_FLOAT32 = 2**24
# As spreadsheets and Python write them. Python has no exponent below 10^16.
_ROUNDED_ID = r"^-?[0-9](?:[.,][0-9]+)?[Ee]\+[0-9]{2,3}$"
_LONG_FLOAT = r"^-?[0-9]{16,}\.0$"


def rounded_ids(values: pl.Series) -> pl.Series:
    """A mask of them, for a column of any type."""
    # Importing `Writer` must not load Polars.
    import polars as pl

    if values.dtype.is_float():
        limit = _EXACT_BELOW_FLOAT32 if values.dtype == pl.Float32 else _EXACT_BELOW
        return values.fill_nan(None).abs() >= limit
    if values.dtype != pl.String:
        return pl.repeat(False, len(values), eager=True)
    rounded = values.str.contains(f"{_ROUNDED_ID}|{_LONG_FLOAT}")
    if rounded.any():
        rounded &= ~values.str.contains(_LONG_FLOAT) | (values.cast(pl.Float64, strict=False).abs() >= _EXACT_BELOW)
    return rounded


def is_rounded_id(text: str) -> bool:
    return bool(re.match(_ROUNDED_ID, text) or (re.match(_LONG_FLOAT, text) and abs(float(text)) >= _EXACT_BELOW))
