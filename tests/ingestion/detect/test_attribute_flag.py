"""--attribute."""

from pathlib import Path

import pytest
from helpers import cli, stored

import tcindex


def events(case):
    rows = [f"{case},A,2025-01-02 0{hour}:00,2025-01-02 1{hour}:00,start,ann" for hour in (1, 2)]
    Path("a.csv").write_text("\n".join(["case,activity,start,timestamp,lifecycle,user", *rows]))
    return "a.csv"


def test_a_guess_is_overruled_until_a_flag_gives_the_role():
    flags = "--attribute", "Start", "--attribute", "lifecycle", "--attribute", "user", "--lifecycle", "complete"
    assert cli("ingest", events(1), *flags).returncode == 0
    assert [*tcindex.ingest(events(2)).files[0].columns] == ["case", "activity", "timestamp"]
    assert stored(None)["1"] == stored(None)["2"] and len(stored(None)["1"]) == 2
    assert stored(None)["1"][0][2] == {"start": "2025-01-02 01:00", "lifecycle": "start", "user": "ann"}
    for options in ({"resource": "user"}, {}):
        assert [*tcindex.ingest(events(3), **options).files[0].columns.values()][3:] == ["user"]


def test_it_is_no_step_in_this_table_or_the_next():
    for case, options in ((1, {"attribute": "Seen"}), (2, {})):
        Path("a.csv").write_text(f"Ticket,Opened,Seen,Closed\n{case},2025-01-02,2025-01-03,2025-01-04\n")
        assert [*tcindex.ingest("a.csv", **options).files[0].steps] == ["Opened", "Closed"]
        assert stored(None)[str(case)][0][2] == {"case:Seen": "2025-01-03"}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"attribute": "strat"}, "no column 'strat' for --attribute"),
        ({"attribute": "user", "resource": "User"}, "another flag gives a role"),
        ({"attribute": "activity"}, "cannot tell which column is the activity"),
    ],
)
def test_what_is_refused(options, message):
    with pytest.raises(tcindex.Error, match=message):
        tcindex.ingest(events(1), **options)
    assert not Path("events.tcindex").exists()
