"""A write is all or nothing, whatever happens to its process."""

import resource
import shutil
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import pytest
from helpers import COMMAND, cli, stored
from workloads import answers, start_writer, state, write_log

import tcindex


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
