"""The bounds of a window, as a rule wrote them."""

from __future__ import annotations

from dataclasses import dataclass

from tcindex.model.durations import counts_in, parse_duration


@dataclass(frozen=True)
class Length:
    millis: int
    in_days: bool = False
    in_weeks: bool = False
    """Whether it was written with these units, which some clocks find ambiguous."""


def parse_length(value: object) -> Length:
    return Length(parse_duration(value), counts_in(value, "d"), counts_in(value, "w"))
