"""The logs of one call: its paths, URLs and tables as sources, with any query set to run."""

from __future__ import annotations

import os
from dataclasses import replace
from typing import Any

from tcindex.errors import Error
from tcindex.ingestion.detect.detector import Log, with_memory
from tcindex.ingestion.formats.tables import is_table, to_frame
from tcindex.ingestion.pipeline import Job
from tcindex.ingestion.plan.options import ReadOptions
from tcindex.ingestion.queries.answers import queried, server, sqlite_path
from tcindex.ingestion.sources.files import Source, list_files, sources_in_file, without_parts_of_databases
from tcindex.ingestion.sources.urls import is_url
from tcindex.model.texts import is_list


def find_logs(inputs: Any, cases: Any, job: Job) -> list[Log]:
    """Return the logs of one call, with the tables of cases last."""
    logs, tables = _listed(inputs, job, job.options), _listed(cases, job, job.options.for_cases())
    # A server runs a query also where none is given: it reads its one table or view.
    if job.options.query is not None or any(isinstance(log, Source) and log.format == "spool" for log in logs):
        logs = _queried_in_own_zone(logs, job)
    if not logs and not (tables and job.stored_catalog().segments):
        raise Error(f"there is nothing to ingest. Pass at least one file or table{' of events' * bool(tables)}.")
    job.case_tables = len(tables)
    return logs + tables


def _queried_in_own_zone(logs: list[Log], job: Job) -> list[Log]:
    """Return the query's answers. Only they show their layout, so one whose layout has another zone is asked again."""
    catalog, given = job.stored_catalog(), job.options
    memory = catalog.memory
    columns = given.columns if given.pinned else memory.columns | given.columns
    options = replace(with_memory(given, memory), columns=columns, steps=())
    answers = queried(logs, options)
    if given.timezone or all(layout.style.timezone == options.timezone for layout in memory.layouts):
        return answers
    zone = job.detector(catalog, answers).zone_of(answers[0])
    return answers if zone == options.timezone else queried(logs, replace(options, timezone=zone))


def _listed(inputs: Any, job: Job, options: ReadOptions) -> list[Log]:
    if is_table(inputs) or not is_list(inputs):
        inputs = [] if inputs is None else [inputs]
    logs: list[Log] = []
    for item in without_parts_of_databases(list(inputs)):
        if is_table(item):
            logs.append(to_frame(item))
        elif isinstance(item, Source):
            logs.append(item)
        elif is_url(item) and not sqlite_path(item):
            logs.append(server(item, options.query))
        elif isinstance(item, str | os.PathLike):
            for file in list_files((is_url(item) and sqlite_path(str(item))) or item):
                for flag, output in (("--bad-rows", job.bad_rows_file), ("--save-plan", job.plan_file)):
                    if output and output.exists() and output.samefile(file):
                        raise Error(f"{flag} would overwrite the log {file}. Name another file.")
                logs += sources_in_file(file, options.input_format)
        else:
            raise Error(f"cannot ingest {type(item).__name__} objects. Pass paths, or a Polars, pandas or Arrow table.")
    return logs
