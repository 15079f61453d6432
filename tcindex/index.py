"""Reading an index."""

from __future__ import annotations

import time
import weakref
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from datetime import datetime
from functools import partial
from typing import Self

import numpy as np

from tcindex.engine import casesets
from tcindex.engine.binding import activity_id, bind
from tcindex.engine.delays import next_delays, pairs_between
from tcindex.engine.labels import KeptLabels
from tcindex.engine.planner import count_triggered, decide
from tcindex.engine.stats import Stats, collect_stats
from tcindex.engine.timeline import Event, read_trace
from tcindex.engine.view import Context
from tcindex.errors import Error
from tcindex.model.arrays import Array
from tcindex.model.durations import Duration, parse_duration, to_ticks
from tcindex.model.texts import as_text
from tcindex.model.times import ENDLESS, parse_instant
from tcindex.model.traces import START
from tcindex.results import Pairs, Result, Run
from tcindex.rules.loader import Rules, load_leniently
from tcindex.rules.model import RuleSet
from tcindex.store.environment import Environment, snapshot_of
from tcindex.store.files import PathLike, index_path
from tcindex.store.snapshot import Snapshot


def open(path: PathLike | None = None, *, checksums: bool = False) -> Index:
    """Open an index for reading (default: `$TCINDEX_INDEX`, else `events.tcindex`).

    With `checksums`, each call tests the records that it reads, as the commands do. That costs milliseconds.
    Raises `tcindex.Error` if the index is missing, damaged or from a newer version.
    """
    return Index(path, checksums=checksums)


class Index:
    """A read-only index. Each call sees the latest commit, whole; between calls it holds nothing back.

    It may be shared between threads, and used after a fork.
    """

    def __init__(self, path: PathLike | None = None, *, checksums: bool = False) -> None:
        self.path = index_path(path)
        self._checksums = checksums
        self._environment = Environment.acquire(self.path)
        self._release = weakref.finalize(self, self._environment.release)
        self._pinned: Snapshot | None = None
        try:
            with self._snapshot():
                pass
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        self._release()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"<Index {str(self.path)!r}>"

    def check(self, rules: Rules, *, now: datetime | str | None = None, allow_unknown: bool = False) -> list[Result]:
        """Evaluate rules: a path, a `RuleSet`, or a list of rule objects or dicts. One result for each.

        With `now` (a time, or "now"), cases are running until closed and may be pending. A name that the
        index has never seen raises `tcindex.RuleError`; with `allow_unknown` it is a warning.
        A rule that D answers costs O(log n + flagged cases); any other reads the activities that it names.
        """
        with self._snapshot() as snapshot:
            rule_set, context = bound_rules(rules, snapshot, now, allow_unknown)
            verdicts = [decide(rule, context) for rule in rule_set]
            labels = KeptLabels([cases for verdict in verdicts for cases in verdict], snapshot.segments)
            again = (
                self._snapshot if self._pinned else partial(_reading, partial(snapshot_of, self.path), self._checksums)
            )
            run = Run(rule_set, context.now, snapshot.catalog.revision, snapshot.case_count, labels, again)
            return [
                Result(name, rule, verdict, count_triggered(rule, context), run)
                for name, rule, verdict in zip(rule_set._names, rule_set, verdicts, strict=True)
            ]

    def stats(self) -> Stats:
        """Counts and settings. It reads every trace, to count the pairs of activities."""
        with self._snapshot() as snapshot:
            return collect_stats(snapshot)

    def cases(self, activity: str | None = None) -> list[str]:
        """The sorted labels of the cases in which an activity occurs (the paper's O), or of all cases."""
        with self._snapshot() as snapshot:
            segments = snapshot.segments
            cases = casesets.everything(segments)
            if activity is not None:
                wanted = activity_id(as_text(activity), Context(snapshot))
                cases = {number: live & segments[number].occurrences(wanted) for number, live in cases.items()}
            return KeptLabels([cases], segments).of(cases)

    def trace(self, case: str) -> list[Event]:
        """A case's events in trace order (the paper's A and T)."""
        with self._snapshot() as snapshot:
            return read_trace(snapshot, as_text(case))

    def tail(self, source: str | None, target: str, at_least: Duration) -> Pairs:
        """The paper's getTail: every source followed by a target after `at_least` or more."""
        return self.range(source, target, at_least, None)

    def head(self, source: str | None, target: str, within: Duration) -> Pairs:
        """Every source followed by a target after `within` or less."""
        return self.range(source, target, None, within)

    def range(
        self, source: str | None, target: str, at_least: Duration | None = None, within: Duration | None = None
    ) -> Pairs:
        """The entries of D between two inclusive bounds. A source of None is the case's start."""
        with self._snapshot() as snapshot:
            context, granularity = Context(snapshot), snapshot.settings.granularity
            low = 0 if at_least is None else to_ticks(parse_duration(at_least), granularity)
            high = ENDLESS if within is None else to_ticks(parse_duration(within), granularity)
            a = START if source is None else activity_id(as_text(source), context)
            deltas, labels = [np.zeros(0, np.int64)], []
            for segment, some, cases in pairs_between(context, a, activity_id(as_text(target), context), low, high):
                deltas.append(some * context.tick_ms)
                labels += segment.labels.take(cases).to_list()
        elapsed, names = np.concatenate(deltas), np.array(labels, np.dtypes.StringDType())
        order = np.argsort(names, kind="stable")
        order = order[np.argsort(elapsed[order], kind="stable")]
        return Pairs(elapsed[order], names[order].tolist())

    def delays(self, source: str, target: str, *, all_pairs: bool = False) -> Array:
        """Sorted milliseconds from each source to the next target, or with `all_pairs`, to every later one."""
        with self._snapshot() as snapshot:
            context = Context(snapshot)
            a, b = activity_id(as_text(source), context), activity_id(as_text(target), context)
            if not all_pairs:
                return np.sort(next_delays(context, source, target))
            ticks = [deltas for _, deltas, _ in pairs_between(context, a, b, 0, ENDLESS)]
            return np.sort(np.concatenate([np.zeros(0, np.int64), *ticks])) * context.tick_ms

    def _snapshot(self) -> AbstractContextManager[Snapshot]:
        if not self._release.alive:
            raise Error("this index is closed. Open it again with tcindex.open().")
        return nullcontext(self._pinned) if self._pinned else _reading(self._environment.snapshot, self._checksums)


@contextmanager
def _reading(snapshot: Callable[[], AbstractContextManager[Snapshot]], checksums: bool) -> Iterator[Snapshot]:
    with snapshot() as opened:
        yield opened.checked() if checksums else opened


@contextmanager
def pinned(path: PathLike | None) -> Iterator[tuple[Index, Snapshot]]:
    """An index whose calls and results all see one snapshot, so that a report agrees with itself."""
    with Index(path, checksums=True) as index, index._snapshot() as snapshot:
        index._pinned = snapshot
        yield index, snapshot


def bound_rules(
    rules: Rules, snapshot: Snapshot, now: datetime | str | None, allow_unknown: bool
) -> tuple[RuleSet, Context]:
    rule_set, problems = load_leniently(rules)
    moment = None
    if now is not None:
        moment = time.time_ns() // 1000 if str(now).strip().lower() == "now" else parse_instant(now)
    context = Context(snapshot, moment, rule_set.closed_by)
    bind(rule_set, context, allow_unknown, problems)
    return rule_set, context
