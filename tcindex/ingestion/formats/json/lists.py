"""The lists of objects in a JSON document, and which of them could be its events."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field
from typing import Any

from tcindex.errors import shown
from tcindex.ingestion.formats.json.document import OCEL_1, Path
from tcindex.ingestion.formats.json.fields import is_pair
from tcindex.ingestion.formats.json.tree import items, kind, members
from tcindex.ingestion.journal import Journal
from tcindex.ingestion.remarks import Note
from tcindex.ingestion.values.compounds import resolved
from tcindex.ingestion.values.names import REQUIRED, rank
from tcindex.model import limits

TOP = "."
"""As a path: the outermost objects themselves."""

_TIME = re.compile(r"\d{4}-\d\d-\d\d|\d\d?[./]\d\d?[./]\d{4}|1\d{9}(?:\d{3}){0,3}(?:\.\d+)?$")
_SAMPLE = 20
_MOST_OFFERED = 8


def has_role(role: str, names: Collection[str], wanted: dict[str, str]) -> bool:
    """Whether one of these is the column that was named for a role, or has a usual name for it."""
    return bool(resolved(wanted.get(role, ""), names)) or any(rank(role, name) is not None for name in names)


@dataclass
class _Objects:
    """The objects at one path."""

    count: int = 0
    """How many are items of a list, other than keys with values."""
    mixed: bool = False
    names: set[str] = field(default_factory=set)
    has_time: bool = False


class Lists:
    def __init__(self, values: Iterable[Any], place: Path = ()) -> None:
        self._at: dict[Path, _Objects] = {}
        self._tops = 0
        for value in values:
            self._tops += 1
            self._visit(value, place, False)

    def _visit(self, node: Any, path: Path, is_item: bool) -> None:
        # Where ids serve as keys, the paths have no end.
        found = self._at.get(path) or _Objects()
        if len(self._at) < limits.ATTRIBUTES:
            self._at[path] = found
        if kind(node) is list:
            for item in items(node):
                self._visit(item, path, True)
        elif kind(node) is dict:
            found.count += is_item and not is_pair(node)
            for name, value in members(node):
                if len(found.names) < limits.ATTRIBUTES:
                    found.names.add(name)
                if kind(value) in (dict, list):
                    self._visit(value, (*path, name), False)
                elif not found.has_time and type(value) is str:
                    found.has_time = bool(_TIME.match(value))
        else:
            found.mixed |= is_item

    def counts(self) -> dict[str, int]:
        """Those with times, and the lists within those, come first."""
        lists = [path for path, found in self._at.items() if found.count and (path or self._tops > 1)]
        timed = set(self.timed())
        lists.sort(key=lambda path: timed.isdisjoint(".".join(path[:end]) for end in (len(path), len(path) - 1)))
        return {".".join(path) or TOP: self._at[path].count for path in lists}

    def timed(self) -> list[str]:
        return [".".join(path) for path, found in self._at.items() if path and found.count and found.has_time]

    def is_object_centric(self) -> bool:
        names = self._at.get((), _Objects()).names
        return bool(names & {*OCEL_1, "objectTypes"}) or {"objects", "events"} <= names

    def evident(self, wanted: dict[str, str]) -> str | None:
        """The one list whose rows would have a case, an activity and a time, if there is just one."""
        fitting = [path for path, found in self._at.items() if path and found.count and self._fits(path, wanted)]
        return ".".join(fitting[0]) if len(fitting) == 1 and not self._at[fitting[0]].mixed else None

    def _fits(self, path: Path, wanted: dict[str, str]) -> bool:
        own, names = self._names(path), {name for end in range(len(path) + 1) for name in self._names(path[:end])}
        # An outer record's time would give all its events one time, so only a flag can choose that.
        is_timed = self._at[path].has_time or resolved(wanted.get("timestamp", ""), names)
        names_activity = has_role("activity", own, wanted) or not own.isdisjoint(wanted.get("activity", "").split("+"))
        return bool(is_timed) and names_activity and all(has_role(role, names, wanted) for role in REQUIRED[:2])

    def _names(self, path: Path) -> set[str]:
        """What a flag may call the fields of these objects."""
        below = ((inner[len(path) :], found) for inner, found in self._at.items() if inner[: len(path)] == path)
        own = {".".join((*rest, name)) for rest, found in below if not (rest and found.count) for name in found.names}
        return own | {".".join((*(path or ["top"]), name)) for name in own}

    def offer(self) -> str:
        """A sentence that starts with a space, if there is any list."""
        offers = [f"{shown(path, 200)} ({count:,})" for path, count in self.counts().items()]
        more = f" and {len(offers) - _MOST_OFFERED} more" * (len(offers) > _MOST_OFFERED)
        found = f" Its lists of objects are {', '.join(offers[:_MOST_OFFERED])}{more}. Name the events with --events."
        return found if offers else ""


def note_lists(records: list[Any], place: Path, journal: Journal) -> None:
    """Say so if the first records of a flat table hold what looks like events."""
    if not journal.rows and (paths := Lists(records[:_SAMPLE], place).timed()):
        journal.add(Note.UNREAD_LIST, path=paths[0])
