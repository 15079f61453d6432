"""Refusing XML that starts like an XES log but cannot be read as one."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

import polars as pl

from tcindex.errors import Error, listed
from tcindex.ingestion.formats.xes.attributes import TYPED
from tcindex.ingestion.formats.xes.xml_tags import Tags
from tcindex.ingestion.sources.files import object_centric
from tcindex.ingestion.values.names import rank, simplified
from tcindex.ingestion.values.time_columns import parts_of
from tcindex.ingestion.values.times.inference import looks_like_times

# What a log with no events may hold.
_FRAME = ("log", "extension", "global", "classifier", "trace", "string", "list", "values", "container", *TYPED)


class Content:
    """Watches a file's tags go by, to tell an empty log from one that is not understood."""

    def __init__(self, file: str) -> None:
        self._file = file
        self._has_traces = self._has_text = False
        self._others: dict[str, None] = {}

    def watched(self, pieces: Iterable[Tags]) -> Iterator[Tags]:
        for tags in pieces:
            self._has_traces = self._has_traces or bool((tags.depth[tags.named("trace")] == 1).any())
            if not self._has_traces and _is_object_centric(tags):
                raise object_centric(self._file)
            self._has_text |= tags.has_text
            if not self._others:
                names = tags.kinds["name"]
                self._others = dict.fromkeys(names.filter(~names.is_in(_FRAME)).unique(maintain_order=True).head(5))
            yield tags

    def require_empty(self) -> None:
        if self._others or self._has_text:
            found = ", ".join(f"<{name[:40]}>" for name in self._others) or "text"
            raise Error(
                f"{self._file} is not an XES log: it holds {found}, but no <event> directly in a <trace> or "
                "in the <log>. Export it as XES or CSV."
            )


def _is_object_centric(tags: Tags) -> bool:
    """The types and the objects of OCEL may come last, but each event lists its own objects."""
    sections = tags.named("object-types", "event-types", "objects")
    lists_objects = (tags.depth[tags.named("events")] == 1).any() and (
        len(tags.named("relationship")) or tags.kinds["key"].is_in(["omap", "ocel:omap"]).any()
    )
    return bool((tags.depth[sections] == 1).any() or lists_objects)


def has_column(name: str | None, columns: dict[str, pl.Series]) -> bool:
    """Whether a column that the user named, now or before, is in this file."""
    return name is not None and (bool(parts_of(name, columns)) or simplified(name) in map(simplified, columns))


def require_times(columns: dict[str, pl.Series], file: str) -> None:
    """A date of the trace will not do: with one time for all its events, a case would meet every deadline."""
    own = [name for name in columns if not name.startswith("case:")]
    if not any(_holds_times(name, columns[name]) for name in own):
        others = f" Their attributes are {listed(own, 40)}." if own else ""
        raise Error(
            f"{file}: its events have no time: none has a value for time:timestamp, and a date of the trace is not "
            f"an event's.{others} Export the log with event times, or name their attribute with --timestamp."
        )


def _holds_times(name: str, values: pl.Series) -> bool:
    values = values.str.strip_chars().replace("", None).drop_nulls()
    if rank("timestamp", name) is None and rank("start", name) is None:
        return looks_like_times(values)
    return values.str.contains("[0-9]").any()
