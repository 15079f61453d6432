"""The stored events as CSV, Parquet or XES, in a form that ingests to the same index."""

from __future__ import annotations

import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import IO

import polars as pl

from tcindex.errors import Error, shown
from tcindex.ingestion.building.frames import stacked, to_events
from tcindex.ingestion.values.names import exported_name
from tcindex.model import tuning
from tcindex.model.events import ACTIVITY, CASE, TIME, attribute_column
from tcindex.output.files import write_text
from tcindex.output.spreadsheet import FORMULA, HARMLESS, inert
from tcindex.store.snapshot import Snapshot

FORMATS = {".csv": "csv", ".parquet": "parquet", ".xes": "xes"}
_ROWS_AT_ONCE = 100_000
_ISO = pl.col(TIME).cast(pl.Datetime("us")).dt.to_string("%Y-%m-%dT%H:%M:%S%.6fZ")
_XES_HEAD = """<?xml version="1.0" encoding="UTF-8"?>
<log xes.version="1849-2016" xes.features="" xmlns="http://www.xes-standard.org/">
<extension name="Concept" prefix="concept" uri="http://www.xes-standard.org/concept.xesext"/>
<extension name="Time" prefix="time" uri="http://www.xes-standard.org/time.xesext"/>
<extension name="Organizational" prefix="org" uri="http://www.xes-standard.org/org.xesext"/>
<extension name="Lifecycle" prefix="lifecycle" uri="http://www.xes-standard.org/lifecycle.xesext"/>
"""
_XML_ESCAPES = {"&": "&amp;", "<": "&lt;", ">": "&gt;", '"': "&quot;", "\n": "&#10;", "\r": "&#13;", "\t": "&#9;"}
_NOT_XML = r"[\x01-\x08\x0b\x0c\x0e-\x1f\x{fffe}\x{ffff}]"
_XES_DATE = r"^[0-9]{4}-[0-9]{2}-[0-9]{2}T[0-9]{2}:[0-9]{2}:[0-9]{2}(?:\.[0-9]+)?(?:Z|[+-][0-9]{2}:[0-9]{2})$"


def write_events(snapshot: Snapshot, form: str, verbatim: bool, file: IO[bytes]) -> None:
    if form == "csv":
        _write_csv(snapshot, verbatim, file)
    elif form == "parquet":
        if file.isatty():
            raise Error("Parquet is binary, and would garble the terminal. Pass --output FILE.parquet.")
        _write_parquet(snapshot, file)
    else:
        _write_xes(snapshot, file)


def _tables(snapshot: Snapshot) -> Iterator[pl.DataFrame]:
    """Whole cases with every attribute's column, sorted by label as far as one bucket's worth goes."""
    catalog = snapshot.catalog
    schema = pl.DataFrame(schema={attribute_column(name): pl.String for name in catalog.attributes})
    columns = [CASE, ACTIVITY, TIME, *schema.columns]

    def joined(frames: list[pl.DataFrame]) -> pl.DataFrame:
        return pl.concat([stacked(frames), schema], how="diagonal").select(columns).sort(CASE, maintain_order=True)

    frames: list[pl.DataFrame] = []
    for segment in snapshot.segments.values():
        if sum(frame.height for frame in frames) > tuning.BUCKET_EVENTS // 2:
            yield joined(frames)
            frames = []
        frames.append(to_events(segment.traces(segment.live_cases()), catalog.activities))
    yield joined(frames)


def _names(snapshot: Snapshot) -> list[str]:
    return ["case", "activity", "timestamp", *map(exported_name, snapshot.catalog.attributes)]


def _write_csv(snapshot: Snapshot, verbatim: bool, file: IO[bytes]) -> None:
    names = _names(snapshot) if verbatim else list(map(inert, _names(snapshot)))
    write_text(file, pl.DataFrame([names], orient="row").write_csv(include_header=False))
    text = pl.col(pl.String)
    risky = text.str.contains(FORMULA) & ~text.str.contains(HARMLESS)
    for table in _tables(snapshot):
        for rows in table.iter_slices(_ROWS_AT_ONCE):
            safe = rows if verbatim else rows.with_columns(pl.when(risky).then("'" + text).otherwise(text).name.keep())
            write_text(file, safe.with_columns(_ISO).write_csv(include_header=False))


def _types(snapshot: Snapshot) -> dict[str, pl.DataType]:
    """For each attribute, a type other than text if every value comes back from it unchanged."""
    types: dict[str, pl.DataType] = {}
    for name in snapshot.catalog.attributes:
        stored = [attribute for segment in snapshot.segments.values() if (attribute := segment.attribute(name))]
        values = pl.Series([value for attribute in stored for value in attribute.values.to_list()], dtype=pl.String)
        if name in snapshot.catalog.resource_columns or values.is_empty():
            continue
        if values.is_in(["true", "false"]).all():
            types[name] = pl.Boolean()
        for kind in (pl.Int64(), pl.Float64()):
            numbers = values.cast(kind, strict=False)
            if numbers.cast(pl.String).equals(values) and numbers.is_finite().all():
                types.setdefault(name, kind)
    return types


def _write_parquet(snapshot: Snapshot, file: IO[bytes]) -> None:
    typed = [
        pl.col(attribute_column(name)) == "true" if kind == pl.Boolean else pl.col(attribute_column(name)).cast(kind)
        for name, kind in _types(snapshot).items()
    ]
    # A Parquet file cannot be appended to, so the tables wait on disk and are streamed into one.
    with tempfile.TemporaryDirectory() as folder:
        parts = []
        for number, table in enumerate(_tables(snapshot)):
            table = table.with_columns(pl.col(TIME).cast(pl.Datetime("us", "UTC")), *typed)
            table.columns = _names(snapshot)
            parts.append(Path(folder, f"{number}.parquet"))
            table.write_parquet(parts[-1])
        pl.scan_parquet(parts, glob=False).sink_parquet(whole := Path(folder, "whole.parquet"))
        with whole.open("rb") as written:
            shutil.copyfileobj(written, file)


def _element(tag: str, key: str, value: pl.Expr) -> pl.Expr:
    quoted_key = "".join(_XML_ESCAPES.get(letter, letter) for letter in key)
    return f'<{tag} key="{quoted_key}" value="' + value.str.replace_many(_XML_ESCAPES) + '"/>\n'


def _write_xes(snapshot: Snapshot, file: IO[bytes]) -> None:
    tags = {pl.Boolean(): "boolean", pl.Int64(): "int", pl.Float64(): "float"}
    types = _types(snapshot)
    file.write(_XES_HEAD.encode())
    for table in _tables(snapshot):
        of_trace = [_element("string", "concept:name", pl.col(CASE))]
        of_event = [_element("string", "concept:name", pl.col(ACTIVITY)), _element("date", "time:timestamp", _ISO)]
        for name in snapshot.catalog.attributes:
            column, key = pl.col(attribute_column(name)), exported_name(name)
            is_date = table.select(column.str.contains(_XES_DATE).all()).item()
            tag = tags[types[name]] if name in types else "date" if is_date else "string"
            if (
                key.startswith("case:")
                and key != "case:"
                and table.select((column.n_unique().over(CASE) == 1).all()).item()
            ):
                of_trace.append(_element(tag, key.removeprefix("case:"), column))
            else:
                of_event.append(_element(tag, key, column))
        case = pl.col(CASE)
        table = table.with_columns(opens=case.ne_missing(case.shift()), closes=case.ne_missing(case.shift(-1)))
        line = pl.concat_str(
            pl.when("opens").then(pl.concat_str(pl.lit("<trace>\n"), *of_trace, ignore_nulls=True)),
            pl.lit("<event>\n"),
            *of_event,
            pl.when("closes").then(pl.lit("</event>\n</trace>\n")).otherwise(pl.lit("</event>\n")),
            ignore_nulls=True,
        )
        for rows in table.iter_slices(_ROWS_AT_ONCE):
            lines = rows.select(line).to_series()
            if (illegal := lines.str.contains(_NOT_XML)).any():
                raise Error(
                    f"case {shown(rows.filter(illegal)[CASE][0])} has a control character that XML cannot hold. "
                    "Export to CSV or Parquet."
                )
            file.write(lines.str.join().item().encode())
    file.write(b"</log>\n")
