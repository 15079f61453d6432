"""The formats in which a check's answers can be written. Each is loaded only when it is asked for."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import IO

from tcindex.engine.answers import Answer

FORMATS = {".txt": "table", ".json": "json", ".csv": "csv", ".html": "html", ".htm": "html"}


@dataclass(frozen=True)
class Details:
    evidence: bool = False
    worst: int = 10
    """How many cases per rule a table or a page gives evidence for."""
    verbatim: bool = False
    for_excel: bool = False


def write_answers(answers: Sequence[Answer], form: str, details: Details, file: IO[bytes]) -> None:
    if form == "json":
        from tcindex.reports.structured import write_json

        write_json(answers, details.evidence, file)
    elif form == "csv":
        from tcindex.reports.spreadsheet import write_csv

        write_csv(answers, details.evidence, details.verbatim, file, mark=details.for_excel)
    elif form == "html":
        from tcindex.reports.html import write_page

        write_page(answers, details.worst, file)
    else:
        from tcindex.reports.terminal.console import console_for
        from tcindex.reports.terminal.results import print_answers

        print_answers(answers, details.worst if details.evidence else None, console_for(file))
