"""One case: its events, and what each rule makes of them."""

from __future__ import annotations

from dataclasses import dataclass
from datetime import datetime

import numpy as np

from tcindex.engine.casesets import new_mask
from tcindex.engine.citations import Status
from tcindex.engine.evidence import Explainer
from tcindex.engine.view import Context
from tcindex.errors import Error, shown
from tcindex.model.texts import Texts
from tcindex.model.times import from_micros
from tcindex.model.traces import RESOURCE
from tcindex.rules.plan import Plan
from tcindex.store.segment import Segment
from tcindex.store.snapshot import Snapshot


@dataclass(frozen=True)
class Event:
    """A stored event. The timestamp is in UTC; attribute values are text, as the log had them."""

    activity: str
    timestamp: datetime
    attributes: dict[str, str]


@dataclass(frozen=True)
class CaseVerdict:
    """What one rule makes of one case: `status` is flagged, pending or passed."""

    rule: str
    status: Status
    notes: list[tuple[int, str]]
    """The place in the trace of each deciding event, with the reason."""


@dataclass(frozen=True)
class Explanation:
    """A case's events in trace order, and each rule's verdict on it."""

    case: str
    events: list[Event]
    verdicts: list[CaseVerdict]


def find_case(snapshot: Snapshot, label: str) -> tuple[Segment, int]:
    for segment, _, cases in snapshot.locate(Texts.of([label.replace("\0", "\ufffd")])):
        return segment, int(cases[0])
    raise Error(f"the index has no case {shown(label)}. Labels are text, so check the spelling and leading zeros.")


def read_trace(snapshot: Snapshot, label: str, attributes: bool = True) -> list[Event]:
    segment, case = find_case(snapshot, label)
    trace = segment.traces(np.array([case]), attributes)
    columns = {
        name: (["", *attribute.values.to_list()], attribute.codes.tolist())
        for name, attribute in trace.attributes.items()
        if name != RESOURCE
    }
    return [
        Event(
            snapshot.catalog.activities[activity - 1],
            from_micros(time),
            {name: values[codes[row]] for name, (values, codes) in columns.items() if codes[row]},
        )
        for row, (activity, time) in enumerate(zip(trace.activities.tolist(), trace.times.tolist(), strict=True))
    ]


def judge_case(plan: Plan, context: Context, label: str) -> list[CaseVerdict]:
    segment, case = find_case(context.snapshot, label)
    wanted, first = new_mask(np.array([case]), segment.size), int(segment.starts[case])
    statuses: tuple[Status, ...] = ("flagged", "pending", "passed")
    verdicts = []
    for name, rule in zip(plan.names, plan.rules, strict=True):
        explainer = Explainer(rule, context)
        status = next(status for status in statuses if explainer.cases(rule, segment, status)[case])
        notes = [
            (at - first, cited.evidence(row, label).reason)
            for cited in explainer.citations(rule, segment, wanted, status)
            for row, at in enumerate(cited.deciding_event().tolist())
        ]
        verdicts.append(CaseVerdict(name, status, sorted(set(notes))))
    return verdicts
