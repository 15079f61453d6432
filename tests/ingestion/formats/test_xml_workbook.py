"""Workbooks in the XML format of Excel 2003."""

import pytest
from helpers import stored

import tcindex

SPACE = "urn:schemas-microsoft-com:office:spreadsheet"


def cell(text, kind="String", place="", more=""):
    return f'<Cell {place}><Data ss:Type="{kind}">{text}</Data>{more}</Cell>'


def sheet(name, *rows):
    body = "".join(f"<Row>{''.join(cells)}</Row>" for cells in rows)
    return f'<Worksheet ss:Name="{name}"><Table>{body}</Table></Worksheet>'


HEADER = list(map(cell, ["case", "team", "activity", "timestamp", "share"]))
TIME = cell("2024-02-03T08:30:00.000", "DateTime")
LOG = sheet(
    "Log",
    [cell("Weekly report", place='ss:MergeAcross="4"')],
    HEADER,
    [cell(7, "Number"), cell("Pack", place='ss:Index="3"'), TIME, cell("7.0000000000000007E-2", "Number")],
    [cell(8, place='ss:MergeAcross="1"'), cell("<B>R</B>&amp;D", more="<Comment><Data>Why?</Data></Comment>"), TIME],
)


@pytest.fixture
def ingest(tmp_path):
    def run(body, prolog="", encoding="utf-8", **flags):
        text = f'<?xml version="1.0"?>{prolog}<Workbook xmlns="{SPACE}" xmlns:ss="{SPACE}">{body}</Workbook>'
        (tmp_path / "report.xls").write_text(text, encoding)
        tcindex.ingest(tmp_path / "report.xls", index=tmp_path / "index", **flags)
        return stored(tmp_path / "index")

    return run


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_gaps_merges_and_types(ingest, encoding):
    cases = ingest(sheet("About", [cell("Made by hand")]) + sheet("Empty") + LOG, encoding=encoding)
    assert cases == {"7": [("Pack", 1706949000000000, {"share": "0.07"})], "8": [("R&D", 1706949000000000, {})]}


def test_one_of_several_logs_is_chosen(ingest):
    both = LOG + sheet("Later", HEADER, [cell(9), cell("x"), cell("Ship"), TIME])
    with pytest.raises(tcindex.Error, match="--sheet"):
        ingest(both)
    assert list(ingest(both, sheet="Later")) == ["9"]


@pytest.mark.parametrize(
    ("body", "prolog", "message"),
    [
        (LOG, '<!DOCTYPE Workbook [<!ENTITY a "b">]>', "DOCTYPE"),
        (LOG[:-30], "", "cannot read the workbook"),
        (LOG.replace("<Row>", '<Row ss:Index="900000000">', 1), "", "stray cells"),
        (LOG.replace('Index="3"', 'Index="-3"'), "", "Index is"),
    ],
    ids=range(4),
)
def test_workbooks_that_are_refused(ingest, body, prolog, message):
    with pytest.raises(tcindex.Error, match=message):
        ingest(body, prolog)
