"""What the commands print. Users' text is always wrapped in `Text`, so rich never reads it as markup."""

from __future__ import annotations

import io
import sys
from collections.abc import Sequence
from datetime import timedelta
from typing import IO

import numpy as np
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from tcindex.engine.stats import Stats
from tcindex.engine.timeline import CaseVerdict, Event
from tcindex.model.arrays import Array
from tcindex.model.durations import format_duration
from tcindex.reports.histograms import delay_bins, percentiles
from tcindex.reports.wording import counted, moment, share, size, visible
from tcindex.results import Result
from tcindex.writing.summary import IngestSummary

_FIRST_CASES = 3
_PIPE_WIDTH = 200
_BAR_WIDTH = 40
_FILES_SHOWN = 5
_STYLES = {"flagged": "bold red", "pending": "yellow", "passed": "green"}


class _Console(Console):
    def on_broken_pipe(self) -> None:
        raise BrokenPipeError


def console_for(file: IO[bytes] | None = None) -> Console:
    """Standard output, or a file. A pipe or a file gets wide, plain lines."""
    if file is None or file is sys.stdout.buffer:
        return _Console(highlight=False, width=None if sys.stdout.isatty() else _PIPE_WIDTH)
    text = io.TextIOWrapper(file, "utf-8", write_through=True)
    text.close = lambda: None  # type: ignore[method-assign]
    return _Console(file=text, highlight=False, width=_PIPE_WIDTH, force_terminal=False)


def _text(value: object, style: str = "") -> Text:
    return Text(visible(value), style)


def _line(console: Console, value: object = "", style: str = "") -> None:
    console.print(_text(value, style), soft_wrap=True)


def _table(*headers: str, numbers: Sequence[str] = ()) -> Table:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 1, 0, 0), show_header=any(headers))
    for header in headers:
        numeric = header in numbers
        table.add_column(header, justify="right" if numeric else "left", no_wrap=numeric, overflow="fold")
    return table


def _print(console: Console, table: Table) -> None:
    """Without the spaces that rich pads each line with."""
    with console.capture() as capture:
        console.print(table)
    console.file.write("".join(f"{line.rstrip()}\n" for line in capture.get().splitlines()))


def print_results(results: Sequence[Result], running: bool, evidence_limit: int | None, console: Console) -> None:
    counts = ("Flagged", *(["Pending"] if running else []), "Triggered", "Share")
    table = _table("Rule", *counts, "First cases", numbers=counts)
    for result in results:
        first = ", ".join(result._labels(_FIRST_CASES)) + (", …" if len(result) > _FIRST_CASES else "")
        table.add_row(
            _text(result.name),
            _text(f"{len(result):,}", _STYLES["flagged" if len(result) else "passed"]),
            *([_text(f"{len(result.pending):,}")] if running else []),
            _text(f"{result.triggered:,}", "" if result.triggered else _STYLES["pending"]),
            _text(share(len(result), result.total)),
            _text(first),
        )
    _print(console, table)
    flagging, idle = sum(map(bool, results)), sum(not result.triggered for result in results)
    _line(console)
    _line(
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
            _line(console)
            _line(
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
    _line(console)
    _line(console, f"{result.name}: {extent}", "bold")
    table = _table("Case", "From (UTC)", "To (UTC)", "Off by", "Why", numbers=["Off by"])
    for entry in entries:
        over = "–" if entry.over_ms is None else format_duration(entry.over_ms, 2)
        table.add_row(
            *map(_text, (entry.case, moment(entry.source_time), moment(entry.target_time), over, entry.reason))
        )
    _print(console, table)


def print_stats(stats: Stats, console: Console) -> None:
    facts = _table("", "")
    lifecycle = stats.lifecycle + (f" ({', '.join(stats.lifecycle_pairs)})" if stats.lifecycle_pairs else "")
    for name, value in {
        "Events": f"{stats.events:,}",
        "Cases": f"{stats.cases:,}",
        "Activities": f"{stats.activities:,}",
        "Activity pairs": f"{stats.activity_pairs:,}",
        "Event pairs": f"{stats.event_pairs:,}",
        "Time range": f"{moment(stats.first_event)} to {moment(stats.last_event)} UTC" if stats.events else "none",
        "Granularity": stats.granularity,
        "Lifecycle": lifecycle,
        "Attributes": ", ".join(stats.attributes) or "none",
        "Storage": f"{size(stats.size_bytes)}, {counted(stats.segments, 'segment')}, format {stats.format_version}",
    }.items():
        facts.add_row(_text(name, "bold"), _text(value))
    _print(console, facts)
    _line(console)
    table = _table("Activity", "Events", "Cases", numbers=["Events", "Cases"])
    for label, events in stats.events_by_activity.items():
        table.add_row(_text(label), f"{events:,}", f"{stats.cases_by_activity[label]:,}")
    _print(console, table)


def print_ingest(summary: IngestSummary, dry_run: bool, console: Console) -> None:
    for number, file in enumerate(summary.files):
        # Past the first few files, repeat nothing that has been said.
        earlier = summary.files[:number] if number >= _FILES_SHOWN else []
        if any((other.columns, other.notes) == (file.columns, file.notes) for other in earlier):
            continue
        _line(console, f"{file.name}: {file.format}, {counted(file.rows, 'row')}", "bold")
        if file.columns:
            _line(console, "  columns: " + ", ".join(f"{role} = {name}" for role, name in file.columns.items()))
        if file.attributes:
            more = len(file.attributes) - 12
            _line(
                console,
                f"  attributes: {', '.join(file.attributes[:12])}" + (f" and {more:,} more" if more > 0 else ""),
            )
        for note in file.notes:
            _line(console, f"  note: {note}")
    if len(summary.files) > _FILES_SHOWN:
        _line(console, f"{len(summary.files):,} files in all; those not shown were read like one that is.")
    if dry_run:
        table = _table("Case", "Activity", "Time (UTC)")
        for case, activity, time in summary.preview:
            table.add_row(_text(case), _text(activity), moment(time))
        _print(console, table)
        _line(console, f"Dry run: read {counted(summary.events, 'event')}, and stored nothing.")
    else:
        cases = f"{counted(summary.new_cases, 'new case')}, {summary.extended_cases:,} extended"
        _line(console, f"Added {counted(summary.events, 'event')}: {cases}.")
    if summary.first_event:
        _line(console, f"They run from {moment(summary.first_event)} to {moment(summary.last_event)} UTC.")
    if summary.duplicates:
        _line(
            console,
            f"Skipped {counted(summary.duplicates, 'duplicate')} of stored events (--keep-duplicates keeps them).",
        )
    if summary.filtered:
        _line(console, f"Left out {counted(summary.filtered, 'row')} whose lifecycle is not complete.")
    if summary.bad_rows:
        _line(
            console,
            f"Skipped {counted(summary.bad_rows, 'bad row')}. The first: {summary.first_bad_row}.",
            _STYLES["pending"],
        )


def print_case(label: str, events: list[Event], verdicts: list[CaseVerdict], console: Console) -> None:
    def between(earlier: Event, later: Event) -> str:
        return format_duration((later.timestamp - earlier.timestamp) // timedelta(milliseconds=1), 2)

    _line(console, f"Case {label}: {counted(len(events), 'event')} over {between(events[0], events[-1])}", "bold")
    constant = {
        name: value
        for name, value in events[0].attributes.items()
        if all(event.attributes.get(name) == value for event in events)
    }
    if constant:
        _line(console, _pairs(constant), "dim")
    notes: dict[int, list[Text]] = {}
    for verdict in verdicts:
        for place, reason in verdict.notes:
            notes.setdefault(place, []).append(
                Text.assemble((verdict.status, _STYLES[verdict.status]), _text(f" {verdict.rule}: {reason}"))
            )
    table = _table("Time (UTC)", "Gap", "Event", numbers=["Time (UTC)", "Gap"])
    table.columns[0].justify = "left"
    for place, event in enumerate(events):
        own = _pairs({name: value for name, value in event.attributes.items() if name not in constant})
        heading = Text.assemble(_text(event.activity, "bold"), _text(f"  {own}" if own else "", "dim"))
        gap = f"+{between(events[place - 1], event)}" if place else ""
        table.add_row(moment(event.timestamp), gap, Text("\n  ").join([heading, *notes.get(place, [])]))
    _line(console)
    _print(console, table)
    if verdicts:
        table = _table("Rule", "Verdict")
        for verdict in verdicts:
            word = verdict.status if verdict.notes or verdict.status != "passed" else "not triggered"
            table.add_row(_text(verdict.rule), _text(word, _STYLES[verdict.status]))
        _line(console)
        _print(console, table)


def _pairs(attributes: dict[str, str]) -> str:
    return ", ".join(f"{name}={value}" for name, value in attributes.items())


def print_delays(source: str, target: str, delays: Array, unanswered: int | None, console: Console) -> None:
    """`unanswered` is None where all pairs are shown."""
    pairing = f"every later {target} (all pairs)" if unanswered is None else f"the next {target}"
    _line(console, f"From each {source} to {pairing}: {counted(len(delays), 'delay')}", "bold")
    if unanswered:
        _line(console, f"Not shown: {counted(unanswered, source + ' event')} with no later {target}.")
    if not len(delays):
        return
    figures = percentiles(delays)
    table = _table(*figures, numbers=list(figures))
    table.add_row(*(format_duration(value, 2) for value in figures.values()))
    _line(console)
    _print(console, table)
    bins = delay_bins(delays, most=14)
    block = "█" if console.encoding.startswith("utf") else "#"
    width = max(10, min(_BAR_WIDTH, console.width - 45))
    table = _table("From", "Under", "Count", "So far", "", numbers=["From", "Under", "Count", "So far"])
    for at, (count, so_far) in enumerate(zip(bins.counts, np.cumsum(bins.counts).tolist(), strict=True)):
        bar = Text(block * -(-count * width // max(bins.counts)), "cyan")
        table.add_row(*map(format_duration, bins.edges[at : at + 2]), f"{count:,}", share(so_far, len(delays)), bar)
    _line(console)
    _print(console, table)
