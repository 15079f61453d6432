"""The data checks that concern the whole log."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from tcindex.engine.data_checks.stopped import Stop, stopped_activities
from tcindex.engine.data_checks.times import Strays, future_events, outlying_events, usual_days
from tcindex.engine.parameters import Parameters
from tcindex.model.days import DayCounts
from tcindex.model.timing.times import DAY
from tcindex.rules.compiler.plan import Node, Plan, nodes
from tcindex.rules.language.keys import KEYS
from tcindex.store.snapshot import Snapshot

_FILES_NAMED = 3


class Skipped(NamedTuple):
    """Counts the bad rows that ingests left out, and names the latest few of their files."""

    rows: int
    files: int
    names: list[str]


@dataclass(frozen=True)
class LogChecks:
    """Holds what the checks found. None, or an empty list, is nothing."""

    skipped: Skipped | None
    future: Strays | None
    outlying: Strays | None
    stopped: list[Stop]


def check_log(snapshot: Snapshot, plan: Plan, parameters: Parameters) -> LogChecks:
    """Run the checks on all live cases. It reads the counts by day, and hardly any events."""
    totals = DayCounts.total(segment.days.by_day() for segment in snapshot.segments.values())
    # Events in the future have a check of their own, and say nothing of how the log went on.
    totals = DayCounts(*(column[totals.day <= parameters.real_time // DAY] for column in totals))
    usual = usual_days(totals)
    named = {label for rule in plan.rules for labels in _lists(rule, plan) for label in labels}
    stops = stopped_activities(snapshot, sorted(named), totals, usual)
    if parameters.before is not None:
        stops = (stop for stop in stops if (stop.last_day + 1) * DAY < parameters.before)
    return LogChecks(
        _skipped(snapshot),
        future_events(snapshot, parameters.real_time),
        outlying_events(snapshot, totals, usual),
        [stop for stop in stops if any(bears_on(stop, rule, plan) for rule in plan.rules)],
    )


def bears_on(stop: Stop, rule: Node, plan: Plan) -> bool:
    """Return whether the rule names the stopped activity somewhere without a successor beside it."""
    successors = [*stop.begun, *stop.grown]
    return any(stop.activity in labels and labels.isdisjoint(successors) for labels in _lists(rule, plan))


def _lists(rule: Node, plan: Plan) -> Iterator[set[str]]:
    """Yield the activities of each of the rule's keys, and those that close a case."""
    yield set(plan.closed_by)
    for node in nodes(rule):
        yield from (set(KEYS[name].kind.activities(value)) for name, value in node.values.items())


def _skipped(snapshot: Snapshot) -> Skipped | None:
    if not (skips := snapshot.catalog.skips):
        return None
    names = [snapshot.ingest(skip.ingest)["files"][skip.file]["name"] for skip in skips[-_FILES_NAMED:]]
    return Skipped(sum(skip.rows for skip in skips), len(skips), names)
