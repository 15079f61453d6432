"""Small logs and models of kinds that have been misread. They need the reference data in TCINDEX_DATA."""

import json
import os
import re
from datetime import datetime
from pathlib import Path

import pytest
from helpers import cli, micros, shared, stored

import tcindex

_LISTING = Path(os.environ.get("TCINDEX_DATA", "unset"), "reported", "expected.json")
ENTRIES = json.loads(_LISTING.read_text()) if _LISTING.exists() else {"TCINDEX_DATA": {}}


@pytest.mark.parametrize("name", sorted(ENTRIES))
def test_reported_file(name):
    file, entry = shared("reported", name), ENTRIES[name]
    if file.suffix == ".decl":
        tcindex.ingest(shared("reported", "orders.csv"))
        done = cli("check", file, "--format", "json", "--exit-zero", *entry.get("flags", []))
    else:
        done = cli("ingest", file, *entry.get("flags", []))
    if done.returncode or not entry.keys() - {"flags", "refusal"}:
        assert done.returncode == 2 and "refusal" in entry and re.search(entry["refusal"], done.stderr), done.stderr
        return
    assert re.search(entry.get("warning", ""), done.stderr)
    if "model_flags" in entry:
        assert [rule["cases"] for rule in json.loads(done.stdout)["rules"]] == [entry["model_flags"]]
        return
    traces = stored(None)
    assert len(traces) == entry.get("cases", len(traces))
    if "events" in entry:
        expected = [(case, activity, micros(datetime.fromisoformat(time))) for case, activity, time in entry["events"]]
        assert [(case, *event[:2]) for case, trace in traces.items() for event in trace] == expected
    with tcindex.open() as index:
        for rule, cases in entry.get("flagged", []):
            assert index.check([rule])[0].cases == cases
