"""From times on a local clock to instants, by the rules of zoneinfo, which `Writer` and calendars use too."""

from __future__ import annotations

from bisect import bisect_left
from datetime import datetime, timedelta, tzinfo
from itertools import pairwise

import numpy as np
import polars as pl

from tcindex.model.arrays import Array
from tcindex.model.times import DAY, EARLIEST, LATEST, parse_zone
from tcindex.readers.options import FileSummary, note

_EPOCH = datetime(1970, 1, 1)
_MICROSECOND = timedelta(microseconds=1)
_SECOND = 10**6


def localised(local: pl.Series, zone_name: str | None, summary: FileSummary) -> pl.Series:
    """Microseconds in and out. Where daylight saving repeats or skips an hour, the earlier offset applies."""
    if not local.count():
        return local
    note(summary, f"times without a zone were read as {zone_name or 'UTC (else use --timezone)'}")
    zone = parse_zone(zone_name or "UTC")
    if (offset := zone.utcoffset(None)) is not None:
        return local - offset // _MICROSECOND
    clock = local.fill_null(strategy="min").clip(EARLIEST, LATEST)
    starts, offsets, unclear_from = _periods(zone, (clock // DAY).unique().to_numpy())
    period = np.searchsorted(starts, clock.to_numpy(), "right") - 1
    if (clock.to_numpy() >= unclear_from[period]).any():
        note(summary, "some times fall in an hour that daylight saving repeats or skips; the earlier offset was used")
    return local - pl.Series(offsets[period])


def _periods(zone: tzinfo, days: Array) -> tuple[Array, Array, Array]:
    """The periods of one offset, as far as these days need them. The zone is asked per day, not per event.

    For each: its start on the local clock, its offset, and the start of the repeated or skipped time that ends it.
    """

    def offset_at(clock: int) -> int:
        return (zone.utcoffset(_EPOCH + min(clock, LATEST) * _MICROSECOND) or timedelta()) // _MICROSECOND

    def change_after(midnight: int) -> int:
        seconds, before = range(midnight, midnight + DAY, _SECOND), offset_at(midnight)
        return midnight + _SECOND * bisect_left(seconds, True, key=lambda clock: offset_at(clock) != before)

    # A repeated or skipped hour may reach into the next day.
    midnights = (np.unique([days, days + 1, days + 2]) * DAY).tolist()
    starts, offsets, unclear_from = [EARLIEST], [offset_at(midnights[0])], []
    for earlier, midnight in pairwise(midnights):
        if (offset := offset_at(midnight)) != offsets[-1]:
            starts.append(change_after(earlier) if midnight - earlier == DAY else midnight)
            unclear_from.append(starts[-1] - abs(offset - offsets[-1]))
            offsets.append(offset)
    return np.array(starts), np.array(offsets), np.array([*unclear_from, LATEST + 1])
