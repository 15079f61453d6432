"""A JSON Schema of rule files, derived from the definitions that the loader uses."""

from __future__ import annotations

from typing import Any

from tcindex.rules.clause import COMMON_KEYS, KEYS
from tcindex.rules.conditions import ORDERINGS
from tcindex.rules.loader import CALENDAR_KEYS, COMBINATORS, TOP_KEYS
from tcindex.rules.patterns import PATTERNS, Pattern

Schema = dict[str, Any]


def _ref(name: str) -> Schema:
    return {"$ref": f"#/$defs/{name}"}


def _list(item: Schema) -> Schema:
    return {"type": "array", "items": item, "minItems": 1}


def _one_or_list(item: Schema) -> Schema:
    return {"anyOf": [item, _list(item)]}


def _object(properties: Schema, required: tuple[str, ...] = ()) -> Schema:
    return {"type": "object", "properties": properties, "required": list(required), "additionalProperties": False}


def _keys(names: tuple[str, ...]) -> Schema:
    return {name: _ref(KEYS[name].kind) | {"description": KEYS[name].help} for name in names}


def _any_case(name: str) -> Schema:
    letters = "".join("[_ -]" if letter == "_" else f"[{letter.lower()}{letter.upper()}]" for letter in name)
    return {"type": "string", "pattern": f"^{letters}$"}


def _keys_of(pattern: Pattern) -> Schema:
    allowed = ["pattern", *pattern.required, *pattern.optional, *COMMON_KEYS]
    return {
        "if": {"properties": {"pattern": _any_case(pattern.name)}},
        "then": {"required": list(pattern.required), "propertyNames": {"enum": allowed}},
    }


def rule_schema() -> Schema:
    # An editor's YAML reader takes `No` and `010` for a boolean and a number; tcindex reads them as text.
    text = {"type": ["string", "number", "boolean"]}
    texts = _one_or_list(text)
    comparisons = _object(dict.fromkeys(ORDERINGS, text) | {"ne": texts}) | {"minProperties": 1}
    tests = {"type": "object", "minProperties": 1, "additionalProperties": {"anyOf": [texts, comparisons]}}
    names = [pattern.name for pattern in PATTERNS.values()]
    leaf = _object({"pattern": {"anyOf": [{"enum": names}, *map(_any_case, names)]}} | _keys(tuple(KEYS)), ("pattern",))
    leaf["properties"]["calendar"] = {"anyOf": [text, _ref("calendar")], "description": KEYS["calendar"].help}
    combinations = [
        _object({word: _ref("rule") if word == "not" else _list(_ref("rule"))} | _keys(COMMON_KEYS), (word,))
        for word in COMBINATORS
    ]
    hours = {"anyOf": [texts, {"type": "object", "additionalProperties": texts}]}
    labels = {"anyOf": [text, {"type": "array", "items": text}]}
    calendars = {"type": "object", "additionalProperties": _ref("calendar")}
    top = (_list(_ref("rule")), calendars, labels, labels, {"type": "string"})
    return {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        "title": "tcindex rule file",
        **_object(dict(zip(TOP_KEYS, top, strict=True)), ("rules",)),
        "$defs": {
            "rule": {"anyOf": [leaf | {"allOf": list(map(_keys_of, PATTERNS.values()))}, *combinations]},
            "calendar": _object(dict(zip(CALENDAR_KEYS, (text, texts, hours, labels), strict=True))),
            "condition": _one_or_list(tests),
            "activities": texts,
            "attributes": texts,
            "attribute": text,
            "text": text,
            "count": {"type": "integer", "minimum": 0},
            "duration": {"type": "string", "pattern": r"[0-9] *[A-Za-z]", "examples": ["90s", "4h", "1d 12h"]},
        },
    }
