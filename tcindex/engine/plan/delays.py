"""What real time, which is all that D knows, says of a bound on another clock that is not paused."""

from __future__ import annotations

from tcindex.engine.context import Context
from tcindex.engine.scales import Dates, Ticks
from tcindex.model.timing.periods import MOST_DAYS
from tcindex.model.timing.times import DAY_MS, ENDLESS
from tcindex.rules.compiler.plan import Clause
from tcindex.rules.language import keys
from tcindex.rules.language.lengths import Length


def real_ticks(length: Length | None, clause: Clause, context: Context, lower: bool = False) -> tuple[int, int]:
    """Return the delays for which real time cannot tell. On the plain clock there are none, and the two are equal.

    A delay surely keeps an upper bound up to the first, and is surely past it beyond the second. It is surely short of
    a `lower` one under the first, and surely keeps it from the second on.
    """
    if length is None:
        return ENDLESS, ENDLESS
    if clause.clock is None:
        return (ticks := length.millis // context.tick_ms + length.nudge), ticks
    least = most = length.millis + length.nudge
    if not isinstance(scale := context.scale(clause), Ticks):
        scale.cover(context.span)
        if isinstance(scale, Dates):
            least, most = scale.real_millis(length.millis // DAY_MS + length.nudge, length.months or 0)
            shift = length.nudge * DAY_MS * bool(length.months)
            least, most = least + shift, most + shift + MOST_DAYS.get(clause.period or "", 0) * DAY_MS
            if roll := clause[keys.ROLL]:
                (rolling := context.dates(roll)).cover(context.span)
                most += rolling.real_millis(0, 0)[1]
            # Whatever is within a day of so many dates may count as that many.
            least, most = least - DAY_MS * lower, most + DAY_MS * (not lower)
        else:
            least, most = scale.real_millis(least)
    # Each end of a delay is cut to whole ticks.
    margin = context.tick_ms > 1
    return max(least // context.tick_ms - margin, -1), most // context.tick_ms + 2 * margin
