"""CSV and JSON Lines as people save them, and the columns in them."""

import bz2
import csv
import gzip
import io
import json
import os
import sqlite3
import zipfile
from contextlib import closing
from pathlib import Path

import pytest
from helpers import cli, stored
from hypothesis import given
from hypothesis import strategies as st

import tcindex
from tcindex.model import limits
from tcindex.readers import batch

HEADER = ["case", "activity", "timestamp", "note"]
ROWS = [
    ["007", "Réception", "2024-03-01T08:00:00Z", "a, b; c"],
    ["7", "Réception", "2024-03-02T08:00:00Z", 'a 5" disk'],
    ["007", "Zahlung", "2024-03-01T08:00:00Z", "two\nlines"],
    ["NA", "None", "2024-03-03T08:00:00Z", ""],
    ["1234567890123456789", "Zahlung", "2024-03-04T08:00:00Z", "null"],
]
DAY = 86_400 * 10**6
FIRST = 1_709_280_000 * 10**6
EXPECTED = {
    "007": [("Réception", FIRST, {"note": "a, b; c"}), ("Zahlung", FIRST, {"note": "two\nlines"})],
    "1234567890123456789": [("Zahlung", FIRST + 3 * DAY, {"note": "null"})],
    "7": [("Réception", FIRST + DAY, {"note": 'a 5" disk'})],
    "NA": [("None", FIRST + 2 * DAY, {})],
}


def text(rows=(HEADER, *ROWS), **dialect):
    out = io.StringIO()
    csv.writer(out, **{"lineterminator": "\n"} | dialect).writerows(rows)
    return out.getvalue()


def zipped(**members):
    out = io.BytesIO()
    with zipfile.ZipFile(out, "w") as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return out.getvalue()


def ingest(content, name="log.csv", **options):
    Path(name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return tcindex.ingest(name, **options)


JSON_LINES = "".join(json.dumps(dict(zip(HEADER, row, strict=True))) + "\n" for row in ROWS)
EVENTS = [dict(zip(HEADER, row, strict=True)) for row in ROWS]
FORMS = {
    "plain": text(),
    **{encoding: text().encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")},
    **{f"separator {mark!r}": text(delimiter=mark) for mark in ";\t|"},
    "crlf": text(lineterminator="\r\n"),
    "cr": text(lineterminator="\r", quoting=csv.QUOTE_ALL),
    "doubled cr": text(lineterminator="\r\r\n"),
    "sep line": "sep=^\n" + text(delimiter="^"),
    "titles": "Orders, spring\nExported,2024-05-01\n\n" + text(),
    "blank rows": text([HEADER, [], ROWS[0], ["", "", "", ""], [" "], *ROWS[1:], []]),
    "joined files": text([HEADER, *ROWS[:2]]) + "\ufeff" + text([HEADER, *ROWS[2:]]),
    "underlined header": text([HEADER, ["----"] * 4, *ROWS]),
    "spaces": text([[f" {cell}\u00a0" for cell in row] for row in (HEADER, *ROWS)]),
    "spaces around quotes": text(quoting=csv.QUOTE_ALL).replace('","', '", "').replace('c"\n', 'c" \n'),
    "stray quote": text().replace('"a 5"" disk"', 'a 5" disk'),
    "backslash quote": text().replace('5""', '5\\"'),
    "trailing separators": text([HEADER, *([*row, ""] for row in ROWS)]),
    "empty last column": text([[*row, ""] for row in (HEADER, *ROWS)]),
    "short row": text().replace("Z,\n", "Z\n"),
    "no last newline": text().rstrip(),
    "decomposed": text().replace("é", "e\u0301"),
    "row numbers": text([["", *HEADER], *([at, *row] for at, row in enumerate(ROWS))]),
    "gzip": gzip.compress(text().encode()),
    "zip": zipped(**{"a.csv": text([HEADER, *ROWS[:2]]), "b.csv": text([HEADER, *ROWS[2:]]), "__MACOSX/._a.csv": "x"}),
    "json lines": JSON_LINES,
    "json with numbers": JSON_LINES.replace('"7"', "7.0").replace('"1234567890123456789"', "1234567890123456789"),
    "json array": json.dumps(EVENTS, indent=1),
    "wrapped array": json.dumps({"date": "2024-05-01", "action": "export", "result": EVENTS}),
    "wrapped twice": json.dumps({"links": [{"rel": "next"}], "d": {"results": EVENTS, "tags": ["a"]}}, indent=1),
    "comments": "# shop export\n\n// of May\n" + JSON_LINES,
    "comment above an array": "// shop export\n" + json.dumps(EVENTS),
    **{f"bzip2 -{level}": bz2.compress(text().encode(), level) for level in (1, 5, 9)},
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("piece", [None, 101])
def test_forms_read_alike(form, piece, monkeypatch):
    if piece:
        monkeypatch.setattr(batch, "BATCH_BYTES", piece)
    ingest(FORMS[form], "misleading.xes")
    assert stored(None) == EXPECTED


@given(st.lists(st.text('a ,;"\n\t\\é=', max_size=6), min_size=1, max_size=6), st.sampled_from(",;\t"), st.booleans())
def test_any_text_survives_quoting(notes, separator, quote_all):
    rows = [["c", "A", "2024-03-01T08:00:00Z", note] for note in notes]
    index = f"index-{os.urandom(4).hex()}"
    ingest(text([HEADER, *rows], delimiter=separator, quoting=int(quote_all)), index=index)
    assert [event[2].get("note", "") for event in stored(index)["c"]] == [note.strip() for note in notes]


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


@pytest.mark.parametrize(
    ("written", "read"),
    [
        (["1.234,5", "12,25", "7"], ["1234.5", "12.25", "7"]),
        (["1,234.5", "12.25", "1,000"], ["1234.5", "12.25", "1000"]),
        (["1,234", "5,678", "n/a"], ["1.234", "5.678", "n/a"]),
        (["1.234,50-", "(2,5)", "−3"], ["-1234.50", "-2.5", "-3"]),
        (["(1)", "(2)", "see (3)"], ["(1)", "(2)", "see (3)"]),
        (["1,2,3", "4,5", "6"], ["1,2,3", "4,5", "6"]),
        (["1.5", "2.250", "3"], ["1.5", "2.250", "3"]),
    ],
)
def test_decimal_marks_in_attributes(written, read):
    ingest(text([HEADER, *(["c", "A", "2024-03-01", value] for value in written)], delimiter=";"))
    assert [event[2]["note"] for event in stored(None)["c"]] == read


def test_an_unclear_number_is_kept_and_reported_unless_a_flag_settles_it():
    content = text([HEADER, ["c", "A", "2024-03-01", "1,234"]])
    assert "--decimal" in ingest(content, index="unclear").files[0].notes[-1]
    ingest(content, decimal=".")
    assert (stored("unclear")["c"][0][2], stored(None)["c"][0][2]) == ({"note": "1,234"}, {"note": "1234"})


def test_other_code_pages_need_a_flag():
    content = "case,activity,timestamp\n1,Проверка,2024-03-01\n".encode("cp1251")
    with pytest.raises(tcindex.Error, match=r"line 2.*--encoding"):
        ingest(content)
    ingest(content, encoding="cp1251")
    assert stored(None)["1"][0][0] == "Проверка"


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


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        (text(ROWS), "no header"),
        (gzip.compress(text().encode())[:-20], "ends early"),
        (b"%PDF-1.7", "a PDF"),
        (bytes(range(256)), "NUL|encoding"),
        (b"PAR1 and then nothing", "Parquet"),
        (zipped(**{"a.png": "x", "b.pdf": "y"}), "holds no event log"),
        (JSON_LINES + '{"case": "9",\n', "line 6"),
        (text().encode() + "9,Prüfung,2024-03-01\n".encode("cp1252"), "line 8"),
        ("case,activity,timestamp," + ",".join(map(str, range(3000))) + "\n", "2,000 columns"),
        ("Shop export\n" + JSON_LINES, "line 1.*JSON object"),
        (json.dumps({"march": EVENTS, "april": EVENTS}), "several arrays.*'march', 'april'"),
        (json.dumps({"result": EVENTS}, indent=1)[:-9], "line 31.*not valid JSON"),
        (json.dumps(EVENTS) + "\n" + json.dumps(EVENTS), "line 2.*not valid JSON"),
        (json.dumps({"result": [*EVENTS, 5]}), "item 6"),
        (json.dumps({"error": "signed out", "details": []}), "cannot tell which column"),
        (json.dumps({"ocel:events": {"e1": {"ocel:activity": "A"}}}, indent=1), "object-centric.*Flatten"),
        (json.dumps({"events": [{"type": "A", "time": "2024-03-01"}], "objects": []}), "object-centric.*Flatten"),
    ],
    ids=range(18),
)
def test_files_that_cannot_be_read(content, message):
    with pytest.raises(tcindex.Error, match=message):
        ingest(content)
    assert not Path("events.tcindex").exists()


@pytest.mark.parametrize("source", ["exports", "exports/part-*.csv"])
def test_folders_and_globs_go_in_natural_order(source):
    Path("exports").mkdir()
    for number in (10, 2):
        Path(f"exports/part-{number}.csv").write_text(f"case,activity,timestamp\n1,from {number},2024-03-01\n")
    tcindex.ingest(source)
    assert [event[0] for event in stored(None)["1"]] == ["from 2", "from 10"]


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


def test_a_column_of_unique_values_is_not_taken_for_activities():
    with pytest.raises(tcindex.Error, match=r"100,000 activities.*--activity"):
        ingest("case,activity,timestamp\n" + "".join(f"1,{number},2024-03-01\n" for number in range(100_001)))


@pytest.mark.parametrize(("table", "message"), [("event_map_type", "object-centric.*Flatten"), ("log", "SQLite")])
def test_a_database_is_named(table, message):
    with closing(sqlite3.connect("log.db")) as database:
        for name in (*(f"event_{'x' * 500}{number}" for number in range(9)), table):
            database.execute(f'CREATE TABLE "{name}" (ocel_type TEXT)')
    with pytest.raises(tcindex.Error, match=message):
        tcindex.ingest("log.db")


def test_an_object_that_wraps_no_events():
    assert ingest(json.dumps({"count": 0, "result": []})).events == 0
    ingest(json.dumps(EVENTS[3] | {"steps": [{"task": "x", "date": "2020-01-01"}]}))
    assert list(stored(None)) == ["NA"]


def in_every_form(note):
    """Logs of two events. The second has this JSON text as its note, on line 3."""
    first, second = json.dumps(EVENTS[3]), json.dumps(EVENTS[3] | {"note": "?"}).replace('"?"', note)
    return {
        "json lines": f"{first}\n\n{second}\n",
        "array": f"[\n{first},\n{second}]",
        "wrapped": f'{{"result": [\n{first},\n{second}]}}',
        "csv": text([HEADER, ROWS[3]]) + f"1,A,2024-03-01,{note}\n",
        "flawed csv": text([HEADER]) + f'1,A,2024-03-01,5" disk\n1,A,2024-03-01,{note}',
    }


@pytest.mark.parametrize("form", in_every_form(""))
@pytest.mark.parametrize("piece", [1 << 20, 300])
def test_the_limit_on_a_line_s_length(form, piece, monkeypatch):
    monkeypatch.setattr(limits, "RECORD_BYTES", 1000)
    monkeypatch.setattr(batch, "BATCH_BYTES", piece)
    assert ingest(in_every_form(f'"{"é" * 450}"')[form]).events == 2
    for length in (500, 5000):
        with pytest.raises(tcindex.Error, match=r"line 3: .* MB long"):
            ingest(in_every_form(f'"{"é" * length}"')[form])


def test_an_array_on_one_line_may_be_longer_than_a_line(monkeypatch):
    monkeypatch.setattr(limits, "RECORD_BYTES", 150)
    monkeypatch.setattr(batch, "BATCH_BYTES", 40)
    ingest(json.dumps({"result": EVENTS}))
    assert stored(None) == EXPECTED


@pytest.mark.parametrize("form", ["json lines", "array", "wrapped"])
@pytest.mark.parametrize(("opening", "closing"), [("[", "]"), ('{"a":', "}")])
def test_the_limit_on_nesting(form, opening, closing):
    assert ingest(in_every_form(opening * 63 + '"[{"' + closing * 63)[form]).events == 2
    for depth in (64, 100_000):
        with pytest.raises(tcindex.Error, match=r"line 3: .* 64 deep"):
            ingest(in_every_form(opening * depth + "1" + closing * depth)[form])


@pytest.mark.parametrize("blank", ["\n", "\r\n", ",,\n", " \n", "," * 202 + "\n"], ids=range(5))
@pytest.mark.parametrize("flaw", ["", '5" disk'])
def test_blank_rows_of_a_wide_file_are_never_held_at_once(blank, flaw, monkeypatch):
    monkeypatch.setattr(batch, "BATCH_CELLS", 203 * 500)
    sizes, make = [], batch.Batch.__init__
    monkeypatch.setattr(
        batch.Batch, "__init__", lambda self, *parts, **named: make(self, *parts, **named) or sizes.append(self.height)
    )
    header = text([[*HEADER, *(f"c{number}" for number in range(199))]])
    content = f'{header}1,A,2024-03-01,{flaw}\n{blank * 900}1,B,2024-03-02,"a\n\n,\nb"\n{blank * 9}1,C,soon\n'
    ingest(content, bad_rows="bad.csv")
    assert [(event[0], event[2].get("note", "")) for event in stored(None)["1"]] == [("A", flaw), ("B", "a\n\n,\nb")]
    assert "line 916," in Path("bad.csv").read_text()
    assert max(sizes) <= 500


def test_json_with_many_different_members_is_read_in_smaller_batches(monkeypatch):
    monkeypatch.setattr(batch, "BATCH_CELLS", 40)
    ingest("".join(json.dumps(EVENTS[3] | {f"m{number}": number}) + "\n" for number in range(20)))
    assert [event[2] for event in stored(None)["NA"]] == [{f"m{number}": str(number)} for number in range(20)]
