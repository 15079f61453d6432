"""Appending logs to an index. Polars is imported on the first call, so that readers never pay for it."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Any

from tcindex.errors import Error
from tcindex.model.paths import PathLike, index_path
from tcindex.model.settings import WantedSettings
from tcindex.model.texts import as_text, is_list
from tcindex.writing.helper import call_writer
from tcindex.writing.summary import IngestSummary

if TYPE_CHECKING:
    from distributed import Client


def ingest(
    source: Any = None,
    index: PathLike | None = None,
    *,
    case: str | None = None,
    activity: str | None = None,
    timestamp: str | None = None,
    start_timestamp: str | None = None,
    resource: str | None = None,
    lifecycle_column: str | None = None,
    step: str | Iterable[str] | Mapping[str, str] | None = None,
    drop: str | Iterable[str] | None = None,
    attribute: str | Iterable[str] | None = None,
    order: str | None = None,
    cases: Any = None,
    replace: bool = False,
    replace_since: date | str | None = None,
    append: bool = False,
    timestamp_format: str | None = None,
    timezone: str | None = None,
    day_first: bool | None = None,
    input_format: str | None = None,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    header_row: int | None = None,
    sheet: str | int | None = None,
    query: str | None = None,
    events: str | None = None,
    object_type: str | None = None,
    granularity: str | None = None,
    lifecycle: str | None = None,
    lifecycle_pairs: str | Iterable[str] | None = None,
    keep_duplicates: bool = False,
    skip_bad_rows: bool = False,
    bad_rows: PathLike | None = None,
    dry_run: bool = False,
    batch_size: int = 50_000,
    batch_seconds: float = 1.0,
    client: Client | None = None,
) -> IngestSummary:
    """Append event logs to an index, all or nothing, and make the index if needed.

    `source` is a path (file, folder or glob), a database's URL, a Polars, pandas or Arrow table, or a list of those.
    The path "-" streams standard input, with a commit for each batch. The keywords are the flags of `tcindex ingest`;
    `day_first=False` is --month-first, and `client` is a `dask.distributed.Client` to build on. A repeatable flag
    takes any iterable of names, `step` may also map names to columns, and `cases` is given as `source` is.

    The cost follows the new events and the stored cases that they change. It waits for any other writer,
    and raises `tcindex.Error` with the index unchanged.
    """
    given = {name: _plain(value) for name, value in locals().items() if name not in _NO_FLAGS}
    flags = {name: value for name, value in given.items() if value != _DEFAULTS[name]}

    from tcindex.readers.bad_rows import BadRows
    from tcindex.readers.options import ReadOptions
    from tcindex.writing.job import Job, run_job
    from tcindex.writing.policy import Policy
    from tcindex.writing.provenance import Recorder

    roles = {"case": case, "activity": activity, "timestamp": timestamp}
    roles |= {"start": start_timestamp, "resource": resource, "lifecycle": lifecycle_column}
    options = ReadOptions(
        columns={role: str(name) for role, name in roles.items() if name is not None},
        steps=_steps(given["step"]),
        drop=_names(given["drop"]),
        attributes=_names(given["attribute"]),
        order=None if order is None else str(order),
        timestamp_format=timestamp_format,
        timezone=None if timezone is None else str(timezone),
        day_first=day_first,
        input_format=input_format,
        encoding=encoding,
        separator=separator,
        decimal=decimal,
        header_row=header_row,
        sheet=None if sheet is None else str(sheet),
        query=None if query is None else str(query),
        events=None if events is None else as_text(events),
        object_type=None if object_type is None else as_text(object_type),
    )
    job = Job(
        index_path(index),
        WantedSettings(granularity, lifecycle, given["lifecycle_pairs"]),
        options,
        Policy(keep_duplicates, replace, replace_since, append),
        BadRows(skip=skip_bad_rows or bad_rows is not None, keep=bad_rows is not None),
        Recorder(flags),
        None if bad_rows is None else Path(bad_rows),
    )
    if isinstance(source, str) and source == "-":
        from tcindex.writing.stdin import ingest_stdin

        if cases is not None or job.policy.replaces or str(order).lower() != "none":
            raise Error("a stream cannot go with --replace, --replace-since, --cases or --order. Save it to a file.")
        if query is not None:
            raise Error("a stream cannot go with --query. Save it to a file.")
        return ingest_stdin(job, batch_size, batch_seconds, dry_run)
    if client is not None and not dry_run:
        from tcindex.writing.cluster import run_on_cluster

        return run_on_cluster(job, source, cases, client)
    return call_writer(run_job, job, source, cases, dry_run)


_DEFAULTS = dict(ingest.__kwdefaults__ or {})
_NO_FLAGS = ("source", "index", "client", "cases")


def _plain(value: Any) -> Any:
    """Return a collection as a list or dict of texts, which can be compared, recorded and read more than once."""
    if isinstance(value, Mapping):
        return {as_text(name): as_text(column) for name, column in value.items()}
    if isinstance(value, set | frozenset):
        # The order of steps breaks ties in time, so it must not change from run to run.
        return sorted(map(as_text, value))
    return list(map(as_text, value)) if is_list(value) else value


def _names(value: Any) -> tuple[str, ...]:
    if value is None:
        return ()
    return tuple(value) if isinstance(value, list | dict) else (as_text(value),)


def _steps(value: Any) -> tuple[str, ...]:
    return tuple(f"{name}={column}" for name, column in value.items()) if isinstance(value, dict) else _names(value)
