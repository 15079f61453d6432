"""What an ingest read and stored. It is plain text, since loading rich would add a twentieth to most ingests."""

from __future__ import annotations

from tcindex.model.texts import counted
from tcindex.output.wording import moment, visible
from tcindex.reports.terminal.screen import Screen
from tcindex.writing.summary import IngestSummary

_FILES_SHOWN = 5


def print_ingest(summary: IngestSummary, dry_run: bool) -> None:
    for number, file in enumerate(summary.files):
        # Past the first few files, repeat nothing that has been said.
        earlier = summary.files[:number] if number >= _FILES_SHOWN else []
        if any((other.columns, other.notes) == (file.columns, file.notes) for other in earlier):
            continue
        _say(f"{file.name}: {file.format}, {counted(file.rows, 'row')}")
        if file.columns:
            _say("  columns: " + ", ".join(f"{role} = {name}" for role, name in file.columns.items()))
        if file.attributes:
            more = len(file.attributes) - 12
            _say(
                f"  attributes: {', '.join(file.attributes[:12])}" + (f" and {more:,} more" if more > 0 else ""),
            )
        for note in file.notes:
            _say(f"  note: {note}")
    if len(summary.files) > _FILES_SHOWN:
        _say(f"{len(summary.files):,} files in all; those not shown were read like one that is.")
    if dry_run:
        _print_preview(summary)
        _say(f"Dry run: read {counted(summary.events, 'event')}, and stored nothing.")
    else:
        cases = f"{counted(summary.new_cases, 'new case')}, {summary.extended_cases:,} extended"
        _say(f"Added {counted(summary.events, 'event')}: {cases}.")
    if summary.first_event:
        _say(f"They run from {moment(summary.first_event)} to {moment(summary.last_event)} UTC.")
    if summary.duplicates:
        _say(
            f"Skipped {counted(summary.duplicates, 'duplicate')} of stored events (--keep-duplicates keeps them).",
        )
    if summary.filtered:
        _say(f"Left out {counted(summary.filtered, 'row')} whose lifecycle is not complete.")
    if summary.bad_rows:
        _say(f"Skipped {counted(summary.bad_rows, 'bad row')}. The first: {summary.first_bad_row}.")


def _say(line: str) -> None:
    print(visible(line))


def _print_preview(summary: IngestSummary) -> None:
    rows = ([case, activity, moment(time)] for case, activity, time in summary.preview)
    Screen().table(["Case", "Activity", "Time (UTC)"], rows)
