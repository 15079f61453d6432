"""Taking stored events out for arriving ones, unless that looks like a mistake."""

from __future__ import annotations

import polars as pl

from tcindex.errors import Error, shown
from tcindex.ingestion.building.frames import stacked
from tcindex.ingestion.reconcile.case_tables import CaseTable
from tcindex.ingestion.reconcile.other_zones import refuse_other_zone
from tcindex.ingestion.reconcile.updates import Tally
from tcindex.model.events import ACTIVITY, CASE, KEY, TIME
from tcindex.model.texts import counted
from tcindex.model.timing.times import from_micros, iso


def replaced(stored: pl.DataFrame, gone: pl.Expr, new: pl.DataFrame) -> pl.DataFrame:
    """Return the stored events with the new ones in place of those that are `gone`.

    Among events of equal times, the new ones take the very places of those that go, so that a rerun moves nothing.
    """
    stored = stored.with_row_index("place")
    kept = stored.filter(~gone)
    places = stored.filter(gone).join(kept, [CASE, TIME], "semi", maintain_order="left")
    if places.is_empty() or new.is_empty():
        return stacked([kept.drop("place"), new])
    nth = pl.int_range(pl.len()).over(CASE, TIME).alias("nth")
    places = places.select(CASE, TIME, "place", nth)
    new = new.with_columns(nth).join(places, [CASE, TIME, "nth"], "left", maintain_order="left").drop("nth")
    return stacked([kept, new]).sort("place", nulls_last=True, maintain_order=True).drop("place")


def refuse_second_visit(gone: pl.DataFrame, table: CaseTable, tally: Tally) -> None:
    """Refuse a table that would take the event of its first step from a case."""
    step = pl.col(ACTIVITY).replace_strict(
        {name: table.steps.index(name) for name in table.steps}, return_dtype=pl.Int64
    )
    first = gone.select(*KEY, step=step).filter(pl.col("step") == pl.col("step").min().over(CASE))
    if (lost := first.join(table.events, KEY, "anti")).height:
        # Another zone moves the first step too, and --append would be the wrong advice for that.
        refuse_other_zone(tally.zone_matches)
        raise Error(
            f"{_described(lost)} is not in this table, so the row may be a second visit. Pass --append to add "
            "the table's steps to the stored ones, or --replace if the table corrects them."
        )


def refuse_earlier_correction(stored: pl.DataFrame, table: CaseTable, since: int, tally: Tally) -> None:
    """Refuse a table that has another time for a step which is too early to be replaced."""
    old, new = (events.select(KEY).filter(pl.col(TIME) < since) for events in (stored, table.events))
    if (lost := old.join(new, KEY, "anti").join(new.join(old, KEY, "anti"), [CASE, ACTIVITY], "semi")).height:
        refuse_other_zone(tally.zone_matches)
        raise Error(
            f"this table has another time for {_described(lost)}, which --replace-since would keep beside it. "
            "Pass an earlier time, or --append if both are right."
        )


def refuse_partial_export(lost: pl.DataFrame, earliest: int) -> None:
    """Refuse to drop these events, if there are any. They are from before the `earliest` row of the call."""
    if lost.height:
        since = iso(from_micros(earliest))
        raise Error(
            f"--replace would drop {_described(lost)}, from before anything in this export, which is probably "
            f"partial. Pass --replace-since {since} to keep what came before, or an earlier time to drop it."
        )


def _described(lost: pl.DataFrame) -> str:
    case, activity, time = lost.select(KEY).sort(CASE, TIME).row(0)
    others = f" (and {counted(lost.height - 1, 'more event')})" * (lost.height > 1)
    return f"the stored {shown(activity)} of case {shown(case)} at {iso(from_micros(time))}{others}"
