"""Declare models."""

import json
from pathlib import Path

import pytest
from helpers import EXAMPLE, cli, table
from rule_files import flagged, load

import tcindex
from tcindex import Rule, RuleSet


def test_unknown_names_can_be_declared_or_allowed(example):
    rule = Rule("absence", activity="Recall")
    with pytest.raises(tcindex.RuleError, match=r"'Recall'.*--allow-unknown"):
        flagged(rule)
    assert flagged(RuleSet([rule], activities=["Recall"])) == [[]]
    with pytest.warns(UserWarning, match="'Recall'"):
        assert flagged(rule, allow_unknown=True) == [[]]
    with pytest.raises(tcindex.RuleError, match="no value of 'severity' is a number"):
        flagged(Rule("absence", activity="Triage", where={"severity": {"gt": 2}}))


def declared(line):
    [rule] = load(
        f"activity A\nactivity B, b\nbind A: x\nx, org:group: integer between 0 and 9\n# note\n{line}\n", "m.decl"
    )
    return str(rule)


@pytest.mark.parametrize(
    ("line", "meaning"),
    [
        (
            "Response[A, B] |A.org:group is J |T.amount > 10 |0,3,d",
            "response(A (with org:group = J) → B (with amount > 10)) within 3d",
        ),
        (
            "Chain Precedence[A, B] |A.x is not J K |T.x in (a, b) |1,2,h",
            "chain_precedence(A (with x = a/b) → B (with x ≠ J K)) within 2h at least 1h",
        ),
        ("Not Precedence[A, B] |A.x<=1 | |", "not_precedence(A → B (with x ≤ 1))"),
        ("Not Responded Existence[A, B] |A.x != 1 | |", "not_co_existence(A (with x ≠ 1) → B)"),
        (
            "Co-Existence[A, B, b] | |same org:group and different x |",
            "co_existence(A → B, b) same org:group different x",
        ),
        (
            "Existence2[A] |A.x = 1 or A.x = 2 and (A.y not in (3)) |",
            "existence(A (with x = 1 or x = 2 and y ≠ 3)) min 2",
        ),
        ("Absence3[A] | |0,1.5,m", "existence(A) within 1m 30s max 2"),
        ("Absence[A]", "absence(A)"),
        ("Exactly1[A] | |", "existence(A) min 1 max 1"),
        ("Exclusive Choice[A, B] |A.x is J | |", "exclusive_choice(A (with x = J) → B (with x = J))"),
        ("Init[A] | |", "init(A)"),
        ("Response[A, B] | |T.x > A.x and T.y is K |", "response(A → B (with y = K)) where target.x > source.x"),
        ("Precedence[A, B] | |(T.x + 1) * 2 <= A.a:b |", 'precedence(A → B) where (source.x + 1) * 2 <= target["a:b"]'),
        (
            "Response[A, B] | |T.x is not A.x or T.y in (J, K) |",
            'response(A → B) where target.x != source.x or (target.y == "J" or target.y == "K")',
        ),
        ("Init[A] |A.x > A.y and A.z = 10-5 |", "init(A (with A.x > A.y and z = 10-5))"),
        ("Init[A] # it starts here", "init(A)"),
        ("Init[Step #2] |A.x is #3 | #why", "init(Step #2 (with x = #3))"),
        ("Response[A, B] | | |0,1,h # as agreed", "response(A → B) within 1h"),
        ("Response[A, B] |A.x is J&&A.y is K # both", "response(A (with x = J and y = K) → B)"),
        ("Response[A, B] | |B.x is J |", "response(A → B (with x = J))"),
        ("Not Chain Succession[A, B] |A.x is J |T.x is K |", "not_chain_succession(A (with x = J) → B (with x = K))"),
        ("Not Co-Existence[A, B] | |T.x is K |", "not_co_existence(A → B (with x = K))"),
    ],
)
def test_declare(line, meaning):
    assert declared(line) == meaning


@pytest.mark.parametrize(
    "line",
    [
        "Respons[A, B] | | |",
        "Response2[A, B]",
        "Response[A] | | |",
        "Response[A, B] |T.x is 1 | |",
        "Response[A, B] | |same x or T.x is 1 |",
        "Response[A, B] | | |0,3,y",
        "Succession[A, B] |A.x is 1 | |",
        "Init[A] | |0,1,d",
        "Response[A, B] |A.x + 1 > (2 | |",
        "Response[A, B] | | | |x",
        "Response(A, B)",
        "Response[A, B | | |",
        "Response(A, B): within the day",
        "Chain Response A B: always",
        "Absence[A, 1]",
        "Init[A] Init[B]",
        "Response[A, B] |A.x is J A.y > 1 | |",
        "Response[A, B] |A.x > T.x | |",
        "Succession[A, B] | |T.x > A.x |",
        "Response[A, B] | |same x T.y is 1 |",
        "bind A",
    ],
)
def test_what_declare_cannot_honour_is_refused_by_line(line):
    with pytest.raises(tcindex.RuleError, match=r"m\.decl, line 6"):
        declared(line)


@pytest.mark.parametrize("value", ["J A.y is K", "J & A.y is K", "50 + 50", "2*5", "J, K", "J xor K", "J #why"])
def test_syntax_is_not_swallowed_into_a_value(value):
    tcindex.ingest(table([("c", "A", 0, {"x": "Wait - User"}), ("d", "A", 0, {"x": "R & D, east"})]))
    with pytest.raises(tcindex.RuleError, match=r"line 1.*in quotes"):
        flagged(load(f"Absence[A] |A.x is {value} |", "m.decl"))
    model = f'Absence[A] |A.x is "{value}" |\nAbsence[A] |A.x is Wait - User |\nAbsence[A] |A.x is R & D, east |'
    assert flagged(load(model, "m.decl")) == [[], ["c"], ["d"]]


def test_an_event_s_attributes_are_compared_with_each_other():
    tcindex.ingest(table([("c", "A", 0, {"x": "3", "y": "2"}), ("d", "A", 0, {"x": "4", "y": "1"}), ("e", "A", 0, {})]))
    assert flagged(load("Absence[A] |A.x > 2 * A.y |\nAbsence[A] |A.x = 1 + 2 |", "m.decl")) == [["d"], ["c"]]


def test_a_declare_model_is_checked_and_warns_of_unseen_activities(example):
    Path("m.decl").write_text("activity Recall\nAbsence[Recall] | |\nResponse[Sepsis screen, Antibiotics] | | |0,1,h\n")
    done = cli("check", "m.decl", "--format", "json")
    assert [rule["cases"] for rule in json.loads(done.stdout)["rules"]] == [[], flagged(EXAMPLE / "rules.yaml")[0]]
    assert "warning" in done.stderr and "'Recall'" in done.stderr
