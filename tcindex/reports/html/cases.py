"""Flagged cases as the page shows them: the evidence, and a short timeline."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from tcindex.engine.casesets import by_segment
from tcindex.engine.context import Context
from tcindex.engine.findings.evidence import Breaches, Evidence
from tcindex.model.arrays import Array
from tcindex.model.timing.durations import format_duration
from tcindex.model.timing.times import from_micros
from tcindex.output.wording import moment
from tcindex.store.segment import Segment

_TIMELINE_EVENTS = 14


class Step(NamedTuple):
    """A row of a timeline: an event, or `skipped` events that are left out."""

    time: str = ""
    gap: str = ""
    activity: str = ""
    cited: bool = False
    skipped: int = 0


def shown_cases(breaches: Breaches, places: Array, context: Context) -> list[tuple[Evidence, str, list[Step]]]:
    cited, timelines = breaches.cited_events(places), {}
    for segment, rows, cases in by_segment(breaches.ids[places], context.segments):
        for row, case in zip(rows.tolist(), cases.tolist(), strict=True):
            timelines[row] = _timeline(segment, case, cited[row], context)
    off_by = breaches.off_by(places)
    return [(entry, off_by[row], timelines[row]) for row, entry in enumerate(breaches.table(places).entries())]


def _timeline(segment: Segment, case: int, cited: set[int], context: Context) -> list[Step]:
    """A long trace is cut to its ends and the surroundings of the events cited."""
    first, end = segment.starts[case : case + 2].tolist()
    centres = [first, end - 1, *sorted(cited)]
    near = (centre + side * step for step in range(_TIMELINE_EVENTS) for centre in centres for side in (-1, 1))
    chosen = (
        range(first, end)
        if end - first <= _TIMELINE_EVENTS
        else [at for at in dict.fromkeys(near) if first <= at < end]
    )
    steps, previous = [], first - 1
    times = segment.times().take(np.arange(first, end))
    for at in sorted(chosen[:_TIMELINE_EVENTS]):
        if at > previous + 1:
            steps.append(Step(skipped=at - previous - 1))
        time, previous = int(times[at - first]), at
        gap = f"+{format_duration((time - int(times[at - first - 1])) // 1000, 2)}" if at > first else ""
        activity = context.catalog.activities[int(segment.activities[at]) - 1]
        steps.append(Step(moment(from_micros(time), context.zone), gap, activity, at in cited))
    return steps
