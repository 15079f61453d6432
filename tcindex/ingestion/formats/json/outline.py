"""Finding a flat table of events in a JSON document: an array of objects, bare or wrapped in an object."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from tcindex.errors import Error, listed
from tcindex.ingestion.formats.json.document import Document, Malformed, Path
from tcindex.ingestion.formats.json.fields import Record
from tcindex.ingestion.sources.files import object_centric
from tcindex.ingestion.values.names import roles_named


class Table(NamedTuple):
    """The array of a document that holds its events."""

    place: Path
    others: list[Path]
    """The other arrays of objects."""
    around: list[Record]
    """The other members of the objects that wrap it, the innermost first."""


@dataclass
class _Outline:
    """What the first object of a file holds."""

    wanted: dict[str, str]
    names: list[str] = field(default_factory=list)
    has_text: bool = False
    arrays: list[Path] = field(default_factory=list)
    tables: dict[Path, int] = field(default_factory=dict)
    """The arrays of objects, and how many roles the first object of each names."""
    has_items: bool = False
    members: Record = field(default_factory=dict)
    """The object itself, with `...` for an array that has items."""

    def read(self, document: Document) -> None:
        for path in document.leaves():
            holder = self.members
            for name in path[:-1]:
                if type(holder.get(name)) is not dict:
                    holder[name] = {}
                holder = holder[name]
            if document.peek() != "[":
                self.names.append(".".join(path))
                self.has_text |= document.peek() == '"'
                holder[path[-1]] = document.value()
                continue
            self.arrays.append(path)
            for item in document.items():
                self.has_items, holder[path[-1]] = True, ...
                if path not in self.tables and isinstance(item, dict):
                    self.tables[path] = roles_named(list(_names(item)), self.wanted)

    def table(self, place: Path) -> Table:
        around, holder = list[Record](), self.members
        for name in place:
            around.insert(0, {key: value for key, value in holder.items() if key != name})
            holder = inner if type(inner := holder.get(name)) is dict else {}
        return Table(place, [path for path in self.tables if path != place], around)

    def is_an_event(self) -> bool:
        return roles_named(self.names, self.wanted) >= max([2, *self.tables.values()])

    def is_object_centric(self) -> bool:
        members = {path[0] for path in self.arrays}
        has_cases = self.tables.get(("events",)) == 3
        return "objectTypes" in members or ({"objects", "events"} <= members and not has_cases)


def _names(record: dict[str, Any], prefix: str = "") -> Iterator[str]:
    for key, value in record.items():
        yield from _names(value, f"{prefix}{key}.") if isinstance(value, dict) else [prefix + key]


def find_events(document: Document, wanted: dict[str, str]) -> Table | None:
    """Return the array of events, or None if the text is JSON Lines."""
    if document.peek() != "{":
        return Table((), [], []) if document.peek() == "[" else None
    outline = _Outline(wanted)
    try:
        outline.read(document)
    except Malformed:
        if outline.tables and not outline.is_an_event():
            raise
        return None
    if document.peek() or outline.is_an_event():
        return None
    if outline.is_object_centric():
        raise object_centric(document.file)
    if not outline.tables:
        has_content = outline.has_items or outline.has_text or roles_named(outline.names, wanted)
        # With text beside it, an empty array may as well be part of a server's error message.
        return outline.table(outline.arrays[0]) if outline.arrays and not has_content else None
    logs = [path for path, roles in outline.tables.items() if roles > 1] or list(outline.tables)
    if len(logs) > 1:
        raise Error(f"{document.file} has several arrays that could be the log: {listed(map('.'.join, logs))}.")
    return outline.table(logs[0])


def events_at(document: Document, place: Path) -> Iterator[dict[str, Any]]:
    for path in document.leaves():
        for number, item in enumerate(document.items() if document.peek() == "[" else [document.value()], 1):
            if path != place:
                continue
            if not isinstance(item, dict):
                raise Error(f"{document.file} is not a list of objects: see item {number}. Write one object per event.")
            yield item
    document.require_end()
