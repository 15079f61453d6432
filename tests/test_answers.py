"""Every answer against the reference, on the fast path and the general one."""

import random
from datetime import timedelta
from unittest import mock

import pytest
import reference
import strategies
from helpers import TUNINGS, assert_agrees, check, micros, scratch_index, table, tuned
from hypothesis import given, settings
from hypothesis import strategies as st
from reference import TICKS

import tcindex
from tcindex.writing import merging

FEW = settings(max_examples=settings().max_examples // 4)
granularities = st.sampled_from(list(TICKS))
tunings = st.sampled_from(TUNINGS)


def ingest_in_two(path, log, sizes, cut, **options):
    with tuned(sizes):
        for part in (log[:cut], log[cut:]):
            tcindex.ingest(table(part), path, keep_duplicates=True, **options)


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


@given(data=st.data(), sizes=tunings, cut=st.integers(0, 40), step=st.sampled_from([1, 2**15, 2**31, 2**42]))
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
        for at in (0, 7_999, 8_000, 14_000, -1)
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


def leaves_of(rule):
    children = [rule["not"]] if "not" in rule else rule.get("and", rule.get("or", []))
    return [leaf for child in children for leaf in leaves_of(child)] if children else [rule]


def breaks(judge, i, j):
    """Whether the events at these places (None if missing) are, by the reference, a breach of the rule."""
    name, last = judge.rule["pattern"], len(judge.trace) - 1
    if name in ("existence", "absence"):
        return j is None or j in judge.b
    if name in ("init", "end"):
        return j == (0 if name == "init" else last) and j not in judge.b
    if name == "duration":
        return (i, j) == (0, last)
    if name.endswith("choice"):
        return (i, j) == (None, None) or (i in judge.a and j in judge.b)
    if name in strategies.SUBSTITUTES:
        return i == 0 and j in judge.from_start(judge.b)
    if i not in [None, *judge.a] or j not in [None, *judge.b]:
        return False
    if name.endswith("P") and j is not None and (i is None or j < i):
        return j == judge.b[0] and i == (judge.a[0] if judge.a else None)
    if name.startswith("not_") or name in (*strategies.PAPER, "four_eyes"):
        if None in (i, j):
            return False
        in_order = name in ("not_co_existence", "four_eyes") or (j == i + 1 if "chain" in name else i < j)
        return in_order and judge.match(i, j)
    # An obligation: the cited trigger has no match, and the cited partner, if any, misses the window.
    reach = "chain" if "chain" in name else "alternate" if "alternate" in name else "any"
    either = name.endswith("existence")
    unanswered = i is not None and not any(
        (either or judge.reaches(reach, i, k, judge.a)) and judge.match(i, k) for k in judge.b
    )
    unpreceded = j is not None and not any(
        (either or judge.reaches(reach, k, j, judge.b)) and judge.match(k, j) for k in judge.a
    )
    lacking = (unanswered and not name.endswith("precedence")) or (
        unpreceded and not name.endswith(("response", "responded_existence"))
    )
    return lacking and (None in (i, j) or not judge.fits(i, j))


@settings(max_examples=settings().max_examples * 2)
@given(data=st.data(), sizes=tunings, cut=st.integers(0, 40), now=st.none() | strategies.times(1000))
def test_evidence_cites_real_events_that_break_the_rule(data, sizes, cut, now):
    log = data.draw(strategies.logs(strategies.times(1000), min_size=10))
    rules = [data.draw(strategies.leaves(1000)) for _ in range(6)] + [
        data.draw(strategies.rules(1000)) for _ in range(3)
    ]
    traces = reference.traces_of(log)
    with scratch_index() as path:
        ingest_in_two(path, log, sizes, cut)
        with tcindex.open(path) as index:
            results = check(index, rules, now)
        for rule, result in zip(rules, results, strict=True):
            evidence = result.evidence()
            assert sorted(entry.case for entry in evidence) == result.cases
            assert result.evidence(2) == evidence[:2]
            for entry in evidence:
                trace = traces[entry.case]
                sources, targets = (
                    [at for at, event in enumerate(trace) if event[:2] == (name, micros(time))] if time else [None]
                    for name, time in ((entry.source, entry.source_time), (entry.target, entry.target_time))
                )
                assert sources and targets and "None" not in entry.reason, entry
                if entry.source_time and entry.target_time:
                    assert entry.elapsed_ms == abs(
                        micros(entry.target_time) // 1000 - micros(entry.source_time) // 1000
                    )
                if "'not'" not in str(rule):
                    judges = [reference.Judge(leaf, trace, "millisecond", None) for leaf in leaves_of(rule)]
                    broken = [judge for judge in judges if judge.verdict() == reference.FLAGGED]
                    assert any(breaks(judge, i, j) for judge in broken for i in sources for j in targets), (rule, entry)
