"""A folder of runs. Each is a JSON report whose first line sums it up, so that the rates are read without the cases."""

from __future__ import annotations

import json
import zlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

from tcindex.engine.context import Context
from tcindex.engine.findings.answers import Answer, PastRate
from tcindex.errors import Error
from tcindex.output.files import editing, replacing
from tcindex.reports import structured
from tcindex.reports.baseline import meaning
from tcindex.reports.formats import Report
from tcindex.reports.record import slice_text
from tcindex.rules.writing import as_document

_OPENING = b'{"run": '


@dataclass(frozen=True)
class Run:
    path: Path
    time: datetime
    revision: str | None
    data: str | None
    now: str | None
    """As it was asked for, such as `last`."""
    rules: dict[str, tuple[float | None, int | None]]
    """By name: the rate, and a digest of what the rule said and of the slice."""


def data_mark(last_ingest: Mapping[str, Any] | None) -> str | None:
    """Return a text that changes when events come in. Unlike the revision, it outlasts `forget` and `compact`."""
    return f"{last_ingest['id']} {last_ingest['time']} {sum(last_ingest['counts'].values())}" if last_ingest else None


def read_runs(folder: Path) -> list[Run]:
    """Return the runs in a folder, the oldest first."""
    try:
        files = [file for file in folder.iterdir() if file.suffix == ".json" and not file.name.startswith(".")]
        return sorted(map(_read, files), key=lambda run: (run.time, run.path))
    except FileNotFoundError:
        return []
    except OSError as error:
        raise Error(f"cannot read the history {folder}: {error.strerror}. Name a folder that can be read.") from None


def _read(path: Path) -> Run:
    with path.open("rb") as file:
        text = file.readline()
        try:
            if text.startswith(_OPENING) and text.endswith(b",\n"):
                summary = json.loads(text[len(_OPENING) : -2])
            else:
                report = json.loads(text + file.read())
                summary = report.get("run") or _summary_of_report(report, path)
            rules = {rule["name"]: (rule["rate"] and float(rule["rate"]), rule["digest"]) for rule in summary["rules"]}
            time = datetime.fromisoformat(summary["time"]).astimezone(UTC)
            return Run(path, time, summary["revision"], summary["data"], summary["now"], rules)
        except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
            raise Error(f"{path} is no result of a check. Move it out of the history's folder.") from None


def _summary_of_report(report: dict[str, Any], path: Path) -> dict[str, Any]:
    """Return the summary of a report that was put into the folder by other means."""
    checked = report.get("checked", {})
    return {
        "time": datetime.fromtimestamp(path.stat().st_mtime, UTC).isoformat(),
        "revision": checked.get("revision"),
        "data": data_mark(next(reversed(checked.get("ingests", [])), None)),
        "now": checked.get("now"),
        "rules": [{"name": rule["name"], "rate": rule.get("rate"), "digest": None} for rule in report["rules"]],
    }


def add_past(answers: Sequence[Answer], runs: list[Run], folder: Path) -> None:
    digests = _digests(answers)
    for answer in answers:
        answer.execution.files["history"] = str(folder)
        own = ((run.time, *run.rules[answer.name]) for run in runs if answer.name in run.rules)
        answer.past = [PastRate(time, rate, digest in (None, digests[answer.name])) for time, rate, digest in own]


def _digests(answers: Sequence[Answer]) -> dict[str, int]:
    if not answers:
        return {}
    plan, part = answers[0].execution.plan, slice_text(answers[0].execution.parameters)
    rules = json.loads(structured.to_json(as_document(plan)))["rules"]
    return {name: zlib.crc32(f"{meaning(rule)}{part!a}".encode()) for name, rule in zip(plan.names, rules, strict=True)}


def keep(answers: Sequence[Answer], context: Context, folder: Path) -> Path:
    """Add a run to the history as its latest, and return the run's file."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise Error(f"cannot make the folder {folder}: {error.strerror}. Name another for the history.") from None
    execution, digests = answers[0].execution, _digests(answers)
    summary = {
        "revision": execution.revision,
        "data": data_mark(next(iter(context.snapshot.ingests(1)), None)),
        "now": execution.parameters.now_as_given,
        "rules": [{"name": own.name, "rate": own.rate, "digest": digests[own.name]} for own in answers],
    }
    with editing(folder):
        # The next check must find it the latest, also if the clock was put back.
        time = max([execution.time, *(run.time + timedelta(microseconds=1) for run in read_runs(folder)[-1:])])
        first_line = b"%s%s,\n" % (_OPENING, structured.to_json({"time": time} | summary))
        with replacing(path := folder / f"{time:%Y-%m-%dT%H%M%S.%f}Z.json") as file:
            structured.write(Report(answers, context), file, first_line)
    return path
