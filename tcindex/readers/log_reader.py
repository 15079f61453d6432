"""Reading the logs of one ingest, with what the index remembers from earlier ones."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from copy import deepcopy
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple, TypeGuard

import polars as pl

from tcindex.errors import Error
from tcindex.model.events import ACTIVITY, STEP, TIME, Shape, attribute_column
from tcindex.model.texts import counted
from tcindex.model.traces import RESOURCE
from tcindex.output.progress import progress
from tcindex.readers.bad_rows import BadRows
from tcindex.readers.batch import Batch
from tcindex.readers.columns.assignment import Assignment
from tcindex.readers.columns.layouts import DateOrder, Layout, layouts_in, new_layout
from tcindex.readers.columns.time_columns import step_column, time_column
from tcindex.readers.events import EventMaker
from tcindex.readers.formats.dispatch import read_batches
from tcindex.readers.formats.sources import Source
from tcindex.readers.formats.tables import read_frame
from tcindex.readers.lifecycles import step_name
from tcindex.readers.numbers import NumberReader
from tcindex.readers.observations import Direction, Precision
from tcindex.readers.options import FILE_ORDER, PICKS, FileSummary, ReadOptions, note, warn
from tcindex.readers.times.placeholders import without_blanks
from tcindex.readers.times.timestamps import TimeParser, Unsettled

if TYPE_CHECKING:
    from tcindex.readers.formats.json.routing import JsonRouter


Log = Source | pl.DataFrame


@dataclass
class Reading:
    """Holds what came of reading one log, apart from its events."""

    summary: FileSummary
    of_cases: bool = False
    """Whether it is a table of the attributes of cases."""
    learnt: dict[str, Any] = field(default_factory=dict)
    layout: Layout = field(default_factory=Layout)
    """These two are for the index to remember."""
    known: Layout | None = None
    """Its layout as the index remembered it, if it did."""
    shape: Shape = field(default_factory=Shape)
    resource_column: str | None = None
    decimal_resources: bool = False
    """Whether it has a resource that is written like `12.0`."""
    used_zone: bool = False
    """Whether it has times without an offset."""
    span: list[int] = field(default_factory=list)
    """Its earliest and its latest time."""
    precision: Precision = field(default_factory=Precision)
    incomplete: set[str] = field(default_factory=set)
    other_times: list[str] = field(default_factory=list)
    filtered: int = 0
    skipped: int = 0
    """The bad rows that were left out."""
    all_bad: bool = False
    """Whether it has rows, and every one was skipped. A log without rows is merely empty."""


class _Survey(NamedTuple):
    """Holds a log's known layout, and the date order that its own dates show."""

    known: Layout | None
    day_first: bool | None


@dataclass
class LogReader:
    options: ReadOptions
    remembered: dict[str, Any]
    lifecycle: str
    bad_rows: BadRows
    companions: Sequence[Log] = ()
    """All the logs of this call, whose dates may settle the order of day and month for one another."""
    stored_attributes: Sequence[str] = ()
    stored_activities: Sequence[str] = ()
    streaming: bool = False
    """Whether a log is only a part of one, so that its rows cannot be put in another order."""
    _surveys: dict[int, _Survey] = field(default_factory=dict)

    @cached_property
    def _picked(self) -> dict[str, list[str]]:
        """What earlier ingests picked. The JSON reader adds how it named its columns, for later files to follow."""
        return deepcopy(self.remembered.get("picked", {}))

    @cached_property
    def _json(self) -> JsonRouter:
        from tcindex.readers.formats.json.routing import JsonRouter

        return JsonRouter(self._options_for(False), list(filter(_is_json, self.companions)), self.streaming)

    def read(self, source: Log, reading: Reading) -> Iterator[pl.DataFrame]:
        """Yield the log's events, in batches. `reading` is filled in along the way."""
        files = (source.inputs or [source]) if isinstance(source, Source) else []
        if self.options.events and not any(map(_is_json, files)) and not reading.of_cases:
            warn(reading.summary, "--events was not used: this is not JSON")
        bad_count, bad_kept = self.bad_rows.count, len(self.bad_rows.rows)
        try:
            yield from self._read(source, reading)
        except Error as error:
            if reading.of_cases or not _is_json(source) or not self._json.reroute(source, reading.summary, error):
                raise
            self.bad_rows.count, self.bad_rows.rows = bad_count, self.bad_rows.rows[:bad_kept]
            self._surveys.pop(id(source), None)
            yield from self._read(source, reading)

    def zone_of(self, source: Log) -> str | None:
        """Return the zone that a log would be read in, going by its first rows."""
        reading = Reading(FileSummary(""))
        times = self._time_parser(reading.summary)
        for _, columns in self._batches(source, self._assignment(reading), times):
            if columns:
                break
        return times.zone

    def _read(self, source: Log, reading: Reading) -> Iterator[pl.DataFrame]:
        summary, options = reading.summary, self.options
        times, table = self._time_parser(summary), self._assignment(reading)
        times.fallback = lambda: self._order_from_elsewhere(source, table)
        continued = isinstance(source, Source) and source.skipped_lines > 0
        maker = EventMaker(
            table, times, NumberReader(summary, options.decimal), self.lifecycle, self.bad_rows, continued
        )
        maker.stored_activities = self.stored_activities
        maker.direction = (
            None if self.streaming or (isinstance(source, Source) and source.format == "xes") else Direction()
        )
        bad_before, activities = self.bad_rows.count, set[str]()
        for batch, columns in self._batches(source, table, times):
            if columns is None:
                maker.skip(batch.broken)
                self.bad_rows.report(len(batch.broken), batch.broken, maker.some_good)
                continue
            maker.direction = None if table.order else maker.direction
            events = maker.events(batch, columns)
            activities.update(events[ACTIVITY].unique() if ACTIVITY in events else ())
            times_read = [column for column in events if column.name == TIME or column.name.startswith(STEP)]
            ends = [at for column in times_read for at in (column.min(), column.max()) if isinstance(at, int)]
            reading.span = [pick([*reading.span, *ends]) for pick in (min, max)] if ends else reading.span
            if table.names_resource and (resources := attribute_column(RESOURCE)) in events:
                reading.decimal_resources |= events[resources].str.contains(r"^-?[0-9]+\.0+$").any()
            yield events
            progress(f"reading {summary.name}: {summary.rows:,} rows", batch.share)
        self._conclude(reading, maker, activities)
        reading.skipped = self.bad_rows.count - bad_before
        reading.all_bad = reading.skipped > 0 and not maker.some_good
        if self.lifecycle != "ignore" and summary.rows and not {"lifecycle", "start"} & summary.columns.keys():
            note(summary, "no lifecycle column was found, so every event counts as complete (see --lifecycle-column)")

        self._learn(reading, times)

    def _learn(self, reading: Reading, times: TimeParser) -> None:
        """Put into the reading what the index is to remember of the flags and the times."""
        options, order = self.options, self._date_order(reading, times)
        reading.layout = replace(reading.layout, timezone=times.zone, zones=[times.zone or "UTC"], day_first=order)
        reading.used_zone = times.used_zone
        if options.day_first is not None and not options.timestamp_format:
            reading.layout = reading.layout.with_format_in_order(options.day_first)
        given = {
            "timezone": options.timezone,
            "timestamp_format": options.timestamp_format,
            "day_first": order,
        }
        reading.learnt |= {key: value for key, value in given.items() if value is not None}
        picks = {flag: value for flag in PICKS if (value := getattr(options, flag))}
        latest = {flag: list(dict.fromkeys([value, *self._picked.get(flag, [])])) for flag, value in picks.items()}
        if picked := self._picked | latest:
            reading.learnt["picked"] = deepcopy(picked)

    def _date_order(self, reading: Reading, times: TimeParser) -> DateOrder:
        """Return the date order that the log's layout has from now on, or None if the log says nothing of it."""
        earlier = reading.known.day_first if reading.known else None
        if times.day_first is None or self.options.day_first is not None or earlier in (None, times.day_first):
            return times.day_first
        note(reading.summary, "earlier files had the other date order, so from now on unclear dates need a flag")
        return "mixed"

    def _time_parser(self, summary: FileSummary) -> TimeParser:
        options = self.options
        return TimeParser(
            summary, options.timestamp_format, options.timezone or self.remembered.get("timezone"), options.day_first
        )

    def _assignment(self, reading: Reading) -> Assignment:
        return Assignment(self.options, self.remembered, self.stored_attributes, reading.summary, reading.of_cases)

    def _conclude(self, reading: Reading, maker: EventMaker, activities: set[str]) -> None:
        summary, table = reading.summary, maker.table
        steps = {column: step_name(name, self.lifecycle) for column, name in summary.steps.items()}
        late_steps = {maker.attribute_name(column) for column in steps} if table.by_case else ()
        summary.attributes = [name for name in summary.attributes if name not in late_steps]
        order = None if table.by_case or self.streaming or table.order in (None, FILE_ORDER) else table.order
        if order and (order := maker.attribute_name(order)) not in summary.attributes:
            raise Error(f"{summary.name}: --order needs a column that is stored as an attribute. Name another.")
        backwards = bool(maker.direction and maker.direction.backwards)
        if order:
            note(summary, f"events with equal times were ordered by {order} (--order none keeps the file's order)")
        if backwards:
            note(
                summary, "its newest rows come first, so it was read from the bottom up (--order none keeps its order)"
            )
        if maker.timeless:
            note(summary, f"no step has a time in {counted(maker.timeless, 'row')}")
        if resource := summary.columns.get("resource"):
            reading.resource_column = maker.attribute_name(resource)
        kind: Any = "cases" if reading.of_cases else "steps" if table.by_case else "events"
        dropped = sorted(map(maker.attribute_name, table.dropped_names))
        reading.shape = Shape(kind, summary.attributes, steps if table.by_case else {}, order, backwards, dropped)
        reading.layout = replace(
            table.finished(),
            activities=sorted(activities.union(steps.values())),
            case_attributes=sorted(summary.attributes) if table.by_case else [],
            named_resource=reading.resource_column if table.names_resource else None,
        )
        reading.known, reading.learnt, reading.other_times = table.known, dict(table.learnt), table.other_times
        reading.filtered, reading.precision, reading.incomplete = maker.filtered, maker.precision, maker.incomplete

    def _batches(
        self, source: Log, table: Assignment, times: TimeParser
    ) -> Iterator[tuple[Batch, dict[str, pl.Series] | None]]:
        """Yield each batch with its tidied columns, if it has any. The first tells `times` what its layout knows."""
        summary = table.summary
        if _is_json(source) and not table.of_cases:
            batches = self._json.batches(source, summary)
        elif isinstance(source, Source):
            batches = read_batches(source, self._options_for(table.of_cases), summary)
        else:
            batches = read_frame(source, summary)
        for batch in batches:
            if not batch.columns:
                yield batch, None
                continue
            first = not summary.columns
            batch, columns = table.apply(batch)
            if first and table.known and not self.options.timezone:
                times.zone = table.known.timezone
            if first and (written := _written_times(summary, columns)):
                self._recall_pattern(times, table.layout, max(written.values(), key=pl.Series.count))
            yield batch, columns

    def _options_for(self, of_cases: bool) -> ReadOptions:
        """Return the flags as a format's reader needs them. Those that pick rows do not hold for a table of cases."""
        options = replace(with_memory(self.options, self.remembered), columns=self._hints(), steps=())
        if of_cases:
            return replace(options, query=None, events=None, object_type=None, earlier={})
        return replace(options, earlier=self._picked)

    def _hints(self) -> dict[str, str]:
        """Return the columns that a reader may look for in a header."""
        steps = [text.rpartition("=")[2] for text in self.options.steps]
        steps = steps or [column for layout in layouts_in(self.remembered) for column in layout.steps]
        named = self.remembered.get("columns", {}) | self.options.columns
        return named | {f"step {number}": column for number, column in enumerate(steps)}

    def _recall_pattern(self, times: TimeParser, layout: Layout, values: pl.Series) -> None:
        """Use a remembered --timestamp-format, if these values fit it."""
        pattern = layout.timestamp_format or self.remembered.get("timestamp_format")
        if pattern and not times.pattern and self.options.day_first is None and not values.dtype.is_temporal():
            trial = TimeParser(FileSummary(""), pattern, None, None)
            if trial.parse(without_blanks(values).drop_nulls().head(20), "").count():
                times.pattern = pattern
                note(times.summary, f"times were read as {pattern}, as before")

    def _order_from_elsewhere(self, source: Log, table: Assignment) -> bool | None:
        """Return the order for dates that fit either: that of the rest of their file, or of other and earlier files."""
        if (own := self._survey(source).day_first) is not None:
            return own
        others = list(map(self._survey, self.companions))
        earlier: DateOrder
        if table.known and table.known.day_first is not None:
            earlier, borrowed = table.known.day_first, False
            others = [other for other in others if other.known == table.known]
        else:
            earlier, borrowed = new_layout(self.remembered).day_first, True
        orders = {earlier, *(other.day_first for other in others)} - {None}
        if len(orders) != 1 or earlier == "mixed":
            return None
        order, summary = bool(orders.pop()), table.summary
        note(summary, f"the order of day and month is that of {'the other' if earlier is None else 'earlier'} files")
        if borrowed and any(layout.day_first is (not order) for layout in layouts_in(self.remembered)):
            warn(
                summary,
                f"its dates fit either order, and earlier tables had both. They were read "
                f"{'day' if order else 'month'} first, like the latest; --day-first or --month-first says which it is.",
            )
        return order

    def _survey(self, source: Log) -> _Survey:
        if id(source) not in self._surveys:
            reading = Reading(FileSummary(""))
            times, table = self._time_parser(reading.summary), self._assignment(reading)
            # Whatever else is wrong with the file is reported when its own turn comes.
            with suppress(Error):
                for _, columns in self._batches(source, table, times):
                    for name, values in _written_times(reading.summary, columns).items() if columns else ():
                        with suppress(Unsettled):
                            times.parse(values, name)
                    if times.day_first is not None:
                        break
            self._surveys[id(source)] = _Survey(table.known, times.day_first)
        return self._surveys[id(source)]


def with_memory(options: ReadOptions, remembered: dict[str, Any]) -> ReadOptions:
    zone = options.timezone or remembered.get("timezone")
    return replace(options, timezone=zone, earlier=remembered.get("picked", {}))


def _is_json(source: Log) -> TypeGuard[Source]:
    return isinstance(source, Source) and source.format == "jsonl"


def _written_times(summary: FileSummary, columns: dict[str, pl.Series]) -> dict[str, pl.Series]:
    names = [name for role, name in summary.columns.items() if role in ("timestamp", "start")]
    return {name: time_column(name, columns) for name in names} | {
        name: step_column(name, columns) for name in summary.steps
    }
