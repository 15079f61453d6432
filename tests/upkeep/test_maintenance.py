"""Forgetting, compacting and backing up."""

import pytest
from helpers import cli, stored, table
from workloads import start_writer, state

import tcindex


def test_forget_and_compact_erase_the_bytes(example):
    tcindex.ingest(
        table([("secret-label", "Triage", 0, {"note": "secret-note"}), ("kept", "Triage", 0, {"note": "x"})])
    )
    size = (example / "data.mdb").stat().st_size
    with pytest.raises(tcindex.Error, match=r"'secret-lable'.*nothing was forgotten"):
        tcindex.forget(["kept", "secret-lable"])
    assert cli("forget", "secret-label").returncode == cli("compact").returncode == 0
    assert not any(b"secret" in path.read_bytes() for path in example.iterdir())
    assert len(stored(None)) == 121 and (example / "data.mdb").stat().st_size < size


def test_a_backup_during_writes_is_whole(before_and_after):
    with start_writer("ingest") as writer:
        copies = []
        while writer.poll() is None and len(copies) < 8:
            copies.append(f"copy-{len(copies)}")
            tcindex.backup(copies[-1])
    assert copies and all(state(copy) in before_and_after and not tcindex.verify(copy) for copy in copies)
    assert "exists already" in cli("backup", "copy-0").stderr
