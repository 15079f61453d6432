"""The logs and rules that the benchmark runs on: public ones if TCINDEX_DATA is set, else generated ones."""

import os
import random
import shutil
import subprocess
import sys
from dataclasses import dataclass
from datetime import timedelta
from itertools import cycle, islice, product
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
import yaml

import tcindex

PlainRule = dict[str, Any]
TIMED_PATTERNS = ["MAX", "MIN", "EXACT", "MAXS", "MINS", "MAXP", "MINP", "response", "response", "precedence"]
COMMAND = [sys.executable, "-m", "tcindex"]


@dataclass
class Log:
    name: str
    xes: Path
    csv: Path
    index: Path
    events: pl.DataFrame
    """Every column, sorted by case and then in trace order."""
    timed: Path
    full: Path | None

    @property
    def rules(self) -> list[PlainRule]:
        return yaml.safe_load(self.timed.read_text())["rules"]


def prepare(folder: Path) -> list[Log]:
    data = os.environ.get("TCINDEX_DATA")
    logs = []
    for name in ("sepsis", "bpic12", "rtfmp") if data else ("generated",):
        index, csv, parquet = (folder / f"{name}.{suffix}" for suffix in ("tcindex", "csv", "parquet"))
        xes = Path(data, "logs", f"{name}.xes.gz") if data else folder / f"{name}.xes"
        tcindex.ingest(xes if data else generate(250_000), index)
        for output in (csv, parquet, *([] if data else [xes])):
            subprocess.run([*COMMAND, "export", "--index", index, "--output", output], check=True)
        timed, full = (Path(data or folder, "expected", f"{name}.{kind}.yaml") for kind in ("timed", "full"))
        if not data:
            timed = folder / "timed.yaml"
            timed.write_text(yaml.safe_dump({"rules": mixed_rules(index, lambda hits: hits > 0)}))
        logs.append(Log(name, xes, csv, index, pl.read_parquet(parquet), timed, full if full.exists() else None))
    return logs


def generate(events: int, activities: int = 20, case_length: int = 10, seed: int = 0) -> pl.DataFrame:
    """Cases that drift through the activities over a few days, spread over a year. The rows are shuffled."""
    rng = np.random.default_rng(seed)
    case = np.sort(rng.integers(0, max(events // case_length, 1), events))
    first = np.searchsorted(case, case)
    steps, gaps = np.cumsum(rng.geometric(0.5, events) - 1), np.cumsum(rng.lognormal(15, 1.5, events).astype(np.int64))
    activity = (steps - steps[first]) % activities if activities <= 100 else rng.integers(0, activities, events)
    start = 1_700_000_000_000 + rng.integers(0, 365 * 86_400_000, case[-1] + 1)[case]
    columns = {
        "case": case,
        "activity": activity,
        "timestamp": start + gaps - gaps[first],
        "resource": rng.integers(0, 50, events),
    }
    return pl.DataFrame(columns)[rng.permutation(events)].select(
        pl.format(f"case-{seed}-{{}}", "case").alias("case"),
        pl.format("step {}", "activity").alias("activity"),
        pl.col("timestamp").cast(pl.Datetime("ms", "UTC")),
        pl.format("user {}", "resource").alias("resource"),
    )


def mixed_rules(path: Path, wanted: Any, extreme: bool = False) -> list[PlainRule]:
    """100 rules of the timed kinds whose number of hits is `wanted`. Limits are delays that occur."""
    rng = random.Random(0)
    with tcindex.open(path) as index:
        pairs = list(product(index.stats().events_by_activity, repeat=2))
        rng.shuffle(pairs)
        delays = {pair: found for pair in pairs if len(found := index.delays(*pair))}
        rules: list[PlainRule] = []
        for pattern in islice(cycle(TIMED_PATTERNS), 400):
            for (a, b), found in rng.sample(list(delays.items()), len(delays)):
                if pattern.endswith("S"):
                    found = index.range(None, b).elapsed_ms
                at = rng.randrange(min(5, len(found)) if extreme else len(found))
                limit = int(found[at if pattern.startswith("MIN") else -1 - at])
                rule = {
                    "pattern": pattern,
                    "source": a,
                    "target": b,
                    "within" if pattern.islower() else "delta": f"{limit}ms",
                }
                if wanted(len(index.check([rule])[0])):
                    rules.append({"name": f"{len(rules):03}-{pattern}", **rule})
                    break
            if len(rules) == 100:
                break
    return rules


def limit_of(rule: PlainRule) -> int:
    return int(rule.get("delta", rule.get("within")).removesuffix("ms"))


def multiplied(events: pl.DataFrame, pool: pl.DataFrame, times: int) -> pl.DataFrame:
    """`events`, and renamed copies of the cases in `pool`, up to `times` as many cases."""
    cases = pool["case"].unique(maintain_order=True)
    missing, copies = (times - 1) * events["case"].n_unique(), [events]
    while missing > 0:
        some = pool.filter(pl.col("case").is_in(cases.head(missing).implode()))
        copies.append(some.with_columns(pl.col("case") + f"~{len(copies)}"))
        missing -= len(cases)
    return pl.concat(copies)


def partitions(events: pl.DataFrame, by: str, count: int) -> list[pl.DataFrame]:
    """As in the paper: equal numbers of traces, or equal stretches of time."""
    if by == "trace":
        part = (pl.col("case").rank("dense").cast(pl.Int64) - 1) * count // pl.col("case").n_unique()
    else:
        since = pl.col("timestamp") - pl.col("timestamp").min()
        part = since.dt.total_seconds() * count // (since.max() + timedelta(seconds=1)).dt.total_seconds()
    return [
        some
        for _, some in sorted(
            events.with_columns(part=part).partition_by("part", as_dict=True, include_key=False).items()
        )
    ]


def fresh(path: Path) -> Path:
    shutil.rmtree(path, ignore_errors=True)
    return path
