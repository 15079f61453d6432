"""What every format's reader produces: rows under the file's own column names."""

from __future__ import annotations

from collections.abc import Callable, Container, Iterable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import polars as pl

from tcindex.errors import Error
from tcindex.model import limits
from tcindex.model.arrays import Array
from tcindex.model.texts import as_text, unused_name

BATCH_ROWS = 500_000
BATCH_BYTES = 48 << 20
# An empty cell takes as much memory as a short value, and next to no room in a file.
BATCH_CELLS = 10_000_000
TEXT_TYPES = (pl.String, pl.Categorical, pl.Enum)
_SAMPLE = 1000


@dataclass(frozen=True)
class BadRow:
    file: str
    place: str
    """Such as `line 5`."""
    column: str
    value: str
    problem: str
    """It reads on from the value, such as `is not a valid time`."""
    content: str
    null: str | None = None
    """If the row would be good without this time: the text that --null would have to name."""


@dataclass
class Batch:
    columns: dict[str, pl.Series]
    """Text, except that tables may have typed times and numbers."""
    numbers: Callable[[Array], Array]
    """The line or row numbers of these rows. Only errors need them."""
    unit: str = "line"
    broken: list[BadRow] = field(default_factory=list)
    """Rows that could not even be split into fields."""
    decimal_comma: bool = False
    """Whether the file's style makes a comma the likely decimal mark."""
    formatted: bool = False
    """Whether numbers may be spelled for a locale."""
    normal: bool = False
    """Whether all text is known to be in NFC."""
    former: dict[str, pl.Series] = field(default_factory=dict)
    """The columns that an earlier version read differently, as it read them. An index may hold those values."""
    share: float | None = None
    """How much of the file has been read with it, if that is known."""

    @property
    def height(self) -> int:
        return max(map(len, self.columns.values()), default=0)

    def matching(self, pattern: str, among: Container[str] | None = None) -> list[str]:
        """Return the text columns in which some value, as the file has it, matches."""
        names, values = self._distinct
        if not (places := [at for at, name in enumerate(names) if among is None or name in among]):
            return []
        found = values.select(pl.nth(places).explode().str.contains(pattern).any()).row(0)
        return [names[at] for at, matches in zip(places, found, strict=True) if matches]

    @cached_property
    def _distinct(self) -> tuple[list[str], pl.DataFrame]:
        """One row with a list for each text column. Most columns repeat a few values; those are listed once."""
        names = [name for name, values in self.columns.items() if values.dtype in TEXT_TYPES]
        frame = pl.DataFrame({str(at): self.columns[name].cast(pl.String) for at, name in enumerate(names)})
        variety = [_SAMPLE] * len(names)
        if frame.height > 20 * _SAMPLE:
            sample = np.linspace(0, frame.height - 1, _SAMPLE).astype(np.int64)
            variety = [values.gather(sample).n_unique() for values in frame]
        listed = (pl.nth(at).unique() if count < _SAMPLE // 2 else pl.nth(at) for at, count in enumerate(variety))
        return names, frame.select(values.implode() for values in listed)


def tidied(batch: Batch) -> dict[str, pl.Series]:
    """Return the columns with their text trimmed and in NFC, and with null for empty."""
    columns = {
        name: values.cast(pl.String) if values.dtype in TEXT_TYPES else values for name, values in batch.columns.items()
    }
    for name in batch.matching(r"^(?:\s|\x{feff}|$)|\s$"):
        columns[name] = columns[name].str.strip_prefix("\ufeff").str.strip_chars().replace("", None)
    for name in () if batch.normal else batch.matching(r"[^\x00-\x{2ff}]"):
        columns[name] = columns[name].str.normalize("NFC")
    return columns


def column_names(cells: Iterable[object], file: str) -> list[str]:
    """Return distinct names for a header. A column without one is called `column N`."""
    names: dict[str, None] = {}
    for number, cell in enumerate(cells, 1):
        check_width(number, file)
        name = as_text(str(cell or "").replace("\ufeff", "")) or f"column {number}"
        names[unused_name(name, names, "{} ({})")] = None
    return list(names)


def most_rows(columns: int) -> int:
    """Return how many rows of this width a batch may hold."""
    return max(BATCH_CELLS // max(columns, 1), 1)


def check_width(columns: int, file: str) -> None:
    if columns > limits.ATTRIBUTES:
        raise Error(f"{file} has more than {limits.ATTRIBUTES:,} columns or attributes. Export fewer.")
