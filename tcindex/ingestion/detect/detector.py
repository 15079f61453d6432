"""The phases of detection in their order: dialect, layout, roles, times and numbers.

A log's first batch is the sample. A later batch adds only what the plan has left open, such as the order of day and
month while every date has fitted both. No decision is ever taken back, so a row that contradicts one is a bad row.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from copy import deepcopy
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple, TypeGuard

import polars as pl

from tcindex.errors import Error
from tcindex.ingestion.batch import Batch
from tcindex.ingestion.detect.columns import Assignment
from tcindex.ingestion.detect.dialects import read_batches
from tcindex.ingestion.detect.forms import first_times, is_export, nulled_columns, with_times_of
from tcindex.ingestion.detect.numbers import with_amounts
from tcindex.ingestion.formats.tables import read_frame
from tcindex.ingestion.journal import Journal
from tcindex.ingestion.normalize.tables import Table, table_of
from tcindex.ingestion.plan.options import BY_PLAN, PICKS, ReadOptions
from tcindex.ingestion.remarks import Caution, Note
from tcindex.ingestion.sources.files import Source
from tcindex.model.memory import DateOrder, Layout, Memory
from tcindex.model.plans import NumberForm, Origin

if TYPE_CHECKING:
    from tcindex.ingestion.detect.json_paths import JsonRouter

Log = Source | pl.DataFrame


class _Survey(NamedTuple):
    """Holds a log's known layout, and the date order that its own dates show."""

    known: Layout | None
    day_first: bool | None


@dataclass
class Detector:
    """Works out the plans for the logs of one call."""

    options: ReadOptions
    memory: Memory
    lifecycle: str
    companions: Sequence[Log] = ()
    """All the logs of this call, whose dates may settle the order of day and month for one another."""
    stored_attributes: Sequence[str] = ()
    streaming: bool = False
    """Whether a log is only a part of one."""
    _surveys: dict[int, _Survey] = field(default_factory=dict)

    @cached_property
    def picked(self) -> dict[str, list[str]]:
        """What earlier ingests picked. The JSON reader adds how it named its columns, for later files to follow."""
        picked = deepcopy(self.memory.picked)
        return {key: own for key, own in picked.items() if key not in PICKS} if self.options.pinned else picked

    def start(self, journal: Journal, of_cases: bool = False) -> Assignment:
        """Return the draft of a log's plan, which holds nothing yet."""
        draft = Assignment(self.options, self.memory, self.stored_attributes, journal, of_cases)
        draft.update(numbers=NumberForm(self.options.decimal))
        return draft

    def tables(self, log: Log, draft: Assignment) -> Iterator[Table | Batch]:
        """Yield the log's tables, each after `draft.plan` has come to cover it. A batch has only broken rows."""
        for batch in self.batches(log, draft):
            if not batch.columns:
                yield batch
                continue
            table = self.table(batch, draft)
            if with_times_of(table, draft, self.options) and not self.options.pinned:
                draft.update(times=replace(draft.plan.times, day_first=self._order_from_elsewhere(log, draft)))
            if table.batch.formatted and not draft.plan.is_export:
                resource = draft.plan.columns.get("resource")
                amounts = {name: values for name, values in table.attributes.items() if name != resource}
                draft.update(numbers=with_amounts(draft.plan.numbers, amounts, table.batch))
            yield table

    def batches(self, log: Log, draft: Assignment) -> Iterator[Batch]:
        """Find the log's dialect, and yield its rows."""
        if not isinstance(log, Source):
            return read_frame(log, draft.journal)
        if draft.plan.of_cases:
            return read_batches(log, self._for_formats().for_cases(), draft.journal)
        if _is_json(log):
            return self._json.batches(log, draft.journal)
        return read_batches(log, self._for_formats(), draft.journal)

    def table(self, batch: Batch, draft: Assignment) -> Table:
        """Find the layout and the roles, and return the batch taken apart by them."""
        first = not draft.plan.columns
        # A plan's decimal mark is that of the events, and a table of cases in another dialect may have the other.
        is_foreign = draft.plan.of_cases and draft.journal.dialect.separator != self.options.separator
        if first and is_foreign and self.options.reasons.get("decimal") == BY_PLAN:
            draft.update(numbers=NumberForm())
        batch, columns = draft.apply(batch)
        draft.update(is_export=is_export(columns, draft.journal), nulled=nulled_columns(columns, draft.plan))
        table = table_of(batch, columns, draft.plan, self.lifecycle)
        if first:
            draft.update(times=first_times(table, draft, self.options, self.memory))
        return table

    def reroute(self, log: Log, draft: Assignment, error: Error) -> bool:
        """Tell whether JSON that failed as a flat table has an evident list of events, to be read from now on."""
        if draft.plan.of_cases or not _is_json(log) or self.options.pinned:
            return False
        self._surveys.pop(id(log), None)
        return self._json.reroute(log, draft.journal, error, has_roles=bool(draft.plan.columns))

    def zone_of(self, log: Log) -> str | None:
        """Return the zone that a log would be read in, going by its first rows."""
        draft = self.start(Journal(""))
        for batch in self.batches(log, draft):
            if batch.columns:
                self.table(batch, draft)
                return draft.plan.times.zone
        return self.latest_zone

    @property
    def latest_zone(self) -> str | None:
        """The zone of a log whose layout is unknown."""
        return with_memory(self.options, self.memory).timezone

    @cached_property
    def _json(self) -> JsonRouter:
        from tcindex.ingestion.detect.json_paths import JsonRouter

        return JsonRouter(self._for_formats(), list(filter(_is_json, self.companions)), self.streaming)

    def _for_formats(self) -> ReadOptions:
        """Return the options as a format needs them: with every column that it may look for in a header."""
        memory = Memory() if self.options.pinned else self.memory
        steps = [text.rpartition("=")[2] for text in self.options.steps]
        steps = steps or [column for layout in memory.layouts for column in layout.plan.steps]
        hints = memory.columns | self.options.columns | {f"step {at}": column for at, column in enumerate(steps)}
        return replace(with_memory(self.options, memory), columns=hints, steps=(), earlier=self.picked)

    def _order_from_elsewhere(self, log: Log, draft: Assignment) -> bool | None:
        """Return the order for dates that fit either: that of the rest of their file, or of other and earlier files."""
        journal, known = draft.journal, draft.known
        if (own := self._survey(log).day_first) is not None:
            journal.explain("day_first", Origin.GUESSED, "later dates in the file fit only this order")
            return own
        others = list(map(self._survey, self.companions))
        earlier: DateOrder
        if known and known.style.day_first is not None:
            earlier, borrowed = known.style.day_first, False
            others = [other for other in others if other.known == known]
        else:
            earlier, borrowed = self.memory.style.day_first, True
        orders = {earlier, *(other.day_first for other in others)} - {None}
        if len(orders) != 1 or earlier == "mixed":
            return None
        order = bool(orders.pop())
        journal.add(Note.BORROWED_DATE_ORDER, of_this_call=earlier is None)
        if earlier is None:
            journal.explain("day_first", Origin.GUESSED, "dates in the other files fit only this order")
        else:
            journal.explain("day_first", Origin.REMEMBERED, "its dates fit either order, and earlier files had this")
        if borrowed and any(layout.style.day_first is (not order) for layout in self.memory.layouts):
            journal.add(Caution.DOUBTFUL_DATE_ORDER, day_first=order)
        return order

    def _survey(self, log: Log) -> _Survey:
        if id(log) not in self._surveys:
            draft = self.start(Journal(""))
            # Whatever else is wrong with the file is reported when its own turn comes.
            with suppress(Error):
                for batch in self.batches(log, draft):
                    if batch.columns:
                        with_times_of(self.table(batch, draft), draft, self.options)
                    if draft.plan.times.day_first is not None:
                        break
            self._surveys[id(log)] = _Survey(draft.known, draft.plan.times.day_first)
        return self._surveys[id(log)]


def with_memory(options: ReadOptions, memory: Memory) -> ReadOptions:
    """Return the options with the latest zone and picks, for what must be read before its layout is known."""
    if options.pinned:
        return options
    return replace(options, timezone=options.timezone or memory.style.timezone, earlier=memory.picked)


def _is_json(log: Log) -> TypeGuard[Source]:
    return isinstance(log, Source) and log.format == "jsonl"
