"""One ingest, from its logs to its commit."""

from __future__ import annotations

import logging
import os
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from tcindex.errors import Error
from tcindex.indexing.bucket import Tally, time_span
from tcindex.indexing.duplicates import StreamHistory
from tcindex.indexing.frames import stacked
from tcindex.indexing.shuffle import shuffled
from tcindex.model.events import ACTIVITY, CASE, SOURCE, TIME
from tcindex.model.settings import WantedSettings
from tcindex.model.texts import is_list
from tcindex.model.times import from_micros
from tcindex.output.files import replacing
from tcindex.readers.bad_rows import NONE_GOOD, BadRows, describe
from tcindex.readers.formats.sources import Source, list_files, sources_in_file
from tcindex.readers.formats.tables import is_table, to_frame
from tcindex.readers.log_reader import Log, LogReader, Reading, remember
from tcindex.readers.options import FileSummary, ReadOptions, note, warn
from tcindex.store import files
from tcindex.store.catalog import Catalog
from tcindex.store.environment import explaining, snapshot_of
from tcindex.store.transaction import Transaction, transaction
from tcindex.writing.appender import Appender
from tcindex.writing.summary import IngestSummary

log = logging.getLogger("tcindex")

_PREVIEW_ROWS = 5


@dataclass
class Job:
    """The options of an ingest and its running totals. A stream commits one job many times."""

    index: Path
    wanted: WantedSettings
    options: ReadOptions
    keep_duplicates: bool
    bad_rows: BadRows
    bad_rows_file: Path | None = None
    history: StreamHistory | None = None
    tally: Tally = field(default_factory=Tally)
    readings: list[Reading] = field(default_factory=list)

    def run(self, logs: list[Log]) -> None:
        if self.history:
            self.history.uncommitted.clear()
        with transaction(self.index, self.wanted) as change:
            appender = Appender(change)
            readings = [Reading(FileSummary(name_of(source))) for source in logs]
            buckets = shuffled(_numbered(self.reader(change.catalog, logs), logs, readings), change.scratch)
            for load in buckets:
                appender.append(load, len(buckets) == 1, self.keep_duplicates, self.history)
            if len(buckets) > 1:
                appender.index_and_merge(stacked([]))
            self.finish(change, readings)
        self.tally.add(appender.total())
        if self.history:
            self.history.commit()

    def reader(self, catalog: Catalog, logs: list[Log]) -> LogReader:
        return LogReader(
            self.options, catalog.remembered, catalog.settings.lifecycle, self.bad_rows, logs, catalog.attributes
        )

    def finish(self, change: Transaction, readings: list[Reading]) -> None:
        """Record how the files were read. Skipped rows are saved first: no commit may lose them."""
        catalog = change.catalog
        for reading in readings:
            change.name_attributes(reading.summary.attributes)
            catalog.remembered = remember(catalog.remembered, reading.learnt)
            if catalog.resource_columns and reading.summary.rows and not reading.resource_column:
                note(reading.summary, "earlier files had a resource column, but none was found here (see --resource)")
            if reading.resource_column not in (None, *catalog.resource_columns):
                catalog.resource_columns.append(str(reading.resource_column))
        self._review(readings)
        self.readings += readings
        log.info("committing")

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
        catalog = self.stored_catalog()
        readings = [Reading(FileSummary(name_of(source))) for source in logs]
        preview: list[tuple[str, str, datetime]] = []
        for events in _numbered(self.reader(catalog, logs), logs, readings):
            if events.height:
                self.tally.add(Tally(events.height, times=time_span(events)))
                first = events.select(CASE, ACTIVITY, TIME).head(_PREVIEW_ROWS - len(preview))
                preview += [(case, activity, from_micros(time)) for case, activity, time in first.rows()]
        self._review(readings)
        self.readings = readings
        return replace(self.summary(), preview=preview)

    def stored_catalog(self) -> Catalog:
        """The index's catalog, or that of the index that would be made. It checks the wanted settings."""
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
            duplicates=tally.duplicates,
            bad_rows=bad.count,
            filtered=sum(reading.filtered for reading in self.readings),
            first_event=first,
            last_event=last,
            files=[reading.summary for reading in self.readings],
            first_bad_row=describe(bad.rows[0]) if bad.rows else None,
        )

    def require_good_rows(self, readings: list[Reading]) -> None:
        """Input without rows is fine. Input whose rows were all skipped is not."""
        if self.bad_rows.count and not any(reading.summary.rows for reading in readings):
            raise Error(f"{describe(self.bad_rows.rows[0])}. {NONE_GOOD}")

    def _review(self, readings: list[Reading]) -> None:
        """Save the skipped rows, and say what is doubtful. A stream is judged at its end, and says each thing once."""
        self._save_bad_rows()
        if not self.history:
            self.require_good_rows(readings)
        said = {text for reading in self.readings for text in reading.summary.warnings}
        for reading in readings:
            if reading.all_bad and not self.history:
                warn(reading.summary, "every row is bad, so nothing of it was stored. Check its columns and the flags.")
            if 0 < reading.filtered == reading.summary.rows and not self.history:
                warn(reading.summary, "no row has the lifecycle complete, so nothing of it was stored.")
            for text in reading.summary.warnings:
                if text not in said:
                    warnings.warn(f"{reading.summary.name}: {text}", stacklevel=1)

    def _save_bad_rows(self) -> None:
        if self.bad_rows_file:
            with replacing(self.bad_rows_file) as file:
                self.bad_rows.write(file)


def _numbered(reader: LogReader, logs: list[Log], readings: list[Reading]) -> Iterator[pl.DataFrame]:
    for number, (source, reading) in enumerate(zip(logs, readings, strict=True), 1):
        yield from read_numbered(reader, source, number, reading)


def read_numbered(reader: LogReader, source: Log, number: int, reading: Reading) -> Iterator[pl.DataFrame]:
    for events in reader.read(source, reading):
        # Unlike with_columns, this does not copy every column to line their chunks up.
        yield events.hstack([pl.Series(SOURCE, np.full(events.height, number, np.uint32))])


def name_of(source: Log) -> str:
    return source.name if isinstance(source, Source) else "the table"


def find_logs(inputs: Any, job: Job) -> list[Log]:
    if is_table(inputs) or not is_list(inputs):
        inputs = [inputs]
    logs: list[Log] = []
    for item in inputs:
        if is_table(item):
            logs.append(to_frame(item))
        elif isinstance(item, str | os.PathLike):
            for file in list_files(item):
                if job.bad_rows_file and job.bad_rows_file.exists() and job.bad_rows_file.samefile(file):
                    raise Error(f"--bad-rows would overwrite the log {file}. Name another file.")
                logs += sources_in_file(file, job.options.input_format)
        else:
            raise Error(f"cannot ingest {type(item).__name__} objects. Pass paths, or a Polars, pandas or Arrow table.")
    if not logs:
        raise Error("there is nothing to ingest. Pass at least one file or table.")
    return logs


def run_job(job: Job, inputs: Any, dry_run: bool) -> IngestSummary:
    logs = find_logs(inputs, job)
    if dry_run:
        return job.dry_run(logs)
    job.run(logs)
    return job.summary()
