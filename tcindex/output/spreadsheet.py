"""CSV for spreadsheets. Text that would run as a formula is made inert by an apostrophe."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import IO

from tcindex.model.texts import NUMBER
from tcindex.output.files import write_text

# Text that already has apostrophes in front gets one more, so that the change can be undone.
FORMULA = "^'*[=+@\t\r＝＋－＠-]"
INERT = "^'('*[=+@\t\r＝＋－＠-])"
HARMLESS = f"^{NUMBER}$"

_FORMULA, _HARMLESS = re.compile(FORMULA), re.compile(HARMLESS)
_ROWS_AT_ONCE = 10_000


def inert(text: str) -> str:
    return f"'{text}" if _FORMULA.match(text) and not _HARMLESS.match(text) else text


def write_rows(rows: Iterator[Sequence[str]], file: IO[bytes], mark: bool) -> None:
    # Without the byte-order mark, Excel reads UTF-8 as the local code page.
    file.write("\ufeff".encode() if mark else b"")
    while some := list(islice(rows, _ROWS_AT_ONCE)):
        text = io.StringIO()
        csv.writer(text).writerows(some)
        write_text(file, text.getvalue())
