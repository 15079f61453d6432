"""A check's table, with evidence if asked for."""

from __future__ import annotations

from collections.abc import Sequence

from rich.console import Console

from tcindex.engine.answers import Answer
from tcindex.model.durations import format_duration
from tcindex.model.texts import counted
from tcindex.output.wording import moment
from tcindex.reports.summary import summary_rows
from tcindex.reports.terminal.console import STYLES, literal, new_table, print_line, print_table


def print_answers(answers: Sequence[Answer], evidence_limit: int | None, console: Console) -> None:
    rows = summary_rows(answers)
    table = new_table(*rows[0], numbers=list(rows[0])[1:-1])
    for answer, row in zip(answers, rows, strict=True):
        styles = {"Flagged": STYLES["flagged" if answer.count else "passed"]}
        styles |= {} if answer.triggered else {"Triggered": STYLES["pending"]}
        table.add_row(*(literal(cell, styles.get(name, "")) for name, cell in row.items()))
    print_table(console, table)
    flagging, idle = sum(bool(answer.count) for answer in answers), sum(not answer.triggered for answer in answers)
    print_line(console)
    print_line(
        console,
        f"{flagging:,} of {counted(len(answers), 'rule')} flagged cases. "
        f"Shares are of all {counted(answers[0].run.case_count, 'case')}."
        + (f" No case triggered {counted(idle, 'rule')}." if idle else ""),
    )
    for answer in answers:
        if evidence_limit is not None and answer.count:
            _print_evidence(answer, evidence_limit, console)
        if pending := answer.pending():
            more = len(pending) - 10
            print_line(console)
            print_line(
                console,
                f"{answer.name}: pending in {', '.join(pending[:10])}" + (f" and {more:,} more" if more > 0 else ""),
            )


def _print_evidence(answer: Answer, limit: int, console: Console) -> None:
    entries, zone = answer.evidence(limit).entries(), answer.run.setting.zone
    extent = (
        f"the worst {len(entries):,} of {answer.count:,} cases"
        if len(entries) < answer.count
        else counted(answer.count, "case")
    )
    print_line(console)
    print_line(console, f"{answer.name}: {extent}", "bold")
    table = new_table("Case", f"From ({zone})", f"To ({zone})", "Off by", "Why", numbers=["Off by"])
    for entry in entries:
        over = "–" if entry.over_ms is None else format_duration(entry.over_ms, 2)
        table.add_row(
            *map(
                literal,
                (entry.case, moment(entry.source_time, zone), moment(entry.target_time, zone), over, entry.reason),
            )
        )
    print_table(console, table)
