"""Which column is the event's time, ids that lost digits, and logs with no good row."""

from pathlib import Path

import pandas as pd
import polars as pl
import pytest
from helpers import stored

import tcindex

STEPS = ["a,Ask", "a,Pay", "b,Ask", "b,Pay"]
MOMENTS = ["2023-05-01 08:00", "2023-05-09 16:00", "2023-05-02 08:00", "2023-05-02 11:00"]
DAYS = [moment[:10] for moment in MOMENTS]
OF_THE_CASE = ["2023-04-01", "2023-04-01", "2023-04-02", "2023-04-02"]
SINGLE = ["w,Ask", "x,Ask", "y,Ask", "z,Ask"]


def ingest(columns, steps=STEPS, **options):
    rows = [",".join(cells) for cells in zip(steps, *columns.values(), strict=True)]
    Path("log.csv").write_text("\n".join([",".join(["case", "activity", *columns]), *rows]))
    return tcindex.ingest("log.csv", **options)


def chosen(columns, steps=STEPS, **options):
    return ingest(columns, steps, **options).files[0].columns["timestamp"]


def times():
    with tcindex.open() as index:
        return [f"{event.timestamp:%Y-%m-%d %H:%M}" for case in sorted(index.cases()) for event in index.trace(case)]


@pytest.mark.parametrize("name", ["Start Date", "start", "End Date", "Date", "Completed", "Opened", "DOB", "case:date"])
def test_the_column_that_varies_within_cases_wins(name):
    assert chosen({name: OF_THE_CASE, "Logged": MOMENTS}) == "Logged"
    assert times() == MOMENTS
    assert ingest({name: OF_THE_CASE, "Logged": MOMENTS}).duplicates == 4
    assert chosen({name: OF_THE_CASE, "Logged": MOMENTS}, SINGLE) == "Logged"


@pytest.mark.parametrize(
    ("columns", "steps", "message"),
    [
        ({"Start Date": OF_THE_CASE}, STEPS, "no time.*'Start Date' never changes"),
        ({"Opened": OF_THE_CASE}, STEPS, "no time.*'Opened' never changes"),
        ({"case:opened": DAYS}, SINGLE, "no time.*'case:opened'"),
        ({"DueDate": DAYS}, STEPS, "no time.*'DueDate'"),
        ({"Start Date": OF_THE_CASE, "Due": DAYS}, STEPS, "other dates are in 'Due'"),
        ({"Start Date": OF_THE_CASE, "Logged": MOMENTS, "Booked": DAYS}, STEPS, "among 'Logged', 'Booked'"),
        ({"Start Date": OF_THE_CASE, "Logged": MOMENTS}, SINGLE, "timestamp: 'Start Date', 'Logged'"),
    ],
)
def test_a_date_of_the_case_is_not_guessed(columns, steps, message):
    with pytest.raises(tcindex.Error, match=f"{message}.*--timestamp"):
        ingest(columns, steps)
    name = next(iter(columns))
    assert chosen(columns, steps, timestamp=name) == name


@pytest.mark.filterwarnings("error", "ignore:.*every case has one event")
@pytest.mark.parametrize(
    ("columns", "steps"),
    [
        ({"Date": DAYS, "Loaded": MOMENTS}, STEPS),
        ({"Date": ["2023-05-01"] * 4, "Due Date": DAYS}, STEPS),
        ({"When": DAYS}, STEPS),
        ({"When": DAYS}, SINGLE),
        ({"Start Time": MOMENTS, "Ordered": OF_THE_CASE}, SINGLE),
    ],
)
def test_ordinary_logs_keep_their_column(columns, steps):
    assert chosen(columns, steps) == next(iter(columns))


def test_a_column_that_has_varied_serves_for_one_day_too():
    ingest({"End Date": DAYS})
    assert chosen({"End Date": ["2023-06-01"] * 4}) == "End Date"


def test_a_settled_column_is_kept_with_a_warning():
    with pytest.warns(UserWarning, match="'timestamp' never changes within a case, unlike 'Logged'"):
        assert chosen({"timestamp": OF_THE_CASE, "Logged": MOMENTS}) == "timestamp"
    ingest({"Opened": OF_THE_CASE, "Logged": MOMENTS}, timestamp="Opened")
    with pytest.warns(UserWarning, match="'Opened' never changes"):
        assert ingest({"Opened": OF_THE_CASE, "Logged": MOMENTS}).events == 0


def test_events_stored_under_another_column_are_not_doubled():
    ingest({"Date": OF_THE_CASE, "Logged": MOMENTS}, SINGLE)
    with pytest.raises(tcindex.Error, match="new index"):
        ingest({"Date": OF_THE_CASE, "Logged": MOMENTS})


def test_the_start_of_the_case_is_not_the_start_of_its_events():
    ingest({"Start Date": OF_THE_CASE, "timestamp": MOMENTS}, lifecycle="split")
    assert times() == MOMENTS


@pytest.mark.parametrize(
    "names", [("Date", "Start Time", "End Time"), ("Start Date", "Start", "End"), ("Datum", "Von", "Bis")]
)
def test_one_date_with_a_start_and_an_end(names):
    days = ["2023-03-01", "2023-03-25", "2023-03-02", "2023-03-03"]
    values = [days, ["08:00", "23:00", "09:00", "10:00"], ["09:00", "04:00", "09:00", ""]]
    ingest(dict(zip(names, values, strict=True)), timezone="Europe/Paris")
    # The second ends after a night in which the clocks went forward.
    assert times() == ["2023-03-01 08:00", "2023-03-26 02:00", "2023-03-02 08:00", "2023-03-03 09:00"]


def test_an_end_date_puts_the_start_on_the_day_before():
    ingest({"End Date": ["2023-03-02"], "Start Time": ["23:00"], "End Time": ["01:00"]}, ["a,Ask"], lifecycle="split")
    assert times() == ["2023-03-01 23:00", "2023-03-02 01:00"]


def test_one_date_while_nothing_has_ended():
    ingest({"Date": ["2023-03-02"], "Start Time": ["23:00"], "End Time": [""]}, ["a,Ask"])
    assert times() == ["2023-03-02 23:00"]


@pytest.mark.parametrize("zero", ["0000-00-00", "0000-00-00 00:00:00", "00.00.0000", "00000000", "00/00/00 00:00"])
def test_an_end_of_zeros_is_no_end(zero):
    ingest({"start": MOMENTS, "end": [zero, zero, zero, "2023-05-03 12:00"]})
    assert times() == [*MOMENTS[:3], "2023-05-03 12:00"]


def test_an_end_of_zeros_in_two_columns():
    start = {"Start Date": ["20230501", "20230502"], "Start Time": ["080000", "090000"]}
    ingest(start | {"End Date": ["20230501", "00000000"], "End Time": ["100000", "000000"]}, STEPS[:2])
    assert times() == ["2023-05-01 10:00", "2023-05-02 09:00"]


@pytest.mark.parametrize("role", ["case", "activity", "resource"])
@pytest.mark.parametrize(
    "ids",
    [
        pd.Series([2.0**53 - 1, 2.0**53]),
        pd.Series([2.0**53 - 1, 2.0**53], dtype=object),
        pd.Series([7, -1e300]),
        pd.Series([7, 2**24], dtype="float32"),
        pd.Series(["9007199254740993", "1.2345678901234568E+17"]),
    ],
)
def test_ids_that_lost_digits_are_bad_rows(role, ids):
    table = pd.DataFrame({"case": "c", "activity": "A", "timestamp": "2023-05-01", role: ids})
    with pytest.raises(tcindex.Error, match=f"row 2, column '{role}'.*digits"):
        tcindex.ingest(table)


def test_long_integers_are_exact():
    tcindex.ingest(pl.DataFrame({"case": [2**53, 2**53 + 1], "activity": "A", "timestamp": "2023-05-01"}))
    assert sorted(stored(None)) == ["9007199254740992", "9007199254740993"]


def test_skipping_is_advised_only_where_some_rows_are_good():
    with pytest.raises(tcindex.Error, match="--skip-bad-rows"):
        ingest({"timestamp": ["never", *MOMENTS[1:]]})
    with pytest.raises(tcindex.Error, match="No row") as failure:
        ingest({"timestamp": ["never"] * 4})
    assert "--skip-bad-rows" not in str(failure.value)


def test_an_empty_export_is_fine_but_one_without_a_good_row_is_not():
    with pytest.raises(tcindex.Error, match=r"line 2.*No row"):
        ingest({"timestamp": ["never"] * 4}, bad_rows="bad.csv")
    assert Path("bad.csv").read_text().count("\n") == 5
    Path("good.csv").write_text("case,activity,timestamp\na,Ask,2023-05-01")
    with pytest.warns(UserWarning, match="log.csv: every row is bad"):
        assert tcindex.ingest(["good.csv", "log.csv"], skip_bad_rows=True).events == 1
    assert ingest({"timestamp": []}, [], skip_bad_rows=True).events == 0


def test_a_log_without_a_completion_gets_a_warning():
    with pytest.warns(UserWarning, match="no row has the lifecycle complete"):
        assert ingest({"timestamp": MOMENTS, "lifecycle": ["done"] * 4}, lifecycle="complete").events == 0


def test_a_remembered_due_date_gets_a_warning():
    ingest({"Due": OF_THE_CASE}, timestamp="Due")
    with pytest.warns(UserWarning, match="'Due' never changes"):
        assert ingest({"Due": OF_THE_CASE}).duplicates == 4
