"""The date and the zone of a timestamp. A column has few distinct ones, so plain Python reads them."""

from __future__ import annotations

import re
import unicodedata
from dataclasses import dataclass
from datetime import date, timedelta
from functools import lru_cache

from tcindex.model.timing.times import fixed_offset

# English, German, Dutch, French, Spanish, Italian and Portuguese.
_MONTH_NAMES = (
    "january januar janner januari janvier enero gennaio janeiro",
    "february februar februari fevrier febrero febbraio fevereiro",
    "march marz maerz mrz maart mrt mars marzo marco",
    "april avril abril aprile",
    "may mai mei mayo maggio maio",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august augustus aout agosto",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dicembre dezembro",
)
_WEEKDAYS = (
    "monday tuesday wednesday thursday friday saturday sunday "
    "montag dienstag mittwoch donnerstag freitag samstag sonntag"
)
_FILLERS = {"st", "nd", "rd", "th", "of", "at", "de", "um", "om", "t"}
# Abbreviations with one meaning. CST, IST and BST have several, so they are refused.
_ZONES_BY_HOURS = {
    -8: "pst",
    -7: "pdt mst",
    -6: "mdt",
    -5: "est",
    -4: "edt",
    0: "z utc gmt ut wet",
    1: "west cet mez",
    2: "cest mesz eet",
    3: "eest",
    9: "jst",
}
_ZONE_HOURS = {name: hours for hours, names in _ZONES_BY_HOURS.items() for name in names.split()}
_EPOCH = date(1970, 1, 1).toordinal()
_CENTURY_PIVOT = 69
_DATE = re.compile(r"\s*([0-9]{1,4}[-/.][0-9]{1,2}[-/.][0-9]{2,4}|[0-9]{10,}(\.[0-9]+)?$)")
_CLOCK = re.compile(r"[ T:_][0-9]{1,2}[:.][0-9]{2}.*?(?=(?: [0-9]{4})?$)|(?<=[0-9]{8})[ T_/-][0-9]{4}.*")


@dataclass(frozen=True)
class DateReadings:
    """Holds a date's days since the epoch if the day comes first, and if the month does; None where invalid."""

    day_first: int | None = None
    month_first: int | None = None
    year_first: int | None = None
    """For three two-digit fields: the reading as year, month, day."""


def _days(year: str, month: int | str, day: str) -> int | None:
    if len(year) not in (2, 4) or len(day) > 2:
        return None
    full = int(year) + (0 if len(year) == 4 else 1900 if int(year) >= _CENTURY_PIVOT else 2000)
    try:
        return date(full, int(month), int(day)).toordinal() - _EPOCH
    except (ValueError, OverflowError):
        return None


@lru_cache(4096)
def _month(word: str) -> int | None:
    months = [n for n, names in enumerate(_MONTH_NAMES, 1) if any(name.startswith(word) for name in names.split())]
    return months[0] if len(months) == 1 and len(word) > 2 else None


def read_date(text: str) -> DateReadings:
    plain = unicodedata.normalize("NFKD", re.sub("[年月日]", " ", text).lower())
    plain = "".join(letter for letter in plain if not unicodedata.combining(letter))
    if len(plain) > 60 or not re.fullmatch(r"[a-z0-9][a-z0-9 ,./-]*", plain):
        return DateReadings()
    numbers, words = re.findall("[0-9]+", plain), re.findall("[a-z]+", plain)
    words = [
        word
        for word in words
        if word not in _FILLERS and not (len(word) > 1 and any(day.startswith(word) for day in _WEEKDAYS.split()))
    ]
    if len(words) == 1 and len(numbers) == 2 and (month := _month(words[0])):
        day, year = numbers if len(numbers[0]) < 4 else numbers[::-1]
        return DateReadings(*[_days(year, month, day)] * 2)
    if len(numbers) == 1 and len(numbers[0]) == 8:
        numbers = [numbers[0][:4], numbers[0][4:6], numbers[0][6:]]
    if words or len(numbers) != 3:
        return DateReadings()
    first, second, third = numbers
    if len(first) == 4:
        return DateReadings(*[_days(first, second, third)] * 2)
    year_first = _days(first, second, third) if len(third) == 2 else None
    return DateReadings(_days(third, second, first), _days(third, first, second), year_first)


def is_time(cell: str) -> bool:
    """Tell whether a single cell looks like a date or a time."""
    return bool(_DATE.match(cell)) or (5 < len(cell) < 80 and _is_spelled_time(cell))


@lru_cache(4096)
def _is_spelled_time(cell: str) -> bool:
    return bool(re.search("[0-9]{2}", cell)) and read_date(_CLOCK.sub("", cell.strip(), 1)) != DateReadings()


def may_be_time(cell: str) -> bool:
    """Tell at a glance whether a cell could be a time in any form. It is never wrong when it says no."""
    # As in `read_date`, full-width digits count.
    numbers = re.findall("[0-9]+", cell := unicodedata.normalize("NFKD", cell[:100]))
    if not numbers or len(numbers[0]) == 8 or re.match(r"\W*(?:[0-9]{8}|0+[-/.]00)", cell):
        return bool(numbers)
    if len(numbers) < 2:
        return False
    plain = cell.lower().encode("ascii", "ignore").decode()
    if any(map(_month, re.findall("[a-z]{3,}", plain))):
        return True
    return read_date("-".join(numbers[:3])) != DateReadings()


def read_offset(text: str) -> int | None:
    """Return a zone's microseconds east of UTC, or None if the text is no zone."""
    # Java and JavaScript add the zone's name after the offset.
    text = re.sub(r"(?<=.)\s*(\[[^\]]*\]|\([^)]*\))$|(?<=[0-9]) [A-Za-z]{2,5}$", "", text).lower()
    offset = timedelta(hours=_ZONE_HOURS[text]) if text in _ZONE_HOURS else fixed_offset(text.replace("−", "-"))
    return None if offset is None else offset // timedelta(microseconds=1)
