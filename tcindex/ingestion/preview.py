"""A log's first rows as its file has them, and the plan that detection makes of them, even if it then fails."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import polars as pl

from tcindex.errors import Error
from tcindex.ingestion.batch import Batch
from tcindex.ingestion.commit.provenance import Recorder
from tcindex.ingestion.detect.detector import Detector
from tcindex.ingestion.journal import Journal
from tcindex.ingestion.normalize.bad_rows import BadRows
from tcindex.ingestion.pipeline import Job
from tcindex.ingestion.plan.options import options_from
from tcindex.ingestion.reconcile.policy import Policy
from tcindex.ingestion.sources.files import Source
from tcindex.ingestion.values.cells import text_of
from tcindex.model.plans import ReadPlan
from tcindex.model.settings import WantedSettings

_ROWS = 8


class Preview(NamedTuple):
    """Holds what someone needs in order to correct a plan."""

    name: str
    format: str
    cells: dict[str, list[str | None]]
    plan: ReadPlan
    """If the log was refused, it has only the roles that are clear."""


def previews(logs: Sequence[Source], index: Path, keywords: Mapping[str, Any]) -> list[Preview]:
    """Return how `tcindex.ingest` would begin on each log, given these keywords. A dry run reports any error."""
    job = Job(index, WantedSettings(), options_from(keywords), Policy(), BadRows(skip=True, keep=False), Recorder({}))
    detector = job.detector(job.stored_catalog(), list(logs))
    return [_preview(log, detector) for log in logs]


def _preview(log: Source, detector: Detector) -> Preview:
    draft = detector.start(journal := Journal(log.name))
    first: Batch | None = None
    try:
        if first := next((batch for batch in detector.batches(log, draft) if batch.columns), None):
            detector.table(first, draft)
    except Error as error:
        if detector.reroute(log, draft, error):
            return _preview(log, detector)
        if first and not draft.plan.columns:
            draft.update(columns=draft.evident_roles(first))
    cells = {name: _texts(values.head(_ROWS), name) for name, values in first.columns.items()} if first else {}
    return Preview(
        log.name, journal.format, cells, replace(draft.plan, dialect=journal.dialect, reasons=journal.reasons)
    )


def _texts(values: pl.Series, name: str) -> list[str | None]:
    try:
        return text_of(values, name).to_list()
    except Error:
        return ["…"] * len(values)
