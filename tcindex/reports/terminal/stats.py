"""An index's counts and activities."""

from __future__ import annotations

from rich.console import Console

from tcindex.engine.stats import Stats
from tcindex.model.texts import counted
from tcindex.output.wording import moment, size
from tcindex.reports.terminal.console import literal, new_table, print_line, print_table


def print_stats(stats: Stats, console: Console) -> None:
    facts = new_table("", "")
    lifecycle = stats.lifecycle + (f" ({', '.join(stats.lifecycle_pairs)})" if stats.lifecycle_pairs else "")
    for name, value in {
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
    }.items():
        facts.add_row(literal(name, "bold"), literal(value))
    print_table(console, facts)
    print_line(console)
    table = new_table("Activity", "Events", "Cases", numbers=["Events", "Cases"])
    for label, events in stats.events_by_activity.items():
        table.add_row(literal(label), f"{events:,}", f"{stats.cases_by_activity[label]:,}")
    print_table(console, table)
