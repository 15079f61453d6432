"""Times in attributes, in the forms that ingest reads. Each text is read by itself, so its neighbours never matter."""

from __future__ import annotations

import numpy as np
import polars as pl

from tcindex.errors import Error
from tcindex.ingestion.journal import Journal
from tcindex.ingestion.values.times.dates import DateReadings
from tcindex.ingestion.values.times.timestamps import TimeParser, dates_and_clocks, mapped
from tcindex.model.arrays import Array
from tcindex.model.plans import TimeForm
from tcindex.model.texts import Texts
from tcindex.model.timing.iso_texts import Clocks
from tcindex.model.timing.times import DAY
from tcindex.model.timing.written import TimeStyle, has_time_of_day


def read_times(texts: Texts, style: TimeStyle) -> tuple[Clocks, Array]:
    """Return the times among the texts, and the rows of the dates that the style's order does not settle."""
    table = pl.DataFrame({"text": texts.to_list()}, {"text": pl.String}).with_row_index("row")
    table = table.filter(pl.col("text").str.contains(f"(?i)^{style.shape}"))
    found = _by_patterns(table, style.patterns)
    unclear = np.zeros(0, np.int64)
    if (rest := table.join(found, on="row", how="anti", maintain_order="left")).height:
        more, unclear = _by_form(rest, style.day_first)
        found = pl.concat([found, more])
    return Clocks(*(column.to_numpy() for column in found)), unclear


def _by_patterns(table: pl.DataFrame, patterns: tuple[str, ...]) -> pl.DataFrame:
    """Return the times that fit the patterns, less the texts on which two patterns disagree."""
    parts = [pl.DataFrame(schema={"row": pl.UInt32, "micros": pl.Int64, "zoned": pl.Boolean, "bare": pl.Boolean})]
    for pattern in patterns:
        try:
            micros = TimeParser(Journal(""), TimeForm(pattern)).parse(table["text"], "")
        except Error:
            # Ingest remembers a format without trying it if the log's times are typed.
            continue
        zoned, bare = pl.lit("%z" in pattern or "%:z" in pattern), pl.lit(not has_time_of_day(pattern))
        parts.append(table.select("row", micros=micros, zoned=zoned, bare=bare).drop_nulls())
    found = pl.concat(parts)
    if sum(part.height > 0 for part in parts) > 1:
        found = found.unique(["row", "micros"], keep="first").unique("row", keep="none")
    return found


def _by_form(table: pl.DataFrame, day_first: bool | None) -> tuple[pl.DataFrame, Array]:
    parts, readings = dates_and_clocks(table["text"])
    settled = {date: _day(reading, day_first) for date, reading in readings.items()}
    days = mapped(parts["date"], settled)
    micros = days * DAY + parts["clock"] - parts["offset"].set(~parts["zoned"], 0)
    bare = (parts["clock"] == 0) & ~parts["zoned"]
    # Midnight is a bare date only if the date is all that was written.
    at = bare.arg_true()
    written, dates = (
        text.gather(at).str.to_lowercase().str.replace_all(r"\s+", " ") for text in (table["text"], parts["date"])
    )
    bare = bare.scatter(at, written == dates) if len(at) else bare
    found = table.select("row", micros=micros, zoned=parts["zoned"], bare=bare).drop_nulls()
    unclear = mapped(parts["date"], {date: 1 for date, day in settled.items() if day is None}).is_not_null()
    return found, table["row"].filter(unclear).to_numpy()


def _day(reading: DateReadings, day_first: bool | None) -> int | None:
    if day_first is not None:
        return reading.day_first if day_first else reading.month_first
    possible = {reading.day_first, reading.month_first} - {None}
    return possible.pop() if len(possible) == 1 and reading.year_first in (None, *possible) else None
