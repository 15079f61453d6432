"""Counts the events that a rule passes over because they lack an attribute by which it pairs or groups them."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np

from tcindex.engine.context import Context
from tcindex.engine.scan.segments import each_segment
from tcindex.engine.scan.traces import SegmentTraces
from tcindex.model.arrays import Array, distinct
from tcindex.rules.compiler.compiling import link_to
from tcindex.rules.compiler.plan import Clause, Node, nodes
from tcindex.rules.language import keys
from tcindex.rules.language.conditions import Selector


class Blanks(NamedTuple):
    """Counts a rule's events that lack an attribute, and names the attributes that they lack."""

    events: int
    attributes: list[str]


class _Need(NamedTuple):
    """Says that a rule reads an attribute of these activities' events, or with none, of all events."""

    activities: tuple[str, ...]
    attribute: str


def find_blanks(rules: Sequence[Node], context: Context) -> list[Blanks | None]:
    """Count each rule's blank events in the cases that count. It is None for a rule that pairs by no attribute."""
    needs = [frozenset(need for node in nodes(rule) for need in _needs(node)) for rule in rules]
    kinds = list(set(filter(None, needs)))

    def of_segment(traces: SegmentTraces) -> list[tuple[int, set[str]]]:
        lacking = {need: _lacking(need, traces) for need in frozenset().union(*kinds)}
        found = [{need: lacking[need] for need in kind if len(lacking[need])} for kind in kinds]
        return [(_distinct_count(list(own.values())), {need.attribute for need in own}) for own in found]

    parts = each_segment(context, of_segment).values() if kinds else ()
    blanks = {
        kind: Blanks(sum(own[at][0] for own in parts), sorted({name for own in parts for name in own[at][1]}))
        for at, kind in enumerate(kinds)
    }
    return list(map(blanks.get, needs))


def _needs(rule: Node) -> Iterator[_Need]:
    own: dict[str, tuple[str, ...]] = {}
    if isinstance(rule, Clause):
        own = {"source_where": rule.source.activities} | dict.fromkeys(
            ("target_where", "where"), rule.target.activities
        )
        lists = [reading.activities for reading in that.readings] if (that := rule[keys.THAT]) else list(own.values())
        activities = () if that and not all(lists) else tuple(sorted(set(chain(*lists))))
        names = [*rule.same, *rule.different, *([] if (per := rule[keys.PER]) is None else [per])]
        yield from (_Need(activities, name) for name in names)
    for key, neighbours in rule.neighbours.items():
        for link in map(link_to, neighbours):
            yield from (_Need(tuple(sorted({*own.get(key, ()), *link.target.activities})), name) for name in link.same)


def _lacking(need: _Need, traces: SegmentTraces) -> Array:
    """Return the positions of the events, in cases that count, that lack the attribute."""
    attribute = traces.attribute(need.attribute)
    if traces.context.own_field(need.attribute):
        return np.zeros(0, np.int64)
    at = traces.postings(Selector(need.activities)).at
    at = at if attribute is None else at.compress(attribute.codes.take(at) == 0)
    mask = traces.context.masks.get(traces.number)
    return at if mask is None else at.compress(mask.take(traces.trace_of.take(at)))


def _distinct_count(lists: list[Array]) -> int:
    return sum(map(len, lists)) if len(lists) < 2 else len(distinct(np.concatenate(lists)))
