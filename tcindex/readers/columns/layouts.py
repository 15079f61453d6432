"""The kinds of table that feed an index, each with the flags that describe it."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping
from dataclasses import asdict, dataclass, field, replace
from typing import Any, Literal

from tcindex.readers.columns.roles import POSSIBLE, rank, simplified

# Tables that share this much of their columns are one, so new flags for it take the place of the old.
_ALIKE = 0.8
RELATED = 0.5
_DAY_AND_MONTH = re.compile(r"(%-?[dm])([^%]*)(%-?[dm])")

DateOrder = bool | Literal["mixed"] | None
"""Whether the day comes first. It is `mixed` once files have come in both orders."""


@dataclass
class Layout:
    columns: dict[str, str] = field(default_factory=dict)
    """For the roles that names alone would not tell."""
    steps: dict[str, str] = field(default_factory=dict)
    """The activity of each column."""
    passed_over: list[str] | None = None
    """If the steps were guessed: the columns of times that stayed attributes."""
    drop: list[str] = field(default_factory=list)
    attributes: list[str] = field(default_factory=list)
    order: str | None = None
    timestamp_format: str | None = None
    timezone: str | None = None
    """The zone that it was last read in. None is UTC by default."""
    day_first: DateOrder = None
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
    def zone(self) -> str:
        return self.timezone or "UTC"

    @property
    def order_of_format(self) -> bool | None:
        """Whether its `timestamp_format` has the day before the month, if it starts with those two."""
        found = _DAY_AND_MONTH.match(self.timestamp_format or "")
        return found[1].endswith("d") if found else None

    def with_format_in_order(self, day_first: bool) -> Layout:
        """Return the layout with its `timestamp_format` in this date order, so that it cannot undo a correction."""
        if self.order_of_format in (None, day_first):
            return self
        return replace(self, timestamp_format=_DAY_AND_MONTH.sub(r"\3\2\1", self.timestamp_format or "", count=1))

    def fits(self, header: Collection[str]) -> bool:
        # A history may repeat each case's steps beside its events.
        own_activity = any(rank("activity", name) not in (None, POSSIBLE) for name in set(header) - set(self.header))
        return set(header).issuperset(self.needs) and not (self.steps and own_activity)

    def spellings(self, header: Collection[str]) -> dict[str, str]:
        """Return each column's name as this layout spells it."""
        known = {simplified(name): name for name in self.header if name not in header}
        return {name: name if name in self.header else known.pop(simplified(name), name) for name in header}

    def succeeds(self, old: Layout) -> bool:
        """Tell whether it is the same kind of table, be it with other flags. Tables of one step go by their step."""
        same_flags = (old.columns, old.steps, old.needs) == (self.columns, self.steps, self.needs)
        both_guessed = None not in (old.passed_over, self.passed_over) and old.columns == self.columns
        other_step = len(old.steps) == len(self.steps) == 1 and [*old.steps.values()] != [*self.steps.values()]
        alike = old.likeness(self.header) >= _ALIKE and not other_step
        return old.fits(self.header) and (same_flags or both_guessed or alike)

    def likeness(self, header: Collection[str]) -> float:
        return len(set(header) & set(self.header)) / len({*header, *self.header})


def layouts_in(remembered: Mapping[str, Any]) -> list[Layout]:
    # A layout from format 2 has no zone or date order of its own, and goes by those of the index.
    of_index = asdict(new_layout(remembered)) | {"zones": zones_used(remembered)}
    return [Layout(**of_index | record) for record in remembered.get("layouts", [])]


def new_layout(remembered: Mapping[str, Any]) -> Layout:
    """Return what a new layout starts with: the latest zone and date order."""
    return Layout(timezone=remembered.get("timezone"), day_first=remembered.get("day_first"))


def zones_used(remembered: Mapping[str, Any]) -> list[str]:
    """Return the zones that any log may have been read in."""
    return sorted({"UTC", new_layout(remembered).zone, *remembered.get("zones", [])})


def recall(layouts: list[Layout], header: Collection[str]) -> Layout | None:
    """Return the most alike of the layouts that fit, and of equals the latest."""
    fitting = [layout for layout in reversed(layouts) if layout.fits(header)]
    return max(fitting, key=lambda layout: layout.likeness(header), default=None)


def nearest(layouts: list[Layout], header: Collection[str]) -> Layout | None:
    """Return the table of steps that a file most resembles, however its columns are spelt."""
    spelt = [(layout, list(layout.spellings(header).values())) for layout in layouts if len(layout.steps) > 1]
    scored = [(layout.likeness(names), layout) for layout, names in spelt if layout.fits([*names, *layout.needs])]
    score, layout = max(scored, key=lambda pair: pair[0], default=(0, None))
    return layout if score > RELATED else None


def predecessor(layouts: list[Layout], new: Layout) -> Layout | None:
    """Return the layout whose place this one takes."""
    return next(filter(new.succeeds, layouts), None)


def earlier_form(layouts: list[Layout], new: Layout) -> Layout | None:
    """Return the layout that a file is of, be it read with other flags now or without its column of resources."""
    resources = [layout.columns["resource"] for layout in layouts if "resource" in layout.columns]
    return predecessor(layouts, new) or recall(layouts, new.header) or recall(layouts, [*new.header, *resources])


def with_layout(layouts: list[Layout], new: Layout) -> list[Layout]:
    """Return the layouts with this one added, or in the place of its predecessor."""
    if (old := predecessor(layouts, new)) is None:
        return [*layouts, new]
    grown = ("header", "activities", "case_attributes", "zones")
    lists: dict[str, Any] = {name: sorted({*getattr(old, name), *getattr(new, name)}) for name in grown}
    return [replace(new, **lists) if layout is old else layout for layout in layouts]
