"""Runs the data checks on a check's answers, and puts what they find into words."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import UTC, date, timedelta, tzinfo

from tcindex.engine.context import Context
from tcindex.engine.data_checks.blanks import Blanks, find_blanks
from tcindex.engine.data_checks.log import LogChecks, bears_on, check_log
from tcindex.engine.data_checks.stopped import Stop
from tcindex.engine.data_checks.ties import count_tied
from tcindex.engine.data_checks.times import Strays
from tcindex.engine.findings.answers import Answer, Execution
from tcindex.errors import DataError, Note, listed, shown
from tcindex.model.texts import counted
from tcindex.output.wording import moment


@dataclass(frozen=True)
class DataChecks:
    """Says what in the whole log could make a verdict wrong. `notes` has a sentence for each thing that was found."""

    skipped_rows: int
    """Bad rows that ingests left out, in files that have not been ingested again since."""
    future_events: int
    """Events dated after the real time."""
    outlying_events: int
    """A few events that lie far from all others in time."""
    stopped_activities: list[str]
    """Activities that a rule names, which were common and have ceased while the log went on."""
    notes: list[str]


@dataclass(frozen=True)
class RuleChecks:
    """Says what in the log could make one rule's verdict wrong. A count is None if it does not apply to the rule."""

    blank: int | None
    tied: int | None
    notes: list[str]


def data_checks(execution: Execution, context: Context) -> DataChecks:
    """Return the checks of the whole log. They run once for each check of rules."""
    found = _log_checks(execution, context)
    return DataChecks(
        found.skipped.rows if found.skipped else 0,
        found.future.events if found.future else 0,
        found.outlying.events if found.outlying else 0,
        [stop.activity for stop in found.stopped],
        list(map(Note, _of_log(found, context.zone))),
    )


def rule_checks(answers: Sequence[Answer], context: Context) -> list[RuleChecks]:
    """Return the checks of each rule. They run once, and are quicker for many rules together."""
    wanted = [answer for answer in answers if "checks" not in answer.details]
    blanks = find_blanks([answer.rule for answer in wanted], context)
    ties = count_tied([(answer.rule, answer.verdict.flagged) for answer in wanted], context)
    for answer, blank, tied in zip(wanted, blanks, ties, strict=True):
        stops, plan = _log_checks(answer.execution, context).stopped, answer.execution.plan
        notes = [_of_stop(stop, context.zone) for stop in stops if bears_on(stop, answer.rule, plan)]
        notes += [_of_blanks(answer, blank)] if blank and blank.events else []
        notes += [_of_ties(answer, tied)] if tied else []
        answer.details["checks"] = RuleChecks(blank and blank.events, tied, list(map(Note, notes)))
    return [answer.details["checks"] for answer in answers]


def all_notes(answers: Sequence[Answer], context: Context) -> list[str]:
    """Return the notes of every data check: first those on the log, then those on each rule."""
    of_rules = (note for checks in rule_checks(answers, context) for note in checks.notes)
    return list(dict.fromkeys([*data_checks(answers[0].execution, context).notes, *of_rules]))


def require_sound_data(answers: Sequence[Answer], context: Context) -> None:
    """Raise `tcindex.Error` if the log has a fault or a rule's events are blank. Ties are no fault of the data."""
    blanks = zip(answers, find_blanks([answer.rule for answer in answers], context), strict=True)
    notes = data_checks(answers[0].execution, context).notes
    if notes := notes + [_of_blanks(answer, blank) for answer, blank in blanks if blank and blank.events]:
        raise DataError(*(f"{note} With --strict-data, that is an error." for note in notes))


def _log_checks(execution: Execution, context: Context) -> LogChecks:
    if "data" not in execution.details:
        execution.details["data"] = check_log(context.snapshot, execution.plan, execution.parameters)
    return execution.details["data"]


def _of_log(found: LogChecks, zone: tzinfo) -> Iterator[str]:
    if skipped := found.skipped:
        others = skipped.files - len(skipped.names)
        files = listed(skipped.names) + f" and {counted(others, 'other file')}" * (others > 0)
        yield (
            f"{counted(skipped.rows, 'bad row was', 'bad rows were')} skipped in {files}, so the verdict lacks "
            f"{'its event' if skipped.rows == 1 else 'their events'}. Correct "
            f"{'the' if skipped.files == 1 else 'each'} file, and ingest it again under the same name."
        )
    if future := found.future:
        yield (
            f"{counted(future.events, 'event is', 'events are')} dated in the future, {_example(future, zone)}. Rules "
            "count such events as they are dated. Correct the time or the ingest's zone, and ingest with --replace."
        )
    if outlying := found.outlying:
        # --replace refuses to drop an event from before all those of the export, as a placeholder is.
        yield (
            f"{counted(outlying.events, 'event lies', 'events lie')} far from all others in time, "
            f"{_example(outlying, zone)}. If that is a placeholder or a slip, correct it, and ingest the whole case "
            f"with --replace-since {outlying.time.astimezone(UTC).date()}T00:00Z."
        )
    yield from (_of_stop(stop, zone) for stop in found.stopped)


def _of_stop(stop: Stop, zone: tzinfo) -> str:
    advice = "Find out whether the source renamed it or no longer exports it, and bring the rules up to date."
    signs = [f"{listed(stop.grown, 3)} became more common. "] if stop.grown else []
    signs += [f"{listed(stop.begun, 3)} began about then. "] if stop.begun else []
    if signs:
        advice = f"{''.join(signs)}If it was renamed, list the old and the new label together in the rules."
    day = str(date(1970, 1, 1) + timedelta(stop.last_day)) + " (UTC)" * (str(zone) != "UTC")
    return (
        f"{shown(stop.activity)} has stopped: it has {counted(stop.events, 'event')} up to {day}, and none among the "
        f"log's {stop.events_since:,} later ones. {advice}"
    )


def _example(strays: Strays, zone: tzinfo) -> str:
    return f"{'such as one ' * (strays.events > 1)}at {moment(strays.time, zone)} in case {shown(strays.case)}"


def _of_blanks(answer: Answer, blanks: Blanks) -> str:
    names = " or ".join(shown(name or "resource") for name in blanks.attributes)
    return (
        f"{answer.rule.origin.at()}{counted(blanks.events, 'event has', 'events have')} no {names}, so "
        f"{shown(answer.name)} cannot match or group {'it' if blanks.events == 1 else 'them'} with any other. Fill in "
        "the value, and ingest again."
    )


def _of_ties(answer: Answer, tied: int) -> str:
    return (
        f"{answer.rule.origin.at()}{shown(answer.name)} flags {counted(tied, 'case')} only because of the order of "
        "events with equal timestamps. If that order means nothing, add ties: either."
    )
