"""What a call may do to stored events, going by its flags and by what the index remembers of earlier files."""

from __future__ import annotations

from dataclasses import dataclass
from datetime import date
from typing import Any

from tcindex.errors import Error, listed, shown
from tcindex.indexing.combining.updates import ResourceChange, Update, ZoneChange
from tcindex.model.timing.times import EARLIEST, parse_instant, parse_zone
from tcindex.readers.columns.layouts import Layout, layouts_in, zones_used
from tcindex.readers.log_reader import Reading
from tcindex.store.catalog import Catalog


@dataclass(frozen=True)
class Policy:
    keep_duplicates: bool = False
    replace: bool = False
    replace_since: date | str | None = None
    append: bool = False

    def __post_init__(self) -> None:
        if self.replace + self.append + (self.replace_since is not None) > 1:
            raise Error("--replace, --replace-since and --append contradict each other. Pass one.")
        if self.replace_since is not None:
            parse_instant(self.replace_since)

    @property
    def replaces(self) -> bool:
        return self.replace or self.replace_since is not None

    def update(self, readings: list[Reading], catalog: Catalog, remembered: dict[str, Any], streaming: bool) -> Update:
        """Return what these readings ask of the stored events."""
        logs, layouts = [reading for reading in readings if not reading.of_cases], layouts_in(remembered)
        own = [layout for layout in layouts if any(reading.layout.succeeds(layout) for reading in logs)]
        for reading in logs if not self.replaces else ():
            _refuse_renaming(reading, own)
        others = [layout for layout in layouts if layout not in own]
        given = {name for layout in (*own, *(reading.layout for reading in logs)) for name in layout.activities}
        theirs = {name for layout in others for name in layout.activities}
        if all(reading.layout.steps for reading in logs):
            # An index in format 1 does not know its layouts, but none of them had steps.
            theirs.update(catalog.activities)
        from_cases = remembered.get("listed", [])
        inherited = {name for layout in (others if self.replaces else layouts) for name in layout.case_attributes}
        timed = [reading for reading in logs if reading.span]
        periods = {(reading.span[0], reading.span[1]) for reading in timed if reading.shape.kind == "events"}
        compares_zones = self.replaces or not self.keep_duplicates
        return Update(
            shapes=[reading.shape for reading in readings],
            keep_duplicates=self.keep_duplicates,
            append=self.append,
            since=self._since(logs),
            whole=self.replace,
            earliest=min((reading.span[0] for reading in timed), default=None),
            periods=[] if streaming else sorted(periods),
            spared=sorted(theirs - given),
            incomplete=sorted({case for reading in logs for case in reading.incomplete}),
            inherited=sorted({*inherited, *from_cases}),
            listed=from_cases,
            zone_changes=_zone_changes(logs, remembered, streaming) if compares_zones else [],
            resource_changes=_resource_changes(logs, catalog),
        )

    def _since(self, logs: list[Reading]) -> int | None:
        """Return the time from which cases are replaced. Without an offset, it is in the zone of the logs."""
        if self.replace_since is None:
            return EARLIEST if self.replace else None
        zones = sorted({reading.layout.zone for reading in logs if reading.summary.rows}) or ["UTC"]
        instants = {parse_instant(self.replace_since, parse_zone(zone)) for zone in zones}
        if len(instants) > 1:
            raise Error(
                f"the files are read in the zones {listed(zones)}, so --replace-since {self.replace_since} is unclear. "
                "Give it an offset, such as +01:00 or Z."
            )
        return instants.pop()


def _zone_changes(logs: list[Reading], remembered: dict[str, Any], streaming: bool) -> list[ZoneChange]:
    """Return the other zones and date orders in which the events of these logs may have been read before."""
    sources: dict[tuple[str, str, bool, bool | None], list[int]] = {}
    for number, reading in enumerate(logs, 1):
        known, zone = reading.known, reading.layout.zone
        formers = known.zones if known else zones_used(remembered)
        if known and streaming:
            # A stream's batches are too small to tell a coincidence, so only its first is compared.
            formers = [known.zone]
        for former in formers:
            if parse_zone(former) != parse_zone(zone):
                direct = reading.used_zone and known is not None and former == known.zone
                sources.setdefault((zone, former, direct, None), []).append(number)
        if (day_first := _changed_order(reading, remembered)) is not None:
            for former in dict.fromkeys([zone, *formers]):
                sources.setdefault((zone, former, False, day_first), []).append(number)
    return [ZoneChange(tuple(numbers), *change) for change, numbers in sources.items()]


def _changed_order(reading: Reading, remembered: dict[str, Any]) -> bool | None:
    """Return whether the log was read with the day first, or None unless earlier ones were read the other way."""
    order = reading.layout.day_first if reading.layout.day_first is not None else reading.layout.order_of_format
    earlier = [reading.known] if reading.known else layouts_in(remembered)
    orders = ({layout.day_first, layout.order_of_format} - {None} for layout in earlier)
    changed = any(own and order not in own for own in orders)
    return order if changed and isinstance(order, bool) else None


def _resource_changes(logs: list[Reading], catalog: Catalog) -> list[ResourceChange]:
    """Return a change for each stored attribute that is newly named as the resource of a layout."""
    changes = []
    for reading in logs:
        named, known = reading.layout.named_resource, reading.known
        if named is None or named not in catalog.attributes or (known and known.named_resource == named):
            continue
        of_case = reading.shape.kind == "steps"
        others = {name for layout in layouts_in(catalog.remembered) if layout != known for name in layout.activities}
        own = {*reading.layout.activities, *(known.activities if known else ())}
        change = ResourceChange(
            named,
            former=[name for name in catalog.resource_columns if name != named and name in reading.shape.attributes],
            activities=sorted(reading.shape.steps.values() if of_case else own | (set(catalog.activities) - others)),
            of_case=of_case,
            whole_numbers=not any(log.decimal_resources for log in logs),
        )
        if change not in changes:
            changes.append(change)
    return changes


def _refuse_renaming(reading: Reading, layouts: list[Layout]) -> None:
    for layout in filter(reading.layout.succeeds, layouts):
        for column, name in reading.layout.steps.items():
            if layout.steps.get(column, name) != name:
                raise Error(
                    f"{reading.summary.name}: {shown(column)} is stored as {shown(layout.steps[column])}, so "
                    f"{shown(name)} would double it. Pass --replace to rename the step, or keep its name."
                )
