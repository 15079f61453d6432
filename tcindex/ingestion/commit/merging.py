"""Which segments to rebuild together with new events, so that queries meet few segments and few dead cases."""

from __future__ import annotations

from tcindex.model import tuning
from tcindex.store.catalog import SegmentInfo

_GROWTH = 4
"""A segment joins a merge that already has a quarter of its weight."""
_SMALL = 600_000
"""Rebuilding a lighter segment costs about what an ingest costs anyway."""
_LARGE_SHARE = 8
_MOST_UNMERGED = 5
_MOST_DEAD = 0.4


def segments_to_rebuild(segments: dict[int, SegmentInfo], weight: int, long_weight: int) -> list[int]:
    """`weight` and `long_weight` are those of the usual and the long cases that are about to be indexed."""
    chosen = []
    for long, arriving in ((False, weight), (True, long_weight)):
        peers = {number: info for number, info in segments.items() if info.long == long}
        wasteful = [number for number, info in peers.items() if info.weight < (1 - _MOST_DEAD) * info.built_weight]
        chosen += wasteful
        growing = {
            number: info.weight
            for number, info in peers.items()
            if number not in wasteful and info.weight < tuning.SEGMENT_WEIGHT // 2
        }
        chosen += _merge(growing, arriving + sum(peers[number].weight for number in wasteful))
    return chosen


def _merge(weights: dict[int, int], merged: int) -> list[int]:
    # A log that comes in a few large partitions is left as it comes: merging would index it twice.
    is_large = merged * _LARGE_SHARE >= sum(weights.values()) and len(weights) < _MOST_UNMERGED
    chosen = []
    for number in sorted(weights, key=weights.__getitem__) if merged else ():
        weight = weights[number]
        wanted = weight + merged <= _SMALL or (not is_large and weight <= max(_GROWTH * merged, _SMALL))
        if not wanted or merged + weight > tuning.SEGMENT_WEIGHT:
            break
        chosen.append(number)
        merged += weight
    return chosen
