"""One ingest, from its logs to its commit."""

from __future__ import annotations

import os
import warnings
from collections.abc import Iterator
from contextlib import nullcontext, suppress
from dataclasses import dataclass, field, replace
from datetime import datetime
from functools import cached_property
from itertools import islice
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import polars as pl

from tcindex.errors import Error
from tcindex.indexing.combining.duplicates import StreamHistory
from tcindex.indexing.combining.other_zones import refuse_other_zone
from tcindex.indexing.combining.updates import Tally, Update
from tcindex.indexing.shuffle import shuffled
from tcindex.model.changes import Changes
from tcindex.model.events import ACTIVITY, CASE, SOURCE, STEP, TIME
from tcindex.model.settings import WantedSettings
from tcindex.model.texts import counted, is_list
from tcindex.model.timing.times import from_micros, parse_zone
from tcindex.output.files import replacing
from tcindex.output.progress import progress
from tcindex.readers.bad_rows import NONE_GOOD, BadRows, describe
from tcindex.readers.columns.compounds import required
from tcindex.readers.columns.layouts import layouts_in
from tcindex.readers.formats.sources import Source, list_files, sources_in_file, without_parts_of_databases
from tcindex.readers.formats.tables import is_table, to_frame
from tcindex.readers.log_reader import Log, LogReader, Reading, with_memory
from tcindex.readers.memory import with_latest_flags, with_reading
from tcindex.readers.options import FileSummary, ReadOptions, note, warn
from tcindex.readers.sql.queries import queried, server, sqlite_path
from tcindex.readers.sql.urls import is_url
from tcindex.store.catalog import Catalog
from tcindex.store.disk import files
from tcindex.store.environment import explaining, snapshot_of
from tcindex.store.transaction import Transaction, transaction
from tcindex.writing import cautions
from tcindex.writing.appender import Appender, foreseen
from tcindex.writing.policy import Policy
from tcindex.writing.provenance import Recorder
from tcindex.writing.summary import IngestSummary

_PREVIEW_ROWS = 5


class NotAStream(Error):
    """Says that a table of steps cannot be streamed, since its rows mean something only together."""


@dataclass
class Job:
    """Holds the options of an ingest and its running totals. A stream commits one job many times."""

    index: Path
    wanted: WantedSettings
    options: ReadOptions
    policy: Policy
    bad_rows: BadRows
    recorder: Recorder
    bad_rows_file: Path | None = None
    case_tables: int = 0
    """How many of the logs, at the end, are tables of cases."""
    piped: bool = False
    history: StreamHistory | None = None
    tally: Tally = field(default_factory=Tally)
    readings: list[Reading] = field(default_factory=list)

    def run(self, logs: list[Log]) -> None:
        if self.history:
            self.history.uncommitted.clear()
        self.recorder.begin(logs)
        with transaction(self.index, self.wanted) as change:
            appender, readings = Appender(change), self.start_readings(logs)
            buckets = shuffled(_numbered(self.reader(change.catalog, logs), logs, readings), change.scratch)
            appender.append(buckets, self.prepare(change, readings), self.history)
            self.finish(change, readings, appender.total())
        self.tally.add(appender.total())
        if self.history:
            self.history.commit()

    def start_readings(self, logs: list[Log]) -> list[Reading]:
        last_log = len(logs) - self.case_tables
        return [Reading(FileSummary(name_of(source)), number > last_log) for number, source in enumerate(logs, 1)]

    def reader(self, catalog: Catalog, logs: list[Log]) -> LogReader:
        known = self._memory(catalog), catalog.settings.lifecycle
        companions = logs[: len(logs) - self.case_tables]
        stored = catalog.attributes, catalog.activities
        return LogReader(self.options, *known, self.bad_rows, companions, *stored, bool(self.history))

    def _memory(self, catalog: Catalog) -> dict[str, Any]:
        """Return what the index remembers. Format 2 kept only the latest zone, but its record names the others."""
        if "zones" in catalog.remembered or not catalog.ingest_count:
            return catalog.remembered
        return catalog.remembered | {"zones": self._recorded_zones}

    @cached_property
    def _recorded_zones(self) -> list[str]:
        with snapshot_of(self.index) as snapshot:
            names = {ingest["flags"].get("timezone") for ingest in snapshot.ingests()}
        zones = []
        for name in sorted(map(str, filter(None, names))):
            # `forget` may have erased a part of the name.
            with suppress(Error):
                parse_zone(name)
                zones.append(name)
        return zones

    def prepare(self, change: Transaction, readings: list[Reading]) -> Update:
        """Name the new activities, and return what the call asks of the stored events. Every file has been read."""
        if self.history and any(reading.shape.steps for reading in readings):
            raise NotAStream("a table of steps cannot be streamed. Save it to a file.")
        change.name_activities(name for reading in readings for name in reading.layout.activities)
        return self._update(readings, change.catalog)

    def _update(self, readings: list[Reading], catalog: Catalog) -> Update:
        header = dict.fromkeys(name for reading in readings for name in reading.layout.header)
        for flag, names in (("--drop", self.options.drop), ("--attribute", self.options.attributes)):
            for name in names if header else ():
                required(name, header, flag, readings[0].summary.name)
        return self.policy.update(readings, catalog, self._memory(catalog), streaming=bool(self.history))

    def finish(self, change: Transaction, readings: list[Reading], tally: Tally) -> None:
        """Record how the files were read. Skipped rows are saved first: no commit may lose them."""
        catalog = change.catalog
        refuse_other_zone(tally.zone_matches)
        if self.piped and (tally.removed or tally.changed) and any(reading.shape.steps for reading in readings):
            raise Error("this table would replace stored steps, which a stream cannot. Save it to a file.")
        for reading in readings:
            # A mere rerun must not take an index to a format that earlier versions refuse.
            rerun = tally.changes == Changes() and catalog.is_outdated and not self.options.drop
            if not rerun or with_latest_flags(catalog.remembered, reading) != catalog.remembered:
                catalog.remembered = with_reading(self._memory(catalog), reading, catalog.attributes)
            change.name_attributes(reading.summary.attributes)
            lacks_resource = reading.summary.rows and reading.shape.kind == "events" and not reading.resource_column
            if catalog.resource_columns and lacks_resource:
                note(reading.summary, "earlier files had a resource column, but none was found here (see --resource)")
            if reading.resource_column not in (None, *catalog.resource_columns):
                catalog.resource_columns.append(str(reading.resource_column))
        learnt = self._review(readings, tally, catalog.remembered, catalog.event_count == catalog.case_count)
        if changed := tally.changes != Changes():
            catalog.remembered |= learnt
        (total := replace(self.tally)).add(tally)
        repeats = total.read > total.events or self.policy.keep_duplicates
        self.recorder.record(change, readings, total.changes, changed, repeats)
        self.readings += readings
        progress("committing", 1)

    def fold_readings(self) -> None:
        """Let one summary stand for all the batches of a stream."""
        whole = self.readings[0]
        for later in self.readings[1:]:
            whole.filtered += later.filtered
            whole.summary.rows += later.summary.rows
            for text in later.summary.notes:
                note(whole.summary, text)
            for text in later.summary.warnings:
                warn(whole.summary, text)
        self.readings = [whole]

    def dry_run(self, logs: list[Log]) -> IngestSummary:
        catalog, readings = self.stored_catalog(), self.start_readings(logs)
        preview: list[tuple[str, str, datetime]] = []

        def previewed(batches: Iterator[pl.DataFrame]) -> Iterator[pl.DataFrame]:
            for events in batches:
                if events.height:
                    preview.extend(islice(_first_events(events, readings), _PREVIEW_ROWS - len(preview)))
                yield events

        with (
            TemporaryDirectory() as scratch,
            snapshot_of(self.index) if catalog.segments else nullcontext() as snapshot,
        ):
            buckets = shuffled(previewed(_numbered(self.reader(catalog, logs), logs, readings)), Path(scratch))
            self.tally.add(foreseen(buckets, snapshot, self._update(readings, catalog)))
        tally = self.tally
        refuse_other_zone(tally.zone_matches)
        lone = catalog.event_count + tally.events - tally.removed == catalog.case_count + tally.new_cases
        self._review(readings, tally, catalog.remembered, lone)
        self.readings = readings
        ends = [from_micros(at) for reading in readings for at in reading.span]
        first, last = min(ends, default=None), max(ends, default=None)
        return replace(self.summary(), events=tally.read, first_event=first, last_event=last, preview=preview)

    def stored_catalog(self) -> Catalog:
        """Return the index's catalog, or that of the index that would be made. It checks the wanted settings."""
        with explaining(self.index):
            if not files.holds_index(self.index):
                return Catalog(self.wanted.resolve(None))
        with snapshot_of(self.index) as snapshot:
            self.wanted.resolve(snapshot.settings)
            return snapshot.catalog

    def summary(self) -> IngestSummary:
        tally, bad = self.tally, self.bad_rows
        first, last = map(from_micros, tally.times) if tally.times else (None, None)
        return IngestSummary(
            events=tally.events,
            new_cases=tally.new_cases,
            extended_cases=tally.extended_cases,
            duplicates=tally.read - tally.events - tally.substitutes,
            bad_rows=bad.count,
            filtered=sum(reading.filtered for reading in self.readings),
            first_event=first,
            last_event=last,
            files=[reading.summary for reading in self.readings],
            first_bad_row=describe(bad.rows[0]) if bad.rows else None,
            changes=tally.changes,
            enriched=tally.enriched,
            unknown_cases=tally.unknown_cases,
        )

    def require_good_rows(self, readings: list[Reading]) -> None:
        """Refuse input whose rows were all skipped. Input without rows is fine."""
        if self.bad_rows.count and not any(reading.summary.rows for reading in readings):
            raise Error(f"{describe(self.bad_rows.rows[0])}. {NONE_GOOD}")

    def _review(self, readings: list[Reading], tally: Tally, remembered: dict[str, Any], lone: bool) -> dict[str, Any]:
        """Save the skipped rows, say what is doubtful, and return what to remember of that.

        `lone` is whether every case has one event. A stream is judged at its end, and says each thing once.
        """
        self._save_bad_rows()
        if not self.history:
            self.require_good_rows(readings)
        learnt = cautions.of_precision(readings, remembered)
        learnt |= cautions.of_lone_events(readings, remembered) if lone and not self.history else {}
        last_log = readings[max(len(readings) - self.case_tables - 1, 0)].summary
        for text in cautions.of_changes(tally) if not self.tally.conflicts or tally is self.tally else ():
            warn(last_log, text)
        if tally.new_resources:
            note(last_log, f"the named resource also applies to {counted(tally.new_resources, 'stored event')}")
        said = {text for reading in self.readings for text in reading.summary.warnings}
        for reading in readings:
            if reading.all_bad and not self.history:
                warn(reading.summary, "every row is bad, so nothing of it was stored. Check its columns and the flags.")
            if 0 < reading.filtered == reading.summary.rows and not self.history:
                warn(reading.summary, "no row has the lifecycle complete, so nothing of it was stored.")
            for text in reading.summary.warnings:
                if text not in said:
                    warnings.warn(f"{reading.summary.name}: {text}", stacklevel=1)
        return learnt

    def _save_bad_rows(self) -> None:
        if self.bad_rows_file:
            with replacing(self.bad_rows_file) as file:
                self.bad_rows.write(file)


def _numbered(reader: LogReader, logs: list[Log], readings: list[Reading]) -> Iterator[pl.DataFrame]:
    for number, (source, reading) in enumerate(zip(logs, readings, strict=True), 1):
        yield from read_numbered(reader, source, number, reading)


def _first_events(rows: pl.DataFrame, readings: list[Reading]) -> Iterator[tuple[str, str, datetime]]:
    steps = readings[rows[SOURCE][0] - 1].summary.steps
    for row in rows.head(_PREVIEW_ROWS).iter_rows(named=True):
        events = [
            (row.get(ACTIVITY), row.get(TIME)),
            *((name, row.get(STEP + column)) for column, name in steps.items()),
        ]
        yield from ((row[CASE], str(name), from_micros(time)) for name, time in events if time is not None)


def read_numbered(reader: LogReader, source: Log, number: int, reading: Reading) -> Iterator[pl.DataFrame]:
    for events in reader.read(source, reading):
        # Unlike with_columns, this does not copy every column to line their chunks up.
        yield events.hstack([pl.Series(SOURCE, np.full(events.height, number, np.uint32))])


def name_of(source: Log) -> str:
    return source.name if isinstance(source, Source) else "the table"


def find_logs(inputs: Any, cases: Any, job: Job) -> list[Log]:
    """Return the logs of one call, with the tables of cases last."""
    logs, tables = _listed(inputs, job, job.options.query), _listed(cases, job, None)
    # A server runs a query also where none is given: it reads its one table or view.
    if job.options.query is not None or any(isinstance(log, Source) and log.format == "spool" for log in logs):
        logs = _queried_in_own_zone(logs, job)
    if not logs and not (tables and job.stored_catalog().segments):
        raise Error(f"there is nothing to ingest. Pass at least one file or table{' of events' * bool(tables)}.")
    job.case_tables = len(tables)
    return logs + tables


def _queried_in_own_zone(logs: list[Log], job: Job) -> list[Log]:
    """Return the query's answers. Only they show their layout, so one whose layout has another zone is asked again."""
    catalog = job.stored_catalog()
    columns = catalog.remembered.get("columns", {}) | job.options.columns
    options = replace(with_memory(job.options, catalog.remembered), columns=columns, steps=())
    answers = queried(logs, options)
    if job.options.timezone or all(layout.timezone == options.timezone for layout in layouts_in(catalog.remembered)):
        return answers
    zone = job.reader(catalog, answers).zone_of(answers[0])
    return answers if zone == options.timezone else queried(logs, replace(options, timezone=zone))


def _listed(inputs: Any, job: Job, query: str | None) -> list[Log]:
    if is_table(inputs) or not is_list(inputs):
        inputs = [] if inputs is None else [inputs]
    logs: list[Log] = []
    for item in without_parts_of_databases(list(inputs)):
        if is_table(item):
            logs.append(to_frame(item))
        elif isinstance(item, Source):
            logs.append(item)
        elif is_url(item) and not sqlite_path(item):
            logs.append(server(item, query))
        elif isinstance(item, str | os.PathLike):
            for file in list_files((is_url(item) and sqlite_path(str(item))) or item):
                if job.bad_rows_file and job.bad_rows_file.exists() and job.bad_rows_file.samefile(file):
                    raise Error(f"--bad-rows would overwrite the log {file}. Name another file.")
                logs += sources_in_file(file, job.options.input_format)
        else:
            raise Error(f"cannot ingest {type(item).__name__} objects. Pass paths, or a Polars, pandas or Arrow table.")
    return logs


def run_job(job: Job, inputs: Any, cases: Any, dry_run: bool) -> IngestSummary:
    logs = find_logs(inputs, cases, job)
    if dry_run:
        return job.dry_run(logs)
    job.run(logs)
    return job.summary()
