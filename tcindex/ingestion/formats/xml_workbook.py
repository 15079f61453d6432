"""Workbooks in the XML format of Excel 2003 (SpreadsheetML), which many systems export under the name .xls."""

from __future__ import annotations

from collections import defaultdict
from contextlib import suppress
from dataclasses import dataclass, field
from xml.parsers import expat

import polars as pl

from tcindex.errors import Error, shown
from tcindex.ingestion.batch import check_width
from tcindex.ingestion.formats.sheet_extent import Extent
from tcindex.model import limits

_SHEET = ["Workbook", "Worksheet"]
_ROW = [*_SHEET, "Table", "Row"]
_CELL = [*_ROW, "Cell"]
# A comment has a Data element too, one level further down.
_DATA = [*_CELL, "Data"]


@dataclass
class Sheet:
    """Holds the cells that have a value, by column and then by row. Both count from 1."""

    columns: dict[int, dict[int, str]] = field(default_factory=lambda: defaultdict(dict))

    def cells(self, name: str, file: str) -> pl.DataFrame:
        """Return the cells as text, from the first row and from the first column that has a value."""
        height, first, last = max(map(max, self.columns.values())), min(self.columns), max(self.columns)
        values = sum(map(len, self.columns.values()))
        Extent(height, last, values).check(name, file, ", or choose another with --sheet")
        check_width(last - first + 1, file)
        return pl.DataFrame(
            pl.Series(str(column), list(map(self.columns[column].get, range(1, height + 1))), pl.String)
            for column in range(first, last + 1)
        )


def xml_sheets(data: bytes, file: str) -> dict[str, Sheet]:
    """Return a workbook's sheets by their names."""
    reader, parser = _Reader(file), expat.ParserCreate()
    parser.buffer_text = True
    parser.StartDoctypeDeclHandler = reader.refuse_doctype
    parser.StartElementHandler, parser.EndElementHandler = reader.start, reader.end
    parser.CharacterDataHandler = reader.text
    try:
        # Report templates often leave a blank line above the declaration.
        parser.Parse(data.lstrip(), True)
    except (expat.ExpatError, ValueError, LookupError) as error:
        raise Error(f"cannot read the workbook {file} ({error}). Save it again as xlsx or CSV.") from None
    return reader.sheets


class _Reader:
    def __init__(self, file: str) -> None:
        self.sheets: dict[str, Sheet] = {}
        self._file, self._sheet = file, Sheet()
        self._path: list[str] = []
        self._row = self._column = 0
        self._next_row = self._next_column = 1
        self._kind = ""
        self._texts: list[str] | None = None

    def refuse_doctype(self, *_: object) -> None:
        raise Error(f"{self._file} has a DOCTYPE, whose entities are not read. Save it again as xlsx or CSV.")

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        path = self._path
        path.append(_local(tag))
        given = {_local(key): value for key, value in attributes.items()}
        if path == _DATA:
            self._kind, self._texts = given.get("Type", ""), []
        elif path == _CELL:
            # A merged cell's value is in its first column, as in xlsx. The rows below it skip it with Index.
            self._column = _number(given, "Index") or self._next_column
            self._next_column = self._column + 1 + _number(given, "MergeAcross")
        elif path == _ROW:
            self._row = _number(given, "Index") or self._next_row
            self._next_row, self._next_column = self._row + 1 + _number(given, "Span"), 1
        elif path == _SHEET:
            name = given.get("Name") or f"Sheet{len(self.sheets) + 1}"
            if name in self.sheets:
                raise ValueError(f"two sheets are called {shown(name)}")
            self._sheet = self.sheets[name] = Sheet()
            self._next_row = 1
        elif len(path) > limits.XML_DEPTH:
            raise ValueError(f"it nests more than {limits.XML_DEPTH} deep")

    def text(self, text: str) -> None:
        if self._texts is not None:
            self._texts.append(text)

    def end(self, _: str) -> None:
        if self._texts is not None and self._path == _DATA:
            if value := _as_in_xlsx("".join(self._texts), self._kind):
                self._sheet.columns[self._column][self._row] = value
            self._texts = None
        self._path.pop()


def _local(name: str) -> str:
    return name.rpartition(":")[2]


def _number(attributes: dict[str, str], name: str) -> int:
    text = attributes.get(name, "0").strip()
    if not text.isdecimal() or len(text) > 10:
        raise ValueError(f"{name} is {shown(text)}")
    return int(text)


def _as_in_xlsx(text: str, kind: str) -> str:
    """Return the text that a cell of this type has when it is read from the other kinds of workbook."""
    if kind == "DateTime":
        return text.strip().replace("T", " ").removesuffix(".000")
    if kind == "Boolean":
        return {"0": "false", "1": "true"}.get(text.strip(), text)
    if kind == "Number" and "." in text:
        # Excel writes 17 digits, so that 0.07 comes as 7.0000000000000007E-2.
        with suppress(ValueError):
            return repr(float(text)).removesuffix(".0").upper()
    return "" if kind == "Error" else text
