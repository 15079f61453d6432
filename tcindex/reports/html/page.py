"""Filling in the page's template."""

from __future__ import annotations

import json
import re
from dataclasses import replace
from datetime import date, datetime
from functools import partial
from importlib import resources
from importlib.resources.abc import Traversable
from pathlib import Path
from typing import IO, Any

import jinja2

from tcindex.engine import casesets
from tcindex.engine.findings.answers import Execution
from tcindex.engine.findings.concentration import concentrations, worth_trying
from tcindex.engine.findings.evidence import Evidence
from tcindex.engine.findings.groups import Breakdown, Group
from tcindex.model.texts import counted
from tcindex.model.timing.periods import PERIODS, periods_between
from tcindex.output import wording
from tcindex.reports.findings import NEVER_LEGEND, NOT_FINAL, Findings, attributes_like_neighbours
from tcindex.reports.formats import Report
from tcindex.reports.history import read_runs
from tcindex.reports.html import charts, verdict
from tcindex.reports.html.cases import shown_cases
from tcindex.reports.html.search import search_data
from tcindex.reports.record import counts_text, flags_text, record, slice_text, sources_text
from tcindex.reports.summary import summary_rows
from tcindex.rules.language import keys
from tcindex.rules.sentences import sentence

# These keep the file small whatever the number of rules and cases.
_CASES_IN_ALL = 1000
_GROUPS_IN_ALL = 5000
_NEW_CASES = 3
_TEXT_LENGTH = 400


def write(report: Report, file: IO[bytes]) -> None:
    answers, context, execution = report.answers, report.context, report.answers[0].execution
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True, finalize=_as_text
    )
    environment.filters |= {"share": wording.share, "percent": wording.percent, "some_of": wording.some_of}
    environment.filters |= {"counted": counted, "moment": partial(wording.moment, zone=context.zone)}
    environment.filters |= {"number": "{:,}".format, "flags": flags_text, "counts": counts_text}
    assets = resources.files(__package__) / "assets"
    first, last = context.snapshot.time_range()
    days = [date.fromisoformat(wording.moment(end, context.zone)[:10]) if end else date.min for end in (first, last)]
    periods = periods_between(*days)
    cases_each = max(1, _CASES_IN_ALL // max(sum(answer.count > 0 for answer in answers), 1))
    tried, every = worth_trying(context), list(report.findings())
    Breakdown.tabulate([own.breakdown for own in every if own.answer.count], [periods[0], *tried], context)
    sections = [_section(every.pop(0), report, periods, cases_each, tried) for _ in answers]
    checked = record(execution, context)
    page = environment.from_string((assets / "report.html").read_text("utf-8")).render(
        execution=execution,
        checked=checked,
        overall=verdict.overall(list(report.findings()), report.data),
        sources=sources_text(checked),
        baseline_time=_baseline_time(execution),
        rule_file=_Long(json.dumps(checked["rules"], indent=1, ensure_ascii=False)),
        slice=slice_text(execution.parameters),
        dates=slice_text(replace(execution.parameters, where=())),
        first=first,
        last=last,
        granularity=context.snapshot.settings.granularity,
        period=periods[0],
        by=report.by,
        by_period=report.by in PERIODS,
        not_final=NOT_FINAL,
        never_legend=NEVER_LEGEND,
        rows=summary_rows(answers, [section["missing"] for section in sections]),
        sections=sections,
        search=search_data(answers, context.snapshot),
        style=_joined(assets, "look.css", "report.css"),
        script=re.sub(r"(?m)^import .*\n", "", _joined(assets, "dom.js", "report.js")),
    )
    file.write(page.encode(errors="backslashreplace"))


def _baseline_time(execution: Execution) -> datetime | None:
    """Return when the baseline was run, if it is one of the history's runs."""
    if not {"baseline", "history"} <= execution.files.keys():
        return None
    baseline, runs = Path(execution.files["baseline"]).resolve(), read_runs(Path(execution.files["history"]))
    return next((run.time for run in reversed(runs) if run.path.resolve() == baseline), None)


def _joined(assets: Traversable, *names: str) -> str:
    return "".join((assets / name).read_text("utf-8") for name in names)


class _Long(str):
    """Marks text that is shown whole."""


def _as_text(value: Any) -> Any:
    if type(value) is not str:
        return value
    return wording.visible(value if len(value) <= _TEXT_LENGTH else value[:_TEXT_LENGTH] + "…")


def _section(
    findings: Findings, report: Report, periods: tuple[str, dict[str, date]], cases: int, tried: list[str]
) -> dict[str, Any]:
    answer, context = findings.answer, findings.context
    kinds = findings.worst(min(report.worst, cases))
    each = max(1, cases // max(len(kinds), 1))
    rates, counts = charts.over_time(findings, *periods) if answer.count else ([], [])
    groups = findings.breakdown.groups(report.by) if report.by else []
    return {
        "answer": answer,
        "description": answer.rule[keys.DESCRIPTION],
        "status": verdict.status(findings),
        "warnings": findings.warnings,
        "sentence": (worded := sentence(answer.rule, attributes_like_neighbours(context))),
        "whole_sentence": _Long(wording.visible(worded)),
        "runs": charts.of_runs(answer, context.zone),
        "definition": str(answer.rule),
        "tolerate": answer.rule[keys.TOLERATE],
        "missing": findings.missing,
        "pending": casesets.count(answer.verdict.pending),
        "first_pending": answer.pending(report.worst),
        "due": findings.due_in_words(report.worst),
        "rates": rates,
        "counts": counts,
        "delays": charts.of_delays(findings),
        "concentrations": concentrations(findings.breakdown, Group(None, *answer.rated[::-1]), tried),
        "groups": groups[: max(20, _GROUPS_IN_ALL // len(report.answers) * (report.by in PERIODS))],
        "group_count": len(groups),
        "worst": [(kind.kind, kind.size, shown_cases(kind.breaches, kind.places[:each], context)) for kind in kinds],
        "new": _new_cases(findings, min(_NEW_CASES, cases)),
    }


def _new_cases(findings: Findings, limit: int) -> list[Evidence]:
    kinds = findings.worst(limit, findings.answer.new_cases or {})
    return [entry for kind in kinds for entry in kind.breaches.table(kind.places).entries()]
