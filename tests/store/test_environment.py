"""Threads, forks, permissions and a growing map."""

import multiprocessing
import os
import random
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import lmdb
import polars as pl
import pytest
from helpers import EXAMPLE, cli, scratch_index, table
from workloads import answers, state, write_log

import tcindex
from tcindex import Rule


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


@pytest.mark.parametrize("kind", [ValueError, KeyError, TypeError, FileNotFoundError, MemoryError, lmdb.Error])
def test_the_callers_own_exception_leaves_a_snapshot_unchanged(example, kind):
    own = kind("the caller's own")
    with tcindex.open() as index:
        with pytest.raises(kind) as caught, index.snapshot() as held, held.snapshot():
            raise own
        assert caught.value is own and own.__context__ is None
        tcindex.forget("P-1001")
        assert len(index.cases()) == 119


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


def one_case_each(*activities):
    for activity in activities:
        tcindex.ingest(table([(f"case {activity}", activity, 0, {})]), activity)
        tcindex.backup(f"{activity}.backup", activity)


@pytest.mark.parametrize("checksums", [False, "once"])
@pytest.mark.parametrize("opened", ["A", "A.backup"])
def test_a_backup_that_is_copied_over_the_open_file_is_what_answers(opened, checksums):
    one_case_each("A", "B")
    with tcindex.open(opened, checksums=checksums) as index:
        assert index.cases("A") == ["case A"]
        size = os.path.getsize(f"{opened}/data.mdb")
        shutil.copyfile("B.backup/data.mdb", f"{opened}/data.mdb")
        # A file that has shrunk is opened anew in any case.
        os.truncate(f"{opened}/data.mdb", max(size, os.path.getsize("B.backup/data.mdb")))
        assert (index.activities(), index.cases("B")) == ({"B": 1}, ["case B"])


def test_a_lock_file_that_outlives_its_data_is_refused_while_others_hold_it():
    one_case_each("A", "B")
    with tcindex.open("A"):
        shutil.copyfile("B.backup/data.mdb", "A/data.mdb")
        done = cli("stats", "--index", "A")
        assert done.returncode == 2 and "was replaced while the index was open" in done.stderr
    assert cli("stats", "--index", "A").returncode == 0


def test_an_open_index_follows_a_link_that_is_pointed_elsewhere():
    one_case_each("A", "B")
    os.symlink("A", "current")
    with tcindex.open("current") as index:
        assert index.cases() == ["case A"]
        os.remove("current")
        os.symlink("B", "current")
        assert index.cases() == ["case B"]
