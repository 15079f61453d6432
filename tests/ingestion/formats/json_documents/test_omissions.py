"""Warnings about what JSON replies leave out."""

import json
from itertools import count
from pathlib import Path

import pytest
from distributed import Client

import tcindex

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

EVENT = {"activity": "A", "timestamp": "2024-03-01T08:00:00Z"}
FLAT_AND_BY_PATH = pytest.mark.parametrize("events", [None, "values"])
_cases = count()


def rows(size=2):
    return [{"case": next(_cases), **EVENT} for _ in range(size)]


def page(size=2, **fields):
    return {"values": rows(size), **fields}


def warnings_of(*documents, **options):
    names = [f"{number}.json" for number in range(len(documents))]
    for name, document in zip(names, documents, strict=True):
        Path(name).write_text(document if isinstance(document, str) else json.dumps(document))
    return [text for file in tcindex.ingest(names, **options).files for text in file.warnings]


@FLAT_AND_BY_PATH
@pytest.mark.parametrize(
    ("partial", "whole"),
    [
        ({"timed_out": True}, {"timed_out": False}),
        ({"timed_out": "true"}, {"timed_out": "false"}),
        ({"timed_out": False, "terminated_early": True}, {"terminated_early": False}),
        ({"incomplete_results": True}, {"incomplete_results": False}),
        ({"meta": {"partial": True}}, {"meta": {"partial": "refund"}}),
        ({"_shards": {"total": 5, "failed": 1}}, {"_shards": {"total": 5, "failed": 0}}),
        ({"errors": [{"message": "timeout"}]}, {"errors": [], "errorCode": 0}),
    ],
)
def test_a_reply_that_fell_short(partial, whole, events):
    [warning] = warnings_of(page(**partial), page(**whole), events=events)
    assert "may lack events" in warning
    assert warnings_of(page(**whole), events=events) == []


@FLAT_AND_BY_PATH
@pytest.mark.parametrize(
    ("first", "last"),
    [
        ({"isLast": False}, {"isLast": True}),
        ({"has_more": True}, {"has_more": False}),
        ({"isLast": "false"}, {"isLast": "True"}),
        ({"has_more": 1}, {"has_more": 0}),
        ({"nextPageToken": "abc", "last_page": 1}, {"last_page": 1}),
        ({"LastEvaluatedKey": {"id": {"S": "7"}}}, {}),
        ({"nextPageToken": "abc"}, {}),
        ({"@odata.nextLink": "/events?skip=2"}, {}),
        ({"next": "/events?page=2"}, {"next": None}),
        ({"links": {"next": {"href": "/2"}, "last": "/2"}}, {"links": {"last": "/2"}}),
        ({"response_metadata": {"next_cursor": "abc"}}, {"response_metadata": {"next_cursor": ""}}),
        ({"pageInfo": {"hasNextPage": True}}, {"pageInfo": {"hasNextPage": False, "endCursor": "abc"}}),
        ({"next_page": "/2", "end_of_stream": False}, {"next_page": "/3", "end_of_stream": True}),
        ({"startAt": 0, "total": 4}, {"startAt": 2, "total": 4}),
        ({"total_count": 4}, {"total_count": 5}),
        ({"page": 1, "total_pages": 2}, {"page": 2, "total_pages": 2}),
    ],
)
def test_pages_are_judged_together(first, last, events):
    [warning] = warnings_of(page(**first), events=events)
    assert "may lack events" in warning
    assert warnings_of(page(**first), page(**last), events=events) == []
    assert warnings_of(page(**last), page(**first), events=events) == []


@FLAT_AND_BY_PATH
def test_only_one_warning_names_the_last_page_given(events):
    [warning] = warnings_of(page(isLast=False), page(isLast=False), rows(), events=events)
    assert "1.json says that more pages follow" in warning


@FLAT_AND_BY_PATH
def test_an_empty_page_may_be_the_last(events):
    assert warnings_of(page(isLast=False), page(0, isLast=True), events=events) == []


@FLAT_AND_BY_PATH
def test_a_page_in_between_is_missed(events):
    first, second, third = (page(startAt=start, total=6) for start in (0, 2, 4))
    [warning] = warnings_of(first, third, events=events)
    assert "1.json starts at offset 4, but the pages before it end at 2" in warning
    assert warnings_of(third, first, second, events=events) == []


@FLAT_AND_BY_PATH
def test_the_first_page_is_missed(events):
    [warning] = warnings_of(page(startAt=4, total=6), page(startAt=2, total=6), events=events)
    assert "1.json starts at offset 2, and no page before it was given" in warning
    assert warnings_of(page(offset=1, total=4), page(offset=3, total=4), events=events) == []


def test_replies_in_one_file():
    def joined(*replies):
        return "\n".join(map(json.dumps, replies))

    assert warnings_of(joined(page(isLast=True), page(isLast=False))) == []
    [warning] = warnings_of(joined(page(isLast=False), page(isLast=False)))
    assert "more pages follow" in warning
    [warning] = warnings_of(joined(page(), *(page(timed_out=True) for _ in range(3))))
    assert "line 2 says 'timed_out', as do 2 more" in warning


def test_a_search_that_gave_only_its_first_hits():
    def reply(total):
        return {"timed_out": False, "hits": {"total": {"value": total}, "hits": [{"_source": row} for row in rows()]}}

    [warning] = warnings_of(reply(1500), events="hits.hits._source")
    assert "1,500 items in all, but the pages that were given hold 2" in warning
    assert warnings_of(reply(4), reply(4)) == []


def test_the_pages_under_a_query():
    query = 'select * from "0" union all select * from "1"'
    assert warnings_of(page(isLast=False), page(isLast=True), query=query) == []
    [warning] = warnings_of(page(isLast=False), page(isLast=False), query=query)
    assert "more pages follow" in warning


def test_workers_judge_the_pages_together():
    with Client(processes=False, n_workers=1, dashboard_address=None) as client:
        assert warnings_of(page(isLast=True), page(isLast=False), client=client) == []
        [warning] = warnings_of(page(isLast=False), page(isLast=False), client=client)
    assert "more pages follow" in warning


def test_the_data_of_a_record_says_nothing_about_pages():
    order = {"order": 1, "total": 250, "next": "ship", "partial": True, "error": "declined", "log": [EVENT]}
    assert warnings_of(order, [order], events="log") == []
    assert warnings_of({"orders": [order]}, events="orders.log") == []
    assert warnings_of({"total": 250, "payload": rows(1)[0]}, events="payload") == []


def test_each_records_own_pages():
    def reply(case, is_last):
        return {"case": case, "isLast": is_last, "log": [EVENT]}

    assert warnings_of(reply(1, False), reply(1, True), events="log") == []
    [warning] = warnings_of(reply(1, False), reply(2, True), events="log")
    assert "0.json says that more pages follow" in warning


@pytest.mark.parametrize(
    ("record", "path"),
    [
        ({"log": [EVENT], "has_more": True}, "orders.log"),
        ({"log": {"items": [EVENT], "isLast": False}}, "orders.log.items"),
        ({"log": {"items": [EVENT], "nextPageToken": "abc"}}, "orders.log.items"),
    ],
)
def test_a_records_list_is_cut_off(record, path):
    [warning] = warnings_of({"orders": [{"order": 1, **record}]}, events=path)
    assert "orders[0]" in warning and "cut off" in warning


def test_records_without_events_are_counted():
    def issue(key, *histories):
        return {"key": key, "changelog": {"histories": [{"id": 1, "items": items} for items in histories]}}

    issues = [issue("A", [EVENT], []), issue("B"), issue("C", []), {"key": "D"}, {"key": "E", "changelog": None}]
    [warning] = warnings_of({"issues": issues}, events="issues.changelog.histories.items", case="key")
    assert warning.startswith("4 records have no events") and "the first is at issues[1]." in warning
    assert warnings_of({"issues": issues[:1]}, {"issues": []}) == []


def test_a_page_on_which_no_record_has_the_list_still_counts():
    bare, full = {"orders": [{"order": 1}], "isLast": True}, {"orders": [{"order": 2, "log": [EVENT]}], "isLast": False}
    [warning] = warnings_of(bare, full, events="orders.log")
    assert warning.startswith("1 record has no events")


@pytest.mark.parametrize("key", ["case", "id"])
def test_records_whose_events_name_the_case_themselves(key):
    [warning] = warnings_of([{key: 1, "log": rows()}, {key: 2, "log": []}], events="log")
    assert warning.startswith("1 record has no events")


def test_an_empty_reply_or_group_is_no_record():
    assert warnings_of(page(requestId="a"), page(0, requestId="b"), events="values") == []
    assert warnings_of({"scopes": [{"name": "web", "spans": rows()}, {"name": "db"}]}, events="scopes.spans") == []
