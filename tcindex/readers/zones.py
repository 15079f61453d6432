"""From times on a local clock to instants."""

from __future__ import annotations

from datetime import timedelta
from typing import Literal

import polars as pl

from tcindex.errors import Error
from tcindex.model.times import DAY, parse_zone
from tcindex.readers.options import FileSummary, note


def localised(local: pl.Series, zone_name: str | None, summary: FileSummary) -> pl.Series:
    """Microseconds in and out. Where daylight saving repeats or skips an hour, the earlier offset applies."""
    if not local.count():
        return local
    note(summary, f"times without a zone were read as {zone_name or 'UTC (else use --timezone)'}")
    zone = parse_zone(zone_name or "UTC")
    if (offset := zone.utcoffset(None)) is not None:
        return local - offset // timedelta(microseconds=1)
    micros = _instants(local, str(zone), "null")
    odd = (micros.is_null() & local.is_not_null()).arg_true()
    if not len(odd):
        return micros
    note(summary, "some times fall in an hour that daylight saving repeats or skips; the earlier offset was used")
    some = local.gather(odd)
    skipped = _instants(some - DAY, str(zone), "latest") + DAY
    return micros.scatter(odd, _instants(some, str(zone), "earliest").fill_null(skipped))


def _instants(local: pl.Series, zone: str, ambiguous: Literal["null", "earliest", "latest"]) -> pl.Series:
    try:
        zoned = local.cast(pl.Datetime("us")).dt.replace_time_zone(zone, ambiguous=ambiguous, non_existent="null")
    except pl.exceptions.PolarsError:
        raise Error(f"the time zone {zone} is too new to apply. Name an older one with the same rules.") from None
    return zoned.dt.epoch("us")
