"""What only a file's rows together tell: whether it runs backwards, and which activities have only dates."""

from __future__ import annotations

from dataclasses import dataclass, field
from datetime import tzinfo

import numpy as np
import polars as pl

from tcindex.ingestion.values.cells import text_of
from tcindex.model.arrays import Array, changes
from tcindex.model.timing.times import DAY
from tcindex.model.timing.zones import Offsets

_FALLS = 3
# A time may be midnight by chance, but not on so many dates.
_MIDNIGHTS = 5
_CLOCK = r":|[0-9]{9}|[ T_-][0-9]{4}$|[0-9]\.[0-9]{2}$"
_QUARTER_HOUR = DAY // 96


class Direction:
    """A table runs backwards if no case's time ever rises from row to row, and times fall at least thrice.

    A short shuffled one can do so by chance. It gives itself away by stepping forward in time, back into a known case.
    """

    def __init__(self) -> None:
        self.open = True
        """Whether it may yet turn out to."""
        self._falls, self._latest = 0, 0
        self._cases: Array = np.zeros(0, np.uint64)
        self._times: Array = np.zeros(0, np.int64)

    @property
    def backwards(self) -> bool:
        return self.open and self._falls >= _FALLS

    def watch(self, cases: pl.Series, times: pl.Series) -> None:
        rows = pl.DataFrame({"case": cases, "time": times}).drop_nulls()
        # Most tables rise within their first rows.
        for some in (rows.head(1000), rows.slice(1000)):
            if self.open and some.height:
                self._follow(some["case"].hash().to_numpy(), some["time"].to_numpy())

    def _follow(self, cases: Array, times: Array) -> None:
        rising = np.append(np.zeros(len(self._cases), bool), np.diff(times, prepend=self._latest) > 0)
        self._latest = times[-1]
        order = np.argsort(cases := np.append(self._cases, cases), kind="stable")
        cases, times = cases[order], np.append(self._times, times)[order]
        heads = changes(cases)
        steps = np.diff(times)[~heads[1:]]
        self.open = not (steps > 0).any() and not rising[order][~heads].any()
        self._falls += int((steps < 0).sum())
        last = np.roll(heads, -1) & self.open
        self._cases, self._times = cases[last], times[last]


@dataclass
class Precision:
    timed: set[str] = field(default_factory=set)
    """The activities with a time of day."""
    _bare: set[str] = field(default_factory=set)
    _midnights: dict[str, set[int]] = field(default_factory=dict)

    @property
    def dated(self) -> set[str]:
        """The activities with only dates."""
        return (self._bare | {name for name, days in self._midnights.items() if len(days) >= _MIDNIGHTS}) - self.timed

    def watch(self, activities: pl.Series | str, micros: pl.Series, written: pl.Series, zone: tzinfo) -> None:
        """`activities` is one for all rows, or each row's."""
        midnight = (micros % _QUARTER_HOUR == 0).fill_null(False)
        if len(rows := midnight.arg_true()):
            instants = micros.gather(rows).to_numpy()
            midnight.scatter(rows, Offsets(zone, instants.min(), instants.max()).local(instants) % DAY == 0)
        timed = micros.is_not_null() & ~midnight
        if isinstance(activities, str):
            self.timed |= {activities} if timed.any() else set()
            activities = pl.repeat(activities, len(micros), eager=True)
        else:
            self.timed.update(activities.filter(timed).unique().drop_nulls())
        if not midnight.any():
            return
        dates = pl.DataFrame({"activity": activities, "time": micros, "written": written}).filter(midnight)
        dates = dates.filter(~pl.col("activity").is_in(list(self.timed | self._bare)))
        firsts = dates.group_by("activity").agg(pl.col("written").first(), pl.col("time").unique().head(_MIDNIGHTS))
        self._bare.update(firsts["activity"].filter(~text_of(firsts["written"], "").str.contains(_CLOCK)))
        for name, days in zip(firsts["activity"], firsts["time"].to_list(), strict=True):
            self._midnights.setdefault(name, set()).update(days)
