"""Rule files, typed rules, Declare models and the schema."""

import json
from contextlib import suppress
from datetime import timedelta
from pathlib import Path

import jsonschema
import pytest
import strategies
import yaml
from helpers import EXAMPLE, cli, table
from hypothesis import given, settings
from hypothesis import strategies as st

import tcindex
from tcindex import And, Calendar, Not, Or, Rule, RuleSet

MANY = settings(max_examples=settings().max_examples * 10)
HOUR = 3_600 * 10**6


def load(content, name="rules.yaml"):
    Path(name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return tcindex.load_rules(name)


def flagged(rules, **options):
    with tcindex.open() as index:
        return [result.cases for result in index.check(rules, **options)]


@pytest.mark.parametrize(
    ("written", "normal"),
    [
        ("250ms", "250ms"),
        ("90s", "1m 30s"),
        ("2w", "14d"),
        ("1d 12h", "1d 12h"),
        ("1.5h", "1h 30m"),
        ("3 days", "3d"),
        ("P3DT4H", "3d 4h"),
        ("PT90M", "1h 30m"),
        ("1h30min", "1h 30m"),
        ("0ms", "0s"),
        (timedelta(hours=25), "1d 1h"),
    ],
)
def test_durations(written, normal):
    assert str(Rule("duration", within=written)) == f"duration within {normal}"


@pytest.mark.parametrize(
    ("written", "advice"),
    [
        (5, "5s, 5m"),
        ("2 months", "30d"),
        ("P1M", "30d"),
        ("1y", "365d"),
        ("0.5ms", "whole"),
        ("-1h", "4h"),
        ("P", "4h"),
    ],
)
def test_durations_that_are_refused(written, advice):
    with pytest.raises(tcindex.RuleError, match=advice):
        Rule("duration", within=written)


def test_a_duration_must_fit_the_granularity():
    tcindex.ingest(table([("c", "A", 0, {})]), granularity="hour")
    with pytest.raises(tcindex.RuleError, match="Write 1h or 2h"):
        flagged(Not(Rule("duration", within="90m")))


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


def test_unknown_names_can_be_declared_or_allowed(example):
    rule = Rule("absence", activity="Recall")
    with pytest.raises(tcindex.RuleError, match=r"'Recall'.*--allow-unknown"):
        flagged(rule)
    assert flagged(RuleSet([rule], activities=["Recall"])) == [[]]
    with pytest.warns(UserWarning, match="'Recall'"):
        assert flagged(rule, allow_unknown=True) == [[]]
    with pytest.raises(tcindex.RuleError, match="no value of 'severity' is a number"):
        flagged(Rule("absence", activity="Triage", where={"severity": {"gt": 2}}))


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


@pytest.mark.filterwarnings("ignore:.*not plain numbers")
def test_how_values_compare():
    values = ["007", "7", "7.0", "9007199254740993", "9007199254740992", "True", "2024-03-02T00:00:00+01:00"]
    tcindex.ingest(table([(v, a, 0, {"n": v if a == "A" else "7"}) for v in values for a in "AB"]))
    tests = [7, "007", 9007199254740993, {"gt": 9007199254740992}, True, {"lt": "2024-03-02"}]
    assert flagged([Rule("absence", activity="A", where={"n": test}) for test in tests]) == [
        ["007", "7", "7.0"],
        ["007"],
        [values[3]],
        [values[3]],
        ["True"],
        [values[6]],
    ]
    assert flagged(Rule("four_eyes", "A", "B", attribute="n")) == [["7", "7.0"]]


def test_calendar_forms():
    friday = 1_709_251_200 * 10**6
    tcindex.ingest(table([("c", "A", friday + 12 * HOUR, {}), ("c", "B", friday + (72 + 12) * HOUR, {})]))
    for hours, calendar in [
        (24, Calendar(days="mon-fri")),
        (12, Calendar(days=["Monday", "fri"], holidays=["2024-03-04"])),
        (48, Calendar(days="sun-mon, fri")),
        (7, Calendar(days="mon-fri", hours=["09:00-12:00", "13:00-17:00"])),
        (8, Calendar(days="fri", hours="22:00-06:00")),
        (5, Calendar(hours={"sat": "09:00-12:00, 10:00-14:00"})),
    ]:
        assert flagged(Rule("EXACT", "A", "B", delta=f"{hours}h", calendar=calendar)) == [["c"]]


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
        "Response[A, B] | |T.x > A.x |",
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
        "Response[A, B] |A.x * 2 > 1 | |",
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


def test_a_week_on_a_calendar_with_closed_days_gets_a_warning(example):
    with pytest.warns(UserWarning, match="seven open days.*write 5d"):
        flagged(Rule("duration", within="1w", calendar=Calendar(days="mon-fri")))


@pytest.mark.filterwarnings("ignore:.*placeholder")
def test_a_calendar_reaches_far_dates():
    """From a Friday noon to the same day 7,200 years on: 400 years are a whole number of weeks."""
    weeks = 7_200 // 400 * 146_097 // 7
    friday, calendar = 1_709_294_400 * 10**6, Calendar(timezone="Europe/Amsterdam", days="mon-fri", hours="09:00-17:00")
    tcindex.ingest(table([("c", "A", friday, {}), ("c", "B", friday + weeks * 7 * 24 * HOUR, {})]))
    assert flagged(Rule("EXACT", "A", "B", delta=f"{weeks * 40}h", calendar=calendar)) == [["c"]]


def test_a_declare_model_is_checked_and_warns_of_unseen_activities(example):
    Path("m.decl").write_text("activity Recall\nAbsence[Recall] | |\nResponse[Sepsis screen, Antibiotics] | | |0,1,h\n")
    done = cli("check", "m.decl", "--format", "json")
    assert [rule["cases"] for rule in json.loads(done.stdout)["rules"]] == [[], flagged(EXAMPLE / "rules.yaml")[0]]
    assert "warning" in done.stderr and "'Recall'" in done.stderr


@pytest.fixture(scope="module")
def validator():
    schema = json.loads(cli("schema").stdout)
    jsonschema.Draft202012Validator.check_schema(schema)
    return jsonschema.Draft202012Validator(schema)


@given(strategies.rules(1000, calendar=True))
def test_the_schema_accepts_what_the_loader_does(validator, rule):
    document = json.loads(json.dumps({"rules": [rule]}, default=lambda delay: f"{delay.microseconds // 1000}ms"))
    assert len(tcindex.load_rules(document)) == 1
    validator.validate(document)


@pytest.mark.parametrize(
    "rule",
    [
        {"pattern": "respons"},
        {"pattern": "MAX", "source": "A", "target": "B"},
        {"pattern": "init", "activity": "A", "min": 1},
        {"pattern": "duration", "within": 5},
        {"and": []},
    ],
)
def test_the_schema_rejects_mistakes(validator, rule):
    assert not validator.is_valid({"rules": [rule]})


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


def test_values_that_only_resemble_numbers_get_a_warning():
    tcindex.ingest(table([(value, "A", 0, {"amount": value}) for value in ("12", "$15", "n/a")]))
    with pytest.warns(UserWarning, match=r"'\$15'"):
        assert flagged(Rule("absence", activity="A", where={"amount": {"gt": 10}})) == [["12"]]
