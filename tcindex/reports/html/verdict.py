"""Passed or failed, with all that a reader must know before relying on it."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from tcindex.engine import casesets
from tcindex.model.texts import counted
from tcindex.reports.findings import Findings
from tcindex.reports.notes import DataChecks


class Status(NamedTuple):
    word: str
    look: str
    why: str = ""
    """Why a rule passes although it flags cases."""


FAILED = Status("Failed", "bad")
PASSED = Status("Passed", "good")
TOLERATED = Status("Passed", "doubt", "tolerated")
KNOWN = Status("Passed", "doubt", "nothing new")
UNTESTED = Status("Not tested", "doubt")


def status(findings: Findings) -> Status:
    answer = findings.answer
    if answer.fails:
        return FAILED
    if answer.count:
        return TOLERATED if answer.tolerated else KNOWN
    if not answer.triggered:
        return UNTESTED
    return PASSED._replace(look="doubt") if findings.warnings else PASSED


class Overall(NamedTuple):
    status: Status
    summary: str
    caveats: list[str]


def overall(rules: Sequence[Findings], data: DataChecks) -> Overall:
    answers, statuses = [findings.answer for findings in rules], list(map(status, rules))
    warnings = len(answers[0].execution.warnings) + sum(len(findings.warnings) for findings in rules)
    counts = {
        "{} passed only because the rate of flagged cases is tolerated.": (statuses.count(TOLERATED), "rule"),
        "{} passed only because the baseline already has the flagged cases.": (statuses.count(KNOWN), "rule"),
        "{} tested nothing, since no case triggered.": (statuses.count(UNTESTED), "rule"),
        "Exceptions take {} out of the counts.": (sum(len(answer.accepted) for answer in answers), "finding"),
        "The result leaves out {} that running cases could still mend.": (
            sum(casesets.count(answer.verdict.pending) for answer in answers),
            "pending finding",
        ),
        "{} below may bear on the result.": (warnings, "warning"),
    }
    caveats = [*data.notes, *(text.format(counted(*count)) for text, count in counts.items() if count[0])]
    summary = f"{statuses.count(FAILED):,} of {counted(len(answers), 'rule')} failed."
    return Overall(
        FAILED if FAILED in statuses else PASSED._replace(look="doubt") if caveats else PASSED, summary, caveats
    )
