"""Small logs and rules, dense in ties, loops and boundary values."""

from datetime import timedelta

from hypothesis import strategies as st
from reference import TICKS, WEEKDAYS

ACTIVITIES = ["A", "B", "C", "D"]
CASES = ["007", "7", "NA", "c", "é", "x y"]
HOUR = TICKS["hour"]
# Friday 2024-03-29 and 2024-10-25, noon UTC: the clocks change in Europe that weekend.
BEFORE_CLOCK_CHANGES = [1_711_713_600 * 10**6, 1_729_857_600 * 10**6]

PAPER = ["MAX", "MIN", "EXACT", "MAXP", "MINP", "EXACTP"]
SUBSTITUTES = ["MAXS", "MINS", "EXACTS"]
ORDER = [
    f"{prefix}{name}"
    for prefix in ("", "alternate_", "chain_", "not_", "not_chain_")
    for name in ("response", "precedence", "succession")
]
MATCHING = [*PAPER, *ORDER, "responded_existence", "co_existence", "not_co_existence"]
UNARY = ["existence", "absence", "init", "end"]
PATTERNS = [*MATCHING, *SUBSTITUTES, *UNARY, "choice", "exclusive_choice", "four_eyes", "duration"]

activity = st.sampled_from(["A", "A", "B", "B", "C"])
attributes = st.fixed_dictionaries(
    {},
    optional={
        "resource": st.sampled_from(["ann", "bo", "cy"]),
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
    ]
)
conditions = tests | st.lists(tests, min_size=2, max_size=2)
calendars = st.fixed_dictionaries(
    {
        "timezone": st.sampled_from(["Europe/Amsterdam", "America/New_York", "UTC"]),
        "hours": st.dictionaries(
            st.sampled_from(WEEKDAYS[4:] + WEEKDAYS[:1]),
            st.sampled_from([["09:00-17:00"], ["00:00-24:00"], ["01:00-04:00", "13:30-18:00"]]),
            min_size=1,
        ),
        "holidays": st.lists(st.sampled_from(["2024-03-30", "2024-10-28"]), unique=True),
    }
)


def times(step, origin=0):
    """A few steps either side of the origin, on a tick's edge or just off it."""
    return st.builds(
        lambda steps, off: origin + steps * step + off, st.integers(-3, 5), st.sampled_from([0, 0, 0, 1, -1])
    )


def logs(time, min_size=1, max_size=40):
    return st.lists(st.tuples(st.sampled_from(CASES), activity, time, attributes), min_size=min_size, max_size=max_size)


@st.composite
def leaves(draw, step, pattern=None, plain=False, calendar=False):
    pattern = pattern or draw(st.sampled_from(PATTERNS))
    rule = {"pattern": pattern}

    def sometimes(key, values):
        if not plain and draw(st.integers(0, 4)) == 4:
            rule[key] = draw(values)

    def duration():
        return timedelta(microseconds=step * draw(st.integers(0, 6)))

    sides = {"activity": "where"} if pattern in UNARY else {"source": "source_where", "target": "target_where"}
    for side, where in sides.items() if pattern != "duration" else ():
        rule[side] = draw(activity | st.sampled_from(ACTIVITIES))
        sometimes(side, st.lists(st.sampled_from(ACTIVITIES), min_size=2, max_size=3, unique=True))
        sometimes(where, conditions)
    if pattern in PAPER + SUBSTITUTES:
        rule["delta"] = duration()
    elif pattern not in ("init", "end"):
        windows = [["within"], ["at_least"], ["at_least", "within"], ["exactly"]] + [[]] * (pattern != "duration")
        rule |= zip(draw(st.sampled_from(windows)), sorted([duration(), duration()]), strict=False)
    if pattern == "existence":
        rule |= draw(st.sampled_from([{}, {}, {"min": 2}, {"max": 1}, {"max": 0}, {"min": 1, "max": 2}]))
    if pattern == "four_eyes":
        sometimes("attribute", st.just("amount"))
    if pattern in MATCHING and not plain:
        both = ["resource", "amount"]
        choices = [{"same": both[:1]}, {"different": both[1:]}, {"same": both}, {"different": both}]
        rule |= draw(st.sampled_from([{}, {}, {}, *choices, {"same": ["amount"], "different": ["resource"]}]))
    if calendar and pattern not in ("init", "end"):
        rule["calendar"] = draw(calendars)
    sometimes("cases_where", conditions)
    return rule


def rules(step, **options):
    def combinations(children):
        several = st.lists(children, min_size=1, max_size=3)
        scope = {"cases_where": conditions}
        return st.one_of(
            st.fixed_dictionaries({key: value}, optional=scope)
            for key, value in (("and", several), ("or", several), ("not", children))
        )

    return st.recursive(leaves(step, plain=True) | leaves(step, **options), combinations, max_leaves=4)
