"""What an ingest did."""

from __future__ import annotations

from dataclasses import dataclass, field
from datetime import datetime

from tcindex.readers.options import FileSummary


@dataclass(frozen=True)
class IngestSummary:
    """After a dry run, `events` counts the events read, and nothing was compared with the index."""

    events: int
    new_cases: int
    extended_cases: int
    duplicates: int
    """Events skipped because they were stored already."""
    bad_rows: int
    filtered: int
    """Rows left out by the lifecycle setting `complete`."""
    first_event: datetime | None
    last_event: datetime | None
    files: list[FileSummary]
    first_bad_row: str | None = None
    preview: list[tuple[str, str, datetime]] = field(default_factory=list)
    """After a dry run: the first events, as (case, activity, timestamp)."""
