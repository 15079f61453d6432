"""Splitting events by case, so that a log of any size is indexed one bucket of whole cases at a time."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from io import BytesIO
from itertools import count
from pathlib import Path
from typing import IO

import numpy as np
import polars as pl

from tcindex.ingestion.building.frames import stacked
from tcindex.ingestion.building.threads import in_threads
from tcindex.model import tuning
from tcindex.model.events import CASE, STEP

_USUAL_ROW_BYTES = 320
_CELL_BYTES = 16
_OFFSET_BYTES = 8
_SAMPLE = 2000
_MOST_CODES = 20_000


def load_of(events: pl.DataFrame) -> int:
    """How much of a bucket these events fill, in rows. A wide table fills its memory with fewer."""
    steps = _steps(events)
    # Each step of a case becomes a row with all its attributes.
    return len(steps) * _room_of(events.drop(steps)) if steps else _room_of(events)


def _steps(events: pl.DataFrame) -> list[str]:
    return [name for name in events.columns if name.startswith(STEP)]


def _room_of(events: pl.DataFrame) -> int:
    size = _CELL_BYTES * events.height * events.width + int(events.estimated_size())
    return max(events.height, size // _USUAL_ROW_BYTES)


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


def shuffled(batches: Iterable[pl.DataFrame], scratch: Path) -> list[Callable[[], pl.DataFrame]]:
    """For each bucket, a function that loads it, once."""
    held: list[pl.DataFrame] = []
    load = 0

    def spills() -> Iterator[Callable[[], Path]]:
        nonlocal load
        paths, room, spilt = (scratch / f"batch-{number}" for number in count()), 0, 0
        for batch in batches:
            held.append(batch)
            load += (own := load_of(batch))
            room += _room_of(batch) if _steps(batch) else own
            if room > tuning.BUCKET_EVENTS and room - spilt > tuning.BUCKET_EVENTS // 8:
                spilt = room
                while held:
                    yield partial(spill, held.pop(0), next(paths))
        while spilt and held:
            yield partial(spill, held.pop(0), next(paths))

    spilled = list(in_threads(spills(), ahead=3))
    buckets = bucket_count(load)
    if spilled:
        pieces = in_threads(partial(_split, path, buckets) for path in spilled)
        return [partial(_load, paths) for paths in zip(*pieces, strict=True)]
    if buckets == 1:
        return [partial(stacked, held)]
    # Rows of steps may fit in memory though their events would not.
    split = in_threads(partial(split_by_case, held.pop(0), buckets) for _ in range(len(held)))
    return [partial(stacked, frames) for frames in zip(*split, strict=True)]


def _split(path: Path, buckets: int) -> list[Path]:
    pieces = split_by_case(_take(path), buckets)
    return [_save(piece, Path(f"{path}-{bucket}")) for bucket, piece in enumerate(pieces)]


def _load(paths: Iterable[Path]) -> pl.DataFrame:
    return stacked(in_threads(partial(lambda path: _as_text(_take(path)), path) for path in paths))


def spill(events: pl.DataFrame, path: Path) -> Path:
    return _save(pl.DataFrame([_as_codes(column) for column in events]), path)


def _as_codes(column: pl.Series) -> pl.Series:
    """Most columns repeat a few values. As codes they take a tenth of the room, and of the time to move them."""
    if column.dtype != pl.String or column.name == CASE:
        return column
    if column.gather_every(len(column) // _SAMPLE + 1).n_unique() > _SAMPLE // 2:
        return column
    values = column.unique().drop_nulls()
    return column.cast(pl.Enum(values)) if len(values) <= _MOST_CODES else column


def _as_text(events: pl.DataFrame) -> pl.DataFrame:
    return events.with_columns(
        column.dtype.categories.gather(column.to_physical()).alias(column.name)
        for column in events
        if isinstance(column.dtype, pl.Enum)
    )


def _save(events: pl.DataFrame, path: Path) -> Path:
    with path.open("wb") as file:
        _write(events, file)
    return path


def split_spilled(path: Path, buckets: int) -> Path:
    """Replace a spilled batch by one file: the offset of each bucket's piece and of the end, then the pieces."""
    pieces, split = split_by_case(_take(path), buckets), path.with_suffix(".split")
    with split.open("wb") as file:
        offsets = [_OFFSET_BYTES * (buckets + 1)]
        file.seek(offsets[0])
        for piece in pieces:
            buffer = BytesIO()
            _write(piece, buffer)
            offsets.append(offsets[-1] + file.write(buffer.getbuffer()))
        file.seek(0)
        file.write(np.array(offsets, np.int64).tobytes())
    return split


def read_piece(split: Path, bucket: int) -> pl.DataFrame:
    with split.open("rb") as file:
        file.seek(_OFFSET_BYTES * bucket)
        start, end = np.frombuffer(file.read(2 * _OFFSET_BYTES), np.int64).tolist()
        file.seek(start)
        return _as_text(pl.read_ipc_stream(file.read(end - start)))


def _write(events: pl.DataFrame, file: IO[bytes]) -> None:
    # The older Arrow layout writes only these rows' text, not the buffers that they share with others.
    events.write_ipc_stream(file, compat_level=pl.CompatLevel.oldest())


def _take(path: Path) -> pl.DataFrame:
    with path.open("rb") as file:
        events = pl.read_ipc_stream(file)
    path.unlink()
    return events
