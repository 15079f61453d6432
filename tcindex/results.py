"""What a check returns."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, fields
from datetime import timedelta
from functools import cached_property
from typing import TYPE_CHECKING, SupportsIndex, overload

from tcindex.engine.answers import Answer
from tcindex.engine.evidence import Evidence
from tcindex.errors import Error
from tcindex.model.arrays import Array
from tcindex.output.files import Target, choose_format, path_of, refuse_inside, replacing
from tcindex.reports.formats import FORMATS, Details, write_answers
from tcindex.reports.summary import summary_html
from tcindex.rules.model import AnyRule

if TYPE_CHECKING:
    import pandas
    import polars


class Result:
    """One rule's answer. `len(result)` is the number of flagged cases. It stays valid after the index closes."""

    def __init__(self, rule: AnyRule, answer: Answer) -> None:
        self.name = answer.name
        self.rule = rule
        self.triggered = answer.triggered
        """How many cases triggered the rule. Where none did, "nothing flagged" proves nothing."""
        self._answer = answer

    @property
    def total(self) -> int:
        """How many cases the index had."""
        return self._answer.run.case_count

    @cached_property
    def cases(self) -> list[str]:
        """The labels of the flagged cases, sorted."""
        return self._answer.cases()

    @cached_property
    def pending(self) -> list[str]:
        """The labels of the running cases that could still meet the rule, sorted. Empty without `now`."""
        return self._answer.pending()

    def __len__(self) -> int:
        return self._answer.count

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
        return self._answer.evidence(limit).entries() if len(self) else []

    def delays(self, *, all_pairs: bool = False) -> Delays:
        """The delays that the rule measures, flagged or not, on its own clock. It reads the index again.

        Each trigger counts with the partner that decides it or, with `all_pairs`, with every partner.
        """
        return Delays(*self._answer.delays(all_pairs))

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

    def _repr_html_(self) -> str:
        return summary_html([self._answer])


@dataclass(frozen=True, eq=False)
class Delays:
    """Sorted milliseconds, and how many triggers have no partner (None for all pairs)."""

    elapsed_ms: Array
    unanswered: int | None


class Results(list[Result]):
    """What a check returns: a list of `Result`, which a notebook shows as a table."""

    def write(
        self,
        output: Target = None,
        format: str | None = None,
        *,
        evidence: bool = False,
        worst: int = 10,
        verbatim: bool = False,
    ) -> None:
        """Write a report as `tcindex check` does: to a path, a binary file, or standard output.

        `format` is table, json, csv or html; by default the path's suffix tells. A page reads the index again, so
        where others may write, check and write inside one `Index.snapshot()`.
        """
        form = choose_format(format, output, FORMATS)
        if not self:
            raise Error("there are no results to write. Check at least one rule.")
        answers = [result._answer for result in self]
        refuse_inside(output, answers[0].run.reader.path)
        with replacing(output) as file:
            write_answers(answers, form, Details(evidence, worst, verbatim, path_of(output) is not None), file)

    @overload
    def __getitem__(self, index: SupportsIndex) -> Result: ...
    @overload
    def __getitem__(self, index: slice) -> Results: ...
    def __getitem__(self, index: SupportsIndex | slice) -> Result | Results:
        return Results(super().__getitem__(index)) if isinstance(index, slice) else super().__getitem__(index)

    def _repr_html_(self) -> str:
        return summary_html([result._answer for result in self])


@dataclass(frozen=True, eq=False)
class Pairs:
    """Entries of D, ordered by delay, then by case. Iterating gives (timedelta, case label)."""

    elapsed_ms: Array
    cases: list[str]

    def __len__(self) -> int:
        return len(self.cases)

    def __iter__(self) -> Iterator[tuple[timedelta, str]]:
        return zip(self.elapsed_ms.astype("timedelta64[ms]").tolist(), self.cases, strict=True)
