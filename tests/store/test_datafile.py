"""What is in the data file, and files that are refused."""

import os
from pathlib import Path

import lmdb
import pytest
from helpers import EXAMPLE, cli, table
from workloads import rewrite

import tcindex


@pytest.mark.parametrize("command", ["stats", "export", "verify", "compact", "forget x", "backup b", "query init A"])
def test_only_ingest_makes_an_index(command):
    done = cli(*command.split())
    assert done.returncode == 2 and "there is no index" in done.stderr
    assert os.listdir() == []


def foreign(data):
    with lmdb.open("other") as env, env.begin(write=True) as txn:
        txn.put(b"key", b"value")
    return Path("other/data.mdb").read_bytes()


@pytest.mark.parametrize(
    ("spoil", "message", "verify_status"),
    [
        (lambda data: b"", "empty", 1),
        (lambda data: data[:100], "truncated", 1),
        (lambda data: data[:5000], "truncated", 1),
        (lambda data: data[: len(data) // 2], "truncated", 1),
        (lambda data: b"some other file" * 1000, "not an LMDB file", 1),
        (foreign, "not a tcindex index", 2),
    ],
)
def test_a_spoilt_data_file_is_refused_and_left_alone(example, spoil, message, verify_status):
    data = example / "data.mdb"
    data.write_bytes(spoilt := spoil(data.read_bytes()))
    for command in (["stats"], ["ingest", EXAMPLE / "january.csv"]):
        done = cli(*command)
        assert done.returncode == 2 and message in done.stderr
    assert cli("verify").returncode == verify_status
    assert data.read_bytes() == spoilt


def test_a_newer_format_is_refused(example):
    rewrite(b"meta", lambda txn, *_: txn.put(b"format", b"99"))
    with pytest.raises(tcindex.Error, match=r"format version 99.*Upgrade"):
        tcindex.open()


def test_d_is_keyed_by_big_endian_pair_delay_and_case():
    tcindex.ingest(table([("x", "A", 0, {}), ("x", "B", 5000, {}), ("y", "A", 0, {}), ("y", "B", 300_000, {})]))
    with lmdb.open("events.tcindex", max_dbs=32, readonly=True) as env:
        deltas = env.open_db(b"deltas", create=False)
        with env.begin(deltas) as txn:
            keys = [key[:20].hex() for key, _ in txn.cursor()]
    assert keys == [f"{a:08x}{b:08x}{delta:016x}{1:08x}" for a, b, delta in ((0, 1, 0), (0, 2, 300), (1, 2, 300))]
