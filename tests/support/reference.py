"""The rule language read as plainly as possible: loops over one trace at a time, sharing no code with tcindex.

A log is a list of (case, activity, microseconds, attributes) in arrival order. Rules are dicts, with
durations as timedeltas. A verdict is FLAGGED, PENDING or PASSED.
"""

import operator
from collections import Counter, namedtuple
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

Event = namedtuple("Event", "activity time attributes")
PASSED, PENDING, FLAGGED = 0, 1, 2
TICKS = {"millisecond": 10**3, "second": 10**6, "minute": 6 * 10**7, "hour": 36 * 10**8, "day": 864 * 10**8}
EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
MICROSECOND = timedelta(microseconds=1)
WEEKDAYS = ["mon", "tue", "wed", "thu", "fri", "sat", "sun"]


def traces_of(log):
    traces = {}
    for case, *event in log:
        traces.setdefault(case, []).append(Event(*event))
    return {case: sorted(trace, key=lambda event: event.time) for case, trace in sorted(traces.items())}


def appended(log, file):
    """The log after an ingest that skips stored events one for one."""
    stored = Counter((*row[:3], frozenset(row[3].items())) for row in log)
    result = list(log)
    for row in file:
        key = (*row[:3], frozenset(row[3].items()))
        if stored[key]:
            stored[key] -= 1
        else:
            result.append(row)
    return result


def pairs(log, source, target, granularity="millisecond"):
    """D for one pair of activities, as sorted (ticks, case). A source of None is the start."""
    tick, found = TICKS[granularity], []
    for case, trace in traces_of(log).items():
        with_start = [Event(None, trace[0].time, {}), *trace]
        for i, a in enumerate(with_start):
            for b in with_start[i + 1 :]:
                if (a.activity, b.activity) == (source, target):
                    found.append((b.time // tick - a.time // tick, case))
    return sorted(found)


def counts(log):
    traces = [[None, *(event.activity for event in trace)] for trace in traces_of(log).values()]
    every_pair = [(a, b) for trace in traces for i, a in enumerate(trace) for b in trace[i + 1 :]]
    return {
        "events": len(log),
        "cases": len(traces),
        "activities": len({row[1] for row in log}),
        "activity_pairs": len(set(every_pair)),
        "event_pairs": len(every_pair),
    }


def as_list(value):
    return value if isinstance(value, list) else [value]


def comparable(value):
    try:
        return float(value)
    except ValueError:
        return value


def passes(event, condition):
    if isinstance(condition, list):
        return any(passes(event, alternative) for alternative in condition)
    for name, wanted in (condition or {}).items():
        if name not in event.attributes:
            return False
        value = comparable(event.attributes[name])
        for test, bound in wanted.items() if isinstance(wanted, dict) else [("in", wanted)]:
            if test in ("in", "ne"):
                holds = (value in map(comparable, as_list(bound))) == (test == "in")
            else:
                holds = isinstance(value, float) and getattr(operator, test)(value, float(bound))
            if not holds:
                return False
    return True


def open_time(calendar, start, end):
    """Milliseconds between two instants that fall inside open hours. `hours` maps weekdays to spans."""
    zone, total = ZoneInfo(calendar["timezone"]), 0
    start, end = start // 1000, end // 1000
    first = (EPOCH + timedelta(milliseconds=start)).date() - timedelta(days=2)
    for number in range((end - start) // 86_400_000 + 5):
        day = first + timedelta(days=number)
        if day.isoformat() not in calendar.get("holidays", []):
            for span in calendar["hours"].get(WEEKDAYS[day.weekday()], []):
                midnight = datetime(day.year, day.month, day.day)
                edges = [midnight + timedelta(hours=int(at[:2]), minutes=int(at[3:])) for at in span.split("-")]
                opens, closes = ((edge.replace(tzinfo=zone) - EPOCH) // MICROSECOND // 1000 for edge in edges)
                total += max(0, min(end, closes) - max(start, opens))
    return total


class Judge:
    """One pattern on one trace."""

    def __init__(self, rule, trace, granularity, now):
        self.rule, self.trace, self.now = rule, trace, now
        self.tick = TICKS[granularity]
        self.a = self.select("source", "source_where")
        self.b = self.select("target", "target_where") if "target" in rule else self.select("activity", "where")
        window = dict(rule)
        if "delta" in rule:
            window[{"MAX": "at_least", "MIN": "within", "EXA": "exactly"}[rule["pattern"][:3]]] = rule["delta"]
        self.low = window.get("exactly", window.get("at_least", timedelta(0))) // MICROSECOND
        high = window.get("exactly", window.get("within"))
        self.high = float("inf") if high is None else high // MICROSECOND

    def select(self, key, where):
        names = as_list(self.rule.get(key, []))
        return [i for i, e in enumerate(self.trace) if e.activity in names and passes(e, self.rule.get(where))]

    def elapsed(self, start, end):
        if "calendar" in self.rule:
            return open_time(self.rule["calendar"], start, end) * 1000
        return (end // self.tick - start // self.tick) * self.tick

    def delay(self, i, j):
        return self.elapsed(self.trace[min(i, j)].time, self.trace[max(i, j)].time)

    def fits(self, i, j):
        return self.low <= self.delay(i, j) <= self.high

    def attribute_tests(self):
        same = self.rule.get("same", [])
        if self.rule["pattern"] == "four_eyes":
            same = [self.rule.get("attribute", "resource")]
        return [(name, operator.eq) for name in same] + [(name, operator.ne) for name in self.rule.get("different", [])]

    def match(self, i, j):
        x, y = self.trace[i].attributes, self.trace[j].attributes
        return (
            i != j
            and self.fits(i, j)
            and all(
                n in x and n in y and test(comparable(x[n]), comparable(y[n])) for n, test in self.attribute_tests()
            )
        )

    def unmet(self, since=None):
        """The verdict on an obligation that a future event could meet, if its window is still open."""
        if self.now is None or (since is not None and self.elapsed(self.trace[since].time, self.now) > self.high):
            return FLAGGED
        return PENDING

    def awaits(self, i):
        usable = all(name in self.trace[i].attributes for name, _ in self.attribute_tests())
        return self.unmet(i) if usable else FLAGGED

    def reaches(self, reach, i, j, blockers):
        if reach == "chain":
            return j == i + 1
        return i < j and not (reach == "alternate" and any(i < k < j for k in blockers))

    def response(self, reach):
        for i in self.a:
            if not any(self.reaches(reach, i, j, self.a) and self.match(i, j) for j in self.b):
                yield self.awaits(i) if self.reaches(reach, i, len(self.trace), self.a) else FLAGGED

    def precedence(self, reach):
        for j in self.b:
            if not any(self.reaches(reach, i, j, self.b) and self.match(i, j) for i in self.a):
                yield FLAGGED

    def responded(self, triggers, partners):
        return [self.awaits(i) for i in triggers if not any(self.match(i, j) for j in partners)]

    def followed(self, reach):
        return any(self.reaches(reach, i, j, []) and self.match(i, j) for i in self.a for j in self.b)

    def from_start(self, events):
        return [i for i in events if self.fits(0, i)]

    def verdict(self):
        name, a, b, last = self.rule["pattern"], self.a, self.b, len(self.trace) - 1
        reach = "chain" if "chain" in name else "alternate" if "alternate" in name else "any"
        if name in ("not_co_existence", "four_eyes"):
            return FLAGGED * any(self.match(i, j) for i in a for j in b)
        if name.startswith("not_") or name in ("MAX", "MIN", "EXACT"):
            return FLAGGED * self.followed(reach)
        if name in ("MAXS", "MINS", "EXACTS"):
            return self.unmet() if not a and self.from_start(b) else PASSED
        if name in ("MAXP", "MINP", "EXACTP"):
            return FLAGGED * bool(self.followed("any") or (b and (not a or b[0] < a[0])))
        if name.endswith(("response", "precedence", "succession")):
            after = [] if name.endswith("precedence") else list(self.response(reach))
            before = [] if name.endswith("response") else list(self.precedence(reach))
            return max([PASSED, *after, *before])
        if name in ("responded_existence", "co_existence"):
            return max([PASSED, *self.responded(a, b), *(self.responded(b, a) if name == "co_existence" else [])])
        if name in ("choice", "exclusive_choice"):
            occurring = bool(self.from_start(a)) + bool(self.from_start(b))
            return self.unmet(0) if not occurring else FLAGGED * (occurring == 2 and name == "exclusive_choice")
        if name == "absence":
            return FLAGGED * bool(self.from_start(b))
        if name == "existence":
            count = len(self.from_start(b))
            if count > self.rule.get("max", count):
                return FLAGGED
            return self.unmet(0) if count < self.rule.get("min", int("max" not in self.rule)) else PASSED
        if name == "init":
            return FLAGGED * (0 not in b)
        if name == "end":
            return PASSED if last in b else self.unmet()
        assert name == "duration"
        return PASSED if self.fits(0, last) else self.unmet(0) if self.delay(0, last) < self.low else FLAGGED

    def triggered(self):
        name = self.rule["pattern"]
        if "target" not in self.rule or name.endswith("choice"):
            return True
        if name.endswith(("succession", "co_existence")):
            return bool(self.a or self.b)
        return bool(self.b if name.endswith(("precedence", "S", "P")) else self.a)


def in_scope(rule, trace):
    return any(passes(event, rule.get("cases_where")) for event in trace)


def verdict(rule, trace, granularity, now):
    """`now` is None for a finished case."""
    if not in_scope(rule, trace):
        return PASSED
    if "not" in rule:
        return FLAGGED - verdict(rule["not"], trace, granularity, now)
    for key, combine in (("and", min), ("or", max)):
        if key in rule:
            return combine(verdict(child, trace, granularity, now) for child in rule[key])
    return Judge(rule, trace, granularity, now).verdict()


def triggered(rule, trace):
    if not in_scope(rule, trace):
        return False
    for key, combine in (("and", all), ("or", any)):
        if key in rule:
            return combine(triggered(child, trace) for child in rule[key])
    return "not" in rule or Judge(rule, trace, "millisecond", None).triggered()


def answer(rule, log, granularity="millisecond", now=None, closed_by=()):
    """The flagged cases, the pending cases, and how many triggered the rule."""
    traces = traces_of(log)
    verdicts = {
        case: verdict(rule, trace, granularity, None if any(e.activity in closed_by for e in trace) else now)
        for case, trace in traces.items()
    }
    flagged, pending = ([case for case in traces if verdicts[case] == wanted] for wanted in (FLAGGED, PENDING))
    return flagged, pending, sum(triggered(rule, trace) for trace in traces.values())
