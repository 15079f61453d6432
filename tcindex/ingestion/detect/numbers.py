"""Which attributes hold amounts that are spelled for a locale or a ledger, and with which decimal mark."""

from __future__ import annotations

from dataclasses import replace

import polars as pl

from tcindex.ingestion.batch import Batch
from tcindex.ingestion.values.numbers import NEGATIVE, SHAPES, SPACES, with_leading_minus
from tcindex.model.plans import NumberForm

_MARKED = rf"^[+-]?[0-9][0-9.{SPACES}]*,[0-9.,]+$|^[+-]?[1-9][0-9]{{0,2}}(?:[{SPACES}][0-9]{{3}})+\.[0-9]+$"
_THOUSANDS_OR_DECIMALS = r"^[+-]?[1-9][0-9]{0,2}\.[0-9]{3}$"


def with_amounts(form: NumberForm, columns: dict[str, pl.Series], batch: Batch) -> NumberForm:
    """Return the form with those of these columns added that the batch shows to hold such amounts."""
    doubtful = f"{_MARKED}|{_THOUSANDS_OR_DECIMALS}" if batch.decimal_comma or form.decimal == "," else _MARKED
    signed, marks, suspects = list(form.signed), dict(form.marks), dict[str, pl.Series]()
    for name in batch.matching(rf"{doubtful}|{NEGATIVE}|^\s|\s$", columns):
        if name not in signed and _has_ledger_signs(columns[name]):
            signed.append(name)
        if name not in marks:
            values = with_leading_minus(columns[name]) if name in signed else columns[name]
            suspects |= {name: values} if values.str.contains(doubtful).any() else {}
    fits = {name: _fitting_marks(values) for name, values in suspects.items()}
    # A column such as 1,234 fits either mark; the other columns of the file then decide.
    seen = {fitting[0] for fitting in fits.values() if len(fitting) == 1} | set(marks.values())
    usual = form.decimal or (seen.pop() if len(seen) == 1 else None)
    unclear = dict(form.unclear)
    for name, fitting in fits.items():
        values = suspects[name]
        guess = usual or ("," if batch.decimal_comma and values.str.contains(",", literal=True).any() else None)
        mark = fitting[0] if len(fitting) == 1 and not form.decimal else guess
        if mark and mark in fitting:
            marks[name] = mark
        elif len(fitting) == 2:
            unclear.setdefault(name, values.filter(values.str.contains(doubtful))[0])
    return replace(form, marks=marks, signed=tuple(signed), unclear=unclear)


def _fitting_marks(values: pl.Series) -> list[str]:
    """Return the decimal marks under which every value that has a digit is a number."""
    numeric = values.filter(values.str.contains("[0-9]"))
    return [mark for mark, shape in SHAPES.items() if numeric.str.contains(shape).all()]


def _has_ledger_signs(values: pl.Series) -> bool:
    """Tell whether a column has such signs, and is otherwise one of numbers: (1) may well be a footnote."""
    signed = with_leading_minus(values)
    is_numeric = ((signed == values) & values.str.contains("[0-9]")).any() or values.str.contains("[.,−]").any()
    return is_numeric and (signed != values).any() and bool(_fitting_marks(signed))
