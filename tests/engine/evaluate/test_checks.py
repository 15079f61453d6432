"""Every pattern against the reference, on the fast path and the general one."""

import pytest
import strategies
from drawn import ingest_in_two, tunings, with_drawn_thresholds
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
@with_drawn_thresholds
def test_pattern(pattern, data, granularity, sizes, cut):
    step = TICKS[granularity]
    log = data.draw(strategies.logs(strategies.times(step), min_size=12))
    rules = [data.draw(strategies.leaves(step, pattern, plain=plain)) for plain in (True, False) * 4]
    with scratch_index() as path:
        ingest_in_two(path, log, sizes, cut, granularity=granularity)
        assert_agrees(path, log, rules, granularity)
        assert_agrees(path, log, rules, granularity, now=data.draw(strategies.times(step, 2 * step)), closed_by=["C"])


@given(data=st.data(), sizes=tunings, cut=st.integers(0, 40), now=st.none() | strategies.times(1000))
@with_drawn_thresholds
def test_combinations(data, sizes, cut, now):
    log = data.draw(strategies.logs(strategies.times(1000)))
    rules = data.draw(st.lists(strategies.rules(1000), min_size=5, max_size=8))
    with scratch_index() as path:
        ingest_in_two(path, log, sizes, cut)
        assert_agrees(path, log, rules, now=now, closed_by=["C"])


@given(data=st.data(), origin=st.sampled_from(strategies.BEFORE_CLOCK_CHANGES), zone=strategies.zones)
@with_drawn_thresholds
def test_calendars_and_pauses(data, origin, zone):
    times = strategies.times(13 * strategies.HOUR, origin)
    log = data.draw(strategies.logs(times, min_size=10))
    rules = [
        data.draw(strategies.leaves(4 * strategies.HOUR, calendar=True, having=keys))
        for keys in ([], ["paused_by"]) * 4
    ]
    with scratch_index() as path:
        tcindex.ingest(table(log), path)
        assert_agrees(path, log, rules, now=data.draw(st.none() | times), zone=zone)


@pytest.mark.parametrize(
    ("dates", "origins", "hours"),
    [("days", strategies.BEFORE_CLOCK_CHANGES, 11.5), ("months", strategies.MONTH_ENDS, 15 * 24)],
)
@given(data=st.data(), zone=strategies.zones, granularity=granularities, sizes=tunings, cut=st.integers(0, 40))
@with_drawn_thresholds
def test_dates(dates, origins, hours, data, zone, granularity, sizes, cut):
    times = strategies.times(int(hours * strategies.HOUR), data.draw(st.sampled_from(origins)))
    times = st.builds(sum, st.tuples(times, st.sampled_from([0, 0, TICKS["day"], -TICKS["day"]])))
    log = data.draw(strategies.logs(times, min_size=10))
    rules = [data.draw(strategies.leaves(TICKS["day"], dates=dates, plain=plain)) for plain in (True, False) * 4]
    with scratch_index() as path:
        ingest_in_two(path, log, sizes, cut, granularity=granularity)
        assert_agrees(path, log, rules, granularity, now=data.draw(st.none() | times), closed_by=["C"], zone=zone)


@pytest.mark.parametrize(
    "keys",
    [
        "per",
        "one_to_one",
        "one_to_one per same",
        "match if_missing",
        "until if_missing",
        "ties",
        "ties per",
        "ties match",
    ],
)
@given(data=st.data(), sizes=tunings, cut=st.integers(0, 40), now=st.none() | strategies.times(1000))
@with_drawn_thresholds
def test_keys_together(keys, data, sizes, cut, now):
    log = data.draw(strategies.logs(strategies.times(1000), min_size=20, max_size=60))
    patterns = strategies.PER if keys == "per" else strategies.TIES[: 4 if "ties" in keys else 2] * 3
    rules = [data.draw(strategies.leaves(1000, pattern, having=keys.split())) for pattern in patterns]
    with scratch_index() as path:
        ingest_in_two(path, log, sizes, cut)
        assert_agrees(path, log, rules, now=now, closed_by=["C"])
