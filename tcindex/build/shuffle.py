"""Splitting events by case, so that a log of any size is indexed one bucket of whole cases at a time."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np
import polars as pl

from tcindex.build import tuning
from tcindex.build.frames import stacked
from tcindex.model.events import CASE

# A wide table fills the memory of a bucket with fewer rows.
_USUAL_COLUMNS = 16


def load_of(events: pl.DataFrame) -> int:
    """How much of a bucket these events fill, in rows of a usual table."""
    return events.height * max(events.width, _USUAL_COLUMNS) // _USUAL_COLUMNS


def bucket_count(load: int) -> int:
    return max(1, -(-load // tuning.BUCKET_EVENTS))


def hash_signature() -> list[int]:
    """Polars may hash differently in another version, and two processes must not split one case."""
    return pl.Series(["", "case", "a label too long to be stored inline"]).hash().to_list()


def split_by_case(events: pl.DataFrame, buckets: int) -> list[pl.DataFrame]:
    """Rows keep their order."""
    if buckets == 1:
        return [events]
    bucket = (events[CASE].hash().to_numpy() % buckets).astype(np.int64)
    grouped = events[np.argsort(bucket.astype(np.min_scalar_type(buckets)), kind="stable")]
    sizes = np.bincount(bucket, minlength=buckets)
    return [grouped.slice(start, size) for start, size in zip(np.cumsum(sizes) - sizes, sizes, strict=True)]


def shuffled(batches: Iterable[pl.DataFrame], scratch: Path) -> Iterator[tuple[pl.DataFrame, bool]]:
    """Every bucket, with whether it is the only one. All batches are read before the first is given."""
    held: list[pl.DataFrame] = []
    spilled: list[Path] = []
    load = 0
    for batch in batches:
        held.append(batch)
        load += load_of(batch)
        if load > tuning.BUCKET_EVENTS and sum(map(load_of, held)) > tuning.BUCKET_EVENTS // 8:
            while held:
                spilled.append(_spill(held.pop(0), scratch / f"batch-{len(spilled)}"))
    if not spilled:
        yield stacked(held), True
        return
    spilled += [_spill(batch, scratch / f"last-{number}") for number, batch in enumerate(held)]
    count = bucket_count(load)
    pieces = [
        [_spill(piece, Path(f"{path}-{bucket}")) for bucket, piece in enumerate(split_by_case(_take(path), count))]
        for path in spilled
    ]
    for paths in zip(*pieces, strict=True):
        yield stacked(map(_take, paths)), False


def _spill(events: pl.DataFrame, path: Path) -> Path:
    # The older Arrow layout writes only these rows' text, not the buffers that they share with others.
    with path.open("wb") as file:
        events.write_ipc_stream(file, compat_level=pl.CompatLevel.oldest())
    return path


def _take(path: Path) -> pl.DataFrame:
    with path.open("rb") as file:
        events = pl.read_ipc_stream(file)
    path.unlink()
    return events
