"""What a check returns."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, fields
from datetime import UTC, date, datetime, time, timedelta
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, SupportsIndex, overload

from tcindex.engine import casesets
from tcindex.engine.findings.answers import Answer, Execution, PastRate
from tcindex.engine.findings.delays import all_delays, measured_delays
from tcindex.engine.findings.evidence import Evidence
from tcindex.engine.findings.groups import Group, grouping
from tcindex.errors import Error
from tcindex.model.arrays import Array
from tcindex.model.paths import PathLike
from tcindex.model.texts import as_text
from tcindex.model.timing.durations import Duration, parse_duration
from tcindex.model.timing.times import from_micros, parse_instant
from tcindex.output.files import Target, choose_format, path_of, refuse_inside, replacing
from tcindex.reports.findings import Findings
from tcindex.reports.formats import FORMATS, Report, write_report
from tcindex.reports.notes import DataChecks, RuleChecks, all_notes, data_checks
from tcindex.reports.worklist import Worklist, worklist
from tcindex.rules.language.values import some_texts
from tcindex.rules.model import AnyRule, Labels

if TYPE_CHECKING:
    import pandas
    import polars


class Result:
    """Holds one rule's answer. `len(result)` is the number of flagged cases. It stays valid after the index closes.

    `missing`, `blank`, `tied`, `notes`, `due`, `groups` and `delays` read the index again, and raise `tcindex.Error`
    if it has changed.
    """

    def __init__(self, rule: AnyRule, answer: Answer, attributes: Collection[str] = ()) -> None:
        self.name = answer.name
        self.rule = rule
        self.triggered = answer.triggered
        """How many cases triggered the rule. Where none did, "nothing flagged" proves nothing."""
        self.triggers, self.breaches = answer.triggers, answer.broken
        """With `count: triggers`, all triggers and those that fail; otherwise None."""
        self._answer, self._attributes = answer, attributes

    @property
    def sentence(self) -> str:
        """Return what the rule requires, in plain words."""
        from tcindex.rules.sentences import sentence

        return sentence(self._answer.rule, self._attributes)

    @property
    def total(self) -> int:
        """Count the cases that the index had, or its slice."""
        return self._answer.execution.case_count

    @property
    def rate(self) -> float | None:
        """Return flagged ÷ triggered, or breaches ÷ triggers; None if no case triggered the rule."""
        return self._answer.rate

    @property
    def fails(self) -> bool:
        """Return whether it makes `tcindex check` exit with 1, given `tolerate` and the baseline."""
        return self._answer.fails

    @property
    def warnings(self) -> list[str]:
        """Return the reasons to doubt this answer, including those that concern the whole check."""
        return [*self._answer.warnings, *self._answer.execution.warnings]

    @property
    def accepted(self) -> dict[str, str]:
        """Return the reason for each case that an exception took out of `cases`."""
        return dict(self._answer.accepted)

    @property
    def new(self) -> list[str] | None:
        """Return the flagged cases with a breach that the baseline does not have; None without one."""
        return None if self._answer.new_cases is None else self._answer.new()

    @property
    def new_count(self) -> int | None:
        """Return `len(new)`, at no cost."""
        return self._answer.new_count

    @property
    def cleared(self) -> list[str] | None:
        return self._answer.cleared

    @property
    def past(self) -> list[PastRate]:
        """Return each earlier run in the history: its `time`, this rule's `rate`, and if it was the `same_rule`."""
        return list(self._answer.past)

    @cached_property
    def missing(self) -> int | None:
        """Count the flagged cases with a trigger that has no partner at any delay; None unless one is required."""
        with self._findings() as findings:
            return findings.missing

    @property
    def blank(self) -> int | None:
        """Count the events that lack an attribute which the rule matches or groups by; None if it has no such."""
        return self._checks.blank

    @property
    def tied(self) -> int | None:
        """Count the flagged cases that would pass with `ties: either`; None unless the rule could require that."""
        return self._checks.tied

    @property
    def notes(self) -> list[str]:
        """Return the notes on `blank`, `tied` and the rule's stopped activities. `Results.notes` has the others too."""
        return list(self._checks.notes)

    @cached_property
    def _checks(self) -> RuleChecks:
        with self._findings() as findings:
            return findings.checks

    @cached_property
    def due(self) -> dict[str, datetime]:
        """Return the last moment in time for each pending case with a deadline and a running clock, soonest first."""
        with self._findings() as findings:
            return findings.due()

    def groups(self, by: str) -> list[Group]:
        """Group the triggered cases by an attribute, or by day, week, month, quarter or year."""
        with self._findings() as findings:
            return findings.breakdown.groups(grouping(by, findings.context))

    @cached_property
    def cases(self) -> list[str]:
        """Return the labels of the flagged cases, sorted."""
        return self._answer.cases()

    @cached_property
    def pending(self) -> list[str]:
        """Return the sorted labels of the running cases that could still meet the rule. Empty without `now`."""
        return self._answer.pending()

    @property
    def pending_count(self) -> int:
        """Return `len(pending)`, without looking up a label."""
        return casesets.count(self._answer.verdict.pending)

    def __len__(self) -> int:
        return self._answer.count

    def __iter__(self) -> Iterator[str]:
        return iter(self.cases)

    def __repr__(self) -> str:
        return f"<Result {self.name!r}: {len(self)} flagged of {self.triggered} triggered>"

    def evidence(self, limit: int | None = None) -> list[Evidence]:
        """Return why each case is flagged, worst first; with `limit`, only so many.

        It reads the index again, also after `close()`, and raises `tcindex.Error` if an ingest or a `forget`
        has since cleared one of these cases.
        """
        _require_limit(limit)
        if not len(self):
            return []
        with self._answer.execution.reading() as context:
            breaches = self._answer.breaches(context, limit)
            return breaches.table(breaches.worst(limit)).entries()

    def delays(self, *, all_pairs: bool = False) -> Delays:
        """Return the delays that the rule measures, flagged or not, on its own clock. It reads the index again.

        Each trigger counts with the partner that decides it or, with `all_pairs`, with every partner.
        """
        rule = self._answer.rule
        with self._answer.execution.reading_unchanged() as context:
            delays, unanswered = (all_delays(rule, context), None) if all_pairs else measured_delays(rule, context)
        return Delays(delays, unanswered)

    def delays_in_window(self) -> Array:
        """Return the delays that lie in their trigger's own window, which in months has no one length."""
        with self._answer.execution.reading_unchanged() as context:
            return measured_delays(self._answer.rule, context, in_window=True)[0]

    def accept(self, case: str, reason: str, file: PathLike, *, expires: date | str | None = None) -> None:
        """Add a flagged case to an exceptions file in CSV, which is made if needed. It counts from the next check.

        The row covers the breaches that the case has now, so a later one flags it again.
        """
        from tcindex.accepting import ExceptionsFile

        case, reason = as_text(case), " ".join(str(reason or "").split())
        if not reason:
            raise Error("an exception needs a reason. Say why this case is acceptable.")
        with self._findings() as findings:
            latest, zone, now = findings.latest_breach(case), findings.context.zone, findings.context.now
        # Midnight would be read as a date, and so cover the whole day.
        if latest and latest.astimezone(zone).time() == time.min:
            latest += timedelta(microseconds=1)
        if expires is not None:
            end = from_micros(parse_instant(expires, zone)).astimezone(zone)
            expires = end.date() if end.time() == time.min else end
            if end.date() < (datetime.now(UTC) if now is None else from_micros(now)).astimezone(zone).date():
                raise Error(f"an exception that expires on {end.date()} would not hold now. Give a later date.")
        refuse_inside(file, self._answer.execution.reader.path)
        row = {"rule": self.name, "case": case, "reason": reason, "expires": expires, "through": latest}
        row["accepted_at"] = datetime.now(UTC).replace(microsecond=0)
        ExceptionsFile(Path(file)).add({name: "" if value is None else as_text(value) for name, value in row.items()})

    def to_polars(self, evidence: bool = False) -> polars.DataFrame:
        """Return a row for each flagged case: `rule`, `case` and, with `evidence`, the fields of `Evidence`."""
        import polars as pl

        if evidence:
            kinds = {"time": pl.Datetime("us", "UTC"), "ms": pl.Int64()}
            schema = {field.name: kinds.get(field.name.rpartition("_")[2], pl.String()) for field in fields(Evidence)}
            table = pl.DataFrame([vars(entry) for entry in self.evidence()], schema=schema)
        else:
            table = pl.DataFrame({"case": self.cases}, schema={"case": pl.String})
        return table.insert_column(0, pl.Series("rule", [self.name] * table.height, pl.String))

    def to_pandas(self, evidence: bool = False) -> pandas.DataFrame:
        """Return the table of `to_polars` as a pandas frame. It needs the `pandas` extra."""
        try:
            return self.to_polars(evidence).to_pandas()
        except ImportError as error:
            raise Error("to_pandas needs pandas and pyarrow. Install tcindex with its `pandas` extra.") from error

    @contextmanager
    def _findings(self) -> Iterator[Findings]:
        with self._answer.execution.reading_unchanged() as context:
            yield Findings(self._answer, context)

    def _repr_html_(self) -> str:
        return Results([self])._repr_html_()


@dataclass(frozen=True, eq=False)
class Delays:
    """Holds sorted milliseconds, and how many triggers have no partner (None for all pairs)."""

    elapsed_ms: Array
    unanswered: int | None


class Results(list[Result]):
    """Lists a check's results, one for each rule. A notebook shows it as a table."""

    @cached_property
    def data(self) -> DataChecks:
        """Run the data checks on the whole log. It reads the index again, as `write` does."""
        _, execution = self._of_one_check()
        with execution.reading_unchanged() as context:
            return data_checks(execution, context)

    @property
    def notes(self) -> list[str]:
        """Return the notes of all data checks: those of `data`, and then each result's own."""
        answers, execution = self._of_one_check()
        with execution.reading_unchanged() as context:
            return all_notes(answers, context)

    def write(
        self,
        output: Target = None,
        format: str | None = None,
        *,
        evidence: bool = False,
        worst: int = 10,
        by: str | None = None,
        columns: Labels | None = None,
        verbatim: bool = False,
        limit: int | None = None,
        explain: bool = False,
    ) -> None:
        """Write a report as `tcindex check` does: to a path, a binary file, or standard output.

        `format` is table, json, csv or html; by default the path's suffix tells. In JSON, `limit` cuts each
        list of cases. It reads the index again, so where others may write, check and write inside one
        `Index.snapshot()`.
        """
        form = choose_format(format, output, FORMATS)
        _require_limit(limit)
        answers, execution = self._of_one_check()
        by, names = by and as_text(by), list(some_texts(columns)) if columns else []
        refuse_inside(output, execution.reader.path)
        with execution.reading_unchanged() as context, replacing(output) as file:
            for_excel = path_of(output) is not None
            report = Report(answers, context, evidence, worst, by, names, verbatim, for_excel, limit, explain)
            write_report(report, form, file)

    def keep(self) -> Path:
        """Add this run to the `history` that it was checked with, and give its file."""
        from tcindex.reports import history

        answers, execution = self._of_one_check()
        if "history" not in execution.files:
            raise Error("these results have no history. Pass history=FOLDER to check().")
        with execution.reading_unchanged() as context:
            return history.keep(answers, context, Path(execution.files["history"]))

    def worklist(
        self,
        kind: str = "flagged",
        *,
        order: str = "rule",
        search: str = "",
        due_within: Duration | None = None,
        offset: int = 0,
        limit: int | None = None,
    ) -> Worklist:
        """Return the findings of all rules as one queue. It reads the index again, as `write` does.

        `kind` is flagged, or a part of that (new, late, never, other), or due or accepted. `order` is rule, worst,
        time or case. `search` is a part of a case's label or of a rule's name.
        """
        _require_limit(limit)
        _require_limit(offset := offset or 0)
        answers, execution = self._of_one_check()
        due_ms = None if due_within is None else parse_duration(due_within)
        with execution.reading_unchanged() as context:
            return worklist(answers, context, kind, order, as_text(search or ""), due_ms, offset, limit)

    def _of_one_check(self) -> tuple[list[Answer], Execution]:
        if not (answers := [result._answer for result in self]):
            raise Error("there are no results to write. Check at least one rule.")
        if any(answer.execution is not answers[0].execution for answer in answers):
            raise Error("these results come from several checks. Check the rules together.")
        return answers, answers[0].execution

    @overload
    def __getitem__(self, index: SupportsIndex) -> Result: ...
    @overload
    def __getitem__(self, index: slice) -> Results: ...
    def __getitem__(self, index: SupportsIndex | slice) -> Result | Results:
        return Results(super().__getitem__(index)) if isinstance(index, slice) else super().__getitem__(index)

    def _repr_html_(self) -> str:
        from tcindex.reports.summary import summary_html

        return summary_html([result._answer for result in self])


@dataclass(frozen=True, eq=False)
class Pairs:
    """Holds entries of D, ordered by delay, then by case. Iterating gives (timedelta, case label)."""

    elapsed_ms: Array
    cases: list[str]

    def __len__(self) -> int:
        return len(self.cases)

    def __iter__(self) -> Iterator[tuple[timedelta, str]]:
        return zip(self.elapsed_ms.astype("timedelta64[ms]").tolist(), self.cases, strict=True)


def _require_limit(limit: object) -> None:
    if limit is not None and (not isinstance(limit, int) or limit < 0):
        raise Error(f"limit is {limit!r}. Pass a count, or None for every case.")
