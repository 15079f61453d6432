"""What a nested document leaves out: records without events, lists that are cut off, and further pages."""

from __future__ import annotations

from dataclasses import dataclass

from tcindex.ingestion.formats.json.paging import Page, is_cut_off, page_of, says_it_has_more, shortfall
from tcindex.ingestion.formats.json.replies import is_paged
from tcindex.ingestion.formats.json.survey import CaseField
from tcindex.ingestion.formats.json.walk import Stop
from tcindex.ingestion.journal import Journal
from tcindex.ingestion.remarks import Caution


@dataclass
class _Places:
    """How often something was found, and where first."""

    count: int = 0
    first: str = ""

    def add(self, place: str) -> None:
        self.count, self.first = self.count + 1, self.first or place

    @property
    def others(self) -> str:
        """A clause that counts the places after the first."""
        return f", as {'does' if self.count == 2 else 'do'} {self.count - 1:,} more" if self.count > 1 else ""


class Omissions:
    """Watches the objects around the events of one file, in the order of a walk, and warns of what is missing."""

    def __init__(self, path: str, case: CaseField | None, journal: Journal) -> None:
        self._path, self._case, self._journal = path, case, journal
        self.pages: list[Page] = []
        """For the caller to judge, since the rest of a list may be in other files."""
        self._eventless, self._cut_off = _Places(), _Places()
        self._shortfalls: dict[str, _Places] = {}
        self._wrappers: list[Stop] = []
        """The objects between the current outermost one and its first list, the innermost first."""

    def watch(self, stop: Stop, place: str) -> None:
        is_record = self._is_record(stop)
        if is_record and not stop.has_events:
            self._eventless.add(place)
        if stop.outer is None:
            self._watch_reply(stop, place)
        elif stop.is_item or is_record:
            if says_it_has_more(stop.fields):
                self._cut_off.add(place)
        elif not self._is_in_a_record(stop):
            self._wrappers.append(stop)
        elif is_cut_off(stop.fields, stop.held):
            self._cut_off.add(place)

    def conclude(self) -> None:
        for problem, replies in self._shortfalls.items():
            self._journal.add(Caution.SHORT_REPLIES, place=replies.first, problem=problem, others=replies.others)
        if (lists := self._cut_off).count:
            self._journal.add(Caution.LIST_CUT_OFF, place=lists.first, others=lists.others)
        if count := self._eventless.count:
            self._journal.add(Caution.RECORDS_WITHOUT_EVENTS, count=count, path=self._path, place=self._eventless.first)

    def _is_record(self, stop: Stop) -> bool:
        return self._case is not None and stop.level == self._case.level and self._case.key in stop.fields

    def _is_in_a_record(self, stop: Stop) -> bool:
        outer = stop.outer
        return bool(outer and (outer.is_item or self._is_record(outer) or self._is_in_a_record(outer)))

    def _watch_reply(self, top: Stop, place: str) -> None:
        stops, self._wrappers = [*self._wrappers, top], []
        series = self._path.partition(".")[0]
        if self._case and self._is_record(top):
            # In a record, these words are more likely data.
            if not is_paged(top.fields.keys() - {"next", "prev", "previous"}):
                return
            series = f"{series} of {top.fields[self._case.key]}"
        around = [stop.fields for stop in stops]
        if problem := shortfall(around):
            self._shortfalls.setdefault(problem, _Places()).add(place)
        if not top.leads_on or (stops[0].held and not stops[0].holds_items):
            return
        page = page_of(around, stops[0].held, series, f"the reply in {self._journal.name}")
        # JSON Lines may have millions of outermost objects that say nothing, and one stands for all.
        if not (page.is_silent and self.pages and self.pages[-1].is_silent):
            self.pages.append(page)
