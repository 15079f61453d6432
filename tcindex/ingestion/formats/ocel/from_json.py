"""OCEL 2.0 and 1.0 as JSON. They differ in names, and in that 1.0 has maps where 2.0 has lists."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any

import polars as pl

from tcindex.errors import Error, shown
from tcindex.ingestion import batch
from tcindex.ingestion.formats.json.document import Document
from tcindex.ingestion.formats.ocel import tables
from tcindex.ingestion.formats.ocel.tables import Ocel, table
from tcindex.ingestion.formats.text import utf8_pieces
from tcindex.ingestion.journal import Journal
from tcindex.ingestion.plan.options import ReadOptions
from tcindex.ingestion.sources.files import Source

Record = dict[str, Any]

_AS_IN_2 = {
    "eid": "id",
    "oid": "id",
    "timestamp": "time",
    "vmap": "attributes",
    "ovmap": "attributes",
    "typedOmap": "relationships",
    "o2o": "relationships",
}
_NAMES = {
    prefix + name: _AS_IN_2.get(name, name)
    for name in (*_AS_IN_2, *_AS_IN_2.values(), "activity", "type", "omap")
    for prefix in ("ocel:", "")
}


def _entries(document: Document) -> Iterator[tuple[Any, Any]]:
    """The members of an object, repeated names included; or the items of an array, which have no name."""
    if document.peek() == "{":
        yield from ((name, document.value()) for name in document.names())
    elif document.peek() == "[":
        yield from ((None, item) for item in document.items())
    elif (value := document.value()) is not None:
        yield None, value


class _Rows:
    """Rows in one flat list, which is quickest to fill. They move to Polars before they take much memory."""

    def __init__(self, names: tuple[str, ...]) -> None:
        self._names, self._parts = names, list[pl.DataFrame]()
        self._cells: list[Any] = []
        self.add = self._cells.extend

    def pack(self) -> None:
        width = len(self._names)
        self._parts.append(table(self._names, [self._cells[at::width] for at in range(width)]))
        self._cells.clear()

    def table(self) -> pl.DataFrame:
        self.pack()
        return pl.concat(self._parts, rechunk=True)


class _Log:
    def __init__(self) -> None:
        self.events, self.event_values = _Rows(tables.EVENTS), _Rows(tables.EVENT_VALUES)
        self.objects, self.object_values = _Rows(tables.OBJECTS), _Rows(tables.OBJECT_VALUES)
        self.links, self.declared = _Rows(tables.LINKS), _Rows(tables.DECLARED)
        self.parts = self.events, self.event_values, self.links, self.objects, self.object_values, self.declared
        self.defaults = _Rows(tables.DEFAULTS)
        self.count = self.object_links = 0

    def event(self, name: str | None, record: Record) -> None:
        get, row, link = _renamed(record).get, self.count, self.links.add
        self.events.add((name or get("id"), get("activity") or get("type"), get("time")))
        for attribute, _, value in _attributes(get("attributes")):
            self.event_values.add((row, attribute, value, None))
        for related in (*_list(get("relationships")), *_list(get("omap"))):
            if type(related) is not dict:
                link((row, related, None))
            elif "ocel:oid" in related:
                link((row, related["ocel:oid"], related.get("ocel:qualifier")))
            else:
                link((row, related["objectId"], related.get("qualifier")))
        self.count += 1

    def object(self, name: str | None, record: Record) -> None:
        record = _renamed(record)
        name = name or record["id"]
        self.objects.add((name, record.get("type")))
        for attribute in _attributes(record.get("attributes")):
            self.object_values.add((name, *attribute, None))
        self.object_links += len(record.get("relationships") or ())

    def change(self, _: str | None, record: Record) -> None:
        """pm4py adds these to 1.0."""
        name = record["ocel:field"]
        self.object_values.add((record["ocel:oid"], name, record["ocel:timestamp"], record.get(name), None))

    def declare(self, scope: str, name: str | None, record: Record | str) -> None:
        if isinstance(record, str):
            name, kinds = name or record, {}
        elif name is None:
            # The standard's examples have `type` where its prose has `value`.
            kinds = {own["name"]: own.get("type", own.get("value")) for own in _list(record.get("attributes"))}
            name = record["name"]
        else:
            kinds = record
        for attribute in [(None, None), *kinds.items()]:
            self.declared.add((scope, name, *attribute))

    def default(self, scope: str, name: str | None, value: Any) -> None:
        is_map = str(name).removeprefix("ocel:") in ("vmap", "ovmap") and isinstance(value, dict)
        for pair in value.items() if is_map else [(name, value)]:
            self.defaults.add((scope, *pair, None))

    def about(self, name: str | None, value: Any) -> None:
        for own in _list(value) if name in ("ocel:object-types", "object-types") else ():
            self.declare("object", None, own)


def _renamed(record: Record) -> Record:
    return {_NAMES.get(name, name): value for name, value in record.items()}


def _list(value: Any) -> list[Any]:
    if value and not isinstance(value, list):
        raise TypeError
    return value or []


def _attributes(given: Any) -> list[tuple[Any, Any, Any]]:
    """The name, time and value of each."""
    if isinstance(given, dict):
        return [(name, None, value) for name, value in given.items()]
    return [(own["name"], own.get("time"), own.get("value")) for own in _list(given)]


def parse(source: Source, options: ReadOptions, journal: Journal) -> Ocel:
    log, version = _Log(), "2.0"
    sections: dict[str, Callable[[Any, Any], None]] = {
        "events": log.event,
        "objects": log.object,
        "objectChanges": log.change,
        "eventTypes": lambda name, record: log.declare("event", name, record),
        "objectTypes": lambda name, record: log.declare("object", name, record),
        "global-log": log.about,
        "global-event": lambda name, value: log.default("event", name, value),
        "global-object": lambda name, value: log.default("object", name, value),
    }
    try:
        with source.open() as stream:
            cursor, packed = Document(utf8_pieces(stream, journal, options.encoding), source.name), 0
            cursor.peek()
            for section in cursor.names():
                version = "1.0" if section.startswith("ocel:") else version
                add = sections.get(section.removeprefix("ocel:"), lambda *_: None)
                for number, (name, record) in enumerate(_entries(cursor), 1):
                    try:
                        add(name, record)
                    except (AttributeError, KeyError, TypeError) as error:
                        lack = f": {error} is missing" if isinstance(error, KeyError) else ""
                        raise Error(
                            f"{source.name}: entry {number} of {shown(section)} is not laid out as OCEL has it{lack}. "
                            "Correct it, or read the file as plain JSON with --events."
                        ) from None
                    if cursor.position > packed + batch.BATCH_BYTES // 4:
                        packed = cursor.position
                        for rows in log.parts:
                            rows.pack()
            cursor.require_end()
        events, event_values, links, objects, object_values, declared = (rows.table() for rows in log.parts)
        defaults = log.defaults.table()
    except UnicodeError:
        raise Error(f"{source.name} holds half of a surrogate pair. Export valid Unicode.") from None
    journal.format = f"OCEL {version} JSON"
    return Ocel(events, event_values, links, objects, object_values, declared, log.object_links, defaults)
