"""The script that a user would write in place of an index: deadlines checked by Polars, starting from a Parquet file.

usage: from_parquet.py EVENTS.parquet RULES.yaml

It prints each rule's number of flagged cases. It takes for granted that the file is sorted by case and time, and that
the rules are `response` and `precedence` with a limit in milliseconds. It imports nothing of tcindex.
"""

import sys
from pathlib import Path

import polars as pl
import yaml


def main(events: str, rule_file: str) -> None:
    rules = yaml.safe_load(Path(rule_file).read_text("utf-8"))["rules"]
    columns = {"c": pl.col("case").rle_id(), "pos": pl.int_range(pl.len(), dtype=pl.Int32)}
    log = pl.scan_parquet(events).select(
        pl.col("activity").cast(pl.Categorical), t=pl.col("timestamp").dt.epoch("ms"), **columns
    )
    parts = log.collect().partition_by("activity", as_dict=True, include_key=False)
    frames = {name: part.set_sorted("pos").lazy() for (name,), part in parts.items()}
    plans = []
    for rule in rules:
        forward = rule["pattern"] == "response"
        own, other = (frames[rule[side]] for side in ("source", "target")[:: 1 if forward else -1])
        pairs = own.join_asof(other, on="pos", strategy="forward" if forward else "backward", allow_exact_matches=False)
        gap, limit = (pl.col("t_right") - pl.col("t")).abs(), int(rule["within"].removesuffix("ms"))
        late = pl.col("c").ne_missing(pl.col("c_right")) | (gap > limit)
        plans.append(pairs.filter(late).select(pl.col("c").n_unique()))
    print(*(frame.item() for frame in pl.collect_all(plans, engine="in-memory")))


if __name__ == "__main__":
    main(*sys.argv[1:])
