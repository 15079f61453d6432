"""Discovery by brute force: every candidate is put to the reference, one at a time."""

from datetime import timedelta
from fractions import Fraction
from itertools import combinations, permutations

import reference

LIMITS = [
    (amount, unit)
    for unit, amounts in {
        "minute": (1, 2, 5, 10, 15, 30),
        "hour": (1, 2, 4, 8, 12),
        "day": (1, 2, 3, 5, 7, 10, 14, 30, 60, 90, 180, 365, 730, 1095, 1825, 3650),
    }.items()
    for amount in amounts
]
EXTRA = {
    "chain": ["chain_response", "chain_precedence"],
    "alternate": ["alternate_response", "alternate_precedence"],
    "negative": ["not_response", "not_co_existence"],
}


def discover(log, confidence, min_cases, granularity, also=()):
    """For each (pattern, activities, limit in microseconds, max): the flagged cases, and how many triggered it."""
    setting, traces = reference.Setting(granularity, None, (), "UTC"), reference.traces_of(log)
    cases_with = {row[1]: {other[0] for other in log if other[1] == row[1]} for row in log}
    labels, found = sorted(cases_with), {}

    def holds(pattern, activities, limit=None, **keys):
        sides = dict(zip(["activity"] if len(activities) == 1 else ["source", "target"], activities, strict=False))
        window = {"within": timedelta(microseconds=limit)} if limit else {}
        flagged, _, triggered = reference.answer({"pattern": pattern} | sides | window | keys, log, setting)
        if kept := triggered >= min_cases and 1 - Fraction(len(flagged), triggered) >= Fraction(str(confidence)):
            found[pattern, activities, limit, keys.get("max")] = flagged, triggered
        return kept

    def with_deadline(pattern, activities):
        limits = (amount * reference.TICKS[unit] for amount, unit in LIMITS)
        any(holds(pattern, activities, limit) for limit in limits if limit % reference.TICKS[granularity] == 0)

    def doers(label):
        return {(row[3]["resource"], row[0]) for row in log if row[1] == label and "resource" in row[3]}

    if traces:
        with_deadline("duration", ())
    for label in labels:
        holds("existence", (label,), max=1, cases_with=label)
        for pattern in ("existence", "init", "end"):
            holds(pattern, (label,))
    for pair in permutations(labels, 2):
        for pattern in ("response", "precedence"):
            if holds(pattern, pair):
                with_deadline(pattern, pair)
        for pattern in (pattern for family in also for pattern in EXTRA[family]):
            frequent = all(len(cases_with[label]) >= min_cases for label in pair)
            if not pattern.startswith("not_") or (frequent and (pattern == "not_response" or pair[0] < pair[1])):
                holds(pattern, pair)
    for a, b in combinations(labels, 2):
        if any(one == other and here != there for one, here in doers(a) for other, there in doers(b)):
            holds("four_eyes", (a, b), cases_with=b)
    return found
