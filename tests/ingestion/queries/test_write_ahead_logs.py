"""A SQLite database whose latest rows are only in its write-ahead log, by each way that it can come."""

import gzip
import json
import shutil
import sqlite3
import subprocess
import tarfile
import time
import zipfile
from contextlib import closing
from pathlib import Path
from urllib.parse import urlencode

import pytest
from bench.client import served
from helpers import COMMAND, stored
from reference_ocel import sqlite_2

import tcindex

MISSING = "without its write-ahead log"
pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@pytest.fixture(autouse=True)
def live():
    """Keep `live/shop.db` open, with the case `old` in the file and the case `new` in its log."""
    Path("live").mkdir()
    with closing(sqlite3.connect("live/shop.db", isolation_level=None)) as writer:
        writer.executescript("""
            create table log (case_id, activity, timestamp);
            insert into log values ('old', 'A', '2025-01-02 10:00'), ('old', 'B', '2025-01-02 11:00');
            pragma journal_mode = wal;
            insert into log values ('new', 'A', '2025-01-03 10:00');
        """)
        yield writer


def packed(source, target):
    Path(target).write_bytes(gzip.compress(Path(source).read_bytes()))
    return target


def zipped(*names):
    with zipfile.ZipFile("shop.zip", "w") as archive:
        for name in names:
            archive.write(name)
    return "shop.zip"


def linked():
    Path("link.db").symlink_to("live/shop.db")
    return "link.db"


def both_linked():
    for name, content in (("shop.db", "1f"), ("shop.db-wal", "2e")):
        Path(name).symlink_to(shutil.copy(f"live/{name}", content))
    return "shop.db"


def both_packed():
    packed("live/shop.db-wal", "shop.db-wal.gz")
    return packed("live/shop.db", "shop.db.gz")


def packed_beside_its_log():
    shutil.copy("live/shop.db-wal", ".")
    return packed("live/shop.db", "shop.db.gz")


def packed_in_a_folder():
    Path("in").mkdir()
    for file in Path("live").iterdir():
        packed(file, f"in/{file.name}.gz")
    return "in"


def zipped_whole():
    return zipped(*Path("live").iterdir())


def matched():
    return "live/shop.db*"


def matched_by_the_shell():
    return sorted(Path("live").iterdir(), reverse=True)


def both_packed_and_named():
    return [both_packed(), "./shop.db-wal.gz"]


@pytest.mark.parametrize(
    "way",
    [
        *(linked, both_linked, both_packed, packed_beside_its_log, packed_in_a_folder, zipped_whole),
        *(matched, matched_by_the_shell, both_packed_and_named),
    ],
)
def test_the_log_is_read_along(way, caplog):
    tcindex.ingest(way())
    assert sorted(stored(None)) == ["new", "old"] and "passing over" not in caplog.text


@pytest.mark.parametrize(("mode", "kind"), [("w", tarfile.PAX_FORMAT), ("w:gz", tarfile.GNU_FORMAT)])
def test_a_tar_archive_is_refused_as_what_it_is(mode, kind):
    with tarfile.open("backup", mode, format=kind) as archive:
        archive.add("live")
    with pytest.raises(tcindex.Error, match=r"backup is a tar archive\. Unpack it"):
        tcindex.ingest("backup")


def test_a_log_of_events_is_read_though_it_is_named_like_a_part():
    for name in ("shop", "shop-wal"):
        Path(name).write_text(f"case,activity,timestamp\n{name},A,2025-01-02 10:00\n")
    assert tcindex.ingest(["shop", "shop-wal"]).new_cases == 2


def test_a_link_in_a_folder_that_cannot_be_written(monkeypatch):
    monkeypatch.setattr("os.access", lambda path, mode, **_: Path(path) != Path.cwd())
    tcindex.ingest(linked())
    assert sorted(stored(None)) == ["new", "old"]


@pytest.mark.parametrize("way", [lambda: zipped("live/shop.db"), lambda: packed("live/shop.db", "live/shop.db.gz")])
def test_a_copy_without_a_log_of_its_own_gets_a_warning(way):
    with pytest.warns(UserWarning, match=MISSING):
        tcindex.ingest(way())
    assert list(stored(None)) == ["old"]


def test_the_copy_that_the_warning_advises_is_whole(live):
    live.execute("vacuum into 'copy.db'")
    tcindex.ingest(zipped("copy.db"))
    assert sorted(stored(None)) == ["new", "old"]


def test_a_table_that_is_only_in_the_missing_log(live):
    live.execute("create table later as select * from log")
    with pytest.raises(tcindex.Error, match=f"no such table.*{MISSING}"):
        tcindex.ingest(zipped("live/shop.db"), query="select * from later")


def test_a_log_alone_and_a_false_one_are_refused():
    with pytest.raises(tcindex.Error, match="Pass the database itself"):
        tcindex.ingest("live/shop.db-wal")
    Path("shop.db-wal").write_text("something else")
    with pytest.raises(tcindex.Error, match="not the write-ahead log"):
        tcindex.ingest(packed("live/shop.db", "shop.db.gz"))


def test_standard_input():
    command = [*COMMAND, "ingest", "-"]
    piped = subprocess.run(command, input=Path("live/shop.db").read_bytes(), capture_output=True, check=True)
    assert MISSING in " ".join(piped.stderr.decode().split()) and list(stored(None)) == ["old"]
    with open("live/shop.db", "rb") as file:
        redirected = subprocess.run(command, stdin=file, capture_output=True, check=True)
    assert b"warning" not in redirected.stderr and sorted(stored(None)) == ["new", "old"]


@pytest.mark.parametrize(("names", "events"), [(["shop.db"], 2), (["shop.db", "shop.db-shm", "shop.db-wal"], 3)])
def test_an_upload(names, events):
    with served() as server:
        origin, _, token = server.address.partition("/?token=")
        headers, upload = {"Origin": origin, "Authorization": f"Bearer {token}"}, {}
        for name in names:
            address = f"/api/upload/file?{urlencode(upload | {'name': name})}"
            with closing(server.connect()) as connection:
                connection.request("POST", address, Path("live", name).read_bytes(), headers)
                upload = {"id": json.load(connection.getresponse())["id"]}
        server.write("/api/upload/read", {"choices": {}}, **upload)
        while (status := server.call("/api/upload")[1]["upload"])["phase"] == "reading":
            time.sleep(0.05)
    assert status["summary"]["events"] == events
    assert [MISSING in text for text in status["warnings"]] == [True] * (len(names) == 1)


def test_an_object_centric_log():
    events = [(f"e{day}", "Pay", f"2025-01-0{day}T10:00:00Z", {}, [("o1", "")]) for day in (1, 2, 3)]
    name = sqlite_2("ocel", events, [("o1", "order", [])])
    with closing(sqlite3.connect(name, isolation_level=None)) as writer:
        writer.executescript("pragma journal_mode = wal; delete from event_object where ocel_event_id = 'e3'")
        assert tcindex.ingest(zipped(name, f"{name}-wal"), object_type="order").events == 2
        with pytest.warns(UserWarning, match=MISSING):
            assert tcindex.ingest(zipped(name), "other", object_type="order").events == 3
