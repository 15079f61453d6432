"""Every access path against the plain evaluator, on logs large enough for each of their ways to be taken."""

import json
import lzma
import warnings
from pathlib import Path
from unittest import mock

import numpy as np
import pytest
import strategies
from helpers import ROOT, check, moment, table, tuned, without_shortcuts
from hypothesis import given, settings
from hypothesis import strategies as st

import tcindex
from tcindex.ingestion.commit import merging

HOUR, START = strategies.HOUR, strategies.BEFORE_CLOCK_CHANGES[0] - 30 * 24 * strategies.HOUR
SIZES = {"LONG_CASE": 14, "BLOCK_ENTRIES": 40, "ROW_GROUP_EVENTS": 50, "SEGMENT_WEIGHT": 25_000}


def events(rng, case, count):
    """C occurs at most once. Gaps run from none to weeks, and often lie on a whole hour."""
    gaps = rng.choice([0, 1000, HOUR, 6 * HOUR, 24 * HOUR, 170 * HOUR], count) * rng.integers(1, 3, count)
    times = START + rng.integers(0, 40 * 24) * HOUR + np.cumsum(gaps)
    activities = [*rng.choice(["A", "B", "D"], count - 1, p=[0.45, 0.45, 0.1]), rng.choice(["A", "C"])]
    for activity, time in zip(rng.permutation(activities).tolist(), times.tolist(), strict=True):
        values = {"resource": rng.choice(["ann", "ann", "bo", "cy", ""]), "amount": rng.choice(["5", "10", "7.5", ""])}
        due = moment(time + int(rng.choice([0, 1000, 6 * HOUR, 200 * HOUR]))).isoformat()
        values["due"] = rng.choice([due, due, due[:10], ""])
        yield case, activity, time, {name: str(value) for name, value in values.items() if value}


@pytest.fixture(scope="module", params=["millisecond", "hour", "mixed formats"])
def index(request, tmp_path_factory):
    """Several segments, with dead cases and long ones."""
    rng, path = np.random.default_rng(1), tmp_path_factory.mktemp("shortcuts") / "index"
    first, granularity = range(900), request.param
    if request.param == "mixed formats":
        # The release that wrote format 2 made this from `events` for the cases 0 to 399, with the same sizes.
        path.mkdir()
        (path / "data.mdb").write_bytes(lzma.decompress((ROOT / "tests/formats/2-drawn.mdb.xz").read_bytes()))
        first, granularity = range(400, 900), None
    with tuned(SIZES), mock.patch.multiple(merging, _SMALL=0, _GROWTH=0):
        for cases in (first, range(0, 900, 17)):
            log = [event for case in cases for event in events(rng, f"c{case}", int(rng.geometric(0.25)))]
            tcindex.ingest(table(log), path, granularity=granularity)
    assert tcindex.verify(path) == []
    with tcindex.open(path) as opened, warnings.catch_warnings(record=True) as notes:
        warnings.simplefilter("always")
        opened.check([{"pattern": "existence", "activity": "A"}])
        assert opened.stats().segments >= 3
        assert len(notes) == (request.param == "mixed formats")
    with tcindex.open(path) as opened:
        yield opened


def summary(results):
    return [
        {name: getattr(result, name) for name in ("cases", "pending", "triggered", "missing", "triggers", "breaches")}
        | {"evidence": result.evidence(3), "delays": delays(result)}
        for result in results
    ]


def delays(result):
    found = result.delays()
    return found.elapsed_ms.tolist(), found.unanswered


CLOCKS = {
    "real": (6 * HOUR, {}),
    "open": (6 * HOUR, {"calendar": True}),
    "dates": (24 * HOUR, {"dates": "days"}),
    "months": (0, {"dates": "months"}),
}
COMMON = ["response", "precedence", "MAX", "MIN", "EXACT", "MAXS", "MINS", "MINP"]


@pytest.mark.parametrize("clock", CLOCKS)
@settings(max_examples=settings().max_examples // 2)
@given(data=st.data(), now=st.sampled_from([None, None, START + 45 * 24 * HOUR]), zone=strategies.zones)
def test_the_same_answers(index, clock, data, now, zone):
    step, options = CLOCKS[clock]
    rules = [
        data.draw(strategies.leaves(step, data.draw(st.sampled_from(patterns)), plain=plain, having=having, **options))
        for patterns, plain, having in [
            (COMMON, True, ()),
            (COMMON, True, ["source_where"]),
            (COMMON, True, ["target_where"]),
            (COMMON, True, [] if "dates" in options else ["paused_by"]),
            (strategies.PATTERNS, True, ["until"]),
            (strategies.NEEDING_PARTNERS, True, ["if_missing"]),
            (strategies.PATTERNS, True, ()),
            (strategies.PATTERNS, False, ()),
        ]
    ]
    assert_the_same_answers(index, rules, data, now, zone)


@settings(max_examples=settings().max_examples // 2)
@given(data=st.data(), now=st.sampled_from([None, None, START + 45 * 24 * HOUR]), zone=strategies.zones)
def test_the_same_answers_to_duties(index, data, now, zone):
    patterns, months = st.sampled_from(["response", "precedence", "not_response", None]), data.draw(st.booleans())
    rules = [
        data.draw(strategies.duties(6 * HOUR, kind, months, data.draw(st.integers(0, 3)) < 3, data.draw(patterns)))
        for kind in ("table", "table", "roll", "starts", "bounds", "neighbours", "paused dates", "own dates", "count")
    ]
    rules += [data.draw(strategies.duties(6 * HOUR, "due", plain=plain)) for plain in (True, False)]
    assert_the_same_answers(index, rules, data, now, zone)


def assert_the_same_answers(index, rules, data, now, zone):
    with tuned(data.draw(strategies.thresholds)):
        quick = summary(check(index, rules, now, ["C"], zone))
    with without_shortcuts():
        plain = summary(check(index, rules, now, ["C"], zone))
    for rule, one, other in zip(rules, quick, plain, strict=True):
        for name in one:
            assert one[name] == other[name], f"{name} of {rule}"


@given(data=st.data())
def test_the_same_worst_cases_of_each_kind(index, data):
    rules = [data.draw(strategies.leaves(6 * HOUR, pattern, plain=True)) for pattern in COMMON]
    with tuned(data.draw(strategies.thresholds)):
        check(index, rules).write("quick.txt", evidence=True, worst=2)
    with without_shortcuts():
        check(index, rules).write("plain.txt", evidence=True, worst=2)
    with open("quick.txt", encoding="utf-8") as quick, open("plain.txt", encoding="utf-8") as plain:
        assert quick.read() == plain.read()


@pytest.mark.parametrize("threaded_from", [0, 10**9])
def test_no_answer_depends_on_what_rules_or_threads_share(index, threaded_from):
    keys = [{"calendar": {"days": "mon-fri"}}, {"source_where": {"resource": "ann"}}]
    sides = [{"source": a, "target": b, "within": "12h"} for a in "ABD" for b in "ABD"]
    rules = [{"pattern": "response"} | side | more for side in sides for more in keys]
    with without_shortcuts():
        expected = [check(index, [rule])[0].cases for rule in rules]
    with tuned({"THREADED_EVENTS": threaded_from}):
        assert [result.cases for result in check(index, rules)] == expected


def explained(index, rule):
    check(index, [rule]).write("result.json", explain=True)
    [entry] = json.loads(Path("result.json").read_text())["rules"]
    return entry["explain"]


def test_a_rule_reads_only_the_cases_that_its_path_leaves_open(index):
    rule = {"pattern": "response", "source": "A", "target": "B", "within": "12h"}
    plain, on_weekdays = explained(index, rule), explained(index, rule | {"calendar": {"days": "mon-fri"}})
    formula = explained(index, {"pattern": "holds", "that": "count() < 3"})
    assert (plain["path"], on_weekdays["path"], formula["path"]) == ("wait_after", "wait_after", "every case")
    # The long cases stay out of D, so even a plain rule reads a few.
    assert plain["cases_read"] <= on_weekdays["cases_read"] < formula["cases_read"] == index.stats().cases
    # Coarser ticks do not tell a partner's time, so a calendar then leaves some cases in doubt.
    assert (plain["cases_read"] == on_weekdays["cases_read"]) == (index.stats().granularity == "millisecond")


@pytest.mark.parametrize("now", [None, START + 45 * 24 * HOUR])
def test_the_same_answers_to_caps(index, now):
    formulas = ["sum(amount) <= 10", 'sum(amount, "B") < 7.5', "sum(due) <= 1", 'count("A") <= 2', 'count("C") < 1']
    formulas += ['count(["A", "D"]) <= 3', 'hours_in("B") <= 24', 'hours_in(["A", "C"]) < 6']
    pieces = [{}, {"in_each": "week"}, {"reset_by": "D"}]
    rules = [{"pattern": "holds", "that": that} | keys for that in formulas for keys in pieces]
    quick = check(index, rules, now, ["C"])
    with without_shortcuts():
        plain = check(index, rules, now, ["C"])
    assert summary(quick) == summary(plain) and [one.warnings for one in quick] == [one.warnings for one in plain]
    assert sum(map(bool, quick)) > 15


@pytest.mark.parametrize("stored", ["start:complete", "complete:start"])
def test_the_same_answers_where_a_pair_is_stored_in_one_direction_only(tmp_path, stored):
    stages = {"forth": ["start", "complete"], "back": ["complete", "start"], "lone": ["start"]}
    log = [
        (case, "A", START + at * HOUR, {"lifecycle:transition": stage})
        for case, own in stages.items()
        for at, stage in enumerate(own)
    ]
    tcindex.ingest(table(log), tmp_path / "index", lifecycle="split", lifecycle_pairs=[stored])
    rules = [
        {"pattern": pattern, "source": source, "target": target} | window
        for pattern in strategies.MATCHING
        if pattern not in strategies.PAPER
        for source, target in [("A+start", "A+complete"), ("A+complete", "A+start")]
        for window in ({}, {"within": "2h"}, {"at_least": "1h"})
    ]
    with tcindex.open(tmp_path / "index") as index:
        quick = [result.cases for result in check(index, rules)]
        with without_shortcuts():
            assert quick == [result.cases for result in check(index, rules)]
    apart = [cases for rule, cases in zip(rules, quick, strict=True) if rule["pattern"] == "not_co_existence"]
    assert apart == [["back", "forth"]] * 6
