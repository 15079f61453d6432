"""The commands that show what an index holds."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated, Any

from tcindex.cli.messages import print_json, printing
from tcindex.cli.options import (
    JUDGING,
    TABLE_OR_JSON,
    IndexPath,
    Output,
    TableOrJson,
    Verbatim,
    Zone,
    argument,
    expanding,
    flag,
    option,
    reading,
)
from tcindex.cli.rule_flags import rule_flags, rule_from
from tcindex.output.files import choose_format
from tcindex.reports.histograms import percentiles
from tcindex.rules import keys
from tcindex.rules.model import ANY_DELAY, clause_of


@expanding(judging=JUDGING)
def explain(
    case: Annotated[str, argument("The case's id.", "CASE")],
    index: IndexPath = None,
    rules: Annotated[Path | None, option("Show each rule's verdict at the events that decide it.", "FILE")] = None,
    *,
    judging: dict[str, Any],
) -> None:
    """Show one case's timeline.

    \b
    Example:
      tcindex explain P-1042 --rules rules.yaml
    """
    from tcindex.reports.terminal.case import print_case
    from tcindex.reports.terminal.console import console_for

    with reading(index) as opened:
        explanation = opened.explain(case, rules, **judging)
    with printing():
        print_case(explanation, console_for())


_NO_PART_IN_DELAYS = (
    *keys.WINDOW,
    *(keys.NAME, keys.DESCRIPTION, keys.MIN, keys.MAX, keys.ATTRIBUTE, keys.THAT, keys.IF_MISSING),
)


@expanding(given=rule_flags(*_NO_PART_IN_DELAYS))
def delays(
    a: Annotated[str | None, argument("The earlier activity.", "A")] = None,
    b: Annotated[str | None, argument("The later activity.", "B")] = None,
    *,
    index: IndexPath = None,
    all_pairs: Annotated[bool, flag("--all-pairs", "Pair each A with every later B, not only the next.")] = False,
    pattern: Annotated[
        str, option("Measure as this pattern does, such as precedence or duration.", "NAME")
    ] = "response",
    given: dict[str, Any],
    timezone: Zone = None,
    form: TableOrJson = None,
) -> None:
    """Show how long B takes to follow A: percentiles and a histogram, for choosing a limit.

    It takes the lists, conditions and clocks of the rule that the limit is for.

    \b
    Example:
      tcindex delays Triage Antibiotics
      tcindex delays Complaint Reply --clock dates --calendar mon-fri --timezone Europe/Amsterdam
    """
    from tcindex.reports.terminal.console import console_for
    from tcindex.reports.terminal.delays import print_delays

    form = choose_format(form, None, TABLE_OR_JSON)
    rule = rule_from(pattern, (a, b), given) | ANY_DELAY
    with reading(index) as opened:
        [result] = opened.check(rule, timezone=timezone)
        found = result.delays(all_pairs=all_pairs)
    if form == "json":
        figures = {side: " or ".join(rule.get(side, [])) or None for side in ("source", "target")}
        counts = {
            "pairing": "all" if all_pairs else "next",
            "count": len(found.elapsed_ms),
            "unanswered": found.unanswered,
        }
        print_json(figures | counts | {"percentiles_ms": percentiles(found.elapsed_ms)})
    else:
        with printing():
            print_delays(clause_of(result.rule), found.elapsed_ms, found.unanswered, console_for())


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
