"""What an ingest did, as its caller is told."""

from __future__ import annotations

from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

from tcindex.model.changes import Changes


@dataclass
class FileSummary:
    """A file's summary says how it was read."""

    name: str
    format: str = ""
    rows: int = 0
    columns: dict[str, str] = field(default_factory=dict)
    """The column used for each role: case, activity, timestamp, and any of start, resource and lifecycle."""
    attributes: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    """Every guess and adjustment, in words."""
    warnings: list[str] = field(default_factory=list)
    """What was stored as written but is probably wrong. Each is also issued as a Python warning."""
    steps: dict[str, str] = field(default_factory=dict)
    """The activity that each column of times gave, if the table was read by steps."""
    plan: dict[str, Any] = field(default_factory=dict, compare=False)
    """The keywords of `tcindex.ingest` that read the file in this way."""


@dataclass(frozen=True)
class IngestSummary:
    """An ingest's summary counts what it stored, and says how each file was read.

    After a dry run, `events` and the two times are of the events read, and the rest is what would happen.
    """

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
    changes: Changes = field(default_factory=Changes)
    """The events and the cases that were added, changed and removed."""
    enriched: int = 0
    """Stored events that gained values from their duplicates."""
    unknown_cases: int = 0
    """Rows of a table of cases that were passed over."""
    plan: dict[str, Any] | None = field(default=None, compare=False)
    """The plan by which the logs were read, which `ingest(plan=...)` takes. None if they had different ones."""
