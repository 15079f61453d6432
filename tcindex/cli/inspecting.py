"""The commands that show what an index holds."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import tcindex
from tcindex.cli.messages import printing
from tcindex.cli.options import (
    TABLE_OR_JSON,
    AllowUnknown,
    IndexPath,
    Now,
    Output,
    TableOrJson,
    Verbatim,
    argument,
    flag,
    option,
    refuse_overwriting,
)
from tcindex.engine.stats import activity_counts
from tcindex.engine.timeline import judge_case
from tcindex.index import bound_rules, pinned
from tcindex.model.texts import as_text
from tcindex.reports.histograms import percentiles
from tcindex.reports.output import choose_format, replacing
from tcindex.reports.structured import to_json


def explain(
    case: Annotated[str, argument("The case's id.", "CASE")],
    index: IndexPath = None,
    rules: Annotated[Path | None, option("Show each rule's verdict at the events that decide it.", "FILE")] = None,
    now: Now = None,
    allow_unknown: AllowUnknown = False,
) -> None:
    """Show one case's timeline.

    \b
    Example:
      tcindex explain P-1042 --rules rules.yaml
    """
    from tcindex.reports.terminal.case import print_case
    from tcindex.reports.terminal.console import console_for

    with pinned(index) as (opened, snapshot):
        events = opened.trace(case)
        verdicts = judge_case(*bound_rules(rules, snapshot, now, allow_unknown), as_text(case)) if rules else []
    with printing():
        print_case(as_text(case), events, verdicts, console_for())


def delays(
    a: Annotated[str, argument("The earlier activity.", "A")],
    b: Annotated[str, argument("The later activity.", "B")],
    index: IndexPath = None,
    all_pairs: Annotated[bool, flag("--all-pairs", "Pair each A with every later B, not only the next.")] = False,
    form: TableOrJson = None,
) -> None:
    """Show how long B takes to follow A: percentiles and a histogram, for choosing a limit.

    \b
    Example:
      tcindex delays Triage Antibiotics
    """
    from tcindex.reports.terminal.console import console_for
    from tcindex.reports.terminal.delays import print_delays

    form = choose_format(form, None, TABLE_OR_JSON)
    with pinned(index) as (opened, snapshot):
        found = opened.delays(a, b, all_pairs=all_pairs)
        unanswered = None if all_pairs else activity_counts(snapshot)[0].get(as_text(a), 0) - len(found)
    with printing(), replacing(None) as file:
        if form == "json":
            figures = {"source": a, "target": b, "pairing": "all" if all_pairs else "next", "count": len(found)}
            file.write(to_json(figures | {"unanswered": unanswered, "percentiles_ms": percentiles(found)}, 2) + b"\n")
        else:
            print_delays(a, b, found, unanswered, console_for())


def stats(index: IndexPath = None, form: TableOrJson = None) -> None:
    """Show the index's counts and settings, and its activities.

    \b
    Example:
      tcindex stats --format json
    """
    from tcindex.reports.terminal.console import console_for
    from tcindex.reports.terminal.stats import print_stats

    form = choose_format(form, None, TABLE_OR_JSON)
    with tcindex.open(index, checksums=True) as opened:
        figures = opened.stats()
    with printing(), replacing(None) as file:
        if form == "json":
            file.write(to_json(vars(figures), indent=2) + b"\n")
        else:
            print_stats(figures, console_for())


def export(
    index: IndexPath = None,
    output: Output = None,
    form: Annotated[str | None, option("csv (the default), parquet or xes.", "FORMAT", "--format")] = None,
    verbatim: Verbatim = False,
) -> None:
    """Write the stored events: case, activity, timestamp in UTC, then the attributes.

    \b
    Example:
      tcindex export > events.csv
      tcindex export --output events.xes
    """
    from tcindex.reports.export import export as write_events

    form = choose_format(form, output, {".csv": "csv", ".parquet": "parquet", ".xes": "xes"})
    refuse_overwriting(output, index)
    with pinned(index) as (_, snapshot), printing(), replacing(output) as file:
        write_events(snapshot, form, verbatim, file)
