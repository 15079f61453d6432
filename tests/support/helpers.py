import os
import subprocess
import sys
import tempfile
import warnings
from contextlib import contextmanager
from pathlib import Path
from unittest import mock

import polars as pl
import pytest
import reference
from reference_clocks import EPOCH, MICROSECOND
from strategies import ACTIVITIES

import tcindex
from tcindex.model import tuning

ROOT = Path(__file__).parents[2]
EXAMPLE = ROOT / "docs" / "example"
COMMAND = [sys.executable, "-m", "tcindex"]

# Sizes so small that a log of a few events has long cases, unpaired activities, several blocks and segments.
TINY = {
    "LONG_CASE": 6,
    "BLOCK_ENTRIES": 3,
    "ROW_GROUP_EVENTS": 2,
    "SEGMENT_WEIGHT": 150,
    "SOURCE_WEIGHT": 70,
    "TASK_PAIRS": 10,
    "BUCKET_EVENTS": 25,
}
TUNINGS = [{}, {"BLOCK_ENTRIES": 2, "ROW_GROUP_EVENTS": 5}, TINY, TINY | {"PAIRED_ACTIVITIES": 2}, {"LONG_CASE": 0}]


def tuned(sizes):
    return mock.patch.dict(vars(tuning), sizes)


def without_shortcuts():
    return tuned({"SHORTCUTS": False})


def shared(*parts):
    """A path in the reference data, which is not part of the project."""
    if not os.environ.get("TCINDEX_DATA"):
        pytest.skip("TCINDEX_DATA is not set")
    return Path(os.environ["TCINDEX_DATA"], *parts)


def cli(*arguments, stdin=None, **options):
    done = subprocess.run(
        [*COMMAND, *map(str, arguments)], input=stdin or "", capture_output=True, text=True, timeout=120, **options
    )
    assert "Traceback" not in done.stderr and "unexpected" not in done.stderr, done.stderr
    return done


@contextmanager
def scratch_index():
    """For Hypothesis, whose examples cannot share a fixture's folder."""
    with tempfile.TemporaryDirectory() as folder:
        yield Path(folder, "index")


def table(log):
    columns = {name: [row[at] for row in log] for at, name in enumerate(("case", "activity", "timestamp"))}
    names = sorted({"resource", "amount"}.union(*(row[3] for row in log)))
    columns |= {name: [row[3].get(name) for row in log] for name in names}
    schema = dict.fromkeys(columns, pl.String) | {"timestamp": pl.Datetime("us", "UTC")}
    return pl.DataFrame(columns, schema=schema)


def stored(path):
    """The index's content, in the form of `reference.content`."""
    with tcindex.open(path) as index:
        return {
            case: [(e.activity, micros(e.timestamp), e.attributes) for e in index.trace(case)] for case in index.cases()
        }


def micros(time):
    return (time - EPOCH) // MICROSECOND


def moment(micros):
    return None if micros is None else EPOCH + micros * MICROSECOND


def check(index, rules, now=None, closed_by=(), zone="UTC", **options):
    document = {"rules": rules, "activities": ACTIVITIES, "closed_by": list(closed_by), "timezone": zone}
    # Drawn rules are often doubtful on a drawn log.
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        return index.check(document, now=moment(now), allow_unknown=True, **options)


def assert_agrees(path, log, rules, granularity="millisecond", now=None, closed_by=(), zone="UTC"):
    with tcindex.open(path) as index:
        results = check(index, rules, now, closed_by, zone)
    for rule, result in zip(rules, results, strict=True):
        expected = reference.answer(rule, log, reference.Setting(granularity, now, closed_by, zone))
        assert (result.cases, result.pending, result.triggered) == expected, rule
        assert len(result) == len(result.cases)
