"""A finding as a plain sentence: what happened, then what the rule asks."""

from __future__ import annotations

from dataclasses import dataclass

from tcindex.model.times import ENDLESS
from tcindex.rules import keys
from tcindex.rules.patterns import Check, Choice, Count, Edge, Link, SourceFirst, Span, Substitute
from tcindex.rules.plan import Clause


@dataclass(frozen=True)
class Facts:
    clause: Clause
    status: str
    source: str | None
    target: str | None
    """The activities of the cited events; None where there is no such event."""
    target_is_later: bool
    elapsed: int | None
    count: int | None
    shared: dict[str, str]
    """The source event's values of the attributes that must be the same."""

    @property
    def delay(self) -> str:
        """Two units are enough, unless they would hide on which side of a limit the delay is."""
        assert self.elapsed is not None
        limits = {self.clause.duration(bound, 2) for bound in (self.clause.low, self.clause.high) if bound < ENDLESS}
        short = self.clause.duration(self.elapsed, 2)
        return (self.clause.duration(self.elapsed) if short in limits else short) + self.clock

    @property
    def clock(self) -> str:
        return " of open time" if self.clause[keys.CALENDAR] else ""

    @property
    def window(self) -> str:
        """Such as ` within 1h`; empty if there is none."""
        low, high = self.clause.low, self.clause.high
        if not self.clause.windowed:
            return ""
        if low == high:
            return f" at exactly {self.clause.duration(low)}{self.clock}"
        if high == ENDLESS:
            return f" at {self.clause.duration(low)}{self.clock} or more"
        return f" within {f'{self.clause.duration(low)} to ' if low else ''}{self.clause.duration(high)}{self.clock}"

    @property
    def from_start(self) -> str:
        return f"{self.window} from the case's start" if self.clause.windowed else ""

    @property
    def limit(self) -> str:
        """The bound that a delay has to keep."""
        low, high = self.clause.low, self.clause.high
        if not self.clause.windowed:
            return ""
        if low == high:
            bound = f"it must be exactly {self.clause.duration(low)}"
        elif high == ENDLESS or (self.elapsed is not None and self.elapsed < low):
            bound = f"the minimum is {self.clause.duration(low)}"
        else:
            bound = f"the limit is {self.clause.duration(high)}"
        return f"; {bound}{self.clock if self.elapsed is None else ''}"


def reason(check: Check, facts: Facts) -> str:
    return _sentence(check, facts) + (" (there is still time)" if facts.status == "pending" else "")


def _sentence(check: Check, facts: Facts) -> str:
    clause, passed = facts.clause, facts.status == "passed"
    match check:
        case Link():
            return _pair(check, facts) if facts.elapsed is not None else _no_partner(check, facts)
        case Count():
            return _count(facts)
        case Choice():
            if facts.source and facts.target:
                both = f"both {facts.source} and {facts.target} occur{facts.from_start}"
                return both if passed else f"{both}; only one may"
            if one := facts.source or facts.target:
                return f"{one} occurs{facts.from_start}"
            return f"neither {clause.source} nor {clause.target} occurs{facts.from_start}"
        case Edge():
            edge = f"the case {'ends' if check.last else 'starts'} with {facts.target}"
            return edge if passed else f"{edge}; it must be {clause.target}"
        case Span():
            return f"the case took {facts.delay} from {facts.source} to {facts.target}{facts.limit}"
        case Substitute():
            came = f"{facts.target} came {facts.delay} after the case's start"
            if passed:
                return f"{came}, and {clause.source} occurs"
            return f"{came}, and {clause.source} never occurs{_forbidden(facts)}"
        case SourceFirst():
            if facts.source is None:
                return f"{facts.target} occurs without {clause.source}"
            if passed:
                return f"no {facts.target} came before the first {facts.source}"
            return f"the first {facts.target} came {facts.delay} before the first {facts.source}"


def _pair(link: Link, facts: Facts) -> str:
    order = "after" if facts.target_is_later else "before"
    adjacent = ", as the next event" if link.reach == "chain" else ""
    shared = " and ".join(f"{name or 'resource'} {value}" for name, value in facts.shared.items())
    text = f"{facts.target} came {facts.delay} {order} {facts.source}{adjacent}"
    if shared:
        text += f", both with {shared}"
    if facts.clause.different:
        text += f", with a different {' and '.join(facts.clause.different)}"
    return text + (_forbidden(facts) if link.forbidden else facts.limit)


def _forbidden(facts: Facts) -> str:
    low, high = facts.clause.low, facts.clause.high
    if not facts.clause.windowed:
        return "; that is not allowed"
    if low == high:
        return f"; exactly {facts.clause.duration(low)} is not allowed"
    if high == ENDLESS:
        return f"; it must be under {facts.clause.duration(low)}"
    if low == 0:
        return f"; it must be over {facts.clause.duration(high)}"
    return f"; {facts.clause.duration(low)} to {facts.clause.duration(high)} is not allowed"


def _no_partner(link: Link, facts: Facts) -> str:
    clause = facts.clause
    trigger, partner = (facts.source, clause.target) if link.trigger == "source" else (facts.target, clause.source)
    matching = [f"the same {name or 'resource'}" for name in clause.same]
    matching += [f"a different {name}" for name in clause.different]
    wanted = str(partner) + (f" with {' and '.join(matching)}" if matching else "")
    if link.direction == "either":
        text = f"{trigger} occurs, but no {'other ' if trigger in partner.activities else ''}{wanted} does"
    else:
        order = "after" if link.direction == "later" else "before"
        text = f"no {wanted} came {'directly ' if link.reach == 'chain' else ''}{order} {trigger}"
        if link.reach == "alternate":
            text += f" without another {trigger} in between"
    return text + ("" if link.forbidden else facts.limit)


def _count(facts: Facts) -> str:
    clause, count = facts.clause, facts.count or 0
    if not count and facts.elapsed is not None and clause.least:
        return f"{facts.target} came {facts.delay} after the case's start{facts.limit}"
    text = f"{clause.target} {f'occurs {_times(count)}' if count else 'never occurs'}{facts.from_start}"
    if count > clause.most:
        return f"{text}; {f'the most allowed is {clause.most}' if clause.most else 'it must not'}"
    return f"{text}; it must occur at least {_times(clause.least)}" if count < clause.least else text


def _times(count: int) -> str:
    return {1: "once", 2: "twice"}.get(count, f"{count:,} times")
