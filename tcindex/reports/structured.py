"""JSON for scripts."""

from __future__ import annotations

import json
from collections.abc import Sequence
from typing import IO, Any

from tcindex.model.times import iso
from tcindex.results import Result


def to_json(value: Any, indent: int | None = None) -> bytes:
    """ASCII only, so that no label can act on a terminal."""
    return json.dumps(value, indent=indent, default=iso).replace("\x7f", "\\u007f").encode()


def write_results(results: Sequence[Result], evidence: bool, file: IO[bytes]) -> None:
    """One rule a line, so that only one rule's labels are in memory at a time."""
    file.write(b'{"total_cases": %d, "rules": [' % (results[0].total if results else 0))
    for number, result in enumerate(results):
        entry: dict[str, Any] = {
            "name": result.name,
            "description": result.rule.description,
            "violations": len(result),
            "triggered": result.triggered,
            "cases": result._labels(),
            "pending": result.pending,
        }
        if evidence:
            entry["evidence"] = [vars(item) for item in result.evidence()]
        file.write((b",\n" if number else b"\n") + to_json(entry))
    file.write(b"\n]}\n")
