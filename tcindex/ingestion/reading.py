"""One log's way from its source to events: detection gives a plan, and the rows are normalised by it."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from copy import deepcopy
from dataclasses import dataclass, field, replace

import numpy as np
import polars as pl

from tcindex.errors import Error
from tcindex.ingestion.batch import Batch
from tcindex.ingestion.building.case_sizes import CaseSizes
from tcindex.ingestion.detect.columns import Assignment
from tcindex.ingestion.detect.detector import Detector, Log
from tcindex.ingestion.normalize.bad_rows import BadRows
from tcindex.ingestion.normalize.events import EventMaker
from tcindex.ingestion.normalize.observations import Direction
from tcindex.ingestion.normalize.readings import Lesson, Reading
from tcindex.ingestion.normalize.tables import attribute_name
from tcindex.ingestion.plan.options import FORMATS, PICKS
from tcindex.ingestion.remarks import Caution, Note
from tcindex.ingestion.sources.files import Source
from tcindex.model.events import ACTIVITY, CASE, SOURCE, STEP, TIME, Shape, attribute_column
from tcindex.model.memory import DateOrder, Style, pattern_in_order
from tcindex.model.plans import BOTTOM_UP, FILE_ORDER, Dialect, Origin, ReadPlan
from tcindex.model.traces import RESOURCE
from tcindex.output.progress import progress


@dataclass
class LogReader:
    """Reads the logs of one call, here or on a Dask worker."""

    detector: Detector
    bad_rows: BadRows
    stored_activities: Sequence[str] = ()
    case_sizes: CaseSizes = field(default_factory=CaseSizes)

    def read(self, log: Log, number: int, reading: Reading) -> Iterator[pl.DataFrame]:
        """Yield the log's events in batches, marked with its number. `reading` is filled in along the way."""
        files = (log.inputs or [log]) if isinstance(log, Source) else []
        if self.detector.options.events and not reading.of_cases and all(file.format != "jsonl" for file in files):
            reading.journal.add(Caution.EVENTS_UNUSED)
        bad_count, bad_kept = self.bad_rows.count, len(self.bad_rows.rows)
        draft = self.detector.start(reading.journal, reading.of_cases)
        try:
            yield from self._read(log, number, draft, reading)
        except Error as error:
            if not self.detector.reroute(log, draft, error):
                raise
            self.bad_rows.count, self.bad_rows.rows = bad_count, self.bad_rows.rows[:bad_kept]
            yield from self._read(log, number, self.detector.start(reading.journal), reading)

    def _read(self, log: Log, number: int, draft: Assignment, reading: Reading) -> Iterator[pl.DataFrame]:
        detector, journal, source = self.detector, reading.journal, log if isinstance(log, Source) else None
        maker = EventMaker(journal, detector.lifecycle, self.bad_rows, self.stored_activities)
        maker.continued = bool(source and source.skipped_lines)
        is_ordered = detector.streaming or detector.options.pinned or (source and source.format == "xes")
        maker.direction = None if is_ordered else Direction()
        bad_before, activities = self.bad_rows.count, set[str]()
        for table in detector.tables(log, draft):
            if isinstance(table, Batch):
                maker.skip(table.broken)
                self.bad_rows.report(len(table.broken), table.broken, maker.some_good)
                continue
            events = maker.events(table, draft.plan)
            self.case_sizes.add(events[CASE], journal.name)
            activities.update(events[ACTIVITY].unique() if ACTIVITY in events else ())
            _measure(events, reading, draft.names_resource)
            # Unlike with_columns, this does not copy every column to line their chunks up.
            yield events.hstack([pl.Series(SOURCE, np.full(events.height, number, np.uint32))])
            progress(f"reading {journal.name}: {journal.rows:,} rows", table.batch.share)
        reading.skipped = self.bad_rows.count - bad_before
        reading.all_bad = reading.skipped > 0 and not maker.some_good
        self._describe(reading, draft, maker)
        reading.plan = self._whole_plan(source, draft, reading.shape.backwards)
        self._learn(reading, draft, sorted(activities.union(maker.steps.values())))

    def _describe(self, reading: Reading, draft: Assignment, maker: EventMaker) -> None:
        """Put into the reading what its rows stand for, and into its journal what became of them."""
        plan, journal, streaming = draft.plan, reading.journal, self.detector.streaming
        late_steps = {attribute_name(column, plan) for column in plan.steps} if plan.by_case else ()
        attributes = [name for name in maker.attributes if name not in late_steps]
        order = None if plan.by_case or streaming else plan.order_column
        if order and (order := attribute_name(order, plan)) not in attributes:
            raise Error(f"{journal.name}: --order needs a column that is stored as an attribute. Name another.")
        if order:
            journal.add(Note.ORDERED_BY, column=order)
        backwards = bool(maker.direction and maker.direction.backwards)
        if backwards := backwards or (plan.order == BOTTOM_UP and not plan.by_case and not streaming):
            journal.add(Note.BOTTOM_UP)
        if maker.timeless:
            journal.add(Note.ROWS_WITHOUT_STEPS, count=maker.timeless)
        if maker.lifecycle != "ignore" and journal.rows and not {"lifecycle", "start"} & plan.columns.keys():
            journal.add(Note.NO_LIFECYCLE)
        for old in sorted(maker.renamed):
            journal.add(Note.RENAMED, old=old, new=plan.renames[old])
        if resource := plan.columns.get("resource"):
            reading.resource_column = attribute_name(resource, plan)
        dropped = sorted({attribute_name(name, plan) for name in (*plan.drop, *plan.dropped)})
        reading.shape = Shape(
            "cases" if plan.of_cases else "steps" if plan.by_case else "events",
            attributes,
            maker.steps if plan.by_case else {},
            order,
            backwards,
            dropped,
        )
        reading.known, reading.other_times, reading.renamed = draft.known, draft.other_times, maker.renamed
        reading.filtered, reading.precision, reading.incomplete = maker.filtered, maker.precision, maker.incomplete
        reading.used_zone = maker.used_zone

    def _whole_plan(self, source: Source | None, draft: Assignment, backwards: bool) -> ReadPlan:
        """Return the plan with its dialect and its reasons, and with what only the last row could settle."""
        options, plan, journal = self.detector.options, draft.plan, draft.journal
        if source and source.format in FORMATS:
            journal.settle(Origin.GUESSED, "the file's first bytes show it", input_format=source.format)
        given = {name: value for name in Dialect._fields if (value := getattr(options, name)) is not None}
        if not plan.columns:
            plan = replace(plan, times=replace(plan.times, zone=self.detector.latest_zone))
        if plan.order is None and not plan.by_case:
            why = "its newest rows come first" if backwards else "nothing says that equal times go by another order"
            journal.explain("order", Origin.GUESSED, why)
            plan = replace(plan, order=BOTTOM_UP if backwards else FILE_ORDER)
        # A mark that goes against the file's style would, as a flag, also turn codes such as 1.200 into amounts.
        usual = "," if journal.dialect.separator == ";" else "."
        if not plan.numbers.decimal and set(plan.numbers.marks.values()) == {usual}:
            journal.explain("decimal", Origin.GUESSED, "the amounts fit this mark")
            plan = replace(plan, numbers=replace(plan.numbers, decimal=usual))
        return replace(plan, dialect=journal.dialect._replace(**given), reasons=journal.reasons | options.reasons)

    def _learn(self, reading: Reading, draft: Assignment, activities: list[str]) -> None:
        """Put into the reading what the index is to remember: its layout, and the latest flags."""
        options, plan = self.detector.options, reading.plan
        layout, order = draft.layout(), self._date_order(reading)
        if options.day_first is not None and not options.timestamp_format:
            times = replace(layout.plan.times, pattern=pattern_in_order(draft.pattern, options.day_first))
            layout = replace(layout, plan=replace(layout.plan, times=times))
        reading.layout = replace(
            layout.with_style(Style(plan.times.zone, order)),
            activities=activities,
            case_attributes=sorted(reading.shape.attributes) if plan.by_case else [],
            named_resource=reading.resource_column if draft.names_resource else None,
            zones=[plan.times.zone or "UTC"],
        )
        picked = self.detector.memory.picked | self.detector.picked
        for flag in PICKS:
            if value := getattr(options, flag):
                picked[flag] = list(dict.fromkeys([value, *picked.get(flag, [])]))
        reading.lesson = Lesson(
            draft.choice.told,
            draft.choice.varying_time,
            Style(options.timezone, order),
            options.timestamp_format,
            deepcopy(picked),
        )

    def _date_order(self, reading: Reading) -> DateOrder:
        """Return the date order that the log's layout has from now on, or None if the log says nothing of it."""
        own, given = reading.plan.times.day_first, self.detector.options.day_first
        earlier = reading.known.style.day_first if reading.known else None
        if own is None or given is not None or earlier in (None, own):
            return own if given is None else given
        reading.journal.add(Note.MIXED_DATE_ORDERS)
        return "mixed"


def _measure(events: pl.DataFrame, reading: Reading, names_resource: bool) -> None:
    """Add a batch's first and last time to the reading, and whether it has a resource such as `12.0`."""
    times = [column for column in events if column.name == TIME or column.name.startswith(STEP)]
    ends = [at for column in times for at in (column.min(), column.max()) if isinstance(at, int)]
    reading.span = [pick([*reading.span, *ends]) for pick in (min, max)] if ends else reading.span
    if names_resource and (resources := attribute_column(RESOURCE)) in events:
        reading.decimal_resources |= events[resources].str.contains(r"^-?[0-9]+\.0+$").any()
