"""Columns as a flag names them: loosely spelt, or several joined by `+`."""

from __future__ import annotations

from collections.abc import Collection

import polars as pl

from tcindex.errors import Error, listed, shown, suggestion
from tcindex.ingestion.values.cells import text_of
from tcindex.ingestion.values.names import simplified
from tcindex.ingestion.values.time_columns import JOIN, Columns

BETWEEN = " / "
"""Between the values of a compound case or activity."""


def resolved(name: str, columns: Collection[str]) -> list[str]:
    """The columns that a name stands for, or none.

    >>> resolved("ebeln + C++", ["EBELN", "C++"])
    ['EBELN', 'C++']
    """
    if (name := name.strip()) in columns:
        return [name]
    for at in (at for at, letter in enumerate(name[:200]) if letter == JOIN):
        if (first := _spelt(name[:at], columns)) and (rest := resolved(name[at + 1 :], columns)):
            return first + rest
    return _spelt(name, columns)


def required(name: str, columns: Collection[str], flag: str, file: str) -> list[str]:
    if parts := resolved(name, columns):
        return parts
    hint = suggestion(name, columns)
    raise Error(
        f"{file} has no column {shown(name)} for {flag}. The columns are {listed(columns, 40)}."
        + (hint if "Did you" in hint else "")
    )


def _spelt(name: str, columns: Collection[str]) -> list[str]:
    if name.strip() in columns:
        return [name.strip()]
    close = [column for column in columns if simplified(column) == simplified(name) != ""]
    return close if len(close) == 1 else []


def joined(parts: list[str], columns: Columns, whole: bool) -> pl.Series:
    """If it must be `whole`, an empty part leaves no value. Otherwise that part is left out."""
    texts = [text_of(columns[part], part, whole_floats=True) for part in parts]
    return pl.select(pl.concat_str(texts, separator=BETWEEN, ignore_nulls=not whole)).to_series().replace("", None)
