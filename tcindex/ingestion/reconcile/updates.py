"""What one ingest asks of the stored events, and the count of what came of it."""

from __future__ import annotations

from dataclasses import dataclass, field, fields

from tcindex.model.changes import Changes
from tcindex.model.events import Shape


@dataclass(frozen=True)
class ZoneChange:
    """Says that some sources were read in one zone, while their events may be stored as read in another."""

    sources: tuple[int, ...]
    zone: str
    former: str
    direct: bool
    """Whether their times depend on the zone, and the last file of their layout was read in the former one."""
    day_first: bool | None = None
    """Their order of day and month, if the stored events may have been read in the other. The zones can then be one."""


@dataclass(frozen=True)
class ZoneMatch:
    """Counts how far the rows of one bucket are stored events as read in the former zone."""

    change: ZoneChange
    matches: int
    misses: int
    """The rows that would fall among their case's stored events, and yet are none of them."""
    staying: int
    """The matched events that no flag replaces."""


@dataclass(frozen=True)
class ResourceChange:
    """Says that a stored attribute has been named as the resource."""

    attribute: str
    former: list[str]
    """The other columns of its file that have been the resource."""
    activities: list[str]
    """The activities of its layout, whose events give up the resource that they had."""
    of_case: bool
    """Whether a table of steps gave it. Other events have it only from their case, so it is not their resource."""
    whole_numbers: bool
    """Whether its file gives the resource `12` where the attribute may hold `12.0`."""


@dataclass(frozen=True)
class Update:
    """Says what one call may do to the stored events. Every bucket gets the same."""

    shapes: list[Shape]
    """Source n has `shapes[n - 1]`."""
    keep_duplicates: bool = False
    append: bool = False
    """Whether a table of steps only adds."""
    since: int | None = None
    """If cases are replaced whole: the time from which they are."""
    whole: bool = False
    """Whether they are replaced from their very start, as by `--replace`."""
    earliest: int | None = None
    """The time of the call's first row. Dropping an event before it suggests that the export is partial."""
    periods: list[tuple[int, int]] = field(default_factory=list)
    """The first and the last time of each log of events. A stream has none, since it is never seen whole."""
    spared: list[str] = field(default_factory=list)
    """The activities that only other layouts have given."""
    incomplete: list[str] = field(default_factory=list)
    """The cases that may have lost a row."""
    inherited: list[str] = field(default_factory=list)
    """The attributes of a case that its new events get too."""
    listed: list[str] = field(default_factory=list)
    """Those of them that came from a table of cases, and so outrank what an event says."""
    zone_changes: list[ZoneChange] = field(default_factory=list)
    resource_changes: list[ResourceChange] = field(default_factory=list)


@dataclass
class Tally:
    """Counts what came of one bucket, or of several."""

    events: int = 0
    """Added ones."""
    changed: int = 0
    removed: int = 0
    read: int = 0
    substitutes: int = 0
    """Of the events read, those that took the place of a different one."""
    enriched: int = 0
    conflicts: int = 0
    new_cases: int = 0
    extended_cases: int = 0
    changed_cases: int = 0
    removed_cases: int = 0
    unknown_cases: int = 0
    unreplaced_cases: int = 0
    retimed_cases: int = 0
    """The cases in which an added event probably corrects the time of a stored one."""
    removed_early: int = 0
    """The events that `--replace-since` removed from before the call's first row."""
    new_resources: int = 0
    """The stored events whose resource has changed because another column was named."""
    zone_matches: list[ZoneMatch] = field(default_factory=list)
    conflicting: set[str] = field(default_factory=set)
    """The attributes in which added rows differ from stored events of their case, activity and time."""
    disagreeing: set[str] = field(default_factory=set)
    """The attributes on which the rows of one case disagree."""
    times: list[int] = field(default_factory=list)
    """The earliest and the latest new event."""

    @property
    def changes(self) -> Changes:
        return Changes(self.events, self.changed, self.removed, self.new_cases, self.changed_cases, self.removed_cases)

    def add(self, other: Tally) -> None:
        for name in (entry.name for entry in fields(self)):
            own, more = getattr(self, name), getattr(other, name)
            setattr(self, name, own | more if isinstance(own, set) else own + more)
        self.times = [min(self.times), max(self.times)] if self.times else []
