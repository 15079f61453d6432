"""What a check returns."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from dataclasses import dataclass, fields
from datetime import timedelta
from functools import cached_property
from typing import TYPE_CHECKING

from tcindex.engine import casesets
from tcindex.engine.citations import Evidence
from tcindex.engine.evidence import Breaches
from tcindex.engine.labels import KeptLabels
from tcindex.engine.planner import Verdict, decide
from tcindex.engine.view import Context
from tcindex.errors import Error
from tcindex.model.arrays import Array
from tcindex.model.texts import Texts
from tcindex.rules.model import AnyRule, RuleSet
from tcindex.store.snapshot import Snapshot

if TYPE_CHECKING:
    import pandas
    import polars


@dataclass(frozen=True)
class Run:
    """What the results of one check share."""

    rules: RuleSet
    now: int | None
    revision: str
    case_count: int
    labels: KeptLabels
    snapshot: Callable[[], AbstractContextManager[Snapshot]]


class Result:
    """One rule's answer. `len(result)` is the number of flagged cases. It stays valid after the index closes."""

    def __init__(self, name: str, rule: AnyRule, verdict: Verdict, triggered: int, run: Run) -> None:
        self.name = name
        self.rule = rule
        self.triggered = triggered
        """How many cases triggered the rule. Where none did, "nothing flagged" proves nothing."""
        self._verdict = verdict
        self._run = run
        self._count = casesets.count(verdict.flagged)

    @property
    def total(self) -> int:
        """How many cases the index had."""
        return self._run.case_count

    @cached_property
    def cases(self) -> list[str]:
        """The labels of the flagged cases, sorted."""
        return self._labels()

    @cached_property
    def pending(self) -> list[str]:
        """The labels of the running cases that could still meet the rule, sorted. Empty without `now`."""
        return self._run.labels.of(self._verdict.pending)

    def __len__(self) -> int:
        return self._count

    def __iter__(self) -> Iterator[str]:
        return iter(self.cases)

    def __repr__(self) -> str:
        return f"<Result {self.name!r}: {len(self)} flagged of {self.triggered} triggered>"

    def evidence(self, limit: int | None = None) -> list[Evidence]:
        """Why each case is flagged, worst first; with `limit`, only so many.

        It reads the index again, also after `close()`, and raises `tcindex.Error` if an ingest or a `forget`
        has since cleared one of these cases.
        """
        if limit is not None and (not isinstance(limit, int) or limit < 0):
            raise Error(f"limit is {limit!r}. Pass a count, or None for every case.")
        if not self._count:
            return []
        with self._run.snapshot() as snapshot:
            return self._breaches(snapshot).worst(limit)

    def to_polars(self, evidence: bool = False) -> polars.DataFrame:
        """One row per flagged case: `rule`, `case` and, with `evidence`, the fields of `Evidence`."""
        import polars as pl

        if evidence:
            kinds = {"time": pl.Datetime("us", "UTC"), "ms": pl.Int64()}
            schema = {field.name: kinds.get(field.name.rpartition("_")[2], pl.String()) for field in fields(Evidence)}
            table = pl.DataFrame([vars(entry) for entry in self.evidence()], schema=schema)
        else:
            table = pl.DataFrame({"case": self.cases}, schema={"case": pl.String})
        return table.insert_column(0, pl.Series("rule", [self.name] * table.height, pl.String))

    def to_pandas(self, evidence: bool = False) -> pandas.DataFrame:
        """As `to_polars`. It needs the `pandas` extra."""
        try:
            return self.to_polars(evidence).to_pandas()
        except ImportError as error:
            raise Error("to_pandas needs pandas and pyarrow. Install tcindex with its `pandas` extra.") from error

    def _labels(self, limit: int | None = None) -> list[str]:
        """As `cases`, but not kept: a report may go through millions."""
        return self._run.labels.of(self._verdict.flagged, limit)

    def _breaches(self, snapshot: Snapshot) -> Breaches:
        context, flagged = Context(snapshot, self._run.now, self._run.rules.closed_by), self._verdict.flagged
        if snapshot.catalog.revision != self._run.revision:
            moved = {segment.number: cases for segment, _, cases in snapshot.locate(Texts.of(self.cases))}
            flagged = casesets.intersection(moved, decide(self.rule, context).flagged, context.segments)
            if casesets.count(flagged) != self._count:
                raise Error("the index has changed, and some of these cases are no longer flagged. Check again.")
        return Breaches(self.rule, context, flagged)


@dataclass(frozen=True, eq=False)
class Pairs:
    """Entries of D, ordered by delay, then by case. Iterating gives (timedelta, case label)."""

    elapsed_ms: Array
    cases: list[str]

    def __len__(self) -> int:
        return len(self.cases)

    def __iter__(self) -> Iterator[tuple[timedelta, str]]:
        return zip(self.elapsed_ms.astype("timedelta64[ms]").tolist(), self.cases, strict=True)
