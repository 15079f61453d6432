"""Guesses that go by the shape of a table, and the flags that are offered where none is safe."""

import json
import re
import shlex
from pathlib import Path

import pytest
from exports import ingest, traces
from helpers import cli

import tcindex

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def follow_advice(pattern):
    """Ingest the log with the flags that its refusal offers."""
    refusal = cli("ingest", "log.csv")
    assert refusal.returncode == 2
    assert (
        cli("ingest", "log.csv", *shlex.split(re.search(pattern, " ".join(refusal.stderr.split()))[1])).returncode == 0
    )


def test_a_history_is_known_by_the_one_time_that_changes():
    rows = ["7,Neu,@03 08:00,@03 08:00", "7,Erledigt,@03 08:00,@04 09:00", "8,Neu,@05 08:00,@05 08:00"]
    ingest("Vorgang Nr,Status,Eingang,Geändert am", *rows)
    assert traces() == {"7": ["Neu 03 08:00", "Erledigt 04 09:00"], "8": ["Neu 05 08:00"]}


def test_the_lines_of_an_order_stay_steps_but_the_other_reading_is_named():
    rows = ["1,bolt,@03 08:00,@04 08:00", "1,nut,@03 08:00,@05 08:00", "2,nut,@04 08:00,@06 08:00"]
    with pytest.warns(UserWarning) as warned:
        ingest("order_id,item,ordered,shipped", *rows)
    assert "--case order_id --activity item --timestamp shipped" in str(warned[0].message)
    assert traces()["2"] == ["ordered 04 08:00", "shipped 06 08:00"]


def test_a_history_with_no_telling_names_is_offered_with_its_flags():
    Path("log.csv").write_text("Ref,Was nun,Wann\n1,a,2025-03-03 08:00\n1,b,2025-03-04 08:00\n")
    follow_advice(r"If a row is an event, try (.*?)\.")
    assert traces() == {"1": ["a 03 08:00", "b 04 08:00"]}


def test_steps_in_day_numbers_are_offered_with_their_flags():
    Path("log.csv").write_text("Akte,Ein,Aus\nx,45719.5,45720.25\ny,45720.5,45722\n")
    follow_advice(r"If a row is a case, try (.*?)\.")
    assert traces()["x"] == ["Ein 03 12:00", "Aus 04 06:00"]


def test_a_date_beside_its_occasional_time_is_offered_with_flags_that_keep_every_row():
    rows = "1,A,2025-03-03,2025-03-03 10:00\n1,B,2025-03-04,\n2,A,2025-03-05,2025-03-05 11:00\n"
    Path("log.csv").write_text("case,activity,taken_on,taken_at\n" + rows)
    follow_advice(r"Pass (.*?) to use")
    assert traces()["1"] == ["A 03 10:00", "B 04 00:00"]


def test_the_date_of_another_entity_is_no_step_but_that_of_a_shared_shipment_is():
    header = "order_id,buyer,joined,truck,ordered,shipped"
    rows = [f"{n},b{n % 2},202{n % 2}-01-01 00:10,t{n // 3},@0{n + 1} 08:00,@1{n // 3} 08:00" for n in range(6)]
    file = ingest(header, *rows).files[0]
    assert list(file.steps) == ["ordered", "shipped"]
    assert any("joined stays an attribute: it goes with buyer" in note for note in file.notes)


def test_a_nested_record_has_its_own_times_but_a_mere_group_of_fields_has_the_cases():
    def ticket(number):
        fields = {"created": f"2025-03-0{number}T08:00:00Z", "resolved": f"2025-03-1{number}T08:00:00Z"}
        return {"key": f"K-{number}", "fields": fields | {"sprint": {"id": 4, "started": "2025-02-20T08:00:00Z"}}}

    Path("log.json").write_text(json.dumps([ticket(1), ticket(2)]))
    assert list(tcindex.ingest("log.json").files[0].steps) == ["fields.created", "fields.resolved"]


def test_one_date_in_the_future_is_no_step():
    rows = ["1,@03 08:00,@04 08:00,2199-01-01 00:00", "2,@05 08:00,@06 08:00,2199-01-01 00:00"]
    assert list(ingest("Ticket,Opened,Closed,Until", *rows).files[0].steps) == ["Opened", "Closed"]


def test_a_table_with_no_rows_says_so():
    with pytest.raises(tcindex.Error, match="has no rows"):
        ingest("Ref,Opened,Closed")


@pytest.mark.parametrize("order", [[0, 1, 2], [2, 1, 0], [1, 2, 0]])
def test_at_one_instant_an_interval_ends_before_the_next_starts(order):
    rows = ["x,A,@03 08:00,@03 09:00", "x,B,@03 09:00,@03 09:00", "x,C,@03 09:00,@03 10:00"]
    ingest("case,activity,start,end", *(rows[place] for place in order), lifecycle="split")
    names = [event.split()[0] for event in traces()["x"]]
    assert names == ["A+start", "A+complete", "B+start", "B+complete", "C+start", "C+complete"]


def test_an_interval_that_comes_in_a_later_file_also_ends_first():
    for row in ("x,B,@03 09:00,@03 10:00", "x,A,@03 08:00,@03 09:00", "x,A,@03 08:00,@03 09:00"):
        ingest("case,activity,start,end", row, lifecycle="split")
    assert [event.split()[0] for event in traces()["x"]] == ["A+start", "A+complete", "B+start", "B+complete"]
