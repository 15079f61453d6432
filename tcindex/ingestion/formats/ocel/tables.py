"""The tables that every syntax of OCEL is parsed into. They hold text, in the file's order."""

from __future__ import annotations

import json
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import polars as pl

from tcindex.ingestion.batch import BadRow
from tcindex.model.texts import as_text

EVENTS = ("id", "activity", "time")
EVENT_VALUES = ("event", "name", "value", "kind")
LINKS = ("event", "object", "qualifier")
OBJECTS = ("object", "type")
OBJECT_VALUES = ("object", "name", "time", "value", "kind")
DECLARED = ("scope", "type", "name", "kind")
DEFAULTS = ("scope", "name", "value", "kind")


def table(names: Sequence[str], columns: Sequence[Sequence[Any]] = ()) -> pl.DataFrame:
    """From Python's values. The column `event` holds rows of the table of events."""
    return pl.DataFrame(
        pl.Series(name, values, pl.UInt32) if name == "event" else texts(values).alias(name)
        for name, values in zip(names, columns or [()] * len(names), strict=True)
    )


def object_types(names: list[str]) -> pl.DataFrame:
    """The table of what is declared, where that is only these names."""
    return table(DECLARED, [["object"] * len(names), names, [None] * len(names), [None] * len(names)])


def texts(values: Sequence[Any]) -> pl.Series:
    plain = set(map(type, values)) <= {str, type(None)}
    return pl.Series(values if plain else list(map(_text, values)), dtype=pl.String)


def _text(value: Any) -> str | None:
    if value is None or isinstance(value, str):
        return value
    if isinstance(value, bytes):
        return value.hex()
    if isinstance(value, list) and not any(isinstance(item, list | dict) for item in value):
        return "; ".join(as_text(item) for item in value if item is not None)
    return json.dumps(value, ensure_ascii=False) if isinstance(value, list | dict) else as_text(value)


@dataclass
class Ocel:
    events: pl.DataFrame
    event_values: pl.DataFrame
    """`kind` is the type of a value, where the syntax has it beside the value."""
    links: pl.DataFrame
    """From events to objects. Where there is no table of objects, it also has their `type`."""
    objects: pl.DataFrame
    object_values: pl.DataFrame = field(default_factory=lambda: table(OBJECT_VALUES))
    declared: pl.DataFrame = field(default_factory=lambda: table(DECLARED))
    """The types, whose `scope` is `event` or `object`, and the kinds of their attributes."""
    object_links: int = 0
    """How many relations between objects there are."""
    defaults: pl.DataFrame = field(default_factory=lambda: table(DEFAULTS))
    """The global values of 1.0, for each event or object that has none of its own."""
    places: pl.Series | None = None
    unit: str = "event"
    """Where each event is, for messages. By default they are counted."""
    broken: list[BadRow] = field(default_factory=list)
    formatted: bool = False
    decimal_comma: bool = False
    """As in a `Batch`."""
