"""An ingest that is told to end, or whose terminal closes, leaves nothing behind."""

import os
import pty
import signal
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from pathlib import Path
from signal import SIGHUP, SIGINT, SIGTERM

import pytest
from helpers import EXAMPLE

import tcindex

# Every interpreter loads this, and so does a helper. It halts an ingest at each gate until the test opens that.
GATES = """
import os, pathlib, shutil, time, tcindex.store.transaction as store

def gated(name, function):
    def call(*arguments, **options):
        if os.path.exists("events.tcindex/scratch"):
            pathlib.Path(f"at {name}").touch()
            while not os.path.exists(f"open {name}"):
                time.sleep(0.01)
        return function(*arguments, **options)
    return call

store.Transaction.commit = gated("commit", store.Transaction.commit)
shutil.rmtree = gated("tidying", shutil.rmtree)
"""
COMMAND = "import tcindex.cli.main; tcindex.cli.main.main()"
THROUGH_A_HELPER = """
import sys, tcindex
with tcindex.open() as index, index.snapshot():
    tcindex.ingest(sys.argv[1])
"""
FEBRUARY = str(EXAMPLE / "february.csv")


@pytest.fixture
def january():
    tcindex.ingest(EXAMPLE / "january.csv")
    return events()


def events():
    with tcindex.open() as index:
        return index.outline().events


def eventually(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def is_tidy():
    return sorted(os.listdir("events.tcindex")) == ["data.mdb", "lock.mdb"]


@contextmanager
def about_to_commit(script, *arguments, on_hangup="SIG_DFL", **streams):
    Path("gates").mkdir()
    Path("gates/sitecustomize.py").write_text(GATES)
    path = os.pathsep.join([os.path.abspath("gates"), *filter(None, sys.path)])
    # The tests may themselves run under nohup, or in the background.
    signals = f"from signal import *; signal(SIGHUP, {on_hangup}); signal(SIGINT, default_int_handler)\n"
    with subprocess.Popen(
        [sys.executable, "-c", signals + script, *arguments],
        env=os.environ | {"PYTHONPATH": path, "TERM": "xterm"},
        start_new_session=True,
        **{"stderr": subprocess.PIPE} | streams,
    ) as process:
        try:
            eventually(Path("at commit").exists)
            yield process
        finally:
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(process.pid, signal.SIGKILL)


@pytest.mark.parametrize(
    ("source", "first", "second"),
    [(FEBRUARY, SIGHUP, SIGHUP), (FEBRUARY, SIGTERM, SIGHUP), (FEBRUARY, SIGTERM, SIGTERM), ("-", SIGHUP, SIGHUP)],
    ids=["closed terminal", "logout", "timeout", "stream"],
)
def test_a_second_signal_does_not_cut_the_tidying_short(january, source, first, second):
    with open(FEBRUARY) as log, about_to_commit(COMMAND, "ingest", source, stdin=log) as process:
        process.send_signal(first)
        eventually(Path("at tidying").exists)
        process.send_signal(second)
        Path("open tidying").touch()
        assert process.wait(60) == -first and not process.stderr.read().strip()
    assert is_tidy() and events() == january


def test_a_later_signal_ends_a_process_that_is_stuck(january):
    impatient = f"import tcindex.model.signals as own; own._GRACE_SECONDS = 0; {COMMAND}"
    with about_to_commit(impatient, "ingest", FEBRUARY) as process:
        process.terminate()
        eventually(Path("at tidying").exists)
        process.terminate()
        assert process.wait(60) == -SIGTERM
    assert events() == january


@pytest.mark.parametrize(("on_hangup", "status"), [("SIG_DFL", -SIGHUP), ("SIG_IGN", 0)])
def test_a_closed_terminal_ends_an_ingest_unless_hangups_are_ignored(january, on_hangup, status):
    Path("open tidying").touch()
    ours, theirs = pty.openpty()
    with about_to_commit(COMMAND, "ingest", FEBRUARY, on_hangup=on_hangup, stdout=theirs, stderr=theirs) as process:
        os.close(theirs)
        os.close(ours)
        process.send_signal(SIGHUP)
        Path("open commit").touch()
        assert process.wait(60) == status
    assert is_tidy() and (events() > january) == (status == 0)


@pytest.mark.parametrize(
    ("send", "number"), [(os.killpg, SIGHUP), (os.killpg, SIGTERM), (os.killpg, SIGINT), (os.kill, SIGINT)]
)
def test_a_helper_process_tidies_up_too(january, send, number):
    Path("open tidying").touch()
    with about_to_commit(THROUGH_A_HELPER, FEBRUARY) as process:
        send(process.pid, number)
        # The helper shares this stream, so it has gone when that ends.
        assert b"_serve" not in process.communicate(timeout=60)[1]
        assert process.returncode == -number
    assert is_tidy() and events() == january
