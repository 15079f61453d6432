"""One activity's events in one segment, and the ways between them and their cases.

An event's *row* is its place among the activity's events, which is also its place in the activity's stored columns.
A set of these events goes by *ids*. Where the activity occurs at most once in a case, the id is the case's number, so
that a set of events is a set of cases as it stands. Elsewhere the id is the row.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from tcindex.engine.casesets import NO_CASES, distinct_part, is_mask, restrict
from tcindex.engine.scan.selections import Ranks
from tcindex.model import tuning
from tcindex.model.arrays import Array, changes
from tcindex.model.lazy import lazy
from tcindex.model.traces import START
from tcindex.store.segment import Segment

_IDS_PER_CALL = 2000
"""The calls to NumPy that counting bits takes cost about as much as counting them for so many more events."""


class Runs(NamedTuple):
    """Gives, for each case that has the activity, its first row and its last."""

    first: Array
    last: Array


class Occurrences:
    """Finds the events of an activity that no case has twice. The start of a case is one, at the case's first event."""

    repeats = False

    def __init__(self, segment: Segment, activity: int) -> None:
        self.segment, self.activity = segment, activity
        self.count = segment.size if activity == START else segment.event_count(activity)
        self.size = segment.size
        """One more than the highest id."""
        self._asked = 0

    @lazy
    def at(self) -> Array:
        """Return the position of the event in each row."""
        return self.postings.astype(np.int64)

    @lazy
    def present(self) -> Array:
        """Return a mask of the cases that have the activity."""
        return np.ones(self.size, bool) if self.activity == START else self.segment.occurrences(self.activity)

    @lazy
    def case_numbers(self) -> Array:
        """Return the numbers of the cases that have the activity."""
        return self.present.nonzero()[0]

    @lazy
    def case_of_row(self) -> Array:
        return self.case_numbers

    @lazy
    def runs(self) -> Runs:
        return Runs(rows := np.arange(self.count), rows)

    def every(self) -> Array:
        """Return a new mask with the ids of all these events."""
        return self.present.copy()

    def are_many(self, events: int) -> bool:
        """Return whether it is quicker to make an array for all cases than to find the rows of so many events."""
        return (events + _IDS_PER_CALL) * tuning.CASES_PER_RANK >= self.size

    def ids(self, cases: Array, ordinals: Array | None) -> Array:
        """Return the id of the event that has so many others of its activity before it in each of these cases."""
        return cases

    def rows(self, ids: Array) -> Array:
        return ids if self.count == self.size or not len(ids) else self._first_rows(ids)

    def positions(self, rows: Array) -> Array:
        return self.postings.take(rows).astype(np.int64)

    def cases(self, ids: Array) -> Array:
        """Return the case of each of these events."""
        return ids

    def cases_of(self, events: Array) -> Array:
        """Return the set of the cases that have one of a set of events."""
        return events

    def having(self, rows: Array) -> Array:
        """Return a mask of the cases that have an event which is set in a mask of the rows."""
        return rows if self.count == self.size else self._by_case(rows, False)

    def count_having(self, rows: Array) -> int:
        return int(np.count_nonzero(rows))

    def cases_with_over(self, most: int) -> Array:
        """Return the set of the cases that have more than so many of these events."""
        return NO_CASES if most else self.present

    def in_cases(self, events: Array, cases: Array) -> Array:
        """Return those of a set of events that are in a mask of cases."""
        return restrict(events, cases)

    def outermost(self, rows: Array | None, last: bool) -> tuple[Array, Array]:
        """Return the cases that have one of the rows in a mask, or any row, and the first or last such row of each."""
        if rows is None:
            return self.case_numbers, self.runs.last if last else self.runs.first
        cases = self.case_of_row.take(chosen := rows.nonzero()[0])
        if not self.repeats:
            return cases, chosen
        ends = (np.roll(changes(cases), -1) if last else changes(cases)).nonzero()[0]
        return cases.take(ends), chosen.take(ends)

    @lazy
    def postings(self) -> Array:
        """Return the positions as they are stored, in a narrow type."""
        return self.segment.starts[:-1] if self.activity == START else self.segment.postings(self.activity)

    def _by_case(self, values: Array, missing: int) -> Array:
        """Spread a value for each case that has the activity over all cases."""
        found = np.full(self.segment.size, missing, values.dtype)
        found[self.case_numbers] = values
        return found

    def _first_rows(self, cases: Array) -> Array:
        """Return the first row of each of these cases, by a table once that pays."""
        self._asked += len(cases)
        if self.are_many(self._asked):
            return self._first_row_of_case.take(cases)
        return self._search(cases)

    def _search(self, cases: Array) -> Array:
        finder = self._finder
        return finder.before(cases.astype(np.intp)) if isinstance(finder, Ranks) else finder.searchsorted(cases)

    @lazy
    def _first_row_of_case(self) -> Array:
        return self._by_case(self.runs.first, 0)

    @lazy
    def _finder(self) -> Ranks | Array:
        stored, is_bitmap = self.segment.stored_occurrences(self.activity)
        return Ranks(stored) if is_bitmap else stored


class RepeatedOccurrences(Occurrences):
    """Finds the events of an activity that some case has more than once."""

    repeats = True

    def __init__(self, segment: Segment, activity: int) -> None:
        super().__init__(segment, activity)
        self.size = self.count

    @lazy
    def case_numbers(self) -> Array:
        return self._cases.take(self.runs.last).astype(np.intp)

    @lazy
    def case_of_row(self) -> Array:
        return self._cases.astype(np.intp)

    @lazy
    def runs(self) -> Runs:
        edges = np.concatenate([[-1], self._last_rows.nonzero()[0]])
        return Runs(edges[:-1] + 1, edges[1:])

    def are_many(self, events: int) -> bool:
        return events * tuning.EVENTS_PER_SEARCH >= 4 * self.count

    def every(self) -> Array:
        return np.ones(self.count, bool)

    def ids(self, cases: Array, ordinals: Array | None) -> Array:
        rows = self._first_rows(cases)
        return rows if ordinals is None else np.add(rows, ordinals, out=rows)

    def rows(self, ids: Array) -> Array:
        return ids

    def cases(self, ids: Array) -> Array:
        return self._cases.take(ids)

    def cases_of(self, events: Array) -> Array:
        if is_mask(events):
            return self.having(events)
        return distinct_part(self.cases(events), self.segment.size) if len(events) else events

    def having(self, rows: Array) -> Array:
        packed = self._gathered(rows).to_bytes(-(-self.count // 8), "little")
        in_last_rows = np.unpackbits(np.frombuffer(packed, np.uint8), bitorder="little").view(bool)
        return self._by_case(in_last_rows.take(self.runs.last), False)

    def count_having(self, rows: Array) -> int:
        return self._gathered(rows).bit_count()

    def cases_with_over(self, most: int) -> Array:
        cases = self._cases[most:]
        return distinct_part(cases.compress(cases == self._cases[: len(cases)]), self.segment.size)

    def in_cases(self, events: Array, cases: Array) -> Array:
        return (
            events & cases.take(self.case_of_row)
            if is_mask(events)
            else events.compress(cases.take(self.cases(events)))
        )

    def _search(self, cases: Array) -> Array:
        return self._cases.searchsorted(cases)

    @lazy
    def _cases(self) -> Array:
        return self.segment.cases_by_row(self.activity)

    @lazy
    def _last_rows(self) -> Array:
        last = np.ones(self.count, bool)
        np.not_equal(self._cases[:-1], self._cases[1:], out=last[:-1])
        return last

    @lazy
    def _bits(self) -> tuple[int, int]:
        """Return the cases' last rows, and all other rows, as the bits of two numbers."""
        last = _as_number(self._last_rows)
        return last, last ^ ((1 << self.count) - 1)

    def _gathered(self, rows: Array) -> int:
        """Return a number with a bit at the last row of each case that has a row in the mask.

        All other rows of a case are ones in `inner`. Adding any of them to that carries a one into the last row.
        """
        (last, inner), chosen = self._bits, _as_number(rows)
        return (chosen | (inner + (chosen & inner))) & last


def occurrences_of(segment: Segment, activity: int) -> Occurrences:
    return (RepeatedOccurrences if activity in segment.info.repeating_set else Occurrences)(segment, activity)


def _as_number(mask: Array) -> int:
    return int.from_bytes(np.packbits(mask, bitorder="little").tobytes(), "little")
