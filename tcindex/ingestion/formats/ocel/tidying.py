"""Making a parsed log consistent: one spelling for each value, one row for each event, a type for each link."""

from __future__ import annotations

from dataclasses import replace

import polars as pl

from tcindex.errors import Error, listed, shown
from tcindex.ingestion.batch import Batch, tidied
from tcindex.ingestion.formats.ocel.tables import Ocel
from tcindex.ingestion.journal import Journal
from tcindex.ingestion.remarks import Caution, Note

_NO_DEFAULT = "__INVALID__"
_FIELDS = (
    *("event activity", "event timestamp", "object type"),
    *("event id", "event omap", "event vmap", "object id", "object ovmap"),
)


def tidy(log: Ocel, journal: Journal) -> Ocel:
    """Ids are trimmed and normalised before they are matched, as they will be when they are stored."""
    events, objects, defaults = _with_defaults(*map(_trimmed, (log.events, log.objects, log.defaults)))
    objects, declared = objects.drop_nulls(), _trimmed(log.declared)
    distinct = objects.unique(maintain_order=True)
    links, event_values = _trimmed(log.links), _trimmed(log.event_values)
    if "type" not in links:
        if repeats := objects.height - distinct.height:
            journal.add(Note.REPEATED_OBJECTS, count=repeats)
        links = _with_types(links, distinct, journal)
    if events["id"].drop_nulls().is_duplicated().any():
        first = _first_mentions(events, journal)
        links, event_values = (own.with_columns(event=first.gather(own["event"])) for own in (links, event_values))
    event_values = event_values.with_columns(type=events["activity"].gather(event_values["event"]))
    object_values = _trimmed(log.object_values).join(distinct, on="object", maintain_order="left")
    return replace(
        log,
        events=events,
        event_values=_spelled(event_values, declared.filter(scope="event"), journal.name).drop_nulls("value"),
        links=links.drop_nulls("object"),
        objects=distinct,
        object_values=_spelled(object_values, declared.filter(scope="object"), journal.name),
        declared=declared,
        defaults=_spelled(defaults.with_columns(type=pl.lit(None, pl.String)), declared, journal.name),
    )


def _trimmed(table: pl.DataFrame) -> pl.DataFrame:
    return pl.DataFrame(tidied(Batch(table.to_dict(), lambda rows: rows)))


def _with_defaults(events: pl.DataFrame, objects: pl.DataFrame, defaults: pl.DataFrame) -> tuple[pl.DataFrame, ...]:
    """Both with their blanks filled, and the defaults that remain, which are those of attributes."""
    defaults = defaults.filter(pl.col("name").is_not_null(), pl.col("value") != _NO_DEFAULT)
    field = pl.concat_str("scope", pl.col("name").str.strip_prefix("ocel:"), separator=" ")
    given = dict(defaults.select(field, "value").rows())
    activity, time, kind = (pl.lit(given.get(name), pl.String) for name in _FIELDS[:3])
    return (
        events.with_columns(pl.col("activity").fill_null(activity), pl.col("time").fill_null(time)),
        objects.with_columns(pl.col("type").fill_null(kind)),
        defaults.filter(~field.is_in(_FIELDS)),
    )


def _with_types(links: pl.DataFrame, objects: pl.DataFrame, journal: Journal) -> pl.DataFrame:
    shared = objects.filter(pl.col("object").is_duplicated())
    if shared.height and (shared := shared.join(links, on="object", how="semi", maintain_order="left")).height:
        name = shared["object"][0]
        raise Error(
            f"{journal.name}: objects of the types {listed(shared.filter(object=name)['type'])} have the id "
            f"{shown(name)}, so their events cannot be told apart. Give each object an id of its own."
        )
    links = links.join(objects, on="object", how="left", maintain_order="left")
    if len(unknown := links.filter(pl.col("type").is_null())["object"].fill_null("").unique(maintain_order=True)):
        journal.add(Caution.UNKNOWN_OBJECTS, ids=list(unknown))
    return links


def _first_mentions(events: pl.DataFrame, journal: Journal) -> pl.Series:
    """For each row, the first with its id, activity and time."""
    row, named = pl.col("row"), pl.col("id").is_not_null()
    rows = events.with_row_index("row")
    rows = rows.with_columns(first=pl.when(named).then(row.min().over(events.columns)).otherwise(row))
    kept = rows.filter(row == pl.col("first"))
    if repeats := rows.height - kept.height:
        journal.add(Note.REPEATED_EVENTS, count=repeats)
    if len(shared := kept.filter(named & pl.col("id").is_duplicated())["id"].unique(maintain_order=True)):
        journal.add(Caution.SHARED_EVENT_IDS, ids=list(shared))
    return rows["first"]


def _spelled(values: pl.DataFrame, declared: pl.DataFrame, file: str) -> pl.DataFrame:
    """Each syntax has its own way to write a boolean, a float and a time. These are JSON's."""
    if values["name"].has_nulls():
        raise Error(f"{file} has an attribute without a name. Name it, or export the log again.")
    kinds = declared.select("type", "name", declared="kind").unique(["type", "name"], keep="first")
    values = values.join(kinds, on=["type", "name"], how="left", maintain_order="left")
    parts = []
    for (kind,), part in values.with_row_index("row").group_by(pl.coalesce("kind", "declared").fill_null("")):
        parts.append(part.with_columns(value=_as_in_json(str(kind).lower())))
    return (pl.concat(parts).sort("row").drop("row") if parts else values).drop("kind", "declared")


def _as_in_json(kind: str) -> pl.Expr:
    value = pl.col("value")
    if kind.startswith("bool"):
        spellings = {"1": "true", "0": "false", "True": "true", "False": "false", "TRUE": "true", "FALSE": "false"}
        value = value.replace(spellings)
    elif kind.startswith(("float", "double", "real", "int")):
        value = value.str.replace(r"^(-?[0-9]+)(?:\.0+|(\.[0-9]*[1-9])0+)$", "$1$2")
    elif kind.startswith(("time", "date")):
        value = value.str.replace(r"^([0-9-]{10}) ([0-9])", "${1}T$2").str.replace(r"\+00:00$", "Z")
        value = value.str.replace(r"(:[0-9]{2}:[0-9]{2})(?:\.0+|(\.[0-9]*[1-9])0+)($|[Z+-])", "$1$2$3")
    else:
        return value
    return pl.when(~value.str.contains("(?i)^(?:nan|nat|null|none)$")).then(value)
