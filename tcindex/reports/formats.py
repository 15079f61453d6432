"""The formats in which a check's answers can be written. Each is loaded only when it is asked for."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from importlib import import_module
from typing import IO

from tcindex.engine.context import Context
from tcindex.engine.findings.answers import Answer
from tcindex.engine.findings.groups import grouping
from tcindex.errors import Error
from tcindex.model.cancellation import checkpoint
from tcindex.reports.findings import Findings
from tcindex.reports.notes import DataChecks, data_checks, rule_checks

FORMATS = {".txt": "table", ".json": "json", ".csv": "csv", ".html": "html", ".htm": "html"}
_MODULES = {"table": "terminal.results", "json": "structured", "csv": "spreadsheet", "html": "html.page"}


@dataclass(frozen=True)
class Report:
    answers: Sequence[Answer]
    context: Context
    evidence: bool = False
    worst: int = 10
    """How many cases of each kind a table or a page gives evidence for."""
    by: str | None = None
    columns: Sequence[str] = ()
    verbatim: bool = False
    for_excel: bool = False
    limit: int | None = None
    """The longest that a list of cases may be."""
    explain: bool = False

    @cached_property
    def data(self) -> DataChecks:
        return data_checks(self.answers[0].execution, self.context)

    @cached_property
    def common_notes(self) -> list[str]:
        """Return the notes on the log that bear on every rule. A stopped activity is a note of its own rules."""
        own = {note for checks in rule_checks(self.answers, self.context) for note in checks.notes}
        return [note for note in self.data.notes if note not in own]

    def findings(self) -> Iterator[Findings]:
        """Yield one rule's findings at a time, since they may take much memory."""
        rule_checks(self.answers, self.context)
        for answer in self.answers:
            checkpoint()
            yield Findings(answer, self.context)


def write_report(report: Report, form: str, file: IO[bytes]) -> None:
    if report.columns and form != "csv":
        raise Error("--column adds to CSV output. Pass --format csv, or use --by.")
    if report.limit is not None and form != "json":
        raise Error("only the lists of cases in JSON can be cut. Ask for json, or for every case.")
    if report.explain and form not in ("table", "json"):
        raise Error("--explain adds to a table or to JSON. Ask for one of those, or leave it out.")
    for name in (*filter(None, [report.by]), *report.columns):
        grouping(name, report.context)
    write: Callable[[Report, IO[bytes]], None] = import_module(f"{__package__}.{_MODULES[form]}").write
    write(report, file)
