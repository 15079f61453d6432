"""What an ingest read and stored. It is plain text, since loading rich would add a twentieth to most ingests."""

from __future__ import annotations

from tcindex.ingestion.summary import IngestSummary
from tcindex.model.texts import counted
from tcindex.output.wording import moment, visible
from tcindex.reports.terminal.screen import Screen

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
        if file.steps:
            steps = (name if name == column else f"{name} = {column}" for column, name in file.steps.items())
            _say(f"  steps: {', '.join(steps)}")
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
        _print_added(summary, "Added")
    if summary.first_event:
        _say(f"They run from {moment(summary.first_event)} to {moment(summary.last_event)} UTC.")
    if dry_run:
        _print_added(summary, "It would add")
    _print_changed(summary, *(("It would change", "It would remove") if dry_run else ("Changed", "Removed")))
    if summary.duplicates and any(len(file.steps) > 1 for file in summary.files):
        _say(f"{counted(summary.duplicates, 'step was', 'steps were')} stored already.")
    elif summary.duplicates:
        _say(f"Skipped {counted(summary.duplicates, 'duplicate')} of stored events (--keep-duplicates keeps them).")
    if summary.enriched:
        _say(f"{counted(summary.enriched, 'stored event')} gained further values.")
    if summary.unknown_cases:
        _say(f"Passed over {counted(summary.unknown_cases, 'unknown case')} in the table of cases.")
    if summary.filtered:
        _say(f"Left out {counted(summary.filtered, 'row')} whose lifecycle is not complete.")
    if summary.bad_rows:
        _say(f"Skipped {counted(summary.bad_rows, 'bad row')}. The first: {summary.first_bad_row}.")


def _print_added(summary: IngestSummary, added: str) -> None:
    cases = f"{counted(summary.new_cases, 'new case')}, {summary.extended_cases:,} extended"
    _say(f"{added} {counted(summary.changes.events_added, 'event')}: {cases}.")


def _print_changed(summary: IngestSummary, changed: str, removed: str) -> None:
    changes = summary.changes
    if changes.events_changed or changes.events_removed or changes.cases_changed > summary.extended_cases:
        _say(f"{changed} {counted(changes.events_changed, 'event')} and {counted(changes.cases_changed, 'case')}.")
    if changes.events_removed:
        _say(f"{removed} {counted(changes.events_removed, 'event')} and {counted(changes.cases_removed, 'case')}.")


def _say(line: str) -> None:
    print(visible(line))


def _print_preview(summary: IngestSummary) -> None:
    rows = ([case, activity, moment(time)] for case, activity, time in summary.preview)
    Screen().table(["Case", "Activity", "Time (UTC)"], rows)
