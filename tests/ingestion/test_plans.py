"""Saving a plan and reading by it, and the flags that came with plans."""

import json
import sqlite3
from contextlib import closing
from pathlib import Path

import polars as pl
import pytest
import yaml
from exports import HEAD, ingest, traces, unpack_older_index
from helpers import cli, stored

import tcindex

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

STEPS = "Ticket,Created,Answered,Resolved,Due"


def saved(path="plan.yaml"):
    """Return each key of a plan with its value and its origin."""
    blocks = Path(path).read_text().split("\n\n")[1:]
    return {key: (value, block.split(":")[0][2:]) for block in blocks for key, value in yaml.safe_load(block).items()}


def test_a_saved_plan_has_each_decision_with_its_origin():
    ingest("no;Step;Time;Sum", "1;A;13.03.2025 09:00;1.200,50", case="no", timezone="Europe/Berlin", null="offen")
    ingest("no;Step;Time;Sum", "2;A;04.03.2025 09:00;7,25", drop="Sum", dry_run=True, save_plan="plan.yaml")
    assert saved() == {
        "input-format": ("csv", "guessed"),
        "encoding": ("utf-8", "guessed"),
        "separator": (";", "guessed"),
        "header-row": (1, "guessed"),
        "case": ("no", "remembered"),
        "activity": ("Step", "guessed"),
        "timestamp": ("Time", "guessed"),
        "drop": (["Sum"], "given"),
        "order": ("none", "guessed"),
        "timezone": ("Europe/Berlin", "remembered"),
        "day-first": (True, "remembered"),
        "null": (["offen"], "remembered"),
    }
    assert list(traces()) == ["1"]


def sqlite_file(path):
    with closing(sqlite3.connect(path)) as database, database:
        database.execute("create table log as select 'a' ticket, 'Open' action, '2025-03-03 09:00' time")


EVENTS = pl.DataFrame({"case": ["a", "a"], "activity": ["A", "B"], "timestamp": ["2025-03-03 09:00"] * 2, "user": "x"})
NESTED = [{"case": "a", "log": [{"activity": "A", "timestamp": "2025-03-03T09:00:00Z"}]}]
FILES = {
    "titled.csv": lambda path: path.write_bytes(
        "Bericht\n\ncase\tactivity\tdate\na\tPrüfen\t3/14/25\n".encode("cp1252")
    ),
    "newest first.csv": lambda path: path.write_text(
        HEAD + "".join(f"\na,{name},2025-03-0{day}" for name, day in zip("EDCBA", "43211", strict=True))
    ),
    "steps.csv": lambda path: path.write_text(f"{STEPS}\n1,2025-03-03,2025-03-04,,2025-03-09\n"),
    "log.xlsx": EVENTS.write_excel,
    "log.parquet": EVENTS.write_parquet,
    "log.jsonl": EVENTS.write_ndjson,
    "nested.json": lambda path: path.write_text(json.dumps(NESTED)),
    "log.sqlite": sqlite_file,
}


@pytest.mark.parametrize("name", FILES)
def test_a_plan_reads_its_own_file_as_the_guess_did(name):
    FILES[name](Path(name))
    guessed = tcindex.ingest(name, "guessed", save_plan="plan.yaml")
    for index, plan in (("from file", "plan.yaml"), ("from summary", guessed.plan)):
        assert tcindex.ingest(name, index, plan=plan).plan == guessed.plan
        assert stored(index) == stored("guessed") != {}


def test_a_plan_takes_nothing_from_memory_and_guesses_nothing():
    ingest(STEPS, "1,@03 09:00,@03 10:00,,", dry_run=True, save_plan="plan.yaml")
    ingest(STEPS, "1,@03 09:00,@03 10:00,@03 11:00,", timezone="Asia/Tokyo", rename="Created=Open")
    ingest(STEPS + ",Reviewed", "2,@04 09:00,@04 10:00,@04 11:00,,@05 09:00", plan="plan.yaml")
    assert traces("case:Reviewed")["2"] == [
        "Created 04 09:00 2025-03-05 09:00",
        "Answered 04 10:00 2025-03-05 09:00",
    ]
    with pytest.raises(tcindex.Error, match="no column 'Answered'"):
        ingest("Ticket,Created,Resolved", "3,@04 09:00,@04 10:00", plan="plan.yaml")


def test_flags_win_over_a_plan():
    plan = {"case": "id", "step": {"Open": "at"}, "timezone": "Asia/Tokyo", "timestamp-format": "%d/%m/%Y %H:%M"}
    ingest("id,what,at", "1,Call,03/04/2025 09:00", plan=plan, activity="what", timestamp="at", day_first=False)
    assert traces() == {"1": ["Call 04 00:00"]}


def test_a_row_that_contradicts_the_plan_is_named_and_nothing_is_stored():
    with pytest.raises(tcindex.Error, match=r"line 3.*'03/14/2025 09:00' is not a valid time with the day first"):
        ingest(HEAD, "a,A,13/03/2025 09:00", "a,B,03/14/2025 09:00", plan={"day-first": True})
    assert not Path("events.tcindex").exists()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("rules: []", "the key 'rules', which is no flag about reading"),
        ("timzone: UTC", "Did you mean 'timezone'"),
        ("case,activity\n1,A", "is no plan"),
        ("step: a\nstep: b", "line 2: 'step' comes twice"),
        ("case: [a, b]", "takes one value"),
        ("day-first: true\nmonth-first: true", "contradict"),
        ("header-row: first", "Write the number"),
        ("timestamp-format: %d", "line 1: this is not valid YAML"),
    ],
)
def test_what_is_no_plan_is_refused(text, message):
    Path("plan.yaml").write_text(text)
    with pytest.raises(tcindex.Error, match=message):
        ingest(HEAD, "a,A,@03 09:00", plan="plan.yaml")


def test_saving_a_plan_loses_no_file_and_needs_one_way_of_reading():
    Path("rules.yaml").write_text("rules: []")
    for target in ("rules.yaml", "log.csv"):
        with pytest.raises(tcindex.Error, match="would overwrite"):
            ingest(HEAD, "a,A,@03 09:00", save_plan=target)
    Path("other.csv").write_text("case;activity;timestamp\nb;A;2025-03-03 09:00\n")
    with pytest.raises(tcindex.Error, match="different --separator"):
        tcindex.ingest(["log.csv", "other.csv"], save_plan="plan.yaml")
    assert Path("rules.yaml").read_text() == "rules: []" and not Path("events.tcindex").exists()


def test_the_summary_as_json():
    Path("log.csv").write_text(f"{HEAD}\na,A,2025-03-03 09:00\n")
    summary = json.loads(cli("ingest", "log.csv", "--format", "json").stdout)
    assert (summary["events"], summary["changes"]["cases_added"], summary["files"][0]["rows"]) == (1, 1, 1)
    assert summary["plan"]["case"] == "case" and summary["first_event"].startswith("2025-03-03T09:00")


def test_a_word_for_no_time_keeps_its_row_and_is_remembered():
    rows = "1,@03 09:00,@03 10:00,@03 11:00,@09", "2,@03 09:00,Not yet,@03 11:00,not yet", "3,@03 09:00,@03 10:00,?,@09"
    with pytest.raises(tcindex.Error, match="pass --null 'Not yet'") as refusal:
        ingest(STEPS, *rows)
    assert "--skip-bad-rows" not in str(refusal.value)
    ingest(STEPS + ",Remark", *(row + ",not yet" for row in rows), null="not yet")
    ingest(STEPS + ",Remark", "4,@04 09:00,not yet,not yet,@09,")
    found = traces("case:Due", "case:Remark")
    assert found["2"] == ["Created 03 09:00 not yet", "Resolved 03 11:00 not yet"]
    assert len(found["3"]) == 2 and found["4"] == ["Created 04 09:00 2025-03-09"]


def test_a_renaming_is_remembered_until_it_is_ended():
    ingest(HEAD, "a,Solved,@03 09:00", rename="Solved=Resolved")
    assert "'Solved' is stored as 'Resolved' (--rename)" in ingest(HEAD, "b,Solved,@03 09:00").files[0].notes
    ingest(HEAD, "c,Solved,@03 09:00", rename="Solved=Solved")
    assert traces() == {"a": ["Resolved 03 09:00"], "b": ["Resolved 03 09:00"], "c": ["Solved 03 09:00"]}


def test_a_renaming_warns_of_a_typo_and_of_stored_events_and_replace_renames_those():
    with pytest.warns(match="--rename changed nothing for 'Solvd'"):
        ingest(HEAD, "a,Solved,@03 09:00", rename="Solvd=Resolved")
    with pytest.warns(match="stored as 'Solved' keep that name"):
        ingest(HEAD, "b,Solved,@03 09:00", rename={"Solved": "Resolved"})
    ingest(HEAD, "a,Solved,@03 09:00", replace=True)
    assert traces() == {"a": ["Resolved 03 09:00"], "b": ["Resolved 03 09:00"]}


def test_the_layouts_of_an_older_index_are_plans():
    unpack_older_index(2)
    ingest(HEAD + ",resource,severity", "new,Triage,@03 09:00,desk,low", dry_run=True, save_plan="plan.yaml")
    assert saved()["timezone"] == ("Europe/Paris", "remembered")
