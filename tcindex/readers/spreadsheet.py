"""Excel workbooks."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

import numpy as np
import polars as pl

from tcindex.errors import Error, listed, shown, suggestion
from tcindex.readers.batch import Batch, column_names
from tcindex.readers.header import SAMPLE_ROWS, find_header, require_names
from tcindex.readers.options import FileSummary, ReadOptions, note
from tcindex.readers.sources import Source


def read_spreadsheet(source: Source, options: ReadOptions, summary: FileSummary) -> Iterator[Batch]:
    sheets = _load_sheets(source, options.sheet)
    headers = {name: _header(cells, options) for name, cells in sheets.items()}
    logs = [name for name, (_, roles) in headers.items() if roles > 1] or list(headers)
    if len(logs) != 1:
        raise Error(
            f"{source.name} has several sheets that could be the log: {listed(logs)}. Choose one with --sheet."
            if logs
            else f"{source.name} has no rows in the sheets read. Check the file and --sheet."
        )
    [name] = logs
    cells, (place, _) = sheets[name], headers[name]
    summary.format = f"spreadsheet, sheet {shown(name)}"
    if len(sheets) > 1:
        note(summary, f"the other sheets were passed over: {listed(sheet for sheet in sheets if sheet != name)}")
    header = [cell or "" for cell in cells.row(place)]
    require_names(header, source.name)
    # A cell that holds only a time of day reads as that time on the spreadsheet's day zero.
    rows = cells.slice(place + 1).select(pl.all().str.replace(r"^1899-12-3[01] ", ""))
    columns = dict(zip(column_names(header, source.name), rows, strict=True))
    yield Batch(columns, partial(np.add, place + 2), unit="row", formatted=True)


def _load_sheets(source: Source, wanted: str | None) -> dict[str, pl.DataFrame]:
    import fastexcel

    with source.open() as stream:
        data = stream.read()
    try:
        book = fastexcel.read_excel(data)
        names = book.sheet_names
        if wanted is not None:
            numbered = {str(number): name for number, name in enumerate(names, 1)}
            if wanted not in names and wanted not in numbered:
                raise Error(f"{source.name} has no sheet {shown(wanted)}.{suggestion(wanted, names)}")
            names = [wanted if wanted in names else numbered[wanted]]
        sheets = {name: book.load_sheet(name, header_row=None, skip_rows=0, dtypes="string") for name in names}
        frames = {name: sheet.to_polars() for name, sheet in sheets.items() if sheet.height and sheet.width}
    except fastexcel.FastExcelError as error:
        cause = str(error).partition("\n")[0]
        raise Error(f"cannot read the workbook {source.name} ({cause}). Save it again as xlsx or CSV.") from None
    return frames


def _header(cells: pl.DataFrame, options: ReadOptions) -> tuple[int, int]:
    """The header's row, and how many roles it names."""
    skipped = min((options.header_row or 1), cells.height) - 1
    rows = [
        [cell or "" for cell in row] for row in cells.slice(skipped, 1 if options.header_row else SAMPLE_ROWS).rows()
    ]
    place, (roles, _, _) = find_header(rows, options.columns)
    return skipped + place, roles
