"""Sizes that trade build time and space against query time. No answer depends on them."""

from tcindex.model.arrays import Array
from tcindex.model.traces import event_pairs

LONG_CASE = 256
"""A case with more events stays out of D, which grows with the square of a trace's length."""

PAIRED_ACTIVITIES = 256
"""D holds the pairs among a segment's most frequent activities. Rare ones are quick to read from traces."""

BLOCK_ENTRIES = 8000
SEGMENT_WEIGHT = 32_000_000
"""The most that one segment may weigh. It bounds the memory of a build and the time of a merge."""

SOURCE_WEIGHT = 6_000_000
"""The most of that for any one source activity, all of whose pairs are in memory at once."""

TASK_PAIRS = 200_000
"""Pairs are built about this many at a time, which keeps the arrays in the processor's cache."""

BUCKET_EVENTS = 2_000_000
"""More events than this are split by case on disk and indexed one bucket at a time."""

_EVENT_WEIGHT = 8


def weights(lengths: Array) -> Array:
    """What cases of these lengths cost to index, in units of one pair."""
    return lengths * _EVENT_WEIGHT + event_pairs(lengths) * (lengths <= LONG_CASE)
