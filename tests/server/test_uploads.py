"""Ingesting from the page: its calls, and the Data view in a real browser."""

import fcntl
import hashlib
import json
import os
import signal
import zipfile
from contextlib import closing, contextmanager, suppress
from pathlib import Path

import pytest
from bench.client import served
from data_pages import DataPage
from helpers import EXAMPLE
from selenium.webdriver import Keys
from selenium.webdriver.support.ui import WebDriverWait

import tcindex
from tcindex.server.uploads import staging
from tcindex.server.workspace import Refused

TICKETS = (EXAMPLE / "tickets.csv").read_text("utf-8")
MARKUP = "<img src=x onerror=\"document.title='run'\">"
RULES = "rules:\n- {name: resolved, pattern: response, source: Open, target: Resolved, within: 1h}\n"


@pytest.fixture(autouse=True)
def temporary(monkeypatch, tmp_path_factory):
    monkeypatch.setenv("TMPDIR", str(folder := tmp_path_factory.mktemp("temporary")))
    return folder


def until(test):
    return WebDriverWait(None, 60, 0.05).until(lambda _: test())


def status(server):
    return server.call("/api/upload")[1]["upload"]


def settled(server):
    return until(lambda: (now := status(server))["phase"] not in ("reading", "storing") and now)


def upload(server, text, name="log.csv", **parameters):
    return server.write("/api/upload/file", text, name=name, **parameters)[1]["id"]


def tried(server, id, **choices):
    assert server.write("/api/upload/read", {"choices": choices}, id=id)[0].status == 200
    return settled(server)


def store(server, ready):
    return server.write("/api/upload/store", "", id=ready["id"], trial=ready["trial"])[0].status


@contextmanager
def another_writer():
    folder = os.open("events.tcindex", os.O_RDONLY)
    try:
        fcntl.flock(folder, fcntl.LOCK_EX)
        yield
    finally:
        os.close(folder)


def waiting_to_store(server):
    ready = tried(server, upload(server, TICKETS))
    assert store(server, ready) == 200
    until(lambda: status(server)["step"].startswith("waiting"))
    return ready


def test_an_upload_is_stored_as_the_library_would_under_its_own_name(temporary):
    with served() as server:
        id = upload(server, TICKETS, "../../up/tickets.csv")
        [folder] = temporary.iterdir()
        assert folder.stat().st_mode & 0o077 == 0 and "tickets" not in os.listdir(folder)[0]
        ready = tried(server, id)
        assert ready["tables"][0]["columns"][0][1][:2] == ["T-101", "T-102"] and os.listdir() == []
        assert store(server, ready | {"trial": 7}) == 409 and store(server, ready) == 200
        stored = settled(server)
        assert stored["summary"]["changes"] == ready["summary"]["changes"] and not os.listdir(temporary)
        [ingest] = server.call("/api/ingests")[1]["ingests"]
    digest = hashlib.sha256(TICKETS.encode()).hexdigest()
    assert (ingest["files"], ingest["flags"]) == (
        [{"name": "tickets.csv", "sha256": digest, "rows": 40, "skipped": 0}],
        {},
    )
    assert vars(tcindex.ingest(EXAMPLE / "tickets.csv", "other.tcindex").changes) == ingest["counts"]
    assert not any(vars(tcindex.ingest(EXAMPLE / "tickets.csv").changes).values())


def test_a_refused_file_still_shows_its_rows_and_cannot_be_stored(temporary):
    with served() as server:
        upload(server, "replaced")
        refused = tried(server, id := upload(server, "case;b\n1;x\n"))
        assert refused["tables"][0]["columns"] == [["case", ["1"]], ["b", ["x"]]]
        assert refused["tables"][0]["reading"]["case"] == ["case"]
        assert refused["problem"].startswith("log.csv: cannot tell") and str(temporary) not in json.dumps(refused)
        assert store(server, refused) == 409 and len(os.listdir(temporary)) == 1
        for choices in ({"query": "select 1"}, {"bad_rows": "x"}, {"cases": "x"}, {"index": "x"}, {"case": "a"}):
            assert server.write("/api/upload/read", {"choices": choices}, id=id)[0].status == 400
        assert server.write("/api/upload/cancel", "", id="other")[0].status == 410
        server.write("/api/upload/cancel", "", id=id)
        assert (status(server), os.listdir(temporary), os.listdir()) == (None, [], [])


def test_an_upload_needs_the_page_and_must_be_whole_and_within_the_limit(temporary):
    with served() as server:
        for call in ("file", "read", "store", "cancel"):
            assert server.call(f"/api/upload/{call}", "", name="a.csv")[0].status == 403
        too_long = {"Content-Length": str(staging.LIMIT_BYTES + 1)}
        assert server.write("/api/upload/file", "", too_long, name="a.csv")[0].status == 413
        assert not os.listdir(temporary)
        with closing(server.connect()) as connection:
            origin, _, token = server.address.partition("/?token=")
            headers = {"Origin": origin, "Authorization": f"Bearer {token}", "Content-Length": "100"}
            connection.request("POST", "/api/upload/file?name=a.csv", b"cut short", headers)
            until(lambda: status(server))
        until(lambda: not status(server))
        assert not os.listdir(temporary)


def test_the_limit_counts_all_files_and_an_idle_upload_goes(monkeypatch):
    monkeypatch.setattr(staging, "LIMIT_BYTES", 10)
    held = staging.Staging()
    with pytest.raises(Refused, match="limited"):
        held.receive(held.receive(None, "a", [b"123456"], 0)["id"], "b", [b"123", b"456"], 0)
    assert held.status() is None
    held.receive(None, "a", [b"1"], 1)
    held.tidy()
    assert held.status()
    monkeypatch.setattr(staging, "IDLE_SECONDS", -1)
    held.tidy()
    assert held.status() is None


def test_one_ingest_runs_beside_readers_and_leaves_nothing_if_it_or_the_server_is_stopped(example, temporary):
    with served("--writable") as server:
        before = server.call("/api/index")[1]
        with another_writer():
            ready = waiting_to_store(server)
            assert server.write("/api/upload/file", "x", name="b.csv")[0].status == store(server, ready) == 409
            assert server.call("/api/index")[1] == before
            assert "nothing was stored" in server.write("/api/upload/cancel", "", id=ready["id"])[1]["problem"]
        assert server.call("/api/index")[1] == before and not os.listdir(temporary)

        server.write("/api/upload/read", {"choices": {}}, id=upload(server, TICKETS))
        lists = [task / "children" for task in Path(f"/proc/{server.process.pid}/task").glob("*")]
        children = []
        for file in lists:
            # A request's thread may have just ended.
            with suppress(OSError):
                children += file.read_text().split()
        server.process.send_signal(signal.SIGINT)
        server.process.wait(30)
        assert not any(Path("/proc", child).exists() for child in children) and not os.listdir(temporary)


def test_failed_guesses_are_put_right_with_the_controls(browser):
    rows = f"A,B,{MARKUP},D,E\nx,1,{MARKUP},01/03/2024,08:00\nx,1,b,02/03/2024,09:00\nx,2,b,02/03/2024,never\n"
    rows += "x,,b,03/03/2024,09:00\n"
    with zipfile.ZipFile("odd.zip", "w") as archive:
        archive.writestr("odd.csv", rows)
    with served() as server:
        page = DataPage(browser, server)
        page.give("odd.zip")
        page.shows("#upload-problems", "Pick “Case” above the column")
        page.shows(".first-rows tbody", MARKUP)
        for column, role in [
            ("A", "Case"),
            ("B", "Part of the case"),
            ("D", "Step"),
            ("E", "Time of day for D"),
        ]:
            page.pick(f"Read {column} as", role)
            page.until(lambda role=role: role in page.roles())
        page.shows("#upload-problems", "Choose “Day first” or “Month first”")
        page.click('[data-key="“Day first”"]')
        page.press(Keys.DOWN)
        page.shows("#upload-problems", "choose “Text for no time” never")
        page.click("#upload-problems button")
        page.type("Text for no time", "never", Keys.ENTER)
        page.shows("#upload-problems", "choose “Skip bad rows”")
        page.click('[aria-label="Skip bad rows"]')
        page.type("Time zone", "Europe/Berlin", Keys.ENTER)
        page.shows("#upload-changes-section", "x / 1 · D · 1 Mar 2024, 07:00 UTC")
        assert page.barriers() == []
        page.store()
        page.shows("#notices", "1 bad row left out")
        page.assert_ran_no_markup_and_no_fault()
    assert tcindex.open().freshness().last_ingest["flags"] == {
        "case": "A+B",
        "step": ["D=D+E"],
        "null": "never",
        "day_first": True,
        "skip_bad_rows": True,
        "timezone": "Europe/Berlin",
    }


def test_a_guessed_start_becomes_an_attribute(browser):
    Path("a.csv").write_text("case,activity,start,end time\n1,A\u202e,2024-03-01 08:00,2024-03-01 09:00\n")
    with served() as server:
        page = DataPage(browser, server)
        page.give("a.csv")
        page.shows(".first-rows tbody", "A\ufffd")
        page.until(lambda: page.roles() == ["Case", "Activity", "Start time", "Time"])
        page.pick("Read start as", "Attribute")
        page.until(lambda: page.roles() == ["Case", "Activity", "Attribute", "Time"])
        page.store()
        page.shows("#notices", "Stored a.csv: 1 event added")
    assert tcindex.open().trace("1")[0].attributes == {"start": "2024-03-01 08:00"}


DROP = """
const dataTransfer = new DataTransfer();
dataTransfer.items.add(new File([arguments[0]], "dropped.csv"));
const drop = new DragEvent("drop", {dataTransfer, bubbles: true, cancelable: true});
return document.querySelector("h1").dispatchEvent(drop);
"""


def test_a_drop_anywhere_stays_on_the_page_and_a_reload_finds_the_ingest(browser, example):
    with served() as server:
        page = DataPage(browser, server)
        page.find("#suggestions .row")
        assert browser.execute_script(DROP, TICKETS) is False
        page.shows("#data", "tcindex serve --writable")
    Path("events.rules.yaml").write_text(RULES.replace("1h", "soon"))
    with served("--writable") as server:
        page = DataPage(browser, server)
        page.find("#overview *")
        browser.execute_script(DROP, TICKETS)
        page.store()
        page.shows("#upload-bar", "The present findings could not be noted")
        with another_writer():
            page.store()
            page.shows("#upload-step", "Waiting for another writer")
            browser.refresh()
            page.shows("#upload-step", "Waiting for another writer")
        page.shows("#notices", "Stored dropped.csv: 120 events added")
        page.assert_ran_no_markup_and_no_fault()
