"""The values that the keywords of `tcindex.ingest` take."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from helpers import stored

import tcindex

ORDERS = pd.DataFrame(
    {"order": ["1"], "fetch": ["9"], "user": ["u1"], "placed": ["2024-03-01"], "shipped": ["2024-03-02"]}
)
COLLECTIONS = pytest.mark.parametrize(
    "collect",
    [tuple, set, iter, np.array, pd.Index, pd.Series, pl.Series, lambda names: dict.fromkeys(names).keys()],
    ids=["tuple", "set", "iterator", "array", "index", "series", "polars", "keys"],
)


def recorded_flags():
    with tcindex.open() as index:
        return index.stats().ingests[0]["flags"]


@COLLECTIONS
def test_any_iterable_of_names_is_read_and_recorded_as_a_list(collect):
    names = {"step": ["placed", "shipped"], "drop": ["fetch"], "attribute": ["user"]}
    tcindex.ingest(ORDERS, **{flag: collect(own) for flag, own in names.items()})
    assert [(event[0], event[2]) for event in stored(None)["1"]] == [
        ("placed", {"case:user": "u1"}),
        ("shipped", {"case:user": "u1"}),
    ]
    assert recorded_flags() == names


@COLLECTIONS
def test_any_iterable_of_lifecycle_pairs(collect):
    pairs = ["complete:start", "start:complete"]
    tcindex.ingest(ORDERS, lifecycle="split", lifecycle_pairs=collect(pairs))
    assert recorded_flags()["lifecycle_pairs"] == pairs
    with pytest.raises(tcindex.Error, match="made with complete:start,start:complete"):
        tcindex.ingest(ORDERS, lifecycle_pairs="start:start")


def test_steps_may_be_named_by_numpy_values():
    tcindex.ingest(ORDERS, step=dict(zip(np.arange(1, 3), ORDERS.columns[3:], strict=True)))
    assert [event[0] for event in stored(None)["1"]] == ["1", "2"]
    assert recorded_flags() == {"step": {"1": "placed", "2": "shipped"}}


def test_several_names_for_one_column_are_refused():
    with pytest.raises(tcindex.Error, match=r"no column .* for --case"):
        tcindex.ingest(ORDERS, case=ORDERS.columns[:2], step=ORDERS.columns[3:])
