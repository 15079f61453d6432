"""The timed rules with one thing added that real rules have: a condition, a calendar or running cases."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import polars as pl

from bench.logs import LAST_STEPS, Log, PlainRule
from bench.scans import ConditionScan, PolarsScan, RunningScan, WeekdayScan, passes

PLAIN = "Plain"
_LONGEST_LIST = 10


class Profile(NamedTuple):
    zone: str
    closed_by: list[str]
    attribute: str
    """What an auditor would slice the cases by."""


PROFILES = {
    "sepsis": Profile("Europe/Amsterdam", [f"Release {letter}" for letter in "ABCDE"], "Diagnose"),
    "bpic12": Profile("Europe/Amsterdam", ["A_DECLINED", "A_CANCELLED", "A_ACTIVATED"], "case:AMOUNT_REQ"),
    "rtfmp": Profile("Europe/Rome", ["Payment", "Send for Credit Collection"], "article"),
    "generated": Profile("Europe/Amsterdam", LAST_STEPS, "resource"),
}


class Condition(NamedTuple):
    where: dict[str, Any]
    share: float
    """Of the activity's events, the part that passes."""

    @property
    def fair(self) -> bool:
        return 0.1 <= self.share <= 0.9


@dataclass
class Variant:
    name: str
    rules: list[PlainRule]
    scan: PolarsScan
    top_level: dict[str, Any] = field(default_factory=dict)
    now: str | None = None
    note: str = ""


def variants_of(log: Log) -> Iterator[Variant]:
    rules, events, (zone, closed_by, _) = log.rules, log.events, PROFILES[log.name]
    yield Variant(PLAIN, rules, PolarsScan(events))

    chosen = {name: _best_condition(part) for (name,), part in events.partition_by("activity", as_dict=True).items()}
    filtered = [rule | {"source_where": chosen[rule["source"]].where} for rule in rules]
    fair = sum(chosen[rule["source"]].fair for rule in rules)
    yield Variant("With a condition", filtered, ConditionScan(events), note=f" ({fair} pass 10–90%)")

    calendars = {"weekdays": {"days": "mon-fri", "timezone": zone}}
    on_weekdays = [rule | {"calendar": "weekdays"} for rule in rules]
    yield Variant("With a calendar", on_weekdays, WeekdayScan(events, zone), {"calendars": calendars})

    now = events["timestamp"].max()
    yield Variant("With `--now`", rules, RunningScan(events, now, closed_by), {"closed_by": closed_by}, now.isoformat())


def _best_condition(events: pl.DataFrame) -> Condition:
    """The fair one that passes closest to half of these events, on their own attributes before their cases'."""

    def rank(condition: Condition) -> tuple[int, float]:
        [name] = condition.where
        if condition.fair:
            return 1 if name.startswith("case:") else 0, abs(condition.share - 0.5)
        # One that next to nothing passes would leave the rule no work.
        return 2 if condition.share > 0.5 else 3, condition.share

    candidates = [
        {column.name: test} for column in events.drop("case", "activity", "timestamp") for test in _tests(column)
    ]
    return min(
        (Condition(where, events.select(passes(where).sum()).item() / len(events)) for where in candidates), key=rank
    )


def _tests(column: pl.Series) -> list[Any]:
    values = column.drop_nulls().alias("value")
    if values.is_empty():
        return []
    if values.dtype.is_numeric():
        return [{"ge": values.sort()[len(values) * tenths // 10]} for tenths in range(3, 8)]
    if values.dtype == pl.String:
        commonest = values.value_counts().sort("count", "value", descending=True)["value"].head(_LONGEST_LIST).to_list()
        return [commonest[: count + 1] for count in range(len(commonest))]
    return []
