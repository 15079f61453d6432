"""XES logs (IEEE 1849), streamed a few thousand traces at a time."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import polars as pl

from tcindex.ingestion.batch import Batch
from tcindex.ingestion.formats.xes.attributes import NONE, Attributes, Piece
from tcindex.ingestion.formats.xes.checks import Content, has_column, require_times
from tcindex.ingestion.formats.xes.names import TraceNamer
from tcindex.ingestion.formats.xes.traces import whole_traces
from tcindex.ingestion.formats.xes.xml_tags import read_tags
from tcindex.ingestion.journal import Journal
from tcindex.ingestion.plan.options import ReadOptions
from tcindex.ingestion.remarks import Note
from tcindex.ingestion.sources.files import Source
from tcindex.ingestion.values.names import REQUIRED, XES_NAMES
from tcindex.model.arrays import Array

Columns = dict[str, pl.Series]

_ESSENTIAL = XES_NAMES[: len(REQUIRED)]
# What writers put as a global's value when they have no default in mind.
_PLACEHOLDERS = {"", "unknown", "__invalid__", "default", "string", "name", "resource", "none"}


def read_xes(source: Source, options: ReadOptions, journal: Journal) -> Iterator[Batch]:
    journal.format = "XES"
    content, namer = Content(source.name), TraceNamer(source, journal, options.columns.get("case"))
    named_times = [options.columns.get(role) for role in ("timestamp", "start")]
    defaults: dict[str, str] = {}
    former_defaults: dict[str, str] = {}
    events_read = traces_read = misplaced = empty_traces = shared_names = 0
    for tags in whole_traces(content.watched(read_tags(source, options, journal, root="log")), source.name):
        piece = Piece(tags, source.name)
        for scope, prefix in (("trace", "case:"), ("event", "")):
            of_globals = piece.attributes_of(piece.globals(scope))
            defaults |= _defaults(of_globals.columns, prefix)
            former_defaults |= _defaults(of_globals.columns | of_globals.former, prefix)
        traces = piece.named("trace", (1,))
        events, trace_of = _events(piece, traces)
        own, of_traces = piece.attributes_of(events), piece.attributes_of(traces)
        if len(events):
            columns, defaulted = _filled(own.columns, of_traces.columns, trace_of, defaults)
            former = {}
            if own.former or of_traces.former or former_defaults != defaults:
                former = _former(columns, own, of_traces, trace_of, former_defaults)
                columns |= {name: former[name].clear(len(events)) for name in former if name not in columns}
            for key in defaulted:
                journal.add(Note.GLOBAL_DEFAULT, key=key, value=defaults[key])
            if not events_read and not any(has_column(name, columns) for name in named_times):
                require_times(columns, source.name)
            namer.fill_in(columns, trace_of + traces_read + 1)
            yield Batch(columns, tags.line[events].take, normal=tags.ascii, former=former)

        events_read += len(events)
        traces_read += len(traces)
        misplaced += len(tags.named("event")) - len(events)
        empty_traces += len(traces) - trace_of.drop_nulls().n_unique()
        if "concept:name" in of_traces.columns:
            names = of_traces.columns["concept:name"].replace("", None).drop_nulls()
            shared_names += len(names) - names.n_unique()
    if not events_read:
        content.require_empty()
    if misplaced:
        journal.add(Note.EVENTS_OUTSIDE_TRACES, count=misplaced)
    if empty_traces:
        journal.add(Note.EMPTY_TRACES, count=empty_traces)
    if shared_names:
        journal.add(Note.REPEATED_TRACES, count=shared_names)


def _events(piece: Piece, traces: Array) -> tuple[Array, pl.Series]:
    """The events, and which of the traces each is in: the last one opened before it, or none if it is in the log."""
    events = piece.named("event", (1, 2))
    in_trace = np.isin(piece.parents(events), traces)
    wanted = in_trace | (piece.tags.depth[events] == 1)
    trace_of = np.where(in_trace, np.searchsorted(traces, events) - 1, NONE)
    return events[wanted], pl.Series(trace_of[wanted]).replace(NONE, None)


def _defaults(of_globals: Columns, prefix: str) -> dict[str, str]:
    last = {key: str(values.drop_nulls().last()) for key, values in of_globals.items()}
    return {
        prefix + key: value
        for key, value in last.items()
        if prefix + key not in _ESSENTIAL and value.lower() not in (*_PLACEHOLDERS, key.lower())
    }


def _former(
    now: Columns, own: Attributes, of_traces: Attributes, trace_of: pl.Series, defaults: dict[str, str]
) -> Columns:
    before, _ = _filled(own.columns | own.former, of_traces.columns | of_traces.former, trace_of, defaults)
    return {name: values for name, values in before.items() if name not in now or not values.equals(now[name])}


def _filled(
    own: Columns, of_traces: Columns, trace_of: pl.Series, defaults: dict[str, str]
) -> tuple[Columns, list[str]]:
    """The events' attributes with those of their traces and the log's defaults; and the defaults that were used."""
    columns = dict(own)
    for key, values in of_traces.items():
        name, inherited = f"case:{key}", values.gather(trace_of)
        columns[name] = columns[name].fill_null(inherited) if name in columns else inherited
    blank = pl.repeat(None, len(trace_of), dtype=pl.String, eager=True)
    defaulted = [key for key in defaults if columns.get(key, blank).has_nulls()]
    return columns | {key: columns.get(key, blank).fill_null(defaults[key]) for key in defaulted}, defaulted
