"""The cases to which a rule applies, and those that trigger it."""

from __future__ import annotations

from functools import reduce

import numpy as np

from tcindex.engine.casesets import CaseSet, as_mask, size_of
from tcindex.engine.context import Context
from tcindex.engine.scan.segments import each_segment
from tcindex.engine.scan.traces import SegmentTraces
from tcindex.model.arrays import Array
from tcindex.rules.compiler.plan import Clause, Node
from tcindex.rules.language import keys
from tcindex.rules.language.conditions import Selector


def applying(rule: Node, traces: SegmentTraces) -> Array | None:
    """Return a mask of the cases that count and to which a rule applies, or None if that is all."""
    mask = traces.context.masks.get(traces.number)
    if not rule.scoped:
        return mask
    masks = [] if mask is None else [mask]
    if condition := rule[keys.CASES_WHERE]:
        masks.append(traces.cases_having(Selector(where=condition)))
    if activities := rule[keys.CASES_WITH]:
        masks.append(traces.cases_having(Selector(activities)))
    if activities := rule[keys.CASES_WITHOUT]:
        masks.append(traces.cases_lacking(Selector(activities)))
    return reduce(np.logical_and, masks)


def scope_of(rule: Node, context: Context, numbers: CaseSet | None = None) -> CaseSet:
    """Return the cases to which a rule applies, in all segments or in those of some cases."""
    return each_segment(context, lambda traces: only(traces.all_cases, applying(rule, traces)), numbers)


def triggered(rule: Node, tested: Array | None, traces: SegmentTraces) -> Array:
    """Return a mask of the cases that the rule had anything to say about."""
    if tested is not None:
        return as_mask(tested, traces.size)
    assert isinstance(rule, Clause)
    masks = list(map(traces.cases_having, rule.triggering)) or [traces.all_cases]
    return only(reduce(np.logical_or, masks), applying(rule, traces))


def count_triggered(rule: Node, tested: Array | None, traces: SegmentTraces) -> int:
    """Count the cases of `triggered`, without making their mask where that can be avoided."""
    if tested is None and isinstance(rule, Clause) and not (rule.scoped or traces.context.parameters.sliced):
        if rule.only_trigger is not None:
            return traces.segment.info.cases_with.get(traces.context.activity_id(rule.only_trigger), 0)
        match rule.triggering:
            case [Selector([label], where)] if where and traces.segment.live is None:
                return traces.count_having(label, where)
    return size_of(triggered(rule, tested, traces))


def triggers_by_row(side: Selector, label: str | None, mask: Array | None, traces: SegmentTraces) -> Array:
    """Return a mask over the rows of one of a side's activities: those that pass its condition, in a mask's cases."""
    events = traces.occurrences(label)
    rows = np.ones(events.count, bool) if side.where is None else traces.passes(Selector((label or "",), side.where))
    return rows if mask is None else rows & mask.take(events.case_of_row)


def only(cases: Array, mask: Array | None) -> Array:
    return cases if mask is None else cases & mask
