"""Getting typed times into Polars whole, whatever their zone."""

from __future__ import annotations

import os
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import polars as pl

_SWITCH = "POLARS_IGNORE_TIMEZONE_PARSE_ERROR"
_SWITCHING = threading.RLock()


@contextmanager
def any_zone() -> Iterator[None]:
    """Polars refuses zones such as +05:30, though a zoned time is stored as UTC. Only this variable tells it not to."""
    with _SWITCHING:
        before = os.environ.get(_SWITCH)
        os.environ[_SWITCH] = "1"
        try:
            yield
        finally:
            if before is None:
                del os.environ[_SWITCH]
            else:
                os.environ[_SWITCH] = before


def in_utc(frame: pl.DataFrame) -> pl.DataFrame:
    """The same instants, with no zone left that Polars would refuse outside `any_zone`."""
    columns = []
    for values in frame:
        # Inside a list or a struct the zone shows in the stored text, so a named one stays.
        kind = with_times(values.dtype, _offset_as_utc if values.dtype.is_nested() else _zone_as_utc)
        columns.append(values if kind == values.dtype else values.cast(kind))
    return pl.DataFrame(columns)


def _zone_as_utc(kind: pl.Datetime) -> pl.Datetime:
    return pl.Datetime(kind.time_unit, "UTC") if kind.time_zone else kind


def _offset_as_utc(kind: pl.Datetime) -> pl.Datetime:
    return _zone_as_utc(kind) if str(kind.time_zone).startswith(("+", "-")) else kind


def with_times(kind: Any, change: Callable[[pl.Datetime], pl.Datetime]) -> Any:
    """A column's type, with a change to each time in it."""
    if isinstance(kind, pl.Struct):
        return pl.Struct({field.name: with_times(field.dtype, change) for field in kind.fields})
    if isinstance(kind, pl.List):
        return pl.List(with_times(kind.inner, change))
    if isinstance(kind, pl.Array):
        return pl.Array(with_times(kind.inner, change), kind.size)
    return change(kind) if isinstance(kind, pl.Datetime) else kind
