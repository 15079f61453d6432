from contextlib import suppress
from datetime import UTC, datetime, timedelta
from importlib.resources import files
from pathlib import Path
from zoneinfo import ZoneInfo

import polars as pl
import pytest
from helpers import micros, stored
from hypothesis import given, settings
from hypothesis import strategies as st

import tcindex
from tcindex.ingestion import batch

pytestmark = pytest.mark.filterwarnings("ignore:.*placeholder")


def read(*values, **options):
    table = pl.DataFrame({"case": "c", "activity": "A", "timestamp": list(values)})
    summary = tcindex.ingest(table, dry_run=True, **options)
    return [time.replace(tzinfo=None).isoformat(" ") for _, _, time in summary.preview]


@pytest.mark.parametrize(
    "written",
    """2024-03-14T15:30:00Z|2024-03-14 15:30|2024-03-14t15:30:00z|2024-03-14T16:30:00+01:00|2024-03-14T16:30:00+0100
    |2024-03-14 16:30:00+01|2024-03-14 13:00:00 -02:30|2024-03-14 15:30:00 UTC|2024-03-14 16:30:00 CET|2024-3-14 15:30
    |2024-03-14T16:30+01:00[Europe/Paris]|2024-03-14 16:30:00 +0100 CET|2024/03/14 15:30:00.000|2024.03.14 15:30
    |2024-03-14 15:30:00,000|2024-03-14T15:30:00.0000001|2024-03-14T15:30:00.000000999Z|2024-03-14-15.30.00.000000
    |14.03.2024 15:30|14.3.2024 15.30|14/03/2024 15:30:00|14-03-2024 15:30|14/03/24 15:30|3/14/2024 3:30 PM
    |3/14/24, 3:30\u202fpm|03/14/2024 03:30:00 p.m.|14 March 2024 15:30|14-MAR-24 03.30.00.000000 PM|Mar 14, 2024 3:30PM
    |March 14th, 2024 at 3:30 PM|Thu, 14 Mar 2024 15:30:00 GMT|Thu Mar 14 16:30:00 CET 2024|Thu Mar 14 15:30:00 2024
    |Thu Mar 14 2024 16:30:00 GMT+0100 (Central European Time)|14. März 2024 15:30 Uhr|14 mars 2024 15:30
    |14MAR2024:15:30:00|14/Mar/2024:15:30:00 +0000|20240314153000|202403141530|20240314153000000|20240314T153000Z
    |20240314T163000+0100|20240314 15:30:00|1710430200|1710430200.0|1710430200000|1710430200000000
    |2024-03-14/15:30:00|14-03-2024:15.30|2024-03-14:15:30:00|14.03.2024/15:30|14/03/2024/15:30|14.03.2024-15:30
    |2024-03-14-15:30:00|2024-03-14-15-30-00|2024-03-14_15-30-00|2024-03-14T15-30-00Z|2024:03:14 15:30:00
    |14.03.2024 / 15:30|3/14/24 @ 3:30 PM|14-Mar-2024:15:30:00|20240314/153000|2024-03-14/16:30:00+01:00
    |2024.03.14.15.30.00|1710430200000000000|45365.645833333336|45365,64583""".replace("\n    ", "").split("|"),
)
def test_spellings_of_one_instant(written):
    assert read(written) == ["2024-03-14 15:30:00"]


@pytest.mark.parametrize(
    ("written", "expected"),
    [
        ("20240301", "2024-03-01 00:00:00"),
        ("1/1/2024 12:05 AM", "2024-01-01 00:05:00"),
        ("1/1/2024 12:05 PM", "2024-01-01 12:05:00"),
        ("1/1/2024 3 PM", "2024-01-01 15:00:00"),
        ("2024-03-01 24:00", "2024-03-02 00:00:00"),
        ("1969-12-31T23:59:59.9999999Z", "1969-12-31 23:59:59.999999"),
        ("1710430200.25", "2024-03-14 15:30:00.250000"),
        ("9999-12-31 00:00:00", "9999-12-31 00:00:00"),
        (1710430200123, "2024-03-14 15:30:00.123000"),
        (20240301, "2024-03-01 00:00:00"),
    ],
)
def test_edges(written, expected):
    assert read(written) == [expected]


@pytest.mark.parametrize(
    "written",
    [
        "2024-02-30",
        "2024-03-01 25:00",
        "2024-03-01 10:61",
        "2024-03-01 13:00 PM",
        "2024-03-01 10:00 CST",
        "2024-03-01T10:00:00+25:00",
        "08:00",
        "2024-03",
        "soon",
        "1.71E+12",
        "14 Marzipan 2024",
        "0000-00-00 00:00:00",
        "2024-03-01 10",
        "2024-03-01-05:00",
        "2024-03-01/25:00",
        "1710430200",
    ],
)
def test_what_is_no_time_is_a_bad_row(written):
    with pytest.raises(tcindex.Error, match="row 2, column 'timestamp'"):
        read("2024-03-01T08:00:00Z", written, "2024-03-01T08:00:00Z")


@pytest.mark.parametrize(
    ("values", "flag"),
    [
        (["03/04/2024"], "--day-first or --month-first"),
        (["24-03-14", "24-04-02"], "may start or end with the year"),
        (["1", "2", "3"], "--timestamp-format"),
        (["2024030108"], "--timestamp-format"),
        (["1710430200000", "1710430200", "1710430200000"], "row 2"),
        (["25/03/2024", "26/03/2024", "03/27/2024"], "row 3.*day first"),
    ],
)
def test_no_guessing(values, flag):
    with pytest.raises(tcindex.Error, match=flag):
        read(*values)


def test_flags_override():
    assert read("03/04/2024", day_first=False) == ["2024-03-04 00:00:00"]
    assert read("24-03-14 08:00:00.25", timestamp_format="%y-%m-%d %H:%M:%S.%f") == ["2024-03-14 08:00:00.250000"]
    assert read("2024030108", timestamp_format="%Y%m%d%H") == ["2024-03-01 08:00:00"]
    assert read("01|03|2024 08:00 +0100", timestamp_format="%d|%m|%Y %H:%M %z") == ["2024-03-01 07:00:00"]
    assert read("-1", timestamp_format="epoch-seconds") == ["1969-12-31 23:59:59"]


def test_the_last_row_of_a_later_piece_or_another_file_settles_the_order(monkeypatch):
    monkeypatch.setattr(batch, "BATCH_BYTES", 100)
    Path("a.csv").write_text("case,activity,timestamp\n" + "1,A,03/04/2024\n" * 50)
    Path("b.csv").write_text("case,activity,timestamp\n" + "2,A,03/04/2024\n" * 50 + "2,A,03/25/2024\n")
    assert tcindex.ingest(["a.csv", "b.csv"]).first_event == datetime(2024, 3, 4, tzinfo=UTC)


def test_zones_and_daylight_saving():
    values = ["2024-07-01 12:00", "2024-03-31 02:30", "2024-10-27 02:30", "2024-07-01 12:00Z"]
    assert read(*values, timezone="Europe/Amsterdam") == [
        "2024-07-01 10:00:00",
        "2024-03-31 01:30:00",
        "2024-10-27 00:30:00",
        "2024-07-01 12:00:00",
    ]
    assert read(datetime(2024, 7, 1, 12), timezone="+05:30") == ["2024-07-01 06:30:00"]


@pytest.mark.parametrize(
    ("zone", "first"),
    [
        ("America/Vancouver", datetime(2026, 10, 30)),
        ("Europe/Amsterdam", datetime(2150, 3, 25)),
        ("Europe/Dublin", datetime(2024, 10, 25)),
        ("America/Sao_Paulo", datetime(2018, 2, 15)),
        ("Australia/Lord_Howe", datetime(2024, 4, 4)),
        ("Pacific/Apia", datetime(2011, 12, 27)),
        ("Africa/Monrovia", datetime(1972, 1, 4)),
    ],
)
@pytest.mark.parametrize("written", [str, lambda time: time])
def test_zones_follow_tzdata(zone, first, written):
    with files("tzdata").joinpath("zoneinfo", zone).open("rb") as file:
        packaged = ZoneInfo.from_file(file)
    times = [first + timedelta(minutes=15 * step) for step in range(700)]
    times += [first + timedelta(days=45 * step) for step in range(-20, 20)]
    table = pl.DataFrame({"case": range(len(times)), "activity": "A", "timestamp": list(map(written, times))})
    tcindex.ingest(table, timezone=zone)
    expected = {str(case): micros(time.replace(tzinfo=packaged)) for case, time in enumerate(times)}
    assert {case: trace[0][1] for case, trace in stored(None).items()} == expected


@pytest.mark.parametrize(
    ("written", "unclear"),
    [("03-31 01:59:59", False), ("03-31 02:00", True), ("03-31 03:00", False), ("10-27 02:59:59", True)],
)
def test_only_the_unclear_hour_is_noted(written, unclear):
    table = pl.DataFrame({"case": "c", "activity": "A", "timestamp": [f"2024-{written}", "2024-07-01 00:00"]})
    notes = tcindex.ingest(table, dry_run=True, timezone="Europe/Amsterdam").files[0].notes
    assert any("daylight saving" in note for note in notes) == unclear


@pytest.mark.parametrize(
    "written", ["0001-01-01", "1753-01-01", "1899-12-30", "01.01.1900", "1970-01-01", "4712-12-31", "9999-12-31 23:59"]
)
def test_placeholder_dates_are_stored_with_a_warning(written):
    table = pl.DataFrame({"case": "c", "activity": ["A", "B"], "timestamp": ["2024-03-14", written]})
    with pytest.warns(UserWarning, match="placeholder"):
        summary = tcindex.ingest(table)
    assert summary.events == 2 and sum("placeholder" in text for text in summary.files[0].warnings) == 1


def test_old_dates_and_relative_times_are_no_placeholders():
    table = pl.DataFrame({"case": "c", "activity": "A", "timestamp": ["1850-05-01", "1970-01-01", "1970-02-01"]})
    assert tcindex.ingest(table).files[0].warnings == []


def test_a_placeholder_that_its_zone_puts_out_of_range():
    with pytest.raises(tcindex.Error, match=r"row 1.*placeholder"):
        read("9999-12-31 23:59:59", timezone="America/New_York")


PATTERNS = ["%Y-%m-%dT%H:%M:%S.%f", "%d %b %Y %I:%M:%S.%f %p", "%d.%m.%Y %H:%M:%S,%f", "%A, %B %d, %Y %H:%M:%S.%f"]


@given(st.lists(st.tuples(st.datetimes(datetime(1000, 1, 1)), st.sampled_from(PATTERNS)), min_size=1, max_size=5))
def test_any_time_in_any_mixture_of_forms(times):
    written = [time.strftime(pattern) for time, pattern in times]
    assert read(*written, day_first=True) == [time.isoformat(" ") for time, _ in times]


PIECES = st.sampled_from(
    ["2024", "03", "1", "31", "99999999999999", "-", "/", ".", ":", " ", "T", "Z", "+", "Mar", "PM", "٣"]
)
TEXT = st.lists(PIECES, max_size=14).map("".join) | st.text(max_size=8)
FORMATS = st.none() | st.sampled_from(
    ["epoch-seconds", "spreadsheet", "%Y", "%H:%M", "%", "%Q", "%s", "%d %Z", "{}", "%+"]
)


@settings(max_examples=settings().max_examples * 8)
@given(st.lists(TEXT, min_size=1, max_size=3), FORMATS, st.sampled_from([None, "America/Sao_Paulo"]))
def test_any_text_is_read_or_refused(values, pattern, zone):
    with suppress(tcindex.Error):
        assert len(read(*values, timestamp_format=pattern, timezone=zone)) == len(values)
