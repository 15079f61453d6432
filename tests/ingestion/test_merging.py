"""Any sequence of writes leaves the index equal to a plain list of events."""

import shutil
import tempfile
from datetime import timedelta
from pathlib import Path
from unittest import mock

import reference
import strategies
from helpers import TUNINGS, assert_agrees, moment, stored, table, tuned
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, precondition, rule

import tcindex
from tcindex.ingestion.commit import merging
from tcindex.store import transaction


def filled(log):
    """Rows with further values have a model of their own."""
    return [(*row[:3], {"resource": "di", "amount": "0"} | row[3]) for row in log]


files = strategies.logs(strategies.times(1000), max_size=12).map(filled)
MS = timedelta(milliseconds=1)
RULES = [
    {"pattern": "MAXP", "source": "A", "target": "B", "delta": 3 * MS},
    {"pattern": "MINS", "source": "C", "target": "B", "delta": 2 * MS},
    {"pattern": "EXACT", "source": "A", "target": "A", "delta": 1 * MS},
    {"pattern": "succession", "source": "A", "target": "B", "within": 2 * MS},
    {"pattern": "chain_response", "source": "B", "target": "A"},
    {"pattern": "four_eyes", "source": "A", "target": "B"},
    {"not": {"pattern": "absence", "activity": "C"}},
]


class History(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        self.folder = Path(tempfile.mkdtemp())
        self.path = self.folder / "index"
        self.log, self.files, self.patches, self.reader = [], [], [], None

    @initialize(sizes=st.sampled_from(TUNINGS), small=st.sampled_from([0, 600_000]), first=files)
    def start(self, sizes, small, first):
        self.patches = [tuned(sizes), mock.patch.object(merging, "_SMALL", small)]
        self.patches.append(mock.patch.object(transaction, "BUFFER_BYTES", small + 500))
        for patch in self.patches:
            patch.start()
        self.ingest([first])
        self.reader = tcindex.open(self.path)

    @rule(several=st.lists(files, min_size=1, max_size=2))
    def ingest(self, several):
        before, known = len(self.log), {row[0] for row in self.log}
        summary = tcindex.ingest([table(file) for file in several], self.path, order="none")
        for file in several:
            self.log = reference.appended(self.log, file)
        self.files += several
        changed = {row[0] for row in self.log[before:]}
        assert summary.events == len(self.log) - before
        assert summary.duplicates == sum(map(len, several)) - summary.events
        assert (summary.new_cases, summary.extended_cases) == (len(changed - known), len(changed & known))

    @rule(file=strategies.logs(strategies.times(1000, origin=-10_000), max_size=3).map(filled))
    def late_events(self, file):
        self.ingest([file])

    @rule(data=st.data(), more=files)
    def overlap(self, data, more):
        earlier = data.draw(st.sampled_from(self.files))
        self.ingest([earlier + earlier[:2], more + earlier])

    @rule(data=st.data())
    def repeat_keeping_duplicates(self, data):
        file = data.draw(st.sampled_from(self.files))[:4]
        tcindex.ingest(table(file), self.path, keep_duplicates=True, order="none")
        self.log += file

    @rule(file=files, batch_size=st.integers(2, 5))
    def stream(self, file, batch_size):
        with tcindex.Writer(self.path, batch_size=batch_size) as writer:
            for case, activity, time, attributes in file + file[:1]:
                writer.add(case, activity, moment(time), **attributes)
        self.log = reference.appended(self.log, file + file[:1])

    @precondition(lambda self: self.log)
    @rule(data=st.data())
    def forget(self, data):
        cases = data.draw(st.sets(st.sampled_from(sorted({row[0] for row in self.log})), min_size=1))
        assert tcindex.forget(cases, self.path) == len(cases)
        self.log = [row for row in self.log if row[0] not in cases]

    @rule()
    def compact(self):
        tcindex.compact(self.path)

    @rule()
    def reopen(self):
        self.reader.close()
        self.reader = tcindex.open(self.path)

    @invariant()
    def agrees(self):
        assert stored(self.path) == reference.content(self.log)
        assert reference.counts(self.log).items() <= vars(self.reader.stats()).items()
        assert_agrees(self.path, self.log, RULES)

    def teardown(self):
        try:
            if self.reader:
                self.reader.close()
                assert tcindex.verify(self.path) == []
        finally:
            for patch in self.patches:
                patch.stop()
            shutil.rmtree(self.folder)


TestHistory = History.TestCase
TestHistory.settings = settings(max_examples=settings().max_examples // 2, stateful_step_count=12)


def test_many_small_partitions_merge_into_few_segments():
    with tuned({"SEGMENT_WEIGHT": 10**6}), mock.patch.object(merging, "_SMALL", 0):
        for day in range(60):
            tcindex.ingest(table([(f"c{day + case}", "ABC"[case], day * 1000, {}) for case in range(3)]))
    with tcindex.open() as index:
        assert index.stats().segments <= 4 and index.stats().events == 180
