"""The record of ingests."""

import gzip
import json
from datetime import UTC, datetime
from hashlib import sha256
from pathlib import Path

import lmdb
import pytest
from helpers import cli, table

import tcindex


def write(name, *rows):
    data = "\n".join(["case,activity,timestamp,owner", *(f"{case},A,2025-01-01 09:00,{owner}" for case, owner in rows)])
    Path(name).parent.mkdir(exist_ok=True)
    Path(name).write_bytes(gzip.compress(data.encode()) if name.endswith(".gz") else data.encode())
    return name


def ingests(path=None):
    with tcindex.open(path) as index:
        return index.stats().ingests


def files():
    return [(file["name"], file["sha256"] is not None) for ingest in ingests() for file in ingest["files"]]


def test_each_ingest_that_changes_something_is_recorded_and_kept():
    names, start = [write("a.csv", ("c", "x"), ("d", "x")), write("b.csv.gz", ("e", "x"))], datetime.now(UTC)
    for _ in range(2):
        tcindex.ingest(names, timezone="Asia/Tokyo")
    tcindex.ingest(table([("c", "B", 0, {})]))
    first, second = recorded = ingests()
    assert first["files"] == [
        {"name": name, "sha256": sha256(Path(name).read_bytes()).hexdigest(), "rows": rows, "skipped": 0}
        for name, rows in zip(names, (2, 1), strict=True)
    ]
    assert first["flags"] == {"timezone": "Asia/Tokyo"}
    assert (first["counts"]["events_added"], first["counts"]["cases_added"]) == (3, 3)
    assert start.replace(microsecond=0) <= datetime.fromisoformat(first["time"]) <= datetime.now(UTC)
    assert second["files"] == [{"name": "a table", "sha256": None, "rows": 1, "skipped": 0}]
    tcindex.compact()
    tcindex.backup("copy")
    assert ingests() == ingests("copy") == json.loads(cli("stats", "--format", "json").stdout)["ingests"] == recorded


def test_the_home_folder_is_not_recorded(monkeypatch):
    monkeypatch.setenv("HOME", str(Path.cwd()))
    tcindex.ingest("~/" + write("a.csv", ("c", "x")))
    assert files() == [("~/a.csv", True)]


def test_a_writer_or_a_stream_is_one_record():
    with tcindex.Writer(batch_size=1) as writer:
        writer.add("c", "A", "2025-01-01")
        tcindex.ingest(write("a.csv", ("d", "x")))
        with tcindex.open() as index, index.snapshot():
            writer.add("c", "B", "2025-01-02")
    cli("ingest", "-", "--batch-size", "2", stdin=Path(write("b.csv", *((n, "x") for n in range(5)))).read_text())
    assert [(each["files"][0]["rows"], each["counts"]["events_added"]) for each in ingests()] == [
        (2, 2),
        (1, 1),
        (5, 5),
    ]
    assert [hashed for _, hashed in files()] == [False, True, False]


def test_reports_name_the_files_within_bounds():
    tcindex.ingest(write("first.csv", ("c", "x")))
    assert "; from first.csv; " in cli("query", "existence", "A").stdout
    for number in range(20):
        tcindex.ingest(table([(f"t{number}", "A", 0, {})]))
    tcindex.ingest([write(f"<i>\x1b{number}.csv", (number, "x")) for number in range(21)])
    digest = ingests()[-1]["files"][0]["sha256"]
    checked = json.loads(cli("query", "existence", "A", "--format", "json").stdout)["checked"]
    last = checked["ingests"][-1]
    assert (checked["ingest_count"], len(checked["ingests"]), last["file_count"], len(last["files"])) == (
        22,
        20,
        21,
        20,
    )
    line = cli("query", "existence", "A").stdout
    assert ".csv and others; " in line and "\x1b" not in line
    for text in (page := cli("query", "existence", "A", "--format", "html").stdout, cli("stats").stdout):
        assert digest in text and "1 more file" in text and "first.csv" not in text and "\x1b" not in text
    assert "&lt;i&gt;\\x1b0.csv" in page


@pytest.mark.filterwarnings("ignore")
def test_erasure_covers_names_and_flags():
    tcindex.ingest(write("P-17_export.csv", ("P-17", "Quimby"), ("gone", "Shared"), ("space", "Jo Zed")))
    tcindex.ingest(write("P-170 Shared.csv", ("P-170", "Shared")), bad_rows="for P-17.csv")
    tcindex.ingest(write("ofQuimby2.csv", ("kept", "x")))
    tcindex.ingest(write("by=Jo%20Zed/part.csv", ("other", "x")).replace("part", "p*"))
    tcindex.forget("other")
    tcindex.forget(["P-17", "gone"])
    assert files()[:3] == [("…_export.csv", False), ("P-170 Shared.csv", True), ("of…2.csv", False)]
    assert ingests()[1]["flags"] == {"bad_rows": "for ….csv"}
    tcindex.forget(["P-170", "space"])
    tcindex.compact()
    data = Path("events.tcindex/data.mdb").read_bytes()
    assert [word for word in (b"P-17", b"Quimby", b"Shared", b"Zed") if word in data] == []
    assert tcindex.verify() == []


def test_a_running_writer_does_not_bring_back_what_was_erased():
    with tcindex.Writer(batch_size=1, timezone="Asia/Tokyo") as writer:
        writer.add("Tokyo", "A", "2025-01-01")
        tcindex.forget("Tokyo")
        writer.add("c", "A", "2025-01-01")
    assert [ingest["flags"]["timezone"] for ingest in ingests()] == ["Asia/…"]


@pytest.mark.parametrize("lost", [False, True])
def test_verify_finds_a_damaged_record(lost):
    tcindex.ingest(write("a.csv", ("c", "x")))
    with lmdb.open("events.tcindex", max_dbs=32) as env, env.begin(env.open_db(b"meta"), write=True) as txn:
        key = b"ingest" + bytes(8)
        assert txn.delete(key) if lost else txn.put(key, txn.get(key).replace(b"a.csv", b"b.csv"))
    assert tcindex.verify() == ["the record of ingest 1 is missing or fails its checksum"]
    assert "damaged" in cli("stats").stderr


@pytest.mark.parametrize("source", ["a.csv", "-"])
def test_skipped_rows_are_on_the_record(source):
    text = "case,activity,timestamp\nc,A,2025-01-01 09:00\nd,A,soon\ne,A,2025-01-01 09:00\nf,A,later\n"
    Path("a.csv").write_text(text)
    assert cli("ingest", source, "--skip-bad-rows", "--batch-size", 2, stdin=text).returncode == 0
    assert [(file["rows"], file["skipped"]) for ingest in ingests() for file in ingest["files"]] == [(4, 2)]
