"""D and its projections, at the sizes and values where their forms change."""

import random
from datetime import timedelta
from unittest import mock

import pytest
import reference
import strategies
from drawn import ingest_in_two, tunings, with_drawn_thresholds
from helpers import assert_agrees, scratch_index, table
from hypothesis import given
from hypothesis import strategies as st

import tcindex
from tcindex.ingestion.commit import merging


@given(data=st.data(), sizes=tunings, cut=st.integers(0, 40), step=st.sampled_from([1, 2**15, 2**31, 2**42]))
@with_drawn_thresholds
def test_lookups_and_counts(data, sizes, cut, step):
    """The steps put delays on both sides of each width that a block can store them in."""
    log = data.draw(strategies.logs(strategies.times(1000 * step)))
    names = st.sampled_from(sorted({row[1] for row in log}))
    a, b = data.draw(st.none() | names), data.draw(names)
    low, high = sorted(timedelta(milliseconds=step * data.draw(st.integers(0, 8))) for _ in range(2))
    every = [(timedelta(milliseconds=delay), case) for delay, case in reference.pairs(log, a, b)]
    with scratch_index() as path:
        ingest_in_two(path, log, sizes, cut)
        with tcindex.open(path) as index:
            assert list(index.tail(a, b, low)) == [pair for pair in every if pair[0] >= low]
            assert list(index.head(a, b, high)) == [pair for pair in every if pair[0] <= high]
            assert list(index.range(a, b, low, high)) == [pair for pair in every if low <= pair[0] <= high]
            assert index.cases(b) == sorted({row[0] for row in log if row[1] == b})
            assert reference.counts(log).items() <= vars(index.stats()).items()
            if a is not None:
                assert index.delays(a, b, all_pairs=True).tolist() == [ms for ms, _ in reference.pairs(log, a, b)]
        assert_agrees(
            path, log, data.draw(st.lists(strategies.leaves(1000 * step, plain=True), min_size=6, max_size=6))
        )
        assert tcindex.verify(path) == []


def test_cases_on_both_sides_of_the_real_long_case_threshold():
    rng = random.Random(1)
    log = [
        (f"case-{length}", rng.choice("AABBC"), rng.randrange(-500, 500) * 1000, {})
        for length in (3, 255, 256, 257, 300)
        for _ in range(length)
    ]
    tcindex.ingest(table(log))
    rules = [
        {"pattern": pattern, "source": "A", "target": target, key: timedelta(milliseconds=limit)}
        for pattern, key in (("MAX", "delta"), ("EXACT", "delta"), ("MINP", "delta"), ("precedence", "within"))
        for target in "AB"
        for limit in (0, 40, 985)
    ]
    assert_agrees(None, log, rules)
    with tcindex.open() as index:
        assert index.stats().segments == 2
        assert index.stats().event_pairs == reference.counts(log)["event_pairs"]


@pytest.mark.filterwarnings("ignore:.*placeholder")
def test_many_cases_with_delays_from_milliseconds_to_millennia():
    """Pair, Δt and case no longer fit one integer, and blocks are full."""
    rng = random.Random(2)
    log = []
    for case in range(20_000):
        start = rng.randrange(-(10**15), 0)
        log += [(f"c{case}", "A", start, {}), (f"c{case}", "B", start + int(10 ** rng.uniform(2, 17.3)), {})]
    tcindex.ingest(table(log))
    delays = [delay for delay, _ in reference.pairs(log, "A", "B")]
    rules = [
        {"pattern": pattern, "source": "A", "target": "B", "delta": timedelta(milliseconds=delays[at])}
        for pattern in ("MAX", "MIN", "EXACT")
        for at in (0, 15_999, 16_000, -1)
    ]
    assert_agrees(None, log, rules)


def test_few_and_many_hits_among_thousands_of_cases_some_of_them_dead():
    """Large sets take shortcuts that small ones do not. R is rare and C common, so O has both its forms."""
    rng = random.Random(3)
    log = [
        (f"c{case}", activity, rng.randrange(10**6) * 1000, {})
        for case in range(12_000)
        for activity, chance in (("A", 1), ("B", 0.9), ("C", 0.5), ("R", 0.03))
        if rng.random() < chance
    ]
    late = [(f"c{case}", "B", 0, {}) for case in rng.sample(range(12_000), 300)]
    with mock.patch.object(merging, "_SMALL", 0):
        for part in (log, late):
            tcindex.ingest(table(part))
    with tcindex.open() as index:
        assert index.stats().segments == 2
    for pattern, source in (("MAX", "A"), ("MAXS", "C"), ("MAXS", "R"), ("MINP", "A")):
        for limit in (0, 880_000):
            rule = {"pattern": pattern, "source": source, "target": "B", "delta": timedelta(milliseconds=limit)}
            assert_agrees(None, log + late, [rule])
