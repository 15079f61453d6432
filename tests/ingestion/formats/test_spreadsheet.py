"""Workbooks."""

import re
import zipfile
from datetime import date, datetime, time

import pytest
import xlsxwriter
from helpers import stored
from typed_logs import FIRST

import tcindex


def workbook(**sheets):
    with xlsxwriter.Workbook("log.xlsx", {"default_date_format": "yyyy-mm-dd hh:mm"}) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for number, row in enumerate(rows):
                sheet.write_row(number, 1, row)
    return "log.xlsx"


def test_workbook():
    rows = [[], ["Orders"], ["Case ID", "Activity", "Timestamp", "Amount"], [12.0, "A", datetime(2024, 3, 1, 8), 1.5]]
    rows += [
        [],
        ["007", "B", "2024-03-01 08:00", "n/a"],
        [123456789012345, "C", datetime(2024, 3, 1, 8, 0, 0, 250_000)],
    ]
    tcindex.ingest(workbook(About=[["Exported by the finance team"]], Log=rows))
    assert stored(None) == {
        "007": [("B", FIRST, {"Amount": "n/a"})],
        "12": [("A", FIRST, {"Amount": "1.5"})],
        "123456789012345": [("C", FIRST + 250_000, {})],
    }
    with pytest.raises(tcindex.Error, match="row 8, column 'Timestamp'"):
        tcindex.ingest(workbook(Log=[*rows, [1, "A", "soon"]]))


def test_workbook_with_two_logs_and_separate_times():
    rows = [["case", "activity", "date", "time"], [1, "A", date(2024, 3, 1), time(8)]]
    with pytest.raises(tcindex.Error, match=r"'March', 'April'.*--sheet"):
        tcindex.ingest(workbook(March=rows[:1], April=rows))
    tcindex.ingest("log.xlsx", sheet="April")
    assert stored(None) == {"1": [("A", FIRST, {})]}


def test_long_numbers_in_a_workbook():
    header, when = ["case", "activity", "timestamp", "order"], FIRST * 1000
    rows = [header, ["1234567890123456789", "A", when, 2**60], [2**53 - 1, "A", when]]
    summary = tcindex.ingest(workbook(Log=rows))
    assert stored(None) == {
        "1234567890123456789": [("A", FIRST, {"order": "1152921504606846976"})],
        "9007199254740991": [("A", FIRST, {})],
    }
    assert any("order has numbers too long" in note for note in summary.files[0].notes)
    for number, written in ((2**53, "9.007199254740992E+15"), (10**18, "1E+18")):
        with pytest.raises(tcindex.Error, match=f"row 4, column 'case': '{re.escape(written)}'"):
            tcindex.ingest(workbook(Log=[*rows, [number, "A", when]]))


@pytest.mark.parametrize("stated", [True, False])
def test_a_stray_cell_is_refused_but_a_stray_style_is_not(stated):
    with xlsxwriter.Workbook("made.xlsx") as book:
        for name in ("Styled", "Stray"):
            sheet = book.add_worksheet(name)
            sheet.write_row(0, 0, ["case", "activity", "timestamp"])
            sheet.write_row(1, 0, [1, "A", "2024-03-01 08:00"])
            sheet.write("XFD1048576", "x" if name == "Stray" else None, book.add_format({"bold": True}))
    with zipfile.ZipFile("made.xlsx") as made, zipfile.ZipFile("log.xlsx", "w") as log:
        for name in made.namelist():
            place = b'<c r="XFD1048576"'
            log.writestr(name, made.read(name).replace(place, place if stated else b"<c/>" * 16_383 + b"<c"))
    with pytest.raises(tcindex.Error, match=r"'Stray' reaches to row 1,048,576 and column 16,384.*limit"):
        tcindex.ingest("log.xlsx")
    tcindex.ingest("log.xlsx", sheet="Styled")
    assert stored(None) == {"1": [("A", FIRST, {})]}
