"""Lifecycles, and the other settings of an index."""

import lzma
from datetime import timedelta
from pathlib import Path

import polars as pl
import pytest
import reference
import strategies
from helpers import ROOT, assert_agrees, cli, scratch_index, stored, table
from hypothesis import given
from hypothesis import strategies as st

import tcindex

STAGES = "case,activity,timestamp,lifecycle\n1,A,2024-03-01,START\n1,A,2024-03-02,Complete\n1,B,2024-03-03,\n"
ENDS = "case,activity,timestamp,lifecycle\n1,A,2024-03-01,start\n1,A,2024-03-02,End\n"
INTERVALS = "case,activity,start,end\n1,A,2024-03-01,2024-03-02\n1,B,,2024-03-03\n"


@pytest.mark.parametrize(
    ("content", "lifecycle", "expected"),
    [
        (STAGES, "ignore", ["A", "A", "B"]),
        (STAGES, "complete", ["A", "B"]),
        (STAGES, "split", ["A+start", "A+complete", "B+complete"]),
        (ENDS, "complete", ["A"]),
        (ENDS, "split", ["A+start", "A+complete"]),
        ("case,activity,start,end,lifecycle\n1,A,2024-03-01,2024-03-02,end\n", "split", ["A+start", "A+complete"]),
        (INTERVALS, "ignore", ["A", "B"]),
        (INTERVALS + "1,C,2024-03-04,\n", "complete", ["A", "B"]),
        (INTERVALS + "1,C,2024-03-04,\n", "split", ["A+start", "A+complete", "B+complete", "C+start"]),
    ],
)
def test_lifecycles(content, lifecycle, expected):
    Path("log.csv").write_text(content)
    tcindex.ingest("log.csv", lifecycle=lifecycle)
    assert [event[0] for event in stored(None)["1"]] == expected
    cli("export", "--output", "out.csv")
    tcindex.ingest("out.csv", "again", lifecycle=lifecycle)
    assert stored("again") == stored(None)
    assert tcindex.ingest("log.csv").events == 0


def test_rows_that_may_be_completions_are_not_left_out_in_silence():
    Path("log.csv").write_text(ENDS + "1,B,2024-03-03,suspend\n1,B,2024-03-04,Finished\n")
    with pytest.warns(UserWarning, match="lifecycle 'finished' were left out") as caught:
        summary = tcindex.ingest("log.csv", lifecycle="complete")
    assert (summary.events, summary.filtered, len(caught)) == (1, 3, 1)


def test_an_index_that_holds_end_in_its_activities_keeps_it():
    Path("log.csv").write_text(ENDS)
    Path("old").mkdir()
    Path("old/data.mdb").write_bytes(lzma.decompress((ROOT / "tests/formats/2-split-end.mdb.xz").read_bytes()))
    again = tcindex.ingest("log.csv", "old")
    assert again.events == 0 and "NAME+end, as before" in " ".join(again.files[0].notes)
    Path("log.csv").write_text(ENDS.replace("1,A", "2,B"))
    tcindex.ingest("log.csv", "old")
    names = [event[0] for events in stored("old").values() for event in events]
    assert names == ["A+start", "A+end", "B+start", "B+end"]


def test_an_export_with_end_in_its_activities_gives_completions():
    Path("log.csv").write_text(ENDS.replace("A,2024-03-01", "A+start,2024-03-01").replace("A,", "A+end,"))
    tcindex.ingest("log.csv", lifecycle="split")
    assert [event[0] for event in stored(None)["1"]] == ["A+start", "A+complete"]


@pytest.mark.parametrize(
    ("content", "lifecycle", "said"),
    [
        (INTERVALS, "ignore", True),
        (INTERVALS, "complete", True),
        (INTERVALS, "split", False),
        (INTERVALS.replace("2024-03-01", ""), "ignore", False),
        ("case,activity,start\n1,A,2024-03-01\n", "ignore", False),
        (STAGES, "ignore", False),
        (STAGES, "complete", True),
        (STAGES.replace("START", "schedule"), "complete", False),
        (STAGES, "split", False),
    ],
)
def test_start_times_that_give_no_events_are_mentioned(content, lifecycle, said):
    Path("log.csv").write_text(content)
    notes = tcindex.ingest("log.csv", lifecycle=lifecycle).files[0].notes
    assert any("between the ends" in note and "--lifecycle split" in note for note in notes) == said


@given(data=st.data())
def test_pairs_left_out_of_d_are_still_answered(data):
    log = data.draw(strategies.logs(strategies.times(1000), min_size=15))
    stages = data.draw(st.lists(st.sampled_from(["start", "complete"]), min_size=len(log), max_size=len(log)))
    split = [(row[0], f"{row[1]}+{stage}", *row[2:]) for row, stage in zip(log, stages, strict=True)]
    names = sorted({row[1] for row in split})[:4]
    rules = [
        {"pattern": pattern, "source": a, "target": b, key: timedelta(milliseconds=2)}
        for pattern, key in (("MAXP", "delta"), ("MINS", "delta"), ("EXACT", "delta"), ("succession", "within"))
        for a in names
        for b in names
    ]
    with scratch_index() as path:
        tcindex.ingest(
            table(log).with_columns(lifecycle=pl.Series(stages)),
            path,
            lifecycle="split",
            lifecycle_pairs="complete:start",
        )
        assert_agrees(path, split, rules)
        with tcindex.open(path) as index:
            assert len(index.range(names[0], names[-1])) == len(reference.pairs(split, names[0], names[-1]))
        assert tcindex.verify(path) == []


@pytest.mark.parametrize(
    "setting", [{"granularity": "day"}, {"lifecycle": "split"}, {"lifecycle_pairs": "start:start"}]
)
def test_a_setting_that_contradicts_the_index_is_refused(example, setting):
    with pytest.raises(tcindex.Error, match="contradicts the index"):
        tcindex.ingest(table([("c", "A", 0, {})]), **setting)
