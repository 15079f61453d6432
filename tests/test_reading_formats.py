"""XES, workbooks, Parquet and tables; lifecycles; and exports that read back."""

import gzip
import os
import re
import shutil
import zipfile
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from pathlib import Path

import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import reference
import strategies
import xlsxwriter
from helpers import assert_agrees, cli, scratch_index, stored, table
from hypothesis import given
from hypothesis import strategies as st

import tcindex
from tcindex.readers.formats.xes import xml_tags

FIRST = 1_709_280_000 * 10**6
WHEN = '<date key="time:timestamp" value="2024-03-01T09:00:00+01:00"/>'
XES = f"""<?xml version="1.0" encoding="UTF-8"?>
<!-- <trace><event> in a comment </trace> -->
<log xmlns="http://www.xes-standard.org/">
<global scope="event"><string key="concept:name" value="UNKNOWN"/><string key="org:resource" value="UNKNOWN"/>
<string key="channel" value="web"/></global>
<string key="concept:name" value="the log"><string key="concept:name" value="nested"/></string>
<trace>
<event><string key="concept:name" value="Café &amp; tea"/>{WHEN}<string key="channel" value="a>b&#10;c"/></event>
<event>
<list key="items"><values><string key="item" value="x"/><string key="item" value="y"/></values></list>
<string value='Pay "now"' key = 'concept:name'><string key="concept:name" value="inner"/></string>{WHEN}
</event>
<int key="amount" value="12"/><string key="concept:name" value="007"></string>
</trace>
<trace><string key="concept:name" value="empty"/></trace>
<trace><string key="concept:name" value="7"/><![CDATA[ <event> ]]>
<event><string key="concept:name" value="Pay"/>{WHEN}</event></trace>
</log>
"""
NESTED = {"items.item": "x; y", "concept:name.concept:name": "inner"}
XES_EVENTS = {
    "007": [
        ("Café & tea", FIRST, {"channel": "a>b\nc", "case:amount": "12"}),
        ('Pay "now"', FIRST, {"channel": "web", "case:amount": "12", **NESTED}),
    ],
    "7": [("Pay", FIRST, {"channel": "web"})],
}


def prefixed(text):
    for tag in ("log", "trace", "event", "string", "date"):
        text = text.replace(f"<{tag}", f"<x:{tag}").replace(f"</{tag}", f"</x:{tag}")
    return text.replace("xmlns=", "xmlns:x=")


XES_FORMS = {
    "plain": XES.encode(),
    "gzip": gzip.compress(XES.encode()),
    "prefix": prefixed(XES).encode(),
    "crlf": XES.replace("\n", "\r\n").encode(),
    "latin-1": XES.replace("UTF-8", "ISO-8859-1").encode("latin-1"),
    "utf-16": XES.replace("UTF-8", "UTF-16").encode("utf-16"),
    "wrongly declared": XES.replace("UTF-8", "UTF-16").encode(),
}


@pytest.mark.parametrize("form", XES_FORMS)
@pytest.mark.parametrize("piece", [1 << 20, 37])
def test_xes(form, piece, monkeypatch):
    monkeypatch.setattr(xml_tags, "_PIECE_BYTES", piece)
    Path("log").write_bytes(XES_FORMS[form])
    summary = tcindex.ingest("log")
    assert stored(None) == XES_EVENTS
    assert any("empty traces" in note and note.endswith(": 1") for note in summary.files[0].notes)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (XES[:-60], "ends early"),
        ("<!DOCTYPE html>\n<html><body>Sign in</body></html>", "not an XES log"),
        (XES.replace("&amp;", "&"), "line 8.*not well-formed"),
        ('<!DOCTYPE log [<!ENTITY a "aaaa"><!ENTITY b "&a;&a;">]><log/>', "entities"),
        ('<!DOCTYPE log [<!ENTITY a SYSTEM "log.xes">]><log>&a;</log>', "entities"),
        ("<log>" + "<list>" * 100 + "</list>" * 100 + "</log>", "64 deep"),
        (XES.replace('<string key="concept:name" value="Pay"/>', ""), "line 17, column 'concept:name'"),
        (XES.replace("UTF-8", "Klingon"), "unknown encoding"),
    ],
    ids=range(8),
)
def test_xes_refusals(content, message):
    Path("log.xes").write_text(content, "utf-8")
    with pytest.raises(tcindex.Error, match=message):
        tcindex.ingest("log.xes")


def workbook(**sheets):
    with xlsxwriter.Workbook("log.xlsx", {"default_date_format": "yyyy-mm-dd hh:mm"}) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for number, row in enumerate(rows):
                sheet.write_row(number, 1, row)
    return "log.xlsx"


def test_workbook():
    rows = [[], ["Orders"], ["Case ID", "Activity", "Timestamp", "Amount"], [12.0, "A", datetime(2024, 3, 1, 8), 1.5]]
    rows += [
        [],
        ["007", "B", "2024-03-01 08:00", "n/a"],
        [123456789012345, "C", datetime(2024, 3, 1, 8, 0, 0, 250_000)],
    ]
    tcindex.ingest(workbook(About=[["Exported by the finance team"]], Log=rows))
    assert stored(None) == {
        "007": [("B", FIRST, {"Amount": "n/a"})],
        "12": [("A", FIRST, {"Amount": "1.5"})],
        "123456789012345": [("C", FIRST + 250_000, {})],
    }
    with pytest.raises(tcindex.Error, match="row 8, column 'Timestamp'"):
        tcindex.ingest(workbook(Log=[*rows, [1, "A", "soon"]]))


def test_workbook_with_two_logs_and_separate_times():
    rows = [["case", "activity", "date", "time"], [1, "A", date(2024, 3, 1), time(8)]]
    with pytest.raises(tcindex.Error, match=r"'March', 'April'.*--sheet"):
        tcindex.ingest(workbook(March=rows[:1], April=rows))
    tcindex.ingest("log.xlsx", sheet="April")
    assert stored(None) == {"1": [("A", FIRST, {})]}


def test_tables_and_parquet():
    frame = pd.DataFrame(
        {
            "case:concept:name": [12.0, 13.0],
            "concept:name": pd.Categorical(["A", "B"]),
            "time:timestamp": pd.to_datetime(["2024-03-01 09:00"] * 2).tz_localize("Europe/Paris"),
            "paid": [True, False],
            "cost": [1.5, None],
        }
    )
    frame.to_parquet("log.bin")
    Path("log.gz").write_bytes(gzip.compress(Path("log.bin").read_bytes()))
    mixed = frame.astype(object).set_index("case:concept:name")
    sources = [frame, mixed, pa.table(frame), pl.from_pandas(frame), pl.from_pandas(frame).lazy(), "log.bin", "log.gz"]
    for number, source in enumerate(sources):
        tcindex.ingest(source, f"index-{number}")
        assert stored(f"index-{number}") == {
            "12": [("A", FIRST, {"paid": "true", "cost": "1.5"})],
            "13": [("B", FIRST, {"paid": "false"})],
        }


def test_long_numbers_in_a_workbook():
    header, when = ["case", "activity", "timestamp", "order"], FIRST * 1000
    rows = [header, ["1234567890123456789", "A", when, 2**60], [2**53 - 1, "A", when]]
    summary = tcindex.ingest(workbook(Log=rows))
    assert stored(None) == {
        "1234567890123456789": [("A", FIRST, {"order": "1152921504606846976"})],
        "9007199254740991": [("A", FIRST, {})],
    }
    assert any("order has numbers too long" in note for note in summary.files[0].notes)
    for number, written in ((2**53, "9.007199254740992E+15"), (10**18, "1E+18")):
        with pytest.raises(tcindex.Error, match=f"row 4, column 'case': '{re.escape(written)}'"):
            tcindex.ingest(workbook(Log=[*rows, [number, "A", when]]))


@pytest.mark.parametrize("stated", [True, False])
def test_a_stray_cell_is_refused_but_a_stray_style_is_not(stated):
    with xlsxwriter.Workbook("made.xlsx") as book:
        for name in ("Styled", "Stray"):
            sheet = book.add_worksheet(name)
            sheet.write_row(0, 0, ["case", "activity", "timestamp"])
            sheet.write_row(1, 0, [1, "A", "2024-03-01 08:00"])
            sheet.write("XFD1048576", "x" if name == "Stray" else None, book.add_format({"bold": True}))
    with zipfile.ZipFile("made.xlsx") as made, zipfile.ZipFile("log.xlsx", "w") as log:
        for name in made.namelist():
            place = b'<c r="XFD1048576"'
            log.writestr(name, made.read(name).replace(place, place if stated else b"<c/>" * 16_383 + b"<c"))
    with pytest.raises(tcindex.Error, match=r"'Stray' reaches to row 1,048,576 and column 16,384.*limit"):
        tcindex.ingest("log.xlsx")
    tcindex.ingest("log.xlsx", sheet="Styled")
    assert stored(None) == {"1": [("A", FIRST, {})]}


def arrow_log(**columns):
    return pa.table({"case": ["1"], "activity": ["A"], "timestamp": [datetime(2024, 3, 1, 8)]} | columns)


@pytest.mark.parametrize("source", ["lake", "lake/*/*/*.parquet", "lake.zip"])
def test_hive_folders_are_columns(source):
    folders = {
        "1": "activity=Pay%2Fclose%3A 5%25/date=2024-02-29",
        "2": "activity=Caf%C3%A9+tea/date=__HIVE_DEFAULT_PARTITION__",
        "3": "case=other/activity=007",
    }
    for case, folder in folders.items():
        Path("run=7/lake", folder).mkdir(parents=True)
        events = arrow_log(case=[case]).drop_columns("activity").rename_columns({"timestamp": "ts"})
        pq.write_table(events, f"run=7/lake/{folder}/part-0.parquet")
    shutil.make_archive("lake", "zip", "run=7/lake")
    tcindex.ingest(source if source.endswith(".zip") else f"run=7/{source}")
    assert stored(None) == {
        "1": [("Pay/close: 5%", FIRST, {"date": "2024-02-29"})],
        "2": [("Café+tea", FIRST, {})],
        "3": [("007", FIRST, {})],
    }
    assert tcindex.ingest(f"run=7/lake/{folders['1']}/part-0.parquet").duplicates == 1


def test_int96_times_beyond_the_range_of_nanoseconds():
    far = datetime(9999, 12, 31)
    exact = pa.array([FIRST * 1000 + 1], pa.timestamp("ns"))
    events = arrow_log(timestamp=[datetime(1600, 1, 1)], until=[far], terms=[{"end": far}], exact=exact)
    pq.write_table(events, "log.parquet", use_deprecated_int96_timestamps=True, store_schema=False)
    tcindex.ingest("log.parquet")
    [(_, when, attributes)] = stored(None)["1"]
    assert when == -11_676_096_000 * 10**6
    assert (attributes["until"], attributes["exact"]) == ("9999-12-31T00:00:00", "2024-03-01T08:00:00.000000001")
    assert "9999-12-31" in attributes["terms"]


@pytest.mark.parametrize(("zone", "unit"), [("+05:30", "us"), ("-03:30", "ns"), ("+01:00", "ms")])
def test_a_zone_that_is_an_offset(zone, unit):
    times = pa.array([FIRST], pa.timestamp("us", zone)).cast(pa.timestamp(unit, zone))
    events = arrow_log(timestamp=times, due=times, seen=pa.ListArray.from_arrays([0, 1], times))
    pq.write_table(events, "log.parquet")
    environment = dict(os.environ)
    frames = [events.drop_columns("seen").to_pandas(types_mapper=mapper) for mapper in (None, pd.ArrowDtype)]
    for number, source in enumerate(["log.parquet", events, *frames]):
        tcindex.ingest(source, f"index-{number}")
        [(_, when, attributes)] = stored(f"index-{number}")["1"]
        assert when == FIRST
        assert {datetime.fromisoformat(value).timestamp() for value in attributes.values()} == {FIRST / 10**6}
    assert os.environ == environment


def test_decimal_ids_are_whole_numbers():
    for number, case in enumerate(["120", "0", "1234567890123456789012345"]):
        ids = pa.array([Decimal(case)], pa.decimal128(38, 10))
        events = arrow_log(case=ids, activity=ids, resource=ids, cost=[Decimal("1.50")])
        pq.write_table(events, "log.parquet")
        for way, source in enumerate(["log.parquet", events, events.to_pandas()]):
            tcindex.ingest(source, f"index-{number}-{way}")
            assert stored(f"index-{number}-{way}") == {case: [(case, FIRST, {"resource": case, "cost": "1.50"})]}


STAGES = "case,activity,timestamp,lifecycle\n1,A,2024-03-01,START\n1,A,2024-03-02,Complete\n1,B,2024-03-03,\n"
INTERVALS = "case,activity,start,end\n1,A,2024-03-01,2024-03-02\n1,B,,2024-03-03\n"


@pytest.mark.parametrize(
    ("content", "lifecycle", "expected"),
    [
        (STAGES, "ignore", ["A", "A", "B"]),
        (STAGES, "complete", ["A", "B"]),
        (STAGES, "split", ["A+start", "A+complete", "B+complete"]),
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


AWKWARD = [
    ("=1+1", "@A <b>", -1, {"Activity": "other", "*": "-5", "case:kind": "x", "note": "'=quoted", "n": "007"}),
    ("=1+1", 'B, "b"\nc', 5, {"case:kind": "x", "amount": "1.5", "note": "+31 6", "case:varies": "1", "n": "1,5"}),
    ("NA", "B", 5, {"resource": "12", "paid": "true", "concept:name": "not the activity", "=x": "y"}),
]


@pytest.mark.parametrize("suffix", ["csv", "parquet", "xes"])
def test_an_export_ingests_to_the_same_index(suffix):
    tcindex.ingest(table(AWKWARD), activity="activity")
    assert stored(None) == reference.traces_of(AWKWARD)
    assert cli("export", "--output", f"out.{suffix}").returncode == 0
    tcindex.ingest(f"out.{suffix}", "again")
    assert stored("again") == stored(None)
    assert tcindex.ingest(f"out.{suffix}").duplicates == len(AWKWARD)
