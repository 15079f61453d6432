"""Pieces of tags, cut again so that each holds whole traces and fits in memory."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np
import polars as pl

from tcindex.errors import Error
from tcindex.ingestion.formats.xes.xml_tags import Tags
from tcindex.model import limits
from tcindex.model.arrays import Array

# A trace is held in memory until it closes.
_CELL_BYTES = 16


def whole_traces(pieces: Iterable[Tags], file: str) -> Iterator[Tags]:
    global_bytes = 0
    for tags in _whole_children(pieces, file):
        starts = np.flatnonzero(tags.depth <= 1)
        names = tags.kinds["name"].gather(tags.kind[starts])
        events, own_bytes = _contents(tags, starts)
        global_bytes += int(own_bytes[(names == "global").to_numpy()].sum())
        used = np.zeros(tags.kinds.height, bool)
        used[tags.kind[np.repeat(events > 0, np.diff(starts, append=len(tags.kind)))]] = True
        sizes = events * (_CELL_BYTES * tags.kinds["key"].filter(used).n_unique() + own_bytes + global_bytes)
        if sizes.max() > limits.TRACE_TABLE_BYTES:
            excess = f"{limits.TRACE_TABLE_BYTES >> 20} MB as a table of events and attributes"
            raise _too_large(tags, starts[sizes.argmax()], excess, file)
        cuts = starts[1:][np.diff(np.cumsum(sizes) // limits.TRACE_TABLE_BYTES) > 0].tolist()
        for start, stop in pairwise([0, *cuts, len(tags.kind)]):
            yield _cut(tags, start, stop)


def _contents(tags: Tags, starts: Array) -> tuple[Array, Array]:
    """For each child of the root: its events, and the bytes of its values outside them."""
    is_event = (tags.kinds["name"] == "event").to_numpy()[tags.kind]
    upper = np.flatnonzero(tags.depth <= 2)
    lengths = tags.kinds["value"].str.len_bytes().fill_null(0).to_numpy()[tags.kind]
    outside = np.add.reduceat(lengths, upper, dtype=np.int64) * ~is_event[upper]
    return np.add.reduceat(is_event, starts, dtype=np.int64), np.add.reduceat(outside, np.searchsorted(upper, starts))


def _whole_children(pieces: Iterable[Tags], file: str) -> Iterator[Tags]:
    """Every piece ends where a child of the root closes."""
    held: list[Tags] = []
    for tags in pieces:
        if not len(tags.kind) and not (held and tags.depth_after <= 1):
            continue
        # The tags up to the first bound end what is held. Those from the last bound on are still open.
        bounds = np.flatnonzero(tags.depth <= 1).tolist() + [len(tags.kind)] * (tags.depth_after <= 1)
        if held:
            _check_size([*held, _part(tags, 0, bounds[0]) if bounds else tags], file)
        if not bounds:
            held.append(tags)
            continue
        whole = _joined([*held, _cut(tags, 0, bounds[-1])])
        held = [_part(tags, bounds[-1], len(tags.kind))] if tags.depth_after > 1 else []
        if len(whole.kind):
            yield whole


def _check_size(parts: list[Tags], file: str) -> None:
    text = pl.sum_horizontal(pl.col("name", "key", "value").str.len_bytes().sum())
    if sum(len(part.kind) for part in parts) > limits.TRACE_ELEMENTS:
        raise _too_large(parts[0], 0, f"{limits.TRACE_ELEMENTS:,} elements", file)
    if sum(part.kinds.select(text).item() for part in parts) > limits.TRACE_BYTES:
        raise _too_large(parts[0], 0, f"{limits.TRACE_BYTES >> 20} MB of keys and values", file)


def _too_large(tags: Tags, at: int, limit: str, file: str) -> Error:
    name = tags.kinds["name"][int(tags.kind[at])]
    return Error(
        f"{file}, line {tags.line[at]}: this <{name[:40]}> is over the limit of {limit}. "
        "Export fewer attributes or shorter traces, or export the log as CSV."
    )


def _cut(tags: Tags, start: int, stop: int) -> Tags:
    return replace(tags, kind=tags.kind[start:stop], depth=tags.depth[start:stop], line=tags.line[start:stop])


def _part(tags: Tags, start: int, stop: int) -> Tags:
    """A cut with only the kinds that it uses."""
    cut = _cut(tags, start, stop)
    used, kind = np.unique(cut.kind, return_inverse=True)
    return replace(cut, kinds=tags.kinds[used], kind=kind.astype(cut.kind.dtype))


def _joined(parts: list[Tags]) -> Tags:
    if len(parts) == 1:
        return parts[0]
    offsets = np.cumsum([0, *(part.kinds.height for part in parts[:-1])]).tolist()
    return replace(
        parts[-1],
        kinds=pl.concat([part.kinds for part in parts], rechunk=True),
        kind=np.concatenate([part.kind + offset for part, offset in zip(parts, offsets, strict=True)]),
        depth=np.concatenate([part.depth for part in parts]),
        line=np.concatenate([part.line for part in parts]),
        ascii=all(part.ascii for part in parts),
    )
