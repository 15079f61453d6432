"""The one pipeline: logs are read, reconciled with the index, built into segments, and committed.

Files, tables and queries go through it once, and a stream or a `Writer` once for each batch. A dry run stops before
the build, and a Dask cluster takes over the reading and the building.
"""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from contextlib import nullcontext, suppress
from dataclasses import dataclass, field, replace
from datetime import datetime
from functools import cached_property
from itertools import islice
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Protocol

import polars as pl

from tcindex.errors import Error
from tcindex.ingestion.building.shuffle import shuffled
from tcindex.ingestion.commit.appender import Appender, foreseen
from tcindex.ingestion.commit.learning import with_latest_flags, with_reading
from tcindex.ingestion.commit.provenance import Recorder
from tcindex.ingestion.detect.detector import Detector, Log
from tcindex.ingestion.journal import Journal
from tcindex.ingestion.normalize.bad_rows import NONE_GOOD, BadRows, describe
from tcindex.ingestion.normalize.readings import Reading
from tcindex.ingestion.plan.flags import common_flags, flags_of
from tcindex.ingestion.plan.options import ReadOptions
from tcindex.ingestion.reading import LogReader
from tcindex.ingestion.reconcile import cautions
from tcindex.ingestion.reconcile.duplicates import StreamHistory
from tcindex.ingestion.reconcile.other_zones import refuse_other_zone
from tcindex.ingestion.reconcile.policy import Policy
from tcindex.ingestion.reconcile.updates import Tally, Update
from tcindex.ingestion.remarks import Caution, Note
from tcindex.ingestion.sources.files import Source
from tcindex.ingestion.summary import FileSummary, IngestSummary
from tcindex.ingestion.values.compounds import required
from tcindex.model.changes import Changes
from tcindex.model.events import ACTIVITY, CASE, SOURCE, STEP, TIME
from tcindex.model.memory import Memory
from tcindex.model.plans import ReadPlan
from tcindex.model.settings import WantedSettings
from tcindex.model.timing.times import from_micros, parse_zone
from tcindex.output.files import replacing
from tcindex.output.progress import progress
from tcindex.store.catalog import Catalog
from tcindex.store.disk import files
from tcindex.store.environment import explaining, snapshot_of
from tcindex.store.transaction import Transaction, transaction

_PREVIEW_ROWS = 5


class NotAStream(Error):
    """Says that a table of steps cannot be streamed, since its rows mean something only together."""


class Cluster(Protocol):
    """A cluster reads and builds in other processes."""

    def append(self, job: Job, logs: list[Log], appender: Appender) -> list[Reading]:
        """Store the logs' events through the appender, and return what came of reading each."""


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
    plan_file: Path | None = None
    case_tables: int = 0
    """How many of the logs, at the end, are tables of cases."""
    piped: bool = False
    history: StreamHistory | None = None
    tally: Tally = field(default_factory=Tally)
    readings: list[Reading] = field(default_factory=list)

    def run_once(self, logs: list[Log], dry_run: bool, cluster: Cluster | None = None) -> IngestSummary:
        """Ingest logs that are all of the job, or only foresee that, and return the summary."""
        if dry_run:
            return self._dry_run(logs)
        self.run(logs, cluster)
        return self.summary()

    def run(self, logs: list[Log], cluster: Cluster | None = None) -> None:
        """Append the logs to the index in one commit."""
        if self.history:
            self.history.uncommitted.clear()
        self.recorder.begin(logs)
        with transaction(self.index, self.wanted) as change:
            appender = Appender(change)
            if cluster:
                readings = cluster.append(self, logs, appender)
            else:
                readings = self.start_readings(logs)
                buckets = shuffled(self._events(logs, readings, change.catalog), change.scratch)
                appender.append(buckets, self.prepare(change, readings), self.history)
            self._finish(change, readings, appender.total())
        self.tally.add(appender.total())
        if self.history:
            self.history.commit()
            self._fold_readings()

    def _dry_run(self, logs: list[Log]) -> IngestSummary:
        """Return what `run` would do, and change nothing."""
        catalog, readings = self.stored_catalog(), self.start_readings(logs)
        heads: list[pl.DataFrame] = []
        with (
            TemporaryDirectory() as scratch,
            snapshot_of(self.index) if catalog.segments else nullcontext() as snapshot,
        ):
            buckets = shuffled(_keeping_heads(self._events(logs, readings, catalog), heads), Path(scratch))
            self.tally.add(foreseen(buckets, snapshot, self._update(readings, catalog)))
        tally = self.tally
        refuse_other_zone(tally.zone_matches)
        lone = catalog.event_count + tally.events - tally.removed == catalog.case_count + tally.new_cases
        self._review(readings, tally, catalog.memory, lone)
        self.readings = readings
        ends = [from_micros(at) for reading in readings for at in reading.span]
        first, last = min(ends, default=None), max(ends, default=None)
        preview = list(islice(_first_events(heads, readings), _PREVIEW_ROWS))
        return replace(self.summary(), events=tally.read, first_event=first, last_event=last, preview=preview)

    # Reading

    def stored_catalog(self) -> Catalog:
        """Return the index's catalog, or that of the index that would be made. It checks the wanted settings."""
        with explaining(self.index):
            if not files.holds_index(self.index):
                return Catalog(self.wanted.resolve(None))
        with snapshot_of(self.index) as snapshot:
            self.wanted.resolve(snapshot.settings)
            return snapshot.catalog

    def start_readings(self, logs: list[Log]) -> list[Reading]:
        names = (log.name if isinstance(log, Source) else "the table" for log in logs)
        return [Reading(Journal(name), place >= len(logs) - self.case_tables) for place, name in enumerate(names)]

    def detector(self, catalog: Catalog, logs: list[Log]) -> Detector:
        companions, lifecycle = logs[: len(logs) - self.case_tables], catalog.settings.lifecycle
        return Detector(
            self.options, self._memory(catalog), lifecycle, companions, catalog.attributes, bool(self.history)
        )

    def _events(self, logs: list[Log], readings: list[Reading], catalog: Catalog) -> Iterator[pl.DataFrame]:
        reader = LogReader(self.detector(catalog, logs), self.bad_rows, catalog.activities)
        for number, (log, reading) in enumerate(zip(logs, readings, strict=True), 1):
            yield from reader.read(log, number, reading)

    def _memory(self, catalog: Catalog) -> Memory:
        """Return what the index remembers. Format 2 kept only the latest zone, but its record names the others."""
        if catalog.memory.zones is not None:
            return catalog.memory
        return catalog.memory.with_zones(self._recorded_zones if catalog.ingest_count else [])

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

    # Reconciling

    def prepare(self, change: Transaction, readings: list[Reading]) -> Update:
        """Name the new activities, and return what the call asks of the stored events. Every file has been read."""
        if self.history and any(reading.shape.steps for reading in readings):
            raise NotAStream("a table of steps cannot be streamed. Save it to a file.")
        change.name_activities(name for reading in readings for name in reading.layout.activities)
        return self._update(readings, change.catalog)

    def _update(self, readings: list[Reading], catalog: Catalog) -> Update:
        header = dict.fromkeys(name for reading in readings for name in reading.layout.header)
        for flag, name in self.options.must_exist if header else ():
            required(name, header, flag, readings[0].journal.name)
        if not self.history:
            cautions.of_renames(readings, self.options, catalog, self.policy.replaces)
        return self.policy.update(readings, catalog, self._memory(catalog), streaming=bool(self.history))

    def _review(self, readings: list[Reading], tally: Tally, memory: Memory, lone: bool) -> Memory:
        """Save the skipped rows and the plan, say what is doubtful, and return the memory with what that adds to it.

        `lone` is whether every case has one event. A stream is judged at its end, and says each thing once.
        """
        if self.bad_rows_file:
            with replacing(self.bad_rows_file) as file:
                self.bad_rows.write(file)
        memory = cautions.of_precision(readings, memory)
        if not self.history:
            self.require_good_rows(readings)
            memory = cautions.of_lone_events(readings, memory) if lone else memory
            cautions.of_empty_logs(readings)
        if self.plan_file and not self.readings:
            from tcindex.ingestion.plan.files import save_plan

            save_plan(_plans_of(readings), self.plan_file)
        last_log = readings[max(len(readings) - self.case_tables - 1, 0)].journal
        if not self.tally.conflicts or tally is self.tally:
            cautions.of_changes(tally, last_log)
        if tally.new_resources:
            last_log.add(Note.RESOURCE_OF_STORED_EVENTS, count=tally.new_resources)
        said = {text for reading in self.readings for text in reading.journal.in_words(Caution)}
        for reading in readings:
            for text in reading.journal.in_words(Caution):
                if text not in said:
                    warnings.warn(f"{reading.journal.name}: {text}", stacklevel=1)
        return memory

    def require_good_rows(self, readings: list[Reading]) -> None:
        """Refuse input whose rows were all skipped. Input without rows is fine."""
        if self.bad_rows.count and not any(reading.journal.rows for reading in readings):
            raise Error(f"{describe(self.bad_rows.rows[0])}. {NONE_GOOD}")

    # Committing

    def _finish(self, change: Transaction, readings: list[Reading], tally: Tally) -> None:
        """Record how the files were read. Skipped rows are saved first: no commit may lose them."""
        catalog, options = change.catalog, self.options
        refuse_other_zone(tally.zone_matches)
        if self.piped and (tally.removed or tally.changed) and any(reading.shape.steps for reading in readings):
            raise Error("this table would replace stored steps, which a stream cannot. Save it to a file.")
        changed = tally.changes != Changes()
        # A mere rerun must not take an index to a format that earlier versions refuse.
        rerun = not changed and catalog.is_outdated and not (options.drop or options.nulls or options.renames)
        for reading in readings:
            if not rerun or with_latest_flags(catalog.memory, reading) != catalog.memory:
                catalog.memory = with_reading(self._memory(catalog), reading, catalog.attributes)
            change.name_attributes(reading.shape.attributes)
            lacks_resource = reading.journal.rows and reading.shape.kind == "events" and not reading.resource_column
            if catalog.resource_columns and lacks_resource:
                reading.journal.add(Note.NO_RESOURCE)
            if reading.resource_column not in (None, *catalog.resource_columns):
                catalog.resource_columns.append(str(reading.resource_column))
        reviewed = self._review(readings, tally, catalog.memory, catalog.event_count == catalog.case_count)
        if changed:
            catalog.memory = reviewed
        (total := replace(self.tally)).add(tally)
        repeats = total.read > total.events or self.policy.keep_duplicates
        self.recorder.record(change, readings, total.changes, changed, repeats)
        self.readings += readings
        progress("committing", 1)

    def _fold_readings(self) -> None:
        """Let one reading stand for all the batches of a stream, which is one file and so has one date order."""
        whole, *later = self.readings
        for reading in later:
            whole.filtered += reading.filtered
            whole.journal.rows += reading.journal.rows
            whole.journal.extend(reading.journal.remarks)
        if self.piped and isinstance(order := self.readings[-1].lesson.style.day_first, bool):
            self.options = replace(self.options, day_first=order)
        self.readings = [whole]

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
            files=list(map(_file_summary, self.readings)),
            first_bad_row=describe(bad.rows[0]) if bad.rows else None,
            changes=tally.changes,
            enriched=tally.enriched,
            unknown_cases=tally.unknown_cases,
            plan=common_flags(_plans_of(self.readings)),
        )


def _plans_of(readings: list[Reading]) -> list[ReadPlan]:
    """Return the plans of the logs of events. One that had no columns, such as an empty page, had no plan."""
    return [reading.plan for reading in readings if reading.plan.columns and not reading.of_cases]


def _file_summary(reading: Reading) -> FileSummary:
    journal, plan = reading.journal, reading.plan
    return FileSummary(
        journal.name,
        journal.format,
        journal.rows,
        dict(plan.columns),
        list(reading.shape.attributes),
        journal.in_words(Note),
        journal.in_words(Caution),
        dict(plan.steps),
        flags_of(plan) if plan.columns else {},
    )


def _keeping_heads(batches: Iterator[pl.DataFrame], heads: list[pl.DataFrame]) -> Iterator[pl.DataFrame]:
    """Yield the batches, and keep the first rows of the first few."""
    for events in batches:
        if events.height and len(heads) < _PREVIEW_ROWS:
            # A slice would hold on to the whole batch.
            heads.append(events[list(range(min(events.height, _PREVIEW_ROWS)))])
        yield events


def _first_events(heads: list[pl.DataFrame], readings: list[Reading]) -> Iterator[tuple[str, str, datetime]]:
    for row in (row for head in heads for row in head.iter_rows(named=True)):
        plan = readings[row[SOURCE] - 1].plan
        steps = ((plan.renames.get(name, name), row.get(STEP + column)) for column, name in plan.steps.items())
        for name, time in ((row.get(ACTIVITY), row.get(TIME)), *steps):
            if time is not None:
                yield row[CASE], str(name), from_micros(time)
