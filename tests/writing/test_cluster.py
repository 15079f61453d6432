"""Builds on a real Dask scheduler with two worker processes on loopback."""

import os
import signal
import socket
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from distributed import Client, LocalCluster, WorkerPlugin
from helpers import cli, tuned

import tcindex
from tcindex.writing import cluster


@pytest.fixture(scope="module")
def client():
    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with LocalCluster(**options) as workers, Client(workers) as client:
        yield client


def write_logs():
    """Three files that share cases, overlap and have ties."""
    rng, size = np.random.default_rng(0), 9000
    events = pl.DataFrame(
        {
            "case": rng.integers(0, 600, size),
            "activity": rng.choice(list("ABCD"), size),
            "timestamp": 1_700_000_000 + 60 * rng.integers(0, 40, size),
            "resource": rng.choice(["ann", "bo"], size),
        }
    )
    for number in range(3):
        events.slice(number * 3000, 3500).write_csv(f"{number}.csv")
    for index in ("local", "spread"):
        tcindex.ingest("0.csv", index)
    return tcindex.ingest(["1.csv", "2.csv"], "local")


def assert_same_as_local():
    query = ("query", "MAXP", "A", "B", "--delta", "30m", "--format", "json")
    for command in (["export"], query):
        assert cli(*command, "--index", "spread").stdout == cli(*command, "--index", "local").stdout != ""
    assert tcindex.verify("spread") == []


def test_a_worker_killed_mid_build_changes_nothing(client):
    marker = Path("killed").absolute()

    class DieOnce(WorkerPlugin):
        def transition(self, key, start, finish, **_):
            if finish == "executing" and key.startswith("tcindex_build"):
                try:
                    marker.touch(exist_ok=False)
                except FileExistsError:
                    return
                os.kill(os.getpid(), signal.SIGKILL)

    expected = write_logs()
    client.register_plugin(DieOnce(), name="die")
    with tuned({"BUCKET_EVENTS": 1000}):
        assert tcindex.ingest(["1.csv", "2.csv"], "spread", client=client) == expected
    client.unregister_worker_plugin("die")
    assert marker.exists() and expected.extended_cases and expected.duplicates
    assert_same_as_local()


def test_the_scheduler_flag(client):
    write_logs()
    Path("bad.csv").write_text("case,activity,timestamp\n1,A,never\n")
    flags = ("--index", "spread", "--scheduler", client.scheduler.address)
    failed = cli("ingest", "1.csv", "bad.csv", *flags)
    assert failed.returncode == 2 and "bad.csv, line 2" in failed.stderr
    assert "Skipped 1 bad row" in cli("ingest", "1.csv", "2.csv", "bad.csv", "--skip-bad-rows", *flags).stdout
    assert_same_as_local()


def test_an_unreachable_scheduler_is_an_error(monkeypatch):
    monkeypatch.setattr(cluster, "_CONNECT_SECONDS", 1)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        with (
            pytest.raises(tcindex.Error, match="cannot reach"),
            cluster.connected(f"tcp://127.0.0.1:{silent.getsockname()[1]}"),
        ):
            pass
