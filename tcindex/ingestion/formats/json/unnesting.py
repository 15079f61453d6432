"""The rows of `--events`: each object of a nested list, with the fields of the objects around it."""

from __future__ import annotations

import json
from collections.abc import Iterator
from tempfile import TemporaryFile
from typing import NamedTuple

import numpy as np

from tcindex.errors import Error, shown
from tcindex.ingestion import batch
from tcindex.ingestion.batch import BadRow
from tcindex.ingestion.formats.json.choice import NoSuchList, require_path
from tcindex.ingestion.formats.json.fields import Record, flatten
from tcindex.ingestion.formats.json.omissions import Omissions
from tcindex.ingestion.formats.json.paging import Paging
from tcindex.ingestion.formats.json.replies import Overlap, failure, is_about_reply, is_paged, promises_more, sums_up
from tcindex.ingestion.formats.json.survey import Survey
from tcindex.ingestion.formats.json.tree import tops
from tcindex.ingestion.formats.json.walk import Stop, Walk
from tcindex.ingestion.journal import Journal
from tcindex.ingestion.plan.options import ReadOptions
from tcindex.ingestion.remarks import Caution, Note
from tcindex.ingestion.sources.files import Source
from tcindex.model import limits
from tcindex.model.arrays import Array


class Rows(NamedTuple):
    """As many rows as fit in a batch."""

    records: list[Record]
    places: Array
    broken: list[BadRow]
    """The items among them that are no objects."""


def unnested(source: Source, options: ReadOptions, journal: Journal) -> Iterator[Rows | Paging]:
    """Yield the rows at the path of `--events`, and then the file's pages."""
    with TemporaryFile() as shelf:
        maker = _RowMaker(source, options, journal, Walk(str(options.events), shelf))
        rows, places, broken, size = list[Record](), list[str](), list[BadRow](), 0
        for row, place, length in maker.rows():
            if isinstance(row, BadRow):
                broken.append(row)
            else:
                rows.append(row)
                places.append(place)
            size += length
            if size > batch.BATCH_BYTES or len(rows) + len(broken) >= batch.BATCH_ROWS // 5:
                yield Rows(rows, np.array(places, object), broken)
                rows, places, broken, size = [], [], [], 0
        yield Rows(rows, np.array(places, object), broken)
        yield Paging.of(maker.omissions.pages)


def _length(row: Record) -> int:
    """Return roughly how many bytes a row takes in memory."""
    return sum(map(len, map(str, row.values()))) + 16 * len(row)


class _RowMaker:
    def __init__(self, source: Source, options: ReadOptions, journal: Journal, walk: Walk) -> None:
        self._source, self._options, self._journal, self._walk = source, options, journal, walk
        self._survey = Survey(source, options, walk)
        self._names = self._survey.names()
        self._top_case_keys = self._survey.case_keys("")
        self.omissions = Omissions(walk.path, self._survey.case_field(self._names), journal)
        self._records = self._events = 0
        """How many outermost objects and events there were since the last line of statistics."""
        self._has_more = False
        self._allowance = limits.TRACE_TABLE_BYTES
        # Whether an earlier --drop holds is known only from the columns, so until then it merely lifts the limit.
        entry = f"dropped from {walk.path}"
        self._dropped = options.earlier.get(entry, [])
        if options.drop:
            options.earlier[entry] = sorted({*self._dropped, *options.drop})

    def rows(self) -> Iterator[tuple[Record | BadRow, str, int]]:
        source, survey, walk, journal = self._source, self._survey, self._walk, self._journal
        if not walk.reached:
            self._require_empty_page()
        self._note_names()
        overlap = Overlap() if is_paged(survey.keys.get("", ())) and walk.end else None
        # The columns are chosen by the first batch, which may lack one that a flag names.
        blank = {name: None for names in self._names.values() for name in names.values() if self._is_flag(name)}
        number = 0
        for stop, place in self._stops():
            if type(stop.fields) is not dict:
                text = stop.fields if type(stop.fields) is str else json.dumps(stop.fields)
                number += bool(stop.place)
                where = f"item {number} ({place})" if stop.place else place
                yield BadRow(source.name, where, "", text, "is not one whole JSON object", text), place, len(text)
            elif stop.level == walk.end:
                number += 1
                self._events += 1
                row, length = self._row(stop)
                if overlap and overlap.repeats(row):
                    journal.add(Note.OVERLAPPING_REPLIES)
                    continue
                yield blank | row if blank else row, f"{number} ({place})", length
                blank = {}
            else:
                self.omissions.watch(stop, place)
                if not stop.level:
                    self._close_top(stop, place)
                    if overlap:
                        overlap.turn_page()
        if self._has_more:
            journal.add(Caution.MORE_RESULTS)
        self.omissions.conclude()

    def _stops(self) -> Iterator[tuple[Stop, str]]:
        for line, top in tops(self._source, self._options.encoding, self._journal):
            suffix = f" of the value at line {line}" * (self._survey.values > 1)
            for stop in self._walk.stops(top):
                yield stop, stop.place + suffix if stop.place else f"line {line}"

    def _is_flag(self, name: str) -> bool:
        return any(name in flag.split("+") for flag in self._options.columns.values())

    def _row(self, stop: Stop) -> tuple[Record, int]:
        row, length = self._cells(stop)
        outer, size = self._cells(stop.outer) if stop.outer else ({}, 0)
        spared = sum(len(str(outer[name])) for name in self._dropped if name in outer)
        self._allowance += limits.INHERITED_BYTES - size + spared
        if self._allowance < 0:
            longest = max(row, key=lambda name: (name not in self._dropped, len(str(row[name]))))
            raise Error(
                f"{self._source.name}: the fields that its events inherit come to over "
                f"{limits.TRACE_TABLE_BYTES >> 20} MB, and over {limits.INHERITED_BYTES >> 10} KB an event, "
                f"which is the limit. Leave out long ones, such as {shown(longest)}, with --drop."
            )
        return row, length

    def _cells(self, stop: Stop) -> tuple[Record, int]:
        if stop.cells is None:
            outer, length = self._cells(stop.outer) if stop.outer else ({}, 0)
            names = self._names[stop.level]
            own = flatten(((names[key], value) for key, value in stop.fields.items() if key in names), {})
            own |= {name: None for name in self._options.drop if name in own}
            row = outer | own if own.keys().isdisjoint(outer) else flatten(own.items(), dict(outer))
            stop.cells = row, length + _length(own)
        return stop.cells

    def _note_names(self) -> None:
        if paging := [key for level in self._names for key in self._survey.paging(level)]:
            self._journal.add(Note.PAGING_FIELDS, fields=list(dict.fromkeys(paging)))
        if full := [name for names in self._names.values() for key, name in names.items() if name != key]:
            self._journal.add(Note.NAMED_BY_PATH, fields=full)

    def _require_empty_page(self) -> None:
        """Refuse a file that never reaches the path's end, if it reports a failure or seems to have other lists."""
        for stop, place in self._stops():
            if not stop.level and type(stop.fields) is dict and failure(stop.fields):
                self._refuse_error(stop, place)
        try:
            require_path(self._source, self._options, self._survey, self._journal)
        except NoSuchList as error:
            # Another file may yet show the path to be right, and then this one has records without events.
            for stop, place in self._stops():
                if type(stop.fields) is dict:
                    self.omissions.watch(stop, place)
            self.omissions.conclude()
            error.pages = self.omissions.pages
            raise

    def _close_top(self, stop: Stop, place: str) -> None:
        """Count an outermost object. One that is unlike the others must sum them up, or it is a server's error."""
        fields = stop.fields
        if not self._is_foreign(stop):
            self._records += 1
        elif stop.leads_on or failure(fields) or not sums_up(fields, (self._records, self._events)):
            self._refuse_error(stop, place)
        else:
            self._records = self._events = 0
            self._journal.add(Note.STATISTICS_LINES)
            # Only the last page's word counts.
            self._has_more = promises_more(fields)

    def _is_foreign(self, stop: Stop) -> bool:
        """Return whether an outermost object is neither a record nor a page."""
        fields, failed = stop.fields, failure(stop.fields)
        if not self._top_case_keys.isdisjoint(fields) or (failed and stop.held and self._walk.reached):
            return False
        data = {name for name in fields if not is_about_reply(name)}
        return bool(failed) or not (stop.leads_on or 2 * len(data & self._survey.usual) >= len(data))

    def _refuse_error(self, stop: Stop, place: str) -> None:
        """Refuse a server's error, which must not pass for an empty page."""
        if self._is_foreign(stop):
            text = json.dumps(stop.fields, ensure_ascii=False, default=lambda _: "…")
            raise Error(
                f"{self._source.name}, {place}: this looks like a server's error, not a page of events: "
                f"{shown(text, 200)}. Fetch it again, or leave it out."
            )
