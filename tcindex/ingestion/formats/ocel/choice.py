"""Which type's objects are the cases."""

from __future__ import annotations

import polars as pl

from tcindex.errors import Error, shown, suggestion
from tcindex.ingestion.formats.ocel.tables import Ocel
from tcindex.ingestion.journal import Journal
from tcindex.ingestion.plan.options import ReadOptions
from tcindex.ingestion.remarks import Note
from tcindex.model.plans import Origin
from tcindex.model.texts import as_text, counted

_LISTED = 40


def chosen_type(log: Ocel, options: ReadOptions, journal: Journal) -> str:
    types = {*log.objects["type"].unique(), *log.declared.filter(scope="object")["type"].drop_nulls()}
    if options.object_type:
        if (name := as_text(options.object_type)) in types:
            return name
        close = suggestion(name, sorted(types))
        problem = f"has no object type {shown(name)}.{close if close.endswith('?') else ''}"
    else:
        for name in map(as_text, options.earlier.get("object_type", [])):
            if name in types:
                journal.add(Note.OBJECT_TYPE_AS_BEFORE, type=name)
                journal.settle(Origin.REMEMBERED, "earlier logs had their cases of this type", object_type=name)
                return name
        problem = "is an object-centric log (OCEL), whose events have objects and no single case."
    if not types:
        raise Error(f"{journal.name} is an object-centric log (OCEL) with no objects. Export it with them.")
    raise Error(f"{journal.name} {problem} Choose the cases with --object-type: {_census(log, types)}.")


def _census(log: Ocel, types: set[str]) -> str:
    objects = dict(log.objects.group_by("type").len().rows())
    events = dict(log.links.group_by("type").agg(pl.col("event").n_unique()).rows())
    names = sorted(types, key=lambda name: (-objects.get(name, 0), name))
    lines = [
        f"{shown(name)} ({counted(objects.get(name, 0), 'object')}, {counted(events.get(name, 0), 'event')})"
        for name in names[:_LISTED]
    ]
    return ", ".join(lines) + (f" and {len(names) - _LISTED:,} more" if len(names) > _LISTED else "")
