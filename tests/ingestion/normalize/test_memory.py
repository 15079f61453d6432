"""Each layout keeps its own zone and date order."""

from pathlib import Path

import pytest
from exports import HEAD, ingest, traces, unpack_older_index

import tcindex

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def scans(*rows, **flags):
    return ingest("parcel,scanned", *rows, case="parcel", step="Scan=scanned", **flags)


def calls(*rows, **flags):
    return ingest("customer,rang", *rows, case="customer", step="Call=rang", **flags)


def test_a_known_layout_keeps_its_zone_and_a_new_one_starts_with_the_latest():
    ingest(HEAD, "a,Open,@03 09:00")
    scans("a,@05 09:00", timezone="Asia/Tokyo")
    assert ingest(HEAD, "a,Open,@03 09:00", "a,Pay,@04 09:00").events == 1
    calls("a,@06 09:00")
    ingest(HEAD, "b,Open,@03 09:00", timezone="Europe/Paris")
    scans("b,@05 09:00")
    calls("b,@06 09:00")
    assert traces() == {
        "a": ["Open 03 09:00", "Pay 04 09:00", "Scan 05 00:00", "Call 06 00:00"],
        "b": ["Open 03 08:00", "Scan 05 00:00", "Call 06 00:00"],
    }


def test_a_table_that_has_lost_its_resource_column_keeps_its_zone():
    ingest(HEAD + ",who", "a,Open,@03 09:00,ann", resource="who")
    scans("b,@05 09:00", timezone="Asia/Tokyo")
    ingest(HEAD, "a,Pay,@04 09:00")
    assert traces()["a"] == ["Open 03 09:00", "Pay 04 09:00"]


def test_tables_with_the_same_columns_and_other_steps_keep_their_own_zones():
    ingest("doc,made", "a,@01 09:00", case="doc", step="Order=made")
    ingest("doc,made", "a,@02 09:00", case="doc", step="Ship=made", timezone="Asia/Tokyo")
    ingest("doc,made", "b,@01 09:00", case="doc", step="Order=made")
    assert traces() == {"a": ["Order 01 09:00", "Ship 02 00:00"], "b": ["Order 01 09:00"]}


def test_a_known_layout_keeps_its_date_order_beside_a_file_with_the_other():
    ingest(HEAD, "a,Open,25/03/2025 09:00")
    scans("a,03/26/2025 09:00")
    Path("opens.csv").write_text(f"{HEAD}\nb,Open,04/03/2025 09:00\n")
    Path("scans.csv").write_text("parcel,scanned\nb,03/27/2025 09:00\n")
    tcindex.ingest(["opens.csv", "scans.csv"])
    scans("b,03/05/2025 09:00")
    assert traces()["b"] == ["Open 04 09:00", "Scan 05 09:00", "Scan 27 09:00"]


def test_a_new_layout_starts_with_the_latest_date_order_and_says_if_there_was_another():
    ingest(HEAD, "a,Open,25/03/2025 09:00")
    scans("a,03/26/2025 09:00")
    with pytest.warns(match="month first, like the latest; --day-first"):
        calls("a,03/04/2025 09:00")
    calls("a,03/05/2025 09:00")
    assert traces()["a"][:2] == ["Call 04 09:00", "Call 05 09:00"]


def test_replace_since_is_in_the_zone_of_the_layout():
    ingest(HEAD, "a,Open,@01 23:30", "a,Pay,@02 00:30")
    scans("b,@05 09:00", timezone="Asia/Tokyo", name="scans.csv")
    ingest(HEAD, "a,Ship,@02 00:10", replace_since="2025-03-02")
    assert traces()["a"] == ["Open 01 23:30", "Ship 02 00:10"]
    with pytest.raises(tcindex.Error, match=r"'Asia/Tokyo', 'UTC'.*offset"):
        tcindex.ingest(["log.csv", "scans.csv"], replace_since="2025-03-02")


def test_a_query_runs_in_the_zone_of_the_layout_that_it_gives():
    query = "select id as ticket, activity, cast(time as timestamptz) as timestamp from log"
    ingest("id,activity,time", "a,Open,@03 09:00", query=query, timezone="Europe/Paris")
    scans("b,@05 09:00", timezone="Asia/Tokyo")
    ingest("id,activity,time", "a,Open,@03 09:00", "a,Pay,@04 09:00", query=query)
    assert traces()["a"] == ["Open 03 08:00", "Pay 04 08:00"]
    with pytest.raises(tcindex.Error, match="2 events of it as read in Europe/Paris"):
        tcindex.ingest("log.csv", query=query, timezone="UTC")


def test_a_writer_keeps_its_zone():
    for day, zone in ((3, "Europe/Paris"), (4, None)):
        with tcindex.Writer(timezone=zone) as writer:
            writer.add("a", "Open", f"2025-03-0{day}T09:00")
        scans("b,@05 09:00", timezone="Asia/Tokyo")
    assert traces()["a"] == ["Open 03 08:00", "Open 04 08:00"]


def test_a_layout_of_an_older_index_keeps_the_zone_of_that_index():
    unpack_older_index(2)
    scans("new,@05 09:00", timezone="Asia/Tokyo")
    ingest(HEAD, "new,Triage,@03 09:00")
    assert traces()["new"] == ["Triage 03 08:00", "Scan 05 00:00"]
