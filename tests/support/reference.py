"""The rule language read as plainly as possible: loops over one trace at a time, sharing no code with tcindex.

A log is a list of (case, activity, microseconds, attributes) in arrival order. Rules are dicts, with durations as
timedeltas or as "N months", and formulas from `reference_formulas`. A verdict is FLAGGED, PENDING or PASSED.
"""

import operator
import re
from collections import Counter, namedtuple
from contextlib import suppress
from itertools import product

import reference_clocks as clocks
import reference_pieces as pieces
from reference_clocks import TICKS
from reference_conditions import as_list, has_any, passes
from reference_formulas import COULD_MATCH, OF_PAIRS, OF_WINDOWS, NoValue, field
from reference_neighbours import NEIGHBOURS, POSSIBLY, SO_FAR, SURELY, Neighbourhood, looks_ahead
from reference_windows import Window

Event = namedtuple("Event", "activity time attributes case")
Setting = namedtuple("Setting", "granularity now closed_by zone", defaults=("millisecond", None, (), "UTC"))
# `trigger` is the case's first triggering event, and `missing` whether some trigger has no partner at any delay.
# `counted` has the event and the verdict of each trigger that `count: triggers` counts.
Outcome = namedtuple("Outcome", "verdict triggered trigger missing counted", defaults=(None, False, ()))
Finding = namedtuple("Finding", "at verdict missing counted")
PASSED, PENDING, FLAGGED = 0, 1, 2
UNTRIGGERED = Outcome(PASSED, False)
CONDITIONS = ["source_where", "target_where", "where", "paused_by", "resumed_by", "reset_by"]


def traces_of(log):
    traces = {}
    for case, *event in log:
        traces.setdefault(case, []).append(Event(*event, case))
    return {case: sorted(trace, key=lambda event: event.time) for case, trace in sorted(traces.items())}


def content(log):
    return {case: [event[:3] for event in trace] for case, trace in traces_of(log).items()}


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
        with_start = [Event(None, trace[0].time, {}, case), *trace]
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


def blank_resumes(rule, traces, zone):
    """Unless a condition pauses the clock, and the log has a value that fails it."""
    condition, events = rule.get("paused_by"), (event for trace in traces.values() for event in trace)
    if "if_blank" in rule:
        return rule["if_blank"] == "resume"
    if not isinstance(condition, dict) or condition.keys() & NEIGHBOURS:
        return True
    return all(passes(e, condition, zone) for e in events if has_any(e, condition))


class Judge:
    """One pattern on one trace. `running` has the cases that are. Where `blank_resumes`, so does any other event.

    `readings` says, by key, which conditions are read as what surely or possibly passes.
    """

    def __init__(self, rule, trace, setting, running=(), blank_resumes=True, readings=()):
        self.blank_resumes, self.readings = blank_resumes, dict(readings)
        self.around = Neighbourhood(trace, setting, running)
        self.rule, self.trace, self.setting, self.running = rule, trace, setting, running
        self.name = rule["pattern"]
        self.reach = "chain" if "chain" in self.name else "alternate" if "alternate" in self.name else "any"
        self.a = self.select("source", "source_where")
        self.b = self.select("target", "target_where") if "target" in rule else self.select("activity", "where")
        stretches = None
        if "paused_by" in rule:
            stretches = clocks.running_stretches(trace, lambda at: self.is_one_of("paused_by", at), self.resumes)
        self.window = Window(rule, trace, setting, stretches)

    def passes(self, key, at):
        return self.around.passes(at, self.rule.get(key), self.readings.get(key, SO_FAR))

    def select(self, key, where):
        names = as_list(self.rule.get(key, []))
        return [at for at, event in enumerate(self.trace) if event.activity in names and self.passes(where, at)]

    def is_one_of(self, key, at):
        wanted = self.rule[key]
        return self.passes(key, at) if isinstance(wanted, dict) else self.trace[at].activity in as_list(wanted)

    def resumes(self, at):
        if "resumed_by" in self.rule:
            return self.is_one_of("resumed_by", at)
        return self.blank_resumes or has_any(self.trace[at], self.rule["paused_by"])

    def fits(self, i, j, trigger=None):
        return self.window.fits(*sorted((i, j)), trigger)

    def attribute_tests(self):
        same = [self.rule.get("attribute", "resource")] if self.name == "four_eyes" else self.rule.get("same", [])
        return [(name, operator.eq) for name in same] + [(name, operator.ne) for name in self.rule.get("different", [])]

    def stopped(self, i, j):
        return any(
            event.activity in as_list(self.rule.get("until", [])) for event in self.trace[min(i, j) + 1 : max(i, j)]
        )

    def match(self, i, j, timed=True, trigger=None):
        """Of the source at i and the target at j."""
        x, y = self.trace[i], self.trace[j]
        with suppress(NoValue):
            return (
                i != j
                and not self.stopped(i, j)
                and all(test(field(x, name), field(y, name)) for name, test in self.attribute_tests())
                and ("match" not in self.rule or OF_PAIRS[self.rule["match"]](x, y))
                and (not timed or self.fits(i, j, trigger))
            )
        return False

    def reaches(self, reach, i, j, blockers):
        if self.rule.get("ties") == "either" and j < i:
            return self.trace[i].time == self.trace[j].time
        if reach == "chain":
            return j == i + 1
        return i < j and not (reach == "alternate" and any(i < k < j for k in blockers))

    def partners(self, side, way, at, timed=True):
        """The matches of the trigger at this place."""
        own, others = (self.a, self.b) if side == "source" else (self.b, self.a)
        pairs = [(at, other) if side == "source" else (other, at) for other in others]
        return [
            other
            for other, (i, j) in zip(others, pairs, strict=True)
            if (way == "either" or self.reaches(self.reach, i, j, own)) and self.match(i, j, timed, at)
        ]

    def unmet(self, at=0, timed=True):
        """The verdict on an obligation that a future event could meet, if its window is still open."""
        closed = self.trace[at].case not in self.running or (timed and self.window.late(at, self.setting.now))
        return FLAGGED if closed else PENDING

    def awaits(self, side, way, at):
        needed = [name for name, _ in self.attribute_tests()]
        needed += re.findall(rf"\b{side}\W+(\w+)", self.rule.get("match", ""))
        usable = all(name in (*self.trace[at].attributes, "activity", "case", "timestamp") for name in needed)
        end = len(self.trace)
        if usable and self.setting.now is not None and self.rule.get("match") in COULD_MATCH:
            usable = COULD_MATCH[self.rule["match"]](side, self.trace[at], self.setting.now)
        in_reach = way != "earlier" and self.reaches(self.reach, at, end, self.a) and not self.stopped(at, end)
        return self.unmet(at) if usable and in_reach else FLAGGED

    def triggers(self, side):
        return [at for at in (self.a if side == "source" else self.b) if self.window.applies(at)]

    def served(self, side, way, timed=True):
        """The triggers that have a match. With one_to_one, as many as can be given their own, earlier ones first."""
        options = {at: self.partners(side, way, at, timed) for at in self.triggers(side)}
        owner = {}

        def place(at, seen):
            for partner in options[at]:
                if partner not in seen:
                    seen.add(partner)
                    if partner not in owner or place(owner[partner], seen):
                        owner[partner] = at
                        return True
            return False

        return [at for at in options if (place(at, set()) if self.rule.get("one_to_one") else options[at])]

    def links(self):
        """The side of each kind of trigger, and where its partner lies."""
        if self.name.endswith(("co_existence", "responded_existence", "four_eyes")):
            return [("source", "either"), *[("target", "either")] * self.name.endswith("co_existence")]
        if self.name in ("MAX", "MIN", "EXACT"):
            return [("source", "later")]
        after, before = self.name.endswith(("response", "succession")), self.name.endswith(("precedence", "succession"))
        return [("source", "later")] * after + [("target", "earlier")] * before

    def of_triggers(self):
        forbidden = self.name.startswith("not_") or self.name in ("four_eyes", "MAX", "MIN", "EXACT")
        for side, way in self.links():
            served, possible = self.served(side, way), self.served(side, way, timed=False)
            for at in self.triggers(side):
                if forbidden:
                    # A forbidden pair is one breach, and has one limit, though it can be seen from both sides.
                    counted = self.trace[at] if side == self.links()[0][0] else None
                    yield (side, at), Finding(at, FLAGGED * (bool(counted) and at in served), False, counted)
                elif at in possible or self.rule.get("if_missing") != "pass":
                    verdict = PASSED if at in served else self.awaits(side, way, at)
                    past_mending = verdict == FLAGGED or self.trace[at].case not in self.running
                    yield (side, at), Finding(at, verdict, past_mending and at not in possible, self.trace[at])

    def of_windows(self):
        true, counts = OF_WINDOWS[self.rule["that"]]
        for at, event in enumerate(self.trace):
            with suppress(NoValue):
                if counts(event):
                    window = [self.trace[k] for k in range(at + 1) if not self.window.late(k, event.time)]
                    yield at, Finding(at, FLAGGED * (not true(window)), False, event)

    def of_pieces(self):
        now = self.setting.now if self.trace[-1].case in self.running else None
        if "in_each" in self.rule:
            found = pieces.of_periods(self.trace, self.rule["in_each"], self.setting.zone, now)
        else:
            found = pieces.of_resets(self.trace, lambda at: "reset_by" in self.rule and self.is_one_of("reset_by", at))
        for piece in found:
            with suppress(NoValue):
                true, mendable = pieces.judged(self.rule, self.trace, piece, self.setting.zone, now)
                mendable = mendable and piece.is_open(self.setting.now)
                places = piece.places or [max(at for at, e in enumerate(self.trace) if e.time < piece.start)]
                first = self.trace[places[0]]
                head = first._replace(time=piece.start, attributes=first.attributes if piece.places else {})
                for at in places:
                    verdict = PASSED if true else self.unmet(at) if mendable else FLAGGED
                    key = (at, piece.start if "in_each" in self.rule else None)
                    yield key, Finding(at, verdict, False, head if at == places[0] else None)

    def from_start(self, events):
        return [i for i in events if self.fits(0, i)]

    def of_whole_trace(self):
        name, a, b, last = self.name, self.a, self.b, len(self.trace) - 1
        if name in ("MAXS", "MINS", "EXACTS"):
            return self.unmet(timed=False) if not a and self.from_start(b) else PASSED
        if name in ("MAXP", "MINP", "EXACTP"):
            return FLAGGED * bool(self.served("source", "later") or not a or b[0] < a[0])
        if name in ("choice", "exclusive_choice"):
            occurring = bool(self.from_start(a)) + bool(self.from_start(b))
            return self.unmet() if not occurring else FLAGGED * (occurring == 2 and name == "exclusive_choice")
        if name == "absence":
            return FLAGGED * bool(self.from_start(b))
        if name == "existence":
            count = len(self.from_start(b))
            if count > self.rule.get("max", count):
                return FLAGGED
            return self.unmet() if count < self.rule.get("min", int("max" not in self.rule)) else PASSED
        if name == "init":
            return FLAGGED * (0 not in b)
        if name == "end":
            return PASSED if last in b else self.unmet()
        assert name == "duration"
        if self.setting.closed_by and self.trace[0].case in self.running and self.window.late(0, self.setting.now):
            return FLAGGED
        return PASSED if self.fits(0, last) else self.unmet() if self.window.early(0, last) else FLAGGED

    def as_read(self):
        """The findings, each under a key that it has in every reading."""
        if self.name == "holds":
            return dict(self.of_windows() if "in_any" in self.rule else self.of_pieces())
        if self.links():
            return dict(self.of_triggers())
        places = self.b[:1] if "delta" in self.rule else [0] * self.window.applies(0)
        return {"case": Finding(places[0], self.of_whole_trace(), False, self.trace[places[0]])} if places else {}

    def findings(self):
        """A breach is only pending if some reading of the conditions has none there."""
        found = self.as_read()
        keys = [key for key in CONDITIONS if looks_ahead(self.rule.get(key))]
        for choice in product((SURELY, POSSIBLY), repeat=len(keys)) if keys and self.running else ():
            readings = zip(keys, choice, strict=True)
            other = Judge(self.rule, self.trace, self.setting, self.running, self.blank_resumes, readings).as_read()
            for key, own in found.items():
                if own.verdict == FLAGGED and (key not in other or other[key].verdict != FLAGGED):
                    found[key] = own._replace(verdict=PENDING, missing=False)
        rows = list(found.values())
        if "reset_by" in self.rule and "per" not in self.rule:
            # A piece is counted at its first event, and fails as long as any of its events is in one that does.
            for at in reversed(range(1, len(rows))):
                if not rows[at].counted:
                    rows[at - 1] = rows[at - 1]._replace(verdict=max(rows[at - 1].verdict, rows[at].verdict))
        return rows

    def verdict(self):
        return max((finding.verdict for finding in self.findings()), default=PASSED)


def regrouped(traces, name):
    groups = {}
    for trace in traces.values():
        for event in trace:
            with suppress(NoValue):
                groups.setdefault(field(event, name), []).append(event)
    return [sorted(events, key=lambda event: event.time) for events in groups.values()]


def running_cases(traces, setting):
    closed = {case for case, trace in traces.items() if any(e.activity in setting.closed_by for e in trace)}
    return () if setting.now is None else traces.keys() - closed


def of_pattern(rule, traces, setting):
    running = running_cases(traces, setting)
    found, blank = {}, blank_resumes(rule, traces, setting.zone)
    for trace in regrouped(traces, rule["per"]) if "per" in rule else traces.values():
        for at, verdict, missing, counted in Judge(rule, trace, setting, running, blank).findings():
            event = trace[at]
            place = next(place for place, own in enumerate(traces[event.case]) if own is event)
            found.setdefault(event.case, []).append((place, verdict, missing, counted))
    outcomes = dict.fromkeys(traces, UNTRIGGERED)
    for case, rows in found.items():
        places, verdicts, missing, _ = zip(*rows, strict=True)
        counted = [(event, verdict) for _, verdict, _, event in rows if event]
        outcomes[case] = Outcome(max(verdicts), True, traces[case][min(places)], any(missing), counted)
    return outcomes


def scoped(outcome, rule, around):
    """The outcome, as far as the rule applies to the case."""

    def applies(reading):
        return any(around.passes(at, rule.get("cases_where"), reading) for at in range(len(around.trace)))

    activities = {event.activity for event in around.trace}
    if (
        not applies(SO_FAR)
        or ("cases_with" in rule and activities.isdisjoint(as_list(rule["cases_with"])))
        or not activities.isdisjoint(as_list(rule.get("cases_without", [])))
    ):
        return UNTRIGGERED
    if applies(SURELY):
        return outcome
    counted = [(event, min(verdict, PENDING)) for event, verdict in outcome.counted]
    return outcome._replace(verdict=min(outcome.verdict, PENDING), missing=False, counted=counted)


COMBINATORS = {"and": min, "any_of": min, "or": max, "all_of": max}


def outcomes(rule, traces, setting):
    """By case."""
    if "pattern" in rule:
        found = of_pattern(rule, traces, setting)
    elif "not" in rule:
        found = {
            case: Outcome(FLAGGED - own.verdict, True) for case, own in outcomes(rule["not"], traces, setting).items()
        }
    else:
        [word] = rule.keys() & COMBINATORS.keys()
        parts, combine = [outcomes(part, traces, setting) for part in rule[word]], COMBINATORS[word]
        found = {
            case: Outcome(
                combine(part[case].verdict for part in parts), combine(part[case].triggered for part in parts)
            )
            for case in traces
        }
    running = running_cases(traces, setting)
    return {case: scoped(found[case], rule, Neighbourhood(trace, setting, running)) for case, trace in traces.items()}


def answer(rule, log, setting):
    """The flagged cases, the pending cases, and how many triggered the rule."""
    found = outcomes(rule, traces_of(log), setting)
    flagged, pending = ([case for case in found if found[case].verdict == wanted] for wanted in (FLAGGED, PENDING))
    return flagged, pending, sum(outcome.triggered for outcome in found.values())
