"""A column for each attribute, type and qualifier, such that none overwrites another or takes a role."""

from __future__ import annotations

from tcindex.ingestion.journal import Journal
from tcindex.ingestion.plan.options import ReadOptions
from tcindex.ingestion.remarks import Note
from tcindex.ingestion.values.names import REQUIRED, STANDARD, imported_name, is_row_index, rank, simplified
from tcindex.model.texts import unused_name

EVENT_ID = "ocel:eid"
OBJECT, EVENT, TYPE, QUALIFIER = "object", "event", "type", "qualifier"
# Under this prefix a column is an attribute of the plain name, and has no role unless a flag says so.
_ESCAPE = "attribute:"
_PRECEDENCE = OBJECT, EVENT, TYPE, QUALIFIER
_MEMORY = "names in OCEL"

Key = tuple[str, str]
"""An origin and a name."""


def earlier_keys(options: ReadOptions) -> list[Key]:
    """Those of earlier logs, in the order in which they took their names."""
    return [text.partition(" ")[::2] for text in options.earlier.get(_MEMORY, [])]


def column_names(used: set[Key], others: set[Key], options: ReadOptions, journal: Journal) -> dict[Key, str]:
    """For those that are used. Where names clash, the origin that comes first keeps it, unless an earlier log took it.

    It adds to `options.earlier`, so that a name keeps its meaning in a log that happens to lack one of the rivals.
    """
    spoken = {name for _, name in used}
    own = sorted(used | {key for key in others if key[1] in spoken}, key=lambda key: (_PRECEDENCE.index(key[0]), key))
    plain = {key: f"case:{key[1]}" if key[0] == OBJECT else key[1] for key in (*earlier_keys(options), *own)}
    options.earlier[_MEMORY] = list(map(" ".join, plain))
    has_resource = any(origin == EVENT and rank("resource", name) is not None for origin, name in {*plain, *others})
    # A flag that the index remembers from another table must not make an attribute the case, activity or time.
    claimed = {
        simplified(imported_name(part))
        for role, column in options.columns.items()
        if role in REQUIRED or role.startswith("step")
        for part in (column, *column.split("+"))
    }
    taken, columns = {EVENT_ID}, {}
    for (origin, given), name in plain.items():
        is_link = origin in (TYPE, QUALIFIER)
        if name in taken:
            name = unused_name(f"{name} ({origin})", {*taken, *plain.values()})
            what = origin if is_link else f"{origin} attribute"
            if (origin, given) in used:
                journal.add(Note.NAME_TAKEN, what=what, given=given, name=name)
        taken.add(name)
        unfit = ("start", "lifecycle", *["resource"] * has_resource) if is_link else ()
        competes = any(rank(role, name) == STANDARD for role in REQUIRED) or any(
            rank(role, name) is not None and options.columns.get(role) != name for role in unfit
        )
        escaped = competes or simplified(name) in claimed or name.startswith(_ESCAPE) or is_row_index(name)
        columns[origin, given] = _ESCAPE * escaped + name
    return {key: name for key, name in columns.items() if key in used}
