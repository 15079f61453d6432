"""The two streams: terminals, pipes and full disks."""

import os
import pty
import subprocess

import pytest
from helpers import COMMAND, EXAMPLE, cli, table
from shell import HOSTILE

import tcindex


def on_terminal(*arguments, **environment):
    ours, theirs = pty.openpty()
    with subprocess.Popen(
        [*COMMAND, *arguments], stdout=theirs, stderr=theirs, env=os.environ | {"TERM": "xterm"} | environment
    ):
        os.close(theirs)
        output = b""
        try:
            while piece := os.read(ours, 4096):
                output += piece
        except OSError:
            pass
    os.close(ours)
    return output.decode()


def test_labels_print_as_text():
    tcindex.ingest(table([(HOSTILE[2], label, 0, {"note": label}) for label in HOSTILE]))
    for command in (["stats"], ["explain", HOSTILE[2]], ["query", "response", *HOSTILE[2:0:-1], "--evidence"]):
        shown = cli(*command).stdout
        assert "[bold red]x[/]" in shown and r"a\x1b[31mb\x07" in shown and "\x1b" not in shown
    for command in (["export"], ["query", "absence", HOSTILE[1], "--format", "csv"]):
        assert r"a\x1b[31mb\x07" in on_terminal(*command)
    assert "\x1b" not in cli("ingest", "no\x1b[2J.csv").stderr


def test_colour_and_progress_only_on_a_terminal(waits):
    assert "\x1b[1;31m" in on_terminal(*waits)
    assert "31m" not in on_terminal(*waits, NO_COLOR="1")
    assert "\x1b[?25l" in on_terminal("ingest", str(EXAMPLE / "january.csv"))
    assert cli("ingest", EXAMPLE / "january.csv").stderr == ""


@pytest.mark.parametrize(
    ("command", "status"), [("export", 0), ("stats", 0), ("query absence A --format csv", 1), ("query absence A", 1)]
)
def test_a_closed_pipe_is_no_error(command, status):
    tcindex.ingest(table([(f"case-{number}", "A", 0, {}) for number in range(20_000)]))
    with subprocess.Popen([*COMMAND, *command.split()], stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", status)


@pytest.mark.parametrize("redirection", ["2>/dev/full", "2>&-"])
@pytest.mark.parametrize(
    ("arguments", "status"),
    [("query init Typo", 2), ("query --no-such-flag", 2), ("query absence Typo --allow-unknown --format csv", 0)],
)
def test_the_exit_status_holds_when_messages_cannot_be_written(example, redirection, arguments, status):
    done = subprocess.run(["sh", "-c", f'"$@" {arguments} {redirection}', "sh", *COMMAND], capture_output=True)
    assert done.returncode == status and b"Typo'" not in done.stdout
