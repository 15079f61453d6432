"""Sets of cases.

Within a segment, a *part* is an array of distinct case numbers in any order, or a mask over all its cases.
Lookups give the first form at no cost beyond a copy; combining gives the second. Masks are shared, so
they are never changed. A set of one activity's events takes the same two forms.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from tcindex.model import tuning
from tcindex.model.arrays import Array, distinct
from tcindex.store.segment import Segment
from tcindex.store.snapshot import Segments

CaseSet = dict[int, Array]
"""By segment number. A segment with none of the cases may be left out."""

_MASK = np.dtype(bool)
NO_CASES = np.zeros(0, np.intp)


def is_mask(part: Array) -> bool:
    return part.dtype == _MASK


def distinct_part(numbers: Array, size: int) -> Array:
    """Return the set of some numbers that may repeat. It may reorder them in place."""
    if len(numbers) < 2:
        return numbers
    return distinct(numbers) if len(numbers) * tuning.FEW_CASES < size else as_mask(numbers, size)


def as_mask(part: Array, size: int) -> Array:
    """Return a part as a mask. Repeats among its numbers do no harm."""
    return part if part.dtype == _MASK else marked(np.zeros(size, bool), part)


def marked(mask: Array, numbers: Array, value: bool = True) -> Array:
    """Set these places of a mask in place, and return it."""
    mask[numbers.astype(np.intp, copy=False)] = value
    return mask


def mask_of(cases: CaseSet, segment: Segment) -> Array:
    return as_mask(cases.get(segment.number, NO_CASES), segment.size)


def numbers(part: Array) -> Array:
    """Return the case numbers, ascending."""
    return part.nonzero()[0] if part.dtype == _MASK else np.sort(part.astype(np.uint32, copy=False)).astype(np.intp)


def first_numbers(part: Array, size: int, limit: int) -> Array:
    """Return the lowest few numbers, most often without a look at the rest."""
    end = tuning.FIRST_LOOK * limit * size // max(size_of(part), 1)
    found = numbers(part[:end] if part.dtype == _MASK else part.compress(part < end))
    return (found if len(found) >= limit else numbers(part))[:limit]


def size_of(part: Array) -> int:
    return int(np.count_nonzero(part)) if part.dtype == _MASK else len(part)


def count(cases: CaseSet) -> int:
    return sum(map(size_of, cases.values()))


def joined(one: Array, other: Array, size: int, disjoint: bool = False) -> Array:
    if not len(one) or not len(other):
        return one if len(one) else other
    if one.dtype == other.dtype == _MASK:
        return one | other
    if _MASK in (one.dtype, other.dtype):
        return marked(one.copy(), other) if one.dtype == _MASK else marked(other.copy(), one)
    if disjoint:
        return np.concatenate([one, other], dtype=np.uint32, casting="unsafe")
    return marked(as_mask(one, size), other)


def restrict(part: Array, mask: Array) -> Array:
    """Return those of a part's cases that are in a mask."""
    if part.dtype == _MASK:
        return part & mask
    if not len(part):
        return part
    keep = mask.take(part)
    size = int(np.count_nonzero(keep))
    if size == len(part):
        return part
    if size < max(tuning.FILL_FROM_THE_END, len(part) - size):
        return part.compress(keep)
    # Order is free, so the holes are filled from the end; that is quicker than moving everything up.
    kept = part[:size].copy()
    kept[np.flatnonzero(~keep[:size])] = part[size:].compress(keep[size:])
    return kept


def without(part: Array, others: Array, size: int) -> Array:
    return restrict(part, ~as_mask(others, size)) if len(part) and len(others) else part


def union(first: CaseSet, second: CaseSet, segments: Segments) -> CaseSet:
    return {n: joined(first.get(n, NO_CASES), second.get(n, NO_CASES), segments[n].size) for n in first | second}


def intersection(first: CaseSet, second: CaseSet, segments: Segments) -> CaseSet:
    return {n: restrict(part, mask_of(second, segments[n])) for n, part in first.items() if n in second}


def difference(first: CaseSet, second: CaseSet, segments: Segments) -> CaseSet:
    return {n: without(part, second.get(n, NO_CASES), segments[n].size) for n, part in first.items()}


def ids_of(cases: CaseSet) -> Array:
    """Return the cases' ids, ascending. A case's id is its segment's number plus its own."""
    parts = (numbers(cases[number]) + number for number in sorted(cases))
    return np.concatenate([np.zeros(0, np.int64), *parts])


def by_segment(ids: Array, segments: Segments) -> Iterator[tuple[Segment, Array, Array]]:
    """Yield each segment with some of these cases, with their places in `ids`, and their numbers."""
    for number, segment in segments.items():
        if len(places := np.flatnonzero((ids >= number) & (ids < number + segment.size))):
            yield segment, places, ids[places] - number


def from_ids(ids: Array, segments: Segments) -> CaseSet:
    return {segment.number: as_mask(cases, segment.size) for segment, _, cases in by_segment(ids, segments)}


def has_ids(cases: CaseSet, ids: Array, segments: Segments) -> Array:
    found = np.zeros(len(ids), bool)
    for segment, places, own in by_segment(ids, segments):
        found[places] = mask_of(cases, segment)[own]
    return found
