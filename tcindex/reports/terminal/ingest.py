"""What an ingest read and stored."""

from __future__ import annotations

from rich.console import Console

from tcindex.reports.terminal.console import STYLES, literal, new_table, print_line, print_table
from tcindex.reports.wording import counted, moment
from tcindex.writing.summary import IngestSummary

_FILES_SHOWN = 5


def print_ingest(summary: IngestSummary, dry_run: bool, console: Console) -> None:
    for number, file in enumerate(summary.files):
        # Past the first few files, repeat nothing that has been said.
        earlier = summary.files[:number] if number >= _FILES_SHOWN else []
        if any((other.columns, other.notes) == (file.columns, file.notes) for other in earlier):
            continue
        print_line(console, f"{file.name}: {file.format}, {counted(file.rows, 'row')}", "bold")
        if file.columns:
            print_line(console, "  columns: " + ", ".join(f"{role} = {name}" for role, name in file.columns.items()))
        if file.attributes:
            more = len(file.attributes) - 12
            print_line(
                console,
                f"  attributes: {', '.join(file.attributes[:12])}" + (f" and {more:,} more" if more > 0 else ""),
            )
        for note in file.notes:
            print_line(console, f"  note: {note}")
    if len(summary.files) > _FILES_SHOWN:
        print_line(console, f"{len(summary.files):,} files in all; those not shown were read like one that is.")
    if dry_run:
        table = new_table("Case", "Activity", "Time (UTC)")
        for case, activity, time in summary.preview:
            table.add_row(literal(case), literal(activity), moment(time))
        print_table(console, table)
        print_line(console, f"Dry run: read {counted(summary.events, 'event')}, and stored nothing.")
    else:
        cases = f"{counted(summary.new_cases, 'new case')}, {summary.extended_cases:,} extended"
        print_line(console, f"Added {counted(summary.events, 'event')}: {cases}.")
    if summary.first_event:
        print_line(console, f"They run from {moment(summary.first_event)} to {moment(summary.last_event)} UTC.")
    if summary.duplicates:
        print_line(
            console,
            f"Skipped {counted(summary.duplicates, 'duplicate')} of stored events (--keep-duplicates keeps them).",
        )
    if summary.filtered:
        print_line(console, f"Left out {counted(summary.filtered, 'row')} whose lifecycle is not complete.")
    if summary.bad_rows:
        print_line(
            console,
            f"Skipped {counted(summary.bad_rows, 'bad row')}. The first: {summary.first_bad_row}.",
            STYLES["pending"],
        )
