import gzip
import hashlib
import json
import sqlite3
from pathlib import Path
from unittest import mock

import polars as pl
import pytest
from helpers import scratch_index, stored, table
from hypothesis import given, settings
from hypothesis import strategies as st
from strategies import logs

import tcindex
from tcindex.ingestion import batch

JOIN = "select OBJECTID, fname, UDATE, UTIME, amount from cdhdr join CDPOS using (CHANGENR)"
FLAGS = {"case": "OBJECTID", "activity": "FNAME", "timestamp": "UDATE+UTIME"}


@pytest.fixture
def files():
    headers = "Änderungen\n\nCHANGENR;OBJECTID;UDATE;UTIME\n01;0045;20250303;093000\n1; 45 ;20250304;000500\n"
    Path("cdhdr.csv").write_bytes(headers.encode("utf-16"))
    items = "CHANGENR;FNAME;amount\n01;Größe;1.200,5\n1;Menge;99,5\n"
    Path("CDPOS.csv.gz").write_bytes(gzip.compress(items.encode("cp1252")))
    return ["cdhdr.csv", "CDPOS.csv.gz"]


def test_files_are_decoded_as_ever_and_ids_keep_their_zeros(files):
    summary = tcindex.ingest(files, query=JOIN, **FLAGS)
    assert stored(None) == {
        "0045": [("Größe", 1740994200 * 10**6, {"amount": "1200.5"})],
        "45": [("Menge", 1741046700 * 10**6, {"amount": "99.5"})],
    }
    assert "CDPOS.csv.gz: not UTF-8" in " ".join(summary.files[0].notes)
    with tcindex.open() as index:
        recorded = {file["name"]: file["sha256"] for file in index.stats().ingests[0]["files"]}
    assert all(recorded[name] == hashlib.sha256(Path(name).read_bytes()).hexdigest() for name in files)
    assert tcindex.ingest(files, query=f"{JOIN} where cast(amount as double) > 100").duplicates == 1


@settings(max_examples=10)
@given(logs(st.integers(0, 20).map(lambda hours: hours * 3600 * 10**6)), st.integers(3, 9))
def test_a_table_split_and_joined_again(log, rows):
    frame = table(log).with_row_index("line")
    with scratch_index() as index:
        frame.select("line", "case", "timestamp").write_parquet(times := index.parent / "times.parquet")
        query = "select * exclude (line) from times join log using (line) order by line"
        with mock.patch.object(batch, "BATCH_ROWS", rows):
            tcindex.ingest([times, frame.drop("case", "timestamp")], index, query=query)
        tcindex.ingest(table(log), index.parent / "other")
        assert stored(index) == stored(index.parent / "other")


def test_files_of_one_stem_are_one_table_and_computed_values_stay_exact():
    for folder, record in {"may": {"id": "1", "n": "9007199254740993"}, "june": {"id": "1", "x": "y"}}.items():
        Path(folder).mkdir()
        Path(folder, "my-log.jsonl").write_text(json.dumps(record))
    query = """select id as case_id, 'A' as activity, timestamptz '2025-01-01 01:00:00+01' as timestamp,
        sum(n::bigint) as total, max(x) as x, interval 1 day as wait from "my-log" group by id"""
    tcindex.ingest(["may", "june"], query=query)
    assert stored(None) == {"1": [("A", 1735689600 * 10**6, {"total": "9007199254740993", "x": "y", "wait": "1 day"})]}


@pytest.mark.parametrize(
    ("query", "message"),
    [
        (f"{JOIN} where amount > 100", r"cast\(amount as double\)"),
        ("select * from cdhdrs", "'cdhdr', 'CDPOS'"),
        ("select fname::int from cdpos", "try_cast"),
        ("select '\udcff'", "not text"),
        ("select * from read_csv('cdhdr.csv')", "only the files that are given"),
        ("copy cdhdr to 'out.csv'", "can only read"),
        ("with a as (select 1) delete from cdhdr", "can only read"),
        ("select from from", "--query failed"),
    ],
)
def test_queries_that_are_refused(files, query, message):
    with pytest.raises(tcindex.Error, match=message):
        tcindex.ingest(files, query=query, **FLAGS)
    assert sorted(map(str, Path().iterdir())) == sorted(files)


def test_bad_lines_and_unused_files_are_told(files):
    Path("log.csv").write_text("case,activity,timestamp\n1,A,2025-01-02\n2,A,2025-01-02,more\n")
    with pytest.raises(tcindex.Error, match=r"log\.csv, line 3"):
        tcindex.ingest("log.csv", query="from log")
    with pytest.warns(UserWarning, match="does not use the table cdhdr"):
        summary = tcindex.ingest(["log.csv", files[0]], query="from log", skip_bad_rows=True)
    assert (summary.events, summary.bad_rows) == (1, 1)


def test_a_table_of_cases_is_not_queried(files):
    tiers = pl.DataFrame({"OBJECTID": ["45"], "tier": ["gold"]})
    tcindex.ingest(files, query=JOIN, cases=tiers, **FLAGS)
    assert stored(None)["45"][0][2]["case:tier"] == "gold"
    with pytest.raises(tcindex.Error, match="nothing to run on"):
        tcindex.ingest(query=JOIN, cases=tiers)
    sqlite3.connect("shop.db").execute("create table a (b)").connection.close()
    with pytest.raises(tcindex.Error, match="not on both"):
        tcindex.ingest([*files, "shop.db"], query=JOIN)


@pytest.mark.parametrize(
    ("query", "case", "label"),
    [
        ("from a join b using (nr)", "pos", "1"),
        ('select a.* from a join b on a."nr" = b.NR', "pos", "1"),
        ("select a.* from a join b on upper(trim(a.nr)) = lpad(b.nr, 5, '0') and b.nr like '1.%'", "pos", "1"),
        ("select a.* from a, (select nr as other from b) where nr = other", "pos", "1"),
        ("select a.* from (select nr as k, * exclude (nr) from a) a join b on k = nr", "pos", "1"),
        ("from a where nr in (select nr from b) and exists (from b where b.nr = a.nr)", "pos", "1"),
        ("from a join b /* using (amount) */ using (/* the key */ nr) -- amount as resource", "pos", "1"),
        ("select * rename (nr as case_id) from a, (select kind from b)", None, "1.200"),
        ("from a, b", "NR+pos", "1.200 / 1"),
        ("select a.nr as case_id, activity, timestamp, amount from a, b", None, "1.200"),
    ],
)
def test_ids_and_keys_are_not_amounts(query, case, label):
    Path("a.csv").write_text("nr;pos;activity;timestamp;amount\n1.200;1;A;2025-01-02;1,5\n")
    Path("b.csv").write_text("nr;kind\n1.200;x\n")
    tcindex.ingest(["a.csv", "b.csv"], query=query, case=case)
    assert stored(None)[label][0][2]["amount"] == "1.5"


def test_filler_rows_do_not_reach_the_query():
    Path("Änderung.csv").write_text("id,at,n\n--,--,--\n1,2025-01-02,5\n,,\nid,at,n\n2,2025-01-02,6\n")
    query = """select id as case_id, 'A' as activity, "at" as timestamp, n::int as n from Änderung order by 1"""
    Path("order.csv").write_text("a,b\n")
    with pytest.warns(UserWarning, match="does not use the table order"):
        assert tcindex.ingest(["Änderung.csv", "order.csv"], query=query).events == 2


def test_rare_types_and_pivots():
    log = pl.DataFrame(
        {"id": ["1"], "step": ["A"], "day": ["2025-01-02"], "wait": pl.Series([10**6], dtype=pl.Duration)}
    )
    query = "select *, 'infinity'::timestamp as due, '101'::bit as bits from (pivot log on step using max(day))"
    tcindex.ingest(log, query=query, case="id", step="A")
    assert stored(None)["1"][0][2] == {"wait": "PT1S", "bits": "101"}


@pytest.mark.parametrize(
    "query",
    [
        "from log -- net = gross",
        "from query_table('log')",
        "/* an /* inner */ comment; it's net as resource */ from log",
        "select *, net = gross as untaxed, 'net = gross' as remark from log",
        "from log where net = gross or log.net = log.gross",
    ],
)
@pytest.mark.filterwarnings("error::UserWarning")
def test_only_a_join_keeps_an_amount_as_written(query):
    Path("log.csv").write_text("case;activity;timestamp;net;gross\n1;A;2025-01-02;4.100;4.100\n")
    tcindex.ingest("log.csv", query=query, decimal=",")
    assert stored(None)["1"][0][2]["net"] == "4100"


def test_a_key_that_looks_like_an_amount_is_told_also_in_a_pivot():
    Path("a.csv").write_text("id;nr;step;day;fee\n1;1.200,5;A;2025-01-02;2,5\n")
    Path("b.csv").write_text("nr;kind\n1.200,5;x\n")
    Path("c.csv").write_text("nr;kind\n")
    query = "pivot (from a join b using (nr)) on step using max(day) -- not c"
    with pytest.warns(UserWarning, match="does not use the table c"):
        summary = tcindex.ingest(["a.csv", "b.csv", "c.csv"], query=query, case="id", step="A")
    assert stored(None)["1"][0][2] == {"nr": "1.200,5", "fee": "2.5", "kind": "x"}
    assert "a.csv: nr is kept as written" in " ".join(summary.files[0].notes)


def hours_read(written, cell, zone=None, source="log"):
    """Return the hours after 2025-07-01T00:00Z that an expression makes of a column of times."""
    Path("log.csv").write_text("id,seen\n" + "".join(f"1,{time}\n" for time in written))
    query = f"select id as case_id, 'A' as activity, {cell} as timestamp from {source}"
    tcindex.ingest("log.csv", query=query, timezone=zone)
    return [(event[1] / 10**6 - 1751328000) / 3600 for event in stored(None)["1"]]


@pytest.mark.parametrize(("zone", "hour"), [(None, 12), ("Asia/Tokyo", 3), ("-04:00", 16), ("UTC+2", 10)])
@pytest.mark.parametrize("cell", ["seen::timestamptz", "seen::timestamp", "seen::timestamptz::timestamp"])
def test_the_query_runs_in_the_zone_of_the_ingest(cell, zone, hour):
    assert hours_read(["2025-07-01 12:00:00"], cell, zone) == [hour]


MIXED = ["2025-07-01T12:00:00+02:00", "2025-07-01T07:00:00-04:00"]


@pytest.mark.parametrize(
    ("cell", "source"),
    [
        ("cast(seen as timestamp)", "log"),
        ("try_cast(trim(seen) as datetime)", "log"),
        ("seen::date + seen[12:]::time", "log"),
        ("moment::timestamp(3)", "(unpivot log on seen into name step value moment)"),
        ("other", "(select id, moment::timestamp from log renamed(id, moment)) again(id, other)"),
    ],
)
def test_a_cast_that_would_drop_an_offset_is_refused(cell, source):
    with pytest.raises(tcindex.Error, match=r"12:00:00\+02:00.*timestamptz"):
        hours_read(MIXED, cell, "Asia/Tokyo", source)


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize(
    ("written", "cell", "zone", "hours"),
    [
        (MIXED, "seen::timestamptz", "Asia/Tokyo", [10, 11]),
        (MIXED, "seen::timestamptz::timestamp", "Asia/Tokyo", [10, 11]),
        (MIXED, "left(seen, 19)::timestamp", None, [7, 12]),
        (["2025-07-01T12:00:00Z"], "seen::timestamp", None, [12]),
    ],
)
def test_a_cast_that_moves_no_event_is_accepted(written, cell, zone, hours):
    assert hours_read(written, cell, zone) == hours


def test_a_cast_after_a_pivot_gets_a_warning():
    with pytest.warns(UserWarning, match="may drop an offset in 'seen'"):
        hours_read(MIXED, "A::timestamp", source="(pivot (select *, 'A' as step from log) on step using max(seen))")
