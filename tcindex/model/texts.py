"""Labels and attribute values: how they are spelled, compared and packed."""

from __future__ import annotations

import re
import unicodedata
import zlib
from collections.abc import Container, Iterable, Mapping
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from typing import NamedTuple

import numpy as np

from tcindex.model import tuning
from tcindex.model.arrays import Array, offsets_of, spread

NUMBER = r"[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]{1,3})?"
_NUMBER = re.compile(NUMBER)
_PADDED = re.compile(r"0[0-9]+")


def as_text(value: object) -> str:
    """Return the one spelling under which a label or value is stored and looked up."""
    if isinstance(value, bool | np.bool_):
        return "true" if value else "false"
    if isinstance(value, float) and value.is_integer() and abs(value) < 2**53:
        return str(int(value))
    if isinstance(value, date):
        return value.isoformat()
    return unicodedata.normalize("NFC", str(value).strip())


def is_list(value: object) -> bool:
    return isinstance(value, Iterable) and not isinstance(value, str | bytes | Mapping)


def unused_name(name: str, taken: Container[object], numbered: str = "{} #{}") -> str:
    """Return the name itself or, if that is taken, its first free numbered form, counting from 2."""
    free, copy = name, 1
    while free in taken:
        copy += 1
        free = numbered.format(name, copy)
    return free


def counted(count: int, noun: str, plural: str = "") -> str:
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def as_number(text: str) -> Decimal | None:
    return Decimal(text) if _NUMBER.fullmatch(text) else None


def identity(text: str) -> Decimal | str:
    """Return what makes two values equal: `12.0` is `12` and `True` is `true`, but the id `007` is not `7`."""
    number = None if _PADDED.fullmatch(text) else as_number(text)
    if number is not None:
        return number
    return text.lower() if text in ("True", "TRUE", "False", "FALSE") else text


class Picked(NamedTuple):
    """Holds the bytes of some strings: one after another, or in rows that still have to be trimmed to their sizes."""

    data: Array
    sizes: Array

    def texts(self) -> Texts:
        data, offsets = self.data, offsets_of(self.sizes)
        if data.size == offsets[-1]:
            return Texts(data.ravel(), offsets)
        return Texts(data[np.tri(data.shape[1], dtype=bool).take(self.sizes - 1, axis=0)], offsets)


@dataclass(frozen=True)
class Texts:
    """Holds a list of strings as UTF-8 bytes, each followed by a NUL, with the offset of each."""

    blob: Array
    offsets: Array

    @classmethod
    def from_bytes(cls, data: bytes) -> Texts:
        blob = np.frombuffer(data, np.uint8)
        return cls(blob, np.concatenate([[0], np.flatnonzero(blob == 0) + 1]))

    @classmethod
    def of(cls, strings: list[str]) -> Texts:
        return cls.from_bytes("\0".join([*strings, ""]).encode(errors="replace"))

    def __len__(self) -> int:
        return len(self.offsets) - 1

    def take(self, positions: Array) -> Texts:
        return self.picked(positions).texts()

    def picked(self, positions: Array) -> Picked:
        """Copy some of the strings, in the way that is quickest for them."""
        positions = positions.astype(np.intp, copy=False)
        starts = self.offsets.take(positions).astype(np.int64)
        sizes = self.offsets[1:].take(positions) - starts
        width = int(sizes.max(initial=0))
        if len(starts) < tuning.TEXTS_AT_ONCE or not 0 < width * max(len(starts), width) <= 4 * sizes.sum():
            return Picked(self.blob[spread(starts, sizes)], sizes)
        # Texts of about one length are copied as records of the greatest.
        last = len(self.blob) - width
        records = np.ndarray(last + 1, f"V{width}", self.blob, strides=(1,))[np.minimum(starts, last)]
        rows = records.view(np.uint8).reshape(-1, width)
        for row in np.flatnonzero(starts > last).tolist():
            rows[row, : sizes[row]] = self.blob[starts[row] :][: sizes[row]]
        return Picked(rows, sizes)

    def copy(self) -> Texts:
        return Texts(self.blob.copy(), self.offsets.copy())

    def to_list(self) -> list[str]:
        return self.blob.tobytes().decode().split("\0")[:-1]

    def hashes(self) -> Array:
        """Return the CRC-32 of each string. It is stable across machines and versions, so it can be stored."""
        return np.fromiter(map(zlib.crc32, self.blob.tobytes().split(b"\0")), np.uint32, len(self))

    def equals(self, other: Texts) -> Array:
        """Compare two lists of one length, string by string."""
        same = np.diff(self.offsets) == np.diff(other.offsets)
        rows = np.flatnonzero(same)
        one, two = (texts if len(rows) == len(same) else texts.take(rows) for texts in (self, other))
        same[rows[one.offsets.searchsorted(np.flatnonzero(one.blob != two.blob), "right") - 1]] = False
        return same

    def positions_of(self, strings: list[str]) -> list[int]:
        """Return the positions of those strings that the list holds; it must have no repeats."""
        if len(strings) > tuning.TEXTS_SOUGHT:
            return np.flatnonzero(np.fromiter(map(set(strings).__contains__, self.to_list()), bool)).tolist()
        data = b"\0" + self.blob.tobytes()
        found = [data.find(b"\0%s\0" % string.encode(errors="replace")) for string in strings]
        return np.searchsorted(self.offsets, [offset for offset in found if offset >= 0]).tolist()
