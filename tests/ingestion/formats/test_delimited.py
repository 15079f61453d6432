"""CSV and its relatives, in the forms that people save."""

import bz2
import csv
import gzip
import json
import os
from pathlib import Path

import pytest
from helpers import stored
from hypothesis import given
from hypothesis import strategies as st
from text_logs import EVENTS, EXPECTED, HEADER, JSON_LINES, ROWS, in_every_form, ingest, text, zipped

import tcindex
from tcindex.ingestion import batch
from tcindex.model import limits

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


def test_other_code_pages_need_a_flag():
    content = "case,activity,timestamp\n1,Проверка,2024-03-01\n".encode("cp1251")
    with pytest.raises(tcindex.Error, match=r"line 2.*--encoding"):
        ingest(content)
    ingest(content, encoding="cp1251")
    assert stored(None)["1"][0][0] == "Проверка"


@pytest.mark.parametrize("form", in_every_form(""))
@pytest.mark.parametrize("piece", [1 << 20, 300])
def test_the_limit_on_a_line_s_length(form, piece, monkeypatch):
    monkeypatch.setattr(limits, "RECORD_BYTES", 1000)
    monkeypatch.setattr(batch, "BATCH_BYTES", piece)
    assert ingest(in_every_form(f'"{"é" * 450}"')[form]).events == 2
    for length in (500, 5000):
        with pytest.raises(tcindex.Error, match=r"line 3: .* MB long"):
            ingest(in_every_form(f'"{"é" * length}"')[form])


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
