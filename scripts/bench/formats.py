"""The cost of reading: guessing against naming the columns, and each format against an earlier commit.

TCINDEX_BENCH_PEER names that commit, which is the last release by default.
"""

import os
import sqlite3
from contextlib import closing
from functools import partial
from pathlib import Path

import numpy as np
import polars as pl

import tcindex
from bench.logs import COMMAND, Log, fresh
from bench.measure import Report, factor, medians, process, require_equal, seconds
from bench.processes import python_of

_PEER = os.environ.get("TCINDEX_BENCH_PEER", "baa4cb0")
_WIDE_ROWS, _WIDE_COLUMNS = 2000, 300
_STEPS = ("Created", "Assigned", "Resolved")
_EVENTS = 100_000


def _content(index: Path, folder: Path) -> bytes:
    with tcindex.open(index) as opened:
        opened.export(folder / "content.csv")
    return (folder / "content.csv").read_bytes()


def _wide_table() -> pl.DataFrame:
    """Return tickets with many further fields: words, codes, amounts, addresses, and some that are mostly blank."""
    rng = np.random.default_rng(1)
    times = 1_704_067_200 + rng.integers(60, 20 * 86_400, (len(_STEPS), _WIDE_ROWS)).cumsum(axis=0)
    columns = {"Ticket": [f"T-{number}" for number in range(_WIDE_ROWS)]}
    columns |= {step: pl.Series(own * 1000).cast(pl.Datetime("ms")) for step, own in zip(_STEPS, times, strict=True)}
    shapes = "team {}", "AB-{0}-{0}", "{}.50", "10.0.{0}.{0}", "{}", "The printer on floor {} is jammed"
    for place in range(_WIDE_COLUMNS - len(columns)):
        values = map(shapes[place % len(shapes)].format, rng.integers(1, 200, _WIDE_ROWS))
        columns[f"Custom field {place}"] = [
            text if place % 5 or row % 9 == 0 else None for row, text in enumerate(values)
        ]
    return pl.DataFrame(columns)


def guessing(logs: list[Log], folder: Path, report: Report) -> None:
    """Time the ingest of a wide table with no flags, and with its case and steps named."""
    _wide_table().write_csv(table := folder / "wide.csv", datetime_format="%Y-%m-%d %H:%M:%S")
    flags = ("--case", "Ticket", *(word for step in _STEPS for word in ("--step", step)))
    ingests = [process(*COMMAND, "ingest", table, "--index", folder / "wide", *own) for own in ((), flags)]
    contents = []
    for ingest in ingests:
        fresh(folder / "wide")
        ingest()
        contents.append(_content(folder / "wide", folder))
    require_equal(*contents, "the wide table")
    guessed, named = medians(*ingests, runs=5, before=partial(fresh, folder / "wide"))
    cells = {"Guessed": seconds(guessed), "Named": seconds(named), "Cost": factor(guessed / named)}
    report.row(f"A table of {_WIDE_COLUMNS} columns and {_WIDE_ROWS:,} rows, as a whole process", cells)
    report.target(f"Guessing over naming, on {_WIDE_COLUMNS} columns", guessed / named, 2)


def _files(log: Log, folder: Path) -> dict[str, Path]:
    """Write the log's first events in each format."""
    events = log.events.select("case", "activity", "timestamp").head(_EVENTS)
    events = events.with_columns(pl.col("timestamp").dt.replace_time_zone(None), amount=pl.int_range(pl.len()) % 997)
    texts = events.with_columns(pl.col("timestamp").dt.to_string("%Y-%m-%d %H:%M:%S"))
    texts.write_csv(folder / "iso.csv")
    events.write_csv(folder / "local.csv", separator=";", datetime_format="%d.%m.%Y %H:%M:%S")
    events.write_parquet(folder / "log.parquet")
    texts.write_ndjson(folder / "log.jsonl")
    events.write_excel(folder / "log.xlsx")
    with closing(sqlite3.connect(folder / "log.sqlite")) as database, database:
        database.execute('create table log ("case", activity, timestamp, amount)')
        database.executemany("insert into log values (?, ?, ?, ?)", texts.rows())
    tcindex.ingest(events, fresh(folder / "whole"))
    with tcindex.open(folder / "whole") as index:
        index.export(folder / "log.xes")
    names = {"CSV": "iso.csv", "CSV, day first": "local.csv", "Parquet": "log.parquet", "JSON Lines": "log.jsonl"}
    names |= {"xlsx": "log.xlsx", "SQLite": "log.sqlite", "XES": "log.xes"}
    return {form: folder / name for form, name in names.items()}


def formats(logs: list[Log], folder: Path, report: Report) -> None:
    """Time the ingest of each format, now and at the earlier commit. Both must store the same events."""
    log, index = max(logs, key=lambda log: log.events.height), folder / "built"
    peer = (*python_of(_PEER, folder), "-m", "tcindex")
    for form, file in _files(log, folder).items():
        ingests, contents = [process(*own, "ingest", file, "--index", index) for own in (peer, COMMAND)], []
        for ingest in ingests:
            fresh(index)
            ingest()
            contents.append(_content(index, folder))
        require_equal(*contents, form)
        then, now = medians(*ingests, runs=5, before=partial(fresh, index))
        cells = {"Format": form, _PEER: seconds(then), "Now": seconds(now), "Cost": factor(now / then)}
        report.row(f"The first events of {log.name}, as a whole process", cells)
        report.target(f"Ingest of {form} over {_PEER}", now / then, 1)
