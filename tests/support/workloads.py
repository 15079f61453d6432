"""Logs and rules for tests that write while others read."""

import subprocess
import sys

import lmdb
import numpy as np
import polars as pl

import tcindex
from tcindex import Rule

RULES = [Rule("response", "A", "B", within="1h"), Rule("EXACT", "A", "C", delta="2m"), Rule("chain_response", "B", "C")]


def write_log(name, seed, events=30_000, cases=1500):
    rng = np.random.default_rng(seed)
    columns = {
        "case": rng.integers(seed * cases // 2, seed * cases // 2 + cases, events),
        "activity": rng.choice(list("ABCDE"), events),
        "timestamp": 1_700_000_000 + 60 * rng.integers(0, 600, events),
    }
    pl.DataFrame(columns).write_csv(name)
    return name


def answers(index):
    return [(result.total, result.triggered, result.cases) for result in index.check(RULES)]


def state(path=None):
    with tcindex.open(path) as index:
        return answers(index)


# It says when it starts to write, and commits in small steps, so that a kill lands among them.
WRITER = """
import sys, tcindex, tcindex.ingestion.inputs
from tcindex.store import transaction
transaction.BUFFER_BYTES = 20_000
print(flush=True)
tcindex.ingest("second.csv") if sys.argv[1] == "ingest" else tcindex.compact()
print(flush=True)
"""


def start_writer(task):
    writer = subprocess.Popen([sys.executable, "-c", WRITER, task], stdout=subprocess.PIPE, stderr=subprocess.DEVNULL)
    writer.stdout.readline()
    return writer


def rewrite(database, change):
    with lmdb.open("events.tcindex", max_dbs=32, map_size=1 << 30) as env:
        handle = env.open_db(database, create=False)
        with env.begin(handle, write=True) as txn:
            change(txn, *next(iter(txn.cursor())))
