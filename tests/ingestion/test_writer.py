"""Adding events one at a time."""

from datetime import UTC, datetime
from pathlib import Path

import pytest
from helpers import stored

import tcindex


def test_a_writer_refuses_rounded_ids_at_once():
    with tcindex.Writer() as writer:
        for case, activity, resource in ((2.0**53, "A", 1), (1, 1e17, 1), (1, "A", 1e17)):
            with pytest.raises(tcindex.Error, match="digits"):
                writer.add(case, activity, "2024-03-01", resource=resource)
        writer.add(2**53 + 1, "A", "2024-03-01", amount=1e17)
    assert list(stored(None)) == ["9007199254740993"]


def test_writer():
    with tcindex.Writer(timezone="Europe/Paris", lifecycle="split") as writer:
        writer.add(7, "B", "2024-03-01 10:00", amount=12.0, paid=True, missing=None, lifecycle="START")
        writer.add("7", "A", datetime(2024, 3, 1, 8, tzinfo=UTC), **{"org:resource": "ann", "Case ID": "other"})
        for bad in (
            ("", "A", "2024-03-01"),
            ("7", None, "2024-03-01"),
            ("7", "A", "soon"),
            ("7", "A", "1701011010000"),
            ("7", "A", 5),
            ("7\0", "A", "2024-03-01"),
        ):
            with pytest.raises(tcindex.Error):
                writer.add(*bad)
        assert not Path("events.tcindex").exists()
        assert writer.flush().events == 2
        writer.add("7", "C", 1_709_280_000_000)
    first = 1_709_280_000 * 10**6
    assert stored(None)["7"] == [
        ("A+complete", first, {"org:resource": "ann", "Case ID": "other"}),
        ("C+complete", first, {}),
        ("B+start", first + 3600 * 10**6, {"amount": "12", "paid": "true", "lifecycle": "START"}),
    ]
    with pytest.raises(tcindex.Error, match="closed"):
        writer.add("7", "D", "2024-03-01")


def test_a_failed_flush_keeps_the_buffer():
    writer = tcindex.Writer()
    writer.add("1", "A", "2024-03-01")
    Path("events.tcindex").write_text("in the way")
    with pytest.raises(tcindex.Error):
        writer.flush()
    Path("events.tcindex").unlink()
    writer.close()
    assert list(stored(None)) == ["1"]
