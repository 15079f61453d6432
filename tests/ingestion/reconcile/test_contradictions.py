"""Rows that look like stored events, or like corrections of them."""

import pytest
from exports import HEAD, ingest, traces

import tcindex

pytestmark = [pytest.mark.filterwarnings("error::UserWarning"), pytest.mark.usefixtures("any_buckets")]


@pytest.mark.parametrize("copies", [1, 2])
def test_a_row_and_an_event_that_each_have_a_value_of_their_own_are_two_events(copies):
    card = HEAD + ",card_amount", *["a,Pay,@03,10"] * copies
    bank = HEAD + ",bank_amount", *["a,Pay,@03,70"] * copies
    ingest(*card)
    with pytest.warns(match="'bank_amount', 'card_amount'.*--replace"):
        assert ingest(*bank, dry_run=True).changes.events_added == copies
    with pytest.warns(match="--replace"):
        ingest(*bank)
    assert (ingest(*card).events, ingest(*bank).events) == (0, 0)
    assert traces("card_amount", "bank_amount") == {"a": ["Pay 03 00:00 10"] * copies + ["Pay 03 00:00 70"] * copies}


def test_the_files_of_one_call_keep_their_own_payments():
    ingest(HEAD + ",card_amount", "a,Pay,@03,10", name="card.csv", dry_run=True)
    ingest(HEAD + ",bank_amount", "a,Pay,@03,70", name="bank.csv", dry_run=True)
    with pytest.warns(match="--replace"):
        assert tcindex.ingest(["card.csv", "bank.csv"]).events == 2


def test_a_row_with_a_value_of_its_own_goes_to_the_event_that_has_none():
    ingest(HEAD + ",card_amount", "a,Pay,@03,10", "a,Pay,@03,")
    assert ingest(HEAD + ",bank_amount", "a,Pay,@03,70").events == 0
    assert traces("card_amount", "bank_amount") == {"a": ["Pay 03 00:00 10", "Pay 03 00:00 70"]}


def test_a_dropped_column_and_the_values_of_the_case_do_not_tell_events_apart():
    ingest(HEAD + ",exported", "a,Pay,@03,monday")
    ingest("case,owner", "a,ann", as_cases=True)
    assert ingest(HEAD + ",exported,amount", "a,Pay,@03,friday,5", drop="exported").enriched == 1
    assert ingest(HEAD + ",amount,room", "a,Pay,@03,5,r").enriched == 1
    assert traces("amount", "room", "case:owner") == {"a": ["Pay 03 00:00 5 r ann"]}


WEEK = ["a,Open,@03 09:00", "a,Resolve,@03 10:00", "b,Open,@03 09:00", "b,Resolve,@03 11:00", "c,Open,@03 12:00"]


@pytest.mark.parametrize("flags", [{}, {"dry_run": True}, {"replace_since": "2025-03-10"}])
def test_a_corrected_time_is_added_with_a_warning_that_counts_the_cases(flags):
    ingest(HEAD, *WEEK)
    corrected = HEAD, WEEK[0], "a,Resolve,@13 10:00", WEEK[2], "b,Resolve,@03 10:30", WEEK[4], "c,Resolve,@04 09:00"
    with pytest.warns(match="in 2 cases.*--replace"):
        assert ingest(*corrected, **flags).changes.events_added == 3
    ingest(*corrected, replace=True)
    assert traces()["a"] == ["Open 03 09:00", "Resolve 13 10:00"]


def test_a_corrected_date_of_one_of_two_equal_events_is_noticed():
    ingest(HEAD, "a,Pay,@03", "a,Pay,@03")
    with pytest.warns(match="in 1 case"):
        ingest(HEAD, "a,Pay,@03", "a,Pay,@04")


@pytest.mark.parametrize(
    "rows",
    [
        pytest.param(["a,Call,@02 09:00", "a,Call,@03 09:00", "a,Call,@04 09:00"], id="an overlapping window"),
        pytest.param(["a,Call,@01 10:00", "a,Call,@04 09:00"], id="late events and no repeat"),
        pytest.param(["a,Call,@01 09:00", "a,Pay,@04 09:00"], id="another activity"),
        pytest.param(["b,Call,@01 09:00", "a,Call,@04 09:00"], id="a repeat in another case"),
    ],
)
def test_ordinary_exports_are_no_corrections(rows):
    ingest(HEAD, "a,Call,@01 09:00", "a,Call,@02 09:00", "a,Call,@03 09:00", "b,Call,@01 09:00")
    assert ingest(HEAD, *rows).files[0].warnings == []


def test_an_event_between_two_files_or_of_another_source_is_not_lacking():
    ingest(HEAD + ",card", "a,Pay,@01 09:00,1", "a,Pay,@10 09:00,2", name="first.csv")
    ingest(HEAD + ",bank", "a,Pay,@05 09:00,3")
    ingest(HEAD + ",card", "a,Pay,@15 09:00,4")
    ingest(HEAD + ",card", "a,Pay,@20 09:00,5", name="third.csv", dry_run=True)
    summary = tcindex.ingest(["first.csv", "third.csv"])
    assert (summary.events, summary.files[1].warnings) == (1, [])


@pytest.mark.parametrize("dry_run", [False, True])
def test_replace_since_warns_of_an_export_that_begins_too_late(dry_run):
    ingest(HEAD, "a,Open,@01 09:00", "a,Call,@05 10:00", "a,Call,@05 11:00", "a,Pay,@06 09:00", "b,Call,@05 10:00")
    with pytest.warns(match="removes 2 stored events.*may begin too late"):
        summary = ingest(HEAD, "a,Pay,@06 09:00", replace_since="2025-03-05", dry_run=dry_run)
    assert summary.changes.events_removed == 2


def test_replace_since_removes_events_after_the_first_row_without_a_warning():
    ingest(HEAD, "a,Open,@01 09:00", "a,Call,@05 10:00", "a,Pay,@06 09:00")
    assert ingest(HEAD, "b,Open,@04 09:00", "a,Pay,@06 09:00", replace_since="2025-03-05").changes.events_removed == 1
