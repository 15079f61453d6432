"""Conditions, evaluated once per distinct value of an attribute and not once per event."""

from __future__ import annotations

import fnmatch
import operator
import re
from datetime import tzinfo
from decimal import Decimal
from itertools import repeat

import numpy as np

from tcindex.engine.context import Context
from tcindex.model.arrays import Array
from tcindex.model.texts import as_number, identity
from tcindex.model.times import as_instant, is_bare_date
from tcindex.model.traces import Attribute
from tcindex.rules.conditions import ORDERINGS, Comparison

_BOOLEANS = ("true", "True", "TRUE"), ("false", "False", "FALSE")


def passing_codes(attribute: Attribute, comparison: Comparison, zone: tzinfo) -> Array:
    """For each code, whether its value passes. A missing value never does."""
    if comparison.operator == "in":
        passes = _among(attribute, comparison.values)
    elif comparison.operator == "ne":
        passes = ~_among(attribute, comparison.values)
    elif comparison.operator == "like":
        # Only * and ? are special.
        like = re.compile("|".join(fnmatch.translate(text.replace("[", "[[]")) for text in comparison.values))
        passes = np.fromiter(map(bool, map(like.match, attribute.values.to_list())), bool, len(attribute.values))
    else:
        passes = _ordered(attribute, comparison.operator, comparison.values[0], zone)
    return np.append(False, passes)


def passing_times(times: Array, comparison: Comparison, context: Context) -> Array:
    """For a condition on the timestamp. A bare date is compared with the event's date."""
    if comparison.calendar:
        return context.open_time(comparison.calendar).is_open(times) == (comparison.operator == "inside")
    compare = getattr(operator, comparison.operator if comparison.operator in ORDERINGS else "eq")
    passes = np.zeros(len(times), bool)
    for text in comparison.values:
        if is_bare_date(text):
            passes |= compare(context.dates().days(times), np.datetime64(text, "D").astype(np.int64))
        else:
            passes |= compare(times, as_instant(text, context.zone))
    return ~passes if comparison.operator == "ne" else passes


def _among(attribute: Attribute, values: tuple[str, ...]) -> Array:
    found = np.zeros(len(attribute.values), bool)
    spellings = [*values, *(word for words in _BOOLEANS if set(words) & set(values) for word in words)]
    found[attribute.values.positions_of(spellings)] = True
    numbers = {number for number in map(identity, values) if isinstance(number, Decimal)}
    close = np.flatnonzero(np.isin(attribute.numbers, [float(number) for number in numbers]))
    # Floats cannot tell long ids apart, so their text has the last word.
    found[close] |= np.array([number in numbers for number in _exact(attribute, close)], bool)
    return found


def _ordered(attribute: Attribute, name: str, bound_text: str, zone: tzinfo) -> Array:
    compare = getattr(operator, name)
    bound = as_number(bound_text)
    if bound is None:
        limit, instants = as_instant(bound_text, zone), map(as_instant, attribute.values.to_list(), repeat(zone))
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
    repeated = ordered[1:][ordered[1:] == ordered[:-1]]
    suspects = np.flatnonzero(np.isin(attribute.numbers, repeated) if len(repeated) else [])
    suspects = np.append(suspects, attribute.values.positions_of([*_BOOLEANS[0], *_BOOLEANS[1]])).astype(np.int64)
    first: dict[Decimal | str, int] = {}
    for code, text in zip((suspects + 1).tolist(), attribute.values.take(suspects).to_list(), strict=True):
        classes[code] = first.setdefault(identity(text), code)
    return classes
