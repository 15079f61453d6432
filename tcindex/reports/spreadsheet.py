"""A check's answers as CSV: one row per rule and flagged or pending case."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import fields
from datetime import datetime
from typing import IO

from tcindex.engine.answers import Answer
from tcindex.engine.evidence import Evidence
from tcindex.model.times import iso
from tcindex.output.spreadsheet import inert, write_rows


def write_csv(answers: Iterable[Answer], evidence: bool, verbatim: bool, file: IO[bytes], mark: bool) -> None:
    safe = str if verbatim else inert
    details = [field.name for field in fields(Evidence)[1:]] if evidence else []

    def cell(value: object) -> str:
        return "" if value is None else iso(value) if isinstance(value, datetime) else safe(str(value))

    def rows() -> Iterator[Sequence[str]]:
        yield ["rule", "case", "status", *details]
        for answer in answers:
            name = safe(answer.name)
            if evidence:
                for entry in answer.evidence().entries():
                    yield [name, safe(entry.case), "flagged", *(cell(getattr(entry, key)) for key in details)]
            else:
                yield from ((name, safe(case), "flagged") for case in answer.cases())
            yield from ([name, safe(case), "pending", *[""] * len(details)] for case in answer.pending())

    write_rows(rows(), file, mark)
