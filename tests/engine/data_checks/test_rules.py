"""The data checks on one rule: blanks, ties, what decides a pause, and periods that are not yet final."""

import json
import warnings

import pytest
import reference
import strategies
from drawn import ingest_in_two, tunings, with_drawn_thresholds
from helpers import check, cli, scratch_index, table
from hypothesis import given
from hypothesis import strategies as st
from reference_conditions import as_list

import tcindex

HOUR = strategies.HOUR


def result_of(rule, **options):
    with tcindex.open() as index:
        return index.check([rule], **options)[0]


@given(data=st.data(), sizes=tunings, cut=st.integers(0, 40), now=st.none() | strategies.times(1000))
@with_drawn_thresholds
def test_tied_and_blank_agree_with_the_reference(data, sizes, cut, now):
    log = data.draw(strategies.logs(strategies.times(1000), min_size=25, max_size=60))
    rules = [
        data.draw(strategies.leaves(1000, pattern, plain=plain))
        for pattern in ("response", "precedence")
        for plain in (True, False, False)
    ]
    setting = reference.Setting(now=now, closed_by=["C"])
    with scratch_index() as path:
        ingest_in_two(path, log, sizes, cut)
        with tcindex.open(path) as index:
            found = [(result.tied, result.blank) for result in check(index, rules, now, ["C"])]
    for rule, counts in zip(rules, found, strict=True):
        tied = None
        if not rule.keys() & {"until", "one_to_one"}:
            flagged, pending, _ = reference.answer(rule | {"ties": "either"}, log, setting)
            tied = len(set(reference.answer(rule, log, setting)[0]) - {*flagged, *pending})
        names = {*rule.get("same", []), *rule.get("different", []), *as_list(rule.get("per", []))}
        own = [row for row in log if row[1] in [*as_list(rule["source"]), *as_list(rule["target"])]]
        blank = sum(bool(names - {"case", "activity", *row[3]}) for row in own) if names else None
        assert counts == (tied, blank), rule


def test_a_tie_gets_a_note_that_no_strict_flag_fails_on():
    log = [("tie", "Activate", 0, {}), ("tie", "Approve", 0, {}), ("wrong", "Activate", 0, {})]
    tcindex.ingest(table([*log, ("wrong", "Approve", 1, {})]))
    done = cli("query", "precedence", "Approve", "Activate", "--strict", "--strict-data", "--format", "json")
    [found] = json.loads(done.stdout)["rules"]
    assert (done.returncode, found["cases"], found["tied"]) == (1, ["tie", "wrong"], 1)
    assert "ties: either" in done.stderr and "ties: either" in found["warnings"][0]
    rule = {"pattern": "not_response", "source": "Approve", "target": "Activate", "ties": "either"}
    [evidence] = result_of(rule).evidence()
    assert (evidence.case, evidence.reason) == ("tie", "Activate came 0s after Approve; that is not allowed")


def test_a_tied_partner_is_held_to_the_triggers_own_due_date():
    log = [("c", "Pay", HOUR, {"due": "1969-01-01"}), ("c", "Bill", HOUR, {"due": "1970-01-05"})]
    tcindex.ingest(table(log))
    assert (
        len(result_of({"pattern": "response", "source": "Bill", "target": "Pay", "due": "due", "ties": "either"})) == 0
    )


@pytest.mark.parametrize(
    "keys",
    [
        {"ties": "either", "until": "C"},
        {"ties": "either", "one_to_one": True},
        {"ties": "either", "pattern": "chain_response"},
        {"if_blank": "keep"},
        {"if_blank": "keep", "paused_by": "C"},
        {"if_blank": "keep", "paused_by": {"state": "waiting"}, "resumed_by": "C"},
    ],
)
def test_keys_that_would_be_ignored_are_refused(keys):
    with pytest.raises(tcindex.RuleError, match=next(iter(keys))):
        tcindex.load_rules([{"pattern": "response", "source": "A", "target": "B", "within": "1h"} | keys])


def test_blank_events_are_counted_for_every_way_of_pairing():
    log = [("1", "Deposit", 0, {"amount": "25000"}), ("1", "Check", 1, {"resource": "ann"})]
    tcindex.ingest(table([*log, ("2", "Deposit", 0, {"amount": "1", "customer": "c", "resource": "bo"})]))
    cash = {"pattern": "holds", "that": "sum(amount, Deposit) <= 10000", "in_each": "day", "per": "customer"}
    eyes = {"pattern": "four_eyes", "source": "Deposit", "target": "Check"}
    near = {
        "pattern": "absence",
        "activity": "Check",
        "where": {"preceded_by": {"activity": "Deposit", "same": "resource"}},
    }
    with warnings.catch_warnings(action="ignore"):
        assert [result_of(rule).blank for rule in (cash, eyes, {"all_of": [cash, eyes]}, near)] == [1] * 4
        assert result_of(cash, where={"case": "2"}).blank == 0
        assert result_of({"pattern": "existence", "activity": "Check"}).blank is None
    assert "1 event has no 'customer'" in result_of(cash, strict=True).notes[0]
    with pytest.raises(tcindex.Error, match="customer"):
        result_of(cash, strict_data=True)


def test_if_blank_pins_what_other_cases_would_decide():
    states = {"Open": {}, "Hold": {"state": "waiting"}, "Note": {}}
    log = [("1", step, at * HOUR, values) for at, (step, values) in enumerate(states.items())]
    tcindex.ingest(table([*log, ("1", "Close", 10 * HOUR, {})]))
    rule = {
        "pattern": "response",
        "source": "Open",
        "target": "Close",
        "within": "4h",
        "paused_by": {"state": "waiting"},
    }
    with pytest.warns(UserWarning, match="if_blank"):
        assert result_of(rule, strict=True).cases == ["1"]
    for other in ([], [("2", "Other", 0, {"state": "active"})]):
        tcindex.ingest(table(log + other))
        pinned = [result_of(rule | {"if_blank": choice}) for choice in ("keep", "resume")]
        assert [(result.cases, result.warnings) for result in pinned] == [([], []), (["1"], [])]
    assert (result_of(rule).cases, result_of(rule).warnings) == ([], [])


@pytest.mark.parametrize(("count", "pending"), [("cases", 1), ("triggers", 2)])
def test_a_period_with_pending_cases_is_not_yet_final(count, pending):
    days = [("a", "Open", 9), ("b", "Open", 50), ("b", "Open", 51), ("c", "Open", 51), ("c", "Close", 55)]
    tcindex.ingest(table([(case, step, day * 24 * HOUR, {}) for case, step, day in days]))
    query = ["query", "response", "Open", "Close", "--within", "30d", "--count", count, "--by", "month"]
    groups = json.loads(cli(*query, "--now", "last", "--format", "json").stdout)["rules"][0]["groups"]
    assert [group["pending"] for group in groups] == [0, pending]
    assert "pending" not in json.loads(cli(*query, "--format", "json").stdout)["rules"][0]["groups"][0]
    text = cli(*query, "--now", "last").stdout
    assert "1970-02 (not yet final)" in text and "1970-01 (" not in text
    assert "hatched where not yet final" in cli(*query, "--now", "last", "--format", "html").stdout
