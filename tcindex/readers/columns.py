"""Which column plays which role."""

from __future__ import annotations

import re
from collections.abc import Mapping

import polars as pl

from tcindex.errors import Error, listed, shown, suggestion
from tcindex.readers.roles import FLAGS, POSSIBLE, REQUIRED, USUAL, XES_NAMES, rank, simplified
from tcindex.readers.tables import text_of
from tcindex.readers.timestamps import looks_like_times

Columns = Mapping[str, pl.Series]

JOIN = "+"
"""Between the names of a date column and a time column that are read as one."""

_TIME_OF_DAY = r"^[0-9]{1,2}:[0-9]{2}(?::[0-9]{2}(?:[.,][0-9]+)?)?\s*(?:[AaPp]\.?[Mm]\.?)?\s*(?:Z|[+-][0-9:]{2,5})?$"
_MIDNIGHT = r"[ T]0?0:00(?::00(?:\.0+)?)?$"
_TELLING_VALUES = {"timestamp": "[0-9]", "lifecycle": "(?i)^(start|complete)"}
_DATE_WORDS = re.compile("date|datum|day|dat$|fecha")
_TIME_WORDS = re.compile("timeofday|time|uhrzeit|zeit|zet$|tijd|heure|hora|clock")
_NOT_A_TIME_OF_DAY = re.compile("duration|dauer|elapsed|wait|spent|processing|lead|cycle")


def parts_of(name: str, columns: Columns) -> list[str]:
    """The columns that a role's name stands for: itself, or a date and a time."""
    if name in columns:
        return [name]
    splits = [[name[:at], name[at + 1 :]] for at, letter in enumerate(name) if letter == JOIN]
    return next((split for split in splits if all(part in columns for part in split)), [])


def time_column(name: str, columns: Columns) -> pl.Series:
    parts = parts_of(name, columns)
    if len(parts) == 1:
        return columns[name]
    date, clock = (text_of(columns[part], part) for part in parts)
    # SAP writes 083000, and a spreadsheet drops its first zero.
    clock = clock.str.replace(r"^([0-9]{1,2})([0-9]{2})([0-9]{2})$", "$1:$2:$3")
    return date.str.replace(_MIDNIGHT, "") + " " + clock.fill_null("(no time)")


def choose_columns(
    columns: Columns, given: dict[str, str], remembered: dict[str, str], file: str
) -> tuple[dict[str, str], dict[str, str]]:
    """The column for each role; and those choices that names alone would not have made, to be remembered."""
    chooser = _Chooser(columns, file)
    for role, name in given.items():
        chooser.roles[role] = chooser.named(role, name)
    decided = dict(chooser.roles)
    for role, name in remembered.items():
        if role not in chooser.roles and parts_of(name, columns) and name not in chooser.roles.values():
            chooser.roles[role] = name
    for role in FLAGS:
        if role not in chooser.roles and (found := chooser.by_name(role)):
            chooser.roles[role] = found
    roles = chooser.roles
    if "timestamp" not in roles and (found := roles.pop("start", None) or chooser.by_content()):
        roles["timestamp"] = decided["timestamp"] = found
        if rank("start", found) is not None or JOIN in found:
            del decided["timestamp"]
    for role in ("timestamp", "start"):
        if role in roles:
            roles[role] = chooser.with_its_partner(roles[role])
    if missing := [role for role in REQUIRED if role not in roles]:
        raise Error(
            f"{file}: cannot tell which column is the {' or the '.join(missing)}. "
            f"The columns are {listed(columns, 40)}. "
            f"Name it with {' and '.join(FLAGS[role] for role in missing)}"
            f"{', or check --separator' if len(columns) == 1 else ''}."
        )
    if len({roles[role] for role in REQUIRED}) < len(REQUIRED):
        raise Error(f"{file}: one column cannot be two of case, activity and timestamp. Check the flags.")
    return {role: roles[role] for role in FLAGS if role in roles}, decided


class _Chooser:
    def __init__(self, columns: Columns, file: str) -> None:
        self.columns, self.file = columns, file
        self.roles: dict[str, str] = {}
        self._pairs = self._date_and_time_pairs()

    def named(self, role: str, name: str) -> str:
        if parts_of(name, self.columns):
            return name
        close = [column for column in self.columns if simplified(column) == simplified(name)]
        if len(close) == 1:
            return close[0]
        raise Error(
            f"{self.file} has no column {shown(name)} for {FLAGS[role]}. The columns are {listed(self.columns, 40)}."
            + (hint if "Did you" in (hint := suggestion(name, self.columns)) else "")
        )

    def by_name(self, role: str) -> str | None:
        ranks = {name: found for name in self._free() if (found := self._rank(role, name)) is not None}
        ranks = {name: found for name, found in ranks.items() if found < POSSIBLE or self._plausible(role, name)}
        best = [name for name, found in ranks.items() if found == min(ranks.values())]
        # The standard's exact spelling wins over one that only resembles it.
        exact = [name for name in best if name in XES_NAMES]
        return self._single(role, exact or best)

    def by_content(self) -> str | None:
        timed = [name for name in self._free() if looks_like_times(time_column(name, self.columns))]
        return self._single("timestamp", timed)

    def with_its_partner(self, name: str) -> str:
        """Naming only the date, or only the time, means both."""
        return next((pair for pair in self._pairs if name in parts_of(pair, self.columns)), name)

    def _plausible(self, role: str, name: str) -> bool:
        """A column called "time" or "event type" may hold anything, so its values have a say."""
        values = time_column(name, self.columns).head(1000).drop_nulls()
        if role not in _TELLING_VALUES or values.is_empty() or values.dtype != pl.String:
            return True
        return values.str.contains(_TELLING_VALUES[role]).any()

    def _free(self) -> list[str]:
        taken = {part for name in self.roles.values() for part in parts_of(self.with_its_partner(name), self.columns)}
        paired = {part for pair in self._pairs for part in parts_of(pair, self.columns)}
        names = [*self._pairs, *(name for name in self.columns if name not in paired)]
        return [name for name in names if taken.isdisjoint(parts_of(name, self.columns))]

    def _rank(self, role: str, name: str) -> float | None:
        if name not in self._pairs:
            return rank(role, name)
        stem = _DATE_WORDS.sub("", simplified(parts_of(name, self.columns)[0]))
        found = [at for suffix in ("timestamp", "time") if (at := rank(role, stem + suffix)) is not None]
        # One whole timestamp column is a better guess than two halves.
        return (USUAL + POSSIBLE) / 2 if found else None

    def _single(self, role: str, names: list[str]) -> str | None:
        """Columns with the same values are no real tie. A tie for an optional role leaves it unfilled."""
        values = [time_column(name, self.columns) for name in names]
        if all(other.equals(values[0]) for other in values[1:]):
            return names[0] if names else None
        if role in REQUIRED:
            raise Error(
                f"{self.file}: several columns could be the {role}: {listed(names)}. Choose with {FLAGS[role]}."
            )
        return None

    def _date_and_time_pairs(self) -> list[str]:
        samples = {
            name: text_of(values.head(200).drop_nulls(), name)
            for name, values in self.columns.items()
            if values.dtype == pl.Time or not _NOT_A_TIME_OF_DAY.search(simplified(name))
        }
        clocks = [name for name, values in samples.items() if _is_time_of_day(name, values)]
        dates = [name for name, values in samples.items() if clocks and name not in clocks and _is_date_only(values)]
        pairs = []
        for clock in clocks:
            stem = _TIME_WORDS.sub("", simplified(clock))
            partners = [date for date in dates if _DATE_WORDS.sub("", simplified(date)) == stem]
            if not partners and len(clocks) == 1 and _TIME_WORDS.search(simplified(clock)):
                partners = [date for date in dates if rank("timestamp", date) is not None] or dates
            if len(partners) == 1:
                pairs.append(partners[0] + JOIN + clock)
        return pairs


def _is_time_of_day(name: str, sample: pl.Series) -> bool:
    compact = _TIME_WORDS.search(simplified(name)) and sample.str.contains("^[0-9]{5,6}$").all()
    return len(sample) > 0 and (bool(compact) or sample.str.contains(_TIME_OF_DAY).sum() * 2 > len(sample))


def _is_date_only(sample: pl.Series) -> bool:
    dates = sample.str.replace(_MIDNIGHT, "")
    return not dates.str.contains(":|^[0-9]{9}").any() and looks_like_times(dates)
