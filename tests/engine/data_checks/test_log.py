"""The data checks on the whole log: skipped rows, impossible times, and activities that have stopped."""

import json
import random
import re
import sqlite3
from contextlib import closing
from datetime import UTC, datetime, timedelta
from pathlib import Path

import polars as pl
import pytest
from helpers import TINY, cli, micros, table, tuned

import tcindex

PAID = {"pattern": "response", "source": "Order", "target": "Pay", "within": "1d"}
MONDAY = datetime(2024, 1, 1, 9, tzinfo=UTC)


def data(*rules, **options):
    with tcindex.open() as index:
        return index.check(list(rules) or [PAID], **options).data


def write(name, *times):
    rows = [f"{name}{number},{step},{time}" for number, time in enumerate(times) for step in ("Order", "Pay")]
    Path(name).write_text("\n".join(["case,activity,timestamp", *rows]))
    return name


def orders(days, *steps):
    """Three cases a day. A step is an activity, or a function of the date that gives one or None."""
    log = []
    for number in range(3 * days):
        time = MONDAY + timedelta(hours=8 * number)
        labels = [step(time) if callable(step) else step for step in steps]
        log += [(f"c{number}", label, micros(time) + at, {}) for at, label in enumerate(labels) if label]
    return log


def renamed(old, new):
    return lambda time: old if time < datetime(2024, 2, 15, tzinfo=UTC) else new


def test_skipped_rows_stand_until_their_file_comes_again():
    for name in ("a.csv", "b.csv", "b.csv"):
        tcindex.ingest(write(name, "2024-03-03 09:00", "soon"), skip_bad_rows=True)
    tcindex.ingest(write("c.csv", "2024-03-03 09:00"))
    tcindex.compact()
    assert data().skipped_rows == 4 and "'a.csv', 'b.csv'" in data().notes[0] and "each file" in data().notes[0]
    tcindex.ingest("./" + write("a.csv", "2024-03-03 09:00", "2024-03-04 09:00"))
    assert data().skipped_rows == 2
    # Taking the bad rows out changes no event, and still settles them.
    assert tcindex.ingest(write("b.csv", "2024-03-03 09:00")).events == 0
    assert (data().skipped_rows, data().notes) == (0, [])


def test_a_file_comes_again_by_its_absolute_path_too():
    tcindex.ingest(write("a.csv", "2024-03-03 09:00", "soon"), skip_bad_rows=True)
    tcindex.ingest(Path(write("a.csv", "2024-03-03 09:00", "2024-03-04 09:00")).absolute())
    assert data().skipped_rows == 0


def test_another_table_of_the_same_length_settles_no_skipped_row():
    tcindex.ingest(pl.read_csv(write("a.csv", "2024-03-03 09:00", "soon")), skip_bad_rows=True)
    tcindex.ingest(pl.read_csv(write("b.csv", "2024-03-03 09:00", "2024-03-04 09:00")))
    assert data().skipped_rows == 2
    tcindex.ingest(pl.read_csv(write("a.csv", "2024-03-03 09:00", "2024-03-04 09:00")))
    assert data().skipped_rows == 0


@pytest.mark.parametrize(
    "mended",
    ["SELECT *\nFROM orders WHERE id > 1", "select id, \"case\", activity, '2024-03-03' as timestamp from orders"],
)
def test_a_query_on_another_table_settles_no_skipped_row(mended):
    with closing(sqlite3.connect("shop.db")) as database:
        database.executescript("""
            create table orders(id, "case", activity, timestamp);
            insert into orders values (1, 'a', 'Order', 'soon'), (2, 'b', 'Order', '2024-03-03');
            create table payments as select 3 as id, 'b' as "case", 'Pay' as activity, '2024-03-04' as timestamp;
        """)
    tcindex.ingest("shop.db", query="select * from orders where id > 0", skip_bad_rows=True)
    for _night in range(2):
        tcindex.ingest("shop.db", query="select * from payments where id > 0")
    assert data().skipped_rows == 1
    tcindex.ingest("shop.db", query=mended)
    assert data().skipped_rows == 0


def test_a_skipped_row_counts_although_all_the_others_were_stored_already():
    tcindex.ingest(write("a.csv", "2024-03-03 09:00"))
    tcindex.ingest(write("a.csv", "2024-03-03 09:00", "soon"), skip_bad_rows=True)
    assert data().skipped_rows == 2


def test_notes_stand_beside_the_verdict_and_only_strict_data_fails_on_them():
    tcindex.ingest(write("a.csv", "2024-03-03 09:00", "soon"), skip_bad_rows=True)
    query = ["query", "response", "Order", "Pay", "--strict"]
    for form in ("table", "json", "html", "csv"):
        done = cli(*query, "--format", form)
        assert done.returncode == 0 and "2 bad rows were skipped" in done.stderr
        assert ("2 bad rows were skipped" in done.stdout) == (form != "csv")
    assert json.loads(cli(*query, "--format", "json").stdout)["data"]["skipped_rows"] == 2
    assert "a.csv, 4 rows, of which 2 skipped" in cli("stats").stdout
    done = cli(*query, "--strict-data", "--history", "runs")
    assert (done.returncode, done.stdout) == (2, "") and "--strict-data" in done.stderr
    assert not list(Path().glob("runs/*.json"))


def test_a_time_in_the_future_is_counted_and_is_not_the_latest_event():
    now = datetime.now(UTC)
    ahead = [now + timedelta(minutes=10), now + timedelta(days=9000)]
    log = [("open", "Order", micros(now - timedelta(days=5)), {}), ("paid", "Pay", micros(now - timedelta(days=5)), {})]
    tcindex.ingest(table(log + [(f"slip{at}", "Pay", micros(time), {}) for at, time in enumerate(ahead)]))
    with tcindex.open() as index:
        results = index.check([PAID], now="last", strict=True)
        assert (results[0].cases, results[0].pending) == ([], ["open"])
        assert (results.data.future_events, results.data.outlying_events) == (2, 0)
        assert "'slip0'" in results.data.notes[0]
        assert index.freshness().last_event == now - timedelta(days=5)
        with pytest.raises(tcindex.Error, match="5d"):
            index.check([PAID], max_age="2d")
    tcindex.forget(["slip0", "slip1"])
    assert data().notes == []


@pytest.mark.parametrize("sizes", [{}, TINY])
def test_placeholders_are_outlying_but_a_thin_start_is_not(sizes):
    log = orders(20, "Order", "Pay")
    early = [(f"early{at}", "Order", micros(MONDAY - timedelta(days=200 * at)), {}) for at in range(1, 5)]
    placeholders = [(f"c{year}", "Pay", micros(datetime(year, 1, 1, tzinfo=UTC)), {}) for year in (1900, 1970)]
    with tuned(sizes):
        tcindex.ingest(table(log + early))
        assert data().outlying_events == 0
        tcindex.ingest(table(placeholders))
    assert data().outlying_events == 2 and "1900-01-01" in data().notes[0]
    tcindex.forget("c1900")
    assert data().outlying_events == 1


@pytest.mark.parametrize("sizes", [{}, TINY])
@pytest.mark.parametrize("successor", ["Order placed", None])
def test_an_activity_that_was_renamed_or_dropped_has_stopped(sizes, successor):
    log = orders(60, "Open", lambda time: "Order" if time < datetime(2024, 2, 15, tzinfo=UTC) else successor, "Pay")
    with tuned(sizes):
        tcindex.ingest(table(log[::2]))
        tcindex.ingest(table(log[1::2]))
    found = data()
    assert found.stopped_activities == ["Order"] and "2024-02-14" in found.notes[0]
    assert ("'Order placed' began about then" in found.notes[0]) == bool(successor)
    assert data({"pattern": "response", "source": "Open", "target": "Pay"}).stopped_activities == []
    assert data(before="2024-02-15").stopped_activities == []
    if successor:
        assert data(PAID | {"source": ["Order", successor]}).stopped_activities == []


def test_a_successor_elsewhere_in_the_rule_does_not_hide_a_stop():
    tcindex.ingest(table(orders(60, renamed("Order", "Purchase"), renamed("Pay", "Settle"))))
    half_mended = PAID | {"target": ["Pay", "Settle"]}
    assert data(half_mended).stopped_activities == ["Order"]
    assert data(half_mended | {"source": ["Order", "Purchase"]}).stopped_activities == []


def test_an_early_trial_of_the_new_label_does_not_hide_it():
    trial = [("trial", "Purchase", micros(MONDAY + timedelta(2)), {})]
    tcindex.ingest(table(orders(60, renamed("Order", "Purchase"), "Pay") + trial))
    assert "'Purchase' began about then" in data().notes[0]
    assert data(PAID | {"source": ["Order", "Purchase"]}).notes == []


@pytest.mark.parametrize("merged", [True, False])
def test_an_older_label_is_a_successor_only_if_it_gained_the_events(merged):
    tcindex.ingest(table(orders(60, renamed("Order rush", "Order" if merged else None), "Order", "Pay")))
    assert ("'Order' became more common" in data(PAID | {"source": "Order rush"}).notes[0]) == merged
    assert data(PAID | {"source": ["Order rush", "Order"]}).stopped_activities == ([] if merged else ["Order rush"])


def test_where_labels_begin_all_the_time_only_a_like_one_is_named():
    tcindex.ingest(table(orders(70, renamed("Order", "Order placed"), lambda time: f"Week {time:%W}", "Pay")))
    assert ". 'Order placed' began about then" in data().notes[0]
    assert data(PAID | {"source": ["Order", "Week 07"]}).stopped_activities == ["Order"]


def test_a_like_label_that_gained_the_events_outranks_one_that_began_by_chance():
    def late(time):
        return "Survey" if time.month == 3 else "Call"

    tcindex.ingest(table(orders(75, renamed("Order rush", "Order"), "Order", renamed("Wrap", "Pack"), late, "Pay")))
    [note] = data(PAID | {"source": "Order rush"}).notes
    assert "'Order' became more common" in note and "Pack" not in note


def test_a_stop_casts_doubt_on_the_rules_that_name_it_and_on_no_other():
    tcindex.ingest(table(orders(60, "Open", lambda time: "Order" if time.month == 1 else None, "Pay")))
    with tcindex.open() as index:
        results = index.check([PAID, PAID | {"source": "Open"}])
        [note] = results.notes
        assert [result.notes for result in results] == [[note], []]
        results.write("result.json")
        results.write("report.html")
    assert [rule["warnings"] for rule in json.loads(Path("result.json").read_text())["rules"]] == [[note], []]
    assert re.findall(r'class="result (\w+)"', Path("report.html").read_text())[:2] == ["doubt", "good"]


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("slip", ["0001-01-01 00:00", "1900-01-01 00:00", "2001-03-05 00:10", "2021-03-05 09:00"])
def test_the_advice_on_an_outlying_event_gets_rid_of_it(slip):
    times = [f"2011-03-{day:02} 09:00" for day in range(1, 20)]
    tcindex.ingest(write("a.csv", slip, *times), timezone="Etc/GMT+5" if slip < "1" else "Asia/Tokyo")
    [since] = re.findall(r"--replace-since (\S+)\.$", data().notes[0])
    tcindex.ingest(write("a.csv", "2011-03-05 09:00", *times), replace_since=since)
    assert data().notes == []
    with tcindex.open() as index:
        assert index.stats().events == 40


def test_an_activity_of_long_lived_cases_can_stop():
    steps = [(day, step) for day in range(40) for step in ("Order" if day < 25 else "Request", "Pay")]
    tcindex.ingest(table([(case, step, micros(MONDAY + timedelta(day)), {}) for case in "abc" for day, step in steps]))
    assert data().stopped_activities == ["Order"]


@pytest.mark.parametrize(
    "pay",
    [
        lambda time: "Pay" if time.weekday() < 5 else None,
        lambda time: "Pay" if time.day == 1 else None,
        lambda time: "Pay" if random.Random(time.isoformat()).random() < 0.03 else None,
    ],
    ids=["on weekdays", "monthly", "rare"],
)
def test_a_usual_silence_is_no_stop(pay):
    tcindex.ingest(table(orders(118, "Order", pay)))
    assert data().notes == []


def test_an_export_that_takes_no_new_cases_after_some_date_has_no_stop():
    log = orders(60, "Order")
    tcindex.ingest(table(log + [(case, "Pay", time + 30 * 86_400 * 10**6, {}) for case, _, time, _ in log]))
    assert data().notes == []
