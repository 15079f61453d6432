"""The exceptions file: a check's CSV output with a reason column added, in whatever form a spreadsheet saved it."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator
from datetime import tzinfo

import numpy as np
import polars as pl

from tcindex.errors import Error, listed, shown
from tcindex.ingestion.batch import Batch, tidied
from tcindex.ingestion.detect.dialects import read_batches
from tcindex.ingestion.journal import Journal
from tcindex.ingestion.normalize.bad_rows import describe
from tcindex.ingestion.plan.options import ReadOptions
from tcindex.ingestion.sources.files import Source, sources_in_file
from tcindex.ingestion.values.cells import text_of
from tcindex.ingestion.values.times.inference import parsed_alone
from tcindex.ingestion.values.times.timestamps import TimeParser, Unsettled
from tcindex.model.exemptions import Exemption
from tcindex.model.plans import TimeForm
from tcindex.model.timing.times import DAY
from tcindex.model.timing.zones import Offsets
from tcindex.output.spreadsheet import INERT

# The readers find a header by the columns that are named for a log's three roles.
OPTIONS = ReadOptions(columns={"case": "case", "activity": "rule", "timestamp": "reason"})
_LIKE_EXPIRES = r"^(expir|until$|valid.?(until|to|through)$)"


def read_exceptions(path: str, zone: tzinfo) -> list[Exemption]:
    """Return a file's exceptions. An empty file has none, so a job can name one before the first case is accepted."""
    try:
        return [] if is_empty(path) else exceptions_in(sources_in_file(path, None), zone)
    except Error as error:
        # That flag belongs to ingest.
        raise Error(re.sub(r"(?<=\. )[^.]*--encoding.*", "Save it as CSV in UTF-8, or as xlsx.", str(error))) from None


def is_empty(path: str) -> bool:
    return os.path.isfile(path) and not os.path.getsize(path)


def exceptions_in(sources: list[Source], zone: tzinfo) -> list[Exemption]:
    rows: list[Exemption] = []
    for source in sources:
        journal = Journal(source.name)
        times = TimeParser(journal, TimeForm(zone=str(zone)))
        for batch in read_batches(source, OPTIONS, journal):
            if batch.broken:
                raise Error(f"{describe(batch.broken[0])}. Correct it; a reason with a separator in it needs quotes.")
            if batch.columns:
                rows += _rows(batch, times, zone, source.name)
    return rows


def _rows(batch: Batch, times: TimeParser, zone: tzinfo, file: str) -> Iterator[Exemption]:
    columns = {name.lower(): values for name, values in tidied(batch).items()} | _own_reason(batch, file)
    if lacking := [name for name in ("rule", "case", "reason") if name not in columns]:
        raise Error(
            f"{file} has no column {listed(lacking)}; it has {listed(batch.columns)}. "
            "An exceptions file has rule, case, reason, and perhaps expires and through."
        )
    if "expires" not in columns and (like := [name for name in columns if re.search(_LIKE_EXPIRES, name)]):
        raise Error(
            f"{file} has the column {shown(like[0])}, but none named expires, so its exceptions would hold for ever. "
            "Rename it to expires, or add an empty column of that name."
        )
    table = pl.DataFrame({name: text_of(columns[name], name, whole_floats=True) for name in ("rule", "case", "reason")})
    rows = table["reason"].is_not_null().arg_true()
    places = [f"{file}, {batch.unit} {number}" for number in batch.numbers(rows.to_numpy().astype(np.int64)).tolist()]
    dates = [
        _ends(columns[name].gather(rows), name, times, zone, places) if name in columns else [None] * len(rows)
        for name in ("expires", "through")
    ]
    for (rule, case, reason), place, expires, through in zip(table[rows].rows(), places, *dates, strict=True):
        if not (rule and case):
            raise Error(f"{place} has a reason, but no {'case' if rule else 'rule'}. Fill it in, or remove the row.")
        rule, case, reason = (re.sub(INERT, r"\1", text) for text in (rule, case, reason))
        yield Exemption(rule, case, reason, expires, through)


def _own_reason(batch: Batch, file: str) -> dict[str, pl.Series]:
    """Return the user's reasons. With --evidence every row has another already, which would accept every case."""
    reasons = [name for name in batch.columns if re.fullmatch(r"(?i)reason( ?\(?[0-9]\)?)?", name)]
    names = list(batch.columns)
    if not {"source_time", "target_time", "elapsed_ms"} & set(names):
        if len(reasons) > 1:
            raise Error(f"{file} has several reason columns: {listed(reasons)}. Keep one.")
        return {}
    own = [name for name in reasons if names[names.index(name) + 1 :][:1] != ["source"]]
    if len(own) != 1 or len(reasons) != 2:
        raise Error(
            f"the reason column of {file} is the evidence that tcindex wrote. "
            "Add a second column named reason, at the end, for the cases that you accept."
        )
    return {"reason": tidied(batch)[own[0]]}


def _ends(written: pl.Series, name: str, times: TimeParser, zone: tzinfo, places: list[str]) -> list[int | None]:
    """Return when each exception ends, which is at the end of its date."""
    advice = "Write it like 2025-12-31."
    try:
        instants = parsed_alone(written, name, times)
    except Unsettled:
        raise Error(f"{places[0]}: the dates under {name} could have the day or the month first. {advice}") from None
    if len(bad := (instants.is_null() & written.is_not_null()).arg_true()):
        raise Error(f"{places[bad[0]]}: {name} is {shown(written[bad[0]])}, which is no date. {advice}")
    if not len(known := instants.drop_nulls().to_numpy()):
        return [None] * len(written)
    offsets = Offsets(zone, int(known.min()), int(known.max()))
    local = offsets.local(known)
    ends = iter(np.where(local % DAY == 0, offsets.instant(local + DAY), known + 1).tolist())
    return [None if instant is None else next(ends) for instant in instants]
