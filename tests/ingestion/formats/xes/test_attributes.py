"""XES as tools really write it, XML that only resembles it, and the limits on both."""

import gzip
import lzma
from pathlib import Path

import pytest
from helpers import ROOT, TINY, stored, tuned

import tcindex
from tcindex.ingestion.formats.xes import xml_tags
from tcindex.model import limits


def tag(kind, key, value):
    return f'<{kind} key="{key}" value="{value}"/>'


def event(*attributes, activity="A", day=1):
    when = tag("date", "time:timestamp", f"2024-03-{day:02}T08:00:00Z") if day else ""
    return f"<event>{tag('string', 'concept:name', activity)}{when}{''.join(attributes)}</event>\n"


def trace(name, *content):
    return f"<trace>{'' if name is None else tag('string', 'concept:name', name)}{''.join(content)}</trace>\n"


def items(kind, *values):
    return f'<list key="lots"><values>{"".join(tag(kind, "lot", value) for value in values)}</values></list>'


def log(*content, name="log.xes"):
    Path(name).write_text(f"<log>\n{''.join(content)}</log>\n")
    return name


def attributes(case="c", index=None):
    return [found for _, _, found in stored(index)[case]]


@pytest.fixture(params=[1 << 20, 61], ids=["whole", "in pieces"])
def pieces(request, monkeypatch):
    monkeypatch.setattr(xml_tags, "_PIECE_BYTES", request.param)


@pytest.mark.parametrize("kind", ["float", "int", "date", "boolean", "id"])
def test_a_typed_attribute_can_be_missing_but_a_string_is_a_value(kind):
    words = ["nan", "NaN", "-nan", "NA", " NA ", "N/A", "&lt;NA&gt;", "NaT", "None", "null", ""]
    events = [event(tag(kind, "x", word), tag("string", "country", "NA")) for word in words]
    tcindex.ingest(log(trace("c", tag(kind, "y", "NA"), *events)))
    assert attributes() == [{"country": "NA"}] * len(words)


def test_events_without_a_resource_share_none():
    def handled_by(name, resource):
        return trace(name, event(resource), event(resource, activity="B", day=2))

    default = f'<global scope="event">{tag("string", "org:resource", "system")}{tag("float", "cost", "nan")}</global>'
    nobody, somebody = tag("float", "org:resource", "nan"), tag("string", "org:resource", "nan")
    tcindex.ingest(log(default, handled_by("c", nobody), handled_by("d", somebody)))
    with tcindex.open() as index:
        assert index.check({"rules": [{"pattern": "four_eyes", "source": "A", "target": "B"}]})[0].cases == ["d"]
    assert attributes() == [{}, {}]


@pytest.mark.parametrize(("lifecycle", "activity"), [("complete", "A"), ("split", "A+complete")])
def test_a_missing_lifecycle_counts_as_complete(lifecycle, activity):
    tcindex.ingest(log(trace("c", event(tag("float", "lifecycle:transition", "nan")))), lifecycle=lifecycle)
    assert [found[0] for found in stored(None)["c"]] == [activity]


def test_a_missing_activity_is_a_bad_row():
    nameless = event().replace(tag("string", "concept:name", "A"), tag("float", "concept:name", "nan"))
    with pytest.raises(tcindex.Error, match=r"line 3, column 'concept:name'.*empty"):
        tcindex.ingest(log(trace("c", event(), nameless)))


def test_booleans_may_be_digits():
    tcindex.ingest(log(trace("c", *(event(tag("boolean", "b", digit), tag("int", "n", digit)) for digit in "10"))))
    assert attributes() == [{"b": "true", "n": "1"}, {"b": "false", "n": "0"}]


def test_a_list_keeps_its_repeats(pieces):
    lists = [items("int", 1, 1, 2, 1), items("float", "nan", 3, 3), items("int", "NA", "NA"), items("boolean", 1, 1)]
    tcindex.ingest(log(trace("c", *map(event, lists), event(tag("string", "twice", "x") * 2))))
    joined = [{"lots.lot": "1; 1; 2; 1"}, {"lots.lot": "3; 3"}, {}, {"lots.lot": "true; true"}]
    assert attributes() == [*joined, {"twice": "x"}]


def test_a_rule_may_name_a_list_whose_items_have_one_key():
    def flagged(name):
        with tcindex.open() as index:
            return index.check({"rules": [{"pattern": "absence", "activity": "A", "where": {name: "1; 1"}}]})[0].cases

    tcindex.ingest(log(trace("c", event(items("int", 1, 1))), trace("d", event(items("int", 1)))))
    assert flagged("lots") == flagged("lots.lot") == ["c"]
    tcindex.ingest(log(trace("e", event(items("int", 1).replace('"lot"', '"batch"')))))
    with pytest.raises(tcindex.Error, match="no attribute 'lots'"):
        flagged("lots")


def misread_log():
    """What commit 00903bc ingested, with each lifecycle setting, to write tests/formats/1-xes-*.mdb.xz."""
    nan, begun = tag("float", "org:resource", "nan"), tag("date", "start_timestamp", "2024-02-01T08:00:00Z")
    no_stage = tag("float", "lifecycle:transition", "NaN")
    return log(
        f"<global>{tag('float', 'cost', 'nan')}{tag('boolean', 'paid', 0)}</global>",
        trace("nan", tag("int", "age", "NA"), event(nan), event(nan), event(tag("string", "org:resource", "ann"))),
        trace("both", event(tag("string", "x", "NA")), event(tag("int", "x", "NA")), event(tag("int", "x", 1))),
        trace("digits", event(tag("boolean", "paid", 1), activity="B"), event(tag("boolean", "paid", "true"))),
        trace("lists", event(items("int", 1, 1, 2)), event(items("int", 1, 2)), event(items("float", "nan", 3))),
        trace("stages", event(no_stage, begun), event(no_stage, tag("date", "start_timestamp", "NaT"), day=2)),
        trace("right", event(tag("float", "cost", 1.5), tag("boolean", "paid", "false"))),
    )


@pytest.mark.parametrize("lifecycle", ["ignore", "complete", "split"])
@pytest.mark.parametrize("sizes", [{}, TINY | {"BUCKET_EVENTS": 8}], ids=["one bucket", "several"])
def test_a_rerun_corrects_what_an_earlier_version_stored(lifecycle, sizes, caplog):
    Path("old").mkdir()
    sample = ROOT / f"tests/formats/1-xes-{lifecycle}.mdb.xz"
    Path("old/data.mdb").write_bytes(lzma.decompress(sample.read_bytes()))
    tcindex.ingest(misread_log(), "new", lifecycle=lifecycle)
    assert stored("old") != stored("new")
    with tuned(sizes):
        summary = tcindex.ingest(["log.xes", "log.xes"], "old")
        assert stored("old") == stored("new") and "correcting stored events" in caplog.text
        # Events whose lifecycle was nan had been left out as not complete.
        assert (summary.events, summary.extended_cases) == (2 if lifecycle == "complete" else 0, 0)
        caplog.clear()
        assert tcindex.ingest("log.xes", "old").events == 0
    assert stored("old") == stored("new") and "correcting" not in caplog.text


def test_values_that_only_resemble_an_earlier_reading_are_other_events():
    tcindex.ingest(log(trace("c", event(tag("string", "x", "NA")), event(tag("int", "x", 1)))))
    # The two rows without a value repeat the stored events, and take nothing from them.
    tcindex.ingest(log(trace("c", event(), event(tag("boolean", "x", "true")), event(tag("float", "x", "nan")))))
    assert attributes() == [{"x": "NA"}, {"x": "1"}, {"x": "true"}]


def test_each_trace_without_a_name_is_a_case(pieces):
    two = event() + event(activity="B")
    traces = [trace(None, two), trace("c", two), trace(None, two), trace(" ", two)]
    traces += [trace(None, tag("float", "concept:name", "nan"), two)] * 2
    summary = tcindex.ingest(log(*traces))
    assert summary.new_cases == 6 and any("without a name" in note for note in summary.files[0].notes)
    Path("copy.gz").write_bytes(gzip.compress(Path("log.xes").read_bytes()))
    assert tcindex.ingest(["log.xes", "copy.gz"]).events == 0
    assert tcindex.ingest(log(trace(None, two))).new_cases == 1
    assert [len(events) for events in stored(None).values()] == [2] * 7


@pytest.mark.parametrize(("key", "flags"), [("Case ID", {}), ("order", {}), ("file", {"case": "file"})])
def test_an_attribute_may_name_the_cases_instead(key, flags):
    tcindex.ingest(log(*(trace(None, event(tag("string", key, name))) for name in "xy")), **flags)
    assert attributes("x") == attributes("y") == [{}]


def test_an_attribute_that_cuts_across_traces_does_not_name_them():
    steps = trace(None, event(tag("int", "order", 1)), event(tag("int", "order", 2)))
    tcindex.ingest(log(steps, steps))
    assert [attributes(case) for case in stored(None)] == [[{"order": "1"}, {"order": "2"}]] * 2


@pytest.mark.parametrize(
    "own", ["", tag("date", "time:timestamp", "NA"), tag("string", "time", "morning"), tag("int", "cost", 12)]
)
@pytest.mark.parametrize("key", ["registered", "time:timestamp"])
def test_a_date_of_the_trace_is_not_the_time_of_its_events(own, key):
    file = log(trace("c", tag("date", key, "2024-03-01T08:00:00Z"), event(own, day=None)))
    with pytest.raises(tcindex.Error, match="no time"):
        tcindex.ingest(file)
    assert tcindex.ingest(file, timestamp=f"case:{key}").events == 1


def test_event_times_may_have_another_key():
    summary = tcindex.ingest(log(trace("c", event(tag("date", "changed", "2024-03-01T08:00:00Z"), day=None))))
    assert summary.files[0].columns["timestamp"] == "changed"


OCEL_1_EVENT = f'<event>{tag("string", "activity", "A")}<list key="omap">{tag("string", "id", "o")}</list></event>'


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("<log><object-types/><event-types/><objects/><events/></log>", "object-centric.*no objects"),
        (f"<log><events>{OCEL_1_EVENT}</events></log>", "object-centric.*no objects"),
        ('<?xml version="1.0"?><!-- old --><WorkflowLog><Process/></WorkflowLog>', "MXML.*export it as XES"),
        ("<log><logentry><author>x</author></logentry></log>", "not an XES log.*<logentry>"),
        (f"<log><traces>{trace('c', event())}</traces></log>", "not an XES log.*<traces>"),
        ("<log><trace><Event/></trace></log>", "not an XES log.*<Event>"),
        ('<log version="1">c,A,2024-03-01</log>', "not an XES log.*text"),
        ("<log><![CDATA[c,A,2024-03-01]]></log>", "not an XES log.*text"),
        ("<log><trace><event/></trace></log>", "no time"),
    ],
    ids=range(9),
)
def test_other_xml_is_named(content, message):
    Path("log.xml").write_text(content)
    with pytest.raises(tcindex.Error, match=message):
        tcindex.ingest("log.xml")


def test_an_empty_export_is_fine(pieces):
    head = f'<extension name="Time"/><global>{tag("string", "a", "b")}</global><classifier name="c"/><!-- none -->'
    assert tcindex.ingest(log()).events == tcindex.ingest(log(head, items("int", 1), trace("c"))).events == 0


def test_events_that_are_passed_over_are_counted():
    summary = tcindex.ingest(log(trace("c", event(), f"<old>{event()}{event()}</old>")))
    assert summary.events == 1 and any("left out" in note and note.endswith(": 2") for note in summary.files[0].notes)


@pytest.fixture
def small_limits(monkeypatch):
    monkeypatch.setattr(xml_tags, "_PIECE_BYTES", 750)
    monkeypatch.setattr(limits, "RECORD_BYTES", 1000)
    monkeypatch.setattr(limits, "TRACE_ELEMENTS", 200)
    monkeypatch.setattr(limits, "TRACE_BYTES", 8000)


@pytest.mark.parametrize("large", ["trace value", "global value", "many keys"])
def test_a_log_that_swells_as_a_table_is_read_in_parts_but_a_trace_is_refused(large, monkeypatch):
    monkeypatch.setattr(limits, "TRACE_TABLE_BYTES", 5000)
    value = tag("string", "x", "y" * 900)
    head = f"<global>{value}</global>" if large == "global value" else ""
    inner = {"trace value": value, "many keys": event(*(tag("int", f"k{n}", 1) for n in range(50)))}.get(large, "")
    summary = tcindex.ingest(log(head, *(trace(f"c{number}", inner, event() * 2) for number in range(20))))
    assert summary.new_cases == 20 and summary.events == (60 if large == "many keys" else 40)
    with pytest.raises(tcindex.Error, match=r"line 2: this <trace> is over the limit.*as a table"):
        tcindex.ingest(log(head, trace("c", inner, event() * 10)))


def test_white_space_and_the_number_of_traces_have_no_limit(small_limits):
    spaced = trace("c", event(), " " * 20_000, "<!-- short -->" * 500, event(tag("string", "x", "y" * 900)))
    loose = event(tag("string", "case:concept:name", "e")) * 100
    assert tcindex.ingest(log(spaced, trace("d", event()) * 100, loose)).events == 202


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (event(tag("string", "x", "y" * 1000)), "line 3: a tag or comment is over"),
        (f"<!--{' ' * 1000}-->", "line 3: a tag or comment is over"),
        (f"<![CDATA[{' ' * 5000}]]>", "line 3: a tag or comment is over"),
        (f"<event{' ' * 5000}/>", "line 3: a tag or comment is over"),
        (event() * 66, "line 2: this <trace> is over the limit of 200 elements"),
        ("".join(event(tag("string", "x", f"{number:900}")) for number in range(10)), "line 2.*keys and values"),
    ],
    ids=range(6),
)
def test_sizes_past_a_limit_are_refused(small_limits, content, message):
    with pytest.raises(tcindex.Error, match=message):
        tcindex.ingest(log(trace("c", event(), content)))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (event("<list>" * 5000 + "</list>" * 5000), "64 deep"),
        (event(activity="A" * 10_001), "10,000 characters"),
        (event(*(tag("int", f"k{number}", 1) for number in range(2001))), "2,000 columns or attributes"),
    ],
    ids=range(3),
)
def test_the_limits_of_every_log_hold(content, message):
    with pytest.raises(tcindex.Error, match=message):
        tcindex.ingest(log(trace("c", content)))
