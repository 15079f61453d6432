import gzip
import warnings
import zipfile
from pathlib import Path
from unittest import mock
from zoneinfo import ZoneInfo

import pytest
from helpers import scratch_index, shared, stored
from hypothesis import given, settings
from hypothesis import strategies as st
from reference_ocel import as_in_1, csv_1, flattened, json_1, json_2, sqlite_2, xml_1, xml_2

import tcindex
from tcindex.ingestion import batch
from tcindex.ingestion.formats.xes import xml_tags
from tcindex.model import limits

SECOND = [json_2, xml_2, sqlite_2]
ALL = [*SECOND, json_1, xml_1, csv_1]
MONDAY, TUESDAY = "2025-03-03T09:00:00Z", "2025-03-04T09:00:00Z"
OBJECTS = [
    ("o1", "order", [("price", None, 10.0), ("rush", None, True), ("price", "2025-03-04T10:00:00+01:00", 12.5)]),
    ("o2", "order", []),
    ("i1", "item", []),
]
EVENTS = [
    ("e1", "Create", MONDAY, {"count": 3, "paper": False}, [("o1", "made"), ("o1", "seen"), ("i1", "")]),
    ("e2", "Pay", TUESDAY, {"note": "a < b & é"}, [("o2", "paid"), ("o1", "paid")]),
]


def as_written(write, events, objects):
    """What is left of a log in this syntax."""
    if write in SECOND:
        return events, objects
    events, objects = as_in_1(events, objects)
    return events, [(name, kind, history * (write is not csv_1)) for name, kind, history in objects]


def ingest(events, objects=OBJECTS, write=json_2, **options):
    return tcindex.ingest(write("log", events, objects), **{"object_type": "order"} | options).files[0]


TIMES = st.sampled_from(
    [MONDAY, "2025-03-03T10:00:00+01:00", "2025-03-03T09:30:00", "2025-03-03T09:00:00.250Z", TUESDAY]
)
IDS = ["o1", "007", "it's", 'a, "b"', "c\\d", "[é] <&>"]
VALUES = {
    "note": st.sampled_from(["x", "1", "a <b> & 'c'", "two\nlines"]),
    "count": st.integers(-2, 2),
    "weight": st.sampled_from([0.1, 2.0, 1234.5]),
    "rush": st.booleans(),
}
CHANGES = st.one_of(st.tuples(st.just(name), st.none() | TIMES, values) for name, values in VALUES.items())
LINKS = st.lists(st.tuples(st.sampled_from(IDS), st.sampled_from(["", "made", "paid by"])), max_size=5)
DRAWN = st.tuples(st.sampled_from("AB"), TIMES, st.fixed_dictionaries({}, optional=VALUES), LINKS)


@settings(max_examples=settings().max_examples // 8)
@given(
    st.lists(DRAWN, min_size=2, max_size=8),
    st.lists(st.lists(CHANGES, max_size=4), min_size=6, max_size=6),
    st.sampled_from(["UTC", "Europe/Berlin"]),
    st.sampled_from([(4, 200), (10**5, 10**6)]),
)
def test_each_syntax_flattens_as_the_reference_does(drawn, histories, zone, sizes):
    events = [(f"e{number}", *event) for number, event in enumerate(drawn)] + [("e", "C", MONDAY, {}, [("o1", "")])]
    objects = list(zip(IDS, ["order", "line item"] * 3, histories, strict=True))
    for write in ALL:
        log = as_written(write, events, objects)
        with (
            scratch_index() as index,
            mock.patch.multiple(batch, BATCH_ROWS=sizes[0] * 2, BATCH_BYTES=sizes[1] * 4),
            mock.patch.object(xml_tags, "_PIECE_BYTES", sizes[1] * 4),
            warnings.catch_warnings(action="ignore", category=UserWarning),
        ):
            tcindex.ingest(write(index.with_name("log"), *log), index, object_type="order", timezone=zone)
            assert stored(index) == flattened(*log, "order", ZoneInfo(zone)), write.__name__


def test_the_same_log_in_another_syntax_adds_nothing_and_needs_no_flag():
    ingest(EVENTS)
    assert stored(None) == flattened(EVENTS, OBJECTS, "order")
    Path("a.gz").write_bytes(gzip.compress(Path(sqlite_2("a", EVENTS, OBJECTS)).read_bytes()))
    with zipfile.ZipFile("b.zip", "w") as archive:
        archive.writestr("b.xmlocel", Path(xml_2("b", EVENTS, OBJECTS)).read_text("utf-8").encode("utf-16"))
    for file in ("log", "a.gz", "b.zip"):
        assert "'order', as before" in " ".join(tcindex.ingest(file).files[0].notes)
        assert stored(None) == flattened(EVENTS, OBJECTS, "order")


@pytest.mark.parametrize("write", ALL)
def test_the_types_are_listed(write):
    with pytest.raises(tcindex.Error, match=r"--object-type: 'order' \(2 objects, 2 events\), 'item' \(1 object, 1 e"):
        ingest(*as_written(write, EVENTS, OBJECTS), write, object_type=None)


def test_a_misspelt_type():
    with pytest.raises(tcindex.Error, match=r"no object type 'Orders'. Did you mean 'order'"):
        ingest(EVENTS, object_type="Orders")


def test_ties_keep_their_order_in_a_file_that_is_newest_first():
    days = enumerate([6, 6, 5, 4, 3])
    events = [(f"e{at}", f"A{at}", f"2025-03-0{day}T09:00:00Z", {}, [("o2", "")]) for at, day in days]
    ingest(events)
    assert [event[0] for event in stored(None)["o2"]] == ["A4", "A3", "A2", "A0", "A1"]


def test_what_is_left_out_is_said():
    events = [*EVENTS, EVENTS[0], ("e2", "Ship", TUESDAY, {}, [("i1", ""), ("lost", "")])]
    with pytest.warns(UserWarning):
        summary = ingest(events, [*OBJECTS, OBJECTS[1], ("o3", "order", [])])
    assert stored(None) == flattened(EVENTS, OBJECTS, "order")
    for words in ("count in each", "no object of the type 'order'", "no case", "are that event", "are that object"):
        assert any(text.endswith(f"{words}: 1") for text in summary.notes), words
    assert [text.rpartition(": ")[2] for text in summary.warnings] == ["'lost'", "'e2'"]


@pytest.mark.parametrize(
    ("events", "objects", "write", "message"),
    [
        (EVENTS, [*OBJECTS, ("o1", "item", [])], xml_2, "'order', 'item' have the id 'o1'"),
        ([*EVENTS, ("e1", "Pay", TUESDAY, {}, [])], OBJECTS, sqlite_2, "different events have the id 'e1'"),
        (EVENTS, [*OBJECTS, ("o3", "order", [("a", "soon", 1)])], json_2, "'a' of the object 'o3' changes at 'soon'"),
        ([*EVENTS, ("e3", "Pay", "soon", {}, [("o1", "")])], OBJECTS, json_2, "event 3.*'soon'.*--skip-bad-rows"),
    ],
)
def test_contradictions_are_refused(events, objects, write, message):
    with pytest.raises(tcindex.Error, match=message):
        ingest(events, objects, write)


def test_the_copies_of_one_event_have_a_limit(monkeypatch):
    monkeypatch.setattr(limits, "TRACE_TABLE_BYTES", 30)
    with pytest.raises(tcindex.Error, match=r"'e2' has 2 objects.*limit"):
        ingest(EVENTS)


@pytest.mark.filterwarnings("ignore:.*every case has one event")
def test_names_neither_overwrite_nor_take_a_role():
    Path("a.csv").write_text("order,what,date\nz,Open,2025-03-01 08:00\n")
    tcindex.ingest("a.csv", case="order", activity="what", timestamp="date")
    values = {"item": "own", "concept:name": "x", "case:price": "y", "what": "z", "date": "2020-01-01", "user": "Ann"}
    values |= {"time:timestamp": "2021-01-01", "case id": "c", "ocel:eid": "mine", "*": "star"}
    links = [("o1", "order"), ("i1", "start"), ("r1", "item")]
    objects = [("o1", "order", [("price", None, 1), ("concept:name", None, "n")]), OBJECTS[2], ("r1", "resource", [])]
    summary = ingest([("e1", "Create", MONDAY, values, links)], objects)
    assert list(summary.columns.values()) == ["case:concept:name", "concept:name", "time:timestamp", "user"]
    assert stored(None)["o1"][0][2] == values | {
        "case:concept:name": "n",
        "case:price": "1",
        "case:price (event)": "y",
        "ocel:eid": "e1",
        "ocel:eid (event)": "mine",
        "order": "o1",
        "order (qualifier)": "o1",
        "item (type)": "i1",
        "item (qualifier)": "r1",
        "start": "i1",
        "resource": "r1",
    }


def test_order_management():
    tcindex.ingest(shared("logs", "order-management.ocel.xml.gz"), object_type="orders")
    late = {"pattern": "response", "source": "confirm order", "target": "pay order", "within": "927754s"}
    with tcindex.open() as index:
        results = index.check({"rules": [late, {"pattern": "absence", "activity": "payment reminder"}]})
    assert list(map(len, results)) == [729, 443]
