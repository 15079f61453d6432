"""JSON for scripts."""

from __future__ import annotations

import json
from typing import IO, Any

from tcindex.engine import casesets
from tcindex.engine.findings.evidence import FIELDS
from tcindex.engine.findings.groups import Group
from tcindex.model.timing.times import iso
from tcindex.reports.findings import Findings
from tcindex.reports.formats import Report
from tcindex.reports.record import record
from tcindex.rules.language import keys


def to_json(value: Any, indent: int | None = None) -> bytes:
    """Encode a value as JSON in ASCII only, so that no label can act on a terminal."""
    return json.dumps(value, indent=indent, default=iso).replace("\x7f", "\\u007f").encode()


def write(report: Report, file: IO[bytes], opening: bytes = b"{") -> None:
    """Write one rule a line, so that only one rule's labels are in memory at a time."""
    execution = report.answers[0].execution
    file.write(b'%s"total_cases": %d, "rules": [' % (opening, execution.case_count))
    for number, findings in enumerate(report.findings()):
        file.write((b",\n" if number else b"\n") + to_json(_entry(findings, report)))
    file.write(
        b'\n], "warnings": %s,\n"data": %s,\n"checked": %s}\n'
        % (
            to_json([*execution.warnings, *report.data.notes]),
            to_json(vars(report.data)),
            to_json(record(execution, report.context)),
        )
    )


def group_entry(group: Group) -> dict[str, Any]:
    """Return a group as JSON has it: with `pending` only where cases can be running."""
    return {name: value for name, value in vars(group).items() if name != "pending" or value is not None}


def _entry(findings: Findings, report: Report) -> dict[str, Any]:
    answer, execution, limit = findings.answer, findings.answer.execution, report.limit
    entry: dict[str, Any] = {
        "name": answer.name,
        "description": answer.rule[keys.DESCRIPTION],
        "violations": answer.count,
        "triggered": answer.triggered,
        **({} if answer.triggers is None else {"triggers": answer.triggers, "breaches": answer.broken}),
        "rate": answer.rate,
        **({} if findings.missing is None else {"missing": findings.missing}),
        **{name: count for name in ("blank", "tied") if (count := getattr(findings.checks, name)) is not None},
        "fails": answer.fails,
        "warnings": [*findings.warnings, *execution.warnings, *report.common_notes],
        "cases": answer.cases(limit),
        "pending": answer.pending(limit),
    }
    if limit is not None:
        entry["pending_count"] = casesets.count(answer.verdict.pending)
    else:
        entry["breach_marks"] = findings.breach_marks()
    if execution.parameters.now is not None:
        entry["due"] = findings.due(limit) if limit != 0 else {}
    if "exceptions" in execution.files:
        entry["accepted"] = list(answer.accepted)[:limit]
    if answer.new_cases is not None:
        entry |= {"new": answer.new(limit), "cleared": (answer.cleared or [])[:limit]}
    if report.explain:
        entry["explain"] = answer.verdict.explained()._asdict()
    if report.by:
        entry["groups"] = list(map(group_entry, findings.breakdown.groups(report.by)))
    if report.evidence:
        breaches = answer.breaches(findings.context, limit)
        table = breaches.table(breaches.worst(limit))
        entry["evidence"] = [
            dict(zip(FIELDS, row, strict=False)) for row in zip(*map(table.plain, FIELDS), strict=True)
        ]
    return entry
