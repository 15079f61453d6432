"""A text file in any encoding, as UTF-8 in large pieces."""

from __future__ import annotations

import codecs
import re
from collections.abc import Iterator
from typing import IO

import numpy as np

from tcindex.errors import Error
from tcindex.ingestion import batch
from tcindex.ingestion.journal import Journal
from tcindex.ingestion.remarks import Note
from tcindex.model import limits
from tcindex.model.encodings import as_western, marked_encoding
from tcindex.model.plans import Origin


def utf8_pieces(stream: IO[bytes], journal: Journal, encoding: str | None) -> Iterator[bytes]:
    """Yield the text as UTF-8. With no mark or `encoding` it is that if it can be, else Windows-1252 if that fits."""
    data = stream.read(batch.BATCH_BYTES)
    marked = marked_encoding(data)
    if marked and not (encoding and marked.endswith(("-le", "-be"))):
        encoding = marked
    if not encoding or marked:
        journal.settle(Origin.GUESSED, "the text is valid in it", encoding=encoding or "utf-8")
    decoder = codecs.getincrementaldecoder(encoding or "utf-8")()
    settled, lines = encoding is not None, 1
    while data:
        following = stream.read(batch.BATCH_BYTES)
        if not (decoder.getstate()[0] == b"" and _is_utf8(encoding) and data.isascii()):
            try:
                data = decoder.decode(data, final=not following).encode()
            except UnicodeError as error:
                text = None if settled else _legacy_text(data, journal)
                if text is None:
                    line = lines + data.count(b"\n", 0, getattr(error, "start", 0))
                    raise Error(
                        f"{journal.name}, line {line}: this is not {encoding or 'UTF-8'} text. Name the file's "
                        "encoding with --encoding (such as cp1252, cp1250, cp1251 or shift_jis), or save it as UTF-8."
                    ) from None
                encoding, decoder, data = "cp1252", codecs.getincrementaldecoder("cp1252")(), text.encode()
                journal.settle(Origin.GUESSED, "the text is not UTF-8, and reads well in it", encoding=encoding)
            settled = True
        if following:
            lines += count_lines(data)
        yield data
        data = following


def _is_utf8(encoding: str | None) -> bool:
    return encoding is None or codecs.lookup(encoding).name == "utf-8"


def _legacy_text(data: bytes, journal: Journal) -> str | None:
    # A file that is UTF-8 in places is a mixture, which no single encoding reads rightly.
    if re.search(rb"[\xc2-\xc5][\x80-\xbf]|\xe2[\x80-\x84][\x80-\xbf]", data) or (text := as_western(data)) is None:
        return None
    example = re.search(r"\w{0,20}[^\x00-\x7f]\w{0,20}", text)
    journal.add(Note.WESTERN_ENCODING, example=example and example[0])
    return text


def whole_lines(pieces: Iterator[bytes], name: str) -> Iterator[bytes]:
    """The same text, cut at line ends. A file with only old Mac line ends gets newlines."""
    carry, lines, mac = b"", 1, None
    piece = next(pieces, None)
    while piece is not None:
        following = next(pieces, None)
        if mac is None:
            end = re.search(rb"\r\r?\n|\n|\r.", piece)
            mac = bool(end and b"\n" not in end[0]) and piece.count(b"\r") > 2 * piece.count(b"\r\n")
        data = carry + (piece.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if mac else piece)
        if (nul := data.find(b"\0")) >= 0:
            line = lines + data.count(b"\n", 0, nul)
            raise Error(
                f"{name}, line {line}: a NUL byte, so this is not a text log. Check the file, or pass --encoding."
            )
        _check_line_lengths(data, lines, name)
        if following is None:
            yield data.rstrip(b"\x1a")
            return
        cut = data.rfind(b"\n") + 1
        data, carry, piece = data[:cut], data[cut:], following
        lines += count_lines(data)
        if data:
            yield data


def _check_line_lengths(data: bytes, first_line: int, name: str) -> None:
    start = 0
    while len(data) - start > limits.RECORD_BYTES:
        end = data.rfind(b"\n", start, start + limits.RECORD_BYTES + 1)
        if end < 0:
            line = first_line + data.count(b"\n", 0, start)
            raise Error(
                f"{name}, line {line}: the line is over {limits.RECORD_BYTES >> 20} MB long, which is the limit. "
                "Check the file."
            )
        start = end + 1


def count_lines(data: bytes) -> int:
    """The number of newlines, several times faster than `bytes.count` finds it."""
    codes, step = np.frombuffer(data, np.uint8), 1 << 18
    return sum(int(np.count_nonzero(codes[at : at + step] == ord("\n"))) for at in range(0, len(codes), step))


def in_parts(data: bytes, most_lines: int) -> Iterator[bytes]:
    """The same text, halved at line ends until no part has more lines than this."""
    if count_lines(data) <= most_lines:
        yield data
        return
    middle = data.rfind(b"\n", 0, len(data) // 2) + 1 or data.find(b"\n") + 1
    yield from in_parts(data[:middle], most_lines)
    yield from in_parts(data[middle:], most_lines)
