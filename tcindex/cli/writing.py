"""The commands that change or look after an index."""

from __future__ import annotations

from contextlib import AbstractContextManager, nullcontext
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

import typer

import tcindex
from tcindex.cli.messages import print_json, printing, progress
from tcindex.cli.options import TABLE_OR_JSON, IndexPath, TableOrJson, argument, flag, option
from tcindex.cli.summary import print_ingest
from tcindex.model.paths import index_path
from tcindex.model.texts import counted
from tcindex.output.files import choose_format
from tcindex.output.wording import size, visible

Text = str | None
Texts = list[str] | None


def ingest(
    files: Annotated[Texts, argument("Logs, folders, globs or database URLs; - is standard input.", "FILE...")] = None,
    index: IndexPath = None,
    case: Annotated[Text, option("The column of case ids, or several as A+B.", "COLUMN", "--case")] = None,
    activity: Annotated[Text, option("The column of activities, or several as A+B.", "COLUMN")] = None,
    timestamp: Annotated[Text, option("The column of times, or two as Date+Time.", "COLUMN")] = None,
    start_timestamp: Annotated[Text, option("The column of start times.", "COLUMN")] = None,
    resource: Annotated[Text, option("The column of resources.", "COLUMN")] = None,
    lifecycle_column: Annotated[Text, option("The column that says start, complete and so on.", "COLUMN")] = None,
    step: Annotated[Texts, option("A column of times that gives an event. Repeatable.", "[NAME=]COLUMN")] = None,
    drop: Annotated[Texts, option("A column to neither store nor compare. Repeatable.", "COLUMN")] = None,
    attribute: Annotated[Texts, option("A column to give no role, whatever its name. Repeatable.", "COLUMN")] = None,
    order: Annotated[Text, option("The column that orders equal times; or none, or bottom-up.", "COLUMN")] = None,
    null: Annotated[Texts, option("In a column of times, a text that means no time. Repeatable.", "TEXT")] = None,
    rename: Annotated[Texts, option("Store an activity under another name. Repeatable.", "OLD=NEW")] = None,
    plan: Annotated[Path | None, option("Read by this saved plan, and guess nothing.", "FILE")] = None,
    save_plan: Annotated[Path | None, option("Write how the files were read, and why.", "FILE")] = None,
    cases: Annotated[Texts, option("A table of the cases' attributes. It needs no other file.", "FILE")] = None,
    replace: Annotated[bool, flag("--replace", "Make each case in the files just what they say.")] = False,
    replace_since: Annotated[Text, option("Likewise, but keep the events before this ISO time.", "TIME")] = None,
    append: Annotated[bool, flag("--append", "Add a table's steps to the stored ones, and replace none.")] = False,
    timestamp_format: Annotated[
        Text, option("A strftime pattern, epoch-seconds, epoch-milliseconds or spreadsheet.", "FORMAT")
    ] = None,
    timezone: Annotated[Text, option("The zone of times that have none. Default: UTC.", "ZONE")] = None,
    day_first: Annotated[bool, flag("--day-first", "Read 03/04 as 3 April.")] = False,
    month_first: Annotated[bool, flag("--month-first", "Read 03/04 as March 4.")] = False,
    input_format: Annotated[
        Text, option("csv, xes, parquet, jsonl, or xlsx for any workbook. Default: by content.", "FORMAT")
    ] = None,
    encoding: Annotated[Text, option("The text encoding, such as cp1250.", "NAME")] = None,
    separator: Annotated[Text, option("The CSV separator: one character, or tab.", "CHAR")] = None,
    decimal: Annotated[Text, option("The decimal mark in attributes: . or ,", "CHAR")] = None,
    header_row: Annotated[int | None, option("The line or row of the column names, from 1.", "N")] = None,
    sheet: Annotated[Text, option("The workbook's sheet, by name or number.", "NAME")] = None,
    query: Annotated[Text, option("The rows to read from a database, or from the files as tables.", "SQL")] = None,
    events: Annotated[Text, option("The list of events in a JSON document, by dotted keys.", "PATH")] = None,
    object_type: Annotated[Text, option("For OCEL: the type whose objects are the cases.", "NAME")] = None,
    granularity: Annotated[
        Text, option("For a new index: millisecond (the default), second, minute, hour or day.", "UNIT")
    ] = None,
    lifecycle: Annotated[Text, option("For a new index: ignore (the default), complete or split.", "MODE")] = None,
    lifecycle_pairs: Annotated[
        Text, option("With split: the kinds of pair to precompute, such as complete:start.", "KINDS")
    ] = None,
    keep_duplicates: Annotated[bool, flag("--keep-duplicates", "Keep events identical to stored ones.")] = False,
    skip_bad_rows: Annotated[bool, flag("--skip-bad-rows", "Leave out unreadable rows, and count them.")] = False,
    bad_rows: Annotated[Path | None, option("Skip bad rows, and list them in this CSV file.", "FILE")] = None,
    dry_run: Annotated[bool, flag("--dry-run", "Show the reading and what would change; store nothing.")] = False,
    batch_size: Annotated[int, option("With -: commit after this many rows.", "N")] = 50_000,
    batch_seconds: Annotated[float, option("With -: commit at least this often.", "SECONDS")] = 1.0,
    scheduler: Annotated[Text, option("Build on the Dask cluster at this address.", "ADDRESS")] = None,
    form: TableOrJson = None,
) -> None:
    """Append event logs to the index, all or nothing, and make the index if needed.

    \b
    Example:
      tcindex ingest january.csv february.xes.gz
      tcindex ingest tickets.csv --step Open=Created --step Resolve=Resolved
      tcindex ingest export.csv --case Ticket --timezone Europe/Amsterdam --dry-run
      tcindex ingest march.csv --plan tickets.plan.yaml --format json
      tcindex ingest postgresql://audit@localhost/shop --query "select * from order_events"
    """
    files, as_json = files or [], choose_format(form, None, TABLE_OR_JSON) == "json"
    if day_first and month_first:
        raise tcindex.Error("--day-first and --month-first contradict each other. Pass one.")
    if "-" in files and (len(files) > 1 or scheduler):
        raise tcindex.Error("- cannot go with files or with --scheduler. Ingest standard input on its own.")
    cluster: AbstractContextManager[Any] = nullcontext()
    if scheduler:
        from tcindex.ingestion.cluster import connected

        cluster = connected(scheduler)
    with progress("reading"), cluster as client:
        summary = tcindex.ingest(
            "-" if "-" in files else files,
            index,
            case=case,
            activity=activity,
            timestamp=timestamp,
            start_timestamp=start_timestamp,
            resource=resource,
            lifecycle_column=lifecycle_column,
            step=step,
            drop=drop,
            attribute=attribute,
            order=order,
            null=null,
            rename=rename,
            plan=plan,
            save_plan=save_plan,
            cases=cases,
            replace=replace,
            replace_since=replace_since,
            append=append,
            timestamp_format=timestamp_format,
            timezone=timezone,
            day_first=day_first if day_first or month_first else None,
            input_format=input_format,
            encoding=encoding,
            separator=separator,
            decimal=decimal,
            header_row=header_row,
            sheet=sheet,
            query=query,
            events=events,
            object_type=object_type,
            granularity=granularity,
            lifecycle=lifecycle,
            lifecycle_pairs=lifecycle_pairs,
            keep_duplicates=keep_duplicates,
            skip_bad_rows=skip_bad_rows,
            bad_rows=bad_rows,
            dry_run=dry_run,
            batch_size=batch_size,
            batch_seconds=batch_seconds,
            client=client,
        )
    if as_json:
        return print_json(asdict(summary))
    with printing():
        print_ingest(summary, dry_run)


def _say(*lines: str) -> None:
    with printing():
        print(*map(visible, lines), sep="\n")


def verify(index: IndexPath = None) -> None:
    """Check the index's pages and checksums, and rebuild D to compare. Exit status 1 on damage.

    \b
    Example:
      tcindex verify --index backups/monday.tcindex
    """
    with progress("checking"):
        problems = tcindex.verify(index)
    if problems:
        more = [f"... and {len(problems) - 20:,} more"] if len(problems) > 20 else []
        _say(*(f"damage: {problem}" for problem in problems[:20]), *more)
        _say(f"The index {index_path(index)} is damaged. Restore a backup, or ingest the logs into a new index.")
        raise typer.Exit(1)
    _say("The index is sound.")


def compact(index: IndexPath = None) -> None:
    """Merge the segments, erase forgotten cases for good, and give free space back.

    \b
    Example:
      tcindex compact
    """
    with progress("compacting"):
        _say(f"The index now takes {size(tcindex.compact(index))}.")


def forget(cases: Annotated[list[str], argument("The ids of the cases.", "CASE...")], index: IndexPath = None) -> None:
    """Remove cases from every answer. Their bytes are gone after the next compact.

    \b
    Example:
      tcindex forget P-1042 P-1077 && tcindex compact
    """
    _say(f"Forgot {counted(tcindex.forget(cases, index), 'case')}. Run `tcindex compact` to erase their bytes.")


def backup(destination: Annotated[Path, argument("A new folder.", "DEST")], index: IndexPath = None) -> None:
    """Copy a consistent snapshot, also while the index is in use. The copy is an index.

    \b
    Example:
      tcindex backup backups/monday.tcindex
    """
    tcindex.backup(destination, index)
    _say(f"Copied the index to {destination}.")
