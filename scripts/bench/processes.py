"""Whole processes: a check against a script, the growth of `per`, and the cost against earlier releases."""

import io
import json
import os
import statistics
import subprocess
import sys
import tarfile
from functools import partial
from pathlib import Path
from typing import NamedTuple

import polars as pl

from bench.comparing import checked, require_command
from bench.large import Large, large_logs, wanted
from bench.logs import COMMAND, Log, fresh, multiplied, named, rule_file
from bench.measure import Report, factor, in_turns, process, require_equal, seconds, time_and_heap

ROOT = Path(__file__).parents[2]
_MOST_MEGABYTES = {"bpic12": 800, "rtfmp": 530}
_INGEST_PEER, _SMALL_LOG_PEER = "baa4cb0", "9cddb0f"
_PER_COPIES = 4, 20
_TIME_A_CHECK = """
import json, statistics, sys, time, warnings, tcindex
warnings.simplefilter("ignore")
index, rules, now, times = sys.argv[1], tcindex.load_rules(sys.argv[2]), sys.argv[3] or None, []
for _ in range(15):
    started = time.perf_counter()
    with tcindex.open(index) as opened:
        results = opened.check(rules, now=now)
    times.append(time.perf_counter() - started)
print(json.dumps([statistics.median(times), [[len(one), len(one.pending)] for one in results]]))
"""


class Cost(NamedTuple):
    seconds: float
    heap: float

    def __str__(self) -> str:
        return f"{seconds(self.seconds)}, {self.heap / 1e6:,.0f} MB"


def _costs(*commands: tuple[object, ...], runs: int, before: Path | None = None) -> list[Cost]:
    """Return each command's median time and peak heap. They take turns, and `before` is removed ahead of each."""
    turns = []
    for _ in range(runs):
        turns.append([])
        for command in commands:
            fresh(before) if before else None
            turns[-1].append(time_and_heap(*command))
    return [Cost(*map(statistics.median, zip(*own, strict=True))) for own in zip(*turns, strict=True)]


def _printed(*command: object) -> str:
    return subprocess.run(list(map(str, command)), capture_output=True, check=True, text=True).stdout


def from_parquet(logs: list[Log], folder: Path, report: Report) -> None:
    """Time `tcindex check` against a Polars script that has no index, and so starts from the log as Parquet."""
    for large in large_logs(logs):
        rules = large.plain_file("deadlines")
        ours = (*COMMAND, "check", rules, "--index", large.index, "--exit-zero")
        theirs = (sys.executable, "-P", Path(__file__).with_name("from_parquet.py"), large.parquet, rules)
        require_command(ours, expected := checked(large.index, rules))
        require_equal(list(map(int, _printed(*theirs).split())), [one.violations for one in expected], large.title)
        index, script = _costs(ours, theirs, runs=7)
        megabytes = (large.index / "data.mdb").stat().st_size / 1e6
        cells = {"Log": large.title, "`tcindex check`": index, "The Polars script": script}
        cells |= {"Faster by": factor(script.seconds / index.seconds), "The index": f"{megabytes:,.0f} MB"}
        cells |= {"The Parquet file": f"{large.parquet.stat().st_size / 1e6:,.0f} MB"}
        report.row("Deadlines as a whole process: time and peak heap", cells)
        if most := _MOST_MEGABYTES.get(large.log.name):
            report.target(f"The index of {large.title}", megabytes, most, " MB")


def per(logs: list[Log], folder: Path, report: Report) -> None:
    """Time a rule across cases on a log and on five times as many events, with a customer for every four cases."""
    log, costs = named(logs, "rtfmp"), []
    source, target = log.events["activity"].value_counts(sort=True)["activity"].head(2)
    rule = {"pattern": "response", "source": source, "target": target, "within": "90d"}
    rules = rule_file(folder / "per.yaml", [rule | {"per": "customer"}])
    for copies in _PER_COPIES:
        events = multiplied(plain := log.events.select("case", "activity", "timestamp"), plain, copies)
        events = events.with_columns(
            customer=pl.format("c{}", pl.col("case").hash(0) % (events["case"].n_unique() // 4))
        )
        events.write_parquet(parquet := folder / "per.parquet")
        process(*COMMAND, "ingest", parquet, "--index", index := fresh(folder / "per"))()
        check = (*COMMAND, "check", rules, "--index", index, "--exit-zero")
        require_equal(checked(index, rules)[0].violations, _late_by_customer(events, source, target), "per")
        explain = (*COMMAND, "explain", events["case"][0], "--rules", rules, "--index", index)
        costs.append(_costs(check, explain, runs=3))
        cells = {"Events": f"{events.height:,}", "`check`": costs[-1][0], "`explain` of one case": costs[-1][1]}
        report.row("A deadline `per: customer`, as whole processes: time and peak heap", cells)
    growth = _PER_COPIES[1] / _PER_COPIES[0]
    report.target("`per`, time for five times the events", costs[1][0].seconds / costs[0][0].seconds, growth)
    report.target("`per`, heap for five times the events", costs[1][0].heap / costs[0][0].heap, growth)


def _late_by_customer(events: pl.DataFrame, source: str, target: str) -> int:
    ordered = events.filter(pl.col("activity").is_in([source, target])).sort(
        "customer", "timestamp", "case", maintain_order=True
    )
    following = pl.when(activity=target).then("timestamp").backward_fill().over("customer")
    late = (following - pl.col("timestamp") > pl.duration(days=90)).fill_null(True)
    return ordered.filter(late & (pl.col("activity") == source))["case"].n_unique()


def releases(logs: list[Log], folder: Path, report: Report) -> None:
    """Hold the ingest, and checks of the small logs, against earlier releases from this repository's history."""
    for large in large_logs(logs):
        if wanted(f"releases.{large.name}.ingest"):
            _ingests(large, folder, report)
        if wanted(f"releases.{large.log.name}"):
            _small_checks(large, folder, report)


def python_of(commit: str, folder: Path) -> tuple[object, ...]:
    """Return the command for an interpreter that imports that commit's tcindex."""
    if not (copy := folder / commit).exists():
        archive = subprocess.run(["git", "-C", ROOT, "archive", commit, "tcindex"], capture_output=True, check=True)
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
            files.extractall(copy, filter="data")
        process(sys.executable, "-m", "compileall", "-q", copy)()
    return "env", f"PYTHONPATH={os.fspath(copy)}", sys.executable, "-P"


def _ingests(large: Large, folder: Path, report: Report) -> None:
    arguments = "ingest", large.parquet, "--index", (index := folder / "built")
    commands = (*python_of(_INGEST_PEER, folder), "-m", "tcindex", *arguments), (*COMMAND, *arguments)
    then, now = _costs(*commands, runs=3, before=index)
    fresh(index)
    report.row("An ingest from Parquet: time and peak heap", {"Log": large.title, _INGEST_PEER: then, "Now": now})
    report.target(f"Ingest of {large.title} over {_INGEST_PEER}, time", now.seconds / then.seconds, 1.2)
    report.target(f"Ingest of {large.title} over {_INGEST_PEER}, heap", now.heap / then.heap, 1.2)


def _small_checks(large: Large, folder: Path, report: Report) -> None:
    """Time the large log's rules on the log as it is, with each release's own index and defaults."""
    pythons, indexes = [python_of(_SMALL_LOG_PEER, folder), (sys.executable, "-P")], []
    large.with_coin(large.log.events).write_parquet(parquet := folder / "small.parquet")
    for python in pythons:
        indexes.append(fresh(folder / f"small-{len(indexes)}"))
        process(*python, "-m", "tcindex", "ingest", parquet, "--index", indexes[-1])()
    for kind in ("deadlines", "timed"):
        large.variants(kind)
        for name in ("condition", "calendar", "now"):
            now = large.log.events["timestamp"].max().isoformat() if name == "now" else ""
            rules, counts = large.folder / f"{large.name}.{kind}.{name}.yaml", []

            def timer(
                python: tuple[object, ...], index: Path, rules: Path = rules, now: str = now, counts: list = counts
            ) -> float:
                took, found = json.loads(_printed(*python, "-c", _TIME_A_CHECK, index, rules, now))
                counts.append(found)
                return took

            then, ours = in_turns(*(partial(timer, *own) for own in zip(pythons, indexes, strict=True)), runs=3)
            require_equal(counts[0], counts[1], f"{_SMALL_LOG_PEER} on {rules.name}")
            cells = {
                "Log": large.log.name,
                "Rules": f"{kind}, {name}",
                _SMALL_LOG_PEER: seconds(then),
                "Now": seconds(ours),
            }
            report.row("Checks of the logs as they are", cells)
            report.target(f"{large.log.name}, {kind}, {name}, over {_SMALL_LOG_PEER}", ours / then, 1)
