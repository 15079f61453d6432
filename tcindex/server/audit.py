"""The weekly routine: all rules with their exceptions and history, the worklist, one case, and what may be saved."""

from __future__ import annotations

import threading
import time
from dataclasses import dataclass
from typing import Any

from starlette.responses import Response

import tcindex
from tcindex.errors import Error, shown
from tcindex.model.timing.times import iso
from tcindex.output.spreadsheet import MARK, csv_cells, csv_lines
from tcindex.reports.history import Run, data_mark, read_runs
from tcindex.server import findings
from tcindex.server.requests import JUDGING, PAGE, SLICING, Asked, Call, reading

_AUDIT = (*SLICING, *JUDGING, "baseline")
_KEPT_SECONDS = 60
_SHEET_ROWS = 1_048_575
_NO_BASELINE = "none"


@dataclass
class _Checked:
    key: object
    at: float
    results: tcindex.Results


class LatestCheck:
    """Keeps the latest check, which the overview and each page of the worklist would otherwise all repeat."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._kept: _Checked | None = None

    def of(self, index: tcindex.Index, asked: Asked, baseline: Run | None) -> tcindex.Results:
        space, options = asked.workspace, asked.options(*SLICING, *JUDGING)
        stamps = index.outline().revision, space.exceptions.stamp(), space.history.stamp()
        key = asked.body, options, baseline, stamps
        with self._lock:
            self.forget_if_old()
            if not (kept := self._kept) or kept.key != key:
                self._kept = kept = None
                files: dict[str, Any] = {"exceptions": space.exceptions.if_there(), "history": space.history.if_there()}
                files["baseline"] = baseline.path if baseline else False
                results = index.check(asked.rules(), **options, **files, keep=False)
                self._kept = kept = _Checked(key, time.monotonic(), results)
            return kept.results

    def forget_if_old(self) -> None:
        """Drop an old check: time moves on under `now` and `expires`, and an idle server should hold no cases."""
        if (kept := self._kept) and time.monotonic() - kept.at > _KEPT_SECONDS:
            self._kept = None


LATEST = LatestCheck()


def _baseline(index: tcindex.Index, asked: Asked, runs: list[Run]) -> Run | None:
    """Return the run to compare with: by default the last before the data changed, so that a job hides nothing."""
    if not (wanted := asked.query.get("baseline")):
        data = data_mark(index.freshness().last_ingest)
        return next((run for run in reversed(runs) if run.data != data), None)
    found = next((run for run in runs if run.path.name == wanted), None)
    if not found and wanted != _NO_BASELINE:
        raise Error(f"the history has no run {shown(wanted)}. Pick another.")
    return found


def _results(index: tcindex.Index, asked: Asked) -> tcindex.Results:
    return LATEST.of(index, asked, _baseline(index, asked, read_runs(asked.workspace.history.path)))


def overview(index: tcindex.Index, asked: Asked) -> dict[str, Any]:
    runs = read_runs(asked.workspace.history.path)
    results = LATEST.of(index, asked, baseline := _baseline(index, asked, runs))
    rules = [
        {
            "name": result.name,
            "sentence": result.sentence,
            "fails": result.fails,
            "rate": result.rate,
            "violations": len(result),
            "triggered": result.triggered,
            "breaches": result.breaches,
            "triggers": result.triggers,
            "new": result.new_count,
            "cleared": len(result.cleared or ()),
            "accepted": len(result.accepted),
            "warnings": [*result.warnings, *result.notes],
            "past": [past._asdict() for past in result.past],
        }
        for result in results
    ]
    return {
        "rules": rules,
        "data": vars(results.data),
        "freshness": vars(index.freshness()),
        "runs": [{"name": run.path.name, "time": run.time} for run in runs],
        "baseline": baseline and baseline.path.name,
    }


def worklist(index: tcindex.Index, asked: Asked) -> dict[str, Any] | Response:
    results, query = _results(index, asked), asked.query
    if "rule" in query:
        results = tcindex.Results([_named(results, asked)])
    kind, how = query.get("kind", "flagged"), {"order": query.get("order", "rule"), "search": query.get("search", "")}
    options: dict[str, Any] = how | {"due_within": query.get("due_within")}
    if not asked.switch("csv"):
        found = results.worklist(kind, **options, offset=asked.count("offset", 0), limit=asked.count("limit", 25, PAGE))
        return {"counts": found.counts, "findings": list(map(vars, found.findings))}
    if (count := results.worklist(kind, **options, limit=0).counts[kind]) > _SHEET_ROWS:
        raise Error(f"{count:,} rows are more than a spreadsheet holds. Narrow the list, or use `tcindex check`.")
    rows = results.worklist(kind, **options).findings
    columns: dict[str, list[Any]] = {
        "rule": [row.rule for row in rows],
        "case": [row.case for row in rows],
        "status": [row.status for row in rows],
        "new": [str(row.new).lower() for row in rows],
        "finding": [row.text * (row.status != "accepted") for row in rows],
        "time": [row.time and iso(row.time) for row in rows],
        "over_ms": [row.over_ms for row in rows],
        # With this filled in, it is an exceptions file.
        "reason": [row.text * (row.status == "accepted") for row in rows],
    }
    text = csv_lines([csv_cells([name, *values]) for name, values in columns.items()])
    return Response((MARK + text).encode(errors="replace"), media_type="text/csv")


def report(index: tcindex.Index, asked: Asked) -> Response:
    return findings.written(_results(index, asked), asked)


def verdicts(index: tcindex.Index, asked: Asked) -> dict[str, Any]:
    """Return any case, with what every rule makes of it. The body may be empty."""
    rules = asked.rules() if asked.body.strip() else None
    found = index.explain(asked.required("id"), rules, **asked.options(*JUDGING))
    results = _results(index, asked) if rules else []
    entries = [
        vars(verdict) | {"accepted": result.accepted.get(found.case)}
        for verdict, result in zip(found.verdicts, results, strict=True)
    ]
    flagged = [verdict.notes for verdict in found.verdicts if verdict.status == "flagged"]
    return findings.timeline(found, sorted(note for notes in flagged for note in notes)) | {"verdicts": entries}


def find(index: tcindex.Index, asked: Asked) -> dict[str, Any]:
    found = index.cases(containing=asked.required("search"))
    return {"total": len(found), "cases": sorted(found, key=len)[: asked.count("limit", 10, PAGE)]}


def _named(results: tcindex.Results, asked: Asked) -> tcindex.Result:
    name = asked.required("rule")
    for result in results:
        if result.name == name:
            return result
    raise Error(f"there is no rule {shown(name)}. Pick one of the file's.")


def accept(index: tcindex.Index, asked: Asked) -> dict[str, Any]:
    space, query = asked.workspace, asked.query
    result = _named(_results(index, asked), asked)
    with space.changing(space.exceptions, query.get("stamp")) as file:
        result.accept(asked.required("id"), query.get("reason", ""), file, expires=query.get("expires"))
        return space.exceptions.described()


def withdraw(asked: Asked) -> dict[str, Any]:
    from tcindex.accepting import ExceptionsFile

    space = asked.workspace
    with space.changing(space.exceptions, asked.query.get("stamp")) as file:
        ExceptionsFile(file).remove(asked.required("rule"), asked.required("id"))
        return space.exceptions.described()


def keep_run(index: tcindex.Index, asked: Asked) -> dict[str, Any]:
    space = asked.workspace
    results = index.check(
        asked.rules(),
        **asked.options(*JUDGING),
        exceptions=space.exceptions.if_there(),
        history=space.history.path,
        keep=False,
    )
    runs = read_runs(space.history.path)
    # A second click, or a file that was refused and is dropped again, is no second run.
    if runs and runs[-1].revision == index.outline().revision and runs[-1].now == asked.query.get("now"):
        same = (result.past[-1:] == [(runs[-1].time, result.rate, True)] for result in results)
        if all(same) and not any(result.new_count or result.cleared for result in results):
            return {"name": runs[-1].path.name}
    with space.changing(space.history, space.history.stamp()):
        return {"name": results.keep().name}


CALLS = [
    Call("POST", "overview", reading(overview), _AUDIT),
    Call(
        "POST",
        "worklist",
        reading(worklist),
        (*_AUDIT, "kind", "order", "search", "rule", "due_within", "offset", "limit", "csv"),
    ),
    Call("POST", "report", reading(report), (*_AUDIT, "format", "evidence")),
    Call("POST", "verdicts", reading(verdicts), (*JUDGING, "baseline", "id")),
    Call("GET", "find", reading(find), ("search", "limit")),
    Call(
        "POST",
        "accept",
        reading(accept),
        (*JUDGING, "baseline", "rule", "id", "reason", "expires", "stamp"),
        writes=True,
    ),
    Call("POST", "withdraw", withdraw, ("rule", "id", "stamp"), writes=True),
    Call("POST", "run", reading(keep_run), JUDGING, writes=True),
]
