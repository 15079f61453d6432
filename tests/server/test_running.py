"""Starting and stopping, and work that nobody waits for."""

import os
import pty
import signal
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path
from urllib.parse import urlsplit
from urllib.request import url2pathname

import pytest
from bench.client import Server, served
from helpers import COMMAND, EXAMPLE, cli
from selenium.webdriver.support.ui import WebDriverWait

DISCOVERING_ON_AND_ON = """
def discover(*arguments, real=tcindex.Index.discover, **options):
    print("working", flush=True)
    try:
        for _ in range(5000):
            real(*arguments, **options)
    except BaseException:
        print("cancelled", flush=True)
        raise
    print("finished", flush=True)
tcindex.Index.discover = discover
"""
STUCK_IN_A_REPORT = """
def write_report(*_):
    print("working", flush=True)
    time.sleep(600)
tcindex.results.write_report = write_report
"""


@contextmanager
def working(change, *arguments):
    """The command, with one step made endless, and with `tmp` as its temporary folder."""
    Path("tmp").mkdir()
    script = f"import time, tcindex, tcindex.results, tcindex.cli.main\n{change}\ntcindex.cli.main.main()"
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "env": os.environ | {"TMPDIR": "tmp"}}
    with subprocess.Popen([sys.executable, "-c", script, *arguments], text=True, **options) as process:
        try:
            yield process
        finally:
            process.kill()


def begin(process, path, body):
    server = Server(process.stdout.readline().strip(), process)
    connection = server.connect()
    connection.request("POST", path, body, {"Authorization": f"Bearer {server.address.partition('token=')[2]}"})
    assert process.stdout.readline() == "working\n"
    return server, connection


def test_work_ends_when_its_client_leaves(example):
    with working(DISCOVERING_ON_AND_ON, "serve", "--port", "0") as process:
        server, connection = begin(process, "/api/discover", b"")
        connection.close()
        assert process.stdout.readline() == "cancelled\n"
        assert server.call("/api/index")[1]["cases"] == 120
        process.send_signal(signal.SIGINT)
        assert process.wait(60) == 0 and len(process.stderr.readlines()) == 1


@pytest.mark.parametrize(
    ("how", "status"), [(signal.SIGINT, 0), (signal.SIGTERM, -signal.SIGTERM), (signal.SIGHUP, -signal.SIGHUP)]
)
def test_stopping_waits_for_no_work_and_leaves_no_report(example, how, status):
    if signal.getsignal(how) == signal.SIG_IGN:
        pytest.skip("the signal is ignored here")
    with working(STUCK_IN_A_REPORT, "serve", "--port", "0") as process:
        _, connection = begin(process, "/api/check?format=csv", (EXAMPLE / "rules.yaml").read_bytes())
        process.send_signal(how)
        assert process.wait(60) == status and len(process.stderr.readlines()) == 1
        connection.close()
    assert not os.listdir("tmp")


@pytest.mark.parametrize("how", [signal.SIGTERM, signal.SIGHUP])
def test_a_command_that_is_told_to_end_leaves_no_partial_file(example, how):
    if signal.getsignal(how) == signal.SIG_IGN:
        pytest.skip("the signal is ignored here")
    with working(STUCK_IN_A_REPORT, "check", EXAMPLE / "rules.yaml", "--output", "tmp/report.csv") as process:
        assert process.stdout.readline() == "working\n" and os.listdir("tmp")
        process.send_signal(how)
        assert process.wait(60) == -how and "Traceback" not in process.stderr.read()
    assert not os.listdir("tmp")


def test_the_browser_gets_a_private_file_and_the_token_leaves_the_address_bar(example, browser):
    Path("opener").write_text('#!/bin/sh\necho "$@" >&2\n')
    Path("opener").chmod(0o700)
    terminal, its_end = pty.openpty()
    desktop = os.environ | {"DISPLAY": "none", "BROWSER": str(Path("opener").resolve())}
    with subprocess.Popen(
        [*COMMAND, "serve", "--port", "0"], stdout=its_end, stderr=subprocess.PIPE, text=True, env=desktop
    ) as process:
        try:
            given = [process.stderr.readline() for _ in range(2)][1].strip()
            page, token = os.read(terminal, 1000).decode().strip().split("?token=")
            file = Path(url2pathname(urlsplit(given).path))
            assert token not in given and file.stat().st_mode & 0o077 == 0
            for arrive in (lambda: browser.get(given), browser.refresh):
                arrive()
                WebDriverWait(browser, 30).until(lambda _: "events.tcindex" in browser.title)
                assert browser.current_url.partition("#")[0] == page
        finally:
            process.terminate()
            os.close(terminal)
            os.close(its_end)
    assert not file.exists()


def test_a_proxys_name_can_be_allowed(example):
    with served("--allow-host", "Audit.example.test", "--allow-host", "other.test:8443") as server:
        hosts = ("audit.example.test:443", "other.test", "localhost", "example.test")
        replies = [server.call("/api/index", headers={"Host": host}) for host in hosts]
    assert [response.status for response, _ in replies] == [200, 200, 200, 400]
    assert "--allow-host" in replies[-1][1]["problems"][0]
    for name in ("https://audit.example.test/", "*", ""):
        done = cli("serve", "--port", 0, "--allow-host", name)
        assert (done.returncode, done.stdout) == (2, "") and "Give just the name" in done.stderr
