"""`query` and `delays` take the keys of a rule as flags."""

import json
import shlex

import pytest
from helpers import cli

import tcindex
from tcindex import Calendar, Rule, RuleSet

ZONE = "Pacific/Auckland"


@pytest.mark.parametrize(
    ("arguments", "rule"),
    [
        (
            "response Admission Discharge --within 2d --clock dates --calendar mon-fri --source-where severity=low",
            Rule(
                "response",
                "Admission",
                "Discharge",
                within="2d",
                clock="dates",
                calendar=Calendar(days="mon-fri"),
                source_where={"severity": "low"},
            ),
        ),
        (
            "precedence Triage --target Antibiotics --target Admission --one-to-one --until Discharge",
            Rule("precedence", "Triage", ["Antibiotics", "Admission"], one_to_one=True, until="Discharge"),
        ),
        (
            "absence Triage --activity-where '{timestamp: {outside: {hours: 09:00-17:00}}}'",
            Rule("absence", activity="Triage", where={"timestamp": {"outside": Calendar(hours="09:00-17:00")}}),
        ),
        (
            "holds --that 'count(Triage) < 2' --in-any 1d --per resource --cases-without Admission",
            Rule("holds", that="count(Triage) < 2", in_any="1d", per="resource", cases_without="Admission"),
        ),
        ("duration --within 3h --paused-by Admission", Rule("duration", within="3h", paused_by="Admission")),
    ],
    ids=range(5),
)
def test_query(example, arguments, rule):
    done = cli("query", *shlex.split(arguments), "--timezone", ZONE, "--format", "json")
    with tcindex.open() as index:
        [result] = index.check(RuleSet([rule], timezone=ZONE))
    [answer] = json.loads(done.stdout)["rules"]
    assert (answer["name"], answer["cases"]) == (result.name, result.cases) and result.cases


def test_delays_are_those_that_the_rule_limits(example):
    flags = ["--clock", "dates", "--calendar", "mon-fri", "--cases-where", "severity=low", "--timezone", ZONE]
    figures = json.loads(cli("delays", "Admission", "Discharge", *flags, "--format", "json").stdout)
    longest = figures["percentiles_ms"]["max"] // 86_400_000
    statuses = [
        cli("query", "response", "Admission", "Discharge", *flags, "--within", f"{days}d").returncode
        for days in (longest, longest - 1)
    ]
    assert statuses == [0, 1]
    assert "in dates" in cli("delays", "Admission", "Discharge", *flags).stdout
    with tcindex.open() as index:
        every = index.delays("Triage", ["Blood test", "Discharge"], all_pairs=True, same="severity")
        assert len(every) == sum(len(index.delays("Triage", b, all_pairs=True)) for b in ("Blood test", "Discharge"))


def test_times_are_shown_in_the_rules_zone_and_stored_formats_stay_utc(waits):
    assert "1970-01-01 14:14:00" in cli(*waits, "--evidence", "--timezone", ZONE).stdout
    assert "1970-01-01T02:14:00Z" in cli(*waits, "--evidence", "--timezone", ZONE, "--format", "csv").stdout
    with tcindex.open() as index, pytest.raises(tcindex.Error, match="Leave one out"):
        index.check(RuleSet([Rule("init", activity="Triage")], timezone="UTC"), timezone=ZONE)
