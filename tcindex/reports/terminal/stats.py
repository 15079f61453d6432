"""An index's counts and activities."""

from __future__ import annotations

from tcindex.engine.stats import Stats
from tcindex.model.texts import counted
from tcindex.output.wording import moment, size
from tcindex.reports.terminal.screen import Screen, Span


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
