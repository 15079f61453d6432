"""Logs of 5 and 10 million events: rules against the scan, and what a user waits for.

TCINDEX_BENCH_CACHE names a folder that keeps the Parquet files, indexes and rule files; what is missing is made.
TCINDEX_BENCH_ROWS is a regular expression that picks rows by LOG.SET.VARIANT, or by waits.NAME.
TCINDEX_BENCH_COPIES makes smaller logs, for a trial.
"""

import os
import re
import statistics
import sys
from collections import defaultdict
from collections.abc import Callable
from functools import cached_property, partial
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import polars as pl
import yaml

import tcindex
from bench.logs import COIN, COMMAND, DAY, Log, PlainRule, fresh, limit_of, multiplied, named, rule_file
from bench.measure import Report, checker, factor, medians, process, require_equal, seconds, timed
from bench.scans import PolarsScan


class Profile(NamedTuple):
    copies: int
    zone: str
    closed_by: list[str]
    paused_by: str
    resumed_by: str


_PROFILES = {
    "bpic12": Profile(20, "Europe/Amsterdam", ["A_DECLINED", "A_CANCELLED", "A_ACTIVATED"], "O_SENT", "O_SENT_BACK"),
    "rtfmp": Profile(
        18,
        "Europe/Rome",
        ["Payment", "Send for Credit Collection"],
        "Insert Date Appeal to Prefecture",
        "Receive Result Appeal from Prefecture",
    ),
    "generated": Profile(40, "Europe/Amsterdam", [f"step {number}" for number in range(8, 20)], "step 3", "step 5"),
}
_VARIANTS = {
    "plain": "plain",
    "condition": "a condition on the trigger",
    "calendar": "a calendar",
    "partner": "a condition on the partner",
    "paused": "a paused clock",
    "dates": "dates",
    "now": "`--now`",
}
_TARGETS = {
    "deadlines": {"plain": 5, "condition": 3, "calendar": 4},
    "timed": {"plain": 20, "condition": 4, "calendar": 3},
}
_DEADLINES = 40
_FEW_CASES = 20_000
_WITHOUT_DATA_CHECKS = """
from tcindex.cli.main import main
from tcindex.reports import notes
notes.check_log = lambda *_: notes.LogChecks(None, None, None, [])
notes.find_blanks = notes.count_tied = lambda rules, _: [None] * len(rules)
main()
"""


class Variant(NamedTuple):
    rules: list[PlainRule]
    scan: Callable[[PolarsScan, list[PlainRule]], list[pl.Series]]
    top_level: dict[str, Any]


class Large:
    """Makes renamed copies of a log, with a `coin` thrown for each event."""

    def __init__(self, log: Log) -> None:
        self.log, self.profile = log, _PROFILES[log.name]
        self.copies = int(os.environ.get("TCINDEX_BENCH_COPIES") or self.profile.copies)
        self.title = f"{log.name} × {self.copies}"
        self.name = f"{log.name}{'x' * log.name[-1].isdigit()}{self.copies}"
        self.folder = Path(os.environ.get("TCINDEX_BENCH_CACHE") or log.folder)
        self.folder.mkdir(parents=True, exist_ok=True)

    @staticmethod
    def with_coin(events: pl.DataFrame) -> pl.DataFrame:
        return events.with_columns(coin=pl.Series(COIN).gather(np.random.default_rng(0).integers(0, 2, events.height)))

    @cached_property
    def parquet(self) -> Path:
        if not (path := self.folder / f"{self.name}.parquet").exists():
            events = multiplied(self.log.events, self.log.events, self.copies)
            self.with_coin(events).write_parquet(unfinished := path.with_suffix(".part"))
            unfinished.rename(path)
        return path

    @cached_property
    def index(self) -> Path:
        if not (path := self.folder / f"{self.name}.tcindex").exists():
            process(*COMMAND, "ingest", self.parquet, "--index", unfinished := fresh(path.with_suffix(".new")))()
            unfinished.rename(path)
        return path

    @cached_property
    def scan(self) -> PolarsScan:
        return PolarsScan(pl.read_parquet(self.parquet, columns=["case", "activity", "timestamp", "coin"]))

    def plain_file(self, kind: str) -> Path:
        if not (path := self.folder / f"{self.name}.{kind}.plain.yaml").exists():
            rule_file(path, self.log.rules if kind == "timed" else _deadlines(self.log))
        return path

    def variants(self, kind: str) -> dict[str, Variant]:
        """Return the variants of a rule set, and write their files anew from the plain one."""
        _, zone, closed_by, paused_by, resumed_by = self.profile
        rules = yaml.safe_load(self.plain_file(kind).read_text("utf-8"))["rules"]
        pauses = {"paused_by": paused_by, "resumed_by": resumed_by}
        derived = {
            "condition": Variant([_on_heads(rule, trigger=True) for rule in rules], PolarsScan.with_conditions, {}),
            "calendar": Variant(
                [rule | {"calendar": "weekdays"} for rule in rules],
                partial(PolarsScan.on_weekdays, zone=zone),
                {"calendars": {"weekdays": {"days": "mon-fri", "timezone": zone}}},
            ),
            "partner": Variant([_on_heads(rule, trigger=False) for rule in rules], PolarsScan.with_conditions, {}),
            "paused": Variant([rule | pauses for rule in rules], partial(PolarsScan.paused, **pauses), {}),
            "dates": Variant(list(map(_in_dates, rules)), partial(PolarsScan.by_dates, zone=zone), {"timezone": zone}),
            "now": Variant(rules, partial(PolarsScan.running, closed_by=closed_by), {"closed_by": closed_by}),
        }
        for name, variant in derived.items():
            rule_file(self.folder / f"{self.name}.{kind}.{name}.yaml", variant.rules, **variant.top_level)
        return {"plain": Variant(rules, PolarsScan.check, {})} | derived


def large_logs(logs: list[Log]) -> list[Large]:
    return [Large(log) for log in logs if log.name in _PROFILES]


def _deadlines(log: Log) -> list[PlainRule]:
    """Return deadlines that are evenly spread over those that are discovered."""
    with tcindex.open(log.index) as index:
        found = index.discover(prune=False, top=1000).to_dict()["rules"]
    rules = [
        {key: rule[key] for key in ("name", "pattern", "source", "target")} | {"within": f"{limit_of(rule)}ms"}
        for rule in found
        if rule.get("pattern") in ("response", "precedence") and "within" in rule
    ]
    return rules[:: max(len(rules) // _DEADLINES, 1)][:_DEADLINES]


def _on_heads(rule: PlainRule, trigger: bool) -> PlainRule:
    side = "target" if (rule["pattern"] == "precedence") == trigger else "source"
    return rule | {f"{side}_where": {"coin": "heads"}}


def _in_dates(rule: PlainRule) -> PlainRule:
    return rule | {"within" if "within" in rule else "delta": f"{-(-limit_of(rule) // DAY)}d", "clock": "dates"}


def wanted(row: str) -> bool:
    return bool(re.search(os.environ.get("TCINDEX_BENCH_ROWS", ""), row))


def real_size(logs: list[Log], folder: Path, report: Report) -> None:
    titles, times = [], defaultdict(dict)
    for large in large_logs(logs):
        titles.append(large.title)
        for kind in _TARGETS:
            for name, variant in large.variants(kind).items():
                if wanted(row := f"{large.name}.{kind}.{name}"):
                    times[kind, name][large.title] = _race(large, row, variant, runs=7 if kind == "deadlines" else 3)
    ratios = {row: [polars / ours for polars, ours in by_log.values()] for row, by_log in times.items()}
    for kind, name in filter(times.__contains__, product(_TARGETS, _VARIANTS)):
        cells, mean = {"Rules": kind.title(), "With": _VARIANTS[name]}, statistics.geometric_mean(ratios[kind, name])
        cells |= dict.fromkeys(titles, "–")
        for title, (polars, ours) in times[kind, name].items():
            cells[title] = f"{seconds(polars)} / {seconds(ours)} = {factor(polars / ours)}"
        report.row("Polars / tcindex at real size", cells | {"Geometric mean": factor(mean)})
        if name in _TARGETS[kind] and len(times[kind, name]) == len(titles):
            what = f"{kind.title()}, {_VARIANTS[name]}, against Polars, geometric mean"
            report.target(what, mean, _TARGETS[kind][name], at_least=True)
    for names, least in ((_TARGETS["timed"].keys(), 1.5), (_VARIANTS.keys() - _TARGETS["timed"].keys(), 1)):
        if own := [min(ratio) for (_, name), ratio in ratios.items() if name in names]:
            report.target(f"The least favourable row of {', '.join(sorted(names))}", min(own), least, at_least=True)


def _race(large: Large, row: str, variant: Variant, runs: int) -> tuple[float, float]:
    """Return the seconds of Polars and of tcindex."""
    now = large.scan.last if "closed_by" in variant.top_level else None
    check = checker(large.index, large.folder / f"{row}.yaml", checksums=True, now=now)
    scan = partial(variant.scan, large.scan, variant.rules)
    flagged = require_same(check(), scan(), large.scan.labels, row)
    polars, ours = medians(scan, check, runs=runs)
    print(f"{row}: {seconds(polars)} / {seconds(ours)} = {factor(polars / ours)}, {flagged:,} flagged", flush=True)
    return polars, ours


def require_same(results: list[tcindex.Result], scanned: list[pl.Series], labels: pl.Series, row: str) -> int:
    """Compare every rule's count, and labels where they are few, pending, or a pattern's smallest answer."""
    counts = [(result.name, len(result)) for result in results]
    require_equal(counts, [(result.name, len(cases)) for result, cases in zip(results, scanned, strict=False)], row)
    smallest = {each.rule.pattern: each.name for each in sorted(filter(len, results), key=len, reverse=True)}.values()
    pairs = [
        (result.name, result.cases, cases)
        for result, cases in zip(results, scanned, strict=False)
        if len(result) <= _FEW_CASES or result.name in smallest
    ]
    pairs += [(each.name, each.pending, cases) for each, cases in zip(results, scanned[len(results) :], strict=False)]
    for name, ours, theirs in pairs:
        require_equal(_digest(pl.Series(ours, dtype=pl.String)), _digest(labels.gather(theirs)), f"{name} of {row}")
    return sum(map(len, results))


def _digest(labels: pl.Series) -> tuple[int, int]:
    """Return a digest of labels that is the same in any order."""
    return len(labels), int(labels.hash().to_numpy().sum())


def data_checks(logs: list[Log], folder: Path, report: Report) -> None:
    """Time `tcindex check` as a whole process, beside the same with the data checks taken out."""
    large = Large(named(logs, "rtfmp"))
    for kind in _TARGETS:
        arguments = ("check", large.plain_file(kind), "--index", large.index, "--exit-zero")
        bare, whole = medians(
            process(sys.executable, "-P", "-c", _WITHOUT_DATA_CHECKS, *arguments),
            process(*COMMAND, *arguments),
            runs=15,
        )
        cells = {"Rules": kind.title(), "Without": seconds(bare), "With": seconds(whole), "Cost": factor(whole / bare)}
        report.row(f"The data checks in `tcindex check`, on {large.title}", cells)
        report.target(f"`tcindex check` with the data checks over without, {kind}", whole / bare, 1.1)


def waits(logs: list[Log], folder: Path, report: Report) -> None:
    large = Large(named(logs, "rtfmp"))
    deadlines = large.plain_file("deadlines")
    rules = tcindex.load_rules(deadlines)
    check = (*COMMAND, "check", "--index", large.index, "--exit-zero")
    with tcindex.open(large.index, checksums=True) as index:
        busiest = max(index.check(rules), key=lambda result: result.triggered)
        tasks = {
            "check": ("`tcindex check`, 100 timed rules as a table", process(*check, large.plain_file("timed"))),
            "stats": ("`tcindex stats`", process(*COMMAND, "stats", "--index", large.index)),
            "groups": ("One rule's groups by month, in the library", partial(busiest.groups, "month")),
            "delays": ("Its delays", busiest.delays),
            "html": (
                f"An HTML report of {len(rules)} deadlines",
                process(*check, deadlines, "--output", folder / "report.html"),
            ),
        }
        times = {what: medians(task, runs=3)[0] for name, (what, task) in tasks.items() if wanted(f"waits.{name}")}
    if wanted("waits.ingest"):
        ingest = process(*COMMAND, "ingest", large.parquet, "--index", built := fresh(folder / "built"))
        times["`tcindex ingest` from Parquet"] = timed(ingest)
        fresh(built)
    for what, took in times.items():
        report.row(f"What a user waits for, on {large.title}", {"What": what, "Time": seconds(took)})
