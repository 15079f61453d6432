"""The commands that evaluate rules."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated, Any

import typer

from tcindex.cli.messages import printing
from tcindex.cli.options import (
    TABLE_OR_JSON,
    AllowUnknown,
    IndexPath,
    Now,
    Output,
    Verbatim,
    argument,
    flag,
    option,
    refuse_overwriting,
)
from tcindex.errors import Error, RuleError
from tcindex.index import pinned
from tcindex.reports import structured
from tcindex.reports.output import choose_format, replacing
from tcindex.rules.model import Rule
from tcindex.rules.patterns import find_pattern

_FORMATS = TABLE_OR_JSON | {".csv": "csv", ".html": "html", ".htm": "html"}

Format = Annotated[str | None, option("table (the default), json, csv or html.", "FORMAT", "--format")]
WithEvidence = Annotated[bool, flag("--evidence", "Say why each case is flagged, worst first.")]
Worst = Annotated[int, option("How many cases per rule a table or page gives evidence for.", "N", min=1)]
ExitZero = Annotated[bool, flag("--exit-zero", "Exit with status 0 even if cases are flagged.")]
Duration = str | None


def check(
    rules: Annotated[Path, argument("A rule file: YAML, JSON or Declare's .decl.", "RULES")],
    index: IndexPath = None,
    form: Format = None,
    output: Output = None,
    evidence: WithEvidence = False,
    worst: Worst = 10,
    now: Now = None,
    allow_unknown: AllowUnknown = False,
    exit_zero: ExitZero = False,
    verbatim: Verbatim = False,
) -> None:
    """Check a file of rules. Exit status 1 if any case is flagged.

    \b
    Example:
      tcindex check rules.yaml --evidence
      tcindex check rules.yaml --output report.html
    """
    form = choose_format(form, output, _FORMATS)
    refuse_overwriting(output, index, rules)
    with pinned(index) as (opened, snapshot):
        results = opened.check(rules, now=now, allow_unknown=allow_unknown)
        with printing(), replacing(output) as file:
            if form == "json":
                structured.write_results(results, evidence, file)
            elif form == "csv":
                from tcindex.reports import spreadsheet

                spreadsheet.write_results(results, evidence, verbatim, file, mark=output is not None)
            elif form == "html":
                from tcindex.reports.html import write_report

                write_report(results, snapshot, opened.path.name, worst, file)
            else:
                from tcindex.reports.terminal.console import console_for
                from tcindex.reports.terminal.results import print_results

                print_results(results, now is not None, worst if evidence else None, console_for(file))
    if any(results) and not exit_zero:
        raise typer.Exit(1)


def query(
    pattern: Annotated[str, argument("Such as response, MAX or existence.", "PATTERN")],
    a: Annotated[str | None, argument("The source, or the pattern's one activity.", "A")] = None,
    b: Annotated[str | None, argument("The target.", "B")] = None,
    index: IndexPath = None,
    delta: Annotated[Duration, option("δ, for MAX, MIN, EXACT and their S and P forms.", "DURATION")] = None,
    within: Annotated[Duration, option("The longest delay that fits.", "DURATION")] = None,
    at_least: Annotated[Duration, option("The shortest delay that fits.", "DURATION")] = None,
    exactly: Annotated[Duration, option("The only delay that fits.", "DURATION")] = None,
    least: Annotated[int | None, option("For existence: the fewest occurrences.", "N", "--min")] = None,
    most: Annotated[int | None, option("For existence: the most occurrences.", "N", "--max")] = None,
    attribute: Annotated[str | None, option("For four_eyes: what must differ.", "NAME")] = None,
    form: Format = None,
    output: Output = None,
    evidence: WithEvidence = False,
    worst: Worst = 10,
    now: Now = None,
    allow_unknown: AllowUnknown = False,
    exit_zero: ExitZero = False,
    verbatim: Verbatim = False,
) -> None:
    """Check one rule, with no file. Output and exit status are those of check.

    \b
    Example:
      tcindex query response Triage Antibiotics --within 1h
      tcindex query MAX Registration Triage --delta 30m --format json
    """
    labels = [label for label in (a, b) if label is not None]
    keys: dict[str, Any] = {}
    if known := find_pattern(pattern):
        sides = [key for key in known.required if key != "delta"]
        if len(sides) != len(labels):
            raise Error(
                f"{known.name} takes {('no activity', 'one activity, A', 'two activities, A and B')[len(sides)]}."
            )
        keys = dict(zip(sides, labels, strict=True))
    try:
        rule = Rule(
            pattern,
            delta=delta,
            within=within,
            at_least=at_least,
            exactly=exactly,
            min=least,
            max=most,
            attribute=attribute,
            **keys,
        )
    except RuleError as error:
        raise RuleError(*(problem.replace("needs delta", "needs --delta") for problem in error.problems)) from None
    check(rule, index, form, output, evidence, worst, now, allow_unknown, exit_zero, verbatim)  # type: ignore[arg-type]


def schema(
    output: Annotated[Path | None, option("Write to this file.", "FILE", "--output", "-o")] = None,
    index: IndexPath = None,
) -> None:
    """Print the JSON Schema of rule files, for an editor's completion. It needs no index.

    \b
    Example:
      tcindex schema --output rules.schema.json
    """
    from tcindex.rules.schema import rule_schema

    refuse_overwriting(output, index)
    with printing(), replacing(output) as file:
        file.write(structured.to_json(rule_schema(), indent=2) + b"\n")
