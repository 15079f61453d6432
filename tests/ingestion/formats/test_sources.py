"""Folders, globs, and files that are no logs."""

import gzip
import json
from pathlib import Path

import pytest
from helpers import stored
from text_logs import EVENTS, JSON_LINES, ROWS, ingest, text, zipped

import tcindex


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        (text(ROWS), "no header"),
        (gzip.compress(text().encode())[:-20], "ends early"),
        (b"%PDF-1.7", "a PDF"),
        (bytes(range(256)), "NUL|encoding"),
        (b"PAR1 and then nothing", "Parquet"),
        (zipped(**{"a.png": "x", "b.pdf": "y"}), "holds no event log"),
        (JSON_LINES + '{"case": "9",\n', "line 6"),
        (text().encode() + "9,Prüfung,2024-03-01\n".encode("cp1252"), "line 8"),
        ("case,activity,timestamp," + ",".join(map(str, range(3000))) + "\n", "2,000 columns"),
        ("Shop export\n" + JSON_LINES, "line 1.*JSON object"),
        (json.dumps({"march": EVENTS, "april": EVENTS}), "several arrays.*'march', 'april'"),
        (json.dumps({"result": EVENTS}, indent=1)[:-9], "line 31.*not valid JSON"),
        (json.dumps(EVENTS) + "\n" + json.dumps(EVENTS), "line 2.*not valid JSON"),
        (json.dumps({"result": [*EVENTS, 5]}), "item 6"),
        (json.dumps({"error": "signed out", "details": []}), "cannot tell which column"),
        (json.dumps({"ocel:events": {"e1": {"ocel:activity": "A"}}}, indent=1), "object-centric.*no objects"),
        (json.dumps({"events": [{"type": "A", "time": "2024-03-01"}], "objects": []}), "object-centric.*no objects"),
    ],
    ids=range(18),
)
def test_files_that_cannot_be_read(content, message):
    with pytest.raises(tcindex.Error, match=message):
        ingest(content)
    assert not Path("events.tcindex").exists()


@pytest.mark.parametrize("source", ["exports", "exports/part-*.csv"])
def test_folders_and_globs_go_in_natural_order(source):
    Path("exports").mkdir()
    for number in (10, 2):
        Path(f"exports/part-{number}.csv").write_text(f"case,activity,timestamp\n1,from {number},2024-03-01\n")
    tcindex.ingest(source)
    assert [event[0] for event in stored(None)["1"]] == ["from 2", "from 10"]


@pytest.mark.parametrize(
    ("given", "cases"),
    [
        ("_jobs/out", "acd"),
        ("_jobs/out/*", "acd"),
        ("_jobs/**/*.csv", "acd"),
        ("out.zip", "acd"),
        ("_jobs/out/_temporary", "b"),
        ("_jobs/out/_temp*/*/*.csv", "b"),
    ],
)
def test_a_jobs_working_files_are_read_only_if_named(given, cases):
    names = {"a": "part-0.csv", "b": "_temporary/0/part-1.csv", "c": "_day=1/part-0.csv", "d": "_late.csv"}
    files = {name: f"case,activity,timestamp\n{case},A,2025-01-01\n" for case, name in names.items()}
    files |= {"_SUCCESS": "", "_committed_1": "{}"}
    for name, content in files.items():
        Path("_jobs/out", name).parent.mkdir(parents=True, exist_ok=True)
        Path("_jobs/out", name).write_text(content)
    Path("out.zip").write_bytes(zipped(**files))
    tcindex.ingest(given)
    assert sorted(stored("events.tcindex")) == list(cases)


def test_a_delta_table_is_refused():
    Path("table/_delta_log").mkdir(parents=True)
    Path("table/_delta_log/0.json").write_text("{}")
    Path("table/part-0.csv").write_text(text())
    with pytest.raises(tcindex.Error, match="Delta table"):
        tcindex.ingest("table")
