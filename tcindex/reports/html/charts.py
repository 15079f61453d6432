"""The bars of a rule's charts."""

from __future__ import annotations

from collections.abc import Collection
from datetime import tzinfo
from typing import NamedTuple

from tcindex.engine.findings.answers import Answer, PastRate
from tcindex.engine.findings.delays import measured_delays
from tcindex.engine.findings.groups import Group
from tcindex.model.timing.times import DAY_MS
from tcindex.output.wording import moment, percent, share
from tcindex.reports.findings import NOT_FINAL, Findings
from tcindex.reports.histograms import delay_bins
from tcindex.rules.compiler.plan import Clause

_FEW_CASES = 10
_RUNS = 52


class Bar(NamedTuple):
    tick: str
    title: str
    value: float
    look: str = ""
    """`fine` for delays that keep the rule, `faint` for a rate that rests on few cases."""
    limit: str = ""
    """Set where a limit lies at the bar's left edge."""
    hatched: bool = False
    """Whether it cannot be compared with the others: a run of another rule or slice, or a period with pending cases."""


def of_runs(answer: Answer, zone: tzinfo) -> list[Bar]:
    """Return the rate in the history's latest runs and in this one. Zero is drawn, unlike a missing rate."""
    if not answer.past or (answer.rate is None and all(run.rate is None for run in answer.past)):
        return []
    bars = []
    for time, rate, same_rule in [*answer.past, PastRate(answer.execution.time, answer.rate, True)][-_RUNS:]:
        when, result = moment(time, zone), "not tested" if rate is None else percent(rate)
        title = f"{when}: {result}" + ", under another rule or slice" * (not same_rule)
        bars.append(Bar(when[:10], title, rate or 0, "fine" if rate == 0 else "", hatched=not same_rule))
    return bars


def over_time(findings: Findings, period: str, labels: Collection[str]) -> tuple[list[Bar], list[Bar]]:
    """Return bars for the rate and for the count of flagged cases in each period."""
    groups = {group.value or "": group for group in findings.breakdown.groups(period)}
    rates, counts = [], []
    for label in labels or groups:
        _, cases, flagged, pending = vars(groups.get(label, Group(label, 0, 0))).values()
        caveat = f"; {NOT_FINAL}, with {pending:,} pending" if pending else ""
        title, look = f"{label}: {share(flagged, cases)}, {flagged:,} of {cases:,}", "faint" * (cases < _FEW_CASES)
        rates.append(Bar(label, title + caveat, flagged / max(cases, 1), look, hatched=bool(pending)))
        counts.append(Bar(label, f"{label}: {flagged:,}{caveat}", flagged, hatched=bool(pending)))
    return rates, counts


def of_delays(findings: Findings) -> list[Bar]:
    clause, context = findings.answer.rule, findings.context
    delays, _ = measured_delays(clause, context)
    if not len(delays) or not isinstance(clause, Clause):
        return []
    marks = {clause.high + 1: clause.longest.millis} if clause.longest and not clause.limit_varies else {}
    marks |= {clause.low: clause.shortest.millis} if clause.shortest and clause.low else {}
    limits = {
        length.millis: clause.length(length) for length in (clause.shortest, clause.longest) if length and length.months
    }
    bins = delay_bins(delays, 18, list(marks), DAY_MS if clause.in_dates else 1)
    edges = [limits.get(marks.get(edge, -1)) or clause.duration(marks.get(edge, edge), 2) for edge in bins.edges]
    return [
        Bar(
            edges[at],
            f"{edges[at]} to {edges[at + 1]}: {count:,}",
            count,
            look="" if clause.limit_varies or (clause.low <= edge <= clause.high) == clause.forbids else "fine",
            limit=edges[at] if edge in marks else "",
        )
        for at, (edge, count) in enumerate(zip(bins.edges, bins.counts, strict=False))
    ]
