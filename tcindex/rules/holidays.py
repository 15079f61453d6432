"""The dates on which a calendar is closed: listed ones, and the public holidays of countries."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from functools import lru_cache
from typing import Any

from tcindex.errors import Error, shown, suggestion
from tcindex.model.texts import is_list
from tcindex.rules.values import one_text

Region = tuple[str, str | None]


@dataclass(frozen=True)
class Holidays:
    dates: frozenset[date]
    regions: frozenset[Region]

    def __bool__(self) -> bool:
        return bool(self.dates or self.regions)

    def in_years(self, years: range) -> list[date]:
        return [*self.dates, *(day for region in self.regions for year in years for day in _public(region, year))]


def parse_holidays(value: Any) -> Holidays:
    entries = list(value) if is_list(value) else [value]
    regions = frozenset(_region(entry) for entry in entries if isinstance(entry, Mapping))
    return Holidays(frozenset(_date(entry) for entry in entries if not isinstance(entry, Mapping)), regions)


def _date(value: object) -> date:
    try:
        return date.fromisoformat(one_text(value))
    except ValueError:
        raise Error(
            f"the holiday {shown(value)} is not a date. Write it like 2024-12-25, or {{country: NL}}."
        ) from None


def _region(entry: Mapping[str, Any]) -> Region:
    if "country" not in entry or entry.keys() - {"country", "subdivision"}:
        raise Error("public holidays take a country and perhaps a subdivision, as in {country: DE, subdivision: BY}.")
    country = one_text(entry["country"]).upper()
    subdivision = None if entry.get("subdivision") is None else one_text(entry["subdivision"])
    try:
        known = _source((country, None))
    except NotImplementedError:
        raise Error(f"unknown country {shown(country)}. Write its ISO 3166 code, such as NL, GB or US.") from None
    names = {name.upper(): name for name in (*known.subdivisions, *known.subdivisions_aliases)}
    if subdivision and subdivision.upper() not in names:
        raise Error(f"{country} has no subdivision {shown(subdivision)}.{suggestion(subdivision, names.values())}")
    return country, subdivision and names[subdivision.upper()]


def _source(region: Region, year: int | None = None) -> Any:
    import holidays

    if not region[0].isalpha():
        raise NotImplementedError
    return holidays.country_holidays(region[0], subdiv=region[1], years=year)


@lru_cache(maxsize=256)
def _known_years(region: Region) -> range:
    source = _source(region)
    return range(source.start_year, source.end_year + 1)


@lru_cache(maxsize=4096)
def _public(region: Region, year: int) -> tuple[date, ...]:
    if year not in _known_years(region):
        return ()
    with warnings.catch_warnings(action="ignore"):
        # The clock lays out spare years, whose doubts are none of the user's.
        return tuple(_source(region, year))
