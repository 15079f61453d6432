"""Files that several processes and threads change at once: exceptions, histories and the served rule file."""

import csv
import os
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

import tcindex
from tcindex import Rule
from tcindex.accepting import ExceptionsFile
from tcindex.output import files
from tcindex.server.workspace import Refused, Workspace

EVERY_CASE = Rule("absence", activity="Triage")
ACCEPTING = """
import sys, tcindex, tcindex.accepting
with tcindex.open() as index:
    [result] = index.check(tcindex.Rule("absence", activity="Triage"))
print("ready", flush=True)
sys.stdin.read()
for case in result.cases[int(sys.argv[1]) : 80 : 4]:
    result.accept(case, "seen", sys.argv[2])
"""
HOLDING = """
import pathlib, sys, tcindex.output.files
with tcindex.output.files.editing(pathlib.Path("shared/accepted.csv")):
    print("ready", flush=True)
    sys.stdin.read()
"""


def started(script, *arguments):
    command = [sys.executable, "-c", script, *map(str, arguments)]
    return subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)


def accepted():
    with open("shared/accepted.csv", encoding="utf-8-sig", newline="") as file:
        return sorted(row["case"] for row in csv.DictReader(file))


@pytest.fixture
def result(example):
    Path("shared").mkdir()
    with tcindex.open() as index:
        return index.check(EVERY_CASE)[0]


def test_processes_that_accept_at_once_lose_no_row_by_whatever_path(result):
    os.symlink("shared/accepted.csv", "link.csv")
    os.symlink("shared", "linked")
    paths = ["shared/accepted.csv", "link.csv", "linked/accepted.csv", Path("shared/accepted.csv").absolute()]
    processes = [started(ACCEPTING, number, path) for number, path in enumerate(paths)]
    assert [process.stdout.readline() for process in processes] == ["ready\n"] * 4
    for process in processes:
        process.stdin.close()
    for process in processes:
        with process:
            assert process.wait(120) == 0
    assert accepted() == result.cases[:80]
    assert os.listdir("shared") == ["accepted.csv"] and os.path.islink("link.csv")


def test_threads_that_accept_and_withdraw_at_once_lose_no_change(result):
    path, old, new = Path("shared/accepted.csv"), result.cases[:10], result.cases[10:20]
    for case in old:
        result.accept(case, "seen", path)

    def swap(withdrawn, added):
        ExceptionsFile(path).remove(result.name, withdrawn)
        result.accept(added, "seen", path)

    with ThreadPoolExecutor(5) as pool:
        list(pool.map(swap, old, new))
    assert accepted() == new


def test_a_long_wait_is_explained_and_ends_when_the_holder_is_killed(result, monkeypatch, caplog):
    monkeypatch.setattr(files, "_QUIET_SECONDS", 0.1)
    with ThreadPoolExecutor() as pool, started(HOLDING) as holder:
        assert holder.stdout.readline() == "ready\n"
        accepting = pool.submit(result.accept, result.cases[0], "seen", "shared/accepted.csv")
        while "waiting to write shared/accepted.csv" not in caplog.text:
            assert not accepting.done()
            time.sleep(0.02)
        holder.kill()
        accepting.result(60)
    assert accepted() == result.cases[:1] and os.listdir("shared") == ["accepted.csv"]


def test_a_missing_folder_is_named_and_not_made(result):
    with pytest.raises(tcindex.Error, match=r"cannot write typo/accepted\.csv: No such file"):
        result.accept(result.cases[0], "seen", "typo/accepted.csv")
    assert not Path("typo").exists()


def test_runs_that_are_kept_at_once_each_get_a_file(example):
    with tcindex.open() as index:
        results = index.check(EVERY_CASE, history="runs", keep=False)
        with ThreadPoolExecutor(4) as pool:
            names = [path.name for path in pool.map(lambda _: results.keep(), range(12))]
        assert sorted(os.listdir("runs")) == sorted(names)
        assert len(index.check(EVERY_CASE, history="runs", keep=False)[0].past) == 12


def test_of_two_servers_that_save_the_same_rule_file_one_is_refused():
    together = threading.Barrier(2)

    def save(text):
        workspace = Workspace(None, Path("rules.yaml"), None, None, None, writable=True)
        together.wait()
        try:
            with workspace.changing(workspace.rules, None) as path:
                time.sleep(0.2)
                path.write_text(text)
        except Refused as refusal:
            return refusal.status
        return 200

    with ThreadPoolExecutor(2) as pool:
        texts = dict(zip(pool.map(save, "ab"), "ab", strict=True))
    assert texts.keys() == {200, 409} and Path("rules.yaml").read_text() == texts[200]


def test_a_system_without_file_locks_is_told_so():
    script = "import sys; sys.modules.update(fcntl=None, pwd=None, resource=None); import tcindex"
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.stderr.endswith("On Windows, run it under WSL.\n")
