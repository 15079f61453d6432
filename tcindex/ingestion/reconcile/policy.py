"""What a call may do to stored events, going by its flags and by what the index remembers of earlier files."""

from __future__ import annotations

from dataclasses import dataclass
from datetime import date

from tcindex.errors import Error, listed, shown
from tcindex.ingestion.normalize.readings import Reading
from tcindex.ingestion.plan.layouts import succeeds
from tcindex.ingestion.reconcile.updates import ResourceChange, Update, ZoneChange
from tcindex.model.memory import Layout, Memory, order_of_pattern
from tcindex.model.timing.times import EARLIEST, parse_instant, parse_zone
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

    def update(self, readings: list[Reading], catalog: Catalog, memory: Memory, streaming: bool) -> Update:
        """Return what these readings ask of the stored events."""
        logs, layouts = [reading for reading in readings if not reading.of_cases], memory.layouts
        own = [layout for layout in layouts if any(succeeds(reading.layout, layout) for reading in logs)]
        for reading in logs if not self.replaces else ():
            _refuse_renaming(reading, own)
        others = [layout for layout in layouts if layout not in own]
        given = {name for layout in (*own, *(reading.layout for reading in logs)) for name in layout.activities}
        theirs = {name for layout in others for name in layout.activities}
        if all(reading.layout.plan.steps for reading in logs):
            # An index in format 1 does not know its layouts, but none of them had steps.
            theirs.update(catalog.activities)
        from_cases = memory.listed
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
            zone_changes=_zone_changes(logs, memory, streaming) if compares_zones else [],
            resource_changes=_resource_changes(logs, catalog, memory),
        )

    def _since(self, logs: list[Reading]) -> int | None:
        """Return the time from which cases are replaced. Without an offset, it is in the zone of the logs."""
        if self.replace_since is None:
            return EARLIEST if self.replace else None
        zones = sorted({reading.layout.style.zone for reading in logs if reading.journal.rows}) or ["UTC"]
        instants = {parse_instant(self.replace_since, parse_zone(zone)) for zone in zones}
        if len(instants) > 1:
            raise Error(
                f"the files are read in the zones {listed(zones)}, so --replace-since {self.replace_since} is unclear. "
                "Give it an offset, such as +01:00 or Z."
            )
        return instants.pop()


def _zone_changes(logs: list[Reading], memory: Memory, streaming: bool) -> list[ZoneChange]:
    """Return the other zones and date orders in which the events of these logs may have been read before."""
    sources: dict[tuple[str, str, bool, bool | None], list[int]] = {}
    for number, reading in enumerate(logs, 1):
        known, zone = reading.known, reading.layout.style.zone
        formers = known.zones if known else memory.zones_used
        if known and streaming:
            # A stream's batches are too small to tell a coincidence, so only its first is compared.
            formers = [known.style.zone]
        for former in formers:
            if parse_zone(former) != parse_zone(zone):
                direct = reading.used_zone and known is not None and former == known.style.zone
                sources.setdefault((zone, former, direct, None), []).append(number)
        if (day_first := _changed_order(reading, memory)) is not None:
            for former in dict.fromkeys([zone, *formers]):
                sources.setdefault((zone, former, False, day_first), []).append(number)
    return [ZoneChange(tuple(numbers), *change) for change, numbers in sources.items()]


def _changed_order(reading: Reading, memory: Memory) -> bool | None:
    """Return whether the log was read with the day first, or None unless earlier ones were read the other way."""
    order = (
        reading.layout.style.day_first
        if reading.layout.style.day_first is not None
        else order_of_pattern(reading.layout.plan.times.pattern)
    )
    earlier = [reading.known] if reading.known else memory.layouts
    orders = ({layout.style.day_first, order_of_pattern(layout.plan.times.pattern)} - {None} for layout in earlier)
    changed = any(own and order not in own for own in orders)
    return order if changed and isinstance(order, bool) else None


def _resource_changes(logs: list[Reading], catalog: Catalog, memory: Memory) -> list[ResourceChange]:
    """Return a change for each stored attribute that is newly named as the resource of a layout."""
    changes = []
    for reading in logs:
        named, known = reading.layout.named_resource, reading.known
        if named is None or named not in catalog.attributes or (known and known.named_resource == named):
            continue
        of_case = reading.shape.kind == "steps"
        others = {name for layout in memory.layouts if layout != known for name in layout.activities}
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
    for layout in (layout for layout in layouts if succeeds(reading.layout, layout)):
        for column, name in reading.layout.plan.steps.items():
            if layout.plan.steps.get(column, name) != name:
                raise Error(
                    f"{reading.journal.name}: {shown(column)} is stored as {shown(layout.plan.steps[column])}, so "
                    f"{shown(name)} would double it. Pass --replace to rename the step, or keep its name."
                )
