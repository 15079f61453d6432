"""Wording many findings at once.

Rows that differ only in names, numbers and dates have the same *shape*. `reasons.py` words each shape once, with
blanks, and the blanks are then filled in from whole columns.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from itertools import repeat

import numpy as np

from tcindex.engine.evaluate.clocks import Clock
from tcindex.engine.evaluate.picking import on_pairs
from tcindex.engine.evaluate.windows import DateBound
from tcindex.engine.findings.citations import Citations
from tcindex.engine.findings.reasons import BLANK, Facts, reason
from tcindex.engine.lookup.labels import labels_of
from tcindex.engine.scan.operands import Instants
from tcindex.model.arrays import Array, changes
from tcindex.model.timing.durations import shortened
from tcindex.model.timing.periods import period_label
from tcindex.model.timing.times import DAY, LATEST
from tcindex.model.traces import NONE
from tcindex.rules.language import keys
from tcindex.rules.language.patterns import Link


def sentences(cited: Citations) -> list[str]:
    """Return the reason for each row."""
    if not len(cited.rows):
        return []
    blanks = _Blanks(cited)
    shapes = blanks.shapes()
    order = np.lexsort(list(shapes.values()))
    heads = np.flatnonzero(np.logical_or.reduce([changes(column[order]) for column in shapes.values()]))
    worded = np.empty(len(order), object)
    for rows in np.split(order, heads[1:]):
        shape = {name: column[rows[0]].item() for name, column in shapes.items()}
        shape |= {side: blanks.activity(shape[side]) for side in ("source", "target", "obstacle")}
        pieces = reason(cited.check, Facts(cited.scope.clause, cited.status, **shape)).split(BLANK)
        columns: list[Iterable[str]] = [
            blanks.column(piece)[rows] if at % 2 else repeat(piece, len(rows)) for at, piece in enumerate(pieces)
        ]
        worded[rows] = list(map("".join, zip(*columns, strict=True)))
    return worded.tolist()


class _Blanks:
    def __init__(self, cited: Citations) -> None:
        self._cited = cited
        self._clause, self._traces = cited.scope.clause, cited.scope.traces
        obstacle = cited.evaluation.outcomes.obstacle
        self._obstacle = np.full(len(cited.rows), NONE) if obstacle is None else obstacle.take(cited.rows)
        self._obstacle[cited.timed] = NONE
        self._columns: dict[str, Array] = {}

    def shapes(self) -> dict[str, Array]:
        cited, activities = self._cited, self._traces.activities
        events = {"source": cited.source, "target": cited.target, "obstacle": self._obstacle}
        never = np.zeros(len(cited.rows), bool)
        return {side: activities.take(at) * (at != NONE) for side, at in events.items()} | {
            "target_is_later": cited.later == cited.target,
            "early": cited.early,
            "count": never if cited.count is None else cited.count,
            "elsewhere": self._other_ids() != cited.ids if self._clause.spans_cases else never,
            "paused": self._paused() > 0 if self._clause[keys.PAUSED_BY] else never,
            "turned_down": self._turned_down(),
        }

    def activity(self, number: int) -> str | None:
        return self._traces.context.catalog.activities[number - 1] if number else None

    def column(self, blank: str) -> Array:
        if blank not in self._columns:
            self._columns[blank] = np.array(self._fill(*blank.split(" ", 1)), object)
        return self._columns[blank]

    def _fill(self, blank: str, name: str = "") -> list[str] | Array:
        cited = self._cited
        match blank:
            case "delay":
                return self._delays()
            case "paused":
                return _worded(shortened(self._paused(), not self._clause.in_hours), self._clause.duration)
            case "deadline":
                return self._deadlines()
            case "governing":
                table = self._clause.table
                holders = self._traces.in_force(name, cited.anchor, table is not None and table.last)
                return self._traces.field(name, holders).shown()
            case "piece":
                return self._pieces()
            case "other":
                return labels_of(self._other_ids(), self._traces.context.segments)
            case "sides":
                return self._sides()
        return self._traces.field(name, getattr(cited, blank)).shown()

    def _delays(self) -> Array:
        """Word each delay in two units, unless they would hide on which side of a limit it is."""
        clause, elapsed = self._clause, np.maximum(self._cited.elapsed, 0)
        if not clause.in_dates:
            short = shortened(elapsed, not clause.in_hours)
            limits = [length.millis for length in (clause.shortest, clause.longest) if length]
            elapsed = np.where(np.isin(short, shortened(np.array([0, *limits]), not clause.in_hours)), elapsed, short)
        return _worded(elapsed, clause.duration)

    def _paused(self) -> Array:
        cited = self._cited
        always = Clock(self._traces, cited.scope.window.clock.scale)
        return cited.elapsed_on(always) - np.maximum(cited.elapsed, 0)

    def _deadlines(self) -> Array:
        cited, low, high = self._cited, self._cited.scope.window.low, self._cited.scope.window.high
        days = [bound.day(cited.earlier) for bound in (low, high) if bound]
        chosen = np.minimum(np.where(cited.early, days[0], days[-1]), LATEST // DAY)
        worded = _worded(chosen, _date)
        if isinstance(high, DateBound) and self._clause[keys.ROLL] is not None:
            rows = np.flatnonzero(((unrolled := high.unrolled(cited.earlier)) < chosen) & ~cited.early)
            worded[rows] += _worded(unrolled[rows], lambda day: f", rolled on from {_date(day, '%A %Y-%m-%d')}")
        return worded

    def _pieces(self) -> list[str] | Array:
        since, context = self._cited.evaluation.outcomes.since, self._traces.context
        assert since is not None
        if not (period := self._clause[keys.IN_EACH]):
            return Instants(since.take(self._cited.rows), context.zone).shown()
        days = context.dates().days(since.take(self._cited.rows))
        return _worded(days, lambda day: _date(day, "%B %Y") if period == "month" else period_label(period, day))

    def _other_ids(self) -> Array:
        """Return the case of the cited event that is not in the finding's own."""
        cited = self._cited
        first, second = self._traces.case_ids(cited.earlier), self._traces.case_ids(cited.later)
        return np.where(first == cited.ids, second, first)

    def _turned_down(self) -> Array:
        """Return whether the obstacle is a partner, and not an event that ended the search."""
        check, obstacle = self._cited.check, self._obstacle
        if not isinstance(check, Link) or not (self._clause[keys.MATCH] or self._clause[keys.ONE_TO_ONE]):
            return np.zeros(len(obstacle), bool)
        return np.isin(
            obstacle, (self._cited.scope.target if check.trigger == "source" else self._cited.scope.source).at
        )

    def _sides(self) -> list[str]:
        cited = self._cited
        if formula := self._clause[keys.MATCH]:
            pair = (np.where(at == NONE, self._obstacle, at) for at in (cited.source, cited.target))
            calculation = on_pairs(formula, cited.scope, *pair)
        else:
            assert cited.evaluation.outcomes.calculation is not None
            calculation = cited.evaluation.outcomes.calculation.take(cited.rows)
        columns = [map(f"{text} is ".__add__, values) for text, values in calculation.sides().items()]
        return list(map(" and ".join, zip(*columns, strict=True)))


def _date(day: int, form: str = "") -> str:
    return format(np.datetime64(day, "D").item(), form)


def _worded(values: Array, word: Callable[[int], str]) -> Array:
    distinct, of_row = np.unique(values, return_inverse=True)
    return np.array(list(map(word, distinct.tolist())), object)[of_row]
