"""Which of an index's layouts a table is of."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace
from typing import Any

from tcindex.ingestion.values.names import POSSIBLE, rank, simplified
from tcindex.model.memory import Layout

# Tables that share this much of their columns are one, so new flags for it take the place of the old.
_ALIKE = 0.8
RELATED = 0.5


def likeness(layout: Layout, header: Collection[str]) -> float:
    """Return the share of their columns that a layout and a table have in common."""
    return len(set(header) & set(layout.header)) / len({*header, *layout.header})


def spellings(layout: Layout, header: Collection[str]) -> dict[str, str]:
    """Return each column's name as the layout spells it."""
    known = {simplified(name): name for name in layout.header if name not in header}
    return {name: name if name in layout.header else known.pop(simplified(name), name) for name in header}


def succeeds(new: Layout, old: Layout) -> bool:
    """Tell whether two layouts are one kind of table, be it with other flags. Tables of one step go by their step."""
    ours, theirs = new.plan, old.plan
    same_flags = (theirs.columns, theirs.steps, old.needs) == (ours.columns, ours.steps, new.needs)
    both_guessed = None not in (old.passed_over, new.passed_over) and theirs.columns == ours.columns
    other_step = len(theirs.steps) == len(ours.steps) == 1 and [*theirs.steps.values()] != [*ours.steps.values()]
    alike = likeness(old, new.header) >= _ALIKE and not other_step
    return _fits(old, new.header) and (same_flags or both_guessed or alike)


def _fits(layout: Layout, header: Collection[str]) -> bool:
    # A history may repeat each case's steps beside its events.
    own_activity = any(rank("activity", name) not in (None, POSSIBLE) for name in set(header) - set(layout.header))
    return set(header).issuperset(layout.needs) and not (layout.plan.steps and own_activity)


def recall(layouts: list[Layout], header: Collection[str]) -> Layout | None:
    """Return the most alike of the layouts that fit, and of equals the latest."""
    fitting = [layout for layout in reversed(layouts) if _fits(layout, header)]
    return max(fitting, key=lambda layout: likeness(layout, header), default=None)


def nearest(layouts: list[Layout], header: Collection[str]) -> Layout | None:
    """Return the table of steps that a file most resembles, however its columns are spelt."""
    spelt = [(layout, list(spellings(layout, header).values())) for layout in layouts if layout.plan.by_case]
    scored = [(likeness(layout, names), layout) for layout, names in spelt if _fits(layout, [*names, *layout.needs])]
    score, layout = max(scored, key=lambda pair: pair[0], default=(0, None))
    return layout if score > RELATED else None


def predecessor(layouts: list[Layout], new: Layout) -> Layout | None:
    """Return the layout whose place this one takes."""
    return next((old for old in layouts if succeeds(new, old)), None)


def earlier_form(layouts: list[Layout], new: Layout) -> Layout | None:
    """Return the layout that a file is of, be it read with other flags now or without its column of resources."""
    resources = [layout.plan.columns["resource"] for layout in layouts if "resource" in layout.plan.columns]
    return predecessor(layouts, new) or recall(layouts, new.header) or recall(layouts, [*new.header, *resources])


def with_layout(layouts: list[Layout], new: Layout) -> list[Layout]:
    """Return the layouts with this one added, or in the place of its predecessor."""
    if (old := predecessor(layouts, new)) is None:
        return [*layouts, new]
    grown = ("header", "activities", "case_attributes", "zones")
    lists: dict[str, Any] = {name: sorted({*getattr(old, name), *getattr(new, name)}) for name in grown}
    return [replace(new, **lists) if layout is old else layout for layout in layouts]
