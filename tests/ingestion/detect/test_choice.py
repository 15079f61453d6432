"""Which column plays which role."""

import pytest
from helpers import stored
from text_logs import EXPECTED, FIRST, ingest, text

import tcindex


@pytest.mark.parametrize(
    "header",
    [
        "case:concept:name,concept:name,time:timestamp",
        "Case ID,Activity,Complete Timestamp",
        "_CASE_KEY,ACTIVITY_EN,EVENTTIME",
        "case_id,activity_id,timestamp",
        "CASEID,Activity Name,end-time",
        "PROC_INST_ID_,ACT_NAME_,START_TIME_",
        "Ticket,Task,Whenever",
    ],
)
def test_usual_column_names(header):
    ingest(text().replace("case,activity,timestamp", header))
    assert stored(None) == EXPECTED


def test_standard_names_win_and_other_ties_are_refused():
    ingest("case,Activity,concept:name,timestamp\n1,wrong,right,2024-03-01\n")
    assert stored(None)["1"][0][::2] == ("right", {"Activity": "wrong"})
    with pytest.raises(tcindex.Error, match=r"'case', 'Case ID'.*--case"):
        ingest("case,Case ID,activity,timestamp\n1,2,A,2024-03-01\n")
    with pytest.raises(tcindex.Error, match=r"'born', 'seen'.*--timestamp"):
        ingest("case,activity,born,seen\n1,A,1980-01-01,2024-03-01\n")


@pytest.mark.parametrize(
    ("columns", "cells"),
    [
        ("Date,Time", "2024-03-01,08:00"),
        ("Datum,Uhrzeit", "1 März 2024,8:00:00"),
        ("UDATE,UTIME", "20240301,080000"),
        ("Start Date,Start Time,End Date,End Time", "2024-02-01,07:00,2024-03-01 00:00:00,8:00 AM"),
        ("start,end,duration", "2024-03-01 07:00,2024-03-01 08:00,01:00:00"),
        ("timestamp,Date,Time", "2024-03-01 08:00,2020-01-01,07:00"),
        ("start,end", "2024-03-01 08:00,"),
    ],
)
def test_times_over_several_columns(columns, cells):
    ingest(f"case,activity,{columns}\n1,A,{cells}\n")
    assert stored(None)["1"][0][1] == FIRST


def test_a_column_of_unique_values_is_not_taken_for_activities():
    with pytest.raises(tcindex.Error, match=r"100,000 activities.*--activity"):
        ingest("case,activity,timestamp\n" + "".join(f"1,{number},2024-03-01\n" for number in range(100_001)))
