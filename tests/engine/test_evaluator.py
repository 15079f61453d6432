"""Every pattern against the reference, on the fast path and the general one."""

import pytest
import strategies
from drawn import ingest_in_two, tunings
from helpers import assert_agrees, scratch_index, table
from hypothesis import given, settings
from hypothesis import strategies as st
from reference import TICKS

import tcindex

FEW = settings(max_examples=settings().max_examples // 4)
granularities = st.sampled_from(list(TICKS))


@pytest.mark.parametrize("pattern", strategies.PATTERNS)
@FEW
@given(data=st.data(), granularity=granularities, sizes=tunings, cut=st.integers(0, 40))
def test_pattern(pattern, data, granularity, sizes, cut):
    step = TICKS[granularity]
    log = data.draw(strategies.logs(strategies.times(step), min_size=12))
    rules = [data.draw(strategies.leaves(step, pattern, plain=plain)) for plain in (True, False) * 4]
    with scratch_index() as path:
        ingest_in_two(path, log, sizes, cut, granularity=granularity)
        assert_agrees(path, log, rules, granularity)
        assert_agrees(path, log, rules, granularity, now=data.draw(strategies.times(step, 2 * step)), closed_by=["C"])


@given(data=st.data(), sizes=tunings, cut=st.integers(0, 40), now=st.none() | strategies.times(1000))
def test_combinations(data, sizes, cut, now):
    log = data.draw(strategies.logs(strategies.times(1000)))
    rules = data.draw(st.lists(strategies.rules(1000), min_size=5, max_size=8))
    with scratch_index() as path:
        ingest_in_two(path, log, sizes, cut)
        assert_agrees(path, log, rules, now=now, closed_by=["C"])


@given(data=st.data(), origin=st.sampled_from(strategies.BEFORE_CLOCK_CHANGES))
def test_calendars(data, origin):
    times = strategies.times(13 * strategies.HOUR, origin)
    log = data.draw(strategies.logs(times, min_size=10))
    rules = data.draw(st.lists(strategies.leaves(4 * strategies.HOUR, calendar=True), min_size=6, max_size=6))
    with scratch_index() as path:
        tcindex.ingest(table(log), path)
        assert_agrees(path, log, rules, now=data.draw(st.none() | times))
