"""An index's counts, activities and ingests."""

from __future__ import annotations

from tcindex.engine.summaries.stats import Stats
from tcindex.model.texts import counted
from tcindex.output.wording import moment, size
from tcindex.reports.record import counts_text, flags_text
from tcindex.reports.terminal.screen import Screen, Span

_INGESTS = _FILES_EACH = 20


def print_stats(stats: Stats, screen: Screen) -> None:
    lifecycle = stats.lifecycle + (f" ({', '.join(stats.lifecycle_pairs)})" if stats.lifecycle_pairs else "")
    facts = {
        "Events": f"{stats.events:,}",
        "Cases": f"{stats.cases:,}",
        "Activities": f"{stats.activities:,}",
        "Activity pairs": f"{stats.activity_pairs:,}",
        "Event pairs": f"{stats.event_pairs:,}",
        "Time range": f"{moment(stats.first_event)} to {moment(stats.last_event)} UTC" if stats.events else "none",
        "Granularity": stats.granularity,
        "Lifecycle": lifecycle,
        "Attributes": ", ".join(stats.attributes) or "none",
        "Storage": f"{size(stats.size_bytes)}, {counted(stats.segments, 'segment')}, format {stats.format_version}",
    }
    screen.table(["", ""], ([Span(name, "bold"), value] for name, value in facts.items()))
    screen.line()
    rows = (
        [label, f"{events:,}", f"{stats.cases_by_activity[label]:,}"]
        for label, events in stats.events_by_activity.items()
    )
    screen.table(["Activity", "Events", "Cases"], rows, numbers=["Events", "Cases"])
    _print_ingests(stats, screen)


def _print_ingests(stats: Stats, screen: Screen) -> None:
    if stats.ingests or stats.unrecorded_ingests:
        screen.line()
    if stats.unrecorded_ingests:
        screen.line("The first ingests were not recorded: format 1 has no such record.")
    if earlier := stats.ingests[:-_INGESTS]:
        screen.line(f"After {counted(len(earlier), 'earlier ingest')}, which --format json lists:")
    for ingest in stats.ingests[-_INGESTS:]:
        screen.line(f"Ingest of {ingest['time']}  {counts_text(ingest['counts'])}".rstrip(), "bold")
        if ingest["flags"]:
            screen.line(f"  {flags_text(ingest['flags'])}")
        for file in ingest["files"][:_FILES_EACH]:
            skipped = f", of which {file['skipped']:,} skipped" if file.get("skipped") else ""
            digest = f", SHA-256 {file['sha256']}" if file["sha256"] else ""
            screen.line(f"  {file['name']}, {counted(file['rows'], 'row')}{skipped}{digest}")
        if rest := ingest["files"][_FILES_EACH:]:
            screen.line(f"  ... and {counted(len(rest), 'more file')}; --format json lists all.")
