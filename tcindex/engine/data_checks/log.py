"""The data checks that concern the whole log."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

from tcindex.engine.data_checks.stopped import Stop, stopped_activities
from tcindex.engine.data_checks.times import Strays, future_events, outlying_events, usual_days
from tcindex.engine.parameters import Parameters
from tcindex.model.days import DayCounts
from tcindex.model.timing.times import DAY
from tcindex.rules.compiler.mentions import mentions
from tcindex.rules.compiler.plan import Plan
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
    named = [{label for _, label in mentions(rule).activities} for rule in plan.rules] + [set(plan.closed_by)]
    stops = stopped_activities(snapshot, sorted(set().union(*named)), totals, usual)
    return LogChecks(
        _skipped(snapshot),
        future_events(snapshot, parameters.real_time),
        outlying_events(snapshot, totals, usual),
        [stop for stop in stops if _matters(stop, named, parameters)],
    )


def _matters(stop: Stop, named: list[set[str]], parameters: Parameters) -> bool:
    """Return whether a rule names the activity without a successor, and the slice reaches past the stop."""
    if parameters.before is not None and parameters.before <= (stop.last_day + 1) * DAY:
        return False
    return any(stop.activity in labels and labels.isdisjoint(stop.successors) for labels in named)


def _skipped(snapshot: Snapshot) -> Skipped | None:
    if not (skips := snapshot.catalog.skips):
        return None
    names = [snapshot.ingest(skip.ingest)["files"][skip.file]["name"] for skip in skips[-_FILES_NAMED:]]
    return Skipped(sum(skip.rows for skip in skips), len(skips), names)
