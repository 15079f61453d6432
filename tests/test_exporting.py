"""Exports."""

import pytest
import reference
from helpers import cli, stored, table

import tcindex

AWKWARD = [
    ("=1+1", "@A <b>", -1, {"Activity": "other", "*": "-5", "case:kind": "x", "note": "'=quoted", "n": "007"}),
    ("=1+1", 'B, "b"\nc', 5, {"case:kind": "x", "amount": "1.5", "note": "+31 6", "case:varies": "1", "n": "1,5"}),
    ("NA", "B", 5, {"resource": "12", "paid": "true", "concept:name": "not the activity", "=x": "y"}),
]


@pytest.mark.parametrize("suffix", ["csv", "parquet", "xes"])
def test_an_export_ingests_to_the_same_index(suffix):
    tcindex.ingest(table(AWKWARD), activity="activity")
    assert stored(None) == reference.content(AWKWARD)
    assert cli("export", "--output", f"out.{suffix}").returncode == 0
    tcindex.ingest(f"out.{suffix}", "again")
    assert stored("again") == stored(None)
    assert tcindex.ingest(f"out.{suffix}").duplicates == len(AWKWARD)
