"""Adding events one at a time: the paper's online update."""

from __future__ import annotations

import threading
from collections.abc import Sequence
from datetime import datetime
from typing import TYPE_CHECKING, Any, Self

from tcindex.errors import Error, shown
from tcindex.ingestion.helper import call_writer
from tcindex.ingestion.summary import IngestSummary
from tcindex.ingestion.values.ids import LOST_DIGITS, is_rounded_id
from tcindex.ingestion.values.names import XES_NAMES, exported_name, rank
from tcindex.model import limits
from tcindex.model.paths import PathLike, index_path
from tcindex.model.settings import WantedSettings
from tcindex.model.texts import as_text
from tcindex.model.timing.times import parse_instant, parse_zone

if TYPE_CHECKING:
    from tcindex.ingestion.pipeline import Job

# Case, time, arrival number, activity, attributes. The first three order the buffer.
_Row = tuple[str, int, int, str, dict[str, str]]


class Writer:
    """Buffers events in trace order and appends them in batches. Use it as a context manager.

    An event is durable once `flush()` or `close()` has returned, or an `add()` that filled a batch. There is
    no timer. The index is locked only during a flush. The keywords are those of `tcindex.ingest`.
    """

    def __init__(
        self,
        index: PathLike | None = None,
        *,
        batch_size: int = 50_000,
        timezone: str | None = None,
        granularity: str | None = None,
        lifecycle: str | None = None,
        lifecycle_pairs: str | Sequence[str] | None = None,
        keep_duplicates: bool = False,
    ) -> None:
        from sortedcontainers import SortedList

        from tcindex.ingestion.commit.provenance import Recorder
        from tcindex.ingestion.normalize.bad_rows import BadRows
        from tcindex.ingestion.pipeline import Job
        from tcindex.ingestion.plan.layouts import recall
        from tcindex.ingestion.plan.options import options_from
        from tcindex.ingestion.reconcile.duplicates import StreamHistory
        from tcindex.ingestion.reconcile.policy import Policy

        flags: dict[str, Any] = vars(wanted := WantedSettings(granularity, lifecycle, lifecycle_pairs)).copy()
        flags |= {"timezone": timezone, "keep_duplicates": keep_duplicates}
        self._job = Job(
            index_path(index),
            wanted,
            options_from({"timezone": timezone}),
            Policy(keep_duplicates),
            BadRows(skip=False, keep=False),
            Recorder({name: value for name, value in flags.items() if value}),
            history=StreamHistory(),
        )
        memory = self._job.stored_catalog().memory
        self._zone = parse_zone(timezone or (recall(memory.layouts, XES_NAMES[:3]) or memory).style.zone)
        self._batch_size = batch_size
        # The build takes events in this order as they are, so a flush has nothing left to sort.
        self._buffer: SortedList[_Row] = SortedList()
        self._lock = threading.RLock()
        self._closed = False

    def add(self, case: object, activity: object, timestamp: datetime | str | float, **attributes: object) -> None:
        """Buffer one event. The timestamp is a datetime, ISO text, or epoch seconds or milliseconds.

        An attribute of None is missing. A bad event raises `tcindex.Error` at once and leaves the buffer as it was.
        """
        time = _epoch(timestamp) if isinstance(timestamp, int | float) else parse_instant(timestamp, self._zone)
        values = {_text("an attribute's name", name): _value(name, value) for name, value in attributes.items()}
        if len(values) > limits.ATTRIBUTES:
            raise Error(f"the event has more than {limits.ATTRIBUTES:,} attributes. Pass fewer.")
        row = (_text("the case", case), time, _text("the activity", activity))
        _require_whole_ids(row[0], row[2], values)
        with self._lock:
            if self._closed:
                raise Error("this Writer is closed. Make a new one.")
            present = {name: value for name, value in values.items() if value}
            self._buffer.add((row[0], time, len(self._buffer), row[2], present))
            if len(self._buffer) >= self._batch_size:
                self.flush()

    def flush(self) -> IngestSummary:
        """Commit the buffer, all or nothing, and return the totals so far. If it fails, the buffer is kept."""
        with self._lock:
            if self._buffer:
                self._job = call_writer(_commit, self._job, list(self._buffer))
                self._buffer.clear()
            return self._job.summary()

    def close(self) -> None:
        with self._lock:
            self.flush()
            self._closed = True

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def _epoch(number: float) -> int:
    """Return an epoch time in microseconds. As in files, its number of digits tells seconds from milliseconds."""
    for least, micros in ((10**8, 10**6), (10**11, 10**3)):
        if least <= number < 100 * least:
            return round(number * micros)
    raise Error(f"cannot tell what the timestamp {number} counts. Pass a datetime or ISO text.")


def _value(what: str, value: Any) -> str:
    # NaN and NaT differ from themselves; pandas' NA refuses to say.
    if value is None or type(value).__name__ == "NAType" or (value != value) is True:
        return ""
    text = as_text(value)
    if "\0" in text or text != text.encode(errors="replace").decode():
        raise Error(f"{what} is {shown(text)}, which holds a NUL or is not valid Unicode. Clean it first.")
    return text


def _text(what: str, value: object) -> str:
    text = _value(what, value)
    if not 0 < len(text) <= limits.LABEL_LENGTH:
        raise Error(f"{what} is {shown(value)}. Give it 1 to {limits.LABEL_LENGTH:,} characters.")
    return text


def _require_whole_ids(case: str, activity: str, values: dict[str, str]) -> None:
    """Refuse an id that has lost digits. As a bad row, it would keep the buffer from ever being flushed."""
    for name, text in (("case", case), ("activity", activity), *values.items()):
        if is_rounded_id(text) and (name in ("case", "activity") or rank("resource", name) is not None):
            raise Error(f"the {name} {shown(text)} {LOST_DIGITS}. Pass it as text or as an int.")


def _commit(job: Job, rows: list[_Row]) -> Job:
    import polars as pl

    from tcindex.ingestion.formats.json.reader import record_columns

    cases, times, _, activities, attributes = zip(*rows, strict=True)
    essential = (pl.Series(cases), pl.Series(activities), pl.Series(times).cast(pl.Datetime("us", "UTC")))
    table = dict(zip(XES_NAMES, essential, strict=False))
    table |= {exported_name(name): values for name, values in record_columns(list(attributes), "the events").items()}
    job.run([pl.DataFrame(table)])
    return job
