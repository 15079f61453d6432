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
