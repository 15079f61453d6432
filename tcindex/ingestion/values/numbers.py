"""Attribute columns whose numbers are spelled for a locale, such as 1.234,56, or for a ledger, such as 4.50-."""

from __future__ import annotations

import polars as pl

from tcindex.ingestion.journal import Journal
from tcindex.ingestion.remarks import Note
from tcindex.model.plans import NumberForm

SPACES = " \u00a0\u202f'’"
_DIGITS = f"[0-9][0-9.,{SPACES}]*"
NEGATIVE = rf"^(?:−({_DIGITS})|\(({_DIGITS})\)|({_DIGITS})-)$"


def _shape(decimal: str, group: str) -> str:
    return rf"^[+-]?(?:[0-9]+|[1-9][0-9]{{0,2}}(?:[{group}{SPACES}][0-9]{{3}})+)(?:[{decimal}][0-9]+)?$"


SHAPES = {",": _shape(",", "."), ".": _shape(".", ",")}
"""What a number looks like under each decimal mark."""


def with_leading_minus(values: pl.Series) -> pl.Series:
    return values.str.replace(NEGATIVE, "-$1$2$3")


def with_plain_numbers(columns: dict[str, pl.Series], form: NumberForm, journal: Journal) -> dict[str, pl.Series]:
    """Return the columns with a plain point and a leading minus in their amounts, so that conditions can compare."""
    columns = dict(columns)
    for name in filter(columns.__contains__, form.signed):
        columns[name] = with_leading_minus(columns[name])
        journal.add(Note.LEDGER_NEGATIVES, column=name)
    for name in filter(columns.__contains__, form.marks):
        values, mark = columns[name], form.marks[name]
        plain = values.str.replace_all(rf"[^0-9{mark}+-]", "").str.replace(",", ".", literal=True)
        columns[name] = plain.zip_with(values.str.contains(SHAPES[mark]).fill_null(False), values)
        journal.add(Note.DECIMAL_MARK, column=name, comma=mark == ",")
    for name, example in form.unclear.items():
        journal.add(Note.UNCLEAR_NUMBERS, column=name, example=example)
    return columns
