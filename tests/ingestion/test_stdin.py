"""`tcindex ingest -`."""

import gzip
import json
import subprocess
import time
from contextlib import suppress
from pathlib import Path

import pytest
from helpers import COMMAND, EXAMPLE, cli, stored

import tcindex

HEADER = "case,activity,timestamp,note\n"
ROW = '1,A,2024-03-01,"two\nlines"\n'


def wait_for_events(count):
    deadline = time.monotonic() + 60
    while time.monotonic() < deadline:
        with suppress(tcindex.Error), tcindex.open() as index:
            if index.stats().events == count:
                return
        time.sleep(0.02)
    pytest.fail(f"the index never had {count} events")


@pytest.mark.parametrize(
    ("flags", "rows", "durable"),
    [(["--batch-size", "2", "--batch-seconds", "999"], 4, 4), (["--batch-seconds", "0.05"], 1, 1)],
)
def test_batches_commit_by_count_and_by_time_and_survive_a_kill(flags, rows, durable):
    with subprocess.Popen([*COMMAND, "ingest", "-", *flags], stdin=subprocess.PIPE, text=True) as process:
        process.stdin.write(HEADER + ROW * rows + ROW[:20])
        process.stdin.flush()
        wait_for_events(durable)
        process.kill()
    assert [event[2] for event in stored(None)["1"]] == [{"note": "two\nlines"}] * durable


def test_a_stream_counts_as_one_file_however_it_is_cut():
    assert "Added 5 events: 1 new case" in cli("ingest", "-", "--batch-size", "2", stdin=HEADER + ROW * 5).stdout
    again = cli("ingest", "-", "--batch-size", "2", stdin=HEADER + ROW * 6).stdout
    assert "Added 1 event:" in again and "Skipped 5 duplicates" in again


def test_a_bad_row_names_its_line_and_what_is_stored():
    lines = [
        json.dumps({"case": n, "activity": "A", "timestamp": "2024-03-01" if n < 5 else "never"}) for n in range(6)
    ]
    done = cli("ingest", "-", "--batch-size", "2", stdin="\n".join(lines) + "\n")
    assert (
        done.returncode == 2 and "line 6, column 'timestamp'" in done.stderr and "up to line 4 is stored" in done.stderr
    )
    assert list(stored(None)) == ["0", "1", "2", "3"]


def test_a_stream_waits_for_a_date_that_settles_the_order():
    cli("ingest", "-", "--batch-size", "1", stdin="Title\n" + HEADER + "1,A,03/04/2024\n1,B,25/04/2024\n1,C,01/05/2024")
    assert [event[0] for event in stored(None)["1"]] == ["A", "B", "C"]


def test_a_stream_waits_for_rows_that_show_the_time_column():
    rows = ["1,A,2024-03-01,2024-03-01 09:00", "2,A,2024-03-01,2024-03-01 10:00", "1,B,2024-03-01,2024-03-05 09:00"]
    text = "\n".join(["case,activity,Start Date,Changed At", *rows, "3,A,2024-03-06,2024-03-06 09:00\n"])
    done = cli("ingest", "-", "--batch-size", "1", stdin=text)
    assert done.returncode == 0 and "timestamp = Changed At" in done.stdout
    Path("log.csv").write_text(text)
    tcindex.ingest("log.csv", "from-file", timestamp="Changed At")
    assert stored(None) == stored("from-file")


def test_a_stream_warns_once_and_is_judged_as_a_whole():
    flags = ["ingest", "-", "--batch-size", "1"]
    done = cli(*flags, "--skip-bad-rows", stdin=HEADER + "1,A,never\n1,A,9999-12-31\n2,A,9999-12-31\n3,A,never\n")
    assert done.returncode == 0 and done.stderr.count("warning") == done.stderr.count("placeholder") == 1
    assert cli(*flags, "--skip-bad-rows", stdin=HEADER + "1,A,never\n" * 2).returncode == 2
    assert "--skip-bad-rows" in cli(*flags, stdin=HEADER + "1,A,2024-03-01\n1,B,never\n").stderr


def test_packed_input_is_read_whole():
    data = gzip.compress((EXAMPLE / "january.csv").read_bytes())
    subprocess.run([*COMMAND, "ingest", "-"], input=data, check=True, capture_output=True)
    tcindex.ingest(EXAMPLE / "january.csv", "from-file")
    assert stored(None) == stored("from-file")


def test_a_wrapped_json_array_is_read_whole():
    events = [{"case": f"c{n}", "activity": "A", "timestamp": "2024-03-14T09:00:00Z"} for n in range(50)]
    done = cli("ingest", "-", "--batch-size", "10", stdin=json.dumps({"events": events}, indent=1))
    assert done.returncode == 0 and len(stored(None)) == 50
