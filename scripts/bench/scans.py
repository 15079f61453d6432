"""The timed rules without an index: Polars and DuckDB, each on data that is loaded and arranged beforehand."""

from collections.abc import Callable
from datetime import UTC, datetime, timedelta
from functools import partial
from typing import Any

import duckdb
import polars as pl

from bench.logs import PlainRule, limit_of

Frames = dict[str, pl.LazyFrame]
# At these sizes it is up to twice as fast as the engine that Polars picks by itself.
_collect_all = partial(pl.collect_all, engine="in-memory")
_WEEK = timedelta(weeks=1)
_MILLISECOND = timedelta(milliseconds=1)
_SIGNS = {"MAX": ">=", "MIN": "<=", "EXA": "="}


def numbered(events: pl.DataFrame) -> tuple[pl.DataFrame, pl.Series]:
    """Integer cases, positions and milliseconds, with the time since the case's start; and the labels."""
    time = pl.col("timestamp").dt.epoch("ms")
    table = events.select("activity", c=pl.col("case").rle_id(), pos=pl.int_range(pl.len(), dtype=pl.Int32), t=time)
    return table.with_columns(since=pl.col("t") - pl.col("t").first().over("c")), events["case"].unique(
        maintain_order=True
    )


def passes(where: dict[str, Any]) -> pl.Expr:
    """A condition on one attribute: a list of values, or `ge`."""
    [(name, test)] = where.items()
    return pl.col(name).is_in(test) if isinstance(test, list) else pl.col(name) >= test["ge"]


def labelled(scan: "PolarsScan | DuckScan", rules: list[PlainRule]) -> list[list[str]]:
    """A scan's answers, as tcindex gives them."""
    return [scan.labels.gather(cases).sort().to_list() for cases in scan.check(rules)]


def _epoch(time: datetime) -> int:
    return round(time.timestamp() * 1000)


def _by_activity(table: pl.DataFrame) -> dict[str, pl.DataFrame]:
    return {name: part for (name,), part in table.partition_by("activity", as_dict=True, include_key=False).items()}


def _sorted(part: pl.DataFrame) -> pl.LazyFrame:
    return part.rechunk().set_sorted("pos").set_sorted("c").lazy()


def _collected(plans: Frames) -> Frames:
    return dict(zip(plans, map(_sorted, _collect_all(plans.values())), strict=True))


class PolarsScan:
    """One sorted frame per activity; as-of joins on position; all rules in one `collect_all`."""

    def __init__(self, events: pl.DataFrame) -> None:
        table, self.labels = numbered(events)
        self.frames = {name: _sorted(part) for name, part in _by_activity(table).items()}

    def check(self, rules: list[PlainRule]) -> list[pl.Series]:
        return self._flagged(rules, self.frames, self.frames)

    def _flagged(self, rules: list[PlainRule], sources: Frames, targets: Frames) -> list[pl.Series]:
        plans = [self._breaches(rule, sources[rule["source"]], targets[rule["target"]]) for rule in rules]
        return [frame.to_series() for frame in _collect_all([plan.select("c").unique() for plan in plans])]

    def _breaches(self, rule: PlainRule, a: pl.LazyFrame, b: pl.LazyFrame) -> pl.LazyFrame:
        pattern, limit = rule["pattern"], limit_of(rule)
        c, gap = pl.col("c"), (pl.col("t_right") - pl.col("t")).abs()
        same_case = (c == pl.col("c_right")).fill_null(False)

        def nearest(left: pl.LazyFrame, right: pl.LazyFrame, forward: bool, itself: bool = False) -> pl.LazyFrame:
            # Positions run through the whole log, so no `by` is needed, which is quicker.
            strategy = "forward" if forward else "backward"
            return left.join_asof(
                right, on="pos", strategy=strategy, allow_exact_matches=itself, check_sortedness=False
            )

        if pattern in ("response", "precedence"):
            joined = nearest(a, b, True) if pattern == "response" else nearest(b, a, False)
            return joined.filter(~same_case | (gap > limit))
        if pattern.endswith("S"):
            since = pl.col("since")
            fits = {"MAXS": since >= limit, "MINS": since <= limit, "EXACTS": since == limit}[pattern]
            return b.filter(fits).select("c").join(a.select("c"), on="c", how="anti")
        in_order = pl.col("pos") < pl.col("pos_right")
        if pattern.startswith("MAX"):
            widest = a.filter(c.ne_missing(c.shift())).join(b.filter(c.ne_missing(c.shift(-1))), on="c")
            flagged = widest.filter(in_order & (gap >= limit))
        elif pattern.startswith("MIN"):
            flagged = nearest(a, b, True).filter(same_case & (gap <= limit))
        else:
            flagged = a.with_columns(pl.col("t") + limit).join(b, on=["c", "t"]).filter(in_order)
        if pattern.endswith("P") and a is not b:
            return pl.concat([flagged.select("c"), nearest(b, a, False, itself=True).filter(~same_case).select("c")])
        return flagged


class ConditionScan(PolarsScan):
    """For rules with a `source_where`. Rules with the same source have the same one, which is applied once."""

    def __init__(self, events: pl.DataFrame) -> None:
        super().__init__(events)
        attributes = events.drop("case", "timestamp").with_columns(pl.col(pl.String).cast(pl.Categorical))
        self.wide = {
            name: _sorted(part)
            for name, part in _by_activity(attributes.hstack(numbered(events)[0].drop("activity"))).items()
        }

    def check(self, rules: list[PlainRule]) -> list[pl.Series]:
        conditions = {rule["source"]: rule["source_where"] for rule in rules}
        plans = {
            name: self.wide[name].filter(passes(where)).select("c", "pos", "t") for name, where in conditions.items()
        }
        return self._flagged(rules, _collected(plans), self.frames)


class WeekdayScan(PolarsScan):
    """For rules on a mon-fri calendar. Each activity's times become open time once, by a table of the weeks."""

    def __init__(self, events: pl.DataFrame, zone: str) -> None:
        super().__init__(events)
        self.zone, self.first, self.last = zone, events["timestamp"].min(), events["timestamp"].max()

    def check(self, rules: list[PlainRule]) -> list[pl.Series]:
        open_time, t = self._clock(), pl.col("t")
        from_start = {rule["target"] for rule in rules if rule["pattern"].endswith("S")}
        plans = {}
        for name in {rule[side] for rule in rules for side in ("source", "target")}:
            plans[name] = self.frames[name].select("c", "pos", t=open_time(t))
            if name in from_start:
                both = self.frames[name].select("c", "pos", t=open_time(t), start=open_time(t - pl.col("since")))
                plans[name] = both.select("c", "pos", "t", since=t - pl.col("start"))
        frames = _collected(plans)
        return self._flagged(rules, frames, frames)

    def _clock(self) -> Callable[[pl.Expr], pl.Expr]:
        # Sunday 00:00 UTC is in the weekend of every zone, so a division finds the week without a search.
        sunday = datetime.combine(self.first.date() - timedelta(self.first.isoweekday()), datetime.min.time())
        sundays = pl.datetime_range(sunday, self.last.replace(tzinfo=None), _WEEK, eager=True)
        opens, closes = ((sundays + timedelta(day)).dt.replace_time_zone(self.zone).dt.epoch("ms") for day in (1, 6))
        shift = (closes - opens).cum_sum() - closes
        origin = _epoch(sunday.replace(tzinfo=UTC))

        def open_time(t: pl.Expr) -> pl.Expr:
            week = ((t - origin) // (_WEEK // _MILLISECOND)).cast(pl.UInt32)
            return t.clip(pl.lit(opens).gather(week), pl.lit(closes).gather(week)) + pl.lit(shift).gather(week)

        return open_time


class RunningScan(PolarsScan):
    """For a check with `now`. The closed cases become one mask. It gives the flagged cases, then the pending ones."""

    def __init__(self, events: pl.DataFrame, now: datetime, closed_by: list[str]) -> None:
        super().__init__(events)
        self.now, self.closed_by = _epoch(now), closed_by

    def check(self, rules: list[PlainRule]) -> list[pl.Series]:
        closing = (
            pl.concat([self.frames[name].select("c") for name in self.closed_by])
            .collect(engine="in-memory")
            .to_series()
        )
        closed = pl.lit(pl.repeat(False, len(self.labels), eager=True).scatter(closing, True)).gather(pl.col("c"))
        plans = []
        for rule in rules:
            breaches = self._breaches(rule, self.frames[rule["source"]], self.frames[rule["target"]])
            if rule["pattern"] == "response":
                # A case's first unanswered trigger is the first to run out of time.
                first = breaches.select("c", "t").filter(pl.col("c").is_first_distinct())
                plans.append(first.select("c", final=closed | (pl.col("t") < self.now - limit_of(rule))))
            else:
                cases = breaches.select("c").unique()
                plans.append(cases.with_columns(final=closed) if rule["pattern"].endswith("S") else cases)
        found = _collect_all(plans)
        flagged = [frame["c"].filter(frame["final"]) if "final" in frame else frame["c"] for frame in found]
        pending = [frame["c"].filter(~frame["final"]) if "final" in frame else frame["c"].clear() for frame in found]
        return flagged + pending


class DuckScan:
    """SQL on one in-memory table per activity."""

    def __init__(self, events: pl.DataFrame) -> None:
        table, self.labels = numbered(events)
        self.connection = duckdb.connect()
        self.tables = {}
        for name, part in _by_activity(table).items():
            self.tables[name] = f"activity_{len(self.tables)}"
            self.connection.from_arrow(part.to_arrow()).create(self.tables[name])

    def check(self, rules: list[PlainRule]) -> list[pl.Series]:
        return [pl.Series(self.connection.execute(self._sql(rule)).fetchnumpy()["c"]) for rule in rules]

    def _sql(self, rule: PlainRule) -> str:
        pattern, limit = rule["pattern"], limit_of(rule)
        a, b = self.tables[rule["source"]], self.tables[rule["target"]]
        if pattern in ("response", "precedence"):
            x, y, order = (a, b, "<") if pattern == "response" else (b, a, ">")
            partner = f"x.c = y.c AND x.pos {order} y.pos AND abs(y.t - x.t) <= {limit}"
            return f"SELECT DISTINCT c FROM {x} x ANTI JOIN {y} y ON {partner}"
        sign = _SIGNS[pattern[:3]]
        if pattern.endswith("S"):
            return f"SELECT DISTINCT c FROM {b} y ANTI JOIN {a} x USING (c) WHERE y.since {sign} {limit}"
        pairs = f"c FROM {a} x SEMI JOIN {b} y ON x.c = y.c AND x.pos < y.pos AND y.t {sign} x.t + {limit}"
        if pattern.endswith("P") and a != b:
            return f"SELECT {pairs} UNION SELECT c FROM {b} y ANTI JOIN {a} x ON x.c = y.c AND x.pos < y.pos"
        return f"SELECT DISTINCT {pairs}"
