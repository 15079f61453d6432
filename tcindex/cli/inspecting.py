"""The commands that show what an index holds."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

from tcindex.cli.messages import print_json, printing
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
    reading,
)
from tcindex.model.texts import as_text
from tcindex.output.files import choose_format
from tcindex.reports.histograms import percentiles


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

    with reading(index) as opened:
        explanation = opened.explain(case, rules, now=now, allow_unknown=allow_unknown)
    with printing():
        print_case(explanation, console_for())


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
    with reading(index) as opened:
        found = opened.delays(a, b, all_pairs=all_pairs)
        unanswered = None if all_pairs else opened.activities().get(as_text(a), 0) - len(found)
    if form == "json":
        figures = {"source": a, "target": b, "pairing": "all" if all_pairs else "next", "count": len(found)}
        print_json(figures | {"unanswered": unanswered, "percentiles_ms": percentiles(found)})
    else:
        with printing():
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
    with reading(index) as opened:
        figures = opened.stats()
    if form == "json":
        print_json(vars(figures))
    else:
        with printing():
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
    with reading(index) as opened, printing():
        opened.export(output, form, verbatim=verbatim)
