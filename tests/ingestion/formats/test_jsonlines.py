"""JSON Lines and JSON documents."""

import json

import pytest
from helpers import stored
from text_logs import EVENTS, EXPECTED, in_every_form, ingest

import tcindex
from tcindex.ingestion import batch
from tcindex.model import limits


def test_an_object_that_wraps_no_events():
    assert ingest(json.dumps({"count": 0, "result": []})).events == 0
    ingest(json.dumps(EVENTS[3] | {"steps": [{"task": "x", "date": "2020-01-01"}]}))
    assert list(stored(None)) == ["NA"]


def test_an_array_on_one_line_may_be_longer_than_a_line(monkeypatch):
    monkeypatch.setattr(limits, "RECORD_BYTES", 150)
    monkeypatch.setattr(batch, "BATCH_BYTES", 40)
    ingest(json.dumps({"result": EVENTS}))
    assert stored(None) == EXPECTED


@pytest.mark.parametrize("form", ["json lines", "array", "wrapped"])
@pytest.mark.parametrize(("opening", "closing"), [("[", "]"), ('{"a":', "}")])
def test_the_limit_on_nesting(form, opening, closing):
    assert ingest(in_every_form(opening * 63 + '"[{"' + closing * 63)[form]).events == 2
    for depth in (64, 100_000):
        with pytest.raises(tcindex.Error, match=r"line 3: .* 64 deep"):
            ingest(in_every_form(opening * depth + "1" + closing * depth)[form])


def test_json_with_many_different_members_is_read_in_smaller_batches(monkeypatch):
    monkeypatch.setattr(batch, "BATCH_CELLS", 40)
    ingest("".join(json.dumps(EVENTS[3] | {f"m{number}": number}) + "\n" for number in range(20)))
    assert [event[2] for event in stored(None)["NA"]] == [{f"m{number}": str(number)} for number in range(20)]


@pytest.mark.parametrize("inner", ['[{"case": 1}, {"case": 2}]', '"}, {\\"case\\""', "[" * 63 + "]" * 63])
def test_items_are_told_apart_from_what_looks_like_one(inner):
    item = '{"case": %d, "activity": "A", "timestamp": "2024-03-01", "inner": %s}'
    items = [item % (number, inner if number % 3 else "1") for number in range(900)]
    assert ingest(f'{{"rows": [{", ".join(items)}], "more": [{{"case": 1}}]}}').files[0].rows == 900
    items[500] = item % (500, "[" * 64 + "]" * 64)
    with pytest.raises(tcindex.Error, match=r"line 501.*nests"):
        ingest("[" + ",\n".join(items) + "]")
