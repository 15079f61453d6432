"""A flipped bit in a transaction id never undoes a commit unseen, and a sound file raises no alarm."""

import lzma
import mmap
import os
import shutil
import struct
import subprocess
import sys
from pathlib import Path

import lmdb
import pytest
from helpers import ROOT, cli, table

import tcindex
from tcindex.store import metapages

DATA = Path("events.tcindex/data.mdb")
# Where each meta page has its transaction id.
IDS = (144, mmap.PAGESIZE + 144)
REFUSAL = r"is damaged: a meta page .* wrong transaction id.* Restore a backup"


@pytest.fixture
def no_pause(monkeypatch):
    monkeypatch.setattr(metapages, "_SETTLING_SECONDS", 0)


def add(*cases):
    tcindex.ingest(table([(case, "A", 0, {}) for case in cases]))


def cases():
    with tcindex.open() as index:
        return index.cases()


def flip(start, bit):
    with DATA.open("r+b") as file:
        [number] = struct.unpack("<Q", os.pread(file.fileno(), 8, start))
        os.pwrite(file.fileno(), struct.pack("<Q", number ^ 1 << bit), start)


def make_the_older_page_the_newer():
    older = min(IDS, key=lambda start: struct.unpack_from("<Q", DATA.read_bytes(), start))
    flip(older, 20)


def forgotten(count):
    """Make an index whose last commit is a `forget`. Four counts in a row give the ids all their lowest two bits."""
    add(*map(str, range(20)))
    for case in range(count):
        tcindex.forget(str(case))


def compacted():
    forgotten(1)
    tcindex.compact()


def restored():
    forgotten(1)
    tcindex.backup("copy")
    shutil.rmtree(DATA.parent)
    os.rename("copy", DATA.parent)


def released(version):
    DATA.parent.mkdir()
    DATA.write_bytes(lzma.decompress((ROOT / f"tests/formats/{version}.mdb.xz").read_bytes()))


def with_a_deep_free_list():
    forgotten(1)
    # An open reader keeps the freed pages of every commit on the list.
    with lmdb.open(str(DATA.parent), max_dbs=32, map_size=1 << 30, sync=False) as env:
        meta = env.open_db(b"meta")
        with env.begin():
            for _ in range(300):
                with env.begin(meta, write=True) as txn:
                    txn.put(b"format", txn.get(b"format"))


STATES = {
    **{f"{count} forgotten": lambda count=count: forgotten(count) for count in range(5)},
    "compacted": compacted,
    "restored": restored,
    "restored and written": lambda: (restored(), add("later")),
    "format 1": lambda: released(1),
    "format 2": lambda: released(2),
    "deep free list": with_a_deep_free_list,
}


@pytest.mark.parametrize("state", STATES)
def test_every_flipped_bit_of_an_id_is_harmless_or_reported(state, no_pause):
    STATES[state]()
    expected, refused = cases(), 0
    assert tcindex.verify() == []
    for start in IDS:
        for bit in range(64):
            flip(start, bit)
            try:
                assert cases() == expected, (start, bit)
            except tcindex.Error as error:
                assert "wrong transaction id" in str(error), (start, bit)
                assert tcindex.verify(), (start, bit)
                refused += 1
            flip(start, bit)
    assert refused > 110


def test_every_command_refuses_and_leaves_the_evidence():
    forgotten(1)
    make_the_older_page_the_newer()
    damaged = DATA.read_bytes()
    for command in ("stats", "forget 5", "compact", "backup copy"):
        done = cli(*command.split())
        assert done.returncode == 2 and "wrong transaction id" in done.stderr and "Restore a backup" in done.stderr
    done = cli("verify")
    assert done.returncode == 1 and "wrong transaction id" in done.stdout
    assert DATA.read_bytes() == damaged and not os.path.exists("copy")


def test_an_index_that_is_already_open_refuses_too(no_pause):
    forgotten(1)
    with tcindex.open() as index:
        add("later")
        make_the_older_page_the_newer()
        damaged = DATA.read_bytes()
        for call in (index.cases, lambda: add("more"), tcindex.compact, lambda: tcindex.backup("copy")):
            with pytest.raises(tcindex.Error, match=REFUSAL):
                call()
    assert DATA.read_bytes() == damaged


def test_a_lowered_id_of_the_older_page_is_mended_by_the_next_write():
    forgotten(3)
    number, older = min((struct.unpack_from("<Q", DATA.read_bytes(), start)[0], start) for start in IDS)
    flip(older, number.bit_length() - 1)
    expected = cases()
    add("later")
    assert cases() == [*expected, "later"] and "2" not in expected and tcindex.verify() == []


COMMITTING = """
import lmdb
env = lmdb.open("events.tcindex", max_dbs=32, map_size=1 << 30, sync=False)
meta = env.open_db(b"meta")
print(flush=True)
while True:
    with env.begin(meta, write=True) as txn:
        txn.put(b"format", txn.get(b"format"))
"""


def test_neither_a_busy_writer_nor_a_killed_one_raises_an_alarm():
    forgotten(1)
    expected = cases()
    for _ in range(5):
        with subprocess.Popen([sys.executable, "-c", COMMITTING], stdout=subprocess.PIPE) as writer:
            try:
                writer.stdout.readline()
                assert all(cases() == expected for _ in range(40))
            finally:
                writer.kill()
        assert cases() == expected and tcindex.verify() == []
