"""CSV for spreadsheets. Text that would run as a formula is made inert by an apostrophe."""

from __future__ import annotations

import re
from collections.abc import Sequence
from itertools import repeat
from typing import Any

from tcindex.model.texts import NUMBER

# Text that already has apostrophes in front gets one more, so that the change can be undone.
FORMULA = "^'*[=+@\t\r＝＋－＠-]"
INERT = "^'('*[=+@\t\r＝＋－＠-])"
HARMLESS = f"^{NUMBER}$"

MARK = "\ufeff"
"""Without it, Excel reads UTF-8 as the local code page."""

_FORMULA, _HARMLESS = re.compile(FORMULA), re.compile(HARMLESS)
_QUOTED = ',"\r\n'
_NOTABLE = (*_QUOTED, *(f"\0{sign}" for sign in "'=+@\t＝＋－＠-"))


def inert(text: str) -> str:
    return f"'{text}" if _FORMULA.match(text) and not _HARMLESS.match(text) else text


def csv_cells(values: Sequence[Any], verbatim: bool = False) -> Sequence[str]:
    """A column as CSV has it. None is empty."""
    try:
        joined = "\0" + "\0".join(values)
    except TypeError:
        return csv_cells(["" if value is None else str(value) for value in values], verbatim)
    # One look at the whole column spares most of them any work per cell.
    if not any(sign[-1] in joined and sign in joined for sign in _NOTABLE):
        return values
    return [_quoted(text if verbatim else inert(text)) for text in values]


def _quoted(text: str) -> str:
    return '"' + text.replace('"', '""') + '"' if any(map(text.__contains__, _QUOTED)) else text


def csv_lines(columns: Sequence[str | Sequence[str]]) -> str:
    """From cells: for each column a list, or one text for all rows."""
    lists = [at for at, column in enumerate(columns) if not isinstance(column, str)]
    if not len(columns[lists[0]]):
        return ""
    before = "".join(f"{column}," for column in columns[: lists[0]])
    after = "".join(f",{column}" for column in columns[lists[-1] + 1 :]) + "\r\n"
    middle = [repeat(column) if isinstance(column, str) else column for column in columns[lists[0] : lists[-1] + 1]]
    return (
        before
        + (after + before).join(map(",".join, zip(*middle, strict=False)) if len(middle) > 1 else middle[0])
        + after
    )
