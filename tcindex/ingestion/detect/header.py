"""Finding the row of column names below any title rows."""

from __future__ import annotations

import re
from collections import Counter
from typing import NamedTuple

from tcindex.errors import Error
from tcindex.ingestion.values.names import REQUIRED, roles_named
from tcindex.ingestion.values.times.dates import is_time

SAMPLE_ROWS = 100
_NAME = re.compile(r"(?!\s*(?:null|none|n/?a|nan|nat)\s*$).*?[^\W\d]", re.IGNORECASE | re.DOTALL)


class Fit(NamedTuple):
    """A fit says how much rows look like a table under their header. It compares separators, and sheets."""

    roles: int
    has_times: bool
    """Whether the header names columns that hold times."""
    regular_rows: int
    width: int


def _times(row: list[str]) -> set[int]:
    return {column for column, cell in enumerate(row) if is_time(cell)}


def find_header(rows: list[list[str]], wanted: dict[str, str]) -> tuple[int, Fit]:
    """Return the header's place among the first rows. It names roles, or has words where the rows below have times."""
    filled = [sum(bool(cell.strip()) for cell in row) for row in rows]
    widths = Counter(count for count in filled if count > 1)
    usual = max(widths, key=lambda count: (widths[count], count), default=1)
    times = [_times(row) if count > 1 else set() for row, count in zip(rows, filled, strict=True)]
    # Titles have dates too, so the later rows tell where the table's times are.
    dated = list(filter(None, times))
    time_columns = set().union(*dated[len(dated) // 2 :])
    is_data = [count >= max(3, usual - 2) and own & time_columns for own, count in zip(times, filled, strict=True)]
    # Nothing below the first row of events can be the header: the rows above it would be lost.
    events = next((at for at in range(len(rows) - 1) if is_data[at] and is_data[at + 1]), len(rows))

    def likeness(at: int) -> tuple[int, bool, bool, int]:
        words = {column for column, cell in enumerate(rows[at]) if _NAME.match(cell)} - times[at]
        over_times = bool(time_columns) and len(words) > 1 and words >= time_columns
        roles = roles_named(rows[at], wanted)
        # Values such as Ticket and Task spell roles too.
        if roles < 2 or is_data[at] or (roles < len(REQUIRED) and time_columns and not words & time_columns):
            roles = 0
        return roles, over_times, filled[at] >= usual, len(words) * over_times

    if not rows:
        return 0, Fit(0, False, 0, 0)
    place = max(range(events), key=likeness, default=0)
    width = len(rows[place])
    roles = roles_named(rows[place], wanted) if width > 1 and not is_data[place] else 0
    has_times = likeness(place)[1] and sum(map(len, times[place + 1 :])) > 1
    return place, Fit(roles, has_times, sum(len(row) == width > 1 for row in rows[place:]), width)


def require_names(cells: list[str], below: list[str], wanted: dict[str, str], file: str) -> None:
    """Refuse a header that is a row of data. A date can name a column, but hardly one of dates."""
    times, roles = _times(cells), roles_named(cells, wanted)
    is_data = not roles or (roles < len(REQUIRED) and times & _times(below))
    if times and is_data and sum(bool(cell.strip()) for cell in cells) > 1:
        raise Error(
            f"{file} seems to have no header: its first row holds a date. "
            "Add a row of column names, such as case,activity,timestamp, or point to it with --header-row."
        )
