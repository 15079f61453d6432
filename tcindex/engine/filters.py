"""Conditions, evaluated once per distinct value of an attribute and not once per event."""

from __future__ import annotations

import operator
from decimal import Decimal

import numpy as np

from tcindex.model.arrays import Array
from tcindex.model.texts import as_number, identity
from tcindex.model.traces import Attribute
from tcindex.rules.conditions import Comparison, as_instant

_BOOLEANS = ("true", "True", "TRUE"), ("false", "False", "FALSE")


def passing_codes(attribute: Attribute, comparison: Comparison) -> Array:
    """For each code, whether its value passes. A missing value never does."""
    if comparison.operator == "in":
        passes = _among(attribute, comparison.values)
    elif comparison.operator == "ne":
        passes = ~_among(attribute, comparison.values)
    else:
        passes = _ordered(attribute, comparison.operator, comparison.values[0])
    return np.append(False, passes)


def _among(attribute: Attribute, values: tuple[str, ...]) -> Array:
    found = np.zeros(len(attribute.values), bool)
    spellings = [*values, *(word for words in _BOOLEANS if set(words) & set(values) for word in words)]
    found[attribute.values.positions_of(spellings)] = True
    numbers = {number for number in map(identity, values) if isinstance(number, Decimal)}
    close = np.flatnonzero(np.isin(attribute.numbers, [float(number) for number in numbers]))
    # Floats cannot tell long ids apart, so their text has the last word.
    found[close] |= np.array([number in numbers for number in _exact(attribute, close)], bool)
    return found


def _ordered(attribute: Attribute, name: str, bound_text: str) -> Array:
    compare = getattr(operator, name)
    bound = as_number(bound_text)
    if bound is None:
        limit, instants = as_instant(bound_text), map(as_instant, attribute.values.to_list())
        return np.array([instant is not None and compare(instant, limit) for instant in instants], bool)
    if not len(attribute.numbers):
        return np.zeros(len(attribute.values), bool)
    passes = compare(attribute.numbers, float(bound))
    close = np.flatnonzero(attribute.numbers == float(bound))
    passes[close] = [compare(number, bound) for number in _exact(attribute, close)]
    return passes


def _exact(attribute: Attribute, values: Array) -> list[Decimal]:
    return [Decimal(text) for text in attribute.values.take(values).to_list()]


def value_classes(attribute: Attribute) -> Array:
    """For each code, one code of those whose values are equal to it, as `12` and `12.0` are."""
    classes = np.arange(len(attribute.values) + 1)
    ordered = np.sort(attribute.numbers)
    suspects = np.flatnonzero(np.isin(attribute.numbers, ordered[1:][ordered[1:] == ordered[:-1]]))
    suspects = np.append(suspects, attribute.values.positions_of([*_BOOLEANS[0], *_BOOLEANS[1]])).astype(np.int64)
    first: dict[Decimal | str, int] = {}
    for code, text in zip((suspects + 1).tolist(), attribute.values.take(suspects).to_list(), strict=True):
        classes[code] = first.setdefault(identity(text), code)
    return classes
