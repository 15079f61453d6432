"""Reads from a real PostgreSQL server."""

import os
import pty
import re
import shlex
import sqlite3
import subprocess
import sys
import traceback
from contextlib import closing
from datetime import UTC, datetime, timedelta
from itertools import count
from pathlib import Path
from unittest import mock
from urllib.parse import quote

import psycopg
import pytest
from bench import postgres
from helpers import COMMAND, cli, micros, stored

import tcindex
from tcindex.ingestion import batch

MANUAL = (Path(__file__).parents[3] / "docs/databases.md").read_text("utf-8")
NUMBERS = count()
LOG = """
    create table log as
    select n / 3 as case_id, 'step ' || n % 3 as activity, timestamptz '2025-01-01Z' + n * interval '1h' as timestamp
    from generate_series(0, 2999) n
"""


@pytest.fixture(scope="module")
def server():
    if not postgres.programs():
        pytest.skip("PostgreSQL's server is not installed")
    with postgres.running() as running:
        yield running


@pytest.fixture
def database(server):
    """Return a function that runs statements in a new database, and gives its URL."""
    name = f"shop{next(NUMBERS)}"
    with psycopg.connect(server.url(), autocommit=True) as connection:
        connection.execute(f"create database {name}")

    def run(statements):
        with psycopg.connect(server.url(name)) as connection:
            connection.execute(statements)
        return server.url(name)

    return run


def at(*fields):
    return micros(datetime(*fields, tzinfo=UTC))


@pytest.mark.parametrize(("rows", "driver"), [(1, ""), (1000, ""), (2, "+psycopg2")])
def test_values_keep_their_meaning(database, rows, driver):
    url = database("""
        create table "100% log" (case_id numeric(24, 2), activity char(8), timestamp timestamptz, seen timestamp,
            due date, amount numeric, urgent boolean, ref uuid, wait interval, tags text[], more jsonb, share float8);
        insert into "100% log" values
            (12345678901234567890, 'Order', '2025-03-14 09:00:00.000001+01', '2025-03-14 09:00', '2025-03-20', 0.10,
             true, 'A0EEBC99-9C0B-4EF8-BB6D-6BB9BD380A11', '1 month 2 hours', '{a,b}', '{"k": [1]}', 0.5),
            (12345678901234567890, 'Pay', '2025-03-15 00:00Z', null, 'infinity', 'NaN', false, null, null, null,
             null, 'NaN'),
            (7, 'Order', '1969-06-30 23:00Z', null, null, 12345678901234567890.123456789, null, null, null, '{}',
             null, 2)
    """)
    with mock.patch.object(batch, "BATCH_ROWS", rows):
        summary = tcindex.ingest(url.replace("://", f"{driver}://"), timezone="Europe/Amsterdam")
    first = {"seen": "2025-03-14T09:00:00", "due": "2025-03-20", "amount": "0.10", "urgent": "true", "share": "0.5"}
    first |= {"ref": "a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11", "wait": "P1MT2H", "tags": "a; b", "more": '{"k": [1]}'}
    assert stored(None) == {
        "12345678901234567890": [
            ("Order", at(2025, 3, 14, 8, 0, 0, 1), first),
            ("Pay", at(2025, 3, 15), {"urgent": "false"}),
        ],
        "7": [("Order", at(1969, 6, 30, 23), {"amount": "12345678901234567890.123456789", "share": "2"})],
    }
    assert "infinity in due was read as no time" in summary.files[0].notes


@pytest.mark.parametrize(
    ("zone", "noon"), [(None, (12, 0)), ("Europe/Amsterdam", (10, 0)), ("+05:30", (6, 30)), ("UTC-3", (15, 0))]
)
def test_the_query_runs_in_the_zone_of_the_ingest(database, zone, noon):
    query = """select 1 as id, timestamp '2025-07-01 12:00' as a, timestamptz '2025-07-01 12:00' as b,
        timestamptz '2025-07-01 20:00Z'::timestamp as c /* a /* nested */ comment; it's */ -- 100%; :b"""
    tcindex.ingest(url := database("select 1"), query=query, case="id", step=["a", "b", "c"], timezone=zone)
    assert [event[1] for event in stored(None)["1"]] == [at(2025, 7, 1, *noon)] * 2 + [at(2025, 7, 1, 20)]
    assert tcindex.ingest(url, query=query).duplicates == 3


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("zone", ["UTC", "Europe/Amsterdam", "America/New_York"])
def test_instants_are_the_same_in_any_zone(database, zone):
    instants = {
        "0001-01-01 00:00+01": "0001-01-01T00:00:00Z",
        "0001-01-01 00:00Z": "0001-01-01T00:00:00Z",
        "1880-01-01 00:00:00.5Z": "1880-01-01T00:00:00.500Z",
        "2025-10-26 00:30Z": "2025-10-26T00:30:00Z",
        "2025-10-26 01:30Z": "2025-10-26T01:30:00Z",
        "9999-12-31 23:59:59Z": "9999-12-31T23:59:59Z",
        "9999-12-31 23:59:59-05": "9999-12-31T23:59:59.999999Z",
    }
    query = f"""select given as case_id, 'A' as activity, date '2025-01-02' as timestamp, given::timestamptz as until
        from unnest(array{list(instants)}) given"""
    tcindex.ingest(database("select 1"), query=query, timezone=zone)
    assert {case: events[0][2]["until"] for case, events in stored(None).items()} == instants


@pytest.mark.parametrize("driver", ["", "+psycopg2"])
def test_arrays_and_money(database, driver):
    url = database("""
        create type mood as enum ('so, so', 'fine');
        create domain price as money;
        create table log (case_id int, activity text, timestamp date, moods mood[], waits interval[], days date[],
            paid money, whole price, prices price[], none money);
        insert into log values (1, 'A', '2025-01-02', '{"so, so",fine}', '{1 month,NULL,2h}', '{9999-12-31,infinity}',
            -1234.5, 1200, '{0.05,1000000}', null)
    """)
    tcindex.ingest(url.replace("://", f"{driver}://"))
    assert stored(None)["1"][0][2] == {
        "moods": "so, so; fine",
        "waits": "P1M; PT2H",
        "days": "9999-12-31; infinity",
        "paid": "-1234.50",
        "whole": "1200",
        "prices": "0.05; 1000000",
    }


@pytest.mark.parametrize("scheme", ["postgres", "postgresql+psycopg2"])
@pytest.mark.parametrize(
    ("form", "name"),
    [
        ("{login}@{absent}:{port},127.0.0.1:{port}/{db}?target_session_attrs=any", "auditor@{absent}:{port},{place}"),
        ("{login}@{socket}:{port}/{db}", "auditor@{socket}:{port}/{db}"),
        ("/{db}?host={socket}&port={port}&user=auditor&password=tr0ub@dor/3?x", "/{db}"),
        ("?host={absent},127.0.0.1&port={port}&dbname={db}&user=auditor&pass%77ord={secret}", ""),
        ("%61uditor:{secret}@{place}?application_name=job@night&options=-c%20jit%3Doff", "%61uditor@{place}"),
        ("{login}@{place}?options=-c+jit%3Doff", "auditor@{place}"),
        ("{login}@/{db}?host=127.0.0.1:{port}&host=127.0.0.1:{port}", "auditor@/{db}"),
    ],
)
def test_the_forms_of_a_url(database, server, scheme, form, name):
    parts = {"db": database(LOG).rpartition("/")[2], "port": server.port, "secret": quote(postgres.PASSWORD, safe="")}
    parts |= {"socket": quote(server.socket_folder, safe=""), "absent": quote(str(Path.cwd()), safe="")}
    parts |= {"login": f"auditor:{parts['secret']}", "place": f"127.0.0.1:{server.port}/{parts['db']}"}
    summary = tcindex.ingest(f"{scheme}://{form.format(**parts)}")
    assert (summary.events, summary.files[0].name) == (3000, f"{scheme}://{name.format(**parts)}")
    assert b"tr0ub" not in Path("events.tcindex/data.mdb").read_bytes()


def test_row_level_security_can_be_made_an_error(database, monkeypatch):
    url = database(f"""{LOG}; create role clerk; grant select on log to clerk;
        alter table log enable row level security; create policy few on log using (case_id < 2)""")
    monkeypatch.setenv("PGOPTIONS", "-c role=clerk")
    assert tcindex.ingest(url).events == 6
    advised = re.search("PGOPTIONS='(.*?)'", MANUAL)[1]
    monkeypatch.setenv("PGOPTIONS", f"-c role=clerk {advised}")
    with pytest.raises(tcindex.Error, match="row-level security"):
        tcindex.ingest(url)


def test_several_tables_are_listed(database):
    url = database(f"{LOG}; create schema sales; create table sales.orders (); create view recent as table log")
    with pytest.raises(tcindex.Error, match=r"'log', 'sales\.orders', 'recent'.*--query"):
        tcindex.ingest(url)
    assert tcindex.ingest(url.replace("postgresql", "postgres"), query="table recent;").events == 3000


@pytest.mark.parametrize(
    ("query", "message"),
    [
        ("delete from log", "can only read"),
        ("select 1; commit; delete from log", "several statements"),
        ("with gone as (delete from log returning *) select * from gone", "can only read"),
        ("select *, emptied() from log", "read-only transaction"),
        ("select from log", "no columns"),
        ("select * from logs", 'relation "logs" does not exist'),
        ("select 1 as case_id, 'A' as activity, date '0044-03-15 BC' as timestamp", "out of range"),
    ],
)
def test_queries_that_are_refused(database, query, message):
    url = database(f"{LOG}; create function emptied() returns int language sql as 'delete from log; select 1'")
    with pytest.raises(tcindex.Error, match=message):
        tcindex.ingest(url, query=query)
    assert tcindex.ingest(url).events == 3000


def test_a_connection_lost_midway_adds_nothing(database):
    url = database(LOG)
    tcindex.ingest(url, query="select * from log where case_id < 2")
    before = stored(None)
    query = "select *, case when case_id = 900 then pg_terminate_backend(pg_backend_pid()) end from log"
    with mock.patch.object(batch, "BATCH_ROWS", 100), pytest.raises(tcindex.Error, match="was lost"):
        tcindex.ingest(url, query=query)
    assert stored(None) == before


@pytest.mark.parametrize("kind", ["timestamp", "timestamptz", "sqlite: ", "sqlite:T"])
def test_the_nightly_pull_as_the_manual_has_it(request, kind):
    """An order begins every hour, so that some events lie at each edge of the window."""
    recipe = re.search(r"(?s)### The nightly pull.*?```sh\n(.*?)```", MANUAL)[1]
    zone = re.search(r"--timezone (\S+)", recipe)[1]
    if kind.startswith("sqlite"):
        source, column, separator = "shop.sqlite", "datetime", kind[-1]

        def run(statements):
            with closing(sqlite3.connect(source)) as connection:
                connection.executescript(statements)
    else:
        run, column, separator = request.getfixturevalue("database"), kind, " "
        source = run("select 1")

    def pull():
        script = f'tcindex() {{ {shlex.join(COMMAND)} "$@"; }}\n' + re.sub(r"postgresql://\S+", source, recipe)
        done = subprocess.run(["sh", "-ec", script], capture_output=True, text=True, check=True)
        assert "warning" not in done.stderr

    def row(number, order, activity, hours_ago):
        time = datetime.now(UTC).replace(minute=0, second=0, microsecond=0) - timedelta(hours=hours_ago)
        return f"({number}, {order}, '{activity}', '{time.replace(tzinfo=None).isoformat(separator)}')"

    steps = [(order, step, order - wait) for order in range(31, 400) for step, wait in (("Order", 0), ("Ship", 30))]
    run(f"""create table order_events (id int, order_id int, activity text, occurred_at {column});
        insert into order_events values {", ".join(row(number, *step) for number, step in enumerate(steps))}""")
    everything = "select order_id, activity, occurred_at from order_events order by id"
    tcindex.ingest(source, query=everything, timezone=zone)
    before = stored(None)
    pull()
    assert stored(None) == before

    run(f"""delete from order_events where order_id in (50, 60) and activity = 'Ship';
        insert into order_events values {row(1000, 60, "Ship", 28)}, {row(1001, 399, "Return", 5)}""")
    pull()
    tcindex.ingest(source, "afresh", query=everything, timezone=zone)
    assert before != stored(None) == stored("afresh")


def test_the_query_runs_once_though_the_dates_need_a_second_look(database, caplog):
    query = "select n as case_id, 'A' as activity, n || '/02/2025' as timestamp from generate_series(1, 13) n"
    with mock.patch.object(batch, "BATCH_ROWS", 2), caplog.at_level("INFO", "tcindex"):
        tcindex.ingest(database("select 1"), query=query)
    assert [events[0][1] for _, events in sorted(stored(None).items(), key=lambda item: int(item[0]))] == [
        at(2025, 2, day) for day in range(1, 14)
    ]
    assert caplog.text.count("querying") == 1


def test_the_password_is_nowhere(database, server):
    url = database(LOG)
    secret = url.partition("auditor:")[2].partition("@")[0]
    bare = url.replace(f":{secret}", "")
    summaries = [tcindex.ingest(url), tcindex.ingest(f"{bare}?password={secret}", keep_duplicates=True)]
    assert [summary.files[0].name for summary in summaries] == [bare, bare]
    assert b"tr0ub" not in Path("events.tcindex/data.mdb").read_bytes()
    assert "tr0ub" not in repr(summaries)


@pytest.mark.parametrize(
    ("url", "message"),
    [
        ("postgresql://auditor:tr0ub-dor@127.0.0.1:{}/postgres", "cannot connect.*authentication failed"),
        ("postgresql://auditor@127.0.0.1:{}/postgres?password=tr0ub@dor", "cannot connect.*authentication failed"),
        ("postgresql://127.0.0.1:{}?password=tr0ub@dor", "percent-encoded"),
        ("postgresql://auditor:tr0ub@dor/3@127.0.0.1:{}/postgres", "percent-encoded"),
        ("postgresql://auditor@127.0.0.1:{}/postgres?password=tr0ub-dor", "cannot connect"),
        ("postgresql://auditor@127.0.0.1:{}/postgres?password=tr0ub&dor=1", "%26"),
        ("postgresql+psycopg_async://auditor:tr0ub@127.0.0.1:{}/postgres", "asynchronous"),
        ("postgresql://auditor:tr0ub/{}", "cannot make sense"),
        ("postgresql://auditor:tr0ub%40dor%2F3%3Fx@127.0.0.1:{}/nothing", "cannot connect.*does not exist"),
        ("postgresql://auditor:tr0ub@dor@127.0.0.1:{}/postgres", "percent-encoded"),
        ("postgresql://auditor:tr0ub@dor/3?x@127.0.0.1:{}/postgres", "percent-encoded"),
        ("postgresql://auditor:tr0ub@127.0.0.1:{}x/postgres", "cannot make sense"),
        ("postgresql+pg8000://auditor:tr0ub@127.0.0.1:{}/postgres", "needs the driver pg8000"),
        ("postgress://auditor:tr0ub@127.0.0.1:{}/postgres", "no kind of database"),
        ("postgresql:/auditor:tr0ub@127.0.0.1:{}/postgres", "no such file"),
        ("jdbc:postgresql://127.0.0.1:{}/postgres?user=auditor&password=tr0ub", "no such file"),
        ("host=127.0.0.1 port={} password='tr0ub dor'", "no such file"),
    ],
)
def test_no_error_tells_the_password(server, url, message):
    with pytest.raises(tcindex.Error, match=message) as caught:
        tcindex.ingest(url.format(server.port))
    assert not re.search("tr0ub|dor\\b", "".join(traceback.format_exception(caught.value)))
    assert not Path("events.tcindex").exists()


def test_the_drivers_variables_and_the_bar(database, server):
    name = database(LOG).rpartition("/")[2]
    variables = {"PGHOST": "127.0.0.1", "PGPORT": str(server.port), "PGUSER": postgres.USER, "PGDATABASE": name}
    variables |= {"PGPASSWORD": postgres.PASSWORD, "TERM": "xterm"}
    ours, theirs = pty.openpty()
    subprocess.run([*COMMAND, "ingest", "postgresql://"], env=os.environ | variables, stderr=theirs, check=True)
    assert "━" in os.read(ours, 1 << 16).decode(errors="ignore")
    assert '"events": 3000' in cli("stats", "--format", "json").stdout


def test_without_the_extra(server):
    with mock.patch.dict(sys.modules, sqlalchemy=None), pytest.raises(tcindex.Error, match="`postgres` extra"):
        tcindex.ingest(server.url())


def test_json_keeps_its_digits(database):
    query = """select '"a\\"é"'::jsonb as case_id, 'A' as activity, now() as timestamp, 'null'::json as nothing,
        '[12345678901234567890.10]'::jsonb as amounts"""
    tcindex.ingest(database("select 1"), query=query)
    assert stored(None)['a"é'][0][2] == {"amounts": "[12345678901234567890.10]"}


def test_a_partitioned_table_in_a_database_without_an_encoding(server):
    with psycopg.connect(server.url(), autocommit=True) as connection:
        connection.execute("create database old encoding 'SQL_ASCII' template template0")
    with psycopg.connect(url := server.url("old"), client_encoding="utf8", autocommit=True) as connection:
        connection.execute("""
            create table log (case_id text, activity text, timestamp date) partition by range (timestamp);
            create table rest partition of log default; insert into log values ('Größe', 'A', '2025-01-02')
        """)
        tcindex.ingest(url)
        assert list(stored(None)) == ["Größe"]
        connection.execute("create table other (); create materialized view kept as table log")
    with pytest.raises(tcindex.Error, match="'log', 'other', 'kept'"):
        tcindex.ingest(url)
