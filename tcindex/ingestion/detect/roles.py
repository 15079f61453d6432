"""Which column plays which role."""

from __future__ import annotations

from collections.abc import Collection, Container
from functools import cache
from typing import NamedTuple

import polars as pl

from tcindex.errors import Error, listed
from tcindex.ingestion.detect.case_dates import TimeTest
from tcindex.ingestion.detect.time_pairs import find_pairs
from tcindex.ingestion.journal import Journal
from tcindex.ingestion.remarks import Note
from tcindex.ingestion.values.compounds import required
from tcindex.ingestion.values.names import FLAGS, POSSIBLE, REQUIRED, XES_NAMES, rank
from tcindex.ingestion.values.time_columns import JOIN, Columns, bound_of, parts_of, shared_date, time_column
from tcindex.ingestion.values.times.inference import looks_like_times
from tcindex.model.memory import Memory

_TELLING_VALUES = {"timestamp": "[0-9]", "lifecycle": "(?i)^(start|complete)"}


class Choice(NamedTuple):
    """Holds the column for each role and, to be remembered, what names alone would not have told."""

    roles: dict[str, str]
    told: dict[str, str]
    varying_time: str | None = None


def pinned_columns(columns: Columns, given: dict[str, str], file: str, needed: Collection[str] = REQUIRED) -> Choice:
    """Return the roles that a saved plan names. A needed one that it leaves out must go by its own or XES's name."""
    roles = {role: _named(role, name, columns, file) for role, name in given.items()}
    for role, standard in zip(REQUIRED, XES_NAMES, strict=False):
        if role in needed and role not in roles:
            if not (names := [name for name in (standard, role) if name in columns]):
                raise Error(
                    f"{file}: the plan names no {role}. The columns are {listed(columns, 40)}. "
                    f"Add `{role}:` to the plan, or pass {FLAGS[role]}."
                )
            roles[role] = names[0]
    _require_distinct(roles, file)
    return Choice({role: roles[role] for role in FLAGS if role in roles}, roles)


def choose_columns(
    columns: Columns,
    given: dict[str, str],
    memory: Memory,
    stored_attributes: Container[str],
    journal: Journal,
) -> Choice:
    """Choose a column for each role: by the flags, then the memory, then the names, tested against the rows."""
    chooser = _Chooser(columns, journal.name)
    roles = chooser.roles
    for role, name in given.items():
        roles[role] = _named(role, name, columns, journal.name)
    told, varying_time = dict(roles), None
    for role, name in memory.columns.items():
        if role not in roles and parts_of(name, columns) and name not in roles.values():
            roles[role] = name
    settled = set(roles)
    for role in FLAGS:
        if role not in roles and (found := chooser.by_name(role)):
            roles[role] = found
    if "timestamp" not in roles and "start" in roles:
        roles["timestamp"] = roles.pop("start")
        if "start" in settled:
            settled = settled - {"start"} | {"timestamp"}
            if rank("start", roles["timestamp"]) is None and JOIN not in roles["timestamp"]:
                told["timestamp"] = roles["timestamp"]
    for role in ("timestamp", "start"):
        if role in roles:
            roles[role] = chooser.with_its_partner(roles[role])
    chooser.require_roles()

    test = TimeTest(columns, roles["case"], roles["activity"], journal, cache(chooser.timed), stored_attributes)
    guess = roles.get("timestamp")
    if guess is None:
        roles["timestamp"] = test.by_content(test.candidates())
    elif "timestamp" in settled or guess == memory.varying_time:
        if "timestamp" not in given:
            test.doubt(guess)
    else:
        if date := shared_date(roles, columns):
            test.require_unstored(guess, date)
        roles["timestamp"] = test.confirmed(guess, roles.get("start"))
        # A later file may be too small to show it, as when it holds one day's events.
        if test.needs_proof(guess) and test.varies(guess):
            varying_time = guess
    if roles["timestamp"] != guess:
        told["timestamp"] = roles["timestamp"]
        if roles.get("start") == roles["timestamp"]:
            del roles["start"]
    if "start" in roles.keys() - settled and test.is_start_of_case(roles["start"], roles["timestamp"]):
        journal.add(Note.START_OF_CASE, column=roles.pop("start"))
    return Choice({role: roles[role] for role in FLAGS if role in roles}, told, varying_time)


def column_named_for(role: str, columns: Columns, file: str) -> str | None:
    return _Chooser(columns, file).by_name(role)


def _named(role: str, name: str, columns: Columns, file: str) -> str:
    """Return the column that a flag names, as the file spells it."""
    name = JOIN.join(required(name, columns, FLAGS[role], file))
    if name not in columns and (role in ("resource", "lifecycle") or not parts_of(name, columns)):
        raise Error(f"{FLAGS[role]} takes one column{' or Date+Time' * (role in ('timestamp', 'start'))}. Name one.")
    return name


def _require_distinct(roles: dict[str, str], file: str) -> None:
    filled = [roles[role] for role in REQUIRED if role in roles]
    if len(set(filled)) < len(filled):
        raise Error(f"{file}: one column cannot be two of case, activity and timestamp. Check the flags.")


class _Chooser:
    def __init__(self, columns: Columns, file: str) -> None:
        self.columns, self.file = columns, file
        self.roles: dict[str, str] = {}
        self._pairs = find_pairs(columns)

    def by_name(self, role: str) -> str | None:
        ranks = {name: found for name in self._free() if (found := self._rank(role, name)) is not None}
        ranks = {name: found for name, found in ranks.items() if found < POSSIBLE or self._plausible(role, name)}
        best = [name for name, found in ranks.items() if found == min(ranks.values())]
        # The standard's exact spelling wins over one that only resembles it.
        exact = [name for name in best if name in XES_NAMES]
        return self._single(role, exact or best)

    def timed(self) -> list[str]:
        """Return the columns that hold times and have no other role, and of those with equal values the first."""
        taken = {name for role, name in self.roles.items() if role not in ("timestamp", "start")}
        found: dict[str, pl.Series] = {}
        for name in self._names():
            if taken.isdisjoint(parts_of(name, self.columns)):
                values = time_column(name, self.columns)
                if looks_like_times(values) and not any(values.equals(other) for other in found.values()):
                    found[name] = values
        return list(found)

    def with_its_partner(self, name: str) -> str:
        """Return a column with its date or its time of day, since naming one means both."""
        pairs = [pair for pair in self._pairs if name in parts_of(pair, self.columns)]
        if len(pairs) > 1:
            # A plain date that serves both a start and an end means neither.
            pairs = [pair for pair in pairs if bound_of(parts_of(pair, self.columns)[1]) == bound_of(name)]
        return pairs[0] if pairs else name

    def require_roles(self) -> None:
        """Refuse a table that lacks a required role. The timestamp may stay open if some column holds times."""
        missing = [role for role in REQUIRED if role not in self.roles and not (role == "timestamp" and self.timed())]
        if missing:
            raise Error(
                f"{self.file}: cannot tell which column is the {' or the '.join(missing)}. "
                f"The columns are {listed(self.columns, 40)}. "
                f"Name it with {' and '.join(FLAGS[role] for role in missing)}"
                f"{', or check --separator' if len(self.columns) == 1 else ''}."
                + " If a row is a case, name its columns of times with --step."
                * ("activity" in missing)
            )
        _require_distinct(self.roles, self.file)

    def _plausible(self, role: str, name: str) -> bool:
        """Tell whether the values fit the role. A column called "time" or "event type" may hold anything."""
        values = time_column(name, self.columns).head(1000).drop_nulls()
        if role not in _TELLING_VALUES or values.is_empty() or values.dtype != pl.String:
            return True
        return values.str.contains(_TELLING_VALUES[role]).any()

    def _names(self) -> list[str]:
        paired = {part for pair in self._pairs for part in parts_of(pair, self.columns)}
        return [*self._pairs, *(name for name in self.columns if name not in paired)]

    def _free(self) -> list[str]:
        """Return the columns without a role. A pair's date stays free, since it may serve a start and an end."""
        taken = {part for name in self.roles.values() for part in parts_of(self.with_its_partner(name), self.columns)}
        return [name for name in self._names() if parts_of(name, self.columns)[-1] not in taken]

    def _rank(self, role: str, name: str) -> float | None:
        return self._pairs[name].get(role) if name in self._pairs else rank(role, name)

    def _single(self, role: str, names: list[str]) -> str | None:
        """Return the one column for a role. Equal columns are no tie, and a tie leaves an optional role unfilled."""
        values = [time_column(name, self.columns) for name in names]
        if all(other.equals(values[0]) for other in values[1:]):
            return names[0] if names else None
        if role in REQUIRED:
            raise Error(
                f"{self.file}: several columns could be the {role}: {listed(names)}. Choose with {FLAGS[role]}."
            )
        return None
