import gzip
import sqlite3
from contextlib import closing
from pathlib import Path
from unittest import mock

import pytest
from helpers import moment, scratch_index, stored, table
from hypothesis import given, settings
from hypothesis import strategies as st
from strategies import logs

import tcindex
from tcindex.ingestion import batch

SHOP = """
    create table orders (id text, placed, shipped, urgent boolean, amount, customer integer);
    create table customers (id integer primary key autoincrement, tier text, tags text);
    insert into orders values ('007', '2025-01-02', '2025-01-09', 1, 12.0, 1),
        ('7', '2025-01-02', null, 0, 9007199254740993, 1), ('8', '2025-01-03', '', 2, 0.1, 1);
    insert into customers values (1, 'gold', '["a", "b"]');
"""
STEPS = {"case": "id", "step": ["placed", "shipped"]}


def database(script, name="shop?#.db"):
    with closing(sqlite3.connect(name)) as connection:
        connection.executescript(script)
    return name


@settings(max_examples=15)
@given(logs(st.integers(0, 20).map(lambda hours: hours * 3600 * 10**6)), st.integers(1, 9))
def test_a_table_reads_like_the_same_rows_in_memory(log, rows):
    frame = table(log)
    with scratch_index() as index, closing(sqlite3.connect(path := index.parent / "log.db")) as connection:
        with connection:
            connection.execute("create table log ({})".format(", ".join(f'"{name}"' for name in frame.columns)))
            written = [
                (*row[:2], moment(event[2]).isoformat(), *row[3:]) for row, event in zip(frame.rows(), log, strict=True)
            ]
            connection.executemany(f"insert into log values ({', '.join('?' * frame.width)})", written)
        with mock.patch.object(batch, "BATCH_ROWS", rows):
            tcindex.ingest(path, index)
        tcindex.ingest(frame, index.parent / "other")
        assert stored(index) == stored(index.parent / "other")


@pytest.mark.parametrize("rows", [1, 100])
def test_values_keep_their_meaning(rows):
    query = "select o.*, tier from orders o join customers c on c.id = customer; -- the lot"
    with mock.patch.object(batch, "BATCH_ROWS", rows):
        tcindex.ingest(database(SHOP), query=query, drop="customer", **STEPS)
    found = {case: (len(events), *sorted(events[0][2].values())) for case, events in stored(None).items()}
    assert found == {
        "007": (2, "12", "gold", "true"),
        "7": (1, "9007199254740993", "false", "gold"),
        "8": (1, "0.1", "2", "gold"),
    }


def test_the_query_is_recorded_but_not_remembered():
    query = "select o.id, placed, shipped, value from orders o, customers, json_each(tags) where value = 'b'"
    tcindex.ingest(name := database(SHOP), query=query, **STEPS)
    with pytest.raises(tcindex.Error, match=r"several tables: 'customers', 'orders'\. .*--query"):
        tcindex.ingest(name)
    with tcindex.open() as index:
        assert index.stats().ingests[0]["flags"]["query"] == query


@pytest.mark.parametrize(
    ("query", "message"),
    [
        ("delete from orders", "can only read"),
        ("vacuum into 'copy.db'", "can only read"),
        ("with a as (select 1) delete from orders returning *", "can only read"),
        ("select 1; drop table orders", "several statements"),
        ("select * from order_lines", "no such table.*'customers', 'orders'"),
        ("""select '"x"' as "a""b", * from orders where "statsu" <> 'void'""", "no such column: statsu.*single quotes"),
        ("select ?", "Correct --query"),
        ("", "Write SELECT"),
    ],
)
def test_queries_that_are_refused(query, message):
    before = Path(name := database(SHOP)).read_bytes()
    with pytest.raises(tcindex.Error, match=message):
        tcindex.ingest(name, query=query)
    assert [(file.name, file.read_bytes()) for file in Path().iterdir()] == [(name, before)]


def test_packed_by_url_and_while_it_is_written():
    script = "create table log (case_id, activity, timestamp); insert into log values (1, 'A', 1741942800)"
    Path("packed.db.gz").write_bytes(gzip.compress(Path(database(script, "log.db")).read_bytes()))
    with closing(sqlite3.connect("log.db", isolation_level=None)) as writer:
        writer.executescript("pragma journal_mode = wal; insert into log values (2, 'A', 1741942800)")
        writer.executescript("begin; insert into log values (3, 'A', 1741942800)")
        assert tcindex.ingest("packed.db.gz").events == tcindex.ingest("sqlite:///log.db").events == 1
    assert list(stored(None)) == ["1", "2"]


def test_bad_rows_and_damage():
    script = "create table log (case_id, activity, timestamp); insert into log values (1, 'A', '2025-01-02')"
    name = database(f"{script}, (2, 'A', 'soon')", "log.db")
    with pytest.raises(tcindex.Error, match=r"log\.db, row 2, column 'timestamp'"):
        tcindex.ingest(name)
    assert tcindex.ingest(name, query="select * from log where 0").events == 0
    Path(name).write_bytes(Path(name).read_bytes()[:4200])
    with pytest.raises(tcindex.Error, match=r"cannot read log\.db.*whole"):
        tcindex.ingest(name)


def test_a_database_in_a_folder_is_read_only_if_no_log_is_there():
    Path("in").mkdir()
    database("create table log as select 1 as case_id, 'A' as activity, '2025-01-02' as timestamp", "in/a.sqlite")
    assert [file.name for file in tcindex.ingest("in").files] == ["in/a.sqlite"]
    Path("in/b.csv").write_text("case_id,activity,timestamp\n1,B,2025-01-03\n")
    assert [file.name for file in tcindex.ingest("in").files] == ["in/b.csv"]


def test_a_full_text_table():
    name = database("create virtual table f using fts5(case_id, activity); insert into f values (1, 'A')")
    assert tcindex.ingest(name, query="select *, '2025-01-02' as timestamp from f where f match 'A'").events == 1
