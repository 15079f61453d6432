"""The small, mutable part of an index: settings, counters, label maps and the list of segments."""

from __future__ import annotations

import json
import os
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

from tcindex.model.days import DayCounts
from tcindex.model.memory import Memory, memory_from, record_of
from tcindex.model.settings import Settings
from tcindex.store import layout
from tcindex.store.layout import NUMBER_KEY, seal, unseal


@dataclass(frozen=True)
class SegmentInfo:
    size: int
    """Cases, dead ones included."""
    built_weight: int
    block_capacity: int
    long: bool
    """Whether it holds long cases, which stay out of D."""
    unpaired: list[int]
    """Its activities that D leaves out."""
    attributes: list[str]
    activities: list[int]
    # The rest counts live cases only; the lists go with `activities`.
    cases: int
    event_pairs: int
    weight: int
    case_counts: list[int]
    event_counts: list[int]
    span: list[int] | None = None
    """The earliest and the latest time when it was built. Format 1 lacks it."""
    activity_starts: list[int] | None = None
    """The first slot of each activity, and then the number of slots. Earlier formats lack this and the next two."""
    row_groups: list[int] | None = None
    repeating: list[int] | None = None
    """The activities that occur more than once in some case, dead or live."""
    days: DayCounts | None = field(default=None, compare=False)
    """Set by a writer that has changed them. They have a record of their own, so that opening an index reads none."""

    @property
    def is_outdated(self) -> bool:
        """Return whether an earlier format wrote the segment, so that it lacks the waits for each trigger."""
        return self.row_groups is None

    @cached_property
    def repeating_set(self) -> frozenset[int]:
        return frozenset(self.activities if self.repeating is None else self.repeating)

    @cached_property
    def cases_with(self) -> dict[int, int]:
        return dict(zip(self.activities, self.case_counts, strict=True))

    @cached_property
    def unpaired_set(self) -> frozenset[int]:
        return frozenset(self.unpaired)


class Skip(NamedTuple):
    """Counts the bad rows that were left out of a file which has not been ingested again since."""

    ingest: int
    file: int
    """Its place among the files in that ingest's record."""
    rows: int


@dataclass
class Catalog:
    settings: Settings
    revision: str = ""
    """Changes with every commit."""
    case_counter: int = 0
    """The next free case id. A segment's number is the id of its first case."""
    activities: list[str] = field(default_factory=list)
    """Activity n is `activities[n - 1]`."""
    attributes: list[str] = field(default_factory=list)
    resource_columns: list[str] = field(default_factory=list)
    memory: Memory = field(default_factory=Memory)
    """How earlier files were read."""
    segments: dict[int, SegmentInfo] = field(default_factory=dict)
    ingest_count: int = 0
    unrecorded: bool = False
    """Whether it has had ingests that were not recorded, as in format 1."""
    skips: list[Skip] = field(default_factory=list)
    format_version: int = layout.FORMAT_VERSION
    """The format of the file that it was read from."""

    @property
    def is_outdated(self) -> bool:
        return self.format_version < layout.FORMAT_VERSION

    @cached_property
    def activity_ids(self) -> dict[str, int]:
        return {label: number for number, label in enumerate(self.activities, 1)}

    @property
    def event_count(self) -> int:
        return sum(sum(info.event_counts) for info in self.segments.values())

    @property
    def case_count(self) -> int:
        return sum(info.cases for info in self.segments.values())

    def copy(self) -> Catalog:
        return replace(
            self,
            activities=list(self.activities),
            attributes=list(self.attributes),
            resource_columns=list(self.resource_columns),
            segments=dict(self.segments),
        )


_STATE_FIELDS = (
    "revision",
    "case_counter",
    "attributes",
    "resource_columns",
    "ingest_count",
    "unrecorded",
    "skips",
)


def read_state(txn: Any, databases: dict[str, Any]) -> bytes:
    """Return the catalog's main record. It has the revision, so no two catalogs share it."""
    return unseal(txn.get(b"state", db=databases[layout.META]), "the index's settings record")


def read_catalog(txn: Any, databases: dict[str, Any]) -> Catalog:
    state = json.loads(read_state(txn, databases))
    # Earlier formats lack these.
    state = {"ingest_count": 0, "unrecorded": state["case_counter"] > 0, "skips": []} | state
    state["skips"] = [Skip(*skip) for skip in state["skips"]]
    activities = [
        unseal(txn.get(NUMBER_KEY.pack(number), db=databases[layout.ACTIVITIES]), "an activity label").decode()
        for number in range(1, state["activity_counter"] + 1)
    ]
    segments = {}
    for number in state["segments"]:
        record = txn.get(NUMBER_KEY.pack(number), db=databases[layout.SEGMENTS])
        segments[number] = SegmentInfo(**json.loads(unseal(record, f"the record of segment {number}")))
    return Catalog(
        Settings(**state["settings"]),
        activities=activities,
        memory=memory_from(state["remembered"]),
        segments=segments,
        format_version=int(bytes(txn.get(b"format", db=databases[layout.META]))),
        **{name: state[name] for name in _STATE_FIELDS},
    )


def write_format(txn: Any, databases: dict[str, Any]) -> None:
    txn.put(b"format", b"%d" % layout.FORMAT_VERSION, db=databases[layout.META])


def write_catalog(txn: Any, databases: dict[str, Any], catalog: Catalog, stored: Catalog | None) -> None:
    """Write what differs from `stored`, the catalog that the file holds."""
    if stored is None or stored.is_outdated:
        write_format(txn, databases)
    stored = stored or Catalog(catalog.settings)
    known = len(stored.activities)
    for number, label in enumerate(catalog.activities[known:], known + 1):
        txn.put(NUMBER_KEY.pack(number), seal(label.encode()), db=databases[layout.ACTIVITIES])
    for number in stored.segments.keys() - catalog.segments.keys():
        txn.delete(NUMBER_KEY.pack(number), db=databases[layout.SEGMENTS])
        txn.delete(days_key(number), db=databases[layout.SEGMENTS])
        txn.delete(NUMBER_KEY.pack(number), db=databases[layout.DEAD])
    for number, info in catalog.segments.items():
        if stored.segments.get(number) is not info:
            record = {name: getattr(info, name) for name in info.__dataclass_fields__ if name != "days"}
            txn.put(NUMBER_KEY.pack(number), sealed_json(record), db=databases[layout.SEGMENTS])
            if info.days:
                txn.put(days_key(number), seal(layout.pack_arrays(*info.days)), db=databases[layout.SEGMENTS])
    catalog.revision = os.urandom(8).hex()
    state = {name: getattr(catalog, name) for name in _STATE_FIELDS} | {
        "remembered": record_of(catalog.memory),
        "settings": vars(catalog.settings),
        "activity_counter": len(catalog.activities),
        "segments": sorted(catalog.segments),
    }
    txn.put(b"state", sealed_json(state), db=databases[layout.META])


def days_key(segment: int) -> bytes:
    return NUMBER_KEY.pack(segment) + b"days"


def sealed_json(record: Mapping[str, Any]) -> bytes:
    return seal(json.dumps(record, separators=(",", ":")).encode())
