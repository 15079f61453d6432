"""A check's table, with evidence if asked for."""

from __future__ import annotations

from collections.abc import Sequence

from rich.console import Console

from tcindex.model.durations import format_duration
from tcindex.reports.terminal.console import STYLES, literal, new_table, print_line, print_table
from tcindex.reports.wording import counted, moment, share
from tcindex.results import Result

_FIRST_CASES = 3


def print_results(results: Sequence[Result], running: bool, evidence_limit: int | None, console: Console) -> None:
    counts = ("Flagged", *(["Pending"] if running else []), "Triggered", "Share")
    table = new_table("Rule", *counts, "First cases", numbers=counts)
    for result in results:
        first = ", ".join(result._labels(_FIRST_CASES)) + (", …" if len(result) > _FIRST_CASES else "")
        table.add_row(
            literal(result.name),
            literal(f"{len(result):,}", STYLES["flagged" if len(result) else "passed"]),
            *([literal(f"{len(result.pending):,}")] if running else []),
            literal(f"{result.triggered:,}", "" if result.triggered else STYLES["pending"]),
            literal(share(len(result), result.total)),
            literal(first),
        )
    print_table(console, table)
    flagging, idle = sum(map(bool, results)), sum(not result.triggered for result in results)
    print_line(console)
    print_line(
        console,
        f"{flagging:,} of {counted(len(results), 'rule')} flagged cases. "
        f"Shares are of all {counted(results[0].total, 'case')}."
        + (f" No case triggered {counted(idle, 'rule')}." if idle else ""),
    )
    for result in results:
        if evidence_limit is not None and len(result):
            _print_evidence(result, evidence_limit, console)
        if result.pending:
            more = len(result.pending) - 10
            print_line(console)
            print_line(
                console,
                f"{result.name}: pending in {', '.join(result.pending[:10])}"
                + (f" and {more:,} more" if more > 0 else ""),
            )


def _print_evidence(result: Result, limit: int, console: Console) -> None:
    entries = result.evidence(limit)
    extent = (
        f"the worst {len(entries):,} of {len(result):,} cases"
        if len(entries) < len(result)
        else counted(len(result), "case")
    )
    print_line(console)
    print_line(console, f"{result.name}: {extent}", "bold")
    table = new_table("Case", "From (UTC)", "To (UTC)", "Off by", "Why", numbers=["Off by"])
    for entry in entries:
        over = "–" if entry.over_ms is None else format_duration(entry.over_ms, 2)
        table.add_row(
            *map(literal, (entry.case, moment(entry.source_time), moment(entry.target_time), over, entry.reason))
        )
    print_table(console, table)
