"""What the projections hold, worked out from the traces for the pairs that D leaves out."""

from __future__ import annotations

import numpy as np

from tcindex.engine.scan.traces import SegmentTraces
from tcindex.model.arrays import Array, changes
from tcindex.model.timing.times import ENDLESS
from tcindex.rules.language.conditions import Selector


def waits_by_case(
    traces: SegmentTraces, trigger: str, partner: str, forward: bool, pick: np.ufunc
) -> tuple[Array, Array]:
    """Return the wait in ticks that `pick` takes from each case's triggers, and the cases. None at all is ENDLESS."""
    own, other = traces.select(Selector((trigger,))), traces.select(Selector((partner,)))
    waits, tick = np.full(len(own.at), ENDLESS), traces.context.tick_ms * 1000
    if len(other.at):
        nearest = other.at.searchsorted(own.at, "right") if forward else other.at.searchsorted(own.at) - 1
        found = (nearest >= 0) & (nearest < len(other.at)) & (other.trace.take(nearest, mode="clip") == own.trace)
        theirs, ours = (traces.times.take(at) // tick for at in (other.at[nearest[found]], own.at[found]))
        waits[found] = abs(theirs - ours)
    heads = np.flatnonzero(changes(own.trace))
    return pick.reduceat(waits, heads), own.trace[heads]
