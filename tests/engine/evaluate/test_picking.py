"""Very long traces: an answer in bounded memory, or a quick refusal."""

import tracemalloc

import numpy as np
import polars as pl
import pytest
from helpers import table
from rule_files import flagged

import tcindex
from tcindex import Rule
from tcindex.model import limits


@pytest.fixture
def long_case():
    """50,000 As and then as many Bs, a second apart, with amounts that fall."""
    place = np.arange(100_000)
    columns = {"activity": np.where(place < 50_000, "A", "B"), "timestamp": (place * 10**6).astype("datetime64[us]")}
    tcindex.ingest(pl.DataFrame(columns | {"amount": -place}).with_columns(case=pl.lit("c")))


def test_one_to_one_and_an_early_match_need_no_pairs(long_case):
    rules = [Rule("response", "A", "B", one_to_one=True, within=f"{limit}s") for limit in (50_000, 49_999)]
    assert flagged([*rules, Rule("response", "A", "B", match="target.amount < source.amount")]) == [[], ["c"], []]


def test_too_many_pairs_are_refused_in_bounded_memory(long_case, monkeypatch):
    monkeypatch.setattr(limits, "MATCH_PAIRS", 1_000_000)
    tracemalloc.start()
    try:
        with pytest.raises(tcindex.Error, match=r"1,000,000 pairs.*Narrow"):
            flagged(Rule("response", "A", "B", match="target.amount > source.amount"))
        assert tracemalloc.get_traced_memory()[1] < 100 << 20
    finally:
        tracemalloc.stop()


def test_per_has_a_limit(long_case, monkeypatch):
    monkeypatch.setattr(limits, "REGROUPED_EVENTS", 99_999)
    with pytest.raises(tcindex.Error, match="over 99,999 events"):
        flagged(Rule("response", "A", "B", per="activity"))


def test_explain_under_per_puts_together_only_the_traces_of_its_case(monkeypatch):
    log = [
        (f"c{case}", name, case + at, {"resource": f"r{case // 2}"})
        for case in range(400)
        for at, name in enumerate("AB")
    ]
    tcindex.ingest(table(log))
    rules = [Rule("response", "B", "A", per="resource")]
    monkeypatch.setattr(limits, "REGROUPED_EVENTS", 4)
    with tcindex.open() as index:
        assert [index.explain(case, rules).verdicts[0].status for case in ("c6", "c7")] == ["passed", "flagged"]
        with pytest.raises(tcindex.Error, match="over 4 events"):
            index.check(rules)
