"""The commands that evaluate rules."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated, Any

import typer

import tcindex
from tcindex.cli.messages import print_json, printing
from tcindex.cli.options import (
    AllowUnknown,
    IndexPath,
    Now,
    Output,
    Verbatim,
    argument,
    flag,
    option,
    reading,
)
from tcindex.errors import Error, RuleError
from tcindex.model.paths import index_path
from tcindex.output.files import refuse_inside
from tcindex.rules.model import Rule
from tcindex.rules.patterns import find_pattern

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
    if output and isinstance(rules, Path) and rules.resolve() == output.resolve():
        raise Error(f"--output {output} would overwrite the rules. Name another file.")
    with reading(index) as opened:
        results = opened.check(rules, now=now, allow_unknown=allow_unknown)
        with printing():
            results.write(output, form, evidence=evidence, worst=worst, verbatim=verbatim)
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
        sides = known.sides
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
    refuse_inside(output, index_path(index))
    print_json(tcindex.rule_schema(), output)
