"""From times on a local clock to instants, by the rules of zoneinfo, which `Writer` and calendars use too."""

from __future__ import annotations

from datetime import timedelta

import polars as pl

from tcindex.ingestion.journal import Journal
from tcindex.ingestion.remarks import Note
from tcindex.model.timing.times import EARLIEST, LATEST, parse_zone
from tcindex.model.timing.zones import Offsets


def localised(local: pl.Series, zone_name: str | None, journal: Journal) -> pl.Series:
    """Return local times as instants. Where daylight saving repeats or skips an hour, the earlier offset applies."""
    if not local.count():
        return local
    journal.add(Note.ZONE, zone=zone_name or "UTC", is_default=not zone_name)
    zone = parse_zone(zone_name or "UTC")
    if (offset := zone.utcoffset(None)) is not None:
        return local - offset // timedelta(microseconds=1)
    clock = local.fill_null(strategy="min").clip(EARLIEST, LATEST).to_numpy()
    offsets = Offsets(zone, int(clock.min()), int(clock.max()))
    instants = offsets.instant(clock)
    if (instants != offsets.instant(clock, later=True)).any():
        journal.add(Note.REPEATED_HOUR)
    return local - pl.Series(clock - instants)
