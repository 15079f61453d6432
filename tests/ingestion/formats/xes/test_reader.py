"""XES as tools write it."""

import gzip
from pathlib import Path

import pytest
from helpers import stored
from typed_logs import FIRST

import tcindex
from tcindex.ingestion.formats.xes import xml_tags

WHEN = '<date key="time:timestamp" value="2024-03-01T09:00:00+01:00"/>'
XES = f"""<?xml version="1.0" encoding="UTF-8"?>
<!-- <trace><event> in a comment </trace> -->
<log xmlns="http://www.xes-standard.org/">
<global scope="event"><string key="concept:name" value="UNKNOWN"/><string key="org:resource" value="UNKNOWN"/>
<string key="channel" value="web"/></global>
<string key="concept:name" value="the log"><string key="concept:name" value="nested"/></string>
<trace>
<event><string key="concept:name" value="Café &amp; tea"/>{WHEN}<string key="channel" value="a>b&#10;c"/></event>
<event>
<list key="items"><values><string key="item" value="x"/><string key="item" value="y"/></values></list>
<string value='Pay "now"' key = 'concept:name'><string key="concept:name" value="inner"/></string>{WHEN}
</event>
<int key="amount" value="12"/><string key="concept:name" value="007"></string>
</trace>
<trace><string key="concept:name" value="empty"/></trace>
<trace><string key="concept:name" value="7"/><![CDATA[ <event> ]]>
<event><string key="concept:name" value="Pay"/>{WHEN}</event></trace>
</log>
"""
NESTED = {"items.item": "x; y", "concept:name.concept:name": "inner"}
XES_EVENTS = {
    "007": [
        ("Café & tea", FIRST, {"channel": "a>b\nc", "case:amount": "12"}),
        ('Pay "now"', FIRST, {"channel": "web", "case:amount": "12", **NESTED}),
    ],
    "7": [("Pay", FIRST, {"channel": "web"})],
}


def prefixed(text):
    for tag in ("log", "trace", "event", "string", "date"):
        text = text.replace(f"<{tag}", f"<x:{tag}").replace(f"</{tag}", f"</x:{tag}")
    return text.replace("xmlns=", "xmlns:x=")


XES_FORMS = {
    "plain": XES.encode(),
    "gzip": gzip.compress(XES.encode()),
    "prefix": prefixed(XES).encode(),
    "crlf": XES.replace("\n", "\r\n").encode(),
    "latin-1": XES.replace("UTF-8", "ISO-8859-1").encode("latin-1"),
    "utf-16": XES.replace("UTF-8", "UTF-16").encode("utf-16"),
    "wrongly declared": XES.replace("UTF-8", "UTF-16").encode(),
}


@pytest.mark.parametrize("form", XES_FORMS)
@pytest.mark.parametrize("piece", [1 << 20, 37])
def test_xes(form, piece, monkeypatch):
    monkeypatch.setattr(xml_tags, "_PIECE_BYTES", piece)
    Path("log").write_bytes(XES_FORMS[form])
    summary = tcindex.ingest("log")
    assert stored(None) == XES_EVENTS
    assert any("empty traces" in note and note.endswith(": 1") for note in summary.files[0].notes)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (XES[:-60], "ends early"),
        ("<!DOCTYPE html>\n<html><body>Sign in</body></html>", "not an XES log"),
        (XES.replace("&amp;", "&"), "line 8.*not well-formed"),
        ('<!DOCTYPE log [<!ENTITY a "aaaa"><!ENTITY b "&a;&a;">]><log/>', "entities"),
        ('<!DOCTYPE log [<!ENTITY a SYSTEM "log.xes">]><log>&a;</log>', "entities"),
        ("<log>" + "<list>" * 100 + "</list>" * 100 + "</log>", "64 deep"),
        (XES.replace('<string key="concept:name" value="Pay"/>', ""), "line 17, column 'concept:name'"),
        (XES.replace("UTF-8", "Klingon"), "unknown encoding"),
    ],
    ids=range(8),
)
def test_xes_refusals(content, message):
    Path("log.xes").write_text(content, "utf-8")
    with pytest.raises(tcindex.Error, match=message):
        tcindex.ingest("log.xes")
