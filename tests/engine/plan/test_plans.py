"""The plans that rules get, as `--explain` prints them."""

import json
import re
from pathlib import Path

import pytest
from helpers import ROOT, check, cli, table

import tcindex

DAY = 86_400 * 10**6
DEADLINE = {"pattern": "response", "source": "Order", "target": "Ship", "within": "2d"}
URGENT, WEEKDAYS = {"source_where": {"urgent": True}}, {"calendar": {"days": "mon-fri"}}


@pytest.fixture(autouse=True)
def orders():
    """Orders and shipments repeat within a case, and bills do not."""
    values = {"urgent": "true", "due": "2025-01-09", "resource": "ann"}
    steps = enumerate(["Order", "Order", "Ship", "Hold", "Ship", "Bill"])
    tcindex.ingest(table([(case, name, (20_094 + day) * DAY, values) for day, name in steps for case in "xy"]))


def explained(rule, now=None):
    with tcindex.open() as index:
        check(index, [rule], now).write("result.json", explain=True)
    return json.loads(Path("result.json").read_text())["rules"][0]["explain"]


def test_the_plan_in_the_manual_is_the_real_one():
    [printed] = re.findall(r"```text\n(Evaluate.*?)\n```", (ROOT / "docs/reports.md").read_text(), re.DOTALL)
    assert explained(DEADLINE | URGENT | WEEKDAYS)["plan"] == printed.splitlines()


@pytest.mark.parametrize(
    ("keys", "now", "steps"),
    [
        ({}, None, "Flag LateCases"),
        (URGENT, None, "Flag CasesOf Filter LateTriggers"),
        (WEEKDAYS, None, "Flag AndTimed LateCases OnClock ScanTriggers"),
        ({"clock": "dates"}, None, "Flag AndTimed LateCases OnClock ScanTriggers"),
        ({}, 20_100 * DAY, "FlagOrWait LateTriggers"),
        ({"count": "triggers"}, None, "Flag LateCases"),
        ({"within": {"by": "resource", "ann": "1d"}}, None, "Flag CasesOf WithLimit LateTriggers"),
        ({"within": None, "due": "due"}, None, "Flag CasesOf WithLimit Union LateTriggers PastDue ScanTriggers"),
        ({"pattern": "MIN", "within": None, "delta": "1d"} | URGENT, None, "Flag CasesOf Filter ScanTriggers"),
        (
            {"source_where": {"not_followed_by": "Hold"}},
            None,
            "Flag CasesOf Among LateTriggers WithNeighbour LateTriggers CasesOf WithNeighbour LateTriggers",
        ),
        (
            {"pattern": "precedence", "source": "Ship", "target": "Bill"} | URGENT,
            None,
            "Combine Flag Having Flag CasesOf Filter ScanTriggers",
        ),
    ],
)
def test_a_rule_that_the_waits_settle_reads_no_case(keys, now, steps):
    found = explained({name: value for name, value in (DEADLINE | keys).items() if value}, now)
    assert [line.split()[0] for line in found["plan"]] == ["Evaluate", *steps.split()]
    assert found["cases_read"] == 0


def test_a_combination_prints_its_parts_under_it():
    parts = [DEADLINE | {"per": "resource"}, {"pattern": "end", "activity": "Bill"}]
    assert explained({"or": parts})["plan"] == [
        "Join or",
        "  Regroup response(Order → Ship) within 2d per resource",
        "  Evaluate end(Bill)",
        "    EveryCase",
    ]


def test_the_table_shows_the_plan():
    printed = cli("query", "response", "Order", "Ship", "--within", "2d", "--explain").stdout
    assert "    Flag\n      LateCases wait_after of Order → Ship, over 2d or never\n" in printed
