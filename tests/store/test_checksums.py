"""A damaged record ends in an error, never in another answer."""

import random
import shutil
from pathlib import Path

import lmdb
import pytest
from helpers import EXAMPLE, cli, micros, table

import tcindex
from tcindex import Rule
from tcindex.errors import DamageError
from tcindex.store import layout, manifests, records
from tcindex.store.environment import snapshot_of

RULES = [
    *(Rule(name, "Sepsis screen", "Antibiotics", delta="45m") for name in ("MAX", "MIN", "EXACT", "MAXS")),
    *(Rule(name, "Sepsis screen", "Antibiotics", within="45m") for name in ("response", "precedence")),
    Rule("four_eyes", "Prescription", "Dose check"),
]


@pytest.fixture
def example(example):
    """The example log with some steps done twice, since only repeated activities have projections of their own."""
    with tcindex.open() as index:
        events = [(case, event) for case in index.cases()[:30] for event in index.trace(case)]
    again = ("Sepsis screen", "Antibiotics", "Triage")
    tcindex.ingest(
        table([(case, e.activity, micros(e.timestamp) + 10**8, {}) for case, e in events if e.activity in again])
    )
    return example


def answers():
    with tcindex.open(checksums=True) as index:
        return [(result.cases, result.triggered) for result in index.check(RULES)]


def flipped(data, at, bit=0):
    return data[:at] + bytes([data[at] ^ 1 << bit]) + data[at + 1 :]


def spoil(database, change):
    with lmdb.open("events.tcindex", max_dbs=32, map_size=1 << 30) as env:
        handle = env.open_db(database.encode(), create=False)
        with env.begin(handle, write=True) as txn:
            for key, value in list(txn.cursor()):
                txn.delete(key)
                for record in change(key, value):
                    txn.put(*record)


READ = "cases traces attributes postings occurrences deltas widest wait_after wait_before none_before manifests"


@pytest.mark.parametrize("database", READ.split())
def test_damage_to_a_record_that_is_read(example, database):
    with tcindex.open() as index:
        assert answers() == [(result.cases, result.triggered) for result in index.check(RULES)]
    tcindex.backup("sound")
    for change in (
        lambda key, value: [(key, flipped(value, len(value) // 2))],
        lambda key, value: [(flipped(key, 4), value)],
        lambda key, value: [],
    ):
        spoil(database, change)
        with pytest.raises(tcindex.Error, match="is damaged"):
            answers()
        shutil.rmtree(example)
        shutil.copytree("sound", example)


def test_no_flipped_bit_in_a_record_changes_an_answer(example):
    tcindex.forget("P-1002")
    tcindex.backup("sound")
    expected, data = answers(), Path("sound/data.mdb").read_bytes()
    with lmdb.open("sound", max_dbs=32, readonly=True) as env:
        handles = [env.open_db(name.encode(), create=False) for name in layout.DATABASES]
        with env.begin() as txn:
            records = [[key + value for key, value in txn.cursor(handle)] for handle in handles]
    # A large value lies apart from its key, but no smaller one does.
    places = [[range(at, at + len(own)) for own in some if (at := data.find(own)) >= 0] for some in records]
    draw, refused = random.Random(1), 0
    for _ in range(300):
        at = draw.choice(draw.choice(draw.choice([some for some in places if some])))
        (example / "data.mdb").write_bytes(flipped(data, at, draw.randrange(8)))
        try:
            assert answers() == expected, at
        except tcindex.Error:
            refused += 1
    assert refused > 50


def test_damage_is_explained_by_the_call_that_meets_it_in_a_held_snapshot(example):
    spoil("widest", lambda key, value: [(key, flipped(value, len(value) // 2))])
    with tcindex.open(checksums=True) as index, index.snapshot() as held:
        with pytest.raises(tcindex.Error, match=r"is damaged: .* Restore a backup"):
            held.check(RULES)
        assert len(held.cases()) == 120


def test_a_record_that_no_manifest_lists(example):
    spoil("widest", lambda key, value: [(key, value), (flipped(key, len(key) - 1), value)])
    with pytest.raises(tcindex.Error, match="not have the records that its manifests list"):
        answers()


def test_every_command_that_reads_tests_checksums(example):
    for database in ("traces", "wait_after"):
        spoil(database, lambda key, value: [(key, flipped(value, len(value) - 1))])
    for command in (
        ["check", EXAMPLE / "rules.yaml"],
        ["explain", "P-1003"],
        ["delays", "Triage", "Discharge"],
        ["values"],
        ["export"],
    ):
        done = cli(*command)
        assert done.returncode == 2 and "fails its checksum" in done.stderr


def test_records_that_are_tested_once_are_tested_again_in_another_file(example):
    tcindex.backup("sound")
    spoil("wait_after", lambda key, value: [(key, flipped(value, len(value) // 2))])
    (example / "data.mdb").rename("spoilt")
    shutil.copy("sound/data.mdb", example)
    with tcindex.open(checksums="once") as index:
        assert [result.cases for result in index.check(RULES)] == [result.cases for result in index.check(RULES)]
        shutil.move("spoilt", example / "data.mdb")
        for _ in range(2):
            with pytest.raises(tcindex.Error, match="is damaged"):
                index.check(RULES)


def test_a_manifest_that_names_another_database_is_noticed(example):
    deltas = 0x80 | layout.SEGMENT_DATABASES.index("deltas")
    spoil("manifests", lambda key, value: [(key, flipped(value, 0) if value[0] == deltas else value)])
    done = cli("stats")
    assert done.returncode == 2 and "damaged" in done.stderr


def test_two_readers_that_list_the_same_records_at_once_both_test_them(example, monkeypatch):
    spoil("deltas", lambda key, value: [(key, flipped(value, len(value) // 2))])
    with snapshot_of(Path(example)) as snapshot:
        tested, infos, scans = records.Tested(), snapshot.catalog.segments, []
        slow, quick = snapshot.checked(tested), snapshot.checked(tested)
        (a, b), numbers = next(iter(snapshot.pairs().items()))

        def overtaken(*arguments):
            monkeypatch.setattr(manifests, "manifests_of", usual)
            scans.append(quick.scan("deltas", a, b, 0, 1 << 60, infos))
            return usual(*arguments)

        usual = manifests.manifests_of
        monkeypatch.setattr(manifests, "manifests_of", overtaken)
        slow.pairs()
        with pytest.raises(DamageError, match="fails its checksum"):
            scans[0].cases(min(numbers))


def test_missing_counts_by_day_are_noticed(example):
    spoil("segments", lambda key, value: [] if key.endswith(b"days") else [(key, value)])
    problems = tcindex.verify()
    assert problems and all("counts by day" in problem for problem in problems)
