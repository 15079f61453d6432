"""The circumstances of a check: its moment, its zone and its slice."""

from __future__ import annotations

import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from datetime import UTC, date, datetime, tzinfo
from typing import Any

from tcindex.errors import Error
from tcindex.model.texts import as_text
from tcindex.model.timing.durations import Duration, format_duration, parse_duration
from tcindex.model.timing.times import from_micros, local_text, parse_instant, parse_zone, to_micros
from tcindex.model.timing.written import Reader
from tcindex.rules.compiler.plan import Plan
from tcindex.rules.language.conditions import Condition, parse_condition

Time = date | str
"""A datetime, a date or ISO text. Without an offset it is in the rules' zone."""


def real_time() -> int:
    return time.time_ns() // 1000


@dataclass(frozen=True)
class Parameters:
    """Holds the options of one check. Times are in microseconds. Without `now`, every case counts as finished."""

    now: int | None = None
    closed_by: tuple[str, ...] = ()
    zone: tzinfo = UTC
    since: int | None = None
    before: int | None = None
    where: tuple[Condition, ...] = ()
    """A case in the slice has an event that passes each."""
    time_reader: Reader | None = None
    """For the times in attributes that are not ISO. The engine knows nothing of ingesting, so it is lent."""
    now_as_given: str | None = None
    real_time: int = field(default_factory=real_time)
    """When the check began. An event that is dated later cannot have happened yet."""

    @property
    def sliced(self) -> bool:
        return self.since is not None or self.before is not None or bool(self.where)


def read_parameters(
    plan: Plan,
    timezone: str | None = None,
    now: Time | None = None,
    since: Time | None = None,
    before: Time | None = None,
    where: Mapping[str, Any] | None = None,
    *,
    max_age: Duration | None = None,
    latest: Callable[[int], datetime | None] = lambda _: None,
    time_reader: Reader | None = None,
) -> Parameters:
    """Read a check's options. `latest` gives the time of the index's latest event up to an instant, if it has one."""
    zone = parse_zone(plan.timezone or timezone or "UTC")
    if timezone and parse_zone(timezone) != zone:
        raise Error(f"the rules have the timezone {plan.timezone}, so {timezone} cannot apply. Leave one out.")
    at_last, real = str(now).strip().lower() == "last", real_time()
    moment, start, end = (
        None if at is None else real if str(at).strip().lower() == "now" else parse_instant(at, zone)
        for at in ("now" if at_last else now, since, before)
    )
    if start is not None and end is not None and start >= end:
        raise Error("--since is not earlier than --before, so no case can be in the slice. Swap them.")
    tests = [{name: test} for name, test in where.items()] if isinstance(where, Mapping) else filter(None, [where])
    last = latest(real) if at_last or max_age is not None else None
    if max_age is not None:
        _require_fresh(last, max_age, real if moment is None else moment, zone)
    moment = to_micros(last) if at_last and last else moment
    conditions, given = tuple(map(parse_condition, tests)), None if now is None else as_text(now)
    return Parameters(moment, plan.closed_by, zone, start, end, conditions, time_reader, given, real)


def _require_fresh(last: datetime | None, max_age: Duration, moment: int, zone: tzinfo) -> None:
    """Refuse a log whose latest event is too old. One that has stopped arriving would pass every check."""
    try:
        most = parse_duration(max_age)
    except Error as error:
        raise Error(f"--max-age: {error}") from None
    if last is None:
        raise Error("the index has no events up to now, so it cannot meet --max-age. Ingest the log first.")
    if (age := (moment - to_micros(last)) // 1000) > most:
        raise Error(
            f"the latest event is of {local_text(last, zone)} ({zone}), which at "
            f"{local_text(from_micros(moment), zone)} is {format_duration(age, 2)} old, and --max-age is "
            f"{format_duration(most)}. Ingest the newer events, or raise --max-age."
        )
