"""How large a Parquet file is once read. A few bytes of it can stand for any number of equal values."""

from __future__ import annotations

import io
from collections.abc import Iterable
from typing import IO, Any

import polars as pl

from tcindex.errors import Error
from tcindex.model import limits

_VALUE_BYTES = 16
# The numbers of the footer's fields, from the format's parquet.thrift.
_ROWS, _ROW_GROUPS, _CHUNKS, _CHUNK_FACTS, _VALUES, _PAGE_BYTES = 3, 4, 1, 3, 5, 6


class Growth:
    """Refuses a file that grows past the limits: by its footer at once, and by its text as that is read."""

    def __init__(self, data: IO[bytes], name: str) -> None:
        self._name, self._file_bytes = name, data.seek(0, io.SEEK_END)
        rows, values, page_bytes = _stated_sizes(data)
        data.seek(0)
        if rows > limits.PARQUET_ROWS + limits.PARQUET_ROWS_PER_BYTE * self._file_bytes:
            raise Error(
                f"{name} has {rows:,} rows in only {self._file_bytes:,} bytes, past the limit of "
                f"{limits.PARQUET_ROWS:,} rows and {limits.PARQUET_ROWS_PER_BYTE} more for each byte. "
                "Remove the repeated rows, or export it as CSV."
            )
        self._size = values * _VALUE_BYTES
        self._check(max(self._size, page_bytes))

    def add(self, columns: Iterable[pl.Series]) -> None:
        """Count a batch's text. Equal texts still share their bytes here, but later steps copy them."""
        self._size += sum(map(_text_bytes, columns))
        self._check(self._size)

    def _check(self, size: int) -> None:
        if size > limits.PARQUET_BYTES + limits.PARQUET_RATIO * self._file_bytes:
            raise Error(
                f"{self._name} expands to over {limits.PARQUET_BYTES >> 20} MB and over {limits.PARQUET_RATIO:,} "
                "times its size, which is the limit. Export it without its long, repeated values, or as CSV."
            )


def _text_bytes(column: pl.Series) -> int:
    kind = column.dtype
    if isinstance(kind, pl.Struct):
        return sum(map(_text_bytes, column.struct.unnest()))
    if isinstance(kind, pl.List | pl.Array):
        return _text_bytes(column.explode())
    if isinstance(kind, pl.Categorical | pl.Enum):
        lengths = column.cat.len_bytes()
    elif kind == pl.String:
        lengths = column.str.len_bytes()
    elif kind == pl.Binary:
        lengths = column.bin.size()
    else:
        return 0
    return int(lengths.cast(pl.Int64).sum())


def _stated_sizes(data: IO[bytes]) -> tuple[int, int, int]:
    """Return the rows, the values, and the bytes of the unpacked pages. Polars tells only the first."""
    try:
        data.seek(-8, io.SEEK_END)
        length = int.from_bytes(data.read(4), "little")
        data.seek(-8 - length, io.SEEK_END)
        footer = _Thrift(data.read(length)).struct()
        chunks = [chunk[_CHUNK_FACTS] for group in footer[_ROW_GROUPS] for chunk in group[_CHUNKS]]
        return int(footer[_ROWS]), sum(c[_VALUES] for c in chunks), sum(c[_PAGE_BYTES] for c in chunks)
    except (OSError, ValueError, LookupError, TypeError, RecursionError):
        # The reader says what is wrong with a damaged file.
        return 0, 0, 0


class _Thrift:
    """Reads the integers, lists and structures of Thrift's compact protocol, and passes over the rest."""

    _TRUTHS, _BYTE, _INTEGERS, _DOUBLE, _BINARY, _LISTS, _STRUCT = (1, 2), 3, (4, 5, 6), 7, 8, (9, 10), 12

    def __init__(self, data: bytes) -> None:
        self._data, self._at = data, 0

    def struct(self) -> dict[int, Any]:
        fields, number = {}, 0
        while head := self._byte():
            step, kind = divmod(head, 16)
            number = number + step if step else self._signed()
            fields[number] = None if kind in self._TRUTHS else self._value(kind)
        return fields

    def _value(self, kind: int) -> Any:
        if kind in self._INTEGERS:
            return self._signed()
        if kind == self._STRUCT:
            return self.struct()
        if kind in self._LISTS:
            count, kind = divmod(self._byte(), 16)
            return [self._value(kind) for _ in range(self._unsigned() if count == 15 else count)]
        if kind not in (*self._TRUTHS, self._BYTE, self._DOUBLE, self._BINARY):
            raise ValueError(kind)
        length = self._unsigned() if kind == self._BINARY else 8 if kind == self._DOUBLE else 1
        self._at += length
        if self._at > len(self._data):
            raise ValueError(length)
        return None

    def _byte(self) -> int:
        self._at += 1
        return self._data[self._at - 1]

    def _unsigned(self) -> int:
        number = 0
        for shift in range(0, 70, 7):
            number |= ((byte := self._byte()) & 127) << shift
            if byte < 128:
                return number
        raise ValueError(number)

    def _signed(self) -> int:
        number = self._unsigned()
        return (number >> 1) ^ -(number & 1)
