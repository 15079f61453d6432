"""JSON for scripts."""

from __future__ import annotations

import json
from collections.abc import Sequence
from typing import IO, Any

from tcindex.engine.answers import Answer
from tcindex.model.times import iso
from tcindex.rules import keys


def to_json(value: Any, indent: int | None = None) -> bytes:
    """ASCII only, so that no label can act on a terminal."""
    return json.dumps(value, indent=indent, default=iso).replace("\x7f", "\\u007f").encode()


def write_json(answers: Sequence[Answer], evidence: bool, file: IO[bytes]) -> None:
    """One rule a line, so that only one rule's labels are in memory at a time."""
    file.write(b'{"total_cases": %d, "rules": [' % (answers[0].run.case_count if answers else 0))
    for number, answer in enumerate(answers):
        entry: dict[str, Any] = {
            "name": answer.name,
            "description": answer.rule[keys.DESCRIPTION],
            "violations": answer.count,
            "triggered": answer.triggered,
            "cases": answer.cases(),
            "pending": answer.pending(),
        }
        if evidence:
            entry["evidence"] = [vars(item) for item in answer.evidence().entries()]
        file.write((b",\n" if number else b"\n") + to_json(entry))
    file.write(b"\n]}\n")
