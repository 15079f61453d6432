"""When stored events are kept, changed and removed."""

import json
from pathlib import Path

import pytest
from helpers import cli, stored

import tcindex

HEAD = "case,activity,timestamp,amount"


def ingest(*lines, name="log.csv", **flags):
    Path(name).write_text("\n".join(lines).replace("@", "2025-03-") + "\n")
    return tcindex.ingest(name, **flags)


def traces(*names):
    """Each event as its activity, its day and these attributes."""
    return {
        case: [
            " ".join([a, str(t // 86_400_000_000 - 20_147), *filter(None, map(own.get, names))]) for a, t, own in trace
        ]
        for case, trace in stored(None).items()
    }


def test_replace_counts_what_it_does():
    ingest(HEAD, "a,Open,@01 09:00,1", "a,Pay,@02 09:00,1", "a,Ship,@03 09:00,1", "b,Open,@01 09:00,1")
    summary = ingest(HEAD, "a,Open,@01 09:00,1", "a,Pay,@04 09:00,2", "a,Call,@05 09:00,", replace=True)
    assert (list(vars(summary.changes).values()), summary.duplicates) == ([1, 1, 1, 0, 1, 0], 1)
    assert traces("amount") == {"a": ["Open 1 1", "Pay 4 2", "Call 5"], "b": ["Open 1 1"]}


def test_replace_since_keeps_the_past_in_the_zone_of_the_index():
    ingest(HEAD, "a,Open,@01 23:30,", "a,Pay,@02 00:30,", timezone="Asia/Tokyo")
    ingest(HEAD, "a,Open,@01 23:30,", "a,Ship,@03 12:00,", replace_since="2025-03-02")
    assert traces() == {"a": ["Open 1", "Ship 3"]}


@pytest.mark.parametrize("bad", ["a,Pay,soon,1", "a,Pay,@02 09:00,1,000"])
def test_a_case_with_a_skipped_row_is_not_replaced(bad):
    ingest(HEAD, "a,Open,@01 09:00,1", "a,Pay,@02 09:00,1", "b,Open,@01 09:00,1", "b,Pay,@02 09:00,1")
    with pytest.warns(match="1 stored case was only added to"):
        ingest(HEAD, "a,Open,@01 09:00,1", bad, "b,Open,@01 09:00,1", replace=True, skip_bad_rows=True)
    assert traces() == {"a": ["Open 1", "Pay 2"], "b": ["Open 1"]}


def test_tied_rows_gain_a_column_one_for_one():
    ingest(HEAD, "a,Pay,@01 09:00,", "a,Pay,@01 09:00,1", "a,Pay,@01 09:00,2")
    summary = ingest(
        HEAD + ",by", "a,Pay,@01 09:00,1,x", "a,Pay,@01 09:00,3,y", "a,Pay,@01 09:00,2.0,z", "a,Pay,@01 09:00,,"
    )
    assert (summary.events, summary.enriched) == (1, 2)
    assert sorted(traces("amount", "by")["a"]) == ["Pay 1", "Pay 1 1 x", "Pay 1 2 z", "Pay 1 3 y"]
    assert ingest("case,activity,timestamp,room", "a,Pay,@01 09:00,r").events == 0


@pytest.mark.parametrize("size", [1, 10])
def test_a_stream_keeps_its_own_similar_rows(size):
    for _ in range(2):
        with tcindex.Writer(batch_size=size) as writer:
            for values in ({}, {"x": "1"}, {}):
                writer.add("a", "Pay", "2025-03-01T09:00", **values)
        assert traces("x") == {"a": ["Pay 1", "Pay 1 1", "Pay 1"]}


def test_the_files_of_one_call_are_one_table():
    Path("one.csv").write_text("id,opened,closed,team\n1,2025-03-01 09:00,,red\n")
    Path("two.csv").write_text("id,opened,closed,team\n1,2025-03-01 09:00,2025-03-02 09:00,blue\n")
    with pytest.warns(match="disagree on 'team'"):
        tcindex.ingest(["one.csv", "two.csv"], step=["opened", "closed"])
    assert traces("case:team") == {"1": ["opened 1 blue", "closed 2 blue"]}


def test_an_appended_stay_keeps_the_earlier_one_as_it_was():
    ingest("patient,in,out,ward", "p,@01 09:00,@02 09:00,east", step=["in", "out"])
    for _ in range(2):
        ingest("patient,in,out,ward", "p,@10 09:00,,", append=True)
    assert traces("case:ward") == {"p": ["in 1 east", "out 2 east", "in 10"]}


def test_layouts_keep_their_own_flags():
    items, goods = "doc,item,made,net", "doc,item,made,booked,qty,plant"
    ingest(items, "1,10,@01 09:00,5", case="doc+item", step="Order=made")
    ingest(goods, "1,10,@01 09:00,@02 09:00,4,p", case="DOC + Item", step="Receipt=booked", drop="plant")
    ingest(items, "1,20,@03 09:00,5")
    ingest(goods, "1,20,@03 09:00,@04 09:00,1,q")
    assert traces("item", "plant") == {
        "1 / 10": ["Order 1 10", "Receipt 2 10"],
        "1 / 20": ["Order 3 20", "Receipt 4 20"],
    }
    with pytest.raises(tcindex.Error, match=r"line 2, column 'doc\+item'.*empty"):
        ingest(items, "1,,@03 09:00,5")


def test_a_step_that_was_blank_is_found_later():
    ingest("key,opened,seen,closed", "k,@01 09:00,@02 09:00,")
    summary = ingest("key,opened,seen,closed", "k,@01 09:00,,@03 09:00")
    assert traces() == {"k": ["opened 1", "closed 3"]} and "closed now counts" in str(summary.files[0].notes)


def test_a_table_that_lost_a_named_step_is_refused():
    ingest("key,a,b,c", "k,@01 09:00,@02 09:00,", step={"A": "a", "B": "b", "C": "c"})
    with pytest.raises(tcindex.Error, match="no column 'c'"):
        ingest("key,a,b", "k,@01 09:00,@02 09:00")


def test_dates_beside_the_times_of_another_ingest_get_a_warning():
    ingest(HEAD, "a,Order,@01,")
    with pytest.warns(match="'Order' has only dates"):
        ingest(HEAD, "a,Ship,@01 09:00,")


@pytest.mark.parametrize(("order", "first"), [(None, "B 3"), ("none", "C 3"), ("amount", "C 3")])
def test_a_table_that_runs_backwards(order, first):
    ingest(
        HEAD, "a,C,@03 09:00,9", "a,B,@03 09:00,10", *(f"a,A,@0{d} 0{h}:00," for d in "21" for h in "98"), order=order
    )
    assert traces()["a"][4] == first


def test_a_stream_adds_steps_but_replaces_nothing():
    table = "id,opened,closed\n1,2025-03-01 09:00,{}\n"
    for closed, status in (("", 0), ("2025-03-02 09:00", 0), ("", 2)):
        assert (
            cli("ingest", "-", "--step", "opened", "--step", "closed", stdin=table.format(closed)).returncode == status
        )
    assert "stream" in cli("ingest", "-", "--replace", stdin=table.format("")).stderr
    assert json.loads(cli("stats", "--format", "json").stdout)["events"] == 2


def test_replace_spares_the_steps_of_tables_with_the_same_columns():
    for step in ("Order", "Ship"):
        ingest("doc,made,net", "1,@01 09:00,5", case="doc", step=f"{step}=made")
    ingest("doc,made,net", "1,@02 09:00,6", case="doc", step="Order=made", replace_since="2025-01-01")
    assert traces("net") == {"1": ["Ship 1 5", "Order 2 6"]}


def test_a_known_table_is_known_in_any_spelling_and_keeps_dropping():
    ingest("Key,Mail,Made,Done", "k,m,@01 09:00,", step=["Open=Made", "Done"], drop="Mail")
    ingest("KEY,MAIL,MADE,DONE,Phone", "k,m,@01 09:00,@02 09:00,p", drop="Phone")
    assert traces("case:Mail", "case:MAIL", "case:Phone") == {"k": ["Open 1", "Done 2"]}
    ingest('[{"Key": "k", "Mail": "m", "Made": "@01 09:00"}]', name="log.json")
    assert traces("case:Mail") == {"k": ["Open 1"]}
    with pytest.raises(tcindex.Error, match="no column 'Mial' for --drop"):
        tcindex.ingest(cases="log.csv", drop="Mial")


def test_renaming_a_step_takes_replace():
    table = "key,made,done", "k,@01 09:00,@02 09:00"
    ingest(*table)
    with pytest.raises(tcindex.Error, match="would double it"):
        ingest(*table, step=["Open=made", "done"])
    ingest(*table, step=["Open=made", "done"], replace=True)
    assert traces() == {"k": ["Open 1", "done 2"]}


def test_replace_since_corrects_one_stay_and_no_other():
    head = "patient,in,out,ward"
    ingest(head, "p,@01 09:00,@02 09:00,east", step=["in", "out"])
    ingest(head, "p,@10 09:00,,west", append=True)
    ingest(head, "p,@11 09:00,,north", replace_since="2025-03-05")
    assert traces("case:ward") == {"p": ["in 1 east", "out 2 east", "in 11 north"]}
    with pytest.raises(tcindex.Error, match="another time for the stored 'in'"):
        ingest(head, "p,@03 09:00,,north", replace_since="2025-03-05")
