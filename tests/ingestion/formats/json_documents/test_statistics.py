"""Lines that sum up the records above them."""

import json

import pytest

import tcindex


def order(number):
    return {"order": f"o{number}", "log": [{"activity": "Pack", "timestamp": "2024-02-03 08:30"}]}


@pytest.fixture
def ingest(tmp_path):
    def run(*lines):
        (tmp_path / "orders.json").write_text("\n".join(map(json.dumps, lines)))
        return tcindex.ingest(tmp_path / "orders.json", index=tmp_path / "index", events="log", case="order")

    return run


def test_each_page_may_end_with_its_count(ingest):
    summary = ingest(order(1), order(2), {"numRows": 2, "moreRows": True}, order(3), {"numRows": 1, "seconds": 0.2})
    assert summary.events == 3
    assert "statistics" in str(summary.files[0].notes) and "more results" not in str(summary.files[0].warnings)


def test_further_results_get_a_warning(ingest):
    with pytest.warns(UserWarning, match="more results"):
        ingest(order(1), order(2), {"numRows": 2, "moreRows": True})


@pytest.mark.parametrize(
    "line",
    [
        {"type": "error", "rowCount": 2},
        {"message": "query timed out", "rowCount": 2},
        {"code": 2, "title": "Forbidden"},
        {"kind": "summary", "rowCount": 5},
    ],
)
def test_an_error_or_a_wrong_count_is_refused(ingest, line):
    with pytest.raises(tcindex.Error, match="server's error"):
        ingest(order(1), order(2), line)
