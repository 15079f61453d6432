"""The event table that readers produce and builders consume: a Polars frame in arrival order."""

CASE = "case"
ACTIVITY = "activity"
TIME = "time"
"""Microseconds since the epoch, as Int64. Every other column but SOURCE is text."""
SOURCE = "source"
"""The number of the file that a row came from, counted from 1; 0 for a stored event."""

_PREFIX = "@"
_FORMER = "former "


def attribute_column(name: str) -> str:
    """The prefix keeps users' names apart from ours, and from Polars' patterns such as `*`."""
    return _PREFIX + name


def former_column(column: str) -> str:
    """How an earlier version read this column; null where it read the same. Only arriving events have such columns."""
    return _FORMER + column


def former_columns(columns: list[str]) -> list[str]:
    return [column for column in columns if column.startswith(_FORMER)]


def attribute_names(columns: list[str]) -> list[str]:
    return [column[1:] for column in columns if column.startswith(_PREFIX)]
