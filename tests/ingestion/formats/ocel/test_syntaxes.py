"""What writers do differently, and what is no OCEL."""

import json
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest
from helpers import stored
from reference_ocel import json_2, sqlite_2

import tcindex
from tcindex.ingestion.formats.xes import xml_tags
from tcindex.model import limits

MONDAY = "2025-03-03T09:00:00Z"
HEADER = "ocel:eid,ocel:activity,ocel:timestamp,ocel:type:order"
ROLES = {"activity": "ocel:activity", "timestamp": "ocel:timestamp"}
SMALL = [("e1", "A", MONDAY, {}, [("o1", "")])], [("o1", "order", [("a", None, "x"), ("b", None, "y")])]


def ingest(content, **options):
    Path("log").write_text(content, "utf-8")
    return tcindex.ingest("log", **{"object_type": "order"} | options)


def attributes():
    [(_, _, found)] = stored(None)["o1"]
    return {name: value for name, value in found.items() if name not in ("ocel:eid", "order")}


def table(*cells):
    quoted = (cell.replace('"', '""') for cell in cells)
    return "\n".join([HEADER, *(f'e{at},A{at},{MONDAY},"{cell}"' for at, cell in enumerate(quoted))])


def xml(inside, before=""):
    event = f'<event id="e1" type="A" time="{MONDAY}">{inside}</event>'
    return f'{before}<log><events>{event}</events><objects><object id="o1" type="order"/></objects></log>'


def test_the_forms_of_a_list_in_a_cell():
    cells = {
        """['a, b', "c'd"]""": ["a, b", "c'd"],
        '["\\u00e9\\/", "f"]': ["f", "é/"],
        "['g' 'h']": ["g", "h"],
        "{'i'}": ["i"],
        "('j',)": ["j"],
        "[1, 002]": ["002", "1"],
        "[np.str_('k'), nan]": ["k"],
        "plain id": ["plain id"],
        "[]": [],
        "nan": [],
    }
    ingest(table(*cells))
    expected = {case: f"A{at}" for at, cases in enumerate(cells.values()) for case in cases}
    assert {case: trace[0][0] for case, trace in stored(None).items()} == expected


def test_a_cell_that_is_no_list_is_a_bad_row():
    content = table("['o1']", "['o2', 'o3'", "o2,o3", "[1 2]", "['o2', ...]", "[['o2']]", "['\\x']", "[f('o2')]")
    with pytest.raises(tcindex.Error, match=r"line 3, column 'ocel:type:order'.*not a list.*6 more rows"):
        ingest(content)
    ingest(content, skip_bad_rows=True)
    assert list(stored(None)) == ["o1"]


def test_lists_are_never_cases():
    with pytest.raises(tcindex.Error, match="--object-type 'order' instead of --case"):
        ingest(table("o1", "['o1', 'o2']"), object_type=None, case="ocel:type:order", **ROLES)


def test_in_a_table_each_type_has_its_own_ids():
    ingest(f"{HEADER},OCEL:Type:item\ne1,A,{MONDAY},['o1'],['o1']\ne2,B,{MONDAY},,['o1']")
    assert attributes() == {"item": "o1"}


@pytest.mark.parametrize(("column", "flags"), [("case:concept:name", {}), ("shop", {"case": "shop"})])
def test_a_table_with_a_case_is_read_as_it_is(column, flags):
    ingest(f"{HEADER},{column}\ne1,A,{MONDAY},['x'],o1", object_type=None, **ROLES, **flags)
    assert attributes() == {"ocel:type:order": "['x']"}


def test_an_attribute_takes_a_role_only_by_a_flag():
    header = f"{HEADER},date,time,timestamp,activity,status"
    rows = "".join(f"\ne{n},A,{MONDAY},o1,2025-01-0{n},10:0{n},2025-02-0{n} 10:00,B,new" for n in (1, 2))
    roles = ingest(header + rows, activity="attribute:status").files[0].columns
    assert list(roles.values()) == ["case:concept:name", "attribute:status", "time:timestamp"]


def test_the_flag_is_not_silently_ignored():
    with pytest.warns(UserWarning, match="--object-type was not used"):
        ingest(f"ocel:eid,case,activity,timestamp\ne1,o1,A,{MONDAY}")


@pytest.mark.parametrize("piece", [37, 10**6])
def test_xml_text_and_the_spellings_of_a_link(piece, monkeypatch):
    monkeypatch.setattr(xml_tags, "_PIECE_BYTES", piece)
    values = '<attribute name="a">x<![CDATA[ <&> ]]>y<!-- z -->&#233;&amp;</attribute ><attribute name="b"/>no'
    links = "<relationship object-id='o1' relationship='q'/><relobj object-id='o1' qualifier='r'/>"
    ingest(xml(f"<attributes>{values}</attributes><objects>{links}</objects>"))
    assert attributes() == {"a": "x <&> yé&", "q": "o1", "r": "o1"}


def test_json_1_with_qualifiers_and_changes():
    event = {"ocel:activity": "A", "ocel:timestamp": MONDAY, "ocel:omap": ["o1"]}
    event |= {"ocel:typedOmap": [{"ocel:oid": "o1", "ocel:qualifier": "q"}], "ocel:vmap": {"a": [1, "b"], "b": None}}
    change = {"ocel:oid": "o1", "ocel:field": "price", "price": 2, "ocel:timestamp": "2025-03-01T00:00:00"}
    objects = {"o1": {"ocel:type": "order", "ocel:ovmap": {"price": 1, "lost": float("nan")}}}
    ingest(json.dumps({"ocel:objectChanges": [change], "ocel:objects": objects, "ocel:events": {"e1": event}}))
    assert attributes() == {"a": "1; b", "q": "o1", "case:price": "2"}


def test_sqlite_changes_and_bookkeeping():
    with closing(sqlite3.connect(sqlite_2("log", *SMALL))) as database:
        database.executescript("""
            ALTER TABLE event_T0 ADD "ocel:activity" DEFAULT 'A';
            ALTER TABLE event_T0 ADD due TIMESTAMP DEFAULT '2025-04-01 00:00:00+00:00';
            UPDATE object_T0 SET ocel_time = NULL;
            INSERT INTO object_T0 VALUES ('o1', '2025-03-01 00:00:00', NULL, 'stale', 'a');
            INSERT INTO event_object VALUES ('e9', 'o1', NULL);
        """)
    with pytest.warns(UserWarning, match="1 event that the log lacks: 'e9'"):
        tcindex.ingest("log", object_type="order")
    assert attributes() == {"due": "2025-04-01T00:00:00Z", "case:b": "y"}


def test_a_query_reads_it_as_any_database():
    query = "select ocel_id as 'case', 'A' as activity, ocel_time as timestamp from event_T0"
    tcindex.ingest(sqlite_2("log", *SMALL), query=query)
    assert list(stored(None)) == ["e1"]


def test_a_missing_table():
    with closing(sqlite3.connect(sqlite_2("log", *SMALL))) as database:
        database.execute("DROP TABLE event_T0")
    with pytest.raises(tcindex.Error, match="no table 'event_T0'"):
        tcindex.ingest("log", object_type="order")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (xml("<object-types/>", '<!DOCTYPE log [<!ENTITY a "b">]>'), "DOCTYPE"),
        (xml("<object-types/>" + "<a>" * 70 + "</a>" * 70), "nest over 64"),
        (xml("<object-types/>")[:-9], "cut short"),
        (xml(f"<object-types/><attribute name='a'>{'x' * 9000}</attribute>"), "MB long"),
        ("<log><object-types/><event-types/><objects/><events/></log>", "no objects"),
        ('{"ocel:events": {"e1": 5}}', "entry 1 of 'ocel:events'"),
        ('{"ocel:events": {"e1": {"ocel:omap": "o1"}}}', "entry 1 of 'ocel:events'"),
        ('{"ocel:events": {"e1": {"ocel:omap": ["\\ud800"]}}}', "surrogate"),
        ('{"ocel:events": {"e1": {"ocel:vmap": ' + "[" * 70 + "]" * 70 + "}}}", "nests more than 64"),
        ('{"ocel:events": {"e1": {}', "not valid JSON"),
        (
            '{"objects": [], "events": [{"relationships": [{"to": "o1"}]}]}',
            "entry 1 of 'events'.*'objectId' is missing",
        ),
        ("ocel:eid,ocel:activity,ocel:type:order\ne1,A,[]", "no 'ocel:timestamp'"),
    ],
    ids=range(12),
)
def test_damaged_logs(content, message, monkeypatch):
    monkeypatch.setattr(limits, "RECORD_BYTES", 2000)
    monkeypatch.setattr(xml_tags, "_PIECE_BYTES", 1000)
    with pytest.raises(tcindex.Error, match=message):
        ingest(content)


def test_a_type_without_events():
    with pytest.warns(UserWarning, match="no event has an object of the type 'item'"):
        tcindex.ingest(json_2("log", SMALL[0], [*SMALL[1], ("i1", "item", [])]), object_type="item")


def keyed(**values):
    return "".join(f'<string key="{key}" value="{value}"/>' for key, value in values.items())


@pytest.mark.parametrize("syntax", ["json", "xml"])
def test_the_global_values_of_1_fill_what_is_missing(syntax):
    event = {"ocel:activity": "A", "ocel:timestamp": "__INVALID__", "unset": "__INVALID__", "ocel:vmap": {"by": "bot"}}
    log = {"ocel:global-event": event | {"desk": "1"}, "ocel:global-object": {"ocel:type": "order", "tier": "plain"}}
    log["ocel:events"] = {"e1": {"ocel:timestamp": MONDAY, "ocel:omap": ["o1"], "ocel:vmap": {"desk": "2"}}}
    text = f"""<log><global scope="log">{keyed(version="1.0")}</global>
        <global scope="event">{keyed(activity="A", omap="__INVALID__", unset="__INVALID__", desk=1)}
        <list key="vmap">{keyed(by="bot")}</list></global>
        <global scope="object">{keyed(type="order", tier="plain")}</global>
        <events><event>{keyed(id="e1", timestamp=MONDAY)}<list key="omap">{keyed(id="o1")}</list>
        <list key="vmap">{keyed(desk=2)}</list></event></events>
        <objects><object>{keyed(id="o1")}</object></objects></log>"""
    ingest(text if syntax == "xml" else json.dumps(log | {"ocel:objects": {"o1": {}}}))
    assert stored(None)["o1"][0][0] == "A"
    assert attributes() == {"by": "bot", "desk": "2", "case:tier": "plain"}


def test_what_describes_a_value_is_no_part_of_it():
    values = f'<float key="price" value="5.0">{keyed(unit="EUR")}</float><list key="tags">{keyed(a="x", b="y")}</list>'
    event = f'{keyed(activity="A", timestamp=MONDAY)}<list key="omap">{keyed(id="o1")}</list>'
    objects = f"<objects><object>{keyed(id='o1', type='order')}</object></objects>"
    ingest(f'<log><events><event>{event}<list key="vmap">{values}</list></event></events>{objects}</log>')
    assert attributes() == {"price": "5", "tags": "x; y"}


@pytest.mark.parametrize("fence", ["", "```"])
def test_a_kind_under_value_and_a_markdown_fence(fence):
    event = {"id": "e1", "type": "A", "time": MONDAY, "relationships": [{"objectId": "o1"}]}
    log = {"eventTypes": [{"name": "A", "attributes": [{"name": "paid", "value": "boolean"}]}], "objectTypes": []}
    log["events"] = [event | {"attributes": [{"name": "paid", "value": "True"}]}]
    text = json.dumps(log | {"objects": [{"id": "o1", "type": "order"}]}, indent=1)
    ingest(f"{fence and '```json'}\n{text}\n{fence}\n")
    assert attributes() == {"paid": "true"}


@pytest.mark.parametrize(("first", "name"), [("pen", "item (type)"), ("", "item")])
def test_a_name_keeps_its_meaning_in_later_logs(first, name):
    for week, own in enumerate([first, "", "ink"]):
        ingest(f"{HEADER},ocel:type:item,item\ne{week},A,{MONDAY},o{week},i{week},{own}")
    assert [trace[0][2][name] for trace in stored(None).values()] == ["i0", "i1", "i2"]


def test_an_attribute_named_like_a_case_stays_one_next_week():
    ingest(f"{HEADER},case_id\ne1,A,{MONDAY},['o1'],x")
    ingest(f"{HEADER},case_id\ne2,A,{MONDAY},['o2'],x", object_type=None)
    assert list(stored(None)) == ["o1", "o2"]
