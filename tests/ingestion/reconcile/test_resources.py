"""Naming a stored attribute as the resource."""

import polars as pl
import pytest
from exports import HEAD, ingest, unpack_older_index

import tcindex

pytestmark = [pytest.mark.filterwarnings("error::UserWarning"), pytest.mark.usefixtures("any_buckets")]

TOUCHED = HEAD + ",Touched"


def rows(case, enters, approves):
    return f"{case},Enter,@03 09:00,{enters}", f"{case},Approve,@03 10:00,{approves}"


def same_person(source="Enter", target="Approve"):
    with tcindex.open() as index:
        return index.check({"pattern": "four_eyes", "source": source, "target": target})[0].cases


@pytest.mark.parametrize(
    ("second", "changed"),
    [(rows("a", 1, 1), 6), (rows("new", 1, 2), 6), (["c,File,@04 09:00,1"], 6), ([], 6)],
    ids=["a repeat", "a new case", "a new event", "no rows"],
)
def test_every_stored_event_gets_it(second, changed):
    ingest(TOUCHED, *rows("a", 1, 1), *rows("b", 1, 2), *rows("c", 3, 3), *rows("gone", 1, 1), *rows("blank", "", ""))
    tcindex.forget("gone")
    foreseen = ingest(TOUCHED, *second, resource="Touched", dry_run=True).changes
    summary = ingest(TOUCHED, *second, resource="Touched")
    assert summary.changes == foreseen
    assert (foreseen.events_changed, foreseen.cases_changed) == (changed, 3)
    assert "the named resource also applies to 6 stored events" in summary.files[0].notes
    assert same_person() == ["a", "c"] and tcindex.verify() == []
    assert not any(vars(ingest(TOUCHED, *second, resource="Touched").changes).values())


def test_it_takes_the_place_of_an_earlier_resource_and_can_be_taken_back():
    log = HEAD + ",user,Touched", *rows("a", "x,1", "x,2"), *rows("b", "x,1", "y,1"), *rows("c", "x,", "x,")
    ingest(*log)
    ingest(*log[:2], resource="Touched")
    assert same_person() == ["b"]
    ingest(*log[:2], resource="user")
    assert same_person() == ["a", "c"]


def test_events_from_before_a_column_was_renamed_keep_their_resource():
    ingest(HEAD + ",user", *rows("a", 1, 1))
    ingest(TOUCHED, *rows("b", 1, 1))
    ingest(TOUCHED, *rows("b", 1, 1), resource="Touched")
    assert same_person() == ["a", "b"]


def test_another_layout_keeps_a_resource_of_its_own_and_else_gets_this_one():
    ingest("doc,made,user,Touched", "a,@01 09:00,1,2", case="doc", step="Order=made")
    ingest("ticket,event,time,Touched", "a,Enter,@02 09:00,1")
    ingest(TOUCHED, "a,Approve,@03 09:00,1", "b,Approve,@03 09:00,1", resource="Touched")
    ingest("ticket,event,time,Touched", "b,Enter,@02 09:00,1")
    assert (same_person("Order"), same_person("Enter")) == (["a"], ["a", "b"])


def test_a_column_of_a_table_of_steps_is_the_resource_of_its_steps_alone():
    table = "key,Enter,Approve,owner", "a,@01 09:00,@02 09:00,1", "b,@01 09:00,@02 09:00,2"
    ingest(*table, step=["Enter", "Approve"])
    ingest(HEAD + ",user", "a,Call,@03 09:00,", "b,Call,@03 09:00,2")
    ingest(*table[:2], resource="owner")
    assert (same_person(), same_person("Enter", "Call")) == (["a", "b"], ["b"])


@pytest.mark.parametrize("value", [7.0, "7.0"])
def test_a_number_is_the_same_person_in_stored_and_new_events(value):
    for activity, flags in (("Enter", {}), ("Approve", {"resource": "Touched"})):
        row = {"case": "a", "activity": activity, "timestamp": "2025-03-03 09:00", "Touched": value}
        tcindex.ingest(pl.DataFrame([row]), **flags)
    assert same_person() == ["a"]


@pytest.mark.parametrize("version", [1, 2])
def test_the_events_of_an_older_index_get_it(version):
    unpack_older_index(version)
    with pytest.warns(match="an earlier version of tcindex stored"):
        assert same_person("Registration", "Triage") == []
    ingest(HEAD + ",resource,severity", "new,Triage,@03 09:00,desk,low", resource="severity")
    assert "P-1001" in same_person("Registration", "Triage") and tcindex.verify() == []
