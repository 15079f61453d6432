"""A time zone's offsets as arrays, so that whole columns convert by the rules of `zoneinfo`."""

from __future__ import annotations

from bisect import bisect_left
from calendar import isleap, weekday
from datetime import UTC, datetime, tzinfo
from functools import lru_cache
from itertools import pairwise

import numpy as np

from tcindex.model import tuning
from tcindex.model.arrays import Array
from tcindex.model.lazy import lazy
from tcindex.model.timing.times import year_of

# No zone changed before the first of these years, and after the last all follow a yearly rule.
_LISTED_YEARS = range(1800, 2101)
_TWIN_YEARS = {(isleap(year), weekday(year, 1, 1)): year for year in range(2101, 2129)}
# Seconds. No offset has lasted less than this.
_PROBE_STEP = 3 * 86_400
# A table of stretches of about three days spares most instants a search among the changes.
_STRETCH_BITS = 38
_STRETCHES_PER_CHANGE = 200
_CHANGING = 1 << 62


class Offsets:
    """Holds the offsets of a zone from `earliest` to `latest`. All times are microseconds since the epoch."""

    def __init__(self, zone: tzinfo, earliest: int, latest: int) -> None:
        years = range(max(year_of(earliest) - 1, _LISTED_YEARS.start), min(year_of(latest) + 1, 9999) + 1)
        found = [] if zone.utcoffset(None) is not None else [pair for year in years for pair in _changes(zone, year)]
        self.changes = np.array([at for at, _ in found], np.int64) * 10**6
        """The instants at which the offset changes."""
        self.offsets = np.array([_first_offset(zone, years.start), *(new for _, new in found)], np.int64) * 10**6

    def local(self, instants: Array) -> Array:
        """Return what the zone's clocks show."""
        if len(instants) * tuning.DAYS_PER_INSTANT < _STRETCHES_PER_CHANGE * len(self.changes) or not len(self.changes):
            return instants + self.offsets[np.searchsorted(self.changes, instants, "right")]
        first, steady = self._by_stretch
        stretch = instants >> _STRETCH_BITS
        stretch -= first
        offsets = steady.take(stretch, mode="clip")
        rows = np.flatnonzero(offsets == _CHANGING)
        offsets[rows] = self.offsets[np.searchsorted(self.changes, instants.take(rows), "right")]
        return np.add(offsets, instants, out=offsets)

    @lazy
    def _by_stretch(self) -> tuple[int, Array]:
        """Return the number of a first stretch of time, and from it on, the offset in each that has only one."""
        changing = self.changes >> _STRETCH_BITS
        stretches = np.arange(changing[0] - 1, changing[-1] + 2)
        steady = self.offsets[np.searchsorted(changing, stretches)]
        steady[changing - stretches[0]] = _CHANGING
        return int(stretches[0]), steady

    def instant(self, local: Array, *, later: bool = False) -> Array:
        """Return the instants of local times. A repeated or skipped hour has the earlier offset, or the `later` one."""
        edges = self.changes + (np.minimum if later else np.maximum)(self.offsets[:-1], self.offsets[1:])
        return local - self.offsets[np.searchsorted(edges, local, "right")]


def _offset(zone: tzinfo, second: int) -> int:
    offset = datetime.fromtimestamp(second, zone).utcoffset()
    assert offset is not None
    return offset.days * 86_400 + offset.seconds


def _new_year(year: int) -> int:
    return int(datetime(year, 1, 1, tzinfo=UTC).timestamp())


def _first_offset(zone: tzinfo, year: int) -> int:
    return _offset(zone, _new_year(min(year, 9999)))


def _changes(zone: tzinfo, year: int) -> list[tuple[int, int]]:
    """Return the second of each change in a year, and the new offset."""
    twin = year if year in _LISTED_YEARS else _TWIN_YEARS[isleap(year), weekday(year, 1, 1)]
    shift = _new_year(year) - _new_year(twin)
    return [(second + shift, offset) for second, offset in _probed(zone, twin)]


@lru_cache(maxsize=4096)
def _probed(zone: tzinfo, year: int) -> list[tuple[int, int]]:
    """Search for a year's changes, which `zoneinfo` does not list."""
    probes = [*range(_new_year(year), _new_year(year + 1), _PROBE_STEP), _new_year(year + 1)]
    found = []
    for (start, old), (end, new) in pairwise((second, _offset(zone, second)) for second in probes):
        if old != new:
            lasted = bisect_left(range(start, end), True, key=lambda second: _offset(zone, second) != old)
            found.append((start + lasted, new))
    return found
