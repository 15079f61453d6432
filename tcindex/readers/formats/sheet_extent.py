"""How far the cells of an xlsx sheet reach. Loading a sheet takes memory for that whole rectangle, however empty."""

from __future__ import annotations

import io
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass
from typing import IO
from xml.etree import ElementTree

import polars as pl

from tcindex.errors import Error, shown
from tcindex.model import limits

_PIECE_BYTES = 4 << 20
_PREFIX = r"<(?:[A-Za-z0-9_]+:)?"
_PLACE = r"""\sr\s*=\s*["']([A-Za-z]{0,7})([0-9]{1,10})["']"""
# A cell that has only a style is an empty element, and is not loaded.
_FILLED_CELL = rf"{_PREFIX}c(?:\s[^>]*[^>/])?>\s*<[^/]"


@dataclass
class _Extent:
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


def check_extents(workbook: bytes, sheets: list[str], file: str) -> None:
    """Refuse a sheet that a stray cell has made vast."""
    if not workbook.startswith(b"PK"):
        return
    with zipfile.ZipFile(io.BytesIO(workbook)) as archive:
        for sheet, member in _members(archive, sheets):
            extent = _Extent()
            with archive.open(member) as stream:
                for piece in _whole_rows(stream):
                    extent.add(pl.Series([piece.decode(errors="replace")]))
            if extent.rows * extent.columns > max(limits.SHEET_CELLS, extent.values * limits.SHEET_CELLS_PER_VALUE):
                raise Error(
                    f"{file}: the sheet {shown(sheet)} reaches to row {extent.rows:,} and column {extent.columns:,} "
                    f"with only {extent.values:,} values, past the limit of {limits.SHEET_CELLS:,} cells for a "
                    "nearly empty sheet. Delete the stray cells (Ctrl+End leads there), or choose another with --sheet."
                )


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
