"""An index written by a released version must open, whole, in every later one. Never rewrite these files."""

import lzma
from pathlib import Path

import lmdb
import pytest
from helpers import EXAMPLE, ROOT, cli, stored, table

import tcindex

LONG_CASE = [("long", "AB"[number % 2], number * 1000, {}) for number in range(300)]


def write_sample(path):
    """How each file in tests/formats was made: it has dead cases, a long case, attributes and memory."""
    tcindex.ingest([EXAMPLE / "january.csv", EXAMPLE / "february.csv"], path, timezone="Europe/Paris")
    tcindex.ingest(table(LONG_CASE), path)
    tcindex.forget("P-1002", path)


def state(path):
    with tcindex.open(path) as index:
        results = index.check(EXAMPLE / "rules.yaml")
        return stored(path), [result.evidence() for result in results], list(index.range("Triage", "Discharge"))


@pytest.mark.parametrize("version", [1, 2])
def test_a_released_format_opens_answers_and_grows(version):
    Path("old").mkdir()
    Path("old/data.mdb").write_bytes(lzma.decompress((ROOT / f"tests/formats/{version}.mdb.xz").read_bytes()))
    write_sample("new")
    assert state("old") == state("new") and tcindex.verify("old") == []
    Path("more.csv").write_text("case,activity,timestamp\nP-1003,Triage,2025-01-05 14:00\n")
    for path in ("old", "new"):
        assert tcindex.ingest("more.csv", path).extended_cases == 1
    assert state("old") == state("new")


def unpacked(name):
    data = lzma.decompress((ROOT / f"tests/formats/{name}.mdb.xz").read_bytes())
    Path("old").mkdir()
    Path("old/data.mdb").write_bytes(data)
    return data


def test_reading_or_a_failed_write_leaves_format_1_as_it_is():
    data = unpacked(1)
    Path("bad.csv").write_text("case,activity,timestamp\nnew,Triage,2025-01-05 14:00\nnew,Triage,never\n")
    with pytest.raises(tcindex.Error, match="never"):
        tcindex.ingest("bad.csv", "old")
    tcindex.backup("copy", "old")
    assert state("old") == state("copy") and tcindex.verify("old") == []
    with tcindex.open("old") as index:
        stats = index.stats()
    assert (stats.format_version, stats.ingests, stats.unrecorded_ingests) == (1, [], True)
    assert Path("old/data.mdb").read_bytes() == data


@pytest.mark.parametrize("write", ["ingest", "forget", "compact"])
def test_a_write_upgrades_format_1(write):
    unpacked(1)
    arguments = {"ingest": [table([("new", "Triage", 0, {})])], "forget": ["long"], "compact": []}[write]
    with tcindex.open("old") as index:
        getattr(tcindex, write)(*arguments, "old")
        stats = index.stats()
    assert (stats.format_version, len(stats.ingests), stats.unrecorded_ingests) == (3, write == "ingest", True)
    assert tcindex.verify("old") == []


@pytest.mark.parametrize("version", [1, 2])
def test_check_says_that_compact_makes_an_earlier_format_fast(version):
    unpacked(version)
    before = cli("check", EXAMPLE / "rules.yaml", "--index", "old", "--strict", "--format", "csv")
    assert before.returncode == 1 and "Run `tcindex compact`" in before.stderr
    tcindex.compact("old")
    after = cli("check", EXAMPLE / "rules.yaml", "--index", "old", "--strict", "--format", "csv")
    assert after.stdout == before.stdout and "compact" not in after.stderr


def test_a_projection_that_would_copy_d_is_not_stored():
    def records():
        with lmdb.open("events.tcindex", max_dbs=32, readonly=True) as env:
            handles = {
                name: env.open_db(name.encode(), create=False) for name in ("widest", "wait_after", "wait_before")
            }
            with env.begin() as txn:
                return sum(txn.stat(handle)["entries"] for handle in handles.values())

    tcindex.ingest(table([(case, activity, time, {}) for case in "xy" for time, activity in enumerate("ABC")]))
    assert records() == 0
    tcindex.ingest(table([("x", "A", 10**6, {})]))
    assert records() > 0
