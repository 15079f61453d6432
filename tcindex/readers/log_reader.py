"""Reading the logs of one ingest, with what the index remembers from earlier ones."""

from __future__ import annotations

import logging
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

import polars as pl

from tcindex.errors import Error
from tcindex.readers.bad_rows import BadRows
from tcindex.readers.batch import Batch
from tcindex.readers.columns.choice import choose_columns
from tcindex.readers.columns.roles import imported_name
from tcindex.readers.columns.time_columns import time_column
from tcindex.readers.events import EventMaker, tidied
from tcindex.readers.formats.delimited import read_delimited
from tcindex.readers.formats.jsonlines import read_json_lines
from tcindex.readers.formats.sources import Source
from tcindex.readers.formats.spreadsheet import read_spreadsheet
from tcindex.readers.formats.tables import read_frame, read_parquet
from tcindex.readers.numbers import NumberReader
from tcindex.readers.options import FileSummary, ReadOptions, note
from tcindex.readers.times.placeholders import without_blanks
from tcindex.readers.times.timestamps import TimeParser, Unsettled

log = logging.getLogger("tcindex")

Log = Source | pl.DataFrame


def _read_xes(source: Source, options: ReadOptions, summary: FileSummary) -> Iterator[Batch]:
    # Loading the XML parser would slow down every other ingest.
    from tcindex.readers.formats.xes.reader import read_xes

    return read_xes(source, options, summary)


READERS: dict[str, Callable[[Source, ReadOptions, FileSummary], Iterator[Batch]]] = {
    "csv": read_delimited,
    "xes": _read_xes,
    "parquet": read_parquet,
    "jsonl": read_json_lines,
    "xlsx": read_spreadsheet,
}


@dataclass
class Reading:
    """What came of reading one log, apart from its events."""

    summary: FileSummary
    learnt: dict[str, Any] = field(default_factory=dict)
    """To be remembered by the index."""
    filtered: int = 0
    all_bad: bool = False
    """Whether it has rows, and every one was skipped. A log without rows is merely empty."""

    @property
    def resource_column(self) -> str | None:
        return imported_name(self.summary.columns["resource"]) if "resource" in self.summary.columns else None


@dataclass
class LogReader:
    options: ReadOptions
    remembered: dict[str, Any]
    lifecycle: str
    bad_rows: BadRows
    companions: Sequence[Log] = ()
    """All the logs of this call, whose dates may settle the order of day and month for one another."""
    stored_attributes: Sequence[str] = ()
    _orders: dict[int, bool | None] = field(default_factory=dict)

    def read(self, source: Log, reading: Reading) -> Iterator[pl.DataFrame]:
        """The log's events, in batches. `reading` is filled in along the way."""
        summary, options = reading.summary, self.options
        times = self._time_parser(summary)
        times.fallback = lambda: self._order_from_elsewhere(source, summary)
        numbers = NumberReader(summary, options.decimal)
        continued = isinstance(source, Source) and source.skipped_lines > 0
        maker = EventMaker(summary, times, numbers, self.lifecycle, self.bad_rows, continued)
        bad_before = self.bad_rows.count
        for batch, columns in self._batches(source, reading, times):
            if columns is None:
                self.bad_rows.report(len(batch.broken), batch.broken, maker.some_good)
            else:
                yield maker.events(batch, columns)
                log.info(f"reading {summary.name}: {summary.rows:,} rows")
        reading.filtered = maker.filtered
        reading.all_bad = self.bad_rows.count > bad_before and not maker.some_good
        if self.lifecycle != "ignore" and summary.rows and not {"lifecycle", "start"} & summary.columns.keys():
            note(summary, "no lifecycle column was found, so every event counts as complete (see --lifecycle-column)")

        given = {
            "timezone": options.timezone,
            "timestamp_format": options.timestamp_format,
            "day_first": times.day_first,
        }
        reading.learnt |= {key: value for key, value in given.items() if value is not None}
        known = self.remembered.get("day_first")
        if options.day_first is None and None not in (known, times.day_first) and known != times.day_first:
            note(summary, "earlier files had the other date order, so from now on unclear dates need a flag")
            reading.learnt["day_first"] = "mixed"

    def _time_parser(self, summary: FileSummary) -> TimeParser:
        options = self.options
        return TimeParser(
            summary, options.timestamp_format, options.timezone or self.remembered.get("timezone"), options.day_first
        )

    def _batches(
        self, source: Log, reading: Reading, times: TimeParser
    ) -> Iterator[tuple[Batch, dict[str, pl.Series] | None]]:
        """Each batch with its tidied columns, among which is one for every role."""
        summary, remembered = reading.summary, self.remembered.get("columns", {})
        if isinstance(source, Source):
            hinted = replace(self.options, columns=remembered | self.options.columns)
            batches = READERS[source.format](source, hinted, summary)
        else:
            batches = read_frame(source, summary)
        names: set[str] = set()
        for batch in batches:
            if not batch.columns:
                yield batch, None
                continue
            columns = tidied(batch)
            # The batches of XES and JSON have only the columns that they use.
            blank = pl.repeat(None, batch.height, dtype=pl.String, eager=True)
            columns |= dict.fromkeys(names - columns.keys(), blank)
            if not names.issuperset(columns):
                first = not summary.columns
                given = self.options.columns if first else summary.columns
                summary.columns, learnt = choose_columns(
                    columns, given, self.remembered, self.stored_attributes, summary
                )
                if first:
                    reading.learnt |= learnt
                    self._recall_pattern(times, time_column(summary.columns["timestamp"], columns))
                names = set(columns)
            yield batch, columns

    def _recall_pattern(self, times: TimeParser, values: pl.Series) -> None:
        """A remembered --timestamp-format holds for the files that fit it."""
        pattern = self.remembered.get("timestamp_format")
        if pattern and not times.pattern and self.options.day_first is None and not values.dtype.is_temporal():
            trial = TimeParser(FileSummary(""), pattern, None, None)
            if trial.parse(without_blanks(values).drop_nulls().head(20), "").count():
                times.pattern = pattern
                note(times.summary, f"times were read as {pattern}, as before")

    def _order_from_elsewhere(self, source: Log, summary: FileSummary) -> bool | None:
        """For dates that fit either order: the rest of their file, then the other files, then the index."""
        if (own := self._order_of(source)) is not None:
            return own
        known = self.remembered.get("day_first")
        orders = {self._order_of(other) for other in self.companions} | {known}
        orders.discard(None)
        if len(orders) != 1 or known == "mixed":
            return None
        note(summary, f"the order of day and month is that of {'the other' if known is None else 'earlier'} files")
        return bool(orders.pop())

    def _order_of(self, source: Log) -> bool | None:
        if id(source) not in self._orders:
            reading = Reading(FileSummary(""))
            times = self._time_parser(reading.summary)
            # Whatever else is wrong with the file is reported when its own turn comes.
            with suppress(Error):
                for _, columns in self._batches(source, reading, times):
                    for role in ("timestamp", "start"):
                        if columns and (name := reading.summary.columns.get(role)):
                            with suppress(Unsettled):
                                times.parse(time_column(name, columns), name)
                    if times.day_first is not None:
                        break
            self._orders[id(source)] = times.day_first
        return self._orders[id(source)]


def remember(remembered: dict[str, Any], learnt: dict[str, Any]) -> dict[str, Any]:
    return remembered | learnt | {"columns": remembered.get("columns", {}) | learnt.get("columns", {})}
