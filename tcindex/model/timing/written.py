"""Times in attributes. They are stored as they were written, and read as the log's own times were."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, tzinfo
from typing import NamedTuple

import numpy as np

from tcindex.model.arrays import Array
from tcindex.model.memory import Memory
from tcindex.model.texts import Texts
from tcindex.model.timing.iso_texts import Clocks, read_iso
from tcindex.model.timing.times import EARLIEST, LATEST, parse_zone
from tcindex.model.timing.zones import Offsets

NO_TIME = np.iinfo(np.int64).min

# These only rule out what is plainly no time, and mean the same to Python and to Polars.
_MONTH = (
    "(?:j[aä]n|ene|gen|f[eé][bv]|m[aä]r|ma[aegiy]|mr[tz]|a[bpv]r|mei|ju[iln]|giu|lug|aug|ao[uû]|ago|se[pt]|o[cktu]t"
    "|nov|d[eé][cz]|dic)[a-zçé]{0,7}"
)
_GAP, _NTH, _OF = "[ ,./年月-]", "(?:st|nd|rd|th)?", "(?:(?:of|de) )?"
_DATE = (
    r"(?:(?:mo|tu|we|th|fr|sa|su|di|mi|do|so)[a-z]{0,8}[.,]{0,2} +)?(?:"
    rf"(?:[0-9]{{4}}(?:{_GAP}{{1,2}}[0-9]{{1,2}}){{2}}|(?:[0-9]{{1,2}}{_GAP}{{1,2}}){{2}}(?:[0-9]{{4}}|[0-9]{{2}}))"
    r"(?:$|[^0-9.]|\.[0-9]{1,2}[:.][0-9]{2})"
    r"|[0-9]{4}:[0-9]{2}:[0-9]{2}[ :]|[12][0-9]{3}[01][0-9][0-3][0-9][ t_/:-][0-9]{1,2}[:._-]?[0-9]{2}"
    rf"|[0-9]{{1,4}}{_NTH}{_GAP}{{0,2}}{_OF}{_MONTH}{_GAP}{{0,2}}{_OF}[0-9]"
    rf"|{_MONTH}{_GAP}{{0,2}}[0-9]{{1,2}}{_NTH}{_GAP}{{1,2}}[0-9])"
)
_INITIALS = np.isin(np.arange(256), list(b"0123456789adefgjlmnostwADEFGJLMNOSTW"))
_SHORTEST, _LONGEST = 6, 120
_TIME_OF_DAY = re.compile(r"%[-_0]?[HIklTRXrcs+]")


class Times(NamedTuple):
    """For each text."""

    instants: Array
    """NO_TIME where it is none."""
    bare: Array
    unclear: Array
    """Whether it is no time only for want of a date order that fits it."""


@dataclass(frozen=True)
class TimeStyle:
    """A style says how the times in one attribute are written."""

    zone: tzinfo = UTC
    day_first: bool | None = None
    patterns: tuple[str, ...] = ()
    reader: Reader | None = None
    """For what is not ISO. It needs Polars, so it is lent, and called only if some text may be a time."""

    @classmethod
    def remembered(cls, memory: Memory, attribute: str, reader: Reader | None) -> TimeStyle:
        """Return the style of the last log that had this attribute, going by what the index remembers."""
        style = memory.attribute_styles.get(attribute, memory.style)
        given = [memory.timestamp_format or "", *(layout.plan.times.pattern or "" for layout in memory.layouts)]
        whole = [pattern for pattern in given if "%" in pattern and "%s" not in pattern]
        # Beside times in a format, a log has dates in the first part of it.
        dates = [_TIME_OF_DAY.split(pattern)[0].rstrip(" T,_/:@-") for pattern in whole]
        patterns = dict.fromkeys([*whole, *(date for date in dates if date.count("%") >= 3)])
        orders = {first[1] == "d" for one in whole if (first := re.match(r"[^%]*%-?([dm])[^%]*%-?[dm]", one))}
        of_patterns = orders.pop() if len(orders) == 1 else None
        order = next((own for own in (style.day_first, memory.style.day_first) if own is not None), of_patterns)
        return cls(parse_zone(style.zone), order if isinstance(order, bool) else None, tuple(patterns), reader)

    @property
    def shape(self) -> str:
        """A regular expression that the start of every time matches, whatever its case."""
        return f"(?:{'|'.join([_DATE, *map(_shape_of, self.patterns)])})"

    def read(self, texts: Texts, numbers: Array, zone_of_dates: tzinfo) -> Times:
        """Return the times among the texts, less those that are numbers. A bare date is midnight in `zone_of_dates`."""
        found = Times(np.full(len(texts), NO_TIME), np.zeros(len(texts), bool), np.zeros(len(texts), bool))
        for clocks in read_iso(texts):
            self._place(clocks, found, zone_of_dates)
        if self.reader is None:
            return found
        sizes = np.diff(texts.offsets)
        left = np.isnan(numbers) & (sizes > _SHORTEST) & (sizes <= _LONGEST)
        if not any("%Y-%d" in pattern for pattern in self.patterns):
            left &= found.instants == NO_TIME
        if not self.patterns:
            left &= _INITIALS.take(texts.blob.take(texts.offsets[:-1]))
        rest = texts.take(rows := np.flatnonzero(left))
        if len(rows) and re.search("\0" + self.shape, "\0" + rest.blob.tobytes().decode().lower()):
            clocks, unclear = self.reader(rest, self)
            self._place(clocks._replace(rows=rows[clocks.rows]), found, zone_of_dates)
            found.unclear[rows[unclear]] = True
        return found

    def _place(self, clocks: Clocks, found: Times, zone_of_dates: tzinfo) -> None:
        instants = clocks.micros.copy()
        for own, zone in ((clocks.bare, zone_of_dates), (~clocks.bare & ~clocks.zoned, self.zone)):
            if len(local := instants[own]):
                instants[own] = Offsets(zone, int(local.min()), int(local.max())).instant(local)
        valid = (instants >= EARLIEST) & (instants <= LATEST)
        found.instants[clocks.rows], found.bare[clocks.rows] = np.where(valid, instants, NO_TIME), clocks.bare & valid


Reader = Callable[[Texts, TimeStyle], tuple[Clocks, Array]]
"""It gives the times, and the rows of the unclear dates."""


def has_time_of_day(pattern: str) -> bool:
    return bool(_TIME_OF_DAY.search(pattern))


def _shape_of(pattern: str) -> str:
    def part(match: re.Match[str]) -> str:
        if match[1]:
            digits = "4" if match[1] == "Y" else "1,2" if match[1] in "ymdeHIMS" else None
            return f" ?[0-9]{{{digits}}}" if digits else r"[^\x00]{0,32}"
        if match[0].isspace():
            return r"\s*"
        return match[0].lower() if match[0].isalnum() else r"[^0-9a-z\x00]+"

    return re.sub(r"%[-_0-9.:#]*([A-Za-z+%])|[^\w%]+|.", part, pattern)
