"""Reading an index."""

from __future__ import annotations

import os
import warnings
import weakref
from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from typing import Any, Literal, Self

import numpy as np

from tcindex.discovery.suggestions import Suggestions
from tcindex.engine.bind.names import activity_id, bind
from tcindex.engine.casesets import ids_of, intersection
from tcindex.engine.check import check
from tcindex.engine.context import Context
from tcindex.engine.evaluate.slices import open_context
from tcindex.engine.findings.delays import pairs_between
from tcindex.engine.findings.exceptions import accept
from tcindex.engine.findings.timeline import Event, Explanation, judge_case, read_trace
from tcindex.engine.lookup.labels import cases_containing, labels_of
from tcindex.engine.parameters import Parameters, Time, read_parameters, real_time
from tcindex.engine.summaries.follows import Step, steps_between
from tcindex.engine.summaries.process import Process, directly_follows
from tcindex.engine.summaries.stats import Freshness, Outline, Stats, activity_counts, collect_stats
from tcindex.engine.summaries.values import AttributeValues, attribute_values
from tcindex.errors import Error, Note, RuleError
from tcindex.ingestion.helper import holding_snapshot
from tcindex.model.arrays import Array
from tcindex.model.paths import PathLike, index_path
from tcindex.model.texts import Texts, as_text
from tcindex.model.timing.durations import Duration, parse_duration, to_ticks
from tcindex.model.timing.iso_texts import Clocks
from tcindex.model.timing.times import ENDLESS
from tcindex.model.timing.written import TimeStyle
from tcindex.model.traces import START
from tcindex.output.files import Target, choose_format, refuse_inside, replacing
from tcindex.reports.findings import attributes_like_neighbours
from tcindex.reports.notes import require_sound_data
from tcindex.results import Pairs, Result, Results
from tcindex.rules.compiler.plan import Plan
from tcindex.rules.files.loader import Rules, load_leniently
from tcindex.rules.language.values import some_texts
from tcindex.rules.model import ANY_DELAY, Labels, RuleSet, picked, plan_of
from tcindex.store.environment import Environment
from tcindex.store.reader import Checksums, Reader
from tcindex.store.snapshot import Snapshot


def open(path: PathLike | None = None, *, checksums: Checksums = True) -> Index:
    """Open an index for reading (default: `$TCINDEX_INDEX`, else `events.tcindex`).

    Each call tests the checksums of the records that it reads, unless `checksums` is False. With "once", a record is
    tested when it is first read, and again only after the index has changed.
    Raises `tcindex.Error` if the index is missing, damaged or from a newer version.
    """
    return Index(path, checksums=checksums)


class Index:
    """A read-only index. Each call sees the latest commit, whole; between calls it holds nothing back.

    It may be shared between threads, and used after a fork.
    """

    def __init__(self, path: PathLike | None = None, *, checksums: Checksums = True) -> None:
        self.path = index_path(path)
        self._reader = Reader(self.path, checksums)
        self._environment = Environment.acquire(self.path)
        self._release = weakref.finalize(self, self._environment.release)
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

    @contextmanager
    def snapshot(self) -> Iterator[Index]:
        """Give an `Index` whose calls, and the results that they give, all see one commit until the block ends.

        Writers carry on, but cannot reuse the pages that it sees, so keep the block short.
        """
        index = Index(self.path, checksums=self._reader.checksums)
        with index, index._reader.holding(self._snapshot()), holding_snapshot():
            yield index

    def check(
        self,
        rules: Rules,
        *,
        now: Time | None = None,
        max_age: Duration | None = None,
        allow_unknown: bool = False,
        timezone: str | None = None,
        since: Time | None = None,
        before: Time | None = None,
        where: Mapping[str, Any] | None = None,
        names: Labels | None = None,
        tags: Labels | None = None,
        exceptions: PathLike | None = None,
        baseline: PathLike | Literal[False] | None = None,
        strict: bool = False,
        history: PathLike | None = None,
        keep: bool = True,
        strict_data: bool = False,
    ) -> Results:
        """Evaluate rules: a path, a `RuleSet`, or a list of rule objects or dicts. One result for each.

        The keywords are the flags of `tcindex check`; `names` and `tags` are --rule and --tag. A name that the index
        has never seen raises `tcindex.RuleError`, and with `strict` so does every warning. `now="last"` is the time
        of the latest event; if that is older than `max_age`, the call raises `tcindex.Error`.
        The run is added to any `history`; with `keep=False` that is left to `Results.keep`. Its latest
        run is the baseline, unless that is given, or is False for none.
        The data checks run when `Results.data` or a report asks for them. With `strict_data` they run at once, and
        whatever they find raises `tcindex.Error`.
        A plain rule costs O(log n + flagged cases). Any other also reads the cases that the index leaves in doubt.
        """
        every, problems = load_leniently(rules)
        chosen = every if problems else picked(every, names, tags)
        plan = plan_of(chosen)
        with self._snapshot() as snapshot:
            parameters = _parameters(snapshot, plan, timezone, now, since, before, where, max_age=max_age)
            context = open_context(snapshot, parameters)
            answers = check(plan, context, self._reader, allow_unknown, problems)
            if exceptions is not None:
                from tcindex.exception_files import read_exceptions

                file = os.fspath(exceptions)
                accept(answers, read_exceptions(file, parameters.zone), plan_of(every).names, file, context)
            if history is not None:
                from tcindex.reports import history as runs

                refuse_inside(Path(history, "a run"), self.path)
                runs.add_past(answers, earlier := runs.read_runs(Path(history)), Path(history))
                baseline = earlier[-1].path if earlier and baseline is None else baseline
            if baseline is not False and (baseline is not None or history is not None):
                from tcindex.reports.baseline import compare

                compare(answers, None if baseline is None else os.fspath(baseline), context)
            general = answers[0].execution.warnings if answers else []
            _warn([*general, *(text for found in answers for text in found.warnings)], strict)
            if strict_data and answers:
                require_sound_data(answers, context)
            if history is not None and keep and answers:
                runs.keep(answers, context, Path(history))
            attributes = attributes_like_neighbours(context)
        return Results(Result(rule, answer, attributes) for rule, answer in zip(chosen, answers, strict=True))

    def discover(
        self,
        *,
        confidence: float = 0.95,
        min_cases: int = 30,
        top: int = 60,
        activities: Labels | None = None,
        also: Labels | None = None,
        prune: bool = True,
        closed_by: Labels | None = None,
        timezone: str | None = None,
        since: Time | None = None,
        before: Time | None = None,
        where: Mapping[str, Any] | None = None,
    ) -> Suggestions:
        """Propose the rules that nearly all cases keep. The keywords are the flags of `tcindex discover`."""
        from tcindex.discovery.habits import Bar
        from tcindex.discovery.search import Search

        focus, families = (some_texts(texts) if texts else () for texts in (activities, also))
        search = Search(Bar(confidence, min_cases), top, focus, families, prune)
        with self._slice(RuleSet([], closed_by=closed_by or ()), timezone, since, before, where) as context:
            return search.run(context)

    def explain(
        self,
        case: str,
        rules: Rules | None = None,
        *,
        now: Time | None = None,
        max_age: Duration | None = None,
        allow_unknown: bool = False,
        timezone: str | None = None,
    ) -> Explanation:
        """Return a case's events and, with `rules`, each rule's verdict at the events that decide it."""
        rule_set, problems = load_leniently([] if rules is None else rules)
        plan, label = plan_of(rule_set), as_text(case)
        with self._snapshot() as snapshot:
            context = open_context(snapshot, _parameters(snapshot, plan, timezone, now, max_age=max_age))
            events = read_trace(snapshot, label)
            _warn([text for texts in bind(plan, context, allow_unknown, problems).values() for text in texts])
            return Explanation(label, events, judge_case(plan, context, label), context.zone)

    def export(self, output: Target = None, format: str | None = None, *, verbatim: bool = False) -> None:
        """Write the stored events as csv, parquet or xes: to a path, a binary file, or standard output."""
        from tcindex.exporting import FORMATS, write_events

        form = choose_format(format, output, FORMATS)
        refuse_inside(output, self.path)
        with self._snapshot() as snapshot, replacing(output) as file:
            write_events(snapshot, form, verbatim, file)

    def stats(self) -> Stats:
        """Return counts, settings and the record of ingests. It reads only the traces that D leaves out."""
        with self._snapshot() as snapshot:
            return collect_stats(snapshot)

    def outline(self) -> Outline:
        """Return the revision, which changes with every commit, and the counts that need no trace."""
        with self._snapshot() as snapshot:
            catalog = snapshot.catalog
            return Outline(catalog.revision, catalog.case_count, catalog.event_count, catalog.settings.granularity)

    def freshness(self) -> Freshness:
        """Return the time of the latest event that is not in the future, and the latest ingest."""
        with self._snapshot() as snapshot:
            latest = next(iter(snapshot.ingests(1)), None)
            return Freshness(snapshot.latest_event(real_time()), snapshot.catalog.ingest_count, latest)

    def follows(
        self,
        sources: Labels,
        targets: Labels,
        *,
        timezone: str | None = None,
        since: Time | None = None,
        before: Time | None = None,
        where: Mapping[str, Any] | None = None,
    ) -> list[Step]:
        """Return how often and how soon each target comes after each source, directly or not. The keywords slice."""
        with self._slice(RuleSet([]), timezone, since, before, where) as context:
            return list(steps_between(some_texts(sources), some_texts(targets), context))

    def process(
        self,
        top: int | None = 100_000,
        *,
        timezone: str | None = None,
        since: Time | None = None,
        before: Time | None = None,
        where: Mapping[str, Any] | None = None,
    ) -> Process:
        """Return the directly-follows graph, with its `top` commonest paths. It reads every trace in the slice."""
        with self._slice(RuleSet([]), timezone, since, before, where) as context:
            return directly_follows(context, top)

    def activities(self) -> dict[str, int]:
        """Return each activity with its number of events, the most frequent first. It reads no trace."""
        with self._snapshot() as snapshot:
            return activity_counts(snapshot)[0]

    def attributes(self) -> list[str]:
        """Return the names of the attributes. It reads no trace."""
        with self._snapshot() as snapshot:
            return list(snapshot.catalog.attributes)

    def values(self, attribute: str, top: int | None = None) -> AttributeValues:
        """Return what an attribute holds; with `top`, only so many of its values are listed."""
        with self._snapshot() as snapshot:
            return attribute_values(as_text(attribute), Context(snapshot, Parameters(time_reader=_read_times)), top)

    def cases(self, activity: str | None = None, *, containing: str | None = None) -> list[str]:
        """Return the sorted labels of the cases in which an activity occurs (the paper's O), or of all cases.

        `containing` is a part of the label, in upper or lower case.
        """
        with self._snapshot() as snapshot:
            segments = snapshot.segments
            cases = Context(snapshot).cases
            if activity is not None:
                wanted = activity_id(as_text(activity), Context(snapshot))
                cases = {number: live & segments[number].occurrences(wanted) for number, live in cases.items()}
            if containing is not None:
                cases = intersection(cases, cases_containing(as_text(containing).casefold(), segments), segments)
            return sorted(labels_of(ids_of(cases), segments))

    def trace(self, case: str) -> list[Event]:
        """Return a case's events in trace order (the paper's A and T)."""
        with self._snapshot() as snapshot:
            return read_trace(snapshot, as_text(case))

    def tail(self, source: str | None, target: str, at_least: Duration) -> Pairs:
        """Return every source that is followed by a target after `at_least` or more: the paper's getTail."""
        return self.range(source, target, at_least, None)

    def head(self, source: str | None, target: str, within: Duration) -> Pairs:
        """Return every source that is followed by a target after `within` or less."""
        return self.range(source, target, None, within)

    def range(
        self, source: str | None, target: str, at_least: Duration | None = None, within: Duration | None = None
    ) -> Pairs:
        """Return the entries of D between two inclusive bounds. A source of None is the case's start."""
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

    def delays(
        self, source: Labels, target: Labels, *, all_pairs: bool = False, timezone: str | None = None, **keys: Any
    ) -> Array:
        """Return the sorted milliseconds from each source to the next target, or with `all_pairs`, to every later one.

        The other keywords are those of a `Rule`: its conditions and its clock.
        """
        with self.snapshot() as held:
            [result] = held.check(
                {"pattern": "response", "source": source, "target": target} | keys | ANY_DELAY, timezone=timezone
            )
            return result.delays(all_pairs=all_pairs).elapsed_ms

    @contextmanager
    def _slice(self, rules: RuleSet, timezone: str | None, *slicing: Any) -> Iterator[Context]:
        """Open a slice of the index for a call that checks no rule."""
        with self._snapshot() as snapshot:
            context = open_context(snapshot, _parameters(snapshot, plan_of(rules), timezone, None, *slicing))
            _warn(bind(plan_of(RuleSet([])), context, False, [])[None])
            yield context

    def _snapshot(self) -> AbstractContextManager[Snapshot]:
        if not self._release.alive:
            raise Error("this index is closed. Open it again with tcindex.open().")
        return self._reader.snapshot(self._environment)


def _parameters(snapshot: Snapshot, plan: Plan, *given: Any, max_age: Duration | None = None) -> Parameters:
    return read_parameters(plan, *given, max_age=max_age, latest=snapshot.latest_event, time_reader=_read_times)


def _read_times(texts: Texts, style: TimeStyle) -> tuple[Clocks, Array]:
    """Read times in attributes. Polars is imported only here, since that takes longer than most checks."""
    from tcindex.ingestion.values.times.attributes import read_times

    return read_times(texts, style)


def _warn(messages: list[str], strict: bool = False) -> None:
    if strict and (grave := [text for text in dict.fromkeys(messages) if not isinstance(text, Note)]):
        raise RuleError(*(f"{text} With --strict, that is an error." for text in grave))
    for message in dict.fromkeys(messages):
        warnings.warn(message, stacklevel=3)
