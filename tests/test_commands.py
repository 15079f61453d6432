"""What the commands print, and how they behave in a shell."""

import csv
import io
import json
import os
import pty
import subprocess
import sys
from pathlib import Path

import pytest
from helpers import COMMAND, EXAMPLE, cli, table

import tcindex

RULES = EXAMPLE / "rules.yaml"
MINUTE = 60 * 10**6
HOSTILE = ["=SUM(A1)", "[bold red]x[/]", "a\x1b[31mb\x07", "-5"]


@pytest.fixture
def waits():
    """Waits of 134, 30 and 90 minutes, and one that never ends."""
    log = [(case, "Triage", 0, {}) for case in ("late", "prompt", "slow", "never")]
    log += [(case, "Drug", wait * MINUTE, {}) for case, wait in (("late", 134), ("prompt", 30), ("slow", 90))]
    tcindex.ingest(table(log))
    return ["query", "response", "Triage", "Drug", "--within", "1h"]


def test_exit_statuses(waits):
    assert cli(*waits).returncode == 1
    assert cli(*waits, "--exit-zero").returncode == 0
    assert cli("query", "init", "Triage").returncode == 0
    for mistake in (
        ["query", "MAX", "Triage", "Drug"],
        ["query", "init"],
        ["check", "none.yaml"],
        ["explain", "x"],
        [*waits, "--format", "pdf"],
        [*waits, "--now", "soon"],
        [*waits, "-o", "no/folder.csv"],
        ["delays", "Triage", "Drugs"],
        ["ingest", "none.csv"],
        ["stats", "--fromat"],
    ):
        done = cli(*mistake)
        assert (done.returncode, done.stdout) == (2, "") and done.stderr


def test_evidence_is_worst_first(waits):
    [rule] = json.loads(cli(*waits, "--format", "json", "--evidence").stdout)["rules"]
    assert (rule["violations"], rule["triggered"], rule["cases"]) == (3, 4, ["late", "never", "slow"])
    assert [entry["case"] for entry in rule["evidence"]] == ["never", "late", "slow"]
    assert rule["evidence"][0]["target_time"] is None
    assert rule["evidence"][1] == {
        "case": "late",
        "reason": "Drug came 2h 14m after Triage; the limit is 1h",
        "source": "Triage",
        "source_time": "1970-01-01T00:00:00Z",
        "target": "Drug",
        "target_time": "1970-01-01T02:14:00Z",
        "elapsed_ms": 134 * 60_000,
        "limit_ms": 3_600_000,
        "over_ms": 74 * 60_000,
    }


def test_pending_cases_are_listed_apart_and_do_not_fail_the_check(waits):
    done = cli(
        "query", "response", "Triage", "Drug", "--within", "3h", "--now", "1970-01-01T03:00Z", "--format", "json"
    )
    assert (done.returncode, json.loads(done.stdout)["rules"][0]["pending"]) == (0, ["never"])


def test_results_as_tables(waits):
    with tcindex.open() as index:
        [result] = index.check(
            {"name": "r", "pattern": "response", "source": "Triage", "target": "Drug", "within": "1h"}
        )
    assert result.to_polars().rows() == [("r", "late"), ("r", "never"), ("r", "slow")]
    assert result.to_pandas(evidence=True)["over_ms"].dropna().tolist() == [74 * 60_000, 30 * 60_000]


def test_delays_says_which_pairing_it_shows(waits):
    tcindex.ingest(table([("prompt", "Drug", 600 * MINUTE, {})]))
    shown = cli("delays", "Triage", "Drug").stdout
    assert "the next Drug: 3 delays" in shown and "1 Triage event with no later Drug" in shown
    every = json.loads(cli("delays", "Triage", "Drug", "--all-pairs", "--format", "json").stdout)
    assert (every["count"], every["percentiles_ms"]["median"]) == (4, 90 * 60_000)


def test_output_takes_its_format_from_the_suffix_and_is_never_half_written(example):
    for name, start in (("r.json", "{"), ("r.csv", "\ufeffrule,case"), ("r.html", "<!doctype"), ("r.txt", "Rule")):
        assert cli("check", RULES, "--output", name).stdout == ""
        assert Path(name).read_text("utf-8").startswith(start)
    tcindex.ingest(table([("bell\x07", "A", 0, {})]))
    Path("out.xes").write_text("earlier")
    assert cli("export", "--output", "out.xes").returncode == 2
    assert Path("out.xes").read_text() == "earlier" and not list(Path().glob(".*partial"))
    assert cli("export", "--output", "events.tcindex/data.mdb", "--format", "csv").returncode == 2


def test_formulas_are_inert_unless_verbatim():
    tcindex.ingest(table([(case, "A", 0, {}) for case in HOSTILE]))
    for command in (["export"], ["query", "absence", "A", "--format", "csv"]):
        for flags, formula in (([], "'=SUM(A1)"), (["--verbatim"], "=SUM(A1)")):
            rows = csv.DictReader(io.StringIO(cli(*command, *flags).stdout))
            assert {row["case"] for row in rows} == {formula, *HOSTILE[1:]}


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


def test_index_from_the_environment_version_and_completion(example):
    example.rename("moved")
    assert (
        json.loads(cli("stats", "--format", "json", env=os.environ | {"TCINDEX_INDEX": "moved"}).stdout)["cases"] == 120
    )
    assert cli("--version").stdout == f"tcindex {tcindex.__version__}\n"
    typing = {"_TCINDEX_COMPLETE": "complete_bash", "COMP_WORDS": "tcindex ex", "COMP_CWORD": "1"}
    assert cli(env=os.environ | typing).stdout.split() == ["explain", "export"]


def test_check_loads_no_reader(example):
    imports = subprocess.run(
        [sys.executable, "-X", "importtime", *COMMAND[1:], "check", RULES], capture_output=True, text=True
    )
    assert "numpy" in imports.stderr and "polars" not in imports.stderr and "jinja2" not in imports.stderr


@pytest.mark.parametrize("redirection", ["2>/dev/full", "2>&-"])
@pytest.mark.parametrize(
    ("arguments", "status"),
    [("query init Typo", 2), ("query --no-such-flag", 2), ("query absence Typo --allow-unknown --format csv", 0)],
)
def test_the_exit_status_holds_when_messages_cannot_be_written(example, redirection, arguments, status):
    done = subprocess.run(["sh", "-c", f'"$@" {arguments} {redirection}', "sh", *COMMAND], capture_output=True)
    assert done.returncode == status and b"Typo'" not in done.stdout
