"""What an index remembers of a log once it has been read, so that later files need no flags."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace

from tcindex.ingestion.normalize.readings import Reading
from tcindex.ingestion.plan.layouts import predecessor, with_layout
from tcindex.model.memory import Memory, Style


def with_latest_flags(memory: Memory, reading: Reading) -> Memory:
    """Return the memory with only what this reading changes for the index as a whole."""
    if reading.of_cases:
        return replace(memory, listed=sorted({*memory.listed, *reading.shape.attributes}))
    lesson = reading.lesson
    return replace(
        memory,
        columns=memory.columns | lesson.columns,
        varying_time=lesson.varying_time or memory.varying_time,
        style=_filled(lesson.style, memory.style),
        timestamp_format=lesson.timestamp_format or memory.timestamp_format,
        picked=lesson.picked or memory.picked,
    )


def with_reading(memory: Memory, reading: Reading, attributes: Iterable[str]) -> Memory:
    """Return the memory with all that this reading adds to it. `attributes` are those that the index had before."""
    layouts, style = memory.layouts, reading.layout.style
    has_layout = bool(reading.layout.needs) and not reading.of_cases
    # A log that shows no date order keeps that of its layout, or else starts with the latest.
    earlier = predecessor(layouts, reading.layout) if has_layout else None
    orders = (style, *([earlier.style] if earlier else []), memory.style)
    style = style._replace(day_first=next((own.day_first for own in orders if own.day_first is not None), None))
    return replace(
        with_latest_flags(memory, reading),
        layouts=with_layout(layouts, reading.layout.with_style(style)) if has_layout else layouts,
        zones=sorted({*memory.zones_used, style.zone}),
        attribute_styles=_attribute_styles(memory, reading, style, attributes),
    )


def _attribute_styles(memory: Memory, reading: Reading, style: Style, attributes: Iterable[str]) -> dict[str, Style]:
    """Return for each attribute the zone and the date order of the last log that had it."""
    # An attribute from format 2 has none of its own, and goes by those of the index.
    styles = dict.fromkeys(attributes, memory.style) | memory.attribute_styles
    for name in reading.shape.attributes:
        if reading.of_cases and name in styles:
            # A table of cases has no layout, so its columns keep their style until a flag changes it.
            kept = _filled(reading.lesson.style, styles[name])
            styles[name] = kept._replace(day_first=_filled(kept, style).day_first)
        else:
            styles[name] = style
    return styles


def _filled(own: Style, other: Style) -> Style:
    """Return a style with the other's zone or date order where it has none."""
    return Style(own.timezone or other.timezone, other.day_first if own.day_first is None else own.day_first)
