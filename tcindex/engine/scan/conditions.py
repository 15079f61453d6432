"""Conditions, evaluated once per distinct value of an attribute and not once per event."""

from __future__ import annotations

import fnmatch
import operator
import re
from collections.abc import Sequence
from decimal import Decimal

import numpy as np

from tcindex.engine.context import Context
from tcindex.engine.scan.operands import NO_TIME, Dictionary
from tcindex.model.arrays import Array
from tcindex.model.columns import AttributeColumn
from tcindex.model.texts import as_number, identity
from tcindex.model.timing.times import as_instant, is_bare_date
from tcindex.rules.language.conditions import ITEM_SEPARATOR, ORDERINGS, Comparison

_BOOLEANS = ("true", "True", "TRUE"), ("false", "False", "FALSE")


class CodeSet:
    """Tests codes for membership, by comparing them if the members are a range, which is quicker than a table."""

    def __init__(self, members: Array) -> None:
        self._members, listed = members, members.nonzero()[0]
        is_range = len(listed) and listed[-1] - listed[0] < len(listed)
        self._range = (int(listed[0]), int(listed[-1])) if is_range else None

    def has(self, codes: Array) -> Array:
        if self._range is None:
            return self._members.take(codes)
        low, high = self._range
        return codes == low if low == high else (codes >= low) & (codes <= high)


def passing_codes(attribute: AttributeColumn, comparison: Comparison, context: Context) -> Array:
    """Return for each code whether its value passes. A missing value never does."""
    name, values = comparison.operator, comparison.values
    if name == "like":
        # Only * and ? are special.
        like = re.compile("|".join(fnmatch.translate(text.replace("[", "[[]")) for text in values))
        return np.array([False, *map(bool, map(like.match, attribute.values.to_list()))])
    if name == "has":
        return np.array([False, *_having(attribute.values.to_list(), values)])
    passes = np.append(False, _ordered(attribute, name, values[0]) if name in ORDERINGS else _among(attribute, values))
    if times := [text for text in values if as_instant(text) is not None]:
        style = context.time_style(comparison.attribute)
        instants, bare = Dictionary(attribute.values, attribute.numbers, context.zone, style).times
        timed = np.flatnonzero(instants != NO_TIME)
        passes[timed] |= _in_time(instants[timed], bare[timed], name, times, context)
    if name == "ne":
        passes[1:] = ~passes[1:]
    return passes


def passing_times(times: Array, comparison: Comparison, context: Context) -> Array:
    """Return whether each time passes a condition on the timestamp."""
    if comparison.calendar:
        return context.open_time(comparison.calendar).is_open(times) == (comparison.operator == "inside")
    passes = _in_time(times, np.array(False), comparison.operator, comparison.values, context)
    return ~passes if comparison.operator == "ne" else passes


def _in_time(times: Array, bare: Array, name: str, texts: Sequence[str], context: Context) -> Array:
    """Return whether each time is in this order with one of the texts, or equal. A bare date compares dates."""
    compare = getattr(operator, name) if name in ORDERINGS else np.isin
    days, passes = context.dates().days, np.zeros(len(times), bool)
    for is_date in set(map(is_bare_date, texts)):
        bounds = np.array([as_instant(text, context.zone) for text in texts if is_bare_date(text) == is_date])
        by_date = bare | is_date
        passes |= by_date & compare(days(times), days(bounds)) if by_date.any() else False
        passes |= ~by_date & compare(times, bounds)
    return passes


def _among(attribute: AttributeColumn, values: tuple[str, ...]) -> Array:
    found = np.zeros(len(attribute.values), bool)
    spellings = [*values, *(word for words in _BOOLEANS if set(words) & set(values) for word in words)]
    found[attribute.values.positions_of(spellings)] = True
    numbers = {number for number in map(identity, values) if isinstance(number, Decimal)}
    close = np.flatnonzero(np.isin(attribute.numbers, [float(number) for number in numbers]))
    # Floats cannot tell long ids apart, so their text has the last word.
    found[close] |= np.array([number in numbers for number in _exact(attribute, close)], bool)
    return found


def _having(texts: list[str], values: tuple[str, ...]) -> list[bool]:
    wanted = set(map(identity, values))
    items = {item for text in texts for item in text.split(ITEM_SEPARATOR)}
    passing = {item for item in items if identity(item) in wanted}
    return [not passing.isdisjoint(text.split(ITEM_SEPARATOR)) for text in texts]


def _ordered(attribute: AttributeColumn, name: str, bound_text: str) -> Array:
    compare, bound = getattr(operator, name), as_number(bound_text)
    if bound is None or not len(attribute.numbers):
        return np.zeros(len(attribute.values), bool)
    passes = compare(attribute.numbers, float(bound))
    close = np.flatnonzero(attribute.numbers == float(bound))
    passes[close] = [compare(number, bound) for number in _exact(attribute, close)]
    return passes


def _exact(attribute: AttributeColumn, values: Array) -> list[Decimal]:
    return [Decimal(text) for text in attribute.values.take(values).to_list()]


def value_classes(attribute: AttributeColumn) -> Array:
    """Return for each code one code of those whose values are equal to it, as `12` and `12.0` are."""
    classes = np.arange(len(attribute.values) + 1)
    ordered = np.sort(attribute.numbers)
    repeated = ordered[1:][ordered[1:] == ordered[:-1]]
    suspects = np.flatnonzero(np.isin(attribute.numbers, repeated) if len(repeated) else [])
    suspects = np.append(suspects, attribute.values.positions_of([*_BOOLEANS[0], *_BOOLEANS[1]])).astype(np.int64)
    first: dict[Decimal | str, int] = {}
    for code, text in zip((suspects + 1).tolist(), attribute.values.take(suspects).to_list(), strict=True):
        classes[code] = first.setdefault(identity(text), code)
    return classes


def value_hashes(attribute: AttributeColumn) -> Array:
    """Return for each code a number that is the same for equal values, in any segment."""
    hashes = attribute.values.hashes().astype(np.uint64)
    numeric = np.flatnonzero(~np.isnan(attribute.numbers))
    # Adding zero makes one float of 0 and -0.
    hashes[numeric] = (attribute.numbers.take(numeric) + 0.0).view(np.uint64) >> np.uint64(16)
    hashes[attribute.values.positions_of([*_BOOLEANS[0], *_BOOLEANS[1]])] = 0
    return np.append(np.uint64(0), hashes)
