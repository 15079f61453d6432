"""Percentiles and a histogram of delays."""

from __future__ import annotations

import numpy as np
from rich.console import Console
from rich.text import Text

from tcindex.model.arrays import Array
from tcindex.model.durations import format_duration
from tcindex.output.wording import counted, share
from tcindex.reports.histograms import delay_bins, percentiles
from tcindex.reports.terminal.console import new_table, print_line, print_table

_BAR_WIDTH = 40


def print_delays(source: str, target: str, delays: Array, unanswered: int | None, console: Console) -> None:
    """`unanswered` is None where all pairs are shown."""
    pairing = f"every later {target} (all pairs)" if unanswered is None else f"the next {target}"
    print_line(console, f"From each {source} to {pairing}: {counted(len(delays), 'delay')}", "bold")
    if unanswered:
        print_line(console, f"Not shown: {counted(unanswered, source + ' event')} with no later {target}.")
    if not len(delays):
        return
    figures = percentiles(delays)
    table = new_table(*figures, numbers=list(figures))
    table.add_row(*(format_duration(value, 2) for value in figures.values()))
    print_line(console)
    print_table(console, table)
    bins = delay_bins(delays, most=14)
    block = "█" if console.encoding.startswith("utf") else "#"
    width = max(10, min(_BAR_WIDTH, console.width - 45))
    table = new_table("From", "Under", "Count", "So far", "", numbers=["From", "Under", "Count", "So far"])
    for at, (count, so_far) in enumerate(zip(bins.counts, np.cumsum(bins.counts).tolist(), strict=True)):
        bar = Text(block * -(-count * width // max(bins.counts)), "cyan")
        table.add_row(*map(format_duration, bins.edges[at : at + 2]), f"{count:,}", share(so_far, len(delays)), bar)
    print_line(console)
    print_table(console, table)
