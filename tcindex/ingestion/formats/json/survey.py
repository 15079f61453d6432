"""A first walk along a path: whether the document has it, and what its columns are called."""

from __future__ import annotations

from collections.abc import Collection
from copy import deepcopy
from typing import NamedTuple

from tcindex.ingestion.batch import check_width
from tcindex.ingestion.formats.json.lists import has_role
from tcindex.ingestion.formats.json.replies import is_about_reply, is_paged
from tcindex.ingestion.formats.json.tree import tops
from tcindex.ingestion.formats.json.walk import Walk
from tcindex.ingestion.journal import Journal
from tcindex.ingestion.plan.options import ReadOptions
from tcindex.ingestion.sources.files import Source
from tcindex.ingestion.values.names import REQUIRED, rank, simplified


def _full_name(level: str, key: str) -> str:
    return f"{level or 'top'}.{key}"


class CaseField(NamedTuple):
    """The key that names a record, and the level of the records."""

    level: str
    key: str


class Survey:
    """Walks a document once, and collects the keys at each level of the path."""

    def __init__(self, source: Source, options: ReadOptions, walk: Walk) -> None:
        self._options, self._walk = options, walk
        self.keys: dict[str, dict[str, None]] = {}
        """Those of the objects at each level."""
        self.usual = set(self.known(""))
        """The keys of the outermost objects that lead on, here and in earlier files."""
        self.item_levels = {walk.end}
        self.values = self._tops = 0
        """How many outermost values there are, and how many outermost objects."""
        self.has_start = self.has_gaps = False
        """Whether any object has the path's first key, and whether any lacks the next."""
        for _, top in tops(source, options.encoding, Journal(source.name)):
            self.values += 1
            for stop in walk.stops(top):
                if type(stop.fields) is not dict:
                    self.has_gaps |= bool(stop.level)
                    continue
                self._tops += not stop.level
                keys = self.keys.setdefault(stop.level, {})
                if not keys.keys() >= stop.fields.keys():
                    keys |= dict.fromkeys(stop.fields)
                    check_width(len(keys), source.name)
                if stop.is_item:
                    self.item_levels.add(stop.level)
                if stop.leads_on and not stop.level:
                    self.has_start = True
                    self.usual.update(stop.fields)
                elif not stop.leads_on and stop.level != walk.end:
                    self.has_gaps = self.has_gaps or not all(map(is_about_reply, stop.fields))

    def known(self, level: str) -> list[str]:
        """Return the columns that earlier files had at a level."""
        return self._options.earlier.get(self._entry(level), [])

    def _entry(self, level: str) -> str:
        return f"columns of {self._walk.path} at {level}"

    def is_familiar(self) -> bool:
        """Return whether its records are those of earlier files with this path, though none has the list."""
        level = max(self.keys, key=len, default="")
        if not self.has_gaps:
            return self.has_start
        is_table = all(has_role(role, self.keys.get(level, {}), self._options.columns) for role in REQUIRED)
        return not is_table and self.shares_keys(level)

    def shares_keys(self, level: str) -> bool:
        """Return whether earlier files had most of a level's keys."""
        data, known = [key for key in self.keys.get(level, {}) if not is_about_reply(key)], self.known(level)
        return 2 * sum(key in known or _full_name(level, key) in known for key in data) > len(data)

    def is_asked(self, name: str) -> bool:
        """Return whether a flag names this field, or something within it."""
        return _is_among(name, self._options.columns.values())

    def case_keys(self, level: str) -> set[str]:
        """Return the keys that may name a case. With one of them, an object is a record and no mere reply."""
        case = [self._options.columns.get("case", "")]
        return {
            key
            for key in self.keys.get(level, {})
            if rank("case", key) is not None or _is_among(key, case) or _is_among(_full_name(level, key), case)
        }

    def case_field(self, names: dict[str, dict[str, str]]) -> CaseField | None:
        """Return the field that names the records around the events, given the columns that `names` returned.

        It is the case, unless the events have their own. Then it is any id of the objects that hold them.
        """
        levels = sorted(names, key=len, reverse=True)
        columns = {CaseField(level, key): name for level in levels for key, name in names[level].items()}
        flag = [self._options.columns.get("case", "")]
        ranks = {field: found for field, name in columns.items() if (found := rank("case", name)) is not None}
        named = [field for field, name in columns.items() if _is_among(name, flag)]
        guessed = [field for field in ranks if self._has_records(field.level) or not is_about_reply(field.key)]
        case = named[0] if named else min(guessed, key=ranks.__getitem__, default=None)
        if case and case.level != self._walk.end:
            return case
        for field in columns:
            is_id = self._has_records(field.level) and field.key.lower() in ("id", "key", "number")
            if field.level != self._walk.end and (is_id or (case and field.key == case.key)):
                return field
        return None

    def _has_records(self, level: str) -> bool:
        """Return whether a level's objects come as a list, and are no pages."""
        return level in self.item_levels or (not level and self._tops > 1 and not is_paged(self.keys[level]))

    def paging(self, level: str) -> list[str]:
        """Return the keys that describe the reply and not its data."""
        keys = {} if level in self.item_levels else self.keys[level]
        in_record = bool(self.case_keys(level)) and not is_paged(keys)
        inner = {key for other, own in self.keys.items() if len(other) > len(level) for key in own}
        asked = [key for key in keys if self.is_asked(_full_name(level, key) if key in inner else key)]
        return [key for key in keys if is_about_reply(key, in_record) and key not in asked]

    def names(self) -> dict[str, dict[str, str]]:
        """Return the column of each key, level by level. A name goes to the innermost level that has it.

        It adds to `options.earlier`, so that the name stays there also on a page where that level happens to lack it.
        """
        earlier, names = self._options.earlier, dict[str, dict[str, str]]()
        # A page without events settles nothing, or its records would take the names of the events' own fields.
        if self._walk.end not in self.keys:
            earlier = deepcopy(earlier)
        taken = {name for entry, known in earlier.items() if entry.startswith(self._entry("")) for name in known}
        for level in sorted(self.keys, key=len, reverse=True):
            known, paging = earlier.setdefault(self._entry(level), []), self.paging(level)
            names[level] = {}
            for key in (key for key in self.keys[level] if key not in paging):
                full = _full_name(level, key)
                name = key if key in known or not (key in taken or full in known or self.is_asked(full)) else full
                names[level][key] = name
                if name not in known:
                    known.append(name)
                    taken.add(name)
        return names


def _is_among(name: str, flags: Collection[str]) -> bool:
    parts = [part.strip() for flag in flags for part in (flag, *flag.split("+"))]
    return any(simplified(part) == simplified(name) != "" or part.startswith(name + ".") for part in parts)
