"""The timed rules without an index: Polars and DuckDB, each on data that is loaded and arranged beforehand."""

import duckdb
import polars as pl

from bench.logs import PlainRule, limit_of

_SIGNS = {"MAX": ">=", "MIN": "<=", "EXA": "="}


def numbered(events: pl.DataFrame) -> tuple[pl.DataFrame, pl.Series]:
    """Integer cases, positions and milliseconds, with the time since the case's start; and the labels."""
    time = pl.col("timestamp").dt.epoch("ms")
    table = events.select("activity", c=pl.col("case").rle_id(), pos=pl.int_range(pl.len(), dtype=pl.Int32), t=time)
    return table.with_columns(since=pl.col("t") - pl.col("t").first().over("c")), events["case"].unique(
        maintain_order=True
    )


class PolarsScan:
    """One sorted frame per activity; as-of joins on position; all rules in one `collect_all`."""

    def __init__(self, events: pl.DataFrame) -> None:
        table, self.labels = numbered(events)
        parts = table.partition_by("activity", as_dict=True, include_key=False)
        self.frames = {name: part.rechunk().set_sorted("pos").set_sorted("c").lazy() for (name,), part in parts.items()}

    def check(self, rules: list[PlainRule]) -> list[pl.Series]:
        return [frame.to_series() for frame in pl.collect_all([self._plan(rule).unique() for rule in rules])]

    def _plan(self, rule: PlainRule) -> pl.LazyFrame:
        pattern, limit = rule["pattern"], limit_of(rule)
        a, b = self.frames[rule["source"]], self.frames[rule["target"]]
        c, gap = pl.col("c"), (pl.col("t_right") - pl.col("t")).abs()
        same_case = (c == pl.col("c_right")).fill_null(False)

        def nearest(left: pl.LazyFrame, right: pl.LazyFrame, forward: bool) -> pl.LazyFrame:
            # Positions run through the whole log, so no `by` is needed, which is quicker.
            strategy = "forward" if forward else "backward"
            return left.join_asof(right, on="pos", strategy=strategy, allow_exact_matches=False, check_sortedness=False)

        if pattern in ("response", "precedence"):
            joined = nearest(a, b, True) if pattern == "response" else nearest(b, a, False)
            return joined.filter(~same_case | (gap > limit)).select("c")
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
        if pattern.endswith("P") and rule["source"] != rule["target"]:
            return pl.concat([flagged.select("c"), nearest(b, a, False).filter(~same_case).select("c")])
        return flagged.select("c")


class DuckScan:
    """SQL on one in-memory table per activity."""

    def __init__(self, events: pl.DataFrame) -> None:
        table, self.labels = numbered(events)
        self.connection = duckdb.connect()
        self.tables = {}
        for (name,), part in table.partition_by("activity", as_dict=True, include_key=False).items():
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
