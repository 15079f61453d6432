"""The plan by which one log is read. It is plain data: detection makes it, readers obey it, and an index keeps it."""

from __future__ import annotations

from dataclasses import dataclass, field
from enum import StrEnum
from typing import NamedTuple

FILE_ORDER, BOTTOM_UP = "none", "bottom-up"
"""As an `order`: equal times stay as the file has them, or go by its last row first."""


class Origin(StrEnum):
    GIVEN = "given"
    REMEMBERED = "remembered"
    GUESSED = "guessed"


class Reason(NamedTuple):
    """A reason says where a decision came from, and why it was taken."""

    origin: Origin
    why: str


class Dialect(NamedTuple):
    """A dialect says how to get rows out of a file. Each field is the keyword of the same name."""

    input_format: str | None = None
    encoding: str | None = None
    separator: str | None = None
    header_row: int | None = None
    sheet: str | None = None
    query: str | None = None
    events: str | None = None
    object_type: str | None = None


@dataclass(frozen=True)
class TimeForm:
    """A time form says how a log writes its times."""

    pattern: str | None = None
    zone: str | None = None
    """That of the times which have no offset. None is UTC."""
    day_first: bool | None = None
    """None while no date has depended on it."""
    kinds: dict[str, str | None] = field(default_factory=dict)
    """For each column that has had a value: what its numbers count, or None if its times are written out."""


@dataclass(frozen=True)
class NumberForm:
    """A number form says which attributes hold amounts that are spelled for a locale or a ledger."""

    decimal: str | None = None
    """The decimal mark of the whole file, if it has one."""
    marks: dict[str, str] = field(default_factory=dict)
    """The decimal mark of each such column."""
    signed: tuple[str, ...] = ()
    """The columns that write -1.5 as (1.5) or 1.5-."""
    unclear: dict[str, str] = field(default_factory=dict)
    """The columns that stay as written since they fit either mark, each with an example."""


@dataclass(frozen=True)
class ReadPlan:
    """A plan holds every decision that turns one log into events."""

    dialect: Dialect = field(default_factory=Dialect)
    of_cases: bool = False
    """Whether the log is a table with only cases and their attributes."""
    header: tuple[str, ...] = ()
    """The columns that the log has shown so far."""
    spellings: dict[str, str] = field(default_factory=dict)
    """The name that a column has in the plan, where the file spells it otherwise."""
    drop: tuple[str, ...] = ()
    """The columns to leave out, as flags name them."""
    dropped: frozenset[str] = frozenset()
    """The columns of the header that those names stand for."""
    attributes: tuple[str, ...] = ()
    """The columns that get no role, whatever their names."""
    columns: dict[str, str] = field(default_factory=dict)
    """The column for each role."""
    compounds: dict[str, list[str]] = field(default_factory=dict)
    """The columns behind a case or an activity that is made of several."""
    steps: dict[str, str] = field(default_factory=dict)
    """The activity of each column of times, in the order that equal times keep."""
    order: str | None = None
    """The column that orders equal times, FILE_ORDER or BOTTOM_UP. None leaves it to the direction of the rows."""
    times: TimeForm = field(default_factory=TimeForm)
    nulls: tuple[str, ...] = ()
    """The texts that stand for no time."""
    nulled: frozenset[str] = frozenset()
    """The columns of times in which they do."""
    numbers: NumberForm = field(default_factory=NumberForm)
    renames: dict[str, str] = field(default_factory=dict)
    """The name under which an arriving activity is stored."""
    is_export: bool = False
    """Whether it is CSV from `tcindex export`, whose protective apostrophes are to be taken off."""
    reasons: dict[str, Reason] = field(default_factory=dict, compare=False)
    """The reason for each decision, by its keyword in `tcindex.ingest`."""

    @property
    def by_case(self) -> bool:
        """Whether a row stands for a case."""
        return self.of_cases or len(self.steps) > 1

    @property
    def order_column(self) -> str | None:
        return None if self.order in (FILE_ORDER, BOTTOM_UP) else self.order
