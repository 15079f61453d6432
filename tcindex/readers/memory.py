"""What an index remembers of a log once it has been read, so that later files need no flags."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import asdict, replace
from typing import Any

from tcindex.readers.columns.layouts import Layout, layouts_in, new_layout, predecessor, with_layout, zones_used
from tcindex.readers.log_reader import Reading


def with_latest_flags(remembered: dict[str, Any], reading: Reading) -> dict[str, Any]:
    """Return the memory with only what this reading changes for the index as a whole."""
    if reading.of_cases:
        return remembered | {"listed": sorted({*remembered.get("listed", []), *reading.summary.attributes})}
    columns = remembered.get("columns", {}) | reading.learnt.get("columns", {})
    return remembered | reading.learnt | {"columns": columns}


def with_reading(remembered: dict[str, Any], reading: Reading, attributes: Iterable[str]) -> dict[str, Any]:
    """Return the memory with all that this reading adds to it. `attributes` are those that the index had before."""
    layouts = layouts_in(remembered)
    has_layout = bool(reading.layout.needs) and not reading.of_cases
    # A log that shows no date order keeps that of its layout, or else starts with the latest.
    for earlier in (predecessor(layouts, reading.layout) if has_layout else None, new_layout(remembered)):
        if earlier and reading.layout.day_first is None:
            reading = replace(reading, layout=replace(reading.layout, day_first=earlier.day_first))
    if has_layout:
        layouts = with_layout(layouts, reading.layout)
    return with_latest_flags(remembered, reading) | {
        "layouts": list(map(asdict, layouts)),
        "zones": sorted({*zones_used(remembered), reading.layout.zone}),
        "attribute_times": _attribute_times(remembered, reading, attributes),
    }


def _attribute_times(remembered: dict[str, Any], reading: Reading, attributes: Iterable[str]) -> dict[str, Any]:
    """Return for each attribute the zone and the date order of the last log that had it."""
    # An attribute from format 2 has none of its own, and goes by those of the index.
    styles = dict.fromkeys(attributes, _style_of(new_layout(remembered))) | remembered.get("attribute_times", {})
    own = _style_of(reading.layout)
    for name in reading.summary.attributes:
        # A table of cases has no layout, so its columns keep their style until a flag changes it.
        kept = styles.get(name, {}) if reading.of_cases else {}
        styles[name] = own | {key: value for key, value in kept.items() if key not in reading.learnt}
    return styles


def _style_of(layout: Layout) -> dict[str, Any]:
    order = {} if layout.day_first is None else {"day_first": layout.day_first}
    return {"timezone": layout.timezone} | order
