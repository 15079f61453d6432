"""What holds for every format: memory, bad rows, dry runs."""

import csv
import io
import os
from pathlib import Path

import pytest
from helpers import cli, stored
from text_logs import EXPECTED, HEADER, ROWS, ingest, text

import tcindex


def test_the_index_remembers_how_to_read():
    ingest(
        "nr;what;when;who\n1;A;25/03/2024 09:00;ann\n",
        case="nr",
        activity="what",
        resource="who",
        timezone="Europe/Paris",
    )
    summary = ingest("nr;what;when;who\n1;B;03/04/2024 09:00;ann\n")
    assert summary.last_event.isoformat() == "2024-04-03T07:00:00+00:00"
    with tcindex.open() as index:
        assert index.check({"pattern": "four_eyes", "source": "A", "target": "B"})[0].cases == ["1"]
    # Once files have come in both orders, memory cannot settle an unclear one.
    assert ingest("nr;what;when\n2;A;04/25/2024 09:00\n").last_event.day == 25
    with pytest.raises(tcindex.Error, match="--day-first"):
        ingest("nr;what;when\n3;A;05/06/2024 09:00\n")


BAD_ROWS = {
    "9,A,2024-02-30,x": "column 'timestamp': '2024-02-30' is not a valid time",
    ",A,2024-03-01,x": "column 'case': the value is empty",
    "9, ,2024-03-01,x": "column 'activity': the value is empty",
    "9,A,,x": "column 'timestamp': the value is empty",
    "9,A,2024-03-01,x,y": "has 5 fields",
    '9,A,2024-03-01,"open': "quote",
    "1.23457E+18,A,2024-03-01,x": "rounded",
    f"9,{'A' * 10_001},2024-03-01,x": "10,000 characters",
}


@pytest.mark.parametrize("row", BAD_ROWS, ids=lambda row: row[:30])
def test_a_bad_row_fails_with_its_place_or_is_skipped_and_saved(row):
    content = text([HEADER, *ROWS[:3]]) + row + "\n" + text(ROWS[3:])
    with pytest.raises(tcindex.Error, match=r"log.csv, line 6\b.*--skip-bad-rows") as failure:
        ingest(content)
    assert BAD_ROWS[row] in str(failure.value)
    assert not Path("events.tcindex").exists()
    assert ingest(content, bad_rows="bad.csv").bad_rows == 1
    assert stored(None) == EXPECTED
    [saved] = csv.DictReader(io.StringIO(Path("bad.csv").read_text("utf-8-sig")))
    assert (saved["place"], saved["content"].replace(" ", "")) == ("line 6", row.replace(" ", ""))


def test_dry_run_shows_the_reading_and_stores_nothing():
    Path("log.csv").write_text(text(delimiter=";"))
    done = cli("ingest", "log.csv", "--dry-run")
    assert "semicolons" in done.stdout and "Réception  2024-03-01 08:00:00" in done.stdout
    assert not Path("events.tcindex").exists()


def test_the_machine_s_zone_and_locale_change_nothing():
    Path("log.csv").write_text(text().replace("T08:00:00Z", " 08:00"), "utf-8")
    assert (
        cli("ingest", "log.csv", env=os.environ | {"TZ": "Asia/Tokyo", "LC_ALL": "C", "PYTHONUTF8": "0"}).returncode
        == 0
    )
    assert stored(None) == EXPECTED
