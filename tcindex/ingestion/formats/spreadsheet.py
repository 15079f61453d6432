"""Workbooks: xlsx, xls, ods, and the XML of Excel 2003."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import polars as pl

from tcindex.errors import Error, shown, suggestion
from tcindex.ingestion.batch import Batch, column_names
from tcindex.ingestion.formats.footer import footer_size, loose_rows
from tcindex.ingestion.journal import Journal
from tcindex.ingestion.remarks import Note
from tcindex.ingestion.sources.files import Source, is_xml_workbook
from tcindex.ingestion.values.ids import rounded_ids
from tcindex.ingestion.values.names import rank, simplified
from tcindex.model.plans import Dialect

if TYPE_CHECKING:
    from fastexcel import ExcelReader

# A cell with only a time of day reads as that time on the spreadsheet's day zero.
_DAY_ZERO = r"^1899-12-3[01] "


class Workbook(NamedTuple):
    """Holds an open workbook, and as text the cells of each sheet that was asked for and is not empty."""

    reader: ExcelReader | None
    """It is None for XML, whose cells are text as they stand."""
    sheets: dict[str, pl.DataFrame]


def read_sheet(workbook: Workbook, dialect: Dialect, source: Source, wanted: dict[str, str], journal: Journal) -> Batch:
    """Return the rows under the dialect's header. `wanted` has the columns that flags name, by their roles."""
    book, name, place = workbook.reader, str(dialect.sheet), (dialect.header_row or 1) - 1
    cells = workbook.sheets[name]
    if book and _is_ods(source):
        cells = _with_clocks(cells, book.load_sheet(name, header_row=None, skip_rows=0, dtypes="duration").to_polars())
    journal.format = f"spreadsheet, sheet {shown(name)}"
    header = [cell or "" for cell in cells.row(place)]
    rows = cells.slice(place + 1)
    footer = footer_size(loose_rows(map(rows.row, reversed(range(rows.height)))), journal)
    rows = rows.head(rows.height - footer).select(pl.all().str.replace(_DAY_ZERO, ""))
    columns = dict(zip(column_names(header, source.name), rows, strict=True))
    long = [column for column, values in columns.items() if values.str.contains("^-?[0-9]{16,}$").any()]
    if book and long:
        # Read as truth values, numbers have one and text has none.
        truths = book.load_sheet(name, header_row=None, skip_rows=0, dtypes="boolean").to_polars()
        truths = truths.slice(place + 1, rows.height)
        is_number = {column: values.is_not_null() for column, values in zip(columns, truths, strict=True)}
        ids = _id_columns(list(columns), wanted)
        for column in long:
            numbers = columns[column].cast(pl.Float64, strict=False)
            rounded = (is_number[column] & rounded_ids(numbers)).arg_true()
            if len(rounded) and column in ids:
                texts = {number: _with_exponent(number) for number in numbers.gather(rounded).unique()}
                columns[column] = columns[column].scatter(rounded, numbers.gather(rounded).replace_strict(texts))
            if len(rounded):
                journal.add(Note.LONG_NUMBERS, column=column)
    return Batch(columns, partial(np.add, place + 2), unit="row", formatted=True)


def _is_ods(source: Source) -> bool:
    with source.open() as stream:
        return b"vnd.oasis.opendocument" in stream.read(200)


def _with_clocks(cells: pl.DataFrame, durations: pl.DataFrame) -> pl.DataFrame:
    """Fill in the times of day, which in ods are durations, and so are missing when read as text."""
    clocks = durations.select(pl.all().dt.total_nanoseconds().cast(pl.Time, strict=False).dt.to_string("%T%.f"))
    return pl.DataFrame([texts.fill_null(clock) for texts, clock in zip(cells, clocks, strict=True)])


def _with_exponent(number: float) -> str:
    """Return the spelling by which a rounded id is known: 1.2345678901234568E+17."""
    return np.format_float_scientific(number, trim="-").upper()


def _id_columns(names: list[str], wanted: dict[str, str]) -> set[str]:
    """Return the columns that may name a case, an activity or a resource. Other values can bear being rounded."""

    def named(role: str) -> set[str]:
        parts = {simplified(part) for part in (wanted[role], *wanted[role].split("+"))} if role in wanted else set()
        return {name for name in names if simplified(name) in parts}

    def candidates(role: str) -> set[str]:
        ranks = {name: found for name in names if (found := rank(role, name)) is not None}
        return named(role) | {name for name, found in ranks.items() if found == min(ranks.values())}

    if cases := candidates("case"):
        return cases | candidates("activity") | candidates("resource")
    # The case will be found by its values, so it may be any column that is not known to hold times.
    times = {"timestamp", "start", *(role for role in wanted if role.startswith("step"))}
    return set(names).difference(*map(named, times), candidates("timestamp"), candidates("start"))


def _chosen(names: list[str], wanted: str | None, file: str) -> list[str]:
    """Return the sheet that is wanted by its name or number, or else all."""
    if wanted is None:
        return names
    numbered = {str(number): name for number, name in enumerate(names, 1)}
    if wanted not in names and wanted not in numbered:
        raise Error(f"{file} has no sheet {shown(wanted)}.{suggestion(wanted, names)}")
    return [wanted if wanted in names else numbered[wanted]]


@contextmanager
def opened(source: Source, wanted: str | None, journal: Journal) -> Iterator[Workbook]:
    """Open a workbook, and load the wanted sheet or else all, once they are known to be safe to load."""
    import fastexcel

    from tcindex.ingestion.formats.sheet_extent import check_extents, check_ods
    from tcindex.ingestion.formats.xml_workbook import xml_sheets

    with source.open() as stream:
        data = stream.read()
        if is_xml_workbook(data[:4096]):
            sheets = xml_sheets(data, source.name)
            filled = [name for name in _chosen(list(sheets), wanted, source.name) if sheets[name].columns]
            yield Workbook(None, {name: sheets.pop(name).cells(name, source.name) for name in filled})
            return
        try:
            check_ods(data, journal)
            book = fastexcel.read_excel(data)
            names = _chosen(book.sheet_names, wanted, source.name)
            check_extents(data, names, source.name)
            loaded = ((name, book.load_sheet(name, header_row=None, skip_rows=0, dtypes="string")) for name in names)
            yield Workbook(book, {name: sheet.to_polars() for name, sheet in loaded if sheet.height and sheet.width})
        except (fastexcel.FastExcelError, SyntaxError) as error:
            cause = str(error).partition("\n")[0]
            raise Error(f"cannot read the workbook {source.name} ({cause}). Save it again as xlsx or CSV.") from None
