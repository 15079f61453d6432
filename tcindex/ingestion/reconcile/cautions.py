"""What is doubtful about an ingest as a whole: about its files together, or about them and the stored events."""

from __future__ import annotations

from dataclasses import replace

from tcindex.ingestion.journal import Journal
from tcindex.ingestion.normalize.readings import Reading
from tcindex.ingestion.plan.options import ReadOptions
from tcindex.ingestion.reconcile.updates import Tally
from tcindex.ingestion.remarks import Caution
from tcindex.model.memory import Memory
from tcindex.store.catalog import Catalog


def of_changes(tally: Tally, journal: Journal) -> None:
    """Warn of what the call did to stored events."""
    if tally.conflicts:
        journal.add(Caution.CONFLICTS, count=tally.conflicts, columns=sorted(tally.conflicting))
    if tally.retimed_cases:
        journal.add(Caution.RETIMED, count=tally.retimed_cases)
    if tally.removed_early:
        journal.add(Caution.REMOVED_EARLY, count=tally.removed_early)
    if tally.disagreeing:
        journal.add(Caution.DISAGREEING_ROWS, columns=sorted(name.removeprefix("case:") for name in tally.disagreeing))
    if tally.unreplaced_cases:
        journal.add(Caution.UNREPLACED_CASES, count=tally.unreplaced_cases)


def of_empty_logs(readings: list[Reading]) -> None:
    """Warn of each log that has rows, of which none gave an event."""
    for reading in readings:
        if reading.all_bad:
            reading.journal.add(Caution.ALL_BAD)
        if 0 < reading.filtered == reading.journal.rows:
            reading.journal.add(Caution.NO_COMPLETIONS)


def of_renames(readings: list[Reading], options: ReadOptions, catalog: Catalog, replaces: bool) -> None:
    """Warn of a new --rename that no row needs, or whose old name stays in the index."""
    logs = [reading for reading in readings if not reading.of_cases]
    news = [
        old
        for old, new in options.renames.items()
        if old != new and not any(log.known and log.known.plan.renames.get(old) == new for log in logs)
    ]
    if logs and (unused := [old for old in news if not any(old in log.renamed for log in logs)]):
        logs[-1].journal.add(Caution.RENAME_UNUSED, activities=unused)
    split = catalog.settings.lifecycle == "split"
    stored = {name.rpartition("+")[0] if split else name for name in catalog.activities}
    if logs and not replaces and (kept := [old for old in news if old in stored]):
        logs[-1].journal.add(Caution.RENAMED_BUT_STORED, activities=kept)


def of_precision(readings: list[Reading], memory: Memory) -> Memory:
    """Warn of activities with only dates beside ones with a time of day, and return the memory with them."""
    timed = {name for reading in readings for name in reading.precision.timed}
    earlier, had_times = set(memory.dated) - timed, memory.timed
    dated = {name for reading in readings for name in reading.precision.dated} - timed
    for reading in readings if timed or had_times else ():
        news = earlier if reading.precision.timed and not had_times else set()
        if names := sorted(reading.precision.dated & dated | news):
            reading.journal.add(Caution.ONLY_DATES, activities=names)
    return replace(memory, dated=sorted(earlier | dated), timed=had_times or bool(timed))


def of_lone_events(readings: list[Reading], memory: Memory) -> Memory:
    """Warn of other columns of times, where every case has one event, and return the memory with them."""
    for reading in readings:
        if reading.other_times:
            reading.journal.add(Caution.LONE_EVENTS, columns=reading.other_times)
    names = {*memory.other_times, *(name for reading in readings for name in reading.other_times)}
    return replace(memory, other_times=sorted(names))
