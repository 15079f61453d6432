"""One rule for each way to state a duty, on the large rtfmp log, beside a Polars query written for that rule.

TCINDEX_BENCH_ROWS picks rows by duties.NAME.
"""

import tracemalloc
from collections.abc import Callable
from copy import copy
from functools import partial
from pathlib import Path
from typing import NamedTuple

import polars as pl

import tcindex
from bench.large import Large, require_same, wanted
from bench.logs import COMMAND, DAY, Log, PlainRule, fresh, limit_of, named, rule_file
from bench.measure import Report, checker, factor, medians, process, require_equal, seconds
from bench.scans import PolarsScan

_CREATE, _SEND, _NOTIFY, _PENALTY = "Create Fine", "Send Fine", "Insert Fine Notification", "Add penalty"
_PAY, _COLLECT = "Payment", "Send for Credit Collection"
_APPEAL, _VERDICT = "Insert Date Appeal to Prefecture", "Receive Result Appeal from Prefecture"
_ZONE = "Europe/Rome"
_HOUR = 3_600_000
_TOP_LEVEL = {"timezone": _ZONE, "calendars": {"weekdays": {"days": "mon-fri", "timezone": _ZONE}}}
_DEADLINE = {"pattern": "precedence", "source": _CREATE, "target": _SEND, "within": "180d"}
_MONTHLY_PAYMENTS = 200
_INSTALMENTS = 2
_HOURS_IN_THE_POST = 720
_YEARS = 10, 40
_LONG_CASES = 40

c, pos, t, t_right = map(pl.col, ("c", "pos", "t", "t_right"))
_SAME_CASE = (c == pl.col("c_right")).fill_null(False)


def _nearest(left: pl.LazyFrame, right: pl.LazyFrame, strategy: str) -> pl.LazyFrame:
    return left.join_asof(right, on="pos", strategy=strategy, check_sortedness=False)


def _cases(breaches: pl.LazyFrame) -> pl.Series:
    """The breaches are in order, so no hashing is needed."""
    return breaches.select(c.filter(c.ne_missing(c.shift()))).collect(engine="in-memory").to_series()


def _over(rows: pl.LazyFrame, key: pl.Expr, amount: pl.Expr, limit: int) -> pl.Series:
    """The cases with a run of equal keys whose whole amounts add up to more than the limit."""
    total = pl.col("total")
    ends = rows.select(c, key=key, total=amount.cum_sum()).filter(pl.col("key").ne_missing(pl.col("key").shift(-1)))
    return _cases(ends.filter(total - total.shift(fill_value=0) > limit))


class DutyScan(PolarsScan):
    """Each query knows its rule, and which activity carries an attribute. The zone's dates are tabled beforehand."""

    def __init__(self, events: pl.DataFrame) -> None:
        super().__init__(events)
        for name, attribute in (_CREATE, "vehicleClass"), (_PAY, "paymentAmount"), (_NOTIFY, "due"):
            frame = self.frames[name].collect()
            self.frames[name] = frame.with_columns(events[attribute].gather(frame["pos"]).rechunk()).lazy()
        whole = events.select(c=pl.col("case").rle_id(), t=pl.col("timestamp").dt.epoch("ms"))
        self.next = whole.shift(-1).rechunk()
        self.origin = whole["t"].min() // _HOUR * _HOUR
        hours = pl.int_range(self.origin, whole["t"].max() + 1, _HOUR, eager=True).cast(pl.Datetime("ms", "UTC"))
        self.dates = hours.dt.convert_time_zone(_ZONE).dt.date()
        self.months = self.dates.dt.month_start().cast(pl.Int64)

    def table(self, rule: PlainRule) -> pl.Series:
        limits = dict(rule["within"])
        attribute = pl.col(limits.pop("by"))
        limits = {value: limit_of({"within": length}) for value, length in limits.items()}
        otherwise = limits.pop("else")
        limit = attribute.replace_strict(limits, default=otherwise)
        return _cases(self._pairs(rule).filter(~_SAME_CASE | (t - t_right > limit)))

    def roll(self, rule: PlainRule) -> pl.Series:
        last = self.dates + pl.Series([limit_of(rule)], dtype=pl.Duration("ms"))
        return self._after(rule, last.dt.add_business_days(0, roll="forward"))

    def starts(self, rule: PlainRule) -> pl.Series:
        return self._after(rule, self.dates.dt.month_end().dt.offset_by(rule["within"]))

    def due(self, rule: PlainRule) -> pl.Series:
        pairs = _nearest(self.frames[rule["source"]], self.frames[rule["target"]], "forward")
        return _cases(pairs.filter(~_SAME_CASE | (self._at(self.dates, t_right) > pl.col("due"))))

    def neighbour(self, rule: PlainRule) -> pl.Series:
        unless = rule["source_where"]["not_followed_by"]
        left = self.frames[rule["source"]]
        for activity, limit in (rule["target"], limit_of(rule)), (unless["activity"], limit_of(unless)):
            pairs = _nearest(left, self.frames[activity], "forward")
            left = pairs.filter(~_SAME_CASE | (t_right - t > limit)).select(c, pos, t)
        return _cases(left)

    def in_each(self, rule: PlainRule) -> pl.Series:
        cents = (pl.col("paymentAmount") * 100 + 0.5).cast(pl.Int64)
        piece = c.cast(pl.Int64) * 100_000 + self._at(self.months, t)
        return _over(self.frames[_PAY], piece, cents, _MONTHLY_PAYMENTS * 100)

    def reset_by(self, rule: PlainRule) -> pl.Series:
        """Only a payment with enough others before it in its case looks for the last reset."""
        runs = self.frames[_PAY].select(c, pos, first=pos.shift(_INSTALMENTS)).filter(c == c.shift(_INSTALMENTS))
        resets = self.frames[rule["reset_by"]].select(pos, reset=pos)
        return _cases(_nearest(runs, resets, "backward").filter(pl.col("reset").fill_null(-1) < pl.col("first")))

    def hours_in(self, rule: PlainRule) -> pl.Series:
        case, time = (pl.lit(column).gather(pos) for column in self.next)
        spent = pl.when(case == c).then(time - t).otherwise(0)
        return _over(self.frames[_SEND], c, spent, _HOURS_IN_THE_POST * _HOUR)

    def triggers(self, rule: PlainRule) -> pl.Series:
        """A case for each breach."""
        late = self._pairs(rule).filter(~_SAME_CASE | (t - t_right > limit_of(rule)))
        return late.select(c).collect(engine="in-memory").to_series()

    def paused_by(self, rule: PlainRule) -> pl.Series:
        """A pause only shortens a delay, so pauses are counted just for the late cases that have one."""
        late = self._after(rule, self.dates.dt.offset_by(rule["within"]))
        has_pause = self._mask(self.frames[rule["paused_by"]].select(c).collect().to_series()).gather(late)
        in_doubt = pl.lit(self._mask(late.filter(has_pause))).gather(c)
        few = copy(self)
        few.frames = {
            name: self.frames[name].filter(in_doubt).with_columns(t=self._at(self.dates, t).cast(pl.Int64) * DAY)
            for name in (rule["source"], rule["target"], rule["paused_by"], rule["resumed_by"])
        }
        return pl.concat([late.filter(~has_pause), *few.paused([rule], rule["paused_by"], rule["resumed_by"])])

    def _mask(self, cases: pl.Series) -> pl.Series:
        return pl.repeat(False, len(self.labels), eager=True).scatter(cases, True)

    def _at(self, by_hour: pl.Series, time: pl.Expr) -> pl.Expr:
        return pl.lit(by_hour).gather(((time - self.origin) // _HOUR).cast(pl.UInt32))

    def _pairs(self, rule: PlainRule) -> pl.LazyFrame:
        return _nearest(self.frames[rule["target"]], self.frames[rule["source"]], "backward")

    def _after(self, rule: PlainRule, last_dates: pl.Series) -> pl.Series:
        late = self._at(self.dates, t) > self._at(last_dates, t_right)
        return _cases(self._pairs(rule).filter(~_SAME_CASE | late))


class Duty(NamedTuple):
    key: str
    what: str
    scan: Callable[[DutyScan, PlainRule], pl.Series]
    rule: PlainRule


_DUTIES = [
    Duty(
        "A limit table",
        "Within 180, 270 or 360 days, by vehicle class",
        DutyScan.table,
        _DEADLINE | {"within": {"by": "vehicleClass", "A": "180d", "C": "270d", "else": "360d"}},
    ),
    Duty(
        "`roll`",
        "Within 180 days, or on the Monday after",
        DutyScan.roll,
        _DEADLINE | {"clock": "dates", "roll": "weekdays"},
    ),
    Duty("`starts`", "Within 180 days of the month's end", DutyScan.starts, _DEADLINE | {"starts": "end of month"}),
    Duty(
        "`due`",
        "A notice is paid by its due date",
        DutyScan.due,
        {"pattern": "response", "source": _NOTIFY, "target": _PAY, "due": "due"},
    ),
    Duty(
        "A neighbour",
        "Collection within three years, unless paid within one",
        DutyScan.neighbour,
        {"pattern": "response", "source": _NOTIFY, "target": _COLLECT, "within": "1095d"}
        | {"source_where": {"not_followed_by": {"activity": _PAY, "within": "365d"}}},
    ),
    Duty(
        "`in_each`",
        f"At most {_MONTHLY_PAYMENTS} euros are paid in a month",
        DutyScan.in_each,
        {"pattern": "holds", "that": f"sum(paymentAmount) <= {_MONTHLY_PAYMENTS}", "in_each": "month"},
    ),
    Duty(
        "`reset_by`",
        f"At most {_INSTALMENTS} instalments, counted anew after a penalty",
        DutyScan.reset_by,
        {"pattern": "holds", "that": f'count("{_PAY}") <= {_INSTALMENTS}', "reset_by": _PENALTY},
    ),
    Duty(
        "`hours_in`",
        f"At most {_HOURS_IN_THE_POST} hours in the post",
        DutyScan.hours_in,
        {"pattern": "holds", "that": f'hours_in("{_SEND}") <= {_HOURS_IN_THE_POST}'},
    ),
    Duty(
        "`count: triggers`",
        "Each payment comes within two years",
        DutyScan.triggers,
        {"pattern": "precedence", "source": _CREATE, "target": _PAY, "within": "730d", "count": "triggers"},
    ),
    Duty(
        "`paused_by` with dates",
        "Collection within three years, less those of an appeal",
        DutyScan.paused_by,
        {"pattern": "precedence", "source": _NOTIFY, "target": _COLLECT, "within": "1095d", "clock": "dates"}
        | {"paused_by": _APPEAL, "resumed_by": _VERDICT},
    ),
]


def duties(logs: list[Log], folder: Path, report: Report) -> None:
    if (log := named(logs, "rtfmp")).name == "rtfmp":
        _at_real_size(Large(log), report)
    else:
        print("Most of duties needs the rtfmp log: set TCINDEX_DATA.", flush=True)
    if wanted("duties.decades"):
        _over_decades(folder, report)


def _at_real_size(large: Large, report: Report) -> None:
    chosen = [duty for duty in _DUTIES if wanted(f"duties.{duty.scan.__name__}")]
    if not chosen:
        return
    due = pl.col("timestamp").dt.convert_time_zone(_ZONE).dt.date().dt.offset_by("60d")
    events = pl.read_parquet(large.parquet, columns=["case", "activity", "timestamp", "vehicleClass", "paymentAmount"])
    events = events.with_columns(due=pl.when(activity=_NOTIFY).then(due))
    indexes = {duty.key: _with_due_dates(large, events) if "due" in duty.rule else large.index for duty in chosen}
    scan = DutyScan(events)
    del events
    for duty in chosen:
        check, query, flagged = _compared(large, indexes[duty.key], scan, duty)
        theirs, ours = medians(query, check, runs=9)
        cells = {"With": duty.key, "Rule": duty.what, "Flagged": f"{flagged:,}"}
        cells |= {"Polars": seconds(theirs), "tcindex": seconds(ours), "Polars / tcindex": factor(theirs / ours)}
        report.row(f"Duties, on {large.title}", cells)
        report.target(f"{duty.key}, cost against Polars", ours / theirs, 2)


def _with_due_dates(large: Large, events: pl.DataFrame) -> Path:
    """The log has no due dates. They get an index of their own, which leaves the other parts' as it is."""
    if not (path := large.folder / f"{large.name}.due.tcindex").exists():
        events.select("case", "activity", "timestamp", "due").write_parquet(parquet := path.with_suffix(".parquet"))
        process(*COMMAND, "ingest", parquet, "--index", unfinished := fresh(path.with_suffix(".new")))()
        unfinished.rename(path)
        parquet.unlink()
    return path


def _compared(
    large: Large, index: Path, scan: DutyScan, duty: Duty
) -> tuple[Callable[[], object], Callable[[], object], int]:
    """The check and the query, once their answers have agreed; and how many cases they flag."""
    row = f"{large.name}.duties.{duty.scan.__name__}"
    rules = rule_file(large.folder / f"{row}.yaml", [{"name": duty.what, **duty.rule}], **_TOP_LEVEL)
    check, query = checker(index, rules, checksums=True), partial(duty.scan, scan, duty.rule)
    (result,), cases = check(), query()
    if "count" in duty.rule:
        triggers = scan.frames[duty.rule["target"]].select(pl.len()).collect().item()
        require_equal((result.triggers, result.breaches), (triggers, len(cases)), row)
        cases = cases.unique()
    return check, query, require_same([result], [cases], scan.labels, row)


def _over_decades(folder: Path, report: Report) -> None:
    rule = {"name": "A daily check", "pattern": "holds", "that": "count(Check) >= 1", "in_each": "day"}
    checks, peaks = [], []
    for years in _YEARS:
        events = _daily_checks(years)
        tcindex.ingest(events, index := fresh(folder / f"{years}-years"))
        checks.append(check := checker(index, rule_file(folder / "daily.yaml", [rule]), checksums=True))
        skipping = events.filter(pl.col("timestamp").dt.epoch("d").diff().over("case") > 1)["case"]
        require_equal(sorted(check()[0].cases), sorted(skipping.unique()), f"{years} years of daily checks")
        tracemalloc.start()
        check()
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    times = medians(*checks, runs=7)
    cells = {"Rule": "A check every day"}
    for years, took, peak in zip(_YEARS, times, peaks, strict=True):
        cells[f"{years} years"] = f"{seconds(took)}, {peak / 2**20:.3g} MiB"
    growth = {"time": times[1] / times[0], "memory": peaks[1] / peaks[0]}
    cells["Growth"] = ", ".join(map(factor, growth.values()))
    report.row(f"`in_each: day` on {_LONG_CASES} long cases: time and peak memory", cells)
    for what, ratio in growth.items():
        # Linear growth gives 4 and quadratic 16. The rest is room for noise and caches.
        report.target(f"`in_each: day`, {what} for four times the years", ratio, 6)


def _daily_checks(years: int) -> pl.DataFrame:
    """Every other case skips a day."""
    case, day = pl.col("case"), pl.col("day")
    grid = pl.select(case=pl.int_range(_LONG_CASES)).join(
        pl.select(day=pl.int_range(365 * years, dtype=pl.Int64)), how="cross", maintain_order="left_right"
    )
    return grid.filter((case % 2 == 0) | (day != case * years)).select(
        case.cast(pl.String),
        activity=pl.lit("Check"),
        timestamp=(day * DAY + 12 * _HOUR).cast(pl.Datetime("ms", "UTC")),
    )
