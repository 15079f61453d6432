"""The HTML report: one file, with its charts, styles and search inside."""

from __future__ import annotations

import base64
import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import timedelta
from functools import partial
from importlib import resources
from typing import IO, Any

import jinja2
import numpy as np

from tcindex.engine.answers import Answer
from tcindex.engine.casesets import mask_of
from tcindex.engine.context import Context
from tcindex.engine.delays import measured_delays
from tcindex.engine.evidence import Evidence
from tcindex.engine.planner import scope_of
from tcindex.engine.stats import activity_counts, time_range
from tcindex.engine.timeline import find_case, read_trace
from tcindex.errors import Error
from tcindex.model.durations import format_duration
from tcindex.model.texts import counted
from tcindex.model.times import DAY_MS, ENDLESS, from_micros, to_micros
from tcindex.model.zones import Offsets
from tcindex.output import wording
from tcindex.reports.histograms import delay_bins, periods
from tcindex.rules import keys
from tcindex.rules.patterns import Count, Link, Substitute
from tcindex.rules.plan import Clause
from tcindex.store.snapshot import Snapshot

# These keep the file small whatever the number of rules and cases.
_CASES_IN_ALL = 1000
_TIMELINE_EVENTS = 14
_SEARCH_BYTES = 1_500_000
_TEXT_LENGTH = 400


@dataclass(frozen=True)
class Bar:
    tick: str
    title: str
    count: int
    alarming: bool = True
    limit: str = ""
    """Set where a limit lies at the bar's left edge."""


@dataclass(frozen=True)
class Step:
    """A row of a timeline: an event, or `skipped` events that are left out."""

    time: str = ""
    gap: str = ""
    activity: str = ""
    cited: bool = False
    skipped: int = 0


def write_page(answers: Sequence[Answer], limit: int, file: IO[bytes]) -> None:
    run = answers[0].run
    if any(answer.run.revision != run.revision for answer in answers):
        raise Error("these results are from different commits. Check them together.")
    with run.reading_unchanged() as context:
        file.write(_page(answers, context, limit).encode())


def _page(answers: Sequence[Answer], context: Context, limit: int) -> str:
    snapshot = context.snapshot
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True, finalize=_as_text
    )
    environment.filters |= {
        "share": wording.share,
        "counted": counted,
        "moment": partial(wording.moment, zone=context.zone),
    }
    environment.filters |= {"number": "{:,}".format, "duration": lambda millis: format_duration(millis, 2)}
    assets = resources.files(__package__) / "assets"
    first, last = time_range(snapshot)
    span = (to_micros(first), to_micros(last)) if first and last else (0, 0)
    limit = min(limit, max(1, _CASES_IN_ALL // max(sum(bool(answer.count) for answer in answers), 1)))
    now = answers[0].run.setting.now
    return environment.from_string((assets / "report.html").read_text("utf-8")).render(
        title=answers[0].run.reader.path.name,
        cases=snapshot.case_count,
        events=sum(activity_counts(snapshot)[0].values()),
        zone=context.zone,
        first=first,
        last=last,
        now=None if now is None else from_micros(now),
        granularity=snapshot.settings.granularity,
        sections=[_section(answer, context, span, limit) for answer in answers],
        search=_search_data(answers, snapshot),
        style=(assets / "report.css").read_text("utf-8"),
        script=(assets / "report.js").read_text("utf-8"),
    )


def _as_text(value: Any) -> Any:
    if type(value) is not str:
        return value
    return wording.visible(value if len(value) <= _TEXT_LENGTH else value[:_TEXT_LENGTH] + "…")


def _section(answer: Answer, context: Context, span: tuple[int, int], limit: int) -> dict[str, Any]:
    breaches = answer.breaches(context)
    local = Offsets(context.zone, *span).local
    first, last = local(np.array(span))
    period, labels, counts = periods(local(breaches.times()), first, last, most=60)
    worst = breaches.worst(limit)
    return {
        "result": answer,
        "description": answer.rule[keys.DESCRIPTION],
        "pending": answer.pending(),
        "flagged": answer.count,
        "definition": str(answer.rule),
        "period": period,
        "over_time": [Bar(label, f"{period} of {label}", count) for label, count in zip(labels, counts, strict=True)],
        "delays": _delay_bars(answer, context),
        "worst": [
            (entry, _timeline(context, entry, breaches.cited_events(place)))
            for entry, place in zip(breaches.table(worst).entries(), worst.tolist(), strict=True)
        ],
    }


def _delay_bars(answer: Answer, context: Context) -> list[Bar]:
    delays, _ = measured_delays(answer.rule, context, scope_of(answer.rule, context))
    if not len(delays) or not isinstance(answer.rule, Clause):
        return []
    clause = answer.rule
    check = clause.pattern.checks[0]
    forbidden = isinstance(check, Substitute) or (isinstance(check, Link) and check.forbidden)
    forbidden |= isinstance(check, Count) and not clause.least
    marks = {clause.high + 1: clause.high} if clause.high < ENDLESS else {}
    marks |= {clause.low: clause.low} if clause.low else {}
    bins = delay_bins(delays, 18, list(marks), DAY_MS if clause.in_dates else 1)
    edges = [clause.duration(marks.get(edge, edge), 2) for edge in bins.edges]
    return [
        Bar(
            edges[at],
            f"{edges[at]} to {edges[at + 1]}",
            count,
            alarming=(clause.low <= edge <= clause.high) == forbidden,
            limit=edges[at] if edge in marks else "",
        )
        for at, (edge, count) in enumerate(zip(bins.edges, bins.counts, strict=False))
    ]


def _timeline(context: Context, entry: Evidence, cited: set[int]) -> list[Step]:
    """A long trace is cut to its ends and the surroundings of the events cited."""
    events = read_trace(context.snapshot, entry.case, attributes=False)
    segment, case = find_case(context.snapshot, entry.case)
    cited = {at - int(segment.starts[case]) for at in cited}
    distance = np.abs(np.arange(len(events))[:, None] - [0, len(events) - 1, *cited]).min(axis=1)
    steps, previous = [], -1
    for place in sorted(np.argsort(distance, kind="stable")[:_TIMELINE_EVENTS].tolist()):
        if place > previous + 1:
            steps.append(Step(skipped=place - previous - 1))
        event, previous = events[place], place
        gap = (event.timestamp - events[place - 1].timestamp) // timedelta(milliseconds=1)
        steps.append(
            Step(
                wording.moment(event.timestamp, context.zone),
                f"+{format_duration(gap, 2)}" if place else "",
                event.activity,
                place in cited,
            )
        )
    return steps


def _search_data(answers: Sequence[Answer], snapshot: Snapshot) -> dict[str, Any] | None:
    """Every flagged case's label and a bitmap per rule, compressed; None if that would make the page large."""
    labels, rows = [], []
    for segment in snapshot.segments.values():
        masks = np.array([np.packbits(mask_of(answer.verdict.flagged, segment)) for answer in answers])
        anywhere = np.flatnonzero(np.unpackbits(np.bitwise_or.reduce(masks), count=segment.size))
        labels.append(segment.labels.take(anywhere).blob.tobytes())
        rows.append([np.unpackbits(mask)[anywhere] for mask in masks])
        if sum(map(len, labels)) > 10 * _SEARCH_BYTES:
            return None
    bitmaps = [np.packbits(np.concatenate(parts)).tobytes() for parts in zip(*rows, strict=True)]
    packed = zlib.compress(b"".join([*labels, *bitmaps]))
    if len(packed) > _SEARCH_BYTES:
        return None
    return {"labelBytes": sum(map(len, labels)), "data": base64.b64encode(packed).decode()}
