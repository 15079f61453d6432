"""Following a path of dotted keys through a JSON document, to each event and the objects that enclose it."""

from __future__ import annotations

import marshal
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import IO, Any

from tcindex.ingestion.formats.json.fields import Record, inherited, too_long
from tcindex.ingestion.formats.json.lists import TOP
from tcindex.ingestion.formats.json.tree import Large, items, kind, members, skip, whole
from tcindex.model import limits


@dataclass(slots=True)
class Stop:
    """An object on the path; or, in its place, a value that is none."""

    level: str
    """The part of the path that leads to it."""
    place: str
    outer: Stop | None
    is_item: bool
    fields: Any = None
    leads_on: bool = False
    """Whether it has the path's next key."""
    held: int = 0
    """How many stops lie right below it."""
    holds_items: bool = False
    """Whether those are the items of a list."""
    has_events: bool = False
    """Whether any row, good or bad, lies at or below it."""
    cells: tuple[Record, int] | None = None
    """What its events inherit, and the length of that."""


@dataclass
class Walk:
    """Follows one path through a document, as often as it is asked to.

    Fields may follow the list, so a first walk sets those of large objects aside for the second.
    """

    path: str
    shelf: IO[bytes]
    reached: bool = False
    """Whether the path's last key was seen."""
    _shelved: dict[int, int] = field(default_factory=dict)

    @property
    def end(self) -> str:
        """The level of the events."""
        return "" if self.path == TOP else self.path

    def stops(self, node: Any, level: str = "", place: str = "", outer: Stop | None = None) -> Iterator[Stop]:
        """Yield the stops at and below a node, each after those within it."""
        self.reached |= level == self.end
        if kind(node) is list:
            for number, item in enumerate(items(node)):
                yield from self.stops(item, level, f"{place}[{number}]", outer)
        elif node is not None:
            # The items of an outermost array are like lines: records or replies.
            stop = Stop(level, place, outer, bool(level) and place.endswith("]"))
            if level == self.end or kind(node) is not dict:
                stop.fields, stop.has_events = whole(node), True
            else:
                yield from self._within(node, stop)
            if outer:
                outer.held += 1
                outer.holds_items |= stop.is_item
                outer.has_events |= stop.has_events
            yield stop

    def _within(self, node: Any, stop: Stop) -> Iterator[Stop]:
        rest = self.path[len(stop.level) :].removeprefix("." if stop.level else "") + "."
        start = node.document.position if type(node) is Large else None
        if start is None:
            stop.fields = {key: inherited(value) for key, value in node.items() if not rest.startswith(key + ".")}
        elif start in self._shelved:
            self.shelf.seek(self._shelved[start])
            stop.fields = marshal.load(self.shelf)
        known, size = stop.fields is not None, 0
        stop.fields = stop.fields or {}
        for key, value in members(node):
            if rest.startswith(key + "."):
                stop.leads_on = True
                level = f"{stop.level}.{key}" if stop.level else key
                yield from self.stops(value, level, f"{stop.place}.{key}" if stop.place else key, stop)
            elif known:
                skip(value)
            else:
                stop.fields[key] = inherited(value)
                if (size := size + len(key) + len(str(stop.fields[key]))) > limits.RECORD_BYTES:
                    raise too_long(node)
        if start is not None and not known:
            self._shelved[start] = self.shelf.seek(0, 2)
            marshal.dump(stop.fields, self.shelf)
