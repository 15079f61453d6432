"""A seeded log of over a million events, and rules of every pattern and key for it."""

import random
from datetime import UTC, datetime, timedelta

import numpy as np
import polars as pl
from reference_formulas import OF_PAIRS, OF_STATES, OF_TRACES, OF_WINDOWS
from strategies import PAPER, PATTERNS, SUBSTITUTES, UNARY

import tcindex

START, NOW = datetime(2024, 2, 20, tzinfo=UTC), datetime(2024, 4, 20, tzinfo=UTC)
ZONE = "Europe/Amsterdam"  # Its clocks change between those dates.
CASES = 110_000

CONDITIONS = [
    {"resource": "ann"},
    {"resource": {"ne": ["bo", "cy"]}},
    {"resource": {"like": ["?o", "a*"]}},
    [{"resource": "cy"}, {"amount": {"le": 5}}],
    {"timestamp": {"le": "2024-03-30"}},
    {"timestamp": {"outside": {"hours": {"thu": ["00:00-02:00"], "sat": ["09:00-17:00"]}}}},
    *({"amount": {"ge": least}} for least in range(1, 8)),
]
DAYS = [
    {"days": ["mon", "tue", "wed", "thu", "fri"]},
    {"days": ["sun", "mon", "thu"], "timezone": "America/New_York", "holidays": ["2024-04-01"]},
]
HOURS = [
    {"hours": {day: ["09:00-17:00"] for day in DAYS[0]["days"]}, "holidays": ["2024-03-29"]},
    {"hours": {"sun": ["01:00-04:00", "13:30-18:00"], "wed": ["00:00-24:00"]}},
]
# The values to draw for each key. A new key needs only a line: the loader says which rules can take it.
OPTIONS = {
    "source_where": CONDITIONS,
    "target_where": CONDITIONS,
    "where": CONDITIONS,
    "calendar": DAYS + HOURS,
    "clock": ["dates"],
    "paused_by": ["C", ["C", "D"], {"resource": "cy"}],
    "resumed_by": ["B", {"resource": "ann"}],
    "min": [2, 3],
    "max": [0, 3],
    "attribute": ["amount"],
    "same": [["resource"], ["resource", "amount"]],
    "different": [["resource"], ["resource", "amount"]],
    "match": list(OF_PAIRS),
    "until": ["C", ["C", "D"]],
    "if_missing": ["pass"],
    "one_to_one": [True],
    "ties": ["either"],
    "per": ["customer"],
    "cases_where": [*CONDITIONS[:4], {"resource": "rare"}],
    "cases_with": ["D", ["C", "D"]],
    "cases_without": ["C"],
}
HOUR, DAY = timedelta(hours=1), timedelta(days=1)
NEIGHBOURS = [
    {"followed_by": {"activity": "C", "within": 48 * HOUR}},
    {"not_followed_by": {"activity": "A", "under": 30 * HOUR, "same": ["resource"]}},
    {"preceded_by": {"activity": "B", "until": "C", "where": {"not_followed_by": "D"}}},
    {"not_preceded_by": {"activity": ["A", "C"], "within": DAY, "clock": "dates"}},
]
OWN_DATES = {"2024-03-09": "open", "2024-03-12": "closed", "2024-04-02": "09:00-12:00"}
# Each of these is in one rule, with whatever else that needs.
DUTIES = [
    {"under": 24 * HOUR},
    {"over": 5 * HOUR},
    {"within": {"by": "resource", "ann": 8 * HOUR, "bo": 40 * HOUR}},
    {"within": {"by_last": "amount", "7.5": HOUR, "3": 9 * HOUR, "else": 20 * HOUR}, "calendar": HOURS[0]},
    {"due": "due"},
    {"due": "due", "ties": "either"},
    *({"paused_by": {"resource": "cy"}, "if_blank": choice} for choice in ("keep", "resume")),
    {"clock": "dates", "roll": DAYS[1]},
    {"clock": "dates", "starts": "end of week", "count": "triggers"},
    {"clock": "dates", "paused_by": "C"},
    {"calendar": HOURS[0] | {"dates": OWN_DATES}},
    *({key: near} for key, near in zip(["source_where", "target_where"] * 2, NEIGHBOURS, strict=True)),
    {"that": "count() >= 1", "in_each": "week", "count": "triggers"},
    {"that": 'count("A") <= 1', "reset_by": ["B", "C"]},
    {"that": next(iter(OF_STATES)), "in_each": "month", "calendar": DAYS[0]},
]


def events(seed):
    """In time order. Most times are whole hours, so there are ties, and delays that are exactly at a limit."""
    rng = np.random.default_rng(seed)
    lengths = rng.geometric(0.1, CASES).clip(max=40)
    lengths[1000::10_000] = 600
    case = np.repeat(np.arange(CASES), lengths)
    size, span = len(case), (NOW - START).days * 24
    hours = np.cumsum((rng.geometric(0.1, size) - 1) * rng.choice([1, 40], size, p=[0.99, 0.01]))
    hours = rng.integers(0, span, CASES)[case] + hours - hours[np.searchsorted(case, case)]
    # What would come after NOW is folded back, which leaves many cases running.
    hours = span - 1 - abs(span - 1 - hours)
    millis = hours * 3_600_000 + rng.choice([0, 1, -1], size, p=[0.9, 0.05, 0.05])

    def drawn(values, weights):
        return pl.Series(values).gather(rng.choice(len(values), size, p=np.divide(weights, sum(weights))))

    columns = {
        "case": pl.Series(case).cast(pl.String),
        "activity": drawn(list("ABCD"), [8, 8, 3, 1]),
        "timestamp": pl.Series(int(START.timestamp()) * 10**6 + millis * 1000).cast(pl.Datetime("us", "UTC")),
        "resource": drawn(["ann", "bo", "cy", None, "rare"], [400, 300, 200, 100, 1]),
        "amount": drawn([*map(str, range(12)), "7.5", "n/a", None], [1] * 15),
        # Two cases each, and only one case in three has one, since `per` is slow.
        "customer": "c" + pl.Series(case // 2).cast(pl.String).set(pl.Series(case % 6 > 1), None),
    }
    due = (columns["timestamp"] + drawn([DAY, 3 * DAY, None], [1, 1, 6])).dt.date()
    return pl.DataFrame(columns | {"due": due.cast(pl.String)}).sort("timestamp", maintain_order=True)


def rules(seed):
    rng = random.Random(seed)

    def having(keys, choices=PATTERNS):
        """`keys` is a list, or has their values too."""
        for _ in range(5000):
            values = keys if isinstance(keys, dict) else {key: rng.choice(OPTIONS[key]) for key in keys}
            rule = _bare(rng, rng.choice(choices), "clock" in keys) | values
            try:
                tcindex.load_rules([rule])
            except tcindex.RuleError:
                continue
            return rule
        raise AssertionError(f"no rule takes {keys}")

    found = [having([], [pattern]) for pattern in PATTERNS]
    found += [having([key, *["paused_by"] * (key == "resumed_by")]) for key in OPTIONS]
    found += [having(["calendar", key]) for key in ("clock", "clock", "paused_by", "per", "same", "if_missing")]
    found += [having(keys, ["holds"]) for keys in ([], [], [], ["per"], ["per"], ["calendar"])]
    found += [having(["calendar", "source_where"]) for _ in range(2)]
    found += [
        having(["match", "per"]),
        having(["ties", "per"]),
        having(["one_to_one", "same"]),
        having(["until", "source_where"]),
    ]
    found += [{word: rng.sample(found, 2)} for word in ("and", "or", "all_of", "any_of")] + [{"not": rng.choice(found)}]
    found += [having(keys, ["response", "precedence", "not_response", "holds"]) for keys in DUTIES]
    rng.shuffle(found)
    # These share two clocks but no selector, and most events pass, so one check has more to keep than it may.
    for number in range(60):
        sides = {"source": "AB"[number % 2], "target": "BA"[number % 2], "within": timedelta(hours=number)}
        sides |= {"source_where": {"amount": {"ge": number / 30}}, "target_where": {"amount": {"le": 11 - number / 30}}}
        found.append(sides | {"pattern": rng.choice(["response", "precedence", "not_response"])})
        found[-1] |= {"calendar": DAYS[0]} if number >= 30 else {}
    return found


def _bare(rng, pattern, in_dates):
    rule = {"pattern": pattern}
    for side in ["activity"] if pattern in UNARY else [] if pattern in ("duration", "holds") else ["source", "target"]:
        rule[side] = rng.choice([*"AAABBBCD", ["A", "C"]])
    if pattern in PAPER + SUBSTITUTES:
        window = ["delta"]
    elif pattern == "holds":
        window = rng.choice([[], ["in_any"]])
        rule["that"] = rng.choice(list(OF_WINDOWS if window else OF_TRACES))
    else:
        window = rng.choice([[], ["within"], ["within"], ["at_least"], ["at_least", "within"], ["exactly"]])
    unit, most = (timedelta(days=1), 6) if in_dates else (timedelta(hours=1), rng.choice([12, 100]))
    lengths = sorted(unit * rng.randrange(most) for _ in window)
    if len(window) == 1 and rng.random() < 0.08:
        lengths = ["1 months"]
    return rule | dict(zip(window, lengths, strict=True))
