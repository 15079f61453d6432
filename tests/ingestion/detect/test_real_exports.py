"""Exports that resemble a history or another entity's dates, and plans beside other files."""

import json
from datetime import datetime, timedelta
from pathlib import Path

import pytest
from helpers import stored

import tcindex

STATES = ["New", "Active", "Resolved"]


def at(days):
    return str(datetime(2023, 1, 1, 9) + timedelta(days))


def read(header, rows, **options):
    Path("log.csv").write_text("\n".join([header, *(",".join(map(str, row)) for row in rows)]))
    return tcindex.ingest("log.csv", **options).files[0]


def changes(header, cells, **options):
    rows = [(f"T{n}", at(n), at(n + k), *cells(k)) for n in range(8) for k in (1, 2)]
    return read(header, rows, **options)


# Whose time it is


@pytest.mark.parametrize("batch", ["payment_run", "accounting_period"])
def test_a_late_step_that_is_done_in_batches_stays_a_step(batch):
    rows = [(n, at(n), at(n + 1), f"B{n // 6}", at(70 + n // 6)) for n in range(12)]
    assert list(read(f"invoice_id,received,approved,{batch},paid", rows).steps) == ["received", "approved", "paid"]


def test_orders_that_a_customer_places_together_keep_their_date():
    rows = [(n, f"C{n // 2}", at(n // 2), at(n // 2 + 1 + n / 24), at(n // 2 + 4 + n / 24)) for n in range(12)]
    file = read("order_id,customer,ordered,shipped,delivered", rows)
    assert list(file.steps) == ["ordered", "shipped", "delivered"]


def test_a_patients_later_date_is_no_step_of_an_admission():
    rows = [(n // 2, n, at(n), at(n + 2), at(400 + n // 2)) for n in range(12)]
    assert list(read("subject_id,hadm_id,admittime,dischtime,dod", rows).steps) == ["admittime", "dischtime"]


@pytest.mark.parametrize(("lead", "steps"), [(1, 3), (-100, 2)])
def test_a_nested_record_of_one_case_is_a_step_unless_it_is_older(lead, steps):
    rows = [
        {"id": n, "created_at": at(n), "closed_at": at(n + 5), "part": {"id": 50 + n, "created_at": at(n + lead)}}
        for n in range(6)
    ]
    Path("log.json").write_text(json.dumps(rows))
    assert len(tcindex.ingest("log.json").files[0].steps) == steps


# Histories


def test_the_activity_of_a_history_is_the_new_state():
    file = changes("ticket_id,created_at,changed_at,old_status,new_status", lambda k: STATES[k - 1 : k + 1])
    assert file.columns["activity"] == "new_status"


@pytest.mark.parametrize("names", ["previous_status,new_value", "From,new_value"])
def test_the_former_state_is_neither_read_nor_advised(names):
    with pytest.raises(tcindex.Error, match="--activity new_value"):
        changes(f"ticket_id,created_at,updated_at,{names}", lambda k: STATES[k - 1 : k + 1])


def test_a_history_whose_names_say_nothing_gets_its_flags():
    with pytest.raises(tcindex.Error, match="--case Akte --activity Stand --timestamp Aktualisiert"):
        changes("Akte,Angelegt,Aktualisiert,Stand", lambda k: [STATES[k]])


@pytest.mark.filterwarnings("ignore:.*rows")
def test_order_lines_of_which_few_differ_in_status_are_no_history():
    rows = [
        (n, at(n), at(n + 2), at(n + 3 + k), "Shipped" if n or k else "Cancelled") for n in range(8) for k in (0, 1)
    ]
    assert list(read("order_id,ordered,shipped,updated_at,line_status", rows).steps) == ["ordered", "shipped"]


# Plans


def test_a_table_of_cases_keeps_its_own_decimal_mark_under_a_plan():
    Path("log.csv").write_text('case,activity,timestamp,cost\n1,A,2023-01-01 09:00,"1,200.50"\n')
    Path("cases.csv").write_text("case;amount\n1;1,5\n")
    tcindex.ingest("log.csv", "first", cases="cases.csv", save_plan="plan.yaml")
    tcindex.ingest("log.csv", "second", cases="cases.csv", plan="plan.yaml")
    assert stored("second") == stored("first")


def test_a_binary_file_is_called_no_plan():
    Path("log.xlsx").write_bytes(b"PK\x03\x04\xff")
    with pytest.raises(tcindex.Error, match=r"log\.xlsx is no plan"):
        read("case,activity,timestamp", [(1, "A", at(0))], plan="log.xlsx")


# Forms of time


@pytest.mark.filterwarnings("ignore:.*only dates")
@pytest.mark.parametrize("form", ["Mon 2024031{}", "\uff12\uff10\uff12\uff14/\uff10\uff13/1{} 10:00"])
def test_rare_forms_of_time_are_found_as_steps(form):
    assert list(read("id,opened,closed", [(1, form.format(1), form.format(8))]).steps) == ["opened", "closed"]
