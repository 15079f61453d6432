"""Adding a row to an exceptions file, or taking one out. Its other rows stay as they are written."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC
from pathlib import Path

from tcindex.errors import Error
from tcindex.exception_files import OPTIONS, exceptions_in, is_empty
from tcindex.ingestion.detect.separators import sniff_header
from tcindex.ingestion.formats.text import utf8_pieces, whole_lines
from tcindex.ingestion.journal import Journal
from tcindex.ingestion.sources.files import sources_in_bytes, sources_in_file
from tcindex.model.texts import as_text
from tcindex.output.files import editing, replacing
from tcindex.output.spreadsheet import INERT, MARK, inert

_NEW_FILE = b"rule,case,reason,expires,through,accepted_at\r\n"


class ExceptionsFile:
    """Changes an exceptions file, which other processes and threads may be changing too."""

    def __init__(self, path: Path) -> None:
        self._path = path

    def add(self, values: dict[str, str]) -> None:
        """Add a row with these values, by column. The file is made if there is none."""
        with self._table() as table:
            table.add(values)

    def remove(self, rule: str, case: str) -> None:
        """Remove the rows of this rule and case. It is an error if there are none."""
        with self._table() as table:
            table.remove(rule, case)

    @contextmanager
    def _table(self) -> Iterator[_Table]:
        with editing(self._path):
            table = _Table(self._path)
            yield table
            with replacing(self._path) as file:
                file.write(table.content())


class _Table:
    """Holds the text of an exceptions file while it is changed."""

    def __init__(self, path: Path) -> None:
        self._path, journal, data = path, Journal(str(path)), _NEW_FILE
        if path.exists() and not is_empty(str(path)):
            [source, *others] = sources_in_file(str(path), None)
            if others or source.format != "csv" or not source.path:
                raise Error(f"{path} is not plain CSV, so it cannot be written. Save it as CSV, or edit it yourself.")
            with source.open() as stream:
                data = b"".join(whole_lines(utf8_pieces(stream, journal, None), str(path)))
        elif path.suffix.lower() not in (".csv", ".txt", ""):
            raise Error(f"{path} would be written as CSV. End its name in .csv.")
        data = data.removeprefix(MARK.encode())
        header = sniff_header(data, OPTIONS, journal)
        self._separator, self._names = header.separator, [_plain(cell) for cell in header.cells]
        if not {"rule", "case"} <= set(self._names):
            raise Error(f"{path} is no exceptions file: it lacks the column rule or case. Name another file.")
        self._end = "\r\n" if b"\r\n" in data[: header.size] else "\n"
        self._head, self._rows = data[: header.size].decode().rstrip("\r\n"), data[header.size :].decode()

    def add(self, values: dict[str, str]) -> None:
        """Add a row, and a column for each value that lacks one. Rows that end early read as empty there."""
        for name in [name for name, value in values.items() if value and name not in self._names]:
            self._names.append(name)
            self._head += self._separator + name
        cells = [""] * len(self._names)
        for name in filter(values.get, values):
            cells[self._place(name)] = inert(values[name])
        # It quotes only the line ends that it would write itself, and by default that is both.
        csv.writer(line := io.StringIO(), delimiter=self._separator).writerow(cells)
        # On top, since a footer or an unclosed line may end the file.
        self._rows = line.getvalue()[:-2] + self._end + self._rows
        # A file that cannot be read would stop every check.
        exceptions_in(sources_in_bytes(str(self._path), self.content(), None), UTC)

    def remove(self, rule: str, case: str) -> None:
        names = {rule, rule.encode("cp1252", "replace").decode("cp1252")}
        records = list(self._records())
        kept = [text for text, row in records if not (row.get("rule") in names and row.get("case") == case)]
        if len(kept) == len(records):
            raise Error(f"{self._path} has no row for that rule and case. Look at the file.")
        self._rows = "".join(kept)

    def _records(self) -> Iterator[tuple[str, dict[str, str]]]:
        lines, start = list(io.StringIO(self._rows, newline="")), 0
        reader = csv.reader(lines, delimiter=self._separator, skipinitialspace=True)
        for row in reader:
            cells = (re.sub(INERT, r"\1", as_text(cell)) for cell in row)
            yield "".join(lines[start : reader.line_num]), dict(zip(self._names, cells, strict=False))
            start = reader.line_num

    def _place(self, name: str) -> int:
        """Return the position of a column. Of two reasons, the one before `source` is a check's evidence."""
        places = [at for at, own in enumerate(self._names) if own == name]
        return min(places, key=lambda at: self._names[at + 1 : at + 2] == ["source"])

    def content(self) -> bytes:
        return f"{MARK}{self._head}{self._end}{self._rows}".encode(errors="replace")


def _plain(name: str) -> str:
    return re.sub(r"^reason ?\(?[0-9]\)?$", "reason", name.strip().lower())
