"""Times in attributes are read as the log's own were."""

import re
import subprocess
import sys
from datetime import UTC
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from rule_files import flagged

import tcindex
from tcindex import Rule
from tcindex.engine.scan.operands import NO_TIME, Dictionary
from tcindex.model.texts import Texts
from tcindex.model.timing.times import as_instant, is_bare_date

pytestmark = pytest.mark.filterwarnings("error")
LATE = Rule("holds", that="last(timestamp) <= last(due)")


def ingest(dues, time="2025-03-14 10:00", **flags):
    """A case for each value, named by it."""
    Path("a.csv").write_text(
        "case,activity,timestamp,due\n" + "".join(f'"{d}",A,{time},"{d}"\n' for d in dues), "utf-8"
    )
    tcindex.ingest("a.csv", timestamp="timestamp", **flags)


def passing(test, **options):
    return flagged(Rule("absence", activity="A", where={"due": test}), **options)[0]


def test_the_forms_that_ingest_reads():
    dates = ["14/03/2025", "3/14/2025", "14-MAR-25", "14. März 2025", "March 14th, 2025", "2025/03/14", "2025年3月14日"]
    dates += ["14 de marzo de 2025", "14Mar2025", "Friday, 14 March 2025"]
    times = ["14.03.2025 9:30", "14/Mar/25 9:30 AM", "Fri Mar 14 10:30:00 CET 2025", "20250314T093000"]
    times += ["2025-03-14 9:30 AM", "2025-03-14 09:30:00 UTC", "14/03/2025 11:30 +02:00"]
    ingest([*dates, *times, "14/03/2025 00:00", "15/03/2025", "20250314", "soon", "31/02/2025", "14/03/2025 25:00"])
    assert passing("2025-03-14T09:30") == sorted(dates + times)
    assert passing("2025-03-14T23:00") == sorted(dates)


@pytest.mark.parametrize(
    ("time", "flags", "date"),
    [
        ("14/03/2025 10:00", {}, "2025-04-03"),
        ("03/14/2025 10:00", {}, "2025-03-04"),
        ("2025-03-14 10:00", {"day_first": False}, "2025-03-04"),
        ("14.03.2025 10h00", {"timestamp_format": "%d.%m.%Y %Hh%M"}, "2025-04-03"),
    ],
)
def test_the_date_order_is_the_logs(time, flags, date):
    ingest(["03/04/2025", "03/04/25 10:00"], time, **flags)
    assert passing(date) == ["03/04/2025", "03/04/25 10:00"]


@pytest.mark.parametrize(
    ("pattern", "time", "date"),
    [("%y|%m|%d %Hh%M", "25|03|04 10h00", "25|03|04"), ("%Y-%d-%m %H:%M", "2025-04-03 10:00", "2025-04-03")],
)
def test_a_remembered_format_and_its_date(pattern, time, date):
    ingest([time, date], time, timestamp_format=pattern)
    assert passing("2025-03-04T10:00") == [date, time]
    assert passing("2025-03-04T11:00") == [date]


def test_numbers_stay_numbers():
    ingest(["20250314"], "20250314", timestamp_format="%Y%m%d")
    assert passing({"gt": 20250313}) == ["20250314"]
    with pytest.warns(UserWarning, match="not dates or times"):
        assert passing({"gt": "2025-01-01"}) == []


@pytest.mark.parametrize(
    "rule",
    [
        LATE,
        Rule("absence", activity="A", where={"due": {"lt": "2025-03-14"}}),
        Rule("absence", activity="A", where={"due": ["2025-03-04", "2025-01-13"]}),
    ],
)
def test_an_unclear_date_is_no_time_until_the_fix(rule):
    ingest(["03/04/2025", "01/13/2025"])
    with pytest.warns(UserWarning) as caught:
        assert flagged(rule) == [["01/13/2025"]]
    assert re.search("'due' such as '03/04/2025'.*--day-first or --month-first", str(caught[0].message))
    tcindex.ingest("a.csv", day_first=False)
    assert flagged(rule) == [["01/13/2025", "03/04/2025"]]


def test_due_warns_of_an_unclear_date():
    ingest(["03/04/2025", "13.03.2025", "14.03.2025"])
    with pytest.warns(UserWarning) as caught:
        assert flagged({"pattern": "existence", "activity": "A", "due": "due"}) == [["13.03.2025"]]
    assert "--day-first or --month-first" in str(caught[0].message)


def test_a_date_against_the_logs_order_is_no_time():
    ingest(["03/14/2025"], day_first=True)
    with pytest.warns(UserWarning, match="have the day first"):
        assert passing({"gt": "2025-01-01"}) == []


@pytest.mark.parametrize("logs_zone", [None, "Asia/Tokyo"])
@pytest.mark.parametrize("rules_zone", [None, "America/Los_Angeles", "Pacific/Auckland"])
def test_a_time_is_in_the_logs_zone_and_a_date_in_the_rules(logs_zone, rules_zone):
    same, dates = ["14.03.2025 10:00", "2025-03-14 10:00"], ["20.03.2025", "2025-03-20"]
    ingest(same + dates, timezone=logs_zone)
    assert flagged(Rule("holds", that="last(timestamp) != last(due)"), timezone=rules_zone) == [same]
    assert passing("2025-03-20", timezone=rules_zone) == dates


@pytest.mark.parametrize("of_cases", [False, True])
def test_another_tables_zone_and_date_order_change_nothing(of_cases):
    ingest(["03/04/2025 10:00"], "2025-04-03 10:00", day_first=True)
    Path("cases.csv").write_text("case,promised\n03/04/2025 10:00,03/04/2025 10:00\n")
    tcindex.ingest(cases="cases.csv")
    Path("b.csv").write_text("parcel,scanned,eta\np,03/14/2025 10:00,03/04/2025 09:00\n")
    tcindex.ingest("b.csv", case="parcel", step="Scan=scanned", timezone="Asia/Tokyo")
    tcindex.ingest(cases="cases.csv")
    own = {"promised" if of_cases else "due": "2025-04-03T10:00"}
    assert flagged(Rule("absence", activity="A", where=own)) == [["03/04/2025 10:00"]]
    assert flagged(Rule("absence", activity="Scan", where={"eta": "2025-03-04T00:00"})) == [["p"]]


def test_values_knows_them_for_times():
    ingest(["14/03/2025", "01/04/2025"], day_first=True)
    with tcindex.open() as index:
        found = index.values("due")
    assert (found.kind, found.minimum, found.maximum) == ("time", "14/03/2025", "01/04/2025")


@pytest.mark.parametrize("flags", [{}, {"timestamp_format": "%Y-%m-%d %H:%M"}])
def test_polars_is_not_imported_for_iso_or_plain_text(flags):
    ingest(["2025-03-14", "2025-03-14T10:00:00Z", "next week", "DEC-12345", "10.1.12.5", "12345678"], **flags)
    program = "import sys, tcindex; tcindex.open().check({'pattern': 'holds', 'that': 'last(timestamp) <= last(due)'})"
    subprocess.run([sys.executable, "-c", program + "; assert 'polars' not in sys.modules"], check=True)


ISO = st.from_regex(
    r"(000[01]|19[0-9]{2}|202[45]|9999)-(0[0-9]|1[0-3])-[0-3][0-9]"
    r"([T ]([01][0-9]|2[035]):[0-6][0-9](:[0-5][0-9](\.[0-9]{1,9})?)?(Z|[+-][01][0-9](:?[03]0)?)?)?",
    fullmatch=True,
)


@given(st.lists(ISO | st.text("0-T: é", max_size=12), max_size=30), st.sampled_from([UTC, ZoneInfo("Europe/Paris")]))
def test_iso_is_read_as_python_reads_it(texts, zone):
    instants, bare = Dictionary(Texts.of(texts), np.zeros(0), zone).times
    expected = [as_instant(text, zone) for text in texts]
    assert [None if at == NO_TIME else at for at in instants[1:].tolist()] == expected
    assert bare[1:].tolist() == [
        at is not None and is_bare_date(text) for at, text in zip(expected, texts, strict=True)
    ]
