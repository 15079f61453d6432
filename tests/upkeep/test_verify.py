"""Finding damage."""

import shutil

import lmdb
import pytest
from workloads import rewrite, write_log

import tcindex


def test_verify_finds_a_flipped_bit_or_a_lost_record_anywhere(example):
    tcindex.ingest(write_log("large.csv", 0))
    tcindex.forget("1")
    tcindex.backup("sound")
    with lmdb.open("sound", readonly=True) as env, env.begin() as txn:
        databases = [name for name, _ in txn.cursor() if name not in (b"meta", b"narrowest")]
    assert len(databases) == 15
    for database in databases:
        for change in (lambda txn, k, v: txn.put(k, v[:-1] + bytes([v[-1] ^ 1])), lambda txn, k, v: txn.delete(k)):
            rewrite(database, change)
            assert tcindex.verify(), database
            shutil.rmtree(example)
            shutil.copytree("sound", example)
    assert tcindex.verify() == []


def test_damaged_traces_are_not_rebuilt_under_new_checksums(example):
    rewrite(b"cases", lambda txn, key, value: txn.put(key, value.replace(b"P-1001", b"P-1000")))
    with pytest.raises(tcindex.Error, match="checksum"):
        tcindex.compact()
