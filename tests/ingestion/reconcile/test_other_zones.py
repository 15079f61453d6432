"""A log that comes again, read in another zone."""

import pytest
from exports import HEAD, ingest, traces, unpack_older_index
from helpers import cli, stored

import tcindex

pytestmark = [pytest.mark.filterwarnings("error::UserWarning"), pytest.mark.usefixtures("any_buckets")]

NEW_YORK = "America/New_York"
# The first rows are in the hours that daylight saving skips in New York, London and Paris, and then repeats.
YEAR = ["a,Open,@09 02:30", "a,Call,@30 01:30", "b,Open,@30 02:30", "b,Call,2025-10-26 02:30"]
YEAR += ["c,Open,2025-07-01 09:00", "c,Call,2025-11-02 01:30", "d,Open,2025-12-01 09:00"]
FIRST, SECOND = ["a,Open,@03 09:00", "a,Close,@03 10:00"], ["b,Open,@04 09:00", "b,Close,@04 12:00"]


def hourly(hours):
    return [f"{case},Ping,@03 {hour:02}:00" for case in "ab" for hour in hours]


@pytest.mark.parametrize(
    ("old", "new"),
    [
        (None, NEW_YORK),
        (NEW_YORK, None),
        (None, "Europe/London"),
        (NEW_YORK, "Europe/Paris"),
        ("Europe/Paris", "Europe/London"),
    ],
)
@pytest.mark.parametrize("rows", [YEAR, YEAR[2:3]], ids=["a year", "one row"])
def test_it_is_refused_and_replace_accepts_it_whole(old, new, rows):
    ingest(HEAD, *rows, index="right", timezone=new)
    ingest(HEAD, *rows, timezone=old)
    before = stored(None)
    for dry_run in (True, False) if before != stored("right") else ():
        with pytest.raises(tcindex.Error, match=f"as read in {old or 'UTC'}.*--replace"):
            ingest(HEAD, *rows, timezone=new or "UTC", dry_run=dry_run)
    assert stored(None) == before
    ingest(HEAD, *rows, timezone=new or "UTC", replace=True)
    assert stored(None) == stored("right")
    assert ingest(HEAD, *rows).events == 0


@pytest.mark.parametrize("zone", [NEW_YORK, "+01:00"])
def test_regular_events_are_known_though_most_are_duplicates(zone):
    ingest(HEAD, *hourly(range(20)))
    with pytest.raises(tcindex.Error, match="40 events"):
        ingest(HEAD, *hourly(range(20)), timezone=zone)
    assert ingest(HEAD, *hourly(range(20)), timezone=zone, replace=True).changes.events_added == 0


def test_a_small_overlap_is_enough():
    ingest(HEAD, *FIRST)
    later = [f"{case},Call,@{day} 09:00" for case in "abc" for day in range(10, 20)]
    with pytest.raises(tcindex.Error, match="1 event of it"):
        ingest(HEAD, FIRST[1], *later, timezone=NEW_YORK)


def test_the_next_file_is_refused_too_once_the_first_is_corrected():
    ingest(HEAD, *FIRST, *SECOND)
    ingest(HEAD, *FIRST, timezone=NEW_YORK, replace=True)
    for rows in (SECOND, FIRST + SECOND):
        with pytest.raises(tcindex.Error, match="2 events of it as read in UTC"):
            ingest(HEAD, *rows)
    ingest(HEAD, *SECOND, replace=True)
    assert traces() == {"a": ["Open 03 14:00", "Close 03 15:00"], "b": ["Open 04 14:00", "Close 04 17:00"]}


def test_it_is_known_with_other_column_names():
    ingest(HEAD, *FIRST)
    with pytest.raises(tcindex.Error, match="--replace"):
        ingest("ticket,event,time", *FIRST, timezone=NEW_YORK)


@pytest.mark.parametrize("flags", [{}, {"append": True}, {"replace_since": "2025-03-04"}])
def test_a_table_of_steps_is_refused_for_its_zone(flags):
    table = "key,opened,closed", "a,@03 09:00,@03 10:00", "b,@03 09:00,@05 10:00"
    ingest(*table)
    with pytest.raises(tcindex.Error, match="as read in UTC"):
        ingest(*table, timezone=NEW_YORK, **flags)
    ingest(*table, timezone=NEW_YORK, replace=True)
    assert traces()["a"] == ["opened 03 14:00", "closed 03 15:00"]


def test_replace_since_must_reach_back_to_all_of_it():
    ingest(HEAD, *FIRST, *SECOND)
    with pytest.raises(tcindex.Error, match="as read in UTC"):
        ingest(HEAD, *FIRST, *SECOND, timezone=NEW_YORK, replace_since="2025-03-04")
    summary = ingest(HEAD, *FIRST, *SECOND, timezone=NEW_YORK, replace_since="2025-03-01")
    assert (summary.events, summary.changes.events_changed) == (0, 4)


def test_replace_still_refuses_a_partial_export():
    ingest(HEAD, "a,Ask,@01 09:00", *FIRST)
    with pytest.raises(tcindex.Error, match=r"'Ask'.*partial"):
        ingest(HEAD, *FIRST, timezone=NEW_YORK, replace=True)


def test_new_events_are_not_refused():
    ingest(HEAD, *FIRST, *hourly(range(6)))
    # They are five hours after stored ones, but the zone is the same.
    assert ingest(HEAD, "a,Open,@03 14:00", "a,Close,@03 15:00").events == 2
    for hour in range(6, 15):
        assert ingest(HEAD, *hourly([hour]), timezone=NEW_YORK).events == 2
    assert ingest(HEAD, "z,Open,@03 09:00", "z,Close,@03 10:00", timezone="Asia/Tokyo").events == 2


def test_times_with_an_offset_are_the_same_in_any_zone():
    rows = [row + "Z" for row in hourly(range(20))]
    ingest(HEAD, *rows)
    assert ingest(HEAD, *rows, "a,Ping,@03 20:00Z", timezone=NEW_YORK).events == 1


def test_keep_duplicates_stores_them_as_other_events():
    ingest(HEAD, *FIRST)
    assert ingest(HEAD, *FIRST, timezone=NEW_YORK, keep_duplicates=True).events == 2


def test_a_stream_is_refused():
    ingest(HEAD, *FIRST)
    done = cli("ingest", "-", "--timezone", NEW_YORK, stdin=f"{HEAD}\na,Open,2025-03-03 09:00\n")
    assert done.returncode == 2 and "as read in UTC" in done.stderr and len(traces()["a"]) == 2


@pytest.mark.parametrize("version", [1, 2])
def test_an_older_index_knows_its_events(version):
    unpack_older_index(version)
    rows = "P-1001,Registration,2025-01-04 02:17", "P-1001,Triage,2025-01-04 02:28"
    with pytest.raises(tcindex.Error, match="as read in Europe/Paris"):
        ingest(HEAD, *rows, timezone=NEW_YORK)
    assert ingest(HEAD, *rows).duplicates == 2


def test_an_older_index_knows_its_earlier_zones_from_its_record():
    # It had FIRST in New York, and then a table of steps in Tokyo.
    unpack_older_index("2-two-zones")
    for case in "yz":
        for dry_run in (True, False):
            with pytest.raises(tcindex.Error, match=r"read in Asia/Tokyo, but .* as read in America/New_York"):
                ingest(HEAD, *FIRST, dry_run=dry_run)
        ingest(HEAD, f"{case},Open,@04 09:00")
    assert ingest(HEAD, *FIRST, timezone=NEW_YORK).duplicates == 2


UNCLEAR = ["a,Open,03/04/2025 00:30", "a,Close,05/04/2025 10:00", "b,Open,04/04/2025 09:00", "b,Close,12/11/2025 23:30"]


@pytest.mark.parametrize("zone", [None, NEW_YORK])
@pytest.mark.parametrize(("day_first", "flag"), [(True, "--month-first"), (False, "--day-first")])
def test_a_corrected_date_order_is_refused_and_replace_accepts_it_whole(day_first, flag, zone):
    right = {"day_first": day_first, "timezone": zone}
    ingest(HEAD, *UNCLEAR, index="right", **right)
    ingest(HEAD, *UNCLEAR, day_first=not day_first)
    with pytest.raises(tcindex.Error, match=f"--replace.*Else pass {flag}{' --timezone UTC' * bool(zone)},"):
        ingest(HEAD, *UNCLEAR, **right)
    ingest(HEAD, *UNCLEAR, replace=True, **right)
    assert stored(None) == stored("right")


@pytest.mark.parametrize("wrong", [{"day_first": False}, {"timestamp_format": "%m/%d/%Y %H:%M"}])
@pytest.mark.parametrize("right", [{"day_first": True}, {"timestamp_format": "%d/%m/%Y %H:%M"}])
def test_a_format_has_a_date_order_too(wrong, right):
    ingest(HEAD, *UNCLEAR, **wrong)
    with pytest.raises(tcindex.Error, match="as read month first"):
        ingest(HEAD, *UNCLEAR, **right)
    assert ingest(HEAD, *UNCLEAR, replace=True, **right).changes.events_added == 0
    assert ingest(HEAD, "c,Open,01/02/2025 09:00").first_event.month == 2


def test_other_events_may_come_in_the_other_date_order():
    ingest(HEAD, *UNCLEAR, day_first=True)
    rows = [UNCLEAR[2], "a,Call,12/13/2025 09:00", "b,Call,03/04/2025 00:30"]
    assert ingest(HEAD, *rows, day_first=False).events == 2


def test_mirrored_dates_in_one_order_are_other_events():
    ingest(HEAD, "a,Pay,02/01/2025", "b,Pay,02/01/2025", day_first=True)
    assert ingest(HEAD, "a,Pay,01/02/2025", "b,Pay,01/02/2025").events == 2
