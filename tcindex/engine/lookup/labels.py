"""The labels of flagged cases, kept so that results outlive their snapshot without pinning it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from tcindex.engine.casesets import CaseSet, by_segment, first_numbers, is_mask, numbers
from tcindex.model import tuning
from tcindex.model.arrays import Array, spread
from tcindex.model.texts import Picked, Texts
from tcindex.model.traces import NONE
from tcindex.store.segment import Segment
from tcindex.store.snapshot import Segments, Snapshot

_WIDEST_SORTED_AS_BYTES = 64


class _Kept(NamedTuple):
    size: int
    cases: Array | None
    """Whose labels these are, if not all cases'."""
    labels: Texts | Picked


class KeptLabels:
    """Copies only the labels' bytes. They are sorted, and become strings, when someone asks."""

    def __init__(self) -> None:
        self._kept: dict[int, _Kept] = {}
        self._decoded: dict[int, Array] = {}

    def keep(self, segment: Segment, parts: list[Array], count: int) -> None:
        """Copy the labels of some sets of one segment's cases. `count` is the sum of their sizes."""
        if count * tuning.COPY_ADVANTAGE >= segment.size:
            self._kept[segment.number] = _Kept(segment.size, None, segment.labels.copy())
        elif count:
            few = np.concatenate([part.nonzero()[0] if is_mask(part) else part for part in parts], dtype=np.intp)
            self._kept[segment.number] = _Kept(segment.size, few, segment.labels.picked(few))

    def _sorted(self, number: int) -> tuple[int, Array | None, Texts]:
        size, few, texts = self._kept[number]
        if isinstance(texts, Picked) and few is not None:
            few, first = np.unique(few, return_index=True)
            self._kept[number] = _Kept(size, few, texts := texts.texts().take(first))
        assert isinstance(texts, Texts)
        return size, few, texts

    def of(self, cases: CaseSet, limit: int | None = None) -> list[str]:
        """Return the labels in order, or the first `limit` of them. A segment numbers its cases in label order."""
        labels: list[str] = []
        for number in cases.keys() & self._kept.keys() if limit != 0 else ():
            size, few, texts = self._sorted(number)
            chosen = numbers(cases[number]) if limit is None else first_numbers(cases[number], size, limit)
            if few is not None:
                chosen = np.searchsorted(few, chosen)
            if len(chosen) * tuning.DECODE_ADVANTAGE < len(texts):
                labels += texts.take(chosen).to_list()
            else:
                if number not in self._decoded:
                    self._decoded[number] = np.array(texts.to_list(), object)
                labels += self._decoded[number][chosen].tolist()
        if len(cases) > 1:
            labels.sort()
        return labels[:limit]


def cases_named(labels: list[str], snapshot: Snapshot) -> CaseSet:
    """Return the cases with these labels. Unknown ones are left out."""
    texts = Texts.of([label.replace("\0", "\ufffd") for label in labels])
    return {segment.number: cases for segment, _, cases in snapshot.locate(texts)}


def labels_of(ids: Array, segments: Segments) -> list[str]:
    labels = np.empty(len(ids), object)
    for segment, places, cases in by_segment(ids, segments):
        labels[places] = segment.labels.take(cases).to_list()
    return labels.tolist()


def label_order(ids: Array, segments: Segments) -> Array:
    """Return the order that sorts cases by label. A stable sort gains from each segment's sorted run."""
    parts = [(places, segment.labels.take(cases)) for segment, places, cases in by_segment(ids, segments)]
    width = max((int(np.diff(texts.offsets).max()) for _, texts in parts), default=0)
    if width > _WIDEST_SORTED_AS_BYTES:
        return np.array(sorted(range(len(ids)), key=labels_of(ids, segments).__getitem__), np.int64)
    rows = np.zeros((len(ids), width + 1), np.uint8)
    for places, texts in parts:
        rows.ravel()[spread(places * (width + 1), np.diff(texts.offsets))] = texts.blob
    return np.argsort(rows.view(f"S{width + 1}").ravel(), kind="stable")


def in_label_order(ids: Array, ranks: Array, segments: Segments, limit: int | None) -> Array:
    """Return the first `limit` places by falling rank, then by label. One segment's `ids` must be in that order."""
    firsts = [places[:limit] for _, places, _ in by_segment(ids, segments)]
    if len(firsts) <= 1:
        return firsts[0] if firsts else ids
    places = np.concatenate(firsts)
    places = places[label_order(ids[places], segments)]
    return places[np.argsort(-ranks[places], kind="stable")][:limit]


def ids_named(labels: Texts, snapshot: Snapshot) -> Array:
    """Return the id of each case, or NONE if the index lacks it."""
    ids = np.full(len(labels), NONE)
    for segment, places, cases in snapshot.locate(labels):
        ids[places] = cases + segment.number
    return ids


def cases_containing(text: str, segments: Segments) -> CaseSet:
    """Return the cases whose label contains a text, which must be case-folded."""
    folded = ((number, each.labels.blob.tobytes().decode().casefold()) for number, each in segments.items())
    return {number: np.array([text in label for label in labels.split("\0")[:-1]], bool) for number, labels in folded}
