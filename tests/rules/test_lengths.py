"""Durations in rules."""

from datetime import timedelta

import pytest
from helpers import table
from rule_files import flagged

import tcindex
from tcindex import Not, Rule


@pytest.mark.parametrize(
    ("written", "normal"),
    [
        ("250ms", "250ms"),
        ("90s", "1m 30s"),
        ("2w", "14d"),
        ("1d 12h", "1d 12h"),
        ("1.5h", "1h 30m"),
        ("3 days", "3d"),
        ("P3DT4H", "3d 4h"),
        ("PT90M", "1h 30m"),
        ("1h30min", "1h 30m"),
        ("0ms", "0s"),
        ("P1M", "1 month by date"),
        ("P1Y6M", "18 months by date"),
        ("2 Years", "2 years by date"),
        (timedelta(hours=25), "1d 1h"),
    ],
)
def test_durations(written, normal):
    assert str(Rule("duration", within=written)) == f"duration within {normal}"


@pytest.mark.parametrize(
    ("written", "advice"),
    [
        (5, "5s, 5m"),
        ("1M", "months or minutes"),
        ("1.5 months", "whole number of months"),
        ("0.5ms", "whole"),
        ("-1h", "4h"),
        ("P", "4h"),
    ],
)
def test_durations_that_are_refused(written, advice):
    with pytest.raises(tcindex.RuleError, match=advice):
        Rule("duration", within=written)


def test_a_duration_must_fit_the_granularity():
    tcindex.ingest(table([("c", "A", 0, {})]), granularity="hour")
    with pytest.raises(tcindex.RuleError, match="Write 1h or 2h"):
        flagged(Not(Rule("duration", within="90m")))
