"""JSON values of any size. A small one is decoded whole; a large one is read as it is walked, once and in order."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

from tcindex.ingestion.formats.json.document import Document
from tcindex.ingestion.formats.text import utf8_pieces
from tcindex.ingestion.journal import Journal
from tcindex.ingestion.sources.files import Source


@dataclass(frozen=True)
class Large:
    """An object or array before which the cursor stands."""

    document: Document
    kind: type
    depth: int


def tops(source: Source, encoding: str | None, journal: Journal) -> Iterator[tuple[int, Any]]:
    """The outermost values, each with its line. A broken line of JSON Lines comes as its text."""
    with source.open() as stream:
        document = Document(utf8_pieces(stream, journal, encoding), source.name)
        while mark := document.peek():
            line = document.line + source.skipped_lines
            value = document.small(0) if mark in "[{" else None
            yield line, value if value is not None else document.broken_line() or _node(document, 0)


def _node(document: Document, depth: int) -> Any:
    if (mark := document.peek()) not in ("{", "["):
        return document.value()
    document.require_depth(depth)
    value = document.small(depth)
    return Large(document, dict if mark == "{" else list, depth) if value is None else value


def kind(node: Any) -> type:
    return node.kind if type(node) is Large else type(node)


def members(node: Any) -> Iterable[tuple[str, Any]]:
    if type(node) is Large:
        return ((name, _node(node.document, node.depth + 1)) for name in node.document.names())
    return node.items()


def items(node: Any) -> Iterable[Any]:
    if type(node) is Large:
        return (_node(node.document, node.depth + 1) for _ in node.document.places())
    return node


def whole(node: Any) -> Any:
    """Within the limit on the length of a value."""
    return node.document.value() if type(node) is Large else node


def skip(node: Any) -> None:
    if type(node) is Large:
        for inner in items(node) if node.kind is list else (value for _, value in members(node)):
            skip(inner)
