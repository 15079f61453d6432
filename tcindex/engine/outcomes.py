"""More about a verdict: which flagged cases lack a partner altogether, and when the pending ones fall due."""

from __future__ import annotations

import numpy as np

from tcindex.engine import casesets
from tcindex.engine.casesets import CaseSet
from tcindex.engine.context import Context
from tcindex.engine.evidence import citations, with_status
from tcindex.engine.planner import unmet_by
from tcindex.engine.windows import NEVER
from tcindex.model.arrays import Array
from tcindex.rules import keys
from tcindex.rules.patterns import Substitute
from tcindex.rules.plan import Clause, Node


def missing(rule: Node, flagged: CaseSet, context: Context) -> CaseSet | None:
    """The flagged cases in which a trigger has no partner at any delay; None unless the rule requires one."""
    if not isinstance(rule, Clause) or not rule.pattern.needs_partner:
        return None
    if rule[keys.IF_MISSING] or not rule.windowed:
        return {} if rule[keys.IF_MISSING] else flagged
    return casesets.intersection(flagged, unmet_by(rule.untimed, context), context.segments)


def due(rule: Node, pending: CaseSet, context: Context) -> Array:
    """For the pending cases in order of their ids, the last instant at which each is still in time, or NEVER."""
    ids = casesets.ids_of(pending)
    moments = np.full(len(ids), NEVER)
    if isinstance(rule, Clause):
        timeless = isinstance(rule.pattern.checks[0], Substitute)
        for cited in () if timeless else citations(rule, context, pending, "pending"):
            np.minimum.at(moments, np.searchsorted(ids, cited.ids), cited.view.window.closes(cited.anchor))
    elif rule.operator != "not":
        # `or` flags a case as soon as one part does, and `and` only once they all do.
        moments[:], join = (NEVER, np.minimum) if rule.operator == "or" else (-NEVER, np.maximum)
        for part in rule.parts:
            own = with_status(part, context, pending, "pending")
            places = np.searchsorted(ids, casesets.ids_of(own))
            moments[places] = join(moments[places], due(part, own, context))
    return moments
