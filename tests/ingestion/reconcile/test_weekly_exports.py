"""Random weekly exports against a plain dictionary, through reopening, merges and failed commits."""

import random
import time
from contextlib import suppress
from functools import partial
from unittest import mock

import polars as pl
import pytest
import reference_tables as model
from helpers import TINY, stored, tuned
from workloads import start_writer

import tcindex
from tcindex.ingestion import batch
from tcindex.store.transaction import Transaction

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
STEPS, HOUR, START = ["Open", "Work", "Close"], 3600 * 10**6, 1_741_000_000 * 10**6
TIME = pl.Datetime("us", "UTC")


class Desk:
    """A ticket system, and what it exports."""

    def __init__(self, rng):
        self.rng, self.columns, self.tickets, self.notes = rng, ["priority"], {}, []

    def time(self):
        return START + self.rng.randrange(4) * HOUR

    def pass_a_week(self):
        rng = self.rng
        self.columns += [f"field {len(self.columns)}"] * (rng.random() < 0.2)
        for _ in range(rng.randrange(1, 5)):
            self.tickets[f"T{len(self.tickets)}"] = dict.fromkeys(STEPS) | {"Open": self.time()}, {}
        for _ in range(rng.randrange(8)):
            times, values = rng.choice(list(self.tickets.values()))
            times[rng.choice(STEPS[1:] * 8 + STEPS[:1])] = rng.choice([None, self.time(), self.time()])
            values[rng.choice(self.columns)] = rng.choice([None, "a", "b"])
        self.notes = [(case, at, rng.choice([text] * 5 + [None, "x"])) for case, at, text in self.notes]
        self.notes += [(rng.choice(list(self.tickets)), self.time(), rng.choice([None, "x", "y"])) for _ in range(3)]

    def some(self, rows):
        rows = [row for row in rows if self.rng.random() < 0.85] or rows
        return self.rng.sample(rows + self.rng.sample(rows, self.rng.random() < 0.3), k=len(rows))

    def export(self):
        """An ingest's arguments, and what the model makes of them."""
        kind, replace = self.rng.choice(["steps"] * 4 + ["notes"] * 2 + ["owners"]), self.rng.random() < 0.3
        if kind == "owners":
            owners = {case: self.rng.choice([None, "ann", "bo"]) for case in self.some([*self.tickets, "unknown"])}
            table = pl.DataFrame({"Key": list(owners), "owner": pl.Series(list(owners.values()), dtype=pl.String)})
            return {"cases": table}, partial(model.after_owners, owners=owners)
        if kind == "notes":
            rows = self.some(self.notes)
            table = pl.DataFrame(rows, {"Key": pl.String, "At": TIME, "text": pl.String}, orient="row")
            flags = {"case": "Key", "step": "Note=At", "order": "none", "replace": replace}
            return {"source": table} | flags, partial(model.after_notes, rows=rows, replace=replace)
        rows = [(c, dict(at), {n: own.get(n) for n in self.columns}) for c, (at, own) in self.tickets.items()]
        rows = self.some(rows)
        schema = {"Key": pl.String} | dict.fromkeys(STEPS, TIME) | dict.fromkeys(self.columns, pl.String)
        table = pl.DataFrame([(case, *at.values(), *own.values()) for case, at, own in rows], schema, orient="row")
        flags = {"source": table, "case": "Key", "step": STEPS, "replace": replace}
        return flags, partial(model.after_steps, steps=STEPS, rows=rows, correcting=replace)


def revision():
    with tcindex.open() as index:
        return index.outline().revision


@pytest.mark.parametrize("seed", range(6))
def test_weekly_exports(seed):
    desk, expected = Desk(random.Random(seed)), {}
    sizes = [{}, TINY, TINY | {"SHORTCUTS": False}][seed % 3]
    with tuned(sizes), mock.patch.object(batch, "BATCH_ROWS", 7 if sizes else 1000):
        for week in range(10):
            desk.pass_a_week()
            arguments, effect = desk.export()
            if "cases" in arguments and not expected:
                continue
            try:
                after = effect(expected)
            except model.Refused:
                with pytest.raises(tcindex.Error, match="--replace"):
                    tcindex.ingest(**arguments)
                assert stored(None) == expected
                continue
            foreseen = tcindex.ingest(**arguments, dry_run=True).changes
            with (
                suppress(MemoryError, tcindex.Error),
                mock.patch.object(Transaction, "commit", side_effect=MemoryError),
            ):
                tcindex.ingest(**arguments)
            assert not expected or stored(None) == expected
            changes = tcindex.ingest(**arguments).changes
            assert stored(None) == after, (week, arguments)
            assert changes == foreseen
            events = [sum(map(len, cases.values())) for cases in (expected, after)]
            assert changes.events_added - changes.events_removed == events[1] - events[0]
            assert (changes.cases_added, changes.cases_removed) == (
                len(after - expected.keys()),
                len(expected - after.keys()),
            )
            assert changes.cases_changed == sum(after.get(case, trace) != trace for case, trace in expected.items())
            expected, before = after, revision()
            assert not any(vars(tcindex.ingest(**arguments).changes).values()) and revision() == before
            if week % 4 == 3:
                tcindex.compact()
    assert tcindex.verify() == []


def test_a_killed_replacement_leaves_one_week_or_the_other():
    def week(name, hours):
        opened = pl.int_range(20_000) * 60 + START // 10**6
        pl.select(key=pl.int_range(20_000), opened=opened, closed=opened + hours * 3600).write_csv(name)
        return name

    def late():
        with tcindex.open() as index:
            return len(index.check(tcindex.Rule("duration", within="2h"))[0]), index.outline().events

    week("second.csv", 3)
    for delay in (0.05, 0.15, 0.3):
        tcindex.ingest(week("first.csv", 1))
        with start_writer("ingest") as writer:
            time.sleep(delay)
            writer.kill()
        assert late() in [(0, 40_000), (20_000, 40_000)]
    tcindex.ingest("second.csv")
    assert late() == (20_000, 40_000) and tcindex.verify() == []
