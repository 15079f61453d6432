"""Telling the time of an event from a date of its whole case, under which every deadline would be met."""

from __future__ import annotations

import re
import shlex
from collections.abc import Callable, Container
from dataclasses import dataclass
from typing import NamedTuple

import polars as pl

from tcindex.errors import listed, shown
from tcindex.ingestion.detect.time_pairs import has_dates_only
from tcindex.ingestion.journal import Journal
from tcindex.ingestion.remarks import Caution, Note
from tcindex.ingestion.values.cells import text_of
from tcindex.ingestion.values.names import POSSIBLE, STANDARD, USUAL, rank, simplified
from tcindex.ingestion.values.time_columns import MIDNIGHT, Columns, parts_of, time_column
from tcindex.ingestion.values.times.placeholders import without_blanks
from tcindex.ingestion.values.times.timestamps import Unsettled

_OF_THE_EVENT = re.compile("(event|activity)(date|time|datetime|timestamp)|timestamp|zeitstempel|occurredat")
_NEUTRAL = re.compile("date|time|datetime|ts|datum|zeit|completetimestamp")
_NO_EVENT_TIME = re.compile(
    r"^case:|^\(case\)|(?<![a-z])(due(date|at|on|by|time)?|dob|born|sla)(?![a-z])"
    "|birth|deadline|expir|geburt|geboorte|naissance|nacimiento|f(ä|ae|a)llig|[eé]ch[eé]ance|vencimiento"
)
_SAMPLE_ROWS = 2000
_MANY_CASES = 5


class _Spread(NamedTuple):
    cases: int
    """Those in which the column has values for several activities. Only they can tell."""
    varying: int
    """Those of them in which the values differ."""

    @property
    def constant(self) -> bool:
        return self.cases > 0 and not self.varying

    @property
    def usually_varies(self) -> bool:
        return self.varying * 2 >= self.cases > 0


@dataclass
class TimeTest:
    """Tests a guess of the time column against the rows at hand. What more rows might settle is `Unsettled`."""

    columns: Columns
    case: str
    activity: str
    journal: Journal
    candidates: Callable[[], list[str]]
    """The columns that hold times. Finding them is slow, and few files need it."""
    stored_attributes: Container[str]

    def varies(self, name: str) -> bool:
        return bool(self._spread(name).varying)

    def needs_proof(self, name: str) -> bool:
        """Tell whether the name leaves open that the column is the time of the event."""
        return rank("timestamp", name) != STANDARD and not _OF_THE_EVENT.fullmatch(self._words(name))

    def by_content(self, names: list[str]) -> str:
        """Return the timestamp among these columns of times, none of which is named as one."""
        possible = [name for name in names if may_be_event_time(name)]
        if not possible:
            raise self._refusal(f"found no time for each event, only dates of another kind: {listed(names)}")
        if len(names) == 1:
            return self.confirmed(names[0], None)
        if len(varying := [name for name in possible if self.varies(name)]) != 1:
            raise self._refusal(f"several columns could be the timestamp: {listed(varying or names)}")
        self._require_no_clock_beside(varying[0], possible)
        return varying[0]

    def _require_no_clock_beside(self, guess: str, names: list[str]) -> None:
        """Refuse a bare date if another column has the same day with its time, though not in every row."""
        if not self._dates_only(guess):
            return
        days = text_of(self._values(guess, self.columns).head(_SAMPLE_ROWS), guess).str.replace(MIDNIGHT, "")
        for name in names:
            times = text_of(self._values(name, self.columns).head(_SAMPLE_ROWS), name)
            agreeing = pl.select(pl.lit(times).str.starts_with(pl.lit(days)).sum()).item()
            if name != guess and agreeing * 10 > 9 * times.count() and not self._dates_only(name):
                date, time = shlex.quote(guess), shlex.quote(name)
                raise Unsettled(
                    f"{self.journal.name}: {shown(guess)} has only dates, and {shown(name)} has their times of day in "
                    f"some rows. Pass --timestamp {time} --start-timestamp {date} to use the time where there is one, "
                    f"or --timestamp {date} for the dates alone."
                )

    def confirmed(self, guess: str, start: str | None) -> str:
        """Return the guess, or the column that varies within cases where the guess does not."""
        if not self.needs_proof(guess):
            self.doubt(guess)
            return guess
        spread, neutral = self._spread(guess), _NEUTRAL.fullmatch(self._words(guess))
        if spread.varying * 10 > spread.cases or (neutral and not spread.constant):
            return guess
        if not spread.cases:
            self._require_no_finer_column(guess, start)
            return guess
        # A case's date is corrected now and then, so it need not be quite constant.
        rivals = [name for name in self._rivals(guess) if self._spread(name).varying > 10 * spread.varying]
        problem = f"{shown(guess)} {'hardly' if spread.varying else 'never'} changes within a case"
        if len(rivals) == 1 and not spread.varying and self._spread(rivals[0]).usually_varies:
            self.require_unstored(rivals[0], guess)
            self.journal.add(Note.CASE_DATE_REPLACED, column=guess, better=rivals[0])
            return rivals[0]
        if rivals:
            raise self._refusal(f"{problem}, so the timestamp is more likely among {listed(rivals)}")
        # Two events may well share a time, so one case refutes neither a usual name nor times of day.
        usual = USUAL in (rank("timestamp", guess), rank("start", guess))
        credible = neutral or (spread.cases == 1 and (usual or not self._dates_only(guess)))
        if spread.constant and not credible:
            others = [name for name in self.candidates() if name != guess]
            raise self._refusal(
                f"found no time for each event: {problem}, so it seems to be a date of the case"
                + (f"; other dates are in {listed(others)}" if others else "")
            )
        self.doubt(guess)
        return guess

    def doubt(self, name: str) -> None:
        """Warn if the rows speak against a column that its name or earlier files have settled."""
        if rank("timestamp", name) == STANDARD or not self._spread(name).constant:
            return
        rivals = [other for other in self._rivals(name) if self.varies(other)]
        if rivals or not may_be_event_time(name):
            self.journal.add(Caution.TIMESTAMP_OF_CASE, column=name, rivals=rivals)
        else:
            self.journal.add(Note.TIME_STANDS_STILL, column=name)

    def is_start_of_case(self, start: str, end: str) -> bool:
        """Tell whether a start is the whole case's. Activities may start together, so a usual name needs more proof."""
        spread = self._spread(start)
        enough = rank("start", start) == POSSIBLE or spread.cases >= _MANY_CASES
        return spread.constant and enough and rank("start", start) != STANDARD and self.varies(end)

    def require_unstored(self, better: str, other: str) -> None:
        """Refuse a better timestamp if events are stored under another column's times, since they would be doubled."""
        if (column := parts_of(better, self.columns)[-1]) in self.stored_attributes:
            raise Unsettled(
                f"{self.journal.name}: the timestamp seems to be {shown(better)}, but the index has {shown(column)} "
                f"as an attribute, so earlier files were timed by another column, such as {shown(other)}. "
                "If that was wrong, ingest them all into a new index. Else choose with --timestamp."
            )

    def _require_no_finer_column(self, guess: str, start: str | None) -> None:
        """Refuse a start or a bare date beside a column with times of day, where no case tells which it is."""
        if rank("start", guess) is None and not self._dates_only(guess):
            return
        if finer := [name for name in self._rivals(guess) if name != start and not self._dates_only(name)]:
            raise self._refusal(
                f"no case has several activities to show which column is the timestamp: {listed([guess, *finer])}"
            )

    def _words(self, name: str) -> str:
        return simplified(parts_of(name, self.columns)[0])

    def _dates_only(self, name: str) -> bool:
        return has_dates_only(text_of(time_column(name, self.columns).drop_nulls().head(200), name))

    def _rivals(self, guess: str) -> list[str]:
        others = [name for name in self.candidates() if name != guess and may_be_event_time(name)]
        return [name for name in others if (values := self._values(name, self.columns)).count() * 2 > len(values)]

    def _spread(self, name: str) -> _Spread:
        """Count the cases in which a column varies. The first rows are enough where they show that it does."""
        wanted = (self.case, self.activity, *parts_of(name, self.columns))
        for rows in (_SAMPLE_ROWS, len(self.columns[self.case])):
            columns = {part: self.columns[part].head(rows) for part in wanted}
            labels = {
                "case": text_of(columns[self.case], self.case),
                "step": text_of(columns[self.activity], self.activity),
            }
            table = pl.DataFrame(labels | {"time": self._values(name, columns)}).drop_nulls()
            cases = table.group_by("case").n_unique().filter(pl.col("step") > 1)
            spread = _Spread(cases.height, int((cases["time"] > 1).sum()))
            if spread.varying * 10 > spread.cases:
                break
        return spread

    @staticmethod
    def _values(name: str, columns: Columns) -> pl.Series:
        values = time_column(name, columns, clock_optional=True)
        return values if values.dtype.is_temporal() else without_blanks(text_of(values, name))

    def _refusal(self, problem: str) -> Unsettled:
        return Unsettled(
            f"{self.journal.name}: {problem}. The columns are {listed(self.columns, 40)}. "
            "Name the events' time with --timestamp, and an unusual form with --timestamp-format."
        )


def may_be_event_time(name: str) -> bool:
    return not _NO_EVENT_TIME.search(words_of(name))


def words_of(name: str) -> str:
    return re.sub("(?<=[a-z])(?=[A-Z])|_", " ", name).lower()
