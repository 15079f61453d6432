"""What each column of one log is, going by the flags, the layouts that the index remembers, and the data."""

from __future__ import annotations

import re
from collections.abc import Collection, Container, Iterable
from contextlib import suppress
from dataclasses import replace
from typing import Any

import polars as pl

from tcindex.errors import Error, listed, shown
from tcindex.ingestion.batch import Batch, tidied
from tcindex.ingestion.detect.histories import find_history, offered_steps
from tcindex.ingestion.detect.roles import Choice, choose_columns, column_named_for, pinned_columns
from tcindex.ingestion.detect.steps import Guess, guess_case, guess_steps, has_some_times, names_cases, own_steps
from tcindex.ingestion.journal import Journal
from tcindex.ingestion.normalize.tables import arranged, with_compounds, without_nulls
from tcindex.ingestion.plan.layouts import RELATED, earlier_form, likeness, nearest, recall, spellings
from tcindex.ingestion.plan.options import ROLE_KEYWORDS, ReadOptions
from tcindex.ingestion.remarks import Caution, Note
from tcindex.ingestion.values.compounds import required, resolved
from tcindex.ingestion.values.names import FLAGS, POSSIBLE, REQUIRED, rank
from tcindex.ingestion.values.time_columns import JOIN, parts_of
from tcindex.model.memory import Layout, Memory
from tcindex.model.plans import BOTTOM_UP, FILE_ORDER, Origin, ReadPlan, TimeForm

_SORTING = "_SORTING"
_REPEAT = r" \([0-9]+\)$"
_AS_BEFORE = "earlier files with these columns were read so"


class Assignment:
    """Gives each column of one log its role, in two phases: the layout by the header, and the roles by the rows.

    It goes by the first batch. Later ones matter only if they bring a new column, or fill one that was blank.
    """

    def __init__(
        self, options: ReadOptions, memory: Memory, stored_attributes: Container[str], journal: Journal, of_cases: bool
    ) -> None:
        self._options, self._layouts, self._stored_attributes = options, memory.layouts, stored_attributes
        self._memory = Memory() if options.pinned else memory
        self.journal = journal
        self.plan = ReadPlan(of_cases=of_cases)
        self.known: Layout | None = None
        """The remembered layout that the log is of, as it was last read."""
        self.choice = Choice({}, {})
        """What the first batch showed of the roles."""
        self.pattern: str | None = None
        """The layout's timestamp format, which may or may not fit this log."""
        self.other_times: list[str] = []
        """Columns that look like steps, in a table of events in which no case comes twice."""
        self._told: dict[str, str] = {}
        """The columns of the roles that names alone would not tell."""
        self._order: str | None = None
        self._passed_over: list[str] | None = None
        self._header: dict[str, None] = {}
        self._blank: set[str] = set()

    def update(self, **decisions: Any) -> None:
        self.plan = replace(self.plan, **decisions)

    def apply(self, batch: Batch) -> tuple[Batch, dict[str, pl.Series]]:
        """Bring the plan up to date with a batch, and return that batch as `arranged` does."""
        first = not self._header
        grown = self._see_header(batch.columns)
        batch, columns = arranged(batch, self.plan)
        if first:
            self._find_compounds(columns)
        columns = with_compounds(columns, self.plan, self._named().get("activity"))
        # A step that has been blank so far could not be told from an attribute.
        if grown or any(columns[name].count() for name in self._blank):
            self._choose(self._for_roles(columns), first)
        if first and not self.plan.of_cases:
            self.known = earlier_form(self._layouts, self.layout())
        return batch, columns

    def layout(self) -> Layout:
        """Return the layout, as the log has shown it so far."""
        plan = self.plan
        kept = ReadPlan(
            columns=self._told,
            steps=plan.steps,
            drop=plan.drop,
            attributes=plan.attributes,
            order=self._order,
            times=TimeForm(self.pattern),
            nulls=plan.nulls,
            renames=plan.renames,
        )
        roles = [name for role, name in plan.columns.items() if role in REQUIRED or role in self._told]
        needs = sorted(self._behind(filter(None, [*roles, *plan.steps, kept.order_column])))
        return Layout(kept, passed_over=self._passed_over, needs=needs, header=sorted(self._header))

    @property
    def names_resource(self) -> bool:
        """Whether a flag names the resource, now or for earlier files of this layout."""
        earlier = self.known.plan.columns.get("resource") if self.known and not self._options.pinned else None
        return "resource" in self._options.columns or earlier in self._header

    def evident_roles(self, batch: Batch) -> dict[str, str]:
        """Return the roles that are clear in a batch which was refused for another one."""
        roles, columns = {}, self._for_roles(tidied(batch))
        for role in ["case"] if self.plan.steps else REQUIRED:
            with suppress(Error):
                roles[role] = self._told.get(role) or column_named_for(role, columns, "") or ""
        return roles

    # The layout

    def _see_header(self, names: Collection[str]) -> bool:
        """Add a batch's columns to the header, and tell whether any is new."""
        if first := not self._header:
            self._adapt(names)
        spelt = dict.fromkeys(self.plan.spellings.get(name, name) for name in names)
        if self._header.keys() >= spelt.keys():
            return False
        self._header |= spelt
        if first:
            self._recall()
        named = self._behind(self.plan.drop)
        dropped = {name for name in self._header if named and (name in named or re.sub(_REPEAT, "", name) in named)}
        order = self._order
        if order is None and _SORTING in self._header.keys() - dropped and not self._options.pinned:
            order = _SORTING
            self.journal.explain("order", Origin.GUESSED, "Celonis orders equal times by this column")
        self.update(header=tuple(self._header), dropped=frozenset(dropped), order=order)
        return True

    def _adapt(self, header: Collection[str]) -> None:
        """Recognise a known table that is spelt otherwise or lacks a step. Read afresh, its steps would be doubled."""
        layouts, options = self._memory.layouts, self._options
        if self.plan.of_cases or recall(layouts, header) or not (layout := nearest(layouts, header)):
            return
        spelt = spellings(layout, header)
        self.update(drop=layout.plan.drop, attributes=layout.plan.attributes, spellings=spelt)
        lacking = [name for name in layout.needs if name not in spelt.values()]
        if options.steps or options.names_events or set(layout.plan.steps) <= set(lacking):
            return
        if lacking and not self.journal.format.startswith("JSON"):
            raise Error(
                f"{self.journal.name} is like an earlier table of steps, but has no column {listed(lacking)}. "
                "Export it with that, or name its steps with --step."
            )
        # JSON leaves out what is blank.
        self._header = dict.fromkeys(lacking)

    def _recall(self) -> None:
        """Start from the plan of the remembered layout that fits the header, with the flags on top."""
        options, of_cases = self._options, self.plan.of_cases
        layout = None if of_cases else recall(self._memory.layouts, self._header)
        layout = layout or Layout(ReadPlan(columns=self._memory.columns))
        earlier, steps, self._passed_over = layout.plan, layout.plan.steps, layout.passed_over
        if options.steps and not of_cases:
            steps, self._passed_over = self._given_steps(), None
        elif options.names_events:
            steps, self._passed_over = {}, None
        elif steps:
            self.journal.add(Note.STEPS_AS_BEFORE)
            if likeness(layout, self._header) < RELATED:
                self.journal.add(Caution.UNLIKE_ITS_LAYOUT, steps=list(steps.values()))
        attributes = self._attributes(earlier, steps)
        self._told, self._order = dict(earlier.columns), self._spelt_order(options.order or earlier.order)
        self.pattern = options.timestamp_format or earlier.times.pattern
        renames = earlier.renames | options.renames
        self.update(
            steps={step: name for step, name in steps.items() if attributes.isdisjoint(self._behind([step]))},
            drop=tuple(sorted({*options.drop, *earlier.drop, *self.plan.drop})),
            attributes=tuple(sorted(attributes)),
            nulls=tuple(dict.fromkeys([*earlier.nulls, *options.nulls])),
            renames={old: new for old, new in renames.items() if old != new},
        )
        for keyword in ("step", "drop", "attribute", "order", "null", "rename"):
            self.journal.explain(keyword, Origin.REMEMBERED, _AS_BEFORE)

    def _spelt_order(self, order: str | None) -> str | None:
        if order and order.lower() in (FILE_ORDER, BOTTOM_UP):
            return order.lower()
        return (
            required(order, self._header, "--order", self.journal.name)[0]
            if order and not self.plan.of_cases
            else order
        )

    def _attributes(self, earlier: ReadPlan, steps: dict[str, str]) -> set[str]:
        """Return the columns that get no role. A flag that gives a column one overrules an earlier --attribute."""
        options = self._options
        named = self._behind([*options.columns.values(), *(steps if options.steps else ())])
        if both := named & (given := self._behind(options.attributes)):
            raise Error(f"--attribute names {listed(sorted(both))}, to which another flag gives a role. Pass only one.")
        return {*given, *earlier.attributes, *self.plan.attributes} - named

    def _given_steps(self) -> dict[str, str]:
        steps: dict[str, str] = {}
        for text in self._options.steps:
            splits = [("", text), *((text[:at], text[at + 1 :]) for at, sign in enumerate(text) if sign == "=")]
            exact = [split for split in splits if split[1] in self._header]
            name, column = next(iter(exact), splits[len(splits) > 1])
            column = JOIN.join(parts := required(column, self._header, "--step", self.journal.name))
            if len(parts) > 2 or column in steps:
                raise Error(f"cannot use --step {shown(text)}. Name each column once, alone or as Date+Time.")
            steps[column] = name.strip() or column
        return steps

    def _behind(self, names: Iterable[str]) -> set[str]:
        return {part for name in names for part in resolved(name, self._header)}

    def _named(self) -> dict[str, str]:
        """Return the columns that flags name, now or before, with compounds as they are called here."""
        named = self._told | self._options.columns
        return {role: JOIN.join(resolved(name, self._header)) or name for role, name in named.items()}

    def _find_compounds(self, columns: dict[str, pl.Series]) -> None:
        named = {name: resolved(name, columns) for role, name in self._named().items() if role in ("case", "activity")}
        self.update(compounds={name: parts for name, parts in named.items() if len(parts) > 1})

    # The roles

    def _for_roles(self, columns: dict[str, pl.Series]) -> dict[str, pl.Series]:
        """Return the columns that may get a role. Any might hold times, so the texts for none are taken out of all."""
        plain = self._behind([*self.plan.attributes, *self._options.attributes])
        return {name: without_nulls(values, self.plan.nulls) for name, values in columns.items() if name not in plain}

    def _choose(self, columns: dict[str, pl.Series], first: bool) -> None:
        remembered = dict(self._told)
        if self.plan.of_cases:
            self.update(columns={"case": self._case(columns, None)})
        elif self.plan.steps:
            self._choose_for_steps(columns)
        else:
            try:
                self._choose_for_events(columns, first)
            except Error as error:
                if not first or self._options.pinned or self.journal.format == "XES":
                    raise
                self._choose_by_structure(columns, error)
        self._explain_roles(remembered)
        plan = self.plan
        if first and not plan.by_case and columns[plan.columns["case"]].head(2000).is_unique().all():
            self.other_times = guess_steps(columns, None, taken=[*plan.columns.values(), *plan.steps]).steps

    def _explain_roles(self, remembered: dict[str, str]) -> None:
        for role, column in self.plan.columns.items():
            if ROLE_KEYWORDS[role] in self.journal.reasons:
                continue
            if remembered.get(role) == column:
                self.journal.explain(ROLE_KEYWORDS[role], Origin.REMEMBERED, "earlier files had it in this role")
            else:
                why = "its values fit this role" if rank(role, column) is None else "it has a usual name for this role"
                self.journal.explain(ROLE_KEYWORDS[role], Origin.GUESSED, why)

    def _choose_for_events(
        self, columns: dict[str, pl.Series], first: bool, found: dict[str, str] | None = None
    ) -> None:
        given = {role: self._named()[role] for role in self._options.columns} if first else self.plan.columns
        given = (found or {}) | given
        if self._options.pinned:
            choice = pinned_columns(columns, given, self.journal.name)
        else:
            memory = replace(self._memory, columns=self._told)
            choice = choose_columns(columns, given, memory, self._stored_attributes, self.journal)
        roles = dict(choice.roles)
        # The stored events of every layout have the column that was named as their resource, so new ones do too.
        named = self._memory.columns.get("resource")
        if "resource" not in roles and named in columns and named not in roles.values():
            roles["resource"] = named
            self.journal.explain("resource", Origin.REMEMBERED, "earlier files had it in this role")
        self.update(columns=roles)
        if first:
            self.choice, told = choice, self._told | choice.told
            self._told = {role: told[role] for role in told if role in roles and parts_of(told[role], columns)}

    def _choose_by_structure(self, columns: dict[str, pl.Series], error: Error) -> None:
        """Read a table whose names do not tell its roles as a history or as steps. Else refuse it, and offer flags."""
        options, named = self._options, self._named().get("case")
        named = named if named in columns else None
        ranks = {rank("activity", name) for name in columns} - {None}
        if options.names_events or ranks - {POSSIBLE} or ("case" in options.columns and not named):
            raise error
        if not any(values.count() for values in columns.values()):
            raise Error(
                f"{self.journal.name} has no rows, so nothing shows how to read it. "
                "Ingest an export that has some, or name its columns with flags or a --plan."
            )
        given = named if "case" in options.columns else None
        guess = guess_steps(columns, self.pattern)
        history = find_history(columns, [*guess.steps, *guess.passed_over], given)
        case = self._case_of_steps(columns, guess, named, has_activity=bool(ranks))
        steps = own_steps(guess, case, columns).steps if case else []
        # Rows that are an order's lines may differ in a step too. In a history, what changes is no step of the case.
        may_be_steps = len(steps) > 1 and not (history and history.case == case and history.timestamp not in steps)
        if history and history.has_case_times and history.is_evident and not may_be_steps:
            self._choose_for_events(columns, True, history.roles)
            self.journal.add(Note.READ_AS_HISTORY, **history.roles)
            for role in history.roles:
                self.journal.explain(role, Origin.GUESSED, "a case has several rows, and one time changes with them")
        elif case and len(steps) > 1:
            self._told, self._passed_over = {"case": case}, []
            self._choose_for_steps(columns, guess)
            if history and history.has_case_times:
                self.journal.add(Caution.MAY_BE_HISTORY, column=history.timestamp, flags=history.flags)
        else:
            as_steps = None if case else offered_steps(columns, guess, given)
            offers = [f" If a row is an event, try {history.flags}."] if history else []
            offers += [f" If a row is a case, try {as_steps}."] if as_steps else []
            raise type(error)(f"{error}{''.join(offers)}") from None

    def _case_of_steps(
        self, columns: dict[str, pl.Series], guess: Guess, named: str | None, has_activity: bool
    ) -> str | None:
        """Return the column of cases, if the table can be one of steps."""
        if len(guess.steps) < 2:
            return None
        # Beside what may be an activity, only a case that never comes twice is proof enough.
        first_step = None if has_activity else guess.steps[0]
        if "case" in self._options.columns:
            return named if named and names_cases(named, columns, first_step) else None
        return guess_case(columns, first_step, named)

    def _choose_for_steps(self, columns: dict[str, pl.Series], guess: Guess | None = None) -> None:
        if self._passed_over is not None:
            self._add_steps(columns, guess)
        steps, file, options = self.plan.steps, self.journal.name, self._options
        for column in steps:
            required(column, columns, "--step", file)
        several = len(steps) > 1
        roles = {"case": self._case(columns, next(iter(steps)) if several else None)}
        resource = self._named().get("resource")
        if resource in columns or "resource" in options.columns:
            [roles["resource"], *_] = required(resource or "", columns, "--resource", file)
        self._told = dict(roles)
        may_guess = not several and not options.pinned and "resource" not in roles
        if may_guess and (found := column_named_for("resource", columns, file)):
            roles["resource"] = found
        if any(roles["case"] in parts_of(column, columns) for column in steps):
            raise Error(f"{file}: one column cannot be both the case and a step. Check the flags.")
        if several and options.order and self._order != FILE_ORDER:
            raise Error("--order cannot go with several steps, whose equal times keep the order of the steps.")
        self.update(columns=roles)
        self.choice = Choice(roles, {"case": roles["case"]})

    def _add_steps(self, columns: dict[str, pl.Series], guess: Guess | None) -> None:
        """Add the columns of times that are new to guessed steps, as steps or as attributes."""
        known, passed_over = self.plan.steps, self._passed_over or []
        if guess is None or not {*guess.steps, *guess.passed_over}.isdisjoint(self._told.values()):
            guess = guess_steps(columns, self.pattern, list(known), [*passed_over, *self._told.values()])
        if (case := self._named().get("case")) in columns:
            guess = own_steps(guess, case, columns, known)
        if new := [column for column in guess.steps if column not in known]:
            self.journal.add(Note.STEPS_GUESSED, columns=new, late=bool(known))
            self.journal.explain("step", Origin.GUESSED, "each row is a case, and these columns hold its times")
        for reason in dict.fromkeys(guess.passed_over.values()):
            names = [column for column, own in guess.passed_over.items() if own == reason]
            self.journal.add(Note.NO_STEPS, columns=names, reason=reason)
        timed = {
            part for column in (*guess.steps, *guess.passed_over, *passed_over) for part in parts_of(column, columns)
        }
        for name, values in columns.items():
            if name not in timed and has_some_times(values):
                self.journal.add(Note.ONLY_SOME_TIMES, column=name)
        self.update(steps={column: parts_of(column, columns)[0] for column in guess.steps})
        self._passed_over = [*passed_over, *guess.passed_over]
        self._blank = {name for name, values in columns.items() if name not in guess.steps and not values.count()}

    def _case(self, columns: dict[str, pl.Series], first_step: str | None) -> str:
        named, file, of_cases = self._named().get("case", ""), self.journal.name, self.plan.of_cases
        if named in columns or ("case" in self._options.columns and not of_cases):
            return required(named, columns, FLAGS["case"], file)[0]
        if self._options.pinned and not of_cases:
            return pinned_columns(columns, {}, file, ["case"]).roles["case"]
        found = None
        with suppress(Error):
            found = None if first_step else column_named_for("case", columns, file)
        if found := found or guess_case(columns, first_step) or column_named_for("case", columns, file):
            return found
        raise Error(
            f"{file}: cannot tell which column is the case. The columns are {listed(columns, 40)}. Name it with --case."
        )
