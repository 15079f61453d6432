"""From the tables of a log to rows: one for each object of the chosen type and each of its events."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import polars as pl

from tcindex.errors import Error, shown
from tcindex.ingestion import batch
from tcindex.ingestion.batch import Batch, check_width
from tcindex.ingestion.formats.ocel.choice import chosen_type
from tcindex.ingestion.formats.ocel.naming import EVENT, EVENT_ID, OBJECT, QUALIFIER, TYPE, column_names
from tcindex.ingestion.formats.ocel.tables import Ocel
from tcindex.ingestion.formats.ocel.tidying import tidy
from tcindex.ingestion.journal import Journal
from tcindex.ingestion.plan.options import ReadOptions
from tcindex.ingestion.remarks import Caution, Note
from tcindex.ingestion.values.names import XES_NAMES
from tcindex.ingestion.values.times.inference import parsed_alone
from tcindex.ingestion.values.times.placeholders import without_blanks
from tcindex.ingestion.values.times.timestamps import TimeParser
from tcindex.model import limits
from tcindex.model.arrays import changes
from tcindex.model.plans import TimeForm
from tcindex.model.texts import counted
from tcindex.model.timing.times import EARLIEST

_CASE, _ACTIVITY, _TIME = XES_NAMES[:3]
_START_OF_TIME = r"^(?:0|1970-01-01(?:[T ]00:00(?::00(?:\.0+)?)?(?:Z|[+-][0-9:]+)?)?)$"


def flatten(log: Ocel, options: ReadOptions, journal: Journal) -> Iterator[Batch]:
    log = tidy(log, journal)
    chosen = chosen_type(log, options, journal)
    rows = log.links.filter(type=chosen).select("event", "object").unique()
    _account_for(log, rows, chosen, journal)
    history = log.object_values.filter(type=chosen)
    rows, history = _timed(rows, log.events["time"], history, options, journal)
    cells = _event_cells(log, rows["event"].unique())
    histories = {str(name): own for (name,), own in history.partition_by("name", as_dict=True).items()}
    defaults = {(scope, name): value for scope, name, value in log.defaults.select("scope", "name", "value").rows()}
    used = {*cells.select("origin", "name").unique().rows(), *((OBJECT, name) for name in histories), *defaults}
    check_width(len(used), journal.name)
    # By the whole log, so that a name means the same whichever type is chosen.
    origins = {EVENT: log.event_values["name"], TYPE: log.links["type"], QUALIFIER: log.links["qualifier"]}
    others = {(origin, name) for origin, own in origins.items() for name in own.unique().drop_nulls()}
    names = column_names(used, others, options, journal)

    broken = log.broken
    for part in _parts(rows, cells, log.events["id"], len(names), journal.name):
        events = log.events[part["event"]]
        columns = {_CASE: part["object"], _ACTIVITY: events["activity"], _TIME: events["time"]}
        columns |= {EVENT_ID: events["id"]} if log.events["id"].count() else {}
        here = cells.join(part, on="event", how="semi").partition_by("origin", "name", as_dict=True)
        for (origin, name), column in names.items():
            if origin == OBJECT:
                own = histories.get(name, history.clear())
                found = part.join_asof(own, on="at", by="object", check_sortedness=False)
            else:
                found = part.join(
                    here.get((origin, name), cells.clear()), on="event", how="left", maintain_order="left"
                )
            columns[column] = found["value"].fill_null(pl.lit(defaults.get((origin, name)), pl.String))
        places = part["event"] + 1 if log.places is None else log.places.gather(part["event"])
        yield Batch(columns, places.to_numpy().take, log.unit, broken, log.decimal_comma, log.formatted, normal=True)
        broken = []
    if broken:
        yield Batch({}, lambda numbers: numbers, log.unit, broken)


def _account_for(log: Ocel, rows: pl.DataFrame, chosen: str, journal: Journal) -> None:
    """Say what flattening repeats and what it leaves out."""
    if rows.is_empty():
        journal.add(Caution.NO_OBJECTS, type=chosen)
        return
    kept = rows["event"].n_unique()
    if shared := rows["event"].filter(rows["event"].is_duplicated()).n_unique():
        journal.add(Note.SHARED_EVENTS, type=chosen, count=shared)
    named = log.events.filter(pl.col("id").is_not_null())
    repeats = named.height - named.n_unique() if named["id"].is_duplicated().any() else 0
    if left_out := log.events.height - repeats - kept:
        journal.add(Note.EVENTS_WITHOUT_OBJECT, type=chosen, count=left_out)
    if idle := log.objects.filter(type=chosen).height - rows["object"].n_unique():
        journal.add(Note.IDLE_OBJECTS, type=chosen, count=idle)
    if log.object_links:
        journal.add(Note.OBJECT_RELATIONS, count=log.object_links)


def _timed(
    rows: pl.DataFrame, times: pl.Series, history: pl.DataFrame, options: ReadOptions, journal: Journal
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Return both in the order of their instants, `at`, and then of the file, so that none seems upside down."""
    parser = TimeParser(Journal(journal.name), TimeForm(options.timestamp_format, options.timezone, options.day_first))
    order_given = options.day_first is not None
    written = without_blanks(history["time"])
    written = written.set(written.str.contains(_START_OF_TIME).fill_null(False), None)
    try:
        at = parsed_alone(without_blanks(times.gather(rows["event"])), _TIME, parser, order_given)
    except Error:
        # The index may know how to read them. Without changes, nothing here depends on it.
        if written.count():
            raise
        at = pl.zeros(rows.height, pl.Int64, eager=True)
    since = parsed_alone(written, "the times of attributes", parser, order_given)
    if (unread := history.filter(written.is_not_null() & since.is_null())).height:
        name, owner, time = unread.select("name", "object", "time").row(0)
        raise Error(
            f"{journal.name}: the attribute {shown(name)} of the object {shown(owner)} changes at {shown(time)}, "
            "which is not a valid time. Correct it."
        )
    journal.extend(parser.journal.remarks if written.count() else ())
    history = history.with_columns(at=since.replace(0, None).fill_null(EARLIEST)).sort("at", maintain_order=True)
    rows = rows.with_columns(at=at.fill_null(EARLIEST)).sort("at", "event", "object")
    return rows, history.select("object", "name", "at", "value")


def _event_cells(log: Ocel, events: pl.Series) -> pl.DataFrame:
    """Return the events' values under each origin and name. Ids are sorted, so any syntax gives the same."""
    wanted = pl.col("event").is_in(events.implode())
    links = log.links.lazy().filter(wanted).rename({"object": "value"})
    ids = pl.col("value").unique().sort()
    groups = {
        EVENT: (log.event_values.lazy().filter(wanted), "name", pl.col("value").unique(maintain_order=True)),
        TYPE: (links, "type", ids),
        QUALIFIER: (links, "qualifier", ids),
    }
    return pl.concat(
        own.drop_nulls(name)
        .group_by("event", name=name)
        .agg(values)
        .with_columns(pl.col("value").list.join("; "), origin=pl.lit(origin))
        for origin, (own, name, values) in groups.items()
    ).collect()


def _parts(rows: pl.DataFrame, cells: pl.DataFrame, ids: pl.Series, width: int, file: str) -> list[pl.DataFrame]:
    """Cut the rows into batches. Each of an event's rows lists all its objects, so their size grows as a square."""
    if rows.is_empty():
        return []
    events = rows["event"].to_numpy()
    sizes = np.bincount(cells["event"].to_numpy(), cells["value"].str.len_bytes().to_numpy(), len(ids))
    copies = np.bincount(events, minlength=len(ids))
    if (totals := sizes * copies).max() > limits.TRACE_TABLE_BYTES:
        worst = int(totals.argmax())
        raise Error(
            f"{file}: the event {shown(ids[worst] or worst + 1)} has {counted(int(copies[worst]), 'object')} of that "
            f"type, and its copies are over the limit of {limits.TRACE_TABLE_BYTES >> 20} MB. "
            "Split the event, or choose another --object-type."
        )
    most = min(batch.BATCH_ROWS, batch.most_rows(width))
    starts = np.flatnonzero(changes(np.arange(len(events)) // most + np.cumsum(sizes[events]) // batch.BATCH_BYTES))
    return [rows[start:stop] for start, stop in zip(starts.tolist(), [*starts[1:].tolist(), None], strict=True)]
