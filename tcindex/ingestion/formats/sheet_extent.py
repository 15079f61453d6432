"""How far the cells of a sheet reach. Loading a sheet takes memory for that whole rectangle, however empty."""

from __future__ import annotations

import io
import re
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass
from typing import IO
from xml.etree import ElementTree

import polars as pl

from tcindex.errors import Error, shown
from tcindex.ingestion.journal import Journal
from tcindex.ingestion.remarks import Caution
from tcindex.model import limits

_PIECE_BYTES = 4 << 20
_PREFIX = r"<(?:[A-Za-z0-9_]+:)?"
_PLACE = r"""\sr\s*=\s*["']([A-Za-z]{0,7})([0-9]{1,10})["']"""
# A cell that has only a style is an empty element, and is not loaded.
_FILLED_CELL = rf"{_PREFIX}c(?:\s[^>]*[^>/])?>\s*<[^/]"

_ODS_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_ODS_TIME = "{urn:oasis:names:tc:opendocument:xmlns:office:1.0}time-value"
_TIME_OF_DAY = re.compile(r"PT([01]?[0-9]|2[0-3])H[0-5]?[0-9]M[0-5]?[0-9](\.[0-9]+)?S")

# A cell that does not begin by stating its place plainly, in at most so many letters and before such a row.
_FAR_CELL = r'[<:]c(?:[/>]|\s(?:[^r]|r[^=]|r=[^"]|r="(?:[^A-Z]|[A-Z]+[^A-Z0-9]|[A-Z]{%d}[A-Z]|[A-Z]+(?:%s))))'
_CELLS_WITHIN = {(1, "[0-9]{7}|[4-9][0-9]{5}|3[89][0-9]{4}"): 26 * 380_000, (2, "[0-9]{5}"): 702 * 10_000}


@dataclass
class Extent:
    rows: int = 0
    columns: int = 0
    values: int = 0
    row_tags: int = 0

    def add(self, xml: pl.Series) -> None:
        cells = xml.str.extract_all(_FILLED_CELL).explode().drop_nulls()
        letters, digits = cells.str.extract_groups(_PLACE).struct.unnest()
        self.values += len(cells)
        self.row_tags += xml.str.count_matches(rf"{_PREFIX}row[\s/>]").item()
        self.rows = max(self.rows, _highest(digits))
        self.columns = max([self.columns, *map(_column_number, letters.drop_nulls().unique())])
        if digits.has_nulls():
            # Cells that do not state their place follow one another.
            numbered = xml.str.extract_all(rf"{_PREFIX}row\b[^>]*>").explode().str.extract(_PLACE, 2)
            widths = xml.str.split("row>").explode().str.count_matches(rf"{_PREFIX}c[\s/>]")
            self.rows = max(self.rows, self.row_tags, _highest(numbered))
            self.columns = max(self.columns, _highest(widths))

    def add_ods_row(self, row: ElementTree.Element) -> None:
        self.row_tags += _repeats(row, "rows")
        column = 0
        for cell in row:
            column += _repeats(cell, "columns")
            if len(cell) or any(key.endswith(("value", "value-type")) for key in cell.attrib):
                self.rows, self.columns, self.values = self.row_tags, max(self.columns, column), self.values + 1

    def check(self, sheet: str, file: str, other_fix: str = "") -> None:
        if self.rows * self.columns > max(limits.SHEET_CELLS, self.values * limits.SHEET_CELLS_PER_VALUE):
            raise Error(
                f"{file}: the sheet {shown(sheet)} reaches to row {self.rows:,} and column {self.columns:,} "
                f"with only {self.values:,} values, past the limit of {limits.SHEET_CELLS:,} cells for a "
                f"nearly empty sheet. Delete the stray cells (Ctrl+End leads there){other_fix}."
            )


def check_extents(workbook: bytes, sheets: list[str], file: str) -> None:
    """Refuse a sheet that a stray cell has made vast."""
    if not workbook.startswith(b"PK"):
        return
    with zipfile.ZipFile(io.BytesIO(workbook)) as archive:
        for sheet, member in _members(archive, sheets):
            if _is_compact(archive, member):
                continue
            extent = Extent()
            with archive.open(member) as stream:
                for piece in _whole_rows(stream):
                    extent.add(pl.Series([piece.decode(errors="replace")]))
            extent.check(sheet, file, ", or choose another with --sheet")


def _is_compact(archive: zipfile.ZipFile, member: str) -> bool:
    """A quick test that most sheets pass: all the cells lie in a rectangle that is within the limit."""
    sizes = [size for size, cells in _CELLS_WITHIN.items() if cells <= limits.SHEET_CELLS]
    with archive.open(member) as stream:
        for piece in _whole_rows(stream):
            xml = pl.Series([piece.decode(errors="replace")])
            if not (sizes := [size for size in sizes if not xml.str.contains(_FAR_CELL % size).item()]):
                return False
    return True


def check_ods(workbook: bytes, journal: Journal) -> None:
    """Likewise. All the sheets of an ods file are loaded as it is opened."""
    if not workbook.startswith(b"PK"):
        return
    with zipfile.ZipFile(io.BytesIO(workbook)) as archive:
        if "content.xml" not in archive.namelist():
            return
        extent = Extent()
        with archive.open("content.xml") as stream:
            for _, element in ElementTree.iterparse(stream):
                if element.tag == _ODS_TABLE + "table-row":
                    extent.add_ods_row(element)
                    element.clear()
                elif element.tag == _ODS_TABLE + "table":
                    extent.check(element.get(_ODS_TABLE + "name", ""), journal.name)
                    extent = Extent()
                elif (duration := element.get(_ODS_TIME)) and not _TIME_OF_DAY.fullmatch(duration):
                    journal.add(Caution.LONG_DURATIONS)


def _repeats(element: ElementTree.Element, what: str) -> int:
    count = element.get(f"{_ODS_TABLE}number-{what}-repeated", "")
    return int(count[:20]) if count.isdecimal() else 1


def _members(archive: zipfile.ZipFile, sheets: list[str]) -> Iterator[tuple[str, str]]:
    """Each of these sheets with the file that holds its cells."""
    files = {name.lower().replace("\\", "/"): name for name in archive.namelist()}
    book, links = files.get("xl/workbook.xml"), files.get("xl/_rels/workbook.xml.rels")
    if not (book and links):
        return
    targets = {link.get("Id"): link.get("Target", "") for link in ElementTree.fromstring(archive.read(links))}
    for sheet in ElementTree.fromstring(archive.read(book)).iterfind(".//{*}sheet"):
        link = next((value for key, value in sheet.items() if key.endswith("}id")), None)
        member = files.get("xl/" + targets.get(link, "").lower().lstrip("/").removeprefix("xl/"))
        if member and (name := sheet.get("name", "")) in sheets:
            yield name, member


def _whole_rows(stream: IO[bytes]) -> Iterator[bytes]:
    carry = b""
    while piece := stream.read(_PIECE_BYTES):
        rows, end, carry = (carry + piece).rpartition(b"row>")
        yield rows + end
        if len(carry) > limits.RECORD_BYTES:
            yield carry
            carry = carry[-1000:]
    yield carry


def _highest(numbers: pl.Series) -> int:
    return int(numbers.cast(pl.Int64).max() or 0)  # type: ignore[arg-type]


def _column_number(letters: str) -> int:
    return sum((ord(letter) - ord("A") + 1) * 26**place for place, letter in enumerate(reversed(letters.upper())))
