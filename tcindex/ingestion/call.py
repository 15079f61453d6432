"""Appending logs to an index. Polars is imported on the first call, so that readers never pay for it."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Any

from tcindex.errors import Error
from tcindex.ingestion.helper import call_writer
from tcindex.ingestion.summary import IngestSummary
from tcindex.model.paths import PathLike, index_path
from tcindex.model.settings import WantedSettings
from tcindex.model.texts import as_text, is_list

if TYPE_CHECKING:
    from distributed import Client

    from tcindex.ingestion.pipeline import Cluster, Job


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
    null: str | Iterable[str] | None = None,
    rename: str | Iterable[str] | Mapping[str, str] | None = None,
    plan: PathLike | Mapping[str, Any] | None = None,
    save_plan: PathLike | None = None,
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
    takes any iterable of names, `step` may also map names to columns and `rename` old names to new ones, `plan` may
    also be the `plan` of an earlier summary, and `cases` is given as `source` is.

    The cost follows the new events and the stored cases that they change. It waits for any other writer,
    and raises `tcindex.Error` with the index unchanged.
    """
    given = {name: _plain(value) for name, value in locals().items() if name not in _NO_FLAGS}
    flags = {name: value for name, value in given.items() if value != _DEFAULTS[name]}

    from tcindex.ingestion.commit.provenance import Recorder
    from tcindex.ingestion.normalize.bad_rows import BadRows
    from tcindex.ingestion.pipeline import Job
    from tcindex.ingestion.plan.options import options_from
    from tcindex.ingestion.reconcile.policy import Policy

    planned = None
    if plan is not None:
        from tcindex.ingestion.plan.files import read_plan

        # The record has what the plan said, since its file may change.
        planned = read_plan(plan, flags)
        flags = planned | flags | {"plan": "a mapping" if isinstance(plan, Mapping) else plan}
    options = options_from(given, planned)
    job = Job(
        index_path(index),
        WantedSettings(granularity, lifecycle, given["lifecycle_pairs"]),
        options,
        Policy(keep_duplicates, replace, replace_since, append),
        BadRows(skip=skip_bad_rows or bad_rows is not None, keep=bad_rows is not None),
        Recorder(flags),
        None if bad_rows is None else Path(bad_rows),
        None if save_plan is None else Path(save_plan),
    )
    if isinstance(source, str) and source == "-":
        from tcindex.ingestion.stdin import ingest_stdin

        if cases is not None or job.policy.replaces or str(options.order).lower() != "none":
            raise Error("a stream cannot go with --replace, --replace-since, --cases or --order. Save it to a file.")
        if options.query is not None:
            raise Error("a stream cannot go with --query. Save it to a file.")
        return ingest_stdin(job, batch_size, batch_seconds, dry_run)
    if client is not None and not dry_run:
        from tcindex.ingestion.cluster import DaskCluster

        return _run(job, source, cases, dry_run, DaskCluster(client))
    return call_writer(_run, job, source, cases, dry_run)


def _run(job: Job, source: Any, cases: Any, dry_run: bool, cluster: Cluster | None = None) -> IngestSummary:
    from tcindex.ingestion.inputs import find_logs

    return job.run_once(find_logs(source, cases, job), dry_run, cluster)


_DEFAULTS = dict(ingest.__kwdefaults__ or {})
_NO_FLAGS = ("source", "index", "client", "cases", "plan")


def _plain(value: Any) -> Any:
    """Return a collection as a list or dict of texts, which can be compared, recorded and read more than once."""
    if isinstance(value, Mapping):
        return {as_text(name): as_text(column) for name, column in value.items()}
    if isinstance(value, set | frozenset):
        # The order of steps breaks ties in time, so it must not change from run to run.
        return sorted(map(as_text, value))
    return list(map(as_text, value)) if is_list(value) else value
