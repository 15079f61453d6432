"""Rule files and typed rules."""

import json
from contextlib import suppress
from datetime import timedelta
from pathlib import Path

import pytest
import yaml
from helpers import EXAMPLE, cli
from hypothesis import given, settings
from hypothesis import strategies as st
from rule_files import flagged, load

import tcindex
from tcindex import And, Not, Or, Rule

MANY = settings(max_examples=settings().max_examples * 10)


RULE = "rules:\n  - pattern: Response\n    source: No\n    target: 010\n    within: 1h\n    name: é\n"
AS_JSON = json.dumps(yaml.load(RULE, yaml.BaseLoader), indent="\t")


@pytest.mark.parametrize(
    "content",
    [
        RULE,
        RULE.encode("utf-8-sig"),
        RULE.encode("utf-16"),
        RULE.encode("cp1252"),
        RULE.replace("\n", "\r\n"),
        AS_JSON,
        "---\n" + RULE.replace("source: No", "<<: {source: No, within: 2h}"),
    ],
    ids=range(7),
)
def test_forms_of_a_rule_file(content):
    assert list(load(content)) == [Rule("Response", "No", "010", within="1h", name="é")]


def test_every_problem_is_reported_at_once_with_its_line(example):
    Path("rules.yaml").write_text(
        "rules:\n"
        "  - {pattern: respons, source: Triage, target: Discharge}\n"
        "  - pattern: response\n"
        "    source: Triaeg\n"
        "    target: Discharge\n"
        "    whithin: 1h\n"
        "  - not: {pattern: absence, activity: Triage, where: {severty: high}}\n"
        "  - {pattern: init, activity: Triage, within: 1h}\n"
    )
    done = cli("check", "rules.yaml")
    assert (done.returncode, done.stdout) == (2, "")
    problems = {line.split(":")[1].strip(): line for line in done.stderr.splitlines()}
    for line, advice in {
        2: "'response'?",
        4: "'Triage'?",
        6: "'within'?",
        7: "'severity'?",
        8: "not take within",
    }.items():
        assert advice in problems[f"rules.yaml, line {line}"]


BOMB = "a0: &a0 [x, x, x, x]\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}, *a{n}, *a{n}, *a{n}]\n" for n in range(30))
OFFICE = "calendars:\n  office: {hours: 09:00-17:00}\n"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (RULE.replace("    source", "\tsource"), "line 3.*tab"),
        (RULE + "    within: 2h\n", "line 7.*twice"),
        (RULE + RULE[7:], "'é' is used twice"),
        (RULE + "---\n" + RULE, "second YAML document"),
        (RULE.replace("1h", ""), "line 5: within"),
        (RULE + "    at_least: 2h\n", "no delay fits"),
        (RULE + "    source_where: {amount: {gte: 1}}\n", "'gte'"),
        (RULE + "    source_where: {amount: {gt: much}}\n", "neither a number"),
        (RULE + "    calendar: ofice\n" + OFFICE, "'office'"),
        (RULE.replace("1h", "2d") + "    calendar: office\n" + OFFICE, "ambiguous"),
        (RULE + "calendars: {c: {timezone: Europe/Amsterdm}}", "Europe/Amsterdam"),
        (RULE + "calendars: {c: {days: mon-fry}}", "weekday"),
        (RULE.replace("No", "!!python/name:os.getcwd ''"), "tags"),
        ("", "no rules"),
        ("rules: [{and: []}]", "at least one"),
        ("[" * 100_000, "deep|depth"),
        (BOMB, "aliases"),
    ],
    ids=range(17),
)
def test_rule_files_that_are_refused(content, message):
    with pytest.raises(tcindex.RuleError, match=message):
        load(content)


def test_typed_rules_answer_as_the_file_does(example):
    typed = [
        Rule("response", "Sepsis screen", "Antibiotics", within=timedelta(hours=1)),
        Or(Rule("max", "Registration", "Triage", delta="30m"), Not(And(Rule("absence", activity=["Triage"])))),
    ]
    assert flagged(typed) == flagged(tcindex.load_rules(EXAMPLE / "rules.yaml")[:2])
    with tcindex.open() as index:
        assert [result.name for result in index.check(typed[:1] * 2)] == [
            "response(Sepsis screen → Antibiotics) within 1h",
            "response(Sepsis screen → Antibiotics) within 1h #2",
        ]


@pytest.mark.parametrize(
    ("content", "name"),
    [
        ('{"name": "m", "tasks": ["A"], "constraints": [{"template": "Init", "parameters": [["A"]]}]}', "MINERful"),
        ('<?xml version="1.0"?>\n<model><assignment language="ConDec"/></model>', "Declare model in XML"),
    ],
)
def test_other_tools_models_are_named(content, name):
    for file in ("model.json", "model.decl"):
        with pytest.raises(tcindex.RuleError, match=rf"{name}.*\.decl"):
            load(content, file)


KEYS = "rules calendars closed_by activities pattern and not name source target activity within delta"
KEYS += " min where same calendar hours days holidays timezone gt"
SCALARS = st.sampled_from(
    ["response", "existence", "duration", "A", "1h", "mon", "9:00-10:00", "", None, 1, -1.5, True]
) | st.text(max_size=4)
DOCUMENTS = st.recursive(
    SCALARS,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from(KEYS.split()), inner, max_size=5),
)
WORDS = ["1", ".", "5", "d", "h", "ms", "P", "T", "M", " ", ",", "-", "e9", "٣", "9" * 30]
SYNTAX = [
    *"[]{}|,():-&*!#'\"\n\t ",
    "A.x",
    "T.x",
    " is ",
    " in ",
    " not ",
    " and ",
    " or ",
    "same",
    ">",
    "1",
    "Response",
    "pattern: ",
    "<<: ",
]


@MANY
@given(
    document=DOCUMENTS,
    duration=st.lists(st.sampled_from(WORDS), max_size=6).map("".join),
    text=st.lists(st.sampled_from(SYNTAX), max_size=12).map("".join),
)
def test_parsers_raise_nothing_but_our_error(document, duration, text):
    for attempt in (
        lambda: tcindex.load_rules({"rules": [document]}),
        lambda: tcindex.load_rules({"rules": [{"pattern": "end", "activity": "A"}], "calendars": {"c": document}}),
        lambda: load(json.dumps(document)),
        lambda: tcindex.load_rules([{"pattern": "duration", "within": duration}]),
        lambda: load(text),
        lambda: load(f"Response[A, B] |{text}", "m.decl"),
    ):
        with suppress(tcindex.Error):
            assert all(str(rule) for rule in attempt())
