"""What each column of one file is, going by the flags, the layouts that the index remembers, and the data."""

from __future__ import annotations

import re
from collections.abc import Collection, Container, Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import polars as pl

from tcindex.errors import Error, listed, shown
from tcindex.readers.batch import Batch, tidied
from tcindex.readers.columns.choice import choose_columns, column_named_for
from tcindex.readers.columns.compounds import joined, required, resolved
from tcindex.readers.columns.layouts import RELATED, Layout, earlier_form, layouts_in, nearest, recall
from tcindex.readers.columns.roles import FLAGS, POSSIBLE, REQUIRED, rank
from tcindex.readers.columns.steps import guess_case, guess_steps, has_some_times, names_cases
from tcindex.readers.columns.time_columns import JOIN, parts_of
from tcindex.readers.options import FILE_ORDER, FileSummary, ReadOptions, note, warn

_SORTING = "_SORTING"
_REPEAT = r" \([0-9]+\)$"


class Assignment:
    """Gives each column of one file its role, and fills in the summary's columns and steps.

    A table `of_cases` has only a case and its attributes.
    """

    def __init__(
        self,
        options: ReadOptions,
        remembered: Mapping[str, Any],
        stored_attributes: Container[str],
        summary: FileSummary,
        of_cases: bool,
    ) -> None:
        self._options, self._remembered, self._stored_attributes = options, remembered, stored_attributes
        self.summary, self.of_cases = summary, of_cases
        self.layout = Layout()
        self.known: Layout | None = None
        """The remembered layout that the file is of, as it was last read."""
        self.learnt: dict[str, Any] = {}
        self.parts: dict[str, list[str]] = {}
        """The columns behind each compound one."""
        self.other_times: list[str] = []
        """Columns that look like steps, in a table of events in which no case comes twice."""
        self._header: dict[str, None] = {}
        self._spelt: dict[str, str] = {}
        self._blank: set[str] = set()

    @property
    def by_case(self) -> bool:
        """Whether a row stands for a case."""
        return self.of_cases or len(self.layout.steps) > 1

    def apply(self, batch: Batch) -> tuple[Batch, dict[str, pl.Series]]:
        """Return the batch less its dropped columns, and its tidied columns, among which is one for every role."""
        if first := not self._header:
            self._adapt(batch.columns)
        if self._spelt:
            batch = replace(batch, columns={self._spelt.get(name, name): own for name, own in batch.columns.items()})
        grown = not self._header.keys() >= batch.columns.keys()
        self._header |= dict.fromkeys(batch.columns)
        if first:
            self.layout = self._recalled()
        if dropped := self._dropped():
            kept = (
                {n: values for n, values in part.items() if n not in dropped} for part in (batch.columns, batch.former)
            )
            batch = replace(batch, columns=next(kept), former=next(kept))
        # The batches of XES and JSON have only the columns that they use.
        blank = pl.repeat(None, batch.height, dtype=pl.String, eager=True)
        columns = tidied(batch)
        columns |= {name: blank for name in self._header if name not in dropped and name not in columns}
        if first:
            self._find_compounds(columns)
        for name, parts in self.parts.items():
            columns[name] = joined(parts, columns, whole=name != self._named().get("activity"))
        # A step that has been blank so far could not be told from an attribute.
        if grown or any(columns[name].count() for name in self._blank):
            self._choose(self._for_roles(columns), first)
        if first and not self.of_cases:
            self.known = earlier_form(layouts_in(self._remembered), self.finished())
        return batch, columns

    def finished(self) -> Layout:
        """Return the layout, as the file has shown it so far."""
        summary, layout = self.summary, self.layout
        roles = [name for role, name in summary.columns.items() if role in REQUIRED or role in layout.columns]
        named = [*roles, *layout.steps, *([layout.order] if layout.order not in (None, FILE_ORDER) else [])]
        needs = sorted(self._behind(filter(None, named)))
        return replace(layout, needs=needs, header=sorted(self._header))

    @property
    def order(self) -> str | None:
        """The column that orders equal times, or FILE_ORDER."""
        if self.layout.order is None and _SORTING in self._header.keys() - self._dropped():
            return _SORTING
        return self.layout.order

    @property
    def names_resource(self) -> bool:
        """Whether a flag names the resource, now or for earlier files of this layout."""
        earlier = self.known.columns.get("resource") if self.known else None
        return "resource" in self._options.columns or earlier in self._header

    @property
    def dropped_names(self) -> set[str]:
        """The columns that are dropped, be they in this file or only in earlier ones of its layout."""
        return {*self.layout.drop, *self._dropped()}

    def _recalled(self) -> Layout:
        options, layouts = self._options, layouts_in(self._remembered)
        known = None if self.of_cases else recall(layouts, self._header)
        layout = known or Layout(columns=self._remembered.get("columns", {}))
        if options.steps and not self.of_cases:
            layout = replace(layout, steps=self._given_steps(), passed_over=None)
        elif options.columns.keys() - {"case", "resource"}:
            layout = replace(layout, steps={}, passed_over=None)
        if layout.steps and not options.steps:
            note(self.summary, "the steps are those of earlier tables with these columns")
            if layout.likeness(self._header) < RELATED:
                steps = listed(layout.steps.values())
                warn(self.summary, f"it was read as {steps}, though most of its columns are new. Else pass --step.")
        attributes = self._attributes(layout)
        order = options.order or layout.order
        if order and order.lower() != FILE_ORDER and not self.of_cases:
            [order, *_] = required(order, self._header, "--order", self.summary.name)
        return replace(
            layout,
            steps={step: name for step, name in layout.steps.items() if attributes.isdisjoint(self._behind([step]))},
            drop=sorted({*options.drop, *layout.drop, *self.layout.drop}),
            attributes=sorted(attributes),
            order=FILE_ORDER if str(order).lower() == FILE_ORDER and order else order,
            timestamp_format=options.timestamp_format or layout.timestamp_format,
        )

    def _attributes(self, layout: Layout) -> set[str]:
        """Return the columns that get no role. A flag that gives a column one overrules an earlier --attribute."""
        options = self._options
        named = self._behind([*options.columns.values(), *(layout.steps if options.steps else ())])
        if both := named & (given := self._behind(options.attributes)):
            raise Error(f"--attribute names {listed(sorted(both))}, to which another flag gives a role. Pass only one.")
        return {*given, *layout.attributes, *self.layout.attributes} - named

    def _behind(self, names: Iterable[str]) -> set[str]:
        return {part for name in names for part in resolved(name, self._header)}

    def _for_roles(self, columns: dict[str, pl.Series]) -> dict[str, pl.Series]:
        plain = self._behind([*self.layout.attributes, *self._options.attributes])
        return {name: values for name, values in columns.items() if name not in plain}

    def _adapt(self, header: Collection[str]) -> None:
        """Recognise a known table that is spelt otherwise or lacks a step. Read afresh, its steps would be doubled."""
        layouts, options = layouts_in(self._remembered), self._options
        if self.of_cases or recall(layouts, header) or not (layout := nearest(layouts, header)):
            return
        self.layout, self._spelt = Layout(drop=layout.drop, attributes=layout.attributes), layout.spellings(header)
        lacking = [name for name in layout.needs if name not in self._spelt.values()]
        if options.steps or options.columns.keys() - {"case", "resource"} or set(layout.steps) <= set(lacking):
            return
        if lacking and not self.summary.format.startswith("JSON"):
            raise Error(
                f"{self.summary.name} is like an earlier table of steps, but has no column {listed(lacking)}. "
                "Export it with that, or name its steps with --step."
            )
        # JSON leaves out what is blank.
        self._header = dict.fromkeys(lacking)

    def _given_steps(self) -> dict[str, str]:
        steps: dict[str, str] = {}
        for text in self._options.steps:
            splits = [("", text), *((text[:at], text[at + 1 :]) for at, sign in enumerate(text) if sign == "=")]
            exact = [split for split in splits if split[1] in self._header]
            name, column = next(iter(exact), splits[len(splits) > 1])
            column = JOIN.join(parts := required(column, self._header, "--step", self.summary.name))
            if len(parts) > 2 or column in steps:
                raise Error(f"cannot use --step {shown(text)}. Name each column once, alone or as Date+Time.")
            steps[column] = name.strip() or column
        return steps

    def _dropped(self) -> set[str]:
        names = self._behind(self.layout.drop)
        return (
            {name for name in self._header if name in names or re.sub(_REPEAT, "", name) in names} if names else names
        )

    def _named(self) -> dict[str, str]:
        """Return the columns that flags name, now or before, with compounds as they are called here."""
        named = self.layout.columns | self._options.columns
        return {role: JOIN.join(resolved(name, self._header)) or name for role, name in named.items()}

    def _find_compounds(self, columns: dict[str, pl.Series]) -> None:
        for role, name in self._named().items():
            if role in ("case", "activity") and len(parts := resolved(name, columns)) > 1:
                self.parts[name] = parts

    def _choose(self, columns: dict[str, pl.Series], first: bool) -> None:
        if self.of_cases:
            self.summary.columns = {"case": self._case(columns, None)}
        elif self.layout.steps:
            self._choose_for_steps(columns)
        else:
            try:
                self._choose_for_events(columns, first)
            except Error:
                if not (first and self._looks_like_steps(columns)):
                    raise
                self._choose_for_steps(columns)
        if first and not self.by_case and columns[self.summary.columns["case"]].head(2000).is_unique().all():
            taken = [*self.summary.columns.values(), *self.layout.steps]
            self.other_times = guess_steps(columns, None, taken=taken).steps

    def _choose_for_events(self, columns: dict[str, pl.Series], first: bool) -> None:
        given = {role: self._named()[role] for role in self._options.columns} if first else self.summary.columns
        remembered = {**self._remembered, "columns": self.layout.columns}
        roles, learnt = choose_columns(columns, given, remembered, self._stored_attributes, self.summary)
        # The stored events of every layout have the column that was named as their resource, so new ones do too.
        named = self._remembered.get("columns", {}).get("resource")
        if "resource" not in roles and named in columns and named not in roles.values():
            roles["resource"] = named
        self.summary.columns = roles
        if first:
            self.learnt = learnt
            told = self.layout.columns | learnt["columns"]
            self.layout.columns = {role: told[role] for role in told if role in roles and parts_of(told[role], columns)}

    def _looks_like_steps(self, columns: dict[str, pl.Series]) -> bool:
        ranks = {rank("activity", name) for name in columns} - {None}
        if self._options.columns.keys() - {"case", "resource"} or ranks - {POSSIBLE} or self.summary.format == "XES":
            return False
        guess = guess_steps(columns, self.layout.timestamp_format)
        if len(guess.steps) < 2:
            return False
        # Beside what may be an activity, only a case that never comes twice is proof enough.
        first_step, named = None if ranks else guess.steps[0], self._named().get("case")
        if "case" in self._options.columns:
            case = named if named in columns and names_cases(named, columns, first_step) else None
        else:
            case = guess_case(columns, first_step, named if named in columns else None)
        if case is not None:
            self.layout = replace(self.layout, columns={"case": case}, passed_over=[])
        return case is not None

    def _choose_for_steps(self, columns: dict[str, pl.Series]) -> None:
        layout, summary = self.layout, self.summary
        if layout.passed_over is not None:
            self._guess(columns)
        for column in layout.steps:
            required(column, columns, "--step", summary.name)
        several = len(layout.steps) > 1
        roles = {"case": self._case(columns, next(iter(layout.steps)) if several else None)}
        resource = self._named().get("resource")
        if resource in columns or "resource" in self._options.columns:
            [roles["resource"], *_] = required(resource or "", columns, "--resource", summary.name)
        layout.columns = dict(roles)
        if not several and "resource" not in roles and (found := column_named_for("resource", columns, summary.name)):
            roles["resource"] = found
        if any(roles["case"] in parts_of(column, columns) for column in layout.steps):
            raise Error(f"{summary.name}: one column cannot be both the case and a step. Check the flags.")
        if several and self._options.order and layout.order != FILE_ORDER:
            raise Error("--order cannot go with several steps, whose equal times keep the order of the steps.")
        summary.columns, summary.steps = roles, dict(layout.steps)
        self.learnt = {"columns": {"case": roles["case"]}}

    def _guess(self, columns: dict[str, pl.Series]) -> None:
        layout, passed_over = self.layout, self.layout.passed_over or []
        guess = guess_steps(
            columns, layout.timestamp_format, list(layout.steps), [*passed_over, *layout.columns.values()]
        )
        if new := [column for column in guess.steps if column not in layout.steps]:
            how = "now counts among the steps" if layout.steps else "became steps, since each row is a case"
            note(self.summary, f"{', '.join(new)} {how} (--step NAME=COLUMN and --case choose otherwise)")
        for reason in dict.fromkeys(guess.passed_over.values()):
            names = [column for column, own in guess.passed_over.items() if own == reason]
            stay = "stays an attribute" if len(names) == 1 else "stay attributes"
            note(self.summary, f"{', '.join(names)} {stay}: {reason} (--step makes a column a step)")
        timed = {
            part for column in (*guess.steps, *guess.passed_over, *passed_over) for part in parts_of(column, columns)
        }
        for name, values in columns.items():
            if name not in timed and has_some_times(values):
                note(self.summary, f"{name} stays an attribute: only some of its values are times")
        layout.steps = {column: parts_of(column, columns)[0] for column in guess.steps}
        layout.passed_over = [*passed_over, *guess.passed_over]
        self._blank = {name for name, values in columns.items() if name not in layout.steps and not values.count()}

    def _case(self, columns: dict[str, pl.Series], first_step: str | None) -> str:
        named, file = self._named().get("case", ""), self.summary.name
        if named in columns or ("case" in self._options.columns and not self.of_cases):
            return required(named, columns, FLAGS["case"], file)[0]
        found = None
        with suppress(Error):
            found = None if first_step else column_named_for("case", columns, file)
        if found := found or guess_case(columns, first_step) or column_named_for("case", columns, file):
            return found
        raise Error(
            f"{file}: cannot tell which column is the case. The columns are {listed(columns, 40)}. Name it with --case."
        )
