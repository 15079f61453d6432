"""Recognising a log whose events are stored already, as they were read in another zone or date order."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import polars as pl

from tcindex.errors import Error
from tcindex.ingestion.building.frames import stacked
from tcindex.ingestion.reconcile.updates import Tally, Update, ZoneChange, ZoneMatch
from tcindex.model.arrays import Array
from tcindex.model.events import ACTIVITY, CASE, KEY, SOURCE, TIME
from tcindex.model.texts import counted
from tcindex.model.timing.times import DAY, parse_zone
from tcindex.model.timing.zones import Offsets

_HOUR = DAY // 24


def shifted_events(stored: pl.DataFrame, arrived: Sequence[pl.DataFrame], update: Update, tally: Tally) -> pl.DataFrame:
    """Return the case, activity and time of the stored events that arrive again, read in another zone.

    One bucket cannot tell a log from a coincidence, so it only counts them for `refuse_other_zone`.
    """
    found = []
    for change in update.zone_changes if stored.height else ():
        rows = stacked(events.filter(pl.col(SOURCE).is_in(change.sources)).select(KEY) for events in arrived)
        if rows.height:
            shifted, match = _compared(stored, rows.unique(), change, update.since)
            found.append(shifted)
            tally.zone_matches.append(match)
    return stacked(found).select(KEY)


def refuse_other_zone(found: Sequence[ZoneMatch]) -> None:
    """Refuse the call if, read in a former zone, most of its rows among the stored events would be those events."""
    likely: dict[ZoneChange, int] = {}
    for change in dict.fromkeys(match.change for match in found):
        own = [match for match in found if match.change == change]
        matches, misses = sum(match.matches for match in own), sum(match.misses for match in own)
        if matches > max(misses, 0 if change.direct else 1) and any(match.staying for match in own):
            likely[change] = matches
    if likely:
        change = max(likely, key=likely.__getitem__)
        now, before, flags = _in_words(change)
        raise Error(
            f"this log was read {now}, but the index has {counted(likely[change], 'event')} of it as read {before}. "
            f"If {now.removeprefix('in ')} is right, pass --replace with all the files of these cases. "
            f"Else pass {flags}, or --keep-duplicates if these are other events."
        )


def _in_words(change: ZoneChange) -> tuple[str, str, str]:
    """Return how the log was read, how the stored events were, and the flags that read it like them."""
    differences = []
    if change.day_first is not None:
        first, other = ("day", "month") if change.day_first else ("month", "day")
        differences.append((f"{first} first", f"{other} first", f"--{other}-first"))
    if change.zone != change.former:
        differences.append((f"in {change.zone}", f"in {change.former}", f"--timezone {change.former}"))
    now, before, flags = map(" ".join, zip(*differences, strict=True))
    return now, before, flags


def _compared(
    stored: pl.DataFrame, rows: pl.DataFrame, change: ZoneChange, since: int | None
) -> tuple[pl.DataFrame, ZoneMatch]:
    """Return the stored events that these rows were in the former zone, and how well that explains the rows."""
    stored = stored.select(KEY).filter(pl.col(ACTIVITY).is_in(rows[ACTIVITY].unique().implode())).unique()
    as_before = _in_former_zone(rows, change)
    for name, events in (("now", rows), ("before", as_before)):
        stored = stored.join(events.with_columns(pl.lit(True).alias(name)), KEY, "left").fill_null(False)

    # Events at regular times match in both zones, so each case goes by the zone in which more do.
    now, before = (pl.col(name).sum().over(CASE) for name in ("now", "before"))
    stored = stored.filter((before > now) | (now == 0))
    shifted = matches = stored.filter("before")
    if not change.direct:
        # The next of a regular series is some hours after an earlier one by chance. All of a series are not.
        matches = stored.filter(pl.col("before").all().over(CASE, ACTIVITY))

    spans = stored.group_by(CASE).agg(first=pl.min(TIME), last=pl.max(TIME))
    among = as_before.join(spans, CASE).filter(pl.col(TIME).is_between(pl.col("first"), pl.col("last")))
    staying = matches if since is None else matches.filter(pl.col(TIME) < since)
    return shifted.select(KEY), ZoneMatch(change, matches.height, among.height - matches.height, staying.height)


def _in_former_zone(rows: pl.DataFrame, change: ZoneChange) -> pl.DataFrame:
    """Return the rows with the times that the same clock readings have in the former zone."""
    times = rows[TIME].to_numpy()
    zone, found = Offsets(parse_zone(change.zone), times.min(), times.max()), []
    # Where daylight saving skips an hour, 02:30 and 03:30 are read as one instant, so it may have been either.
    for clock in (zone.local(times), zone.local(times - _HOUR) + _HOUR):
        then = clock if change.day_first is None else _with_day_and_month_swapped(clock)
        former = Offsets(parse_zone(change.former), then.min(), then.max())
        moved = rows.with_columns(pl.Series(TIME, former.instant(then)))
        found.append(moved.filter(zone.instant(clock) == times))
    return pl.concat(found).unique()


def _with_day_and_month_swapped(clock: Array) -> Array:
    """Return the clock readings as they are in the other date order. A date that has only one reading keeps it."""
    dates = (clock // DAY).astype("datetime64[D]")
    months, years = dates.astype("datetime64[M]"), dates.astype("datetime64[Y]")
    day, month = (dates - months).astype(np.int64), (months - years).astype(np.int64)
    swapped = (years.astype("datetime64[M]") + day).astype("datetime64[D]") + month
    return np.where(day < 12, swapped.astype(np.int64) * DAY + clock % DAY, clock)
