"""What the attributes hold."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tcindex.engine.bind.names import require_attribute
from tcindex.engine.context import Context
from tcindex.engine.scan.operands import NO_TIME, Dictionary
from tcindex.engine.scan.traces import SegmentTraces
from tcindex.errors import Error
from tcindex.model.arrays import changes
from tcindex.model.texts import Texts
from tcindex.model.timing.written import TimeStyle
from tcindex.model.traces import TIMESTAMP


class Value(NamedTuple):
    value: str
    events: int
    cases: int


@dataclass(frozen=True)
class AttributeValues:
    """`kind` is number, time, boolean or text, or mixed where only some values are numbers or times."""

    name: str
    kind: str
    events: int
    cases: int
    coverage: float
    """The share of all events that have it."""
    activities: dict[str, int]
    """The activities that carry it, with the number of their events that do."""
    distinct: int
    minimum: str | None
    maximum: str | None
    values: list[Value]
    """The commonest first."""


def attribute_values(name: str, context: Context, most: int | None) -> AttributeValues:
    require_attribute(name, context)
    if context.own_field(name) == TIMESTAMP:
        first, last = context.snapshot.time_range()
        raise Error(f"timestamp has a value for nearly every event, from {first} to {last}. Name an attribute.")
    events: Counter[str] = Counter()
    cases: Counter[str] = Counter()
    numbers: dict[str, float] = {}
    activities, carrying = np.zeros(len(context.catalog.activities) + 1, np.int64), 0
    for segment in context.segments.values():
        if (attribute := SegmentTraces(context, segment).attribute(name)) is None:
            continue
        at = attribute.codes.filled()
        at = at if segment.live is None else at[segment.live.take(segment.case_of.take(at))]
        codes, case = attribute.codes.take(at).astype(np.int64), segment.case_of.take(at).astype(np.int64)
        pairs = np.sort(case << 32 | codes)
        used = np.flatnonzero(counts := np.bincount(codes))
        texts = attribute.values.take(used - 1).to_list()
        events.update(dict(zip(texts, counts[used].tolist(), strict=True)))
        cases.update(dict(zip(texts, np.bincount(pairs[changes(pairs)] & 0xFFFFFFFF)[used].tolist(), strict=True)))
        numbers.update(zip(texts, attribute.numbers[used - 1].tolist() if len(attribute.numbers) else (), strict=False))
        activities += np.bincount(segment.activities.take(at), minlength=len(activities))
        carrying += int(np.count_nonzero(changes(case)))
    order = sorted(sorted(events), key=events.__getitem__, reverse=True)
    kind, least, greatest = _kind(order, numbers, context.time_style(name))
    carriers = np.argsort(-activities, kind="stable")[: np.count_nonzero(activities)].tolist()
    return AttributeValues(
        name=name,
        kind=kind,
        events=events.total(),
        cases=carrying,
        coverage=events.total() / max(context.catalog.event_count, 1),
        activities={context.catalog.activities[number - 1]: int(activities[number]) for number in carriers},
        distinct=len(order),
        minimum=least,
        maximum=greatest,
        values=[Value(text, events[text], cases[text]) for text in order[:most]],
    )


def _kind(texts: list[str], numbers: dict[str, float], style: TimeStyle) -> tuple[str, str | None, str | None]:
    """With the least and the greatest value, of those that have an order."""
    floats = np.array([numbers.get(text, np.nan) for text in texts] if numbers else [])
    if len(ordered := np.flatnonzero(~np.isnan(floats))):
        kind, column = "number", floats
    else:
        kind, column = "time", Dictionary(Texts.of(texts), floats, style.zone, style).times[0][1:]
        ordered = np.flatnonzero(column != NO_TIME)
    if 2 * len(ordered) <= len(texts):
        booleans = 0 < len(texts) <= 6 and {text.lower() for text in texts} <= {"true", "false"}
        return "boolean" if booleans else "text", None, None
    least, greatest = (texts[ordered[pick(column[ordered])]] for pick in (np.argmin, np.argmax))
    return kind if len(ordered) == len(texts) else "mixed", least, greatest
