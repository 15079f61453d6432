"""Events in nested lists of JSON documents."""

import gzip
import json
import tempfile
from pathlib import Path
from unittest.mock import patch

import pytest
from helpers import cli, stored
from hypothesis import given, settings
from hypothesis import strategies as st
from text_logs import DAY, FIRST, ingest

import tcindex
from tcindex.ingestion import batch
from tcindex.model import limits

PATH = "issues.changelog.histories.items"
ROLES = {"case": "key", "activity": "field+toString", "timestamp": "created"}
JIRA = {"events": PATH, **ROLES}


def issue(number, total=1, created="2024-03-01T09:00:00.000+0100"):
    history = {"id": f"h{number}", "items": [{"field": "status", "toString": "Done"}], "created": created}
    return {
        "id": str(number),
        "changelog": {"startAt": 0, "total": total, "histories": [history]},
        "key": f"J-{number}",
        "fields": {"labels": ["a", "b"], "comment": {"comments": [{"body": "long"}]}},
    }


def page(*issues, start=0):
    return {"expand": "names", "startAt": start, "issues": list(issues), "total": start + len(issues)}


def pages(*replies, **options):
    for number, reply in enumerate(replies):
        Path(f"{number}.json").write_text(json.dumps(reply))
    return tcindex.ingest([f"{number}.json" for number in range(len(replies))], **options)


def attributes():
    return {case: [event[2] for event in events] for case, events in stored(None).items()}


@pytest.mark.filterwarnings("ignore:.*has no events")
def test_pages_that_are_empty_or_overlap_and_next_weeks():
    bare = page({"id": "7", "key": "J-7"})
    assert pages(bare, page(), page(issue(1), issue(2)), page(issue(2), issue(3), start=1), {}, **JIRA).events == 3
    assert attributes()["J-1"] == [
        {"id": "h1", "issues.id": "1", "fields.labels": "a; b", "field": "status", "toString": "Done"}
    ]
    later = pages(bare, page(), page(issue(3), issue(4), start=1))
    assert (later.events, later.duplicates) == (1, 1)
    assert "as before" in later.files[2].notes[0]
    changed = issue(4) | {"fields": {"labels": ["c"]}}
    pages(page(changed), page(changed), replace=True)
    assert [event["fields.labels"] for event in attributes()["J-4"]] == ["c"]


@pytest.mark.parametrize("flags", [JIRA, ROLES])
@pytest.mark.parametrize("indent", [None, 1])
def test_overlapping_replies_in_one_file(flags, indent):
    replies = page(issue(1), issue(2)), page(issue(2), issue(3), start=1), page()
    assert ingest("\n".join(json.dumps(reply, indent=indent) for reply in replies), **flags).events == 3


def test_a_name_stays_with_its_level():
    def order(number, **own):
        return {"order": number, "status": "open", "log": [{"action": "A", "time": "2024-03-01", **own}]}

    pages([order(1, status="ok"), order(2)], [order(3)], events="log")
    pages([order(4)])
    assert attributes() == {"1": [{"top.status": "open", "status": "ok"}]} | {
        case: [{"top.status": "open"}] for case in "234"
    }


@pytest.mark.filterwarnings("ignore:.*(every case has one event|has no events)")
def test_a_page_without_events_takes_no_names():
    record = {"case": "1", "time": "2020-01-01", "log": []}
    pages([record], [record | {"log": [{"action": "A", "time": "2024-03-01T08:00:00Z"}]}], events="log")
    assert stored(None) == {"1": [("A", FIRST, {"top.time": "2020-01-01"})]}


def test_keys_without_values_are_kept():
    pages({"case": "1", "log": [{"action": "A", "time": "2024-03-01", "links": [{"key": "J-2"}]}]}, events="log")
    assert attributes() == {"1": [{"links": '[{"key": "J-2"}]'}]}


@pytest.mark.filterwarnings("ignore:.*more pages follow")
def test_a_single_record_keeps_its_own_fields():
    record = {"log": [{"action": "A", "time": "2024-03-01"}], "number": "7", "total": 12}
    ingest(json.dumps(record), events="log", case="number")
    ingest(json.dumps(record | {"number": "8", "startAt": 0}))
    assert attributes() == {"7": [{"total": "12"}], "8": [{}]}


def test_a_remembered_path_leaves_other_documents_alone():
    pages(page(issue(1)), **JIRA)
    assert pages({"issues": [{"case": "1", "activity": "A", "timestamp": "2024-03-01"}]}).events == 1
    with pytest.raises(tcindex.Error):
        pages({"errorMessages": ["signed out"], "errors": {}})


@pytest.mark.parametrize(
    "reply",
    [
        {"errorMessages": ["signed out"], "errors": {}},
        {"message": "Bad credentials", "status": "401"},
        {"issues": [], "error": "timeout"},
        {"issues": None, "errors": [{"message": "timeout"}]},
    ],
)
def test_an_error_is_no_empty_page(reply):
    with pytest.raises(tcindex.Error, match=r"1\.json.*server's error"):
        pages(page(issue(1)), reply, **JIRA)
    with pytest.raises(tcindex.Error, match=r"line 2.*server's error"):
        ingest(f"{json.dumps(page(issue(1)))}\n{json.dumps(reply)}", **JIRA)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ({}, rf"cannot tell.*'{PATH}' \(2\).*--events"),
        (JIRA | {"events": "issues.changelog.history.items"}, rf"Did you mean '{PATH}'.*\(2\).*--events"),
        (JIRA | {"events": "issues.changelog"}, rf"no column.*'{PATH}' \(2\)"),
        (JIRA, r"item 2 \(issues\[1\]\.changelog\.histories\[0\]\.items\[0\]\), column 'created'"),
        (JIRA | {"events": "issues.fields.labels"}, r"labels\[0\].*not one whole JSON object"),
    ],
)
def test_errors_say_where(flags, message):
    with pytest.raises(tcindex.Error, match=message):
        pages(page(issue(1), issue(2, created="never")), **flags)


def test_broken_lines_and_items_are_bad_rows():
    good = '{"case": 1, "log": [{"action": "A", "time": "2024-03-01"}, 5]}\n'
    assert ingest(good + '{"case": 2, "log": [{"act\n' + good, events="log", skip_bad_rows=True).bad_rows == 3


def test_what_is_missed_is_said():
    with pytest.warns(UserWarning, match=r"issues\[1\]\.changelog says that its list is cut off"):
        pages(page(issue(1), issue(2, total=140)), **JIRA)
    with pytest.warns(UserWarning, match="--events was not used"):
        ingest("case,activity,timestamp\n1,A,2024-03-01\n", events="log")
    flat = {"case": "1", "activity": "A", "timestamp": "2024-03-01", "log": [{"at": "2024-03-02"}]}
    assert "'rows.log' looks like a list of events" in " ".join(pages({"rows": [flat]}).files[0].notes)


def test_opentelemetry():
    def pairs(**values):
        return [{"key": key.replace("_", "."), "value": value} for key, value in values.items()]

    span = {"traceId": "5b8e", "name": "GET", "startTimeUnixNano": f"{FIRST}123"}
    span["attributes"] = pairs(http_status={"intValue": "200"}, tags={"arrayValue": {"values": [{"stringValue": "a"}]}})
    resource = {"attributes": pairs(service_name={"stringValue": "shop"})}
    reply = {"resourceSpans": [{"resource": resource, "scopeSpans": [{"scope": {"name": "web"}, "spans": [span]}]}]}
    roles = {"activity": "name", "timestamp": "startTimeUnixNano", "resource": "resource.attributes.service.name"}
    pages(reply, events="resourceSpans.scopeSpans.spans", case="traceId", **roles)
    own = {"attributes.http.status": "200", "attributes.tags": "a", "scope.name": "web"}
    assert stored(None) == {"5b8e": [("GET", FIRST, own | {"resource.attributes.service.name": "shop"})]}


def test_cloudtrail_elasticsearch_and_github():
    call = {"eventTime": "2024-03-01T08:00:00Z", "eventName": "GetObject", "userIdentity": {"arn": "ann"}}
    packed = gzip.compress(json.dumps({"Records": [call]}).encode())
    assert ingest(packed, events="Records", case="userIdentity.arn").events == 1
    hit = {"_id": "a", "_source": {"case": "1", "action": "A", "@timestamp": "2024-03-01"}}
    replies = [{"took": took, "hits": {"total": {"value": took - 2}, "hits": [hit]}} for took in (3, 4)]
    assert pages(*replies, events="hits.hits._source").events == 1
    timeline = [{"event": "closed", "created_at": "2024-03-01T08:00:00Z", "issue": {"number": 4}}]
    assert ingest(json.dumps(timeline) + "[]", events=".", case="issue.number").events == 1


def test_limits(monkeypatch):
    log = [{"action": "A", "time": "2024-03-01"}] * 9
    with pytest.raises(tcindex.Error, match="64 deep"):
        ingest('{"log": [], "a": ' + "[" * 5000 + "]" * 5000 + "}", events="log")
    monkeypatch.setattr(limits, "TRACE_TABLE_BYTES", 1000)
    record = json.dumps({"case": 1, "log": log, "essay": "x" * 20_000})
    with pytest.raises(tcindex.Error, match=r"'essay'.*--drop"):
        ingest(record, events="log")
    assert ingest(record, events="log", drop=["essay"]).events == 9
    assert ingest(record.replace('"case": 1', '"case": 2')).events == 9
    assert attributes()["2"] == [{}] * 9


def test_standard_input():
    lines = "".join(json.dumps(page(issue(number))) + "\n" for number in range(3))
    flags = [part for role, name in ROLES.items() for part in (f"--{role}", name)]
    assert cli("ingest", "-", "--batch-size", "1", *flags, stdin=lines).returncode == 0
    assert len(stored(None)) == 3


def reference(value, keys, row):
    """The rows at a path, for documents in which no two levels share a key."""
    if isinstance(value, list):
        return [found for item in value for found in reference(item, keys, row)]
    if value is None:
        return []
    row = row | {key: text for key, text in value.items() if isinstance(text, str)}
    return reference(value.get(keys[0]), keys[1:], row) if keys else [row]


@st.composite
def documents(draw, keys, depth=0):
    fields = draw(st.dictionaries(st.sampled_from([f"a{depth}", f"b.{depth}"]), st.sampled_from(["x", "é}", '"['])))
    if depth == len(keys):
        return fields | {"activity": draw(st.sampled_from("AB")), "timestamp": f"2024-03-0{draw(st.integers(1, 3))}"}
    inner = documents(keys, depth + 1)
    fields[keys[depth]] = draw(st.lists(inner, max_size=3) | inner | st.none())
    fields |= {"others": [{"z": "1"}]} | ({} if depth else {"case": draw(st.sampled_from("123"))})
    return dict(draw(st.permutations(list(fields.items()))))


@pytest.mark.filterwarnings("ignore:.*no events at")
@settings(max_examples=settings().max_examples // 2)
@given(st.data(), st.lists(st.sampled_from(["p", "q.r"]), min_size=1, max_size=3), st.sampled_from([8, 90, 1 << 20]))
def test_rows_are_those_of_the_reference(data, keys, size):
    records = data.draw(st.lists(documents(keys), min_size=1, max_size=3))
    indent = data.draw(st.sampled_from([None, 1]))
    values = data.draw(st.sampled_from([records, [records]]))
    expected = {}
    for row in sorted(reference(records, keys, {}), key=lambda row: row["timestamp"]):
        time = FIRST - DAY // 3 + DAY * (int(row.pop("timestamp")[-1]) - 1)
        expected.setdefault(row.pop("case"), []).append((row.pop("activity"), time, row))
    with tempfile.TemporaryDirectory() as folder, patch.object(batch, "BATCH_BYTES", size):
        text = "\n".join(json.dumps(value, indent=indent) for value in values)
        ingest(text, f"{folder}/log", index=f"{folder}/index", events=".".join(keys), order="none")
        assert stored(f"{folder}/index") == expected
