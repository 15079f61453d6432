"""What is doubtful about an ingest as a whole: about its files together, or about them and the stored events."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from tcindex.errors import listed
from tcindex.indexing.combining.updates import Tally
from tcindex.model.texts import counted
from tcindex.readers.log_reader import Reading
from tcindex.readers.options import warn


def of_changes(tally: Tally) -> Iterator[str]:
    """Yield the warnings about what the call did to stored events."""
    if tally.conflicts:
        yield (
            f"{counted(tally.conflicts, 'row has', 'rows have')} the case, activity and time of an earlier event, but "
            f"other values in {listed(sorted(tally.conflicting))}, so both are stored. If the export corrects the "
            "earlier one, ingest it again with --replace; a column that changes with every export needs --drop."
        )
    if tally.retimed_cases:
        yield (
            f"in {counted(tally.retimed_cases, 'case')}, the log lacks a stored event from its own period and has "
            "another of that activity, so both are stored. If that corrects its time, ingest it again with --replace."
        )
    if tally.removed_early:
        yield (
            f"--replace-since removes {counted(tally.removed_early, 'stored event')} from before the first row, so the "
            "export may begin too late. If so, ingest one that reaches back to the time of --replace-since."
        )
    if tally.disagreeing:
        names = sorted(name.removeprefix("case:") for name in tally.disagreeing)
        yield f"the rows of one case disagree on {listed(names)}, so the last value was kept."
    if tally.unreplaced_cases:
        cases = counted(tally.unreplaced_cases, "stored case was", "stored cases were")
        yield f"{cases} only added to, and not replaced, because of a skipped row. Correct it, and ingest again."


def of_precision(readings: list[Reading], remembered: dict[str, Any]) -> dict[str, Any]:
    """Warn of activities with only dates beside ones with a time of day, and return what there is to remember."""
    timed = {name for reading in readings for name in reading.precision.timed}
    earlier, had_times = set(remembered.get("dated", [])) - timed, remembered.get("timed", False)
    dated = {name for reading in readings for name in reading.precision.dated} - timed
    for reading in readings if timed or had_times else ():
        news = earlier if reading.precision.timed and not had_times else set()
        if names := sorted(reading.precision.dated & dated | news):
            warn(
                reading.summary,
                f"{listed(names)} {'has' if len(names) == 1 else 'have'} only dates, with no time of day. A bare date "
                "is midnight, so it comes before that day's other events, which can break a rule on their order.",
            )
    return {"dated": sorted(earlier | dated), "timed": had_times or bool(timed)}


def of_lone_events(readings: list[Reading], remembered: dict[str, Any]) -> dict[str, Any]:
    """Warn of other columns of times, where every case has one event, and return what there is to remember."""
    for reading in readings:
        if reading.other_times:
            warn(
                reading.summary,
                f"every case has one event, so no time passes in any, but there are also times in "
                f"{listed(reading.other_times)}. If they are steps, ingest it into a new index with --step for each.",
            )
    names = {*remembered.get("other_times", []), *(name for reading in readings for name in reading.other_times)}
    return {"other_times": sorted(names)}
