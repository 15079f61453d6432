"""Crashes, full disks, other processes and damaged files."""

import multiprocessing
import os
import random
import resource
import shutil
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import lmdb
import numpy as np
import polars as pl
import pytest
from helpers import COMMAND, EXAMPLE, cli, scratch_index, stored, table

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


@pytest.fixture
def before_and_after():
    """The default index with one log in it, and its answers before and after a second one."""
    tcindex.ingest(write_log("first.csv", 0))
    tcindex.ingest(["first.csv", write_log("second.csv", 1)], "both")
    return state(), state("both")


# It says when it starts to write, and commits in small steps, so that a kill lands among them.
WRITER = """
import sys, tcindex, tcindex.writing.job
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


@pytest.mark.parametrize(
    ("task", "how"), [("ingest", signal.SIGKILL), ("ingest", signal.SIGINT), ("compact", signal.SIGKILL)]
)
def test_a_killed_writer_leaves_the_old_state_or_the_new(before_and_after, task, how):
    before, after = before_and_after
    shutil.copytree("events.tcindex", "start")
    with start_writer(task) as writer:
        started = time.monotonic()
        writer.stdout.readline()
        duration = time.monotonic() - started
    outcomes = []
    for step in range(7):
        shutil.rmtree("events.tcindex")
        shutil.copytree("start", "events.tcindex")
        with tcindex.open() as reader, start_writer(task) as writer:
            threading.Timer(duration * step / 6, writer.send_signal, [how]).start()
            while writer.poll() is None:
                assert answers(reader) in (before, after)
            outcomes.append(answers(reader))
            assert outcomes[-1] in (before, after)
            assert tcindex.verify() == []
            tcindex.ingest("second.csv")
            assert answers(reader) == after
            assert tcindex.verify() == []
    assert before in outcomes


def test_a_killed_first_ingest_leaves_no_index():
    write_log("second.csv", 1, events=300_000, cases=15_000)
    with start_writer("ingest") as writer:
        while not Path("events.tcindex/scratch/draft.mdb").exists() and writer.poll() is None:
            time.sleep(0.001)
        writer.kill()
    assert "there is no index" in cli("stats").stderr
    assert tcindex.ingest("second.csv").events == 300_000


def test_a_bad_last_row_or_a_full_disk_leaves_the_old_state(before_and_after):
    before, after = before_and_after
    Path("bad.csv").write_text("case,activity,timestamp\n1,A,2024-03-01\n1,A,never\n")
    assert cli("ingest", "second.csv", "bad.csv").returncode == 2
    room = Path("events.tcindex/data.mdb").stat().st_size + 200_000
    full = cli("ingest", "second.csv", preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (room, room)))
    assert full.returncode == 2 and "disk space" in full.stderr
    assert (state(), tcindex.verify()) == (before, [])
    tcindex.ingest("second.csv")
    assert state() == after


def test_the_map_grows_where_address_space_is_rationed(before_and_after):
    write_log("large.csv", 3, events=130_000, cases=600)
    script = """
import resource, subprocess, sys, tcindex
resource.setrlimit(resource.RLIMIT_AS, (16 << 30, 16 << 30))
with tcindex.open() as index:
    before = index.stats().events
    subprocess.run([sys.executable, "-m", "tcindex", "ingest", "large.csv"], check=True, capture_output=True)
    print(index.stats().events - before, index.stats().size_bytes > 64 << 20)
"""
    pl.read_csv("large.csv").with_columns(pl.col("timestamp") * 1000 + pl.int_range(pl.len()) * 7919 % 10**9).write_csv(
        "large.csv"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).split() == ["130000", "True"]


def test_a_second_writer_waits_and_says_so(example):
    holder = """
import sys, pathlib
from tcindex.store.transaction import transaction
with transaction(pathlib.Path("events.tcindex").absolute()):
    print(flush=True)
    sys.stdin.read()
"""
    with subprocess.Popen([sys.executable, "-c", holder], stdin=subprocess.PIPE, stdout=subprocess.PIPE) as first:
        first.stdout.readline()
        with subprocess.Popen(
            [*COMMAND, "forget", "P-1001"], stderr=subprocess.PIPE, stdout=subprocess.DEVNULL
        ) as second:
            assert b"waiting for another writer" in second.stderr.readline()
            assert "P-1001" in stored(None)
            first.stdin.close()
    assert second.returncode == 0 and "P-1001" not in stored(None)


def test_threads_read_whole_commits_while_others_write():
    def add(number):
        tcindex.ingest(table([(f"{number}-{case}", activity, 0, {}) for case in range(5) for activity in "ABC"]))
        if number % 5 == 0:
            tcindex.compact()

    add(0)
    with tcindex.open() as first, tcindex.open() as second, ThreadPoolExecutor(3) as pool:
        writes = [pool.submit(add, number) for number in range(1, 16)]
        while not all(write.done() for write in writes):
            [result] = random.choice([first, second]).check(Rule("absence", activity="A"))
            assert len(result) == result.total and result.total % 5 == 0
        assert [write.result() for write in writes] == [None] * 15
        assert len(first.cases()) == 80


def test_an_idle_reader_pins_no_pages(example):
    with tcindex.open() as index:
        results = index.check(EXAMPLE / "rules.yaml")
        listing = "import lmdb; print(lmdb.open('events.tcindex', readonly=True).readers())"
        assert str(os.getpid()) not in subprocess.check_output([sys.executable, "-c", listing], text=True)
    assert len(results) == 4


def test_results_outlive_the_index(example):
    with tcindex.open() as index:
        expected = index.check(EXAMPLE / "rules.yaml")[0].evidence()
        moved, cleared, deleted = (index.check(EXAMPLE / "rules.yaml")[0] for _ in range(3))
    with pytest.raises(tcindex.Error, match="closed"):
        index.stats()
    tcindex.forget("P-1001")
    tcindex.compact()
    assert moved.evidence() == expected
    tcindex.forget(expected[0].case)
    with pytest.raises(tcindex.Error, match="has changed"):
        cleared.evidence()
    shutil.rmtree(example)
    assert deleted.cases == sorted(entry.case for entry in expected)


@pytest.mark.filterwarnings("ignore:.*fork")
def test_use_after_fork(before_and_after):
    before, after = before_and_after

    def child():
        assert answers(index) == state() == before
        tcindex.ingest("second.csv")
        assert answers(index) == after

    with tcindex.open() as index:
        process = multiprocessing.get_context("fork").Process(target=child, daemon=True)
        process.start()
        process.join(60)
        assert (process.exitcode, answers(index)) == (0, after)


def test_reading_without_write_permission(example):
    script = """
import os, sys, tcindex
if os.geteuid() == 0:
    os.setuid(65534)  # Permissions do not bind root.
with tcindex.open(sys.argv[1]) as index:
    print(len(index.check(tcindex.Rule("absence", activity="Triage"))[0].cases))
"""
    with scratch_index() as copy:
        shutil.copytree(example, copy)
        for path in (*copy.iterdir(), copy, copy.parent):
            path.chmod(0o555)
        content = {path.name: path.read_bytes() for path in copy.iterdir()}
        assert subprocess.check_output([sys.executable, "-c", script, copy], text=True) == "119\n"
        assert {path.name: path.read_bytes() for path in copy.iterdir()} == content


@pytest.mark.parametrize("command", ["stats", "export", "verify", "compact", "forget x", "backup b", "query init A"])
def test_only_ingest_makes_an_index(command):
    done = cli(*command.split())
    assert done.returncode == 2 and "there is no index" in done.stderr
    assert os.listdir() == []


def test_forget_and_compact_erase_the_bytes(example):
    tcindex.ingest(
        table([("secret-label", "Triage", 0, {"note": "secret-note"}), ("kept", "Triage", 0, {"note": "x"})])
    )
    size = (example / "data.mdb").stat().st_size
    with pytest.raises(tcindex.Error, match=r"'secret-lable'.*nothing was forgotten"):
        tcindex.forget(["kept", "secret-lable"])
    assert cli("forget", "secret-label").returncode == cli("compact").returncode == 0
    assert not any(b"secret" in path.read_bytes() for path in example.iterdir())
    assert len(stored(None)) == 121 and (example / "data.mdb").stat().st_size < size


def test_a_backup_during_writes_is_whole(before_and_after):
    with start_writer("ingest") as writer:
        copies = []
        while writer.poll() is None and len(copies) < 8:
            copies.append(f"copy-{len(copies)}")
            tcindex.backup(copies[-1])
    assert copies and all(state(copy) in before_and_after and not tcindex.verify(copy) for copy in copies)
    assert "exists already" in cli("backup", "copy-0").stderr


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


def rewrite(database, change):
    with lmdb.open("events.tcindex", max_dbs=32, map_size=1 << 30) as env:
        handle = env.open_db(database, create=False)
        with env.begin(handle, write=True) as txn:
            change(txn, *next(iter(txn.cursor())))


def test_a_newer_format_is_refused(example):
    rewrite(b"meta", lambda txn, *_: txn.put(b"format", b"2"))
    with pytest.raises(tcindex.Error, match=r"format version 2.*Upgrade"):
        tcindex.open()


def test_verify_finds_a_flipped_bit_or_a_lost_record_anywhere(example):
    tcindex.ingest(write_log("large.csv", 0))
    tcindex.forget("1")
    tcindex.backup("sound")
    with lmdb.open("sound", readonly=True) as env, env.begin() as txn:
        databases = [name for name, _ in txn.cursor() if name != b"meta"]
    assert len(databases) == 16
    for database in databases:
        for change in (lambda txn, k, v: txn.put(k, v[:-1] + bytes([v[-1] ^ 1])), lambda txn, k, v: txn.delete(k)):
            rewrite(database, change)
            assert tcindex.verify(), database
            shutil.rmtree(example)
            shutil.copytree("sound", example)
    assert tcindex.verify() == []


def test_damaged_traces_are_not_rebuilt_under_new_checksums(example):
    rewrite(b"cases", lambda txn, key, value: txn.put(key, value.replace(b"P-1001", b"P-1000")))
    with pytest.raises(tcindex.Error, match="checksum"):
        tcindex.compact()


def test_d_is_keyed_by_big_endian_pair_delay_and_case():
    tcindex.ingest(table([("x", "A", 0, {}), ("x", "B", 5000, {}), ("y", "A", 0, {}), ("y", "B", 300_000, {})]))
    with lmdb.open("events.tcindex", max_dbs=32, readonly=True) as env:
        deltas = env.open_db(b"deltas", create=False)
        with env.begin(deltas) as txn:
            keys = [key[:20].hex() for key, _ in txn.cursor()]
    assert keys == [f"{a:08x}{b:08x}{delta:016x}{1:08x}" for a, b, delta in ((0, 1, 0), (0, 2, 300), (1, 2, 300))]
