"""Small logs and rules, dense in ties, loops and boundary values."""

from datetime import timedelta

from hypothesis import strategies as st
from reference import TICKS
from reference_clocks import EPOCH, MICROSECOND, WEEKDAYS
from reference_formulas import OF_PAIRS, OF_STATES, OF_TRACES, OF_WINDOWS

from tcindex.model import tuning

ACTIVITIES = ["A", "B", "C", "D"]
CASES = ["007", "7", "NA", "c", "é", "x y"]
HOUR = TICKS["hour"]
# Friday 2024-03-29 and 2024-10-25, noon UTC: the clocks change in Europe that weekend.
BEFORE_CLOCK_CHANGES = [1_711_713_600 * 10**6, 1_729_857_600 * 10**6]
# 2024-01-30 and 2023-12-31, 23:00 UTC, which is the next date in Amsterdam.
MONTH_ENDS = [1_706_655_600 * 10**6, 1_704_063_600 * 10**6]

PAPER = ["MAX", "MIN", "EXACT", "MAXP", "MINP", "EXACTP"]
SUBSTITUTES = ["MAXS", "MINS", "EXACTS"]
ORDER = [
    f"{prefix}{name}"
    for prefix in ("", "alternate_", "chain_", "not_", "not_chain_")
    for name in ("response", "precedence", "succession")
]
MATCHING = [*PAPER, *ORDER, "responded_existence", "co_existence", "not_co_existence"]
UNARY = ["existence", "absence", "init", "end"]
PATTERNS = [*MATCHING, *SUBSTITUTES, *UNARY, "choice", "exclusive_choice", "four_eyes", "duration", "holds"]
NEEDING_PARTNERS = [name for name in MATCHING if name not in PAPER and not name.startswith("not_")]
PER = ["response", "precedence", "not_response", "not_precedence", "responded_existence", "four_eyes", "holds"]
TIES = PER[:4]

activity = st.sampled_from(["A", "A", "B", "B", "C"])
attributes = st.fixed_dictionaries(
    {},
    optional={
        "resource": st.sampled_from(["ann", "bo", "cy", "ann", "bo", "cy; ann"]),
        "amount": st.sampled_from(["5", "10", "1e1", "7.5", "n/a"]),
    },
)
tests = st.sampled_from(
    [
        {"resource": "ann"},
        {"resource": ["bo", "cy"]},
        {"resource": {"ne": "ann"}},
        {"amount": 10},
        {"amount": {"gt": 5}},
        {"amount": {"ge": 7.5, "lt": 10}},
        {"amount": {"le": "7.5"}, "resource": {"ne": ["bo", "cy"]}},
        {"resource": {"like": ["?o", "a*"]}},
        {"resource": {"has": "ann"}},
        {"resource": {"has": ["cy", "an"]}, "amount": {"has": [10, "n/a"]}},
        {"activity": {"ne": "A"}},
        {"case": ["7", "c", "NA"]},
        {"timestamp": {"le": "2024-03-30", "ne": "1970-01-01"}},
        {"timestamp": {"outside": {"hours": {"thu": ["00:00-02:00"], "sat": ["09:00-17:00"]}}}},
    ]
)
conditions = tests | st.lists(tests, min_size=2, max_size=2)
zones = st.sampled_from(["Europe/Amsterdam", "America/New_York", "UTC"])
some_activities = st.sampled_from(ACTIVITIES) | st.lists(
    st.sampled_from(ACTIVITIES), min_size=2, max_size=3, unique=True
)
_OPTIONAL = {
    "timezone": zones,
    "holidays": st.lists(st.sampled_from(["2024-03-30", "2024-10-28", "2024-02-29"]), unique=True),
}
_WEEKEND = st.sampled_from(WEEKDAYS[3:] + WEEKDAYS[:1])
_SPANS = st.sampled_from([["09:00-17:00"], ["00:00-24:00"], ["01:00-04:00", "13:30-18:00"]])
calendars = st.fixed_dictionaries({"hours": st.dictionaries(_WEEKEND, _SPANS, min_size=1)}, optional=_OPTIONAL)
whole_days = st.fixed_dictionaries({"days": st.lists(_WEEKEND, min_size=2, unique=True)}, optional=_OPTIONAL)
scopes = st.sampled_from(
    [{"cases_with": "C"}, {"cases_without": ["C", "D"]}, {"cases_with": ["B", "C"], "cases_without": "C"}]
)

# Every size that an answer is worked out with: as it is, down to nothing, and out of reach.
_LEAST = dict.fromkeys(("MATCHES_AT_ONCE", "REGROUPED_AT_ONCE", "SPARE_DAYS"), 1)
_NAMES = [name for name in vars(tuning) if name.isupper()]
thresholds = st.fixed_dictionaries(
    {},
    optional={
        name: st.sampled_from([_LEAST.get(name, 0), 2, 3000]) for name in _NAMES[_NAMES.index("SHORTCUTS") + 1 :]
    },
)


def times(step, origin=0):
    """A few steps either side of the origin, on a tick's edge or just off it."""
    return st.builds(
        lambda steps, off: origin + steps * step + off, st.integers(-3, 5), st.sampled_from([0, 0, 0, 1, -1])
    )


def logs(time, min_size=1, max_size=40):
    return st.lists(st.tuples(st.sampled_from(CASES), activity, time, attributes), min_size=min_size, max_size=max_size)


@st.composite
def leaves(draw, step, pattern=None, plain=False, calendar=False, dates=False, having=(), window=None):
    """Unless `plain`, a rule has each key that it can take now and then, and those in `having` always."""
    pattern = pattern or draw(st.sampled_from(PATTERNS))
    rule = {"pattern": pattern}

    def sometimes(key, values, allowed=True):
        if allowed and (key in having or (not plain and draw(st.integers(0, 5)) == 5)):
            rule[key] = draw(values)

    def lengths():
        counts = sorted(draw(st.integers(0, 6)) for _ in range(2))
        if dates == "months":
            return [
                timedelta(counts[0]) if draw(st.integers(0, 3)) == 3 else f"{1 + counts[0] // 4} months",
                f"{1 + counts[1] // 4} months",
            ]
        return [timedelta(microseconds=step * count) for count in counts]

    sides = {"activity": "where"} if pattern in UNARY else {"source": "source_where", "target": "target_where"}
    for side, where in sides.items() if pattern not in ("duration", "holds") else ():
        rule[side] = draw(activity | st.sampled_from(ACTIVITIES))
        sometimes(side, some_activities)
        sometimes(where, conditions)
    if pattern in PAPER + SUBSTITUTES:
        window = ["delta"]
    elif pattern in ("init", "end"):
        window = []
    elif window is None and pattern == "holds":
        window = draw(st.sampled_from([[], ["in_any"]]))
    elif window is None:
        windows = [["within"], ["at_least"], ["at_least", "within"], ["exactly"]]
        window = draw(st.sampled_from(windows + [[]] * (pattern != "duration" and not dates)))
    rule |= zip(window, lengths()[-len(window) :], strict=False)
    if pattern == "holds":
        rule["that"] = draw(st.sampled_from(list(OF_WINDOWS if window else OF_TRACES)))
    if pattern == "existence":
        rule |= draw(st.sampled_from([{}, {}, {"min": 2}, {"max": 1}, {"max": 0}, {"min": 1, "max": 2}]))

    sometimes("attribute", st.just("amount"), pattern == "four_eyes")
    sometimes("one_to_one", st.just(True), pattern in ("response", "precedence") and "ties" not in having)
    sometimes("per", st.sampled_from(["resource", "resource", "amount", "activity"]), pattern in PER)
    paired, shared = pattern in [*MATCHING, "four_eyes"], "one_to_one" not in rule
    sometimes("same", st.sampled_from([["resource"], ["amount"], ["resource", "amount"]]), pattern in MATCHING)
    free = [name for name in ("amount", "resource", "case") if name not in (*rule.get("same", []), rule.get("per"))]
    if free:
        sometimes("different", st.sampled_from([free[:1], free[:2], free[-1:]]), pattern in MATCHING and shared)
    sometimes("match", st.sampled_from(list(OF_PAIRS)), paired and shared)
    sometimes("until", some_activities, paired and "chain" not in pattern and "ties" not in having)
    sometimes("if_missing", st.just("pass"), pattern in NEEDING_PARTNERS and shared and window)
    sometimes("ties", st.just("either"), pattern in TIES and shared and "until" not in rule)

    if window and dates:
        rule |= {"clock": "dates"} if dates != "months" else {}
        rule |= {"calendar": draw(whole_days)} if draw(st.booleans()) else {}
    elif window:
        rule |= {"calendar": draw(calendars | whole_days)} if calendar else {}
        sometimes("paused_by", some_activities | tests)
        if "paused_by" in rule and draw(st.booleans()):
            rule["resumed_by"] = draw(some_activities | tests)
        elif isinstance(rule.get("paused_by"), dict) and draw(st.booleans()):
            rule["if_blank"] = draw(st.sampled_from(["keep", "resume"]))
    sometimes("cases_where", conditions)
    return rule | (draw(scopes) if not plain and draw(st.integers(0, 7)) == 7 else {})


def rules(step, **options):
    def combinations(children):
        several = st.lists(children, min_size=1, max_size=3)
        parts = {"not": children} | dict.fromkeys(("and", "or", "all_of", "any_of"), several)
        scope = {"cases_where": conditions, "cases_without": st.just("C")}
        return st.one_of(st.fixed_dictionaries({key: value}, optional=scope) for key, value in parts.items())

    return st.recursive(leaves(step, plain=True) | leaves(step, **options), combinations, max_leaves=4)


PERIODS = ["day", "week", "month", "quarter", "year"]
NEIGHBOURS = ["followed_by", "not_followed_by", "preceded_by", "not_preceded_by"]
WINDOWED = [name for name in PATTERNS if name not in (*PAPER, *SUBSTITUTES, "init", "end", "holds")]
UNCOUNTED = [*SUBSTITUTES, "MAXP", "MINP", "EXACTP"]
# For each kind of duty, the patterns that take it. The common ones come up more often.
_TIMED = ["response", "precedence"] * 5 + WINDOWED
DUTIES = {
    "bounds": _TIMED,
    "table": _TIMED,
    "due": ["response", "response", "existence"],
    "roll": _TIMED,
    "starts": _TIMED + PAPER + SUBSTITUTES,
    "paused dates": _TIMED + PAPER,
    "own dates": _TIMED + PAPER,
    "neighbours": _TIMED + PATTERNS,
    "in_each": ["holds"],
    "reset_by": ["holds"],
    "hours_in": ["holds"],
    "count": [name for name in _TIMED + PATTERNS if name not in UNCOUNTED],
}
_SIDES = {"source": "source_where", "target": "target_where", "activity": "where"}
_NEAR_ORIGINS = ["2024-03-29", "2024-03-30", "2024-03-31", "2024-04-01", "2024-10-26", "2024-10-27", "2024-02-29"]
_NEAR_ORIGINS += ["2023-12-31", "2024-01-01", "2024-01-31"]


def with_due_dates(log, time):
    """Gives some events a `due`: a time, a bare date, a time in the log's zone, or no time."""
    written = time.map(lambda micros: (EPOCH + micros * MICROSECOND).isoformat(timespec="milliseconds"))
    due = written | written.map(lambda text: text[:10]) | st.sampled_from([None, "soon"]) | st.none()
    due |= written.map(lambda text: text[:19])
    return st.lists(due, min_size=len(log), max_size=len(log)).map(
        lambda dues: [(*row[:3], row[3] | ({"due": due} if due else {})) for row, due in zip(log, dues, strict=True)]
    )


@st.composite
def with_own_dates(draw, calendar, hours=True):
    usual = {tuple(spans) for spans in calendar.get("hours", {}).values()}
    kinds = ["closed"] + ["open"] * (len(usual) < 2) + ["09:00-12:00", "00:30-23:00"] * hours
    own = st.dictionaries(st.sampled_from(_NEAR_ORIGINS), st.sampled_from(kinds), min_size=3)
    return calendar | {"dates": draw(own)}


@st.composite
def neighbours(draw, step, depth=2):
    """A condition on an event's neighbours. `step` is a whole number of ticks."""
    key = draw(st.sampled_from([*NEIGHBOURS, *NEIGHBOURS[:2]]))
    if draw(st.integers(0, 3)) == 3:
        return {key: draw(some_activities)}
    link = {"activity": draw(activity | some_activities)}
    window = draw(
        st.sampled_from([[], ["within"], ["within"], ["under"], ["over"], ["exactly"], ["at_least", "under"]])
    )
    clock = draw(st.sampled_from([None, None, None, "dates", "calendar"])) if window else None
    unit = timedelta(days=1) if clock == "dates" else timedelta(microseconds=step)
    link |= {bound: unit * (draw(st.integers(0, 3)) + (bound == "under") + 3 * at) for at, bound in enumerate(window)}
    link |= {"dates": {"clock": "dates"}, "calendar": {"calendar": draw(whole_days)}, None: {}}[clock]
    where = tests | neighbours(step, depth - 1) if depth else tests
    for name, values in {"where": where, "until": some_activities, "same": st.just(["resource"])}.items():
        if draw(st.integers(0, 3)) == 3:
            link[name] = draw(values)
    return {key: link}


@st.composite
def duties(draw, step, kind, months=False, plain=False, pattern=None):
    """A rule with this kind of duty, and unless `plain`, now and then with others. `months` is for clocks of dates."""
    pattern = pattern or draw(st.sampled_from(DUTIES[kind]))

    def takes(other, odds=5):
        return kind == other or (not plain and pattern in DUTIES[other] and draw(st.integers(1, odds)) == odds)

    window, dates, calendar = None, False, False
    if kind in ("due", "in_each", "reset_by", "hours_in"):
        window = []
    elif kind not in ("neighbours", "count"):
        windows = [["within"], ["within"], ["at_least", "within"]] + [["at_least"]] * (kind not in ("table", "roll"))
        window = draw(st.sampled_from(windows + [["exactly"]] * (kind in ("starts", "paused dates", "own dates"))))
        clock = draw(st.sampled_from(["real", "real", "open", "dates"]))
        if clock == "dates" or kind in ("roll", "starts", "paused dates"):
            dates = "months" if months and kind != "paused dates" else "days"
        calendar = clock == "open" or kind == "own dates"
    unit = timedelta(days=1) if dates else timedelta(microseconds=step)
    rule = draw(leaves(unit // MICROSECOND, pattern, plain, calendar, dates, window=window))

    def longer(length, steps):
        return f"{int(length[0]) + steps} months" if isinstance(length, str) else length + steps * unit

    if kind == "due":
        rule.pop("one_to_one", None)
        rule |= {"due": "due"} | ({"if_missing": "pass"} if pattern == "response" and takes("count") else {})
    if kind == "paused dates":
        rule["paused_by"] = draw(some_activities | tests)
        rule |= draw(st.just({}) | st.fixed_dictionaries({"resumed_by": some_activities | tests}))
    elif dates:
        if takes("starts"):
            rule |= {"starts": "end of " + draw(st.sampled_from([*PERIODS[1:], "week", "month"]))}
            if draw(st.booleans()):
                rule.pop("clock", None)
        if "within" in rule and kind not in ("bounds", "own dates") and takes("roll"):
            rule.pop("calendar", None)
            rule["roll"] = draw(whole_days | whole_days.flatmap(lambda days: with_own_dates(days, hours=False)))
    if kind == "own dates" or ("calendar" in rule and takes("own dates")):
        rule["calendar"] = draw(with_own_dates(rule.get("calendar") or draw(whole_days), hours=not dates))
    if "within" in rule and kind != "bounds" and takes("table"):
        rule.pop("one_to_one", None)
        name, values = draw(st.sampled_from([("resource", ["ann", "bo"]), ("amount", ["10.0", "5"])]))
        entries = values + ["else"] * draw(st.booleans())
        limits = {value: longer(rule["within"], draw(st.integers(0, 3))) for value in entries}
        if dates == "months" and "at_least" not in rule and draw(st.booleans()):
            limits[values[0]] = timedelta(days=15)
        rule["within"] = {draw(st.sampled_from(["by", "by", "by_last"])): name} | limits
    elif "roll" not in rule and takes("bounds"):
        if "within" in rule:
            rule["within"] = longer(rule["within"], 1 + ("at_least" in rule))
        for old, new in draw(st.permutations([("within", "under"), ("at_least", "over")])):
            if old in rule and (not rule.keys() & {"under", "over"} or draw(st.booleans())):
                rule[new] = rule.pop(old)

    if pattern == "holds" and "in_any" not in rule:
        if takes("hours_in", 3):
            rule["that"] = draw(st.sampled_from(list(OF_STATES)))
            rule |= {"calendar": draw(calendars | whole_days)} if draw(st.integers(0, 2)) == 2 else {}
        if kind != "reset_by" and takes("in_each", 3):
            rule["in_each"] = draw(st.sampled_from(PERIODS[1:] if months else ["day", "day", *PERIODS]))
        elif takes("reset_by", 2):
            rule["reset_by"] = draw(some_activities | tests)
    if takes("neighbours", 8):
        sides = [where for side, where in _SIDES.items() if side in rule]
        places = sides * 3 + ["cases_where"] + [key for key in ("paused_by", "reset_by") if key in rule] * 3
        for key in draw(st.lists(st.sampled_from(places), min_size=1, max_size=2)):
            one = neighbours(step)
            several = st.builds(lambda a, b: a | b, one, one | tests) | st.tuples(one, one | tests).map(list)
            rule[key] = draw(one if key.endswith("_by") or draw(st.integers(0, 3)) < 3 else several)
    if takes("count", 2):
        if pattern == "holds" and "in_any" not in rule:
            rule.pop("per", None)
        rule["count"] = "triggers"
    return rule
