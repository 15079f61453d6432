"""Builds on a real Dask scheduler with two worker processes on loopback."""

import json
import os
import signal
import socket
import time
from contextlib import contextmanager
from pathlib import Path
from unittest import mock

import numpy as np
import polars as pl
import pytest
from distributed import Client, LocalCluster, WorkerPlugin
from helpers import cli, tuned

import tcindex
from tcindex.ingestion import batch, cluster


@pytest.fixture(scope="module")
def client():
    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with LocalCluster(**options) as workers, Client(workers) as client:
        yield client


def random_events(size):
    rng = np.random.default_rng(0)
    return pl.DataFrame(
        {
            "case": rng.integers(0, 600, size),
            "activity": rng.choice(list("ABCD"), size),
            "timestamp": 1_700_000_000 + 60 * rng.integers(0, 40, size),
            "resource": rng.choice(["ann", "bo"], size),
        }
    )


def write_logs():
    """Three files that share cases, overlap and have ties."""
    events = random_events(9000)
    for number in range(3):
        events.slice(number * 3000, 3500).write_csv(f"{number}.csv")
    for index in ("local", "spread"):
        tcindex.ingest("0.csv", index)
    return tcindex.ingest(["1.csv", "2.csv"], "local")


def contents(index):
    answer = json.loads(cli("query", "MAXP", "A", "B", "--delta", "30m", "--format", "json", "--index", index).stdout)
    del answer["checked"]  # It names the index and its revision.
    return answer, cli("export", "--index", index).stdout


def assert_same_as_local():
    spread = contents("spread")
    assert all(spread) and spread == contents("local")
    assert tcindex.verify("spread") == []


def left_on_disk(client, pattern="tcindex*"):
    found = client.run(lambda dask_worker: list(Path(dask_worker.local_directory).glob(pattern)))
    return [path for paths in found.values() for path in paths]


@contextmanager
def meddling(client, task, action, once=True):
    """Call `action` in the worker that starts such a task."""
    marker = Path("meddled").absolute()

    class Meddler(WorkerPlugin):
        def setup(self, worker):
            self.worker = worker

        def transition(self, key, start, finish, **_):
            if finish == "executing" and key.startswith(f"tcindex_{task}"):
                try:
                    marker.touch(exist_ok=not once)
                except FileExistsError:
                    return
                action(self.worker)

    client.wait_for_workers(2)
    client.register_plugin(Meddler(), name="meddler")
    try:
        yield
    finally:
        client.unregister_worker_plugin("meddler")
    assert marker.exists()


@pytest.mark.parametrize("task", ["split", "build"])
def test_a_worker_killed_mid_build_changes_nothing(client, task):
    expected = write_logs()
    with meddling(client, task, lambda _: os.kill(os.getpid(), signal.SIGKILL)), tuned({"BUCKET_EVENTS": 1000}):
        assert tcindex.ingest(["1.csv", "2.csv"], "spread", client=client) == expected
    assert expected.extended_cases and expected.duplicates
    assert_same_as_local()


def test_events_that_keep_vanishing_from_a_workers_disk_end_the_ingest(client):
    def wipe(worker):
        for path in Path(worker.local_directory).glob("tcindex*/*/*/*"):
            path.unlink(missing_ok=True)

    expected = write_logs()
    with meddling(client, "piece", wipe, once=False), pytest.raises(tcindex.Error, match="could not finish"):
        tcindex.ingest(["1.csv", "2.csv"], "spread", client=client)
    Path("meddled").unlink()
    with meddling(client, "piece", wipe):
        assert tcindex.ingest(["1.csv", "2.csv"], "spread", client=client) == expected
    assert_same_as_local()


def test_a_worker_never_holds_a_whole_file(client):
    class Gauge(WorkerPlugin):
        """Makes batches small, and notes the most rows in one joined table or in all of a worker's results."""

        def setup(self, worker):
            self.worker, self.most, concat = worker, 0, pl.concat

            def measured(*arguments, **options):
                joined = concat(*arguments, **options)
                self.most = max(self.most, self.rows(joined))
                return joined

            self.patches = mock.patch.object(batch, "BATCH_ROWS", 1000), mock.patch.object(pl, "concat", measured)
            for patch in self.patches:
                patch.start()

        def rows(self, value):
            if isinstance(value, list | tuple):
                return sum(map(self.rows, value))
            return value.height if isinstance(value, pl.DataFrame) else 0

        def transition(self, *_, **__):
            self.most = max(self.most, self.rows(list(self.worker.data.values())))

        def teardown(self, worker):
            for patch in self.patches:
                patch.stop()

    events = random_events(20_000)
    events.write_parquet("one.parquet")
    expected = tcindex.ingest("one.parquet", "local")
    client.register_plugin(Gauge(), name="gauge")
    with tuned({"BUCKET_EVENTS": 800}):
        summary = tcindex.ingest("one.parquet", "spread", client=client)
    most = client.run(lambda dask_worker: dask_worker.plugins["gauge"].most)
    client.unregister_worker_plugin("gauge")
    assert 0 < max(most.values()) < events.height / 2
    assert summary == expected and not left_on_disk(client)
    assert_same_as_local()


def test_a_writer_that_vanishes_leaves_no_events_on_the_workers(client):
    def vanish(*_):
        assert left_on_disk(client, "tcindex*/*")
        doomed.close()
        raise KeyboardInterrupt

    random_events(100).write_csv("log.csv")
    doomed = Client(client.scheduler.address, set_as_default=False)
    with mock.patch.object(cluster, "bucket_count", vanish), pytest.raises(KeyboardInterrupt):
        tcindex.ingest("log.csv", "spread", client=doomed)
    for _ in range(300):
        if not left_on_disk(client, "tcindex*/*"):
            break
        time.sleep(0.1)
    assert not left_on_disk(client, "tcindex*/*")
    for folder in {path.name for path in left_on_disk(client)}:
        client.unregister_worker_plugin(folder)


def test_the_scheduler_flag(client):
    write_logs()
    Path("bad.csv").write_text("case,activity,timestamp\n1,A,never\n")
    flags = ("--index", "spread", "--scheduler", client.scheduler.address)
    failed = cli("ingest", "1.csv", "bad.csv", *flags)
    assert failed.returncode == 2 and "bad.csv, line 2" in failed.stderr
    assert "Skipped 1 bad row" in cli("ingest", "1.csv", "2.csv", "bad.csv", "--skip-bad-rows", *flags).stdout
    tcindex.ingest(["1.csv", "bad.csv"], "local", skip_bad_rows=True)
    assert contents("spread")[0]["data"]["skipped_rows"] == 1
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


def test_a_failed_ingest_leaves_no_plugin(client):
    def plugins():
        names = client.run_on_scheduler(lambda dask_scheduler: list(dask_scheduler.worker_plugins))
        return set(names).union(*client.run(lambda dask_worker: list(dask_worker.plugins)).values())

    def move(folder, dask_worker):
        before, dask_worker.local_directory = dask_worker.local_directory, folder
        return before

    random_events(100).write_csv("log.csv")
    before, worker = plugins(), next(iter(client.nthreads()))
    home = client.run(move, str(Path("missing").absolute()), workers=[worker])[worker]
    try:
        with pytest.raises(tcindex.Error, match="cannot keep events"):
            tcindex.ingest("log.csv", client=client)
    finally:
        client.run(move, home, workers=[worker])
    assert plugins() == before and not left_on_disk(client)


def test_ingests_that_contradict_the_index(client):
    head = "case,activity,timestamp,Touched\n"
    rows = [f"{case},{step},2025-03-03 {hour}:00,{case % 2}\n" for case in range(8) for step, hour in ("A8", "B9")]
    Path("all.csv").write_text(head + "".join(rows))
    Path("one.csv").write_text(head + rows[0] + "0,B,2025-03-04 09:00,0\n")
    Path("late.csv").write_text(head + rows[3])
    Path("bank.csv").write_text("case,activity,timestamp,bank\n2,A,2025-03-03 8:00,70\n")
    changes = []
    for index, on in (("local", None), ("spread", client)):
        with tuned({"BUCKET_EVENTS": 5}):
            tcindex.ingest("all.csv", index)
            with pytest.raises(tcindex.Error, match="16 events of it as read in UTC"):
                tcindex.ingest("all.csv", index, client=on, timezone="America/New_York")
            tcindex.ingest("all.csv", index, client=on, timezone="America/New_York", replace=True)
            with pytest.warns(match="in 1 case.*--replace"):
                changes.append(tcindex.ingest("one.csv", index, client=on, resource="Touched").changes)
            with pytest.warns(match="may begin too late"):
                tcindex.ingest("late.csv", index, client=on, replace_since="2025-03-01")
            with pytest.warns(match="'Touched', 'bank'"):
                tcindex.ingest("bank.csv", index, client=on)
    assert changes[0] == changes[1] and changes[1].events_changed == 16
    with tcindex.open("spread") as opened:
        assert opened.check({"pattern": "four_eyes", "source": "A", "target": "B"})[0].cases == list("0234567")
    assert_same_as_local()
