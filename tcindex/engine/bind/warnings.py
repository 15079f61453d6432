"""Reasons to distrust a clean result: what in this index keeps a rule from flagging what its author means."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

import numpy as np

from tcindex.engine.context import Context
from tcindex.engine.scan.conditions import passing_codes
from tcindex.engine.scan.traces import SegmentTraces
from tcindex.errors import Note, listed, shown, suggestion
from tcindex.model.columns import AttributeColumn
from tcindex.model.texts import as_number
from tcindex.model.timing.times import as_instant, from_micros, local_text, to_micros
from tcindex.model.timing.written import NO_TIME, Times
from tcindex.model.traces import TIMESTAMP
from tcindex.rules.compiler.mentions import Mentions, mentions
from tcindex.rules.compiler.plan import Node, nodes
from tcindex.rules.language.conditions import ITEM_SEPARATOR, ORDERINGS, Comparison
from tcindex.rules.language.formulas import Constant, Formula, Reading, Term

_WATCHLIST = 20
"""A longer list of values is a watchlist, most of which is expected not to occur."""
_VALUES_HELPED, _VALUES_OFFERED = 3, 5000


def stored(name: str, context: Context) -> list[AttributeColumn]:
    """Return an attribute in each segment that has it."""
    if context.own_field(name) == TIMESTAMP:
        return []
    own, stored_as = context.own_field(name), context.attribute_name(name)
    every = (
        SegmentTraces(context, segment).attribute(name) if own else segment.attribute(stored_as)
        for segment in context.segments.values()
    )
    return [attribute for attribute in every if attribute]


def of_parameters(context: Context) -> Iterator[str]:
    now, zone = context.now, context.zone
    if now is not None and any(segment.span[1] > now for segment in context.segments.values()):
        # Events in the future have a note of their own.
        last = context.snapshot.latest_event(context.parameters.real_time)
        if last and to_micros(last) > now:
            yield (
                f"--now is {local_text(from_micros(now), zone)}, but the index has events up to "
                f"{local_text(last, zone)} ({zone}). They still count, so this is not how things stood then."
            )
    if context.parameters.sliced and not context.case_count:
        yield "no case is in the slice, so nothing was tested."
    catalog = context.catalog
    if (others := catalog.memory.other_times) and 0 < catalog.case_count == catalog.event_count:
        yield Note(
            f"every case has one event, so there is no delay or order to check. The table also had times in "
            f"{listed(others, 5)}. If those are steps, ingest it into a new index with --step for each."
        )


def of_repeats(name: str, mentioned: Mentions, context: Context) -> str:
    """Return a note if the rule tests only the first of a table's repeated columns: `NAME`, but not `NAME (2)`."""
    first = (context.attribute_name(name) or name) + " ("
    later = (known for known in context.catalog.attributes if known.startswith(first))
    if others := [known for known in later if re.fullmatch(r"([2-9]|[1-9][0-9]{1,2})\)", known.removeprefix(first))]:
        named = {context.attribute_name(attribute) for _, attribute in mentioned.attributes}
        others = [other for other in others if other not in named]
    if not others:
        return ""
    return (
        f"the column {shown(name)} was repeated, and this tests only the first, not {listed(others, 5)}. "
        "A list of conditions, one for each, passes if any does."
    )


def of_comparison(comparison: Comparison, attributes: list[AttributeColumn], context: Context) -> Iterator[str]:
    name = comparison.attribute
    if not attributes:
        return
    if comparison.operator in ORDERINGS:
        yield from _of_ordering(comparison, attributes, context)
        return
    if any(as_instant(value) is not None for value in comparison.values):
        yield from _of_unclear(name, attributes, context)
    unseen = 0
    for value in comparison.values if len(comparison.values) <= _WATCHLIST else ():
        single = replace(comparison, operator=comparison.operator.replace("ne", "in"), values=(value,))
        if not any(passing_codes(attribute, single, context).any() for attribute in attributes):
            what = {"like": "nothing like", "has": "no item"}.get(comparison.operator, "no value")
            helped = (unseen := unseen + 1) <= _VALUES_HELPED
            hint = _nearest(value, attributes, comparison.operator == "has") if helped else ""
            yield f"{shown(name)} has {what} {shown(value)} in the index.{hint}"


def _nearest(value: str, attributes: list[AttributeColumn], of_items: bool) -> str:
    if not of_items and (number := as_number(value)) is not None:
        numbers = np.concatenate([attribute.numbers for attribute in attributes])
        if len(numbers := numbers[np.isfinite(numbers)]):
            return f" The nearest is {numbers[np.argmin(np.abs(numbers - float(number)))]:.15g}."
    texts = (
        item
        for attribute in attributes
        for text in _first(attribute, np.arange(len(attribute.values)), _VALUES_OFFERED)
        for item in (text.split(ITEM_SEPARATOR) if of_items else [text])
    )
    return suggestion(value, islice(dict.fromkeys(texts), _VALUES_OFFERED))


def _first(attribute: AttributeColumn, values: np.ndarray, most: int) -> list[str]:
    return attribute.values.take(values[:most]).to_list()


def _of_ordering(comparison: Comparison, attributes: list[AttributeColumn], context: Context) -> Iterator[str]:
    """Warn of values that pass no comparison, such as $15 against a number or `soon` against a date."""
    name, by_number = comparison.attribute, as_number(comparison.values[0]) is not None
    for attribute in attributes:
        if by_number:
            others = np.flatnonzero(np.isnan(_numbers(attribute)))
        elif (times := _times(name, attribute, context)).unclear.any():
            yield _unclear(name, attribute, times, context)
            return
        else:
            others = np.flatnonzero(times.instants == NO_TIME)
        for text in attribute.values.take(others).to_list():
            if not by_number or re.search(r"\d", text):
                yield (
                    f"values of {shown(name)} such as {shown(text)} are not "
                    f"{'plain numbers' if by_number else 'dates or times'}, so they never pass {comparison}."
                )
                return


def of_times(rule: Node, context: Context) -> Iterator[str]:
    """Warn of unclear dates in the attributes that `due` or a formula reads as times."""
    if not (mentioned := mentions(rule)).attributes:
        return
    read = [(node.origin.at(key), key, value) for node in nodes(rule) for key, value in node.values.items()]
    wanted = [(place, value) for place, key, value in read if key == "due"]
    formulas = [(place, value) for place, _, value in read if isinstance(value, Formula)]
    formulas += [(place, test.formula) for place, test in mentioned.comparisons if test.formula]
    wanted += [(place, name) for place, formula in formulas for name in _read_as_times(formula, context)]
    for place, name in dict.fromkeys(wanted):
        yield from (place + text for text in _of_unclear(name, stored(name, context), context))


def _read_as_times(formula: Formula, context: Context) -> Iterator[str]:
    def is_time(term: Term) -> bool:
        if isinstance(term, Constant):
            return isinstance(term.value, str) and as_instant(term.value) is not None
        return isinstance(term, Reading) and context.own_field(term.attribute or "") == TIMESTAMP

    for test in formula.comparisons:
        names = [one.attribute for one in test.operands if isinstance(one, Reading) and one.sort == "any"]
        # Two attributes can be equal as texts.
        if any(map(is_time, test.operands)) or (len(names) == 2 and test.operator not in ("==", "!=")):
            yield from filter(None, names)


def _of_unclear(name: str, attributes: list[AttributeColumn], context: Context) -> Iterator[str]:
    for attribute in attributes:
        if (times := _times(name, attribute, context)).unclear.any():
            yield _unclear(name, attribute, times, context)
            return


def _unclear(name: str, attribute: AttributeColumn, times: Times, context: Context) -> str:
    [example] = _first(attribute, np.flatnonzero(times.unclear), 1)
    start = f"values of {shown(name)} such as {shown(example)} are not read as times, since"
    if (day_first := context.time_style(name).day_first) is None:
        return (
            f"{start} the index does not know whether the day or the month comes first. "
            "Ingest the log again with --day-first or --month-first."
        )
    first = "day" if day_first else "month"
    return f"{start} the log's dates have the {first} first. Write them in that order, or in ISO form."


def _times(name: str, attribute: AttributeColumn, context: Context) -> Times:
    return context.time_style(name).read(attribute.values, _numbers(attribute), context.zone)


def _numbers(attribute: AttributeColumn) -> np.ndarray:
    return attribute.numbers if len(attribute.numbers) else np.full(len(attribute.values), np.nan)


def never_has(activities: tuple[str, ...], name: str, context: Context) -> bool:
    """Return whether these activities occur, but never with an attribute that other events have."""
    occurs = False
    for segment in context.segments.values():
        traces = SegmentTraces(context, segment)
        each = [events for events in map(traces.occurrences, activities) if events.count]
        if any(traces.field(name, events).present().any() for events in each):
            return False
        occurs = occurs or bool(each)
    return occurs and bool(stored(name, context))
