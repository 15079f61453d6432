"""What a call may do to stored events, going by its flags and by what the index remembers of earlier files."""

from __future__ import annotations

from dataclasses import dataclass
from datetime import date

from tcindex.errors import Error, listed, shown
from tcindex.indexing.combining.updates import Update
from tcindex.model.timing.times import EARLIEST, parse_instant, parse_zone
from tcindex.readers.columns.layouts import Layout, layouts_in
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

    def update(self, readings: list[Reading], catalog: Catalog) -> Update:
        """Return what these readings ask of the stored events."""
        remembered = catalog.remembered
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
        firsts = [reading.span[0] for reading in logs if reading.span]
        return Update(
            shapes=[reading.shape for reading in readings],
            keep_duplicates=self.keep_duplicates,
            append=self.append,
            since=self._since(logs),
            earliest=min(firsts, default=None) if self.replace else None,
            spared=sorted(theirs - given),
            incomplete=sorted({case for reading in logs for case in reading.incomplete}),
            inherited=sorted({*inherited, *from_cases}),
            listed=from_cases,
        )

    def _since(self, logs: list[Reading]) -> int | None:
        """Return the time from which cases are replaced. Without an offset, it is in the zone of the logs."""
        if self.replace_since is None:
            return EARLIEST if self.replace else None
        zones = sorted({reading.zone for reading in logs if reading.summary.rows}) or ["UTC"]
        instants = {parse_instant(self.replace_since, parse_zone(zone)) for zone in zones}
        if len(instants) > 1:
            raise Error(
                f"the files are read in the zones {listed(zones)}, so --replace-since {self.replace_since} is unclear. "
                "Give it an offset, such as +01:00 or Z."
            )
        return instants.pop()


def _refuse_renaming(reading: Reading, layouts: list[Layout]) -> None:
    for layout in filter(reading.layout.succeeds, layouts):
        for column, name in reading.layout.steps.items():
            if layout.steps.get(column, name) != name:
                raise Error(
                    f"{reading.summary.name}: {shown(column)} is stored as {shown(layout.steps[column])}, so "
                    f"{shown(name)} would double it. Pass --replace to rename the step, or keep its name."
                )
