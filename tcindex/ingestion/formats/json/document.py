"""A cursor in JSON text, which is read in pieces."""

from __future__ import annotations

import gc
import json
import re
from collections.abc import Iterator
from typing import Any

from tcindex.errors import Error
from tcindex.ingestion import batch
from tcindex.ingestion.sources.files import object_centric
from tcindex.model import limits

Path = tuple[str, ...]
"""The names of the members that lead to a value."""

DECODER = json.JSONDecoder(
    parse_int=str, parse_float=lambda text: text.removesuffix(".0"), parse_constant=lambda _: None
)
TOO_DEEP = f"nests more than {limits.JSON_DEPTH} deep"

_GAP = re.compile(r"(?:[\s\ufeff\x1a]++|(?:#|//|```)[^\r\n]*+)*+")
_OPENING = re.compile(r'\{\s*"[^"]*"')
_RUN_CHARACTERS = 1 << 16
_SMALL_CHARACTERS = 1 << 20
# A line that leaves nothing open, above a new object or the end.
_LONE_LINE = re.compile(r"[^\n]*[^\s\[{,:](?=[ \t\r]*(?:\n\s*\Z|\Z|\n[\r\n]*\{))")
OCEL_1 = {"ocel:global-log", "ocel:global-event", "ocel:global-object", "ocel:events", "ocel:objects"}


class Malformed(Error):
    """The text is not one JSON document."""


def is_too_deep(value: Any, text: str, depth: int = 0) -> bool:
    """Whether a value, decoded from this text and lying at this depth, is past the limit on nesting."""
    if text.count("{") + text.count("[") <= limits.JSON_DEPTH - depth:
        return False
    level = [value]
    for _ in range(limits.JSON_DEPTH - depth):
        # What they hold, gathered in C: a loop here would take longer than the decoding did.
        if not (level := gc.get_referents(*level)):
            return False
    return any(isinstance(item, dict | list) for item in level)


class Document:
    """A cursor in JSON text. The limits on a line's length and on nesting hold for each item of an array."""

    def __init__(self, pieces: Iterator[bytes], file: str) -> None:
        self.file = file
        self._pieces, self._ended = pieces, False
        self._text, self._at = "", 0
        self._lines_passed = self._characters_passed = 0
        self._window, self._window_at = "", 0
        self._counted = 0, 0
        """A position, and the line ends before it."""

    @property
    def line(self) -> int:
        at, lines = max(self._counted, (self._characters_passed, self._lines_passed))
        self._counted = self.position, lines + self._text.count("\n", at - self._characters_passed, self._at)
        return self._counted[1] + 1

    @property
    def position(self) -> int:
        return self._characters_passed + self._at

    def peek(self) -> str:
        """The next character that is no space, comment or Markdown fence; empty at the end."""
        while True:
            self._look_ahead()
            self._at = _GAP.match(self._text, self._at).end()  # type: ignore[union-attr]
            if self._ended or self._at < len(self._text):
                return self._text[self._at : self._at + 1]

    def leaves(self, path: Path = ()) -> Iterator[Path]:
        """Stop before each value that is no object. The caller reads it, with `items` or `value`."""
        if self.peek() != "{":
            yield path
            return
        self.require_depth(len(path))
        for name in self.names():
            if not path and name in OCEL_1:
                raise object_centric(self.file)
            yield from self.leaves((*path, name))

    def names(self) -> Iterator[str]:
        """Stop before the value of each member of the object that opens here."""
        for _ in self._entries("}"):
            if self.peek() != '"':
                raise self._malformed("Expecting a name in double quotes", self._at)
            name = self.value()
            self._take(":")
            yield name

    def places(self) -> Iterator[None]:
        """Stop before each item of the array that opens here."""
        return self._entries("]")

    def require_depth(self, depth: int) -> None:
        if depth >= limits.JSON_DEPTH:
            raise self._over_limit(TOO_DEEP)

    def small(self, depth: int) -> Any:
        """The object or array that opens here. None, with the cursor unmoved, if it is large or anything is amiss."""
        size = min(_SMALL_CHARACTERS, limits.RECORD_BYTES // 4, batch.BATCH_BYTES)
        # A window, so that a large value is not decoded only to be dropped.
        if self.position + size // 2 >= self._window_at + len(self._window) and not (
            self._ended and self._window_at + len(self._window) == self._characters_passed + len(self._text)
        ):
            self._look_ahead()
            self._window, self._window_at = self._text[self._at : self._at + size], self.position
        start = self.position - self._window_at
        try:
            value, end = DECODER.raw_decode(self._window, start)
        except (ValueError, RecursionError):
            return None
        if is_too_deep(value, self._window[start:end], depth):
            return None
        self._at += end - start
        return value

    def broken_line(self) -> str | None:
        """Pass the line that starts here, if it stands alone as in JSON Lines and is not JSON."""
        end = self._text.find("\n", self._at)
        if (len(self._text) if end < 0 else end) - self._at > _SMALL_CHARACTERS:
            return None
        if not (line := _LONE_LINE.match(self._text, self._at)):
            return None
        try:
            if isinstance(DECODER.raw_decode(line[0])[0], dict | list):
                return None
        except RecursionError:
            return None
        except ValueError:
            pass
        self._at = line.end()
        return line[0]

    def items(self) -> Iterator[Any]:
        tried = 0
        for _ in self._entries("]"):
            if self.position >= tried:
                # Short enough that no item in it can be over the limit, at four bytes to a character.
                size = min(_RUN_CHARACTERS, limits.RECORD_BYTES // 4, batch.BATCH_BYTES)
                if run := self._run(size):
                    yield from run
                    continue
                tried = self.position + size
            yield self.value()

    def _run(self, size: int) -> list[Any]:
        """Many objects in one call of the decoder. Empty if anything is in doubt: `value` then finds what and where."""
        self.peek()
        self._look_ahead()
        if not (opening := _OPENING.match(self._text, self._at)):
            return []
        # An object that opens like this one is probably a later item. If it is not, the text before it will not decode.
        end = max(self._text.rfind(opening[0], self._at, self._at + size), self._at)
        text = self._text[self._at : end].rstrip().removesuffix(",")
        try:
            run: list[Any] = DECODER.decode(f"[{text}]")
        except (ValueError, RecursionError):
            return []
        is_flat = text.count("{") + text.count("[") == len(run) and set(map(type, run)) == {dict}
        if not is_flat and is_too_deep(run, f"[{text}]"):
            return []
        self._at += len(text)
        return run

    def value(self) -> Any:
        self.peek()
        self._look_ahead()
        too_long = f"is over {limits.RECORD_BYTES >> 20} MB long"
        try:
            value, end = DECODER.raw_decode(self._text, self._at)
        except RecursionError:
            raise self._over_limit(TOO_DEEP) from None
        except json.JSONDecodeError as error:
            reached = len(self._text) if error.msg.startswith("Unterminated") else error.pos
            if reached - self._at > limits.RECORD_BYTES:
                raise self._over_limit(too_long) from None
            raise self._malformed(error.msg, error.pos) from None
        text = self._text[self._at : end]
        if len(text.encode()) > limits.RECORD_BYTES:
            raise self._over_limit(too_long)
        if is_too_deep(value, text):
            raise self._over_limit(TOO_DEEP)
        self._at = end
        return value

    def require_end(self) -> None:
        if self.peek():
            raise self._malformed("Extra data", self._at)

    def _entries(self, closing: str) -> Iterator[None]:
        """Stop before each entry of the array or object that opens here."""
        self._at += 1
        if self.peek() == closing:
            self._at += 1
            return
        yield
        while self._take("," + closing) == ",":
            yield

    def _take(self, marks: str) -> str:
        if not (mark := self.peek()) or mark not in marks:
            raise self._malformed(f"Expecting {' or '.join(map(repr, marks))}", self._at)
        self._at += 1
        return mark

    def _look_ahead(self) -> None:
        """Hold enough text for the longest value allowed."""
        while not self._ended and len(self._text) - self._at <= limits.RECORD_BYTES:
            piece = next(self._pieces, None)
            self._ended = piece is None
            self._lines_passed += self._text.count("\n", 0, self._at)
            self._characters_passed += self._at
            self._text, self._at = self._text[self._at :] + (piece or b"").decode(), 0

    def _place(self, at: int) -> str:
        line = self._lines_passed + self._text.count("\n", 0, at) + 1
        return f"{self.file}, line {line}"

    def _over_limit(self, problem: str) -> Error:
        return Error(f"{self._place(self._at)}: a value {problem}, which is the limit. Export smaller, flatter events.")

    def _malformed(self, cause: str, at: int) -> Malformed:
        return Malformed(f"{self._place(at)}: this is not valid JSON ({cause}). Export it again, best as JSON Lines.")
