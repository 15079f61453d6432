"""What an index remembers of the logs that fed it, so that later ones need no flags."""

from __future__ import annotations

import re
from dataclasses import dataclass, field, replace
from typing import Any, Literal, NamedTuple

from tcindex.model.plans import ReadPlan, TimeForm

_DAY_AND_MONTH = re.compile(r"(%-?[dm])([^%]*)(%-?[dm])")

DateOrder = bool | Literal["mixed"] | None
"""Whether the day comes first. It is `mixed` once files have come in both orders."""


class Style(NamedTuple):
    """A style is the zone and the date order in which a log was read."""

    timezone: str | None = None
    day_first: DateOrder = None

    @property
    def zone(self) -> str:
        return self.timezone or "UTC"


@dataclass(frozen=True)
class Layout:
    """A layout is one kind of table: the plan for reading it, and what it has brought so far."""

    plan: ReadPlan = field(default_factory=ReadPlan)
    """Its `columns` are only those that names alone would not tell."""
    mixed_orders: bool = False
    """Whether its files have had the day first, and also the month."""
    passed_over: list[str] | None = None
    """If the steps were guessed: the columns of times that stayed attributes."""
    named_resource: str | None = None
    """The attribute that was named as the resource, and that the stored events have as theirs too."""
    needs: list[str] = field(default_factory=list)
    """A file that has these columns is of this layout."""
    # The rest grows with every file.
    header: list[str] = field(default_factory=list)
    activities: list[str] = field(default_factory=list)
    case_attributes: list[str] = field(default_factory=list)
    zones: list[str] = field(default_factory=list)

    @property
    def style(self) -> Style:
        return Style(self.plan.times.zone, "mixed" if self.mixed_orders else self.plan.times.day_first)

    def with_style(self, style: Style) -> Layout:
        day_first = None if style.day_first == "mixed" else style.day_first
        times = replace(self.plan.times, zone=style.timezone, day_first=day_first)
        return replace(self, plan=replace(self.plan, times=times), mixed_orders=style.day_first == "mixed")


@dataclass(frozen=True)
class Memory:
    """A memory holds an index's layouts, and the latest flags, with which a new layout starts."""

    layouts: list[Layout] = field(default_factory=list)
    columns: dict[str, str] = field(default_factory=dict)
    style: Style = field(default_factory=Style)
    timestamp_format: str | None = None
    varying_time: str | None = None
    """A column that has proved to be the time of the event, though its name leaves that open."""
    picked: dict[str, list[str]] = field(default_factory=dict)
    """The lists of JSON and the object types that were read, latest first, and the names that their fields got."""
    zones: list[str] | None = None
    """The zones that logs were read in. Formats 1 and 2 did not keep them."""
    attribute_styles: dict[str, Style] = field(default_factory=dict)
    """For each attribute, the style of the last log that had it."""
    listed: list[str] = field(default_factory=list)
    """The attributes that came from tables of cases."""
    dated: list[str] = field(default_factory=list)
    """The activities that have had only dates."""
    timed: bool = False
    """Whether any activity has had a time of day."""
    other_times: list[str] = field(default_factory=list)
    """The columns that looked like steps in logs with one event to a case."""

    @property
    def zones_used(self) -> list[str]:
        """The zones that any log may have been read in."""
        return sorted({"UTC", self.style.zone, *(self.zones or ())})

    def with_zones(self, zones: list[str]) -> Memory:
        """Return a memory from an earlier format with the zones that it lacks. Any layout may have had any of them."""
        known = replace(self, zones=zones)
        layouts = [replace(layout, zones=layout.zones or known.zones_used) for layout in self.layouts]
        return replace(known, layouts=layouts)


def order_of_pattern(pattern: str | None) -> bool | None:
    """Return whether a timestamp format has the day before the month, or None unless it starts with those two."""
    found = _DAY_AND_MONTH.match(pattern or "")
    return found[1].endswith("d") if found else None


def pattern_in_order(pattern: str | None, day_first: bool) -> str | None:
    """Return a timestamp format in this date order, so that it cannot undo a correction."""
    if pattern is None or order_of_pattern(pattern) in (None, day_first):
        return pattern
    return _DAY_AND_MONTH.sub(r"\3\2\1", pattern, count=1)


# The stored form. Its keys are those of every format so far, and any of them may be missing.

_OF_MEMORY = (
    "columns",
    "timestamp_format",
    "varying_time",
    "picked",
    "zones",
    "listed",
    "dated",
    "timed",
    "other_times",
)
_OF_LAYOUT = ("passed_over", "named_resource", "needs", "header", "activities", "case_attributes", "zones")


def memory_from(record: dict[str, Any]) -> Memory:
    """Return the memory that an index has stored as JSON."""
    style = _style_from(record, Style())
    return Memory(
        layouts=[_layout_from(layout, style) for layout in record.get("layouts", [])],
        style=style,
        attribute_styles={name: _style_from(own, Style()) for name, own in record.get("attribute_times", {}).items()},
        **{key: record[key] for key in _OF_MEMORY if key in record},
    )


def record_of(memory: Memory) -> dict[str, Any]:
    """Return the memory as JSON data."""
    return {
        "layouts": list(map(_record_of_layout, memory.layouts)),
        "attribute_times": {name: style._asdict() for name, style in memory.attribute_styles.items()},
        **memory.style._asdict(),
        **{key: getattr(memory, key) for key in _OF_MEMORY},
    }


def _style_from(record: dict[str, Any], default: Style) -> Style:
    return Style(record.get("timezone", default.timezone), record.get("day_first", default.day_first))


def _layout_from(record: dict[str, Any], of_index: Style) -> Layout:
    plan = ReadPlan(
        columns=record["columns"],
        steps=record["steps"],
        drop=tuple(record["drop"]),
        attributes=tuple(record.get("attributes", ())),
        order=record["order"],
        times=TimeForm(record["timestamp_format"]),
        nulls=tuple(record.get("nulls", ())),
        renames=record.get("renames", {}),
    )
    layout = Layout(plan, **{key: record[key] for key in _OF_LAYOUT if key in record})
    # A layout from format 2 has no zone or date order of its own, and goes by those of the index.
    return layout.with_style(_style_from(record, of_index))


def _record_of_layout(layout: Layout) -> dict[str, Any]:
    plan = layout.plan
    return {
        **{key: getattr(plan, key) for key in ("columns", "steps", "drop", "attributes", "order", "nulls", "renames")},
        "timestamp_format": plan.times.pattern,
        **layout.style._asdict(),
        **{key: getattr(layout, key) for key in _OF_LAYOUT},
    }
