"""The table that opens a report, with a row for each rule. Terminals and notebooks share it."""

from __future__ import annotations

from collections.abc import Sequence
from html import escape

from tcindex.engine import casesets
from tcindex.engine.answers import Answer
from tcindex.output.wording import share, visible

_FIRST_CASES = 3


def summary_rows(answers: Sequence[Answer]) -> list[dict[str, str]]:
    running = any(answer.run.setting.now is not None for answer in answers)
    return [
        {
            "Rule": answer.name,
            "Flagged": f"{answer.count:,}",
            **({"Pending": f"{casesets.count(answer.verdict.pending):,}"} if running else {}),
            "Triggered": f"{answer.triggered:,}",
            "Share": share(answer.count, answer.run.case_count),
            "First cases": ", ".join(answer.cases(_FIRST_CASES)) + (", …" if answer.count > _FIRST_CASES else ""),
        }
        for answer in answers
    ]


def summary_html(answers: Sequence[Answer]) -> str:
    if not (rows := summary_rows(answers)):
        return "<p>No rules.</p>"
    lines = ["".join(f"<th>{name}</th>" for name in rows[0])]
    lines += ["".join(f"<td>{escape(visible(cell))}</td>" for cell in row.values()) for row in rows]
    # Notebooks would typeset what lies between two dollar signs.
    return '<table class="tex2jax_ignore mathjax_ignore">' + "".join(f"<tr>{line}</tr>" for line in lines) + "</table>"
