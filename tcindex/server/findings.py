"""The calls that take rules: from the rate down to one case."""

from __future__ import annotations

import io
import json
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack
from datetime import date
from typing import IO, Any

import numpy as np
from starlette.responses import Response, StreamingResponse

import tcindex
from tcindex.errors import Error, shown
from tcindex.model.cancellation import checkpoint
from tcindex.model.timing.periods import PERIODS, period_around, periods_between
from tcindex.model.timing.times import DAY_MS
from tcindex.output.spreadsheet import MARK
from tcindex.output.wording import moment
from tcindex.reports.histograms import delay_bins, percentiles
from tcindex.reports.structured import group_entry
from tcindex.rules.model import clause_of
from tcindex.server.requests import GROUPS, JUDGING, PAGE, SLICING, Asked, Call, reading

_TYPES = {"json": "application/json", "csv": "text/csv", "html": "text/html"}
_BINS = 36
_EVENTS = 500


def check(index: tcindex.Index, asked: Asked) -> Response | dict[str, Any]:
    response = written(results := _checked(index, asked, asked.rules()), asked)
    if (
        not asked.switch("exceptions")
        or isinstance(response, StreamingResponse)
        or "json" not in str(response.media_type)
    ):
        return response
    # The lists have been cut.
    reply = json.loads(bytes(response.body))
    for entry, result in zip(reply["rules"], results, strict=True):
        entry["accepted_count"] = len(result.accepted)
    return reply


def written(results: tcindex.Results, asked: Asked) -> Response:
    if (form := asked.query.get("format", "json")) not in _TYPES:
        raise Error(f"unknown format {shown(form)}. Write {', '.join(_TYPES)}.")
    limit = asked.count("cases", 0) if "cases" in asked.query else None
    options: dict[str, Any] = {"evidence": asked.switch("evidence"), "by": asked.query.get("by"), "limit": limit}
    if limit is not None and limit <= PAGE:
        results.write(content := io.BytesIO(), form, **options)
        return Response(content.getvalue(), media_type=_TYPES[form])
    # On disk, a report of millions of cases takes no memory, and a slow client holds no snapshot.
    with ExitStack() as unless_sent:
        # It has no name, so nothing stays behind, however the process ends.
        file = unless_sent.enter_context(tempfile.TemporaryFile())
        # A download gets the mark that Excel needs, as a file of `check --output` does.
        file.write(MARK.encode() if form == "csv" else b"")
        results.write(file, form, **options)
        unless_sent.pop_all()
    headers = {"Content-Length": str(file.tell()), "Content-Disposition": "attachment"}
    return StreamingResponse(_chunks(file), headers=headers, media_type=_TYPES[form])


def delays(index: tcindex.Index, asked: Asked) -> dict[str, Any]:
    """Return a histogram of the delays, with the rule's window, so that a client need not parse durations."""
    [result] = _checked(index, asked, asked.one_rule())
    if not isinstance(result.rule, tcindex.Rule):
        return {"edges": [], "counts": []}
    clause, found = clause_of(result.rule), result.delays()
    window = {"at_least": clause.shortest, "within": clause.longest}
    reply: dict[str, Any] = {key: length and length.millis for key, length in window.items()}
    reply |= {"forbids": clause.forbids, "in_dates": clause.in_dates, "unanswered": found.unanswered}
    reply |= {"limit_varies": clause.limit_varies, "in_months": clause.in_months}
    if clause.limit_varies:
        reply["within"] = None
    if not len(found.elapsed_ms):
        return reply | {"edges": [], "counts": []}
    elapsed, finest = found.elapsed_ms, DAY_MS if clause.in_dates else 1
    many_at_once = elapsed[len(elapsed) // 4] == 0
    bins = delay_bins(elapsed, _BINS, [finest] if many_at_once else [], finest, finely=True)
    fitting = elapsed[elapsed.searchsorted(clause.low) : elapsed.searchsorted(clause.high, "right")]
    # Among dates, the same delay may be in time for one trigger and late for another.
    if clause.in_dates or clause.limit_varies:
        fitting = result.delays_in_window()
    reply["in_window"] = np.diff(fitting.searchsorted(bins.edges)).tolist()
    reply["inside"] = None if clause.limit_varies else reply["in_window"]
    return reply | vars(bins) | {"percentiles": percentiles(elapsed)}


def trend(index: tcindex.Index, asked: Asked) -> dict[str, Any]:
    """Return the counts by period: by the time of the trigger or, with `as_slices`, by the start of the case."""
    [result] = _checked(index, asked, rules := asked.one_rule())
    dated = result
    if as_slices := asked.switch("as_slices") and result.triggered:
        # Every case triggers this, with its first event.
        every = tcindex.RuleSet([tcindex.Rule("duration", within="1d")], timezone=rules.timezone)
        [dated] = index.check(every, **asked.options(*SLICING))
    days = {date.fromisoformat(group.value or ""): group for group in dated.groups("day")}
    period, dates = periods_between(min(days), max(days)) if days else ("day", {})
    label = PERIODS[period]
    entries: dict[str, dict[str, Any]] = {}
    for day in dates.values() or days:
        since, before = (end and end.isoformat() for end in period_around(day, period))
        entries[label(day)] = {"value": label(day), "since": since, "before": before, "triggered": 0, "violations": 0}
    for day, group in days.items():
        entry = entries[label(day)]
        entry |= {name: entry.get(name, 0) + count for name, count in group_entry(group).items() if name != "value"}
    periods = list(entries.values())
    if as_slices:
        # The outer periods may reach beyond the slice that was asked for.
        for entry, end in ((periods[0], "since"), (periods[-1], "before")):
            entry[end] = asked.query.get(end) or entry[end]
        for entry in (entry for entry in periods if entry["triggered"]):
            entry |= _of_slice(index, asked, rules, since=entry["since"], before=entry["before"])
    return {"period": period, "unit": _unit(result), "groups": periods}


def groups(index: tcindex.Index, asked: Asked) -> dict[str, Any]:
    """Return the counts by an attribute: by the trigger's value or, with `as_slices`, by any event of the case."""
    [result] = _checked(index, asked, rules := asked.one_rule())
    found, where = result.groups(by := asked.required("by")), asked.options("where")["where"] or {}
    if (as_slices := asked.switch("as_slices")) and by in PERIODS:
        raise Error(f"as_slices needs an attribute, and {by} is a period. Ask for the trend.")
    # A slice cannot ask for two values of one name at once.
    values = where[by] if as_slices and by in where else None
    found = [tcindex.Group(value, 0, 0) for value in values] if values else found
    first = [group_entry(group) for group in found[: asked.count("limit", 100, PAGE if as_slices else GROUPS)]]
    if as_slices:
        for entry in (entry for entry in first if entry["value"] is not None):
            entry |= _of_slice(index, asked, rules, where={**where, by: entry["value"]})
        first.sort(key=lambda entry: (entry["value"] is None, -entry["violations"]))
    return {"total": len(found), "unit": _unit(result), "groups": first}


def cases(index: tcindex.Index, asked: Asked) -> dict[str, Any]:
    """Return a page of the flagged cases, of all or of one `kind`, worst first. A search puts the closest first."""
    start, size, rules = asked.count("offset", 0), asked.count("limit", 25, PAGE), asked.one_rule()
    [result] = results = _checked(index, asked, rules)
    end, wanted = start + size, asked.query.get("search", "").strip().casefold()
    if not wanted and (kind := asked.query.get("kind")):
        part = results.worklist(kind, order="worst", offset=start, limit=size)
        page = [{"case": entry.case, "reason": entry.text} for entry in part.findings]
        return {"total": part.counts[kind], "counts": part.counts, "cases": page}
    if not wanted:
        page = [{"case": entry.case, "reason": entry.reason} for entry in result.evidence(end)[start:]]
        return {"total": len(result), "cases": page}
    found = sorted((label for label in result.cases if wanted in label.casefold()), key=len)
    verdicts = {label: index.explain(label, rules, **asked.options(*JUDGING)).verdicts[0] for label in found[start:end]}
    page = [{"case": label, "reason": each.notes[0][1] if each.notes else ""} for label, each in verdicts.items()]
    return {"total": len(found), "cases": page}


def case(index: tcindex.Index, asked: Asked) -> dict[str, Any]:
    found = index.explain(asked.required("id"), rules := asked.one_rule(), **asked.options(*JUDGING))
    [verdict] = found.verdicts
    reply = timeline(found, verdict.notes) | {"status": verdict.status}
    if asked.switch("exceptions"):
        reply["accepted"] = _checked(index, asked, rules)[0].accepted.get(found.case)
    return reply


def timeline(found: tcindex.Explanation, notes: list[tuple[int, str]]) -> dict[str, Any]:
    """Return a case's events; of a long case, only those around the first that has a note."""
    first = max(0, min(notes[0][0] - _EVENTS // 2 if notes else 0, len(found.events) - _EVENTS))
    events: list[dict[str, Any]] = [
        vars(event) | {"local_time": moment(event.timestamp, found.timezone), "notes": []}
        for event in found.events[first : first + _EVENTS]
    ]
    for place, note in notes:
        if first <= place < first + _EVENTS:
            events[place - first]["notes"].append(note)
    extent = {"offset": first, "total": len(found.events)}
    return {"case": found.case, "timezone": str(found.timezone), "events": events} | extent


def _checked(index: tcindex.Index, asked: Asked, rules: tcindex.RuleSet, **slicing: Any) -> tcindex.Results:
    exceptions = asked.workspace.exceptions.if_there() if asked.switch("exceptions") else None
    return index.check(rules, **asked.options(*SLICING, *JUDGING) | slicing, exceptions=exceptions)


def _of_slice(index: tcindex.Index, asked: Asked, rules: tcindex.RuleSet, **slicing: Any) -> dict[str, Any]:
    """Return a group's counts, from the very check that narrowing to it leads to."""
    checkpoint()
    [result] = _checked(index, asked, rules, **slicing)
    if result.triggers is None:
        pending = {"pending": result.pending_count} if asked.query.get("now") else {}
        return {"triggered": result.triggered, "violations": len(result)} | pending
    pending = {"pending": sum(group.pending or 0 for group in result.groups("year"))} if asked.query.get("now") else {}
    return {"triggered": result.triggers, "violations": result.breaches} | pending


def _unit(result: tcindex.Result) -> str:
    """Return what the result's groups count."""
    return "cases" if result.triggers is None else "triggers"


def _chunks(file: IO[bytes]) -> Iterator[bytes]:
    with file:
        file.seek(0)
        while chunk := file.read(1 << 20):
            yield chunk


_CHECKING = (*SLICING, *JUDGING, "exceptions")
CALLS = [
    Call("POST", "check", reading(check), (*_CHECKING, "cases", "format", "evidence", "by")),
    Call("POST", "delays", reading(delays), _CHECKING),
    Call("POST", "trend", reading(trend), (*_CHECKING, "as_slices")),
    Call("POST", "groups", reading(groups), (*_CHECKING, "by", "limit", "as_slices")),
    Call("POST", "cases", reading(cases), (*_CHECKING, "kind", "search", "offset", "limit")),
    Call("POST", "case", reading(case), (*JUDGING, "id", "exceptions")),
]
