"""A check's table, and below it each rule's groups, evidence and pending cases."""

from __future__ import annotations

from collections.abc import Iterable
from typing import IO

from tcindex.engine import casesets
from tcindex.model.texts import counted
from tcindex.model.timing.periods import PERIODS
from tcindex.model.timing.times import from_micros
from tcindex.output.wording import moment, share, some_of
from tcindex.reports.findings import NEVER_LEGEND, NOT_FINAL, Findings, Worst
from tcindex.reports.formats import Report
from tcindex.reports.notes import all_notes
from tcindex.reports.record import record, slice_text, sources_text
from tcindex.reports.summary import rate_legend, summary_rows
from tcindex.reports.terminal.screen import STYLES, Cell, Screen, Span

_VALUES_SHOWN = 20
_COSTS_LEGEND = (
    "The path is the part of the index that narrowed the cases down; all but occurrences are stored delays. A case "
    "counts for each part of a rule that reads it. Times are summed over the cores."
)


def write(report: Report, file: IO[bytes]) -> None:
    screen, answers = Screen(file), report.answers
    rows = summary_rows(answers, [findings.missing for findings in report.findings()])
    screen.table(list(rows[0]), map(_styled, report.findings(), rows), numbers=list(rows[0])[1:-1])
    screen.line()
    screen.line(_outcome(report, "Never" in rows[0]))
    for note in all_notes(answers, report.context):
        screen.line(f"Note: {note}", STYLES["pending"])
    screen.line(_checked(report), "dim")
    if report.explain:
        _print_costs(report, screen)
    for findings in report.findings():
        if report.by and findings.answer.triggered:
            _print_groups(findings, report.by, screen)
        for worst in findings.worst(report.worst) if report.evidence else ():
            _print_evidence(findings, worst, screen)
        _print_pending(findings, report.worst, screen)


def _styled(findings: Findings, row: dict[str, str]) -> list[Cell]:
    answer = findings.answer
    verdict = STYLES["flagged" if answer.fails else "pending" if answer.count or findings.warnings else "passed"]
    return [Span(cell, verdict if name in ("Rate", "Flagged") else "") for name, cell in row.items()]


def _outcome(report: Report, with_never: bool) -> str:
    answers = report.answers
    flagging, tolerated = sum(answer.count > 0 for answer in answers), sum(answer.tolerated for answer in answers)
    parts = [f"{flagging:,} of {counted(len(answers), 'rule')} flagged cases"]
    parts += [f"{tolerated:,} within tolerance"] if tolerated else []
    if answers[0].new_cases is not None:
        parts.append(f"{sum(bool(answer.new_count) for answer in answers):,} with new ones")
    never = f" {NEVER_LEGEND}" * with_never
    return f"{', '.join(parts)}. {rate_legend(answers)}{never}"


def _checked(report: Report) -> str:
    execution = report.answers[0].execution
    facts, parameters = record(execution, report.context), execution.parameters
    cases = f"{counted(facts['cases'], 'case')} and {counted(facts['events'], 'event')}"
    parts = [f"{facts['index']}, revision {execution.revision}, {cases}"]
    parts += [f"of those the {execution.case_count:,} {slice_text(parameters)}"] if parameters.sliced else []
    parts += [f"as of {moment(from_micros(parameters.now), parameters.zone)}"] if parameters.now is not None else []
    parts += [f"from {sources}"] if (sources := sources_text(facts)) else []
    parts += [
        f"{word} {name}" for word, name in {"rules": execution.plan.origin.file, **execution.files}.items() if name
    ]
    return f"Checked {'; '.join(parts)}; times in {parameters.zone}; tcindex {facts['version']}."


def _print_costs(report: Report, screen: Screen) -> None:
    costs = [(answer.name, answer.verdict.explained()) for answer in report.answers]
    rows = ([name, cost.path, f"{cost.cases_read:,}", f"{cost.milliseconds:,.2f} ms"] for name, cost in costs)
    screen.line()
    screen.table(["Rule", "Path", "Cases read", "Time"], rows, numbers=["Cases read", "Time"])
    screen.line(_COSTS_LEGEND, "dim")
    for name, cost in costs:
        screen.line()
        screen.line(f"The plan of {name}:", "bold")
        for line in cost.plan:
            screen.line(f"  {line}")


def _print_groups(findings: Findings, by: str, screen: Screen) -> None:
    groups = findings.breakdown.groups(by)
    shown = groups if by in PERIODS else groups[:_VALUES_SHOWN]
    highest, waiting = max(group.rate for group in shown) or 1, any(group.pending for group in shown)
    rows: Iterable[list[Cell]] = (
        [
            ("(none)" if group.value is None else group.value)
            + f" ({NOT_FINAL})" * bool(by in PERIODS and group.pending),
            share(group.violations, group.triggered),
            f"{group.violations:,}",
            f"{group.triggered:,}",
            *([f"{group.pending:,}"] if waiting else []),
            screen.bar(group.rate / highest, 55 + 26 * waiting),
        ]
        for group in shown
    )
    screen.line()
    screen.line(f"{findings.answer.name}, by {by}", "bold")
    numbers = ["Rate", *(["Flagged", "Triggered"] if findings.answer.triggers is None else ["Breaches", "Triggers"])]
    numbers += ["Pending"] * waiting
    screen.table([by, *numbers, ""], rows, numbers=numbers)
    if rest := groups[len(shown) :]:
        counts = f"{sum(group.violations for group in rest):,} flagged of {sum(group.triggered for group in rest):,}"
        screen.line(f"... and {counted(len(rest), 'more value')}, with {counts}; --format json lists all.")


def _print_evidence(findings: Findings, worst: Worst, screen: Screen) -> None:
    entries, zone = worst.breaches.table(worst.places).entries(), findings.context.zone
    extent = counted(worst.size, "case")
    if len(entries) < worst.size:
        extent = f"the {len(entries):,} {'oldest' if worst.kind == 'never' else 'worst'} of {extent}"
    rows = (
        [
            entry.case,
            moment(entry.source_time, zone),
            moment(entry.target_time, zone),
            off_by or "–",
            entry.reason,
        ]
        for entry, off_by in zip(entries, worst.breaches.off_by(worst.places), strict=True)
    )
    screen.line()
    screen.line(f"{findings.answer.name}{worst.kind and ', ' + worst.kind}: {extent}", "bold")
    screen.table(["Case", f"From ({zone})", f"To ({zone})", "Off by", "Why"], rows, numbers=["Off by"])


def _print_pending(findings: Findings, limit: int, screen: Screen) -> None:
    answer, zone = findings.answer, findings.context.zone
    if not (count := casesets.count(answer.verdict.pending)):
        return
    screen.line()
    if not (due := findings.due_in_words(limit)):
        screen.line(f"{answer.name}: pending in {some_of(answer.pending(limit), limit, count)}")
        return
    screen.line(
        f"{answer.name}: pending in {counted(count, 'case')}" + ", of which these fall due first" * (len(due) < count),
        "bold",
    )
    screen.table(["Case", f"Due ({zone})"], ([case, time] for case, time in due.items()))
