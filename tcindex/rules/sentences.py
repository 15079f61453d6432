"""Any rule as a plain sentence that says what it requires."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping, Sequence
from typing import Any, TypeVar

from tcindex.model.texts import as_number, counted
from tcindex.model.timing.durations import format_duration
from tcindex.model.timing.times import DAY_MS, ENDLESS
from tcindex.rules.compiler.compiling import link_to
from tcindex.rules.compiler.plan import Clause, Combination, Node
from tcindex.rules.language import keys
from tcindex.rules.language.calendars import Opening
from tcindex.rules.language.conditions import ORDERINGS, Comparison, Condition, Selector
from tcindex.rules.language.keys import KEYS, Key
from tcindex.rules.language.lengths import Length, LimitTable, lengths_in
from tcindex.rules.language.patterns import Check, Choice, Count, Edge, Holds, Link, SourceFirst, Span, Substitute

T = TypeVar("T")

LABELS = (keys.NAME, keys.DESCRIPTION, keys.TAGS)
"""The only keys that a sentence leaves out: they say nothing of what is required."""

_UNNAMED = "the calendar"
_UNITS = {"d": "day", "h": "hour", "m": "minute", "s": "second", "ms": "millisecond"}
_OF_NUMBERS = {"gt": "above", "ge": "at least", "lt": "below", "le": "at most"}
_OF_TIMES = {"gt": "after", "ge": "no earlier than", "lt": "before", "le": "no later than"}
_VERBS = {"in": "is", "ne": "is other than", "like": "is like", "has": "lists"}
# `and` and `or` work on the flagged cases, so what they require is the other way round.
_DEMANDS = {"or": "meet all of these", "and": "meet at least one of these", "not": "break this rule"}


def sentence(rule: Node, attributes: Collection[str] = ()) -> str:
    """Return what a rule requires. A name such as `followed_by` is no neighbour if it is among the `attributes`."""
    text = _worded(rule, attributes)
    return f"{text[0].upper()}{text[1:]}."


def _worded(rule: Node, attributes: Collection[str], part: bool = False) -> str:
    words = (_OfClause if isinstance(rule, Clause) else _OfCombination)(rule, attributes, part)
    return _joined("; ", _joined(", ", words.scope(), words.demand()), words.rate(), *words.left_over())


class _Words:
    """Words a rule, and notes the keys that it has worded, so that one which it does not know is still shown."""

    def __init__(self, rule: Node, attributes: Collection[str], part: bool = False) -> None:
        self.rule, self.attributes = rule, attributes
        # A combination is judged case by case, so its parts speak of that one case.
        self.each, self.none_may = ("it", "it may not") if part else ("each case", "no case may")
        self.among = "if it is a case" if part else "among cases"
        self.used = {key.name for key in LABELS}

    def take(self, key: Key[T]) -> T | None:
        self.used.add(key.name)
        return self.rule[key]

    def left_over(self) -> list[str]:
        values = self.rule.values
        return [
            f"{name}: {key.kind.word(values[name])}" for name, key in KEYS.items() if name in values.keys() - self.used
        ]

    def scope(self) -> str:
        having, lacking, where = self.take(keys.CASES_WITH), self.take(keys.CASES_WITHOUT), self.take(keys.CASES_WHERE)
        cases = _joined(
            " and ",
            having and f"with {_any(having)}",
            lacking and f"with no {_any(lacking)}",
            where and f"with {self.events(Selector(where=where))}",
        )
        return cases and f"{self.among} {cases}"

    def rate(self) -> str:
        triggers, most = self.take(keys.COUNT), self.take(keys.TOLERATE)
        if most is None:
            return "the rate counts triggers, not cases" if triggers else ""
        return f"up to {most}% of the {'triggers' if triggers else 'cases that it applies to'} may fail"

    def events(self, selector: Selector) -> str:
        activities, where = selector
        if not where:
            return _any(activities)
        return f"{_any(activities) or 'an event'} ({'each ' * (len(activities) > 1)}where {self.condition(where)})"

    def one(self, selector: Selector) -> str:
        """Word the events as one side of an either-or."""
        return f"({self.events(selector)})" if len(selector.activities) > 1 else self.events(selector)

    def condition(self, condition: Condition) -> str:
        return ", or where ".join(" and ".join(map(self._comparison, tests)) for tests in condition.alternatives)

    def _comparison(self, test: Comparison) -> str:
        if test.formula:
            return f"“{test.attribute}” holds"
        if (near := test.neighbour) and not (test.values and test.attribute in self.attributes):
            words = _OfClause(link_to(near), self.attributes)
            verb = "not " * (not near.wanted) + ("followed" if near.forward else "preceded")
            window = words.window("later" if near.forward else "earlier")
            details = _joined(", ", *words.pairing(), *words.clock())
            return _joined(" ", f"it is {verb} by {self.events(words.rule.target)}", window, details and f"({details})")
        if test.calendar:
            return f"the time is {test.operator} the open hours of {_calendar(test.calendar)}"
        if test.operator in ORDERINGS:
            orderings = _OF_TIMES if as_number(test.values[0]) is None else _OF_NUMBERS
            return f"{test.attribute} is {orderings[test.operator]} {test.values[0]}"
        return f"{test.attribute} {_VERBS[test.operator]} {_any(test.values)}"


class _OfCombination(_Words):
    rule: Combination

    def demand(self) -> str:
        parts = "; ".join(f"[{_worded(own, self.attributes, part=True)}]" for own in self.rule.parts)
        return f"{self.each} must {_DEMANDS[self.rule.operator]}: {parts}"


class _OfClause(_Words):
    rule: Clause

    def demand(self) -> str:
        sides = (keys.SOURCE, keys.TARGET, keys.ACTIVITY, keys.SOURCE_WHERE, keys.TARGET_WHERE, keys.WHERE)
        self.used |= {key.name for key in sides}
        per = self.take(keys.PER)
        checks = ", and ".join(map(self._check, self.rule.pattern.checks))
        return _joined(
            ", ", checks, *self.clock(), per and f"taking together the events of all cases with the same {per}"
        )

    def _check(self, check: Check) -> str:
        a, b = self.events(self.rule.source), self.events(self.rule.target)
        match check:
            case Link():
                return self._link(check)
            case Count():
                return _joined(" ", self._count(b), self._from_start())
            case Choice(exclusive):
                one = f"either {self.one(self.rule.source)} or {self.one(self.rule.target)}"
                return _joined(" ", f"{self.each} must include", one, self._from_start()) + ", but not both" * exclusive
            case Edge(last):
                return f"{self.each} must {'end' if last else 'start'} with {b}"
            case Span():
                return f"{self.each} must last {self._bounds()}"
            case Substitute():
                return f"without {a}, {self.none_may} include {b} {self._from_start()}"
            case SourceFirst():
                return f"no {b} may occur before the first {a} or in a case without one"
            case Holds():
                return self._holds()

    def _link(self, link: Link) -> str:
        rule, forward = self.rule, link.direction == "later"
        own, other = (rule.source, rule.target) if link.trigger == "source" else (rule.target, rule.source)
        trigger, partner = self.events(own), "another " * (own.activities == other.activities) + self.events(other)
        subject = f"no {trigger} may" if link.forbidden else f"each {trigger} must"
        # These have one link, but either side triggers them.
        mutual = link.forbidden and len(rule.pattern.triggers) == 2
        if link.direction != "either":
            verb = "directly " * (link.reach == "chain") + ("followed by" if forward else "preceded by")
            head = f"{self.none_may} have {trigger} {verb}" if mutual else f"{subject} be {verb}"
            text = _joined(" ", head, partner, self.window("later" if forward else "earlier"))
        elif keys.ATTRIBUTE.fits(rule.pattern):
            attribute = self.take(keys.ATTRIBUTE) or "resource"
            text = _joined(" ", f"{subject} have the same {attribute} as {partner}", self._around())
        else:
            head = f"{self.none_may} have {trigger} with" if mutual else f"{subject} have"
            text = f"{head} {partner} {self._around() or 'before or after it'}"
        return _joined(
            ", ",
            text,
            link.reach == "alternate" and f"with no other {trigger} in between",
            *self.pairing(),
            self.take(keys.ONE_TO_ONE) and f"with a separate {_any(other.activities)} for each",
            self.take(keys.TIES) and "counting events with equal times in either order",
            self.take(keys.IF_MISSING) and "if that happens at all",
        )

    def pairing(self) -> list[str]:
        same, different = self.take(keys.SAME), self.take(keys.DIFFERENT)
        until, formula = self.take(keys.UNTIL), self.take(keys.MATCH)
        roles = f"{_any(self.rule.source.activities)} as source and {_any(self.rule.target.activities)} as target"
        return _present(
            same and f"with the same {' and '.join(same)}",
            different and f"with a different {' and a different '.join(different)}",
            until and f"with no {_any(until)} in between",
            formula and f"such that “{formula}” holds of {roles}",
        )

    def _count(self, activity: str) -> str:
        self.used |= {keys.MIN.name, keys.MAX.name}
        least, most = self.rule.least, self.rule.most
        if not most:
            return f"{self.none_may} include {activity}"
        if least == most:
            return f"{self.each} must include {activity} exactly {_times(most)}"
        bounds = _joined(
            " and ", least > 0 and f"at least {_times(least)}", most < ENDLESS and f"at most {_times(most)}"
        )
        if not least:
            return f"{self.each} may include {activity} {bounds or 'any number of times'}"
        return _joined(" ", f"{self.each} must include {activity}", self.rule[keys.MIN] and bounds)

    def _holds(self) -> str:
        rolling, period, reset = self.take(keys.IN_ANY), self.take(keys.IN_EACH), self.take(keys.RESET_BY)
        of_case = "" if self.rule[keys.PER] else f" of {self.each}"
        return _joined(
            " ",
            f"the formula “{self.take(keys.THAT)}” must hold",
            of_case and not (period or reset) and f"for {self.each}",
            rolling and f"over the {self._length(rolling)} up to each event that it counts",
            period and f"in each calendar {period}{of_case}",
            reset and f"in each stretch{of_case}, a new one starting at {self.events(reset)}",
        )

    def _from_start(self) -> str:
        return self.window("after its start", " of its start")

    def _around(self) -> str:
        return self.window("before or after it", " before or after it")

    def window(self, relation: str, after_within: str = "") -> str:
        """Word the window. `relation` follows an amount, as in `more than 1 hour later`."""
        if due := self.take(keys.DUE):
            return f"by the deadline in “{due}” (if it has one)"
        bounds = self._bounds()
        if self.rule.longest and not self.rule.longest.nudge and not self.rule.shortest:
            return f"within {self._length(self.rule.longest)}{after_within}"
        return bounds and f"{bounds} {relation}"

    def _bounds(self) -> str:
        rule, low, high = self.rule, self.rule.shortest, self.rule.longest
        self.used |= {key.name for key in keys.WINDOW}
        if low and (rule[keys.EXACTLY] or rule.pattern.delta == keys.EXACTLY.name):
            return f"exactly {self._length(low)}"
        return _joined(
            " and ",
            low and f"{'more than' if low.nudge else 'at least'} {self._length(low)}",
            high and f"{'less than' if high.nudge else 'at most'} {self._length(high)}",
        )

    def _length(self, length: Length) -> str:
        if isinstance(length, LimitTable):
            rows = [f"{self._length(own)} for {_any([value])}" for value, own in length.entries]
            rows.append(f"otherwise {self._length(length.otherwise)}" if length.otherwise else "others are not checked")
            return f"the limit for {'the last' if length.last else 'its'} {length.attribute} ({'; '.join(rows)})"
        if length.months is not None:
            return self.rule.length(length)
        if not length.millis and self.rule.in_dates:
            return "0 days"
        # A limit of 72 hours is known by that name, but one of 800 is not.
        as_hours = length.in_less and not (length.in_days or length.in_weeks) and length.millis < 5 * DAY_MS
        days = not (as_hours or self.rule.in_hours)
        parts = re.findall(r"(\d+)(\w+)", format_duration(length.millis, days=days))
        return " ".join(counted(int(amount), _UNITS[unit]) for amount, unit in parts)

    def clock(self) -> list[str]:
        rule, calendar, roll = self.rule, self.take(keys.CALENDAR), self.take(keys.ROLL)
        self.take(keys.STARTS)
        counting = "counting elapsed time" if self.take(keys.CLOCK) else ""
        if rule.in_dates:
            # Months take no notice of closed dates, except where they end on one.
            in_days = any(length.months is None for key in keys.WINDOW for length in lengths_in(rule[key]))
            counting = _joined(
                " ",
                f"counting the open dates of {_calendar(calendar)}" if calendar and in_days else "counting by date",
                rule.period and f"from the end of the earlier event's {rule.period}",
            )
        elif calendar:
            counting = f"counting only the open {'hours' if calendar.has_hours else 'days'} of {_calendar(calendar)}"
        return _present(
            counting,
            calendar and rule.in_months and f"with months running on to an open date of {_calendar(calendar)}",
            roll and f"with a closed last day moving to the next open date of {_calendar(roll)}",
            self._pause(),
        )

    def _pause(self) -> str:
        if not (pause := self.take(keys.PAUSED_BY)):
            return ""
        resume = self.take(keys.RESUMED_BY)
        end = self.events(resume) if resume else "one that shows otherwise" if pause.where else "any other activity"
        if blank := self.take(keys.IF_BLANK):
            end += " or is blank" if blank == "resume" else " (a blank does not)"
        return f"with the clock stopped from {self.events(pause)} until {end}"


def _calendar(calendar: Opening) -> str:
    if calendar.name != _UNNAMED:
        return f"the calendar “{calendar.name}”"
    return f"the calendar {_spelled(calendar.written or {'days': 'all'})}"


def _spelled(value: Any) -> str:
    if isinstance(value, Mapping):
        return f"({'; '.join(f'{key} {_spelled(inner)}' for key, inner in value.items())})"
    return ", ".join(map(_spelled, value)) if isinstance(value, list) else str(value)


def _any(labels: Sequence[str]) -> str:
    """Join labels with "or", and quote any that could be read as several."""
    texts = [f"“{label}”" if re.search(r" (or|and) |[,;]", label) else label for label in labels]
    return _joined(" or ", ", ".join(texts[:-1]), *texts[-1:])


def _times(count: int) -> str:
    return {1: "once", 2: "twice"}.get(count) or f"{count:,} times"


def _present(*parts: object) -> list[str]:
    return [part for part in parts if isinstance(part, str) and part]


def _joined(separator: str, *parts: object) -> str:
    return separator.join(_present(*parts))
