"""Which sheet of a workbook is the log, and where its header is."""

from __future__ import annotations

import polars as pl

from tcindex.errors import Error, listed
from tcindex.ingestion.detect.header import SAMPLE_ROWS, Fit, find_header, require_names
from tcindex.ingestion.journal import Journal
from tcindex.ingestion.plan.options import ReadOptions
from tcindex.ingestion.remarks import Note
from tcindex.model.plans import Dialect, Origin


def sniff_sheet(sheets: dict[str, pl.DataFrame], options: ReadOptions, journal: Journal) -> Dialect:
    """Return the sheet and the header's row. `sheets` has the cells of those that are not empty, as text."""
    headers = {name: _header(cells, options) for name, cells in sheets.items()}
    likeness = {name: _likeness(fit) for name, (_, fit) in headers.items()}
    logs = [name for name in headers if likeness[name] == max(likeness.values())]
    if len(logs) != 1:
        raise Error(
            f"{journal.name} has several sheets that could be the log: {listed(logs)}. Choose one with --sheet."
            if logs
            else f"{journal.name} has no rows in the sheets read. Check the file and --sheet."
        )
    [name] = logs
    place, _ = headers[name]
    if len(sheets) > 1:
        journal.add(Note.OTHER_SHEETS, sheets=[sheet for sheet in sheets if sheet != name])
    header, *below = ([cell or "" for cell in row] for row in sheets[name].slice(place, 2).rows())
    require_names(header, below[0] if below else [], options.columns, journal.name)
    journal.settle(Origin.GUESSED, "it is the sheet that looks most like a log", sheet=name)
    journal.settle(Origin.GUESSED, "it is the row that looks most like a header", header_row=place + 1)
    return journal.dialect


def _header(cells: pl.DataFrame, options: ReadOptions) -> tuple[int, Fit]:
    skipped = min((options.header_row or 1), cells.height) - 1
    rows = [[cell or "" for cell in row] for row in cells.slice(skipped, SAMPLE_ROWS).rows()]
    place, fit = find_header(rows, options.columns)
    if options.header_row and place:
        place, fit = find_header(rows[:1], options.columns)
    return skipped + place, fit


def _likeness(fit: Fit) -> int:
    """Return how much a sheet looks like a log: by its names, by its times, or by both."""
    return 2 if fit.roles > 2 else (fit.roles > 1) + fit.has_times
