"""What came of reading one log, apart from its events. The later stages go by this alone."""

from __future__ import annotations

from dataclasses import dataclass, field

from tcindex.ingestion.journal import Journal
from tcindex.ingestion.normalize.observations import Precision
from tcindex.model.events import Shape
from tcindex.model.memory import Layout, Style
from tcindex.model.plans import ReadPlan


@dataclass(frozen=True)
class Lesson:
    """A lesson is what a log teaches the index about any later one, whatever its layout. See `Memory`."""

    columns: dict[str, str] = field(default_factory=dict)
    varying_time: str | None = None
    style: Style = field(default_factory=Style)
    timestamp_format: str | None = None
    picked: dict[str, list[str]] = field(default_factory=dict)


@dataclass
class Reading:
    """Holds the plan by which a log was read, and what was seen of its rows."""

    journal: Journal
    of_cases: bool = False
    """Whether it is a table of the attributes of cases."""
    plan: ReadPlan = field(default_factory=ReadPlan)
    lesson: Lesson = field(default_factory=Lesson)
    layout: Layout = field(default_factory=Layout)
    """These two are for the index to remember."""
    known: Layout | None = None
    """Its layout as the index remembered it, if it did."""
    shape: Shape = field(default_factory=Shape)
    resource_column: str | None = None
    decimal_resources: bool = False
    """Whether it has a resource that is written like `12.0`."""
    used_zone: bool = False
    """Whether it has times without an offset."""
    span: list[int] = field(default_factory=list)
    """Its earliest and its latest time."""
    precision: Precision = field(default_factory=Precision)
    incomplete: set[str] = field(default_factory=set)
    other_times: list[str] = field(default_factory=list)
    renamed: set[str] = field(default_factory=set)
    """The activities that arrived under an old name."""
    filtered: int = 0
    skipped: int = 0
    """The bad rows that were left out."""
    all_bad: bool = False
    """Whether it has rows, and every one was skipped. A log without rows is merely empty."""
