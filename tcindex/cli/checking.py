"""The commands that evaluate rules."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Annotated, Any

import typer

import tcindex
from tcindex.cli.messages import print_json, printing, progress, tell
from tcindex.cli.options import (
    JUDGING,
    SLICING,
    ClosedBy,
    Group,
    IndexPath,
    Output,
    Verbatim,
    argument,
    expanding,
    flag,
    option,
    reading,
    sliced,
)
from tcindex.cli.rule_flags import rule_flags, rule_from
from tcindex.errors import Error
from tcindex.model.paths import index_path
from tcindex.output.files import refuse_inside
from tcindex.rules.language.keys import TAGS

_REPORTING: Group = {
    "format": (Annotated[str | None, option("table (the default), json, csv or html.", "FORMAT", "--format")], None),
    "output": (Output, None),
    "evidence": (Annotated[bool, flag("--evidence", "Say why each case is flagged, worst first.")], False),
    "worst": (Annotated[int, option("How many cases per rule a table or page gives evidence for.", "N", min=1)], 10),
    "by": (
        Annotated[str | None, option("Break down by an attribute, or day, week, month, quarter or year.", "NAME")],
        None,
    ),
    "columns": (
        Annotated[list[str] | None, option("In CSV, add this attribute. Repeatable.", "NAME", "--column")],
        None,
    ),
    "verbatim": (Verbatim, False),
    "explain": (Annotated[bool, flag("--explain", "Say how each rule was answered, and at what cost.")], False),
    "exit_zero": (Annotated[bool, flag("--exit-zero", "Exit with status 0 even if cases are flagged.")], False),
}
_JUDGING: Group = {
    **SLICING,
    **JUDGING,
    "exceptions": (
        Annotated[Path | None, option("Accept the cases that this table gives a reason for.", "FILE")],
        None,
    ),
    "baseline": (
        Annotated[Path | None, option("An earlier JSON result. Only new cases then fail the check.", "FILE")],
        None,
    ),
    "history": (
        Annotated[Path | None, option("Keep each run's JSON here, and take the latest as the baseline.", "FOLDER")],
        None,
    ),
    "strict": (Annotated[bool, flag("--strict", "Make every warning an error.")], False),
    "strict_data": (
        Annotated[
            bool, flag("--strict-data", "Make it an error if the data checks find skipped rows, blanks or the like.")
        ],
        False,
    ),
}


@expanding(reporting=_REPORTING, judging=_JUDGING)
def check(
    rules: Annotated[Path, argument("A rule file: YAML, JSON or Declare's .decl.", "RULES")],
    *,
    index: IndexPath = None,
    names: Annotated[list[str] | None, option("Check only this rule. Repeatable.", "NAME", "--rule")] = None,
    tags: Annotated[list[str] | None, option("Check only the rules with this tag. Repeatable.", "TAG", "--tag")] = None,
    reporting: dict[str, Any],
    judging: dict[str, Any],
) -> None:
    """Check a file of rules. Exit status 1 if any case is flagged.

    \b
    Example:
      tcindex check rules.yaml --evidence
      tcindex check rules.yaml --since 2025-01-01 --by month --output report.html
      tcindex check rules.yaml --history runs --exceptions accepted.csv
    """
    _report(rules, index, judging | {"names": names, "tags": tags}, **reporting)


@expanding(keys=rule_flags(TAGS), reporting=_REPORTING, judging=_JUDGING)
def query(
    pattern: Annotated[str, argument("Such as response, MAX or existence.", "PATTERN")],
    a: Annotated[str | None, argument("The source, or the pattern's one activity.", "A")] = None,
    b: Annotated[str | None, argument("The target.", "B")] = None,
    *,
    index: IndexPath = None,
    keys: dict[str, Any],
    closed_by: ClosedBy = None,
    reporting: dict[str, Any],
    judging: dict[str, Any],
) -> None:
    """Check one rule, with no file. Every key of a rule is a flag. Output and exit status are those of check.

    \b
    Example:
      tcindex query response Triage Antibiotics --within 1h
      tcindex query response Order Pay --within "1 month" --until Cancel --source-where region=EU
      tcindex query holds --that 'count("Reminder") <= 2' --format json
    """
    _report({"rules": [rule_from(pattern, (a, b), keys)], "closed_by": closed_by}, index, judging, **reporting)


def _report(rules: Any, index: Path | None, judging: dict[str, Any], exit_zero: bool, **reporting: Any) -> None:
    output, history = reporting["output"], judging["history"]
    for what, file in {"rules": rules, "exceptions": judging["exceptions"]}.items():
        if output and isinstance(file, Path) and file.resolve() == output.resolve():
            raise Error(f"--output {output} would overwrite the {what}. Name another file.")
    if history and output and output.suffix == ".json" and output.resolve().parent == history.resolve():
        raise Error(f"--output {output} would count as a second run of the history. Name a file outside {history}.")
    with reading(index) as opened:
        with progress("checking"):
            results = opened.check(rules, **sliced(judging), keep=False)
            notes = results.notes if results else []
        for note in [] if _table_joins_messages(reporting["format"], output) else notes:
            tell(f"warning: {note}")
        with printing():
            results.write(**reporting)
        # Only now: cases that were never reported must still be new next time.
        if history:
            results.keep()
    if any(result.fails for result in results) and not exit_zero:
        raise typer.Exit(1)


def _table_joins_messages(form: str | None, output: Path | None) -> bool:
    """Return whether a table, which has the notes itself, will appear in the same place as the messages."""
    try:
        return output is None and (form or "table").lower() == "table" and os.path.sameopenfile(1, 2)
    except OSError:
        return False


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
