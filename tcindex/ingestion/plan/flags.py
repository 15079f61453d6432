"""A plan as the keywords of `tcindex.ingest` that make it."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from tcindex.ingestion.plan.options import ROLE_KEYWORDS
from tcindex.ingestion.sources.urls import without_passwords
from tcindex.model.plans import ReadPlan

# A file whose dates, amounts or letters read the same in any form agrees with all.
_MAY_BE_OPEN = ("day_first", "decimal", "encoding")


def flags_of(plan: ReadPlan) -> dict[str, Any]:
    """Return the keywords that read a log by this plan, with no guess."""
    flags = {
        **plan.dialect._replace(query=plan.dialect.query and without_passwords(plan.dialect.query))._asdict(),
        **{ROLE_KEYWORDS[role]: column for role, column in plan.columns.items()},
        "step": [f"{name}={column}" for column, name in plan.steps.items()],
        "drop": list(plan.drop),
        "attribute": list(plan.attributes),
        "order": plan.order,
        "timestamp_format": plan.times.pattern,
        "timezone": plan.times.zone or "UTC",
        "day_first": plan.times.day_first,
        "null": list(plan.nulls),
        "decimal": plan.numbers.decimal,
        "rename": dict(plan.renames),
    }
    return {name: value for name, value in flags.items() if value not in (None, [], {})}


def difference(plans: Sequence[ReadPlan]) -> str | None:
    """Return a keyword on which the plans disagree, if there is one."""
    flags = list(map(flags_of, plans))
    for name in dict.fromkeys(name for own in flags for name in own):
        values = [own.get(name) for own in flags if name in own or name not in _MAY_BE_OPEN]
        if any(value != values[0] for value in values):
            return name
    return None


def common_flags(plans: Sequence[ReadPlan]) -> dict[str, Any] | None:
    """Return the keywords that read every one of these logs, or None if there are none such."""
    if not plans or difference(plans):
        return None
    return {name: value for plan in plans for name, value in flags_of(plan).items()}
