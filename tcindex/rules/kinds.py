"""The kinds of value that a key can hold: how each is read, described in the schema, and held against an index."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from tcindex.rules.calendars import opening_of
from tcindex.rules.conditions import ORDERINGS, Comparison, parse_condition
from tcindex.rules.lengths import parse_length
from tcindex.rules.values import one_text, some_texts, whole_number

T = TypeVar("T")
Schema = dict[str, Any]


def _nothing(_: object) -> tuple[()]:
    return ()


@dataclass(frozen=True, eq=False)
class Kind(Generic[T]):
    read: Callable[[Any], T]
    """Raises `Error` on a value that it cannot read."""
    schema: Schema
    word: Callable[[T], str] = str
    activities: Callable[[T], Iterable[str]] = _nothing
    attributes: Callable[[T], Iterable[str]] = _nothing
    comparisons: Callable[[T], Iterable[Comparison]] = _nothing
    """What a value names, all of which the index must know."""


def reference(name: str) -> Schema:
    return {"$ref": f"#/$defs/{name}"}


def list_of(item: Schema) -> Schema:
    return {"type": "array", "items": item, "minItems": 1}


def one_or_list(item: Schema) -> Schema:
    return {"anyOf": [item, list_of(item)]}


def object_of(properties: Schema, required: tuple[str, ...] = ()) -> Schema:
    return {"type": "object", "properties": properties, "required": list(required), "additionalProperties": False}


# An editor's YAML reader takes `No` and `010` for a boolean and a number; tcindex reads them as text.
_TEXT = {"type": ["string", "number", "boolean"]}
_TEXTS = one_or_list(_TEXT)
LABELS = {"anyOf": [_TEXT, {"type": "array", "items": _TEXT}]}
_COMPARISONS = object_of(dict.fromkeys(ORDERINGS, _TEXT) | {"ne": _TEXTS}) | {"minProperties": 1}
DEFINITIONS = {
    "calendar": object_of(
        {
            "timezone": _TEXT,
            "days": _TEXTS,
            "hours": {"anyOf": [_TEXTS, {"type": "object", "additionalProperties": _TEXTS}]},
            "holidays": LABELS,
        }
    ),
    "condition": one_or_list(
        {"type": "object", "minProperties": 1, "additionalProperties": {"anyOf": [_TEXTS, _COMPARISONS]}}
    ),
}

TEXT = Kind(one_text, _TEXT)
FREE_TEXT = Kind(lambda text: one_text(text) if text else "", _TEXT)
COUNT = Kind(whole_number, {"type": "integer", "minimum": 0})
LENGTH = Kind(parse_length, {"type": "string", "pattern": r"[0-9] *[A-Za-z]", "examples": ["90s", "4h", "1d 12h"]})
ACTIVITIES = Kind(some_texts, _TEXTS, " or ".join, activities=lambda labels: labels)
ATTRIBUTE = Kind(one_text, _TEXT, attributes=lambda name: [name])
ATTRIBUTES = Kind(some_texts, _TEXTS, ", ".join, attributes=lambda names: names)
CONDITION = Kind(parse_condition, reference("condition"), comparisons=lambda condition: condition.comparisons)
CALENDAR = Kind(opening_of, {"anyOf": [_TEXT, reference("calendar")]})
