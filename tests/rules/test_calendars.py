"""Calendars as people write them."""

import pytest
from helpers import table
from rule_files import flagged

import tcindex
from tcindex import Calendar, Rule

HOUR = 3_600 * 10**6


def test_calendar_forms():
    friday = 1_709_251_200 * 10**6
    tcindex.ingest(table([("c", "A", friday + 12 * HOUR, {}), ("c", "B", friday + (72 + 12) * HOUR, {})]))
    for hours, calendar in [
        (24, Calendar(days="mon-fri")),
        (12, Calendar(days=["Monday", "fri"], holidays=["2024-03-04"])),
        (48, Calendar(days="sun-mon, fri")),
        (7, Calendar(days="mon-fri", hours=["09:00-12:00", "13:00-17:00"])),
        (8, Calendar(days="fri", hours="22:00-06:00")),
        (5, Calendar(hours={"sat": "09:00-12:00, 10:00-14:00"})),
    ]:
        assert flagged(Rule("EXACT", "A", "B", delta=f"{hours}h", calendar=calendar)) == [["c"]]


def test_a_week_on_a_calendar_with_closed_days_gets_a_warning(example):
    with pytest.warns(UserWarning, match="seven open days.*write 5d"):
        flagged(Rule("duration", within="1w", calendar=Calendar(days="mon-fri")))


@pytest.mark.filterwarnings("ignore:.*placeholder")
def test_a_calendar_reaches_far_dates():
    """From a Friday noon to the same day 7,200 years on: 400 years are a whole number of weeks."""
    weeks = 7_200 // 400 * 146_097 // 7
    friday, calendar = 1_709_294_400 * 10**6, Calendar(timezone="Europe/Amsterdam", days="mon-fri", hours="09:00-17:00")
    tcindex.ingest(table([("c", "A", friday, {}), ("c", "B", friday + weeks * 7 * 24 * HOUR, {})]))
    assert flagged(Rule("EXACT", "A", "B", delta=f"{weeks * 40}h", calendar=calendar)) == [["c"]]


def test_public_holidays_by_country_and_subdivision():
    """From Friday 3 to Tuesday 7 January 2025. The 6th is a holiday in Bavaria, but not in Berlin."""
    friday = 1_735_905_600 * 10**6
    tcindex.ingest(table([("c", "A", friday, {}), ("c", "B", friday + 96 * HOUR, {})]))
    for holidays, days in [
        ({"country": "DE", "subdivision": "BE"}, 2),
        ({"country": "de", "subdivision": "by"}, 1),
        (["2025-01-03", {"country": "DE", "subdivision": "BY"}], 0),
    ]:
        calendar = Calendar(days="mon-fri", holidays=holidays)
        assert flagged(Rule("EXACT", "A", "B", delta=f"{days}d", clock="dates", calendar=calendar)) == [["c"]]
    for holidays, advice in [({"country": "Holland"}, "ISO 3166"), ({"country": "DE", "subdivision": "BYY"}, "'BY'")]:
        with pytest.raises(tcindex.Error, match=advice):
            Calendar(holidays=holidays)
