"""Finding the row of column names below any title rows."""

from __future__ import annotations

import re
from collections import Counter

from tcindex.errors import Error
from tcindex.readers.columns.roles import roles_named

SAMPLE_ROWS = 100
_DATE = re.compile(r"\s*([0-9]{1,4}[-/.][0-9]{1,2}[-/.][0-9]{2,4}|[0-9]{10,}$)")


def find_header(rows: list[list[str]], wanted: dict[str, str]) -> tuple[int, tuple[int, int, int]]:
    """The header's place among the first rows, and a score by which to compare ways of splitting them."""
    filled = [sum(bool(cell.strip()) for cell in row) for row in rows]
    # Nothing below the first row of events can be the header: the rows above it would be lost.
    widths = Counter(count for count in filled if count > 1)
    usual = max(widths, key=lambda count: (widths[count], count), default=1)
    is_data = [
        count >= max(3, usual - 2) and any(map(_DATE.match, row)) for row, count in zip(rows, filled, strict=True)
    ]
    named = [0 if data else roles_named(row, wanted) for row, data in zip(rows, is_data, strict=True)]
    events = [place for place in range(len(rows) - 1) if is_data[place] and is_data[place + 1]]
    candidates = range(events[0] if events else len(rows))
    place = max(candidates, key=lambda at: (named[at] if named[at] > 1 else 0, filled[at] >= usual), default=0)
    width = len(rows[place]) if rows else 0
    return place, (named[place] if width > 1 else 0, sum(len(row) == width > 1 for row in rows[place:]), width)


def require_names(cells: list[str], file: str) -> None:
    if sum(bool(cell.strip()) for cell in cells) > 1 and any(map(_DATE.match, cells)) and not roles_named(cells, {}):
        raise Error(
            f"{file} seems to have no header: its first row holds a date. "
            "Add a row of column names, such as case,activity,timestamp, or point to it with --header-row."
        )
