"""The event table that readers produce and builders consume: a Polars frame in arrival order.

Until it meets the stored events, it may also have rows that stand for a whole case: see `Shape`.
"""

from dataclasses import dataclass, field
from typing import Literal

CASE = "case"
ACTIVITY = "activity"
TIME = "time"
"""Microseconds since the epoch, as Int64. Every other column but SOURCE is text."""
SOURCE = "source"
"""The number of the file that a row came from, counted from 1; 0 for a stored event."""
KEY = [CASE, ACTIVITY, TIME]
ROW = "file row"
"""A row's place in its file, for as long as the file may turn out to run backwards."""
TIE = "tie"
"""For the start or the end of an interval: its place among equal times, from -1 to 1."""
STEP = "step "
"""Before the name of a step's column of times, in a row that stands for a case."""

_PREFIX = "@"
_FORMER = "former "


@dataclass(frozen=True)
class Shape:
    """Says what one file's rows stand for: events, cases with their steps, or the attributes of cases."""

    kind: Literal["events", "steps", "cases"] = "events"
    attributes: list[str] = field(default_factory=list)
    steps: dict[str, str] = field(default_factory=dict)
    """The activity of each column of times, in the order that equal times keep."""
    order: str | None = None
    """The attribute that orders equal times."""
    backwards: bool = False
    dropped: list[str] = field(default_factory=list)
    """The attributes that `--drop` leaves out, which are not compared either."""


def attribute_column(name: str) -> str:
    """Return the name of an attribute's column.

    Its prefix keeps users' names apart from ours, and from Polars' patterns such as `*`.
    """
    return _PREFIX + name


def former_column(column: str) -> str:
    """Return the name of the column that holds what an earlier version read in this one.

    It is null where that version read the same. Only arriving events have such columns.
    """
    return _FORMER + column


def former_columns(columns: list[str]) -> list[str]:
    return [column for column in columns if column.startswith(_FORMER)]


def attribute_names(columns: list[str]) -> list[str]:
    return [column[1:] for column in columns if column.startswith(_PREFIX)]
