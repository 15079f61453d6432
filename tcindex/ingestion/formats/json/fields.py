"""The fields of one JSON object, as the cells of a row."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import Any

from tcindex.errors import Error
from tcindex.ingestion.formats.json.tree import Large, items, kind, members, skip, whole
from tcindex.model import limits
from tcindex.model.texts import unused_name

Record = dict[str, Any]

_PAIRS = ({"key", "value"}, {"Key", "Value"}, {"name", "value"}, {"Name", "Value"}, {"key"})
# OpenTelemetry wraps each value in an object that names its type.
_TYPED = {"stringValue", "intValue", "doubleValue", "boolValue", "bytesValue", "arrayValue", "kvlistValue"}


def is_pair(item: Any) -> bool:
    return type(item) is dict and item.keys() in _PAIRS and type(_pair(item)[0]) is str


def _pair(item: Record) -> tuple[Any, Any]:
    name = next(item[key] for key in ("key", "Key", "name", "Name") if key in item)
    return name, item.get("value", item.get("Value"))


def _untyped(value: Any) -> Any:
    if type(value) is not dict or len(value) != 1 or not value.keys() <= _TYPED:
        return value
    [inner] = value.values()
    if type(inner) is dict and type(values := inner.get("values", [])) is list:
        return list(map(_untyped, values))
    return inner


def inherited(node: Any) -> Any:
    """A field of an enclosing object. A list of other records, which every row would copy, becomes `...`."""
    if kind(node) is dict:
        return dict(_within_limit(((name, inherited(value)) for name, value in members(node)), node))
    if kind(node) is not list:
        return node
    rest, kept = iter(items(node)), []
    for item in _within_limit(map(_item, rest), node):
        if item is ...:
            for other in rest if type(node) is Large else ():
                skip(other)
            return ...
        kept.append(item)
    return kept


def _item(node: Any) -> Any:
    if kind(node) not in (dict, list):
        return node
    if type(node) is not Large:
        return node if is_pair(node) else ...
    fields = {}
    for name, value in members(node) if node.kind is dict else (("", item) for item in items(node)):
        if name.lower() in ("key", "name", "value"):
            fields[name] = whole(value)
        else:
            skip(value)
            fields[""] = None
    return fields if is_pair(fields) else ...


def _within_limit(parts: Iterable[Any], node: Any) -> Iterator[Any]:
    """What is kept of a large value has a limit, though the value has none."""
    size = 0
    for part in parts:
        if type(node) is Large and (size := size + len(str(part))) > limits.RECORD_BYTES:
            raise too_long(node)
        yield part


def too_long(node: Large) -> Error:
    return Error(
        f"{node.document.file}, line {node.document.line}: the fields around a list of events are over "
        f"{limits.RECORD_BYTES >> 20} MB long, which is the limit. Export fewer fields."
    )


def flatten(fields: Iterable[tuple[str, Any]], row: Record, prefix: str = "") -> Record:
    """Add the fields to the row. The members of an object, and a list of keys with values, become `outer.inner`."""
    for key, value in fields:
        name = prefix + key
        # A key may lack its value. If all do, the keys are the data.
        if type(value) is list and all(map(is_pair, value)) and any(len(item) > 1 for item in value):
            by_key: dict[str, list[Any]] = {}
            for own, inner in map(_pair, value):
                by_key.setdefault(own, []).append(_untyped(inner))
            value = {own: values if len(values) > 1 else values[0] for own, values in by_key.items()}
        if type(value) is dict:
            flatten(value.items(), row, name + ".")
        elif value is not ...:
            row[unused_name(name, row, "{} ({})") if name in row else name] = value
    return row
