"""An XML document as columns of tags, a piece at a time.

libxml2 parses every byte and has the last word on well-formedness. Handing each tag to Python would take ten
times as long as that, so the tags of the text that it accepts are split out by Polars.
"""

from __future__ import annotations

import html
import re
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np
import polars as pl

from tcindex.errors import Error, shown
from tcindex.ingestion.formats.text import utf8_pieces
from tcindex.ingestion.formats.xes.xml_check import XmlChecker, too_deep
from tcindex.ingestion.journal import Journal
from tcindex.ingestion.plan.options import ReadOptions, is_encoding
from tcindex.ingestion.sources.files import Source
from tcindex.model import limits
from tcindex.model.arrays import Array
from tcindex.model.dictionaries import dictionary
from tcindex.model.encodings import marked_encoding

_DECLARED = re.compile(rb"""\s*<\?xml[^>]*encoding\s*=\s*["']([^"']+)""")
_ASIDE = rb"<(?:!--.*?-->|!\[CDATA\[.*?\]\]>|\?.*?\?>|!DOCTYPE[^>]*>)"
_NOT_A_TAG = re.compile(rb"%s(?:\s*+%s)*+|<(?P<open>[!?].*)" % (_ASIDE, _ASIDE), re.DOTALL)
_MARKUP = re.compile(_ASIDE + rb"""|<(?![!?])(?:[^>"']++|"[^"]*+"|'[^']*+')*+>""", re.DOTALL)
_QUOTED = r"""(?:"[^"]*"|'[^']*')"""
_PIECE_BYTES = 12 << 20


@dataclass(frozen=True)
class Vocabulary:
    """What is wanted of each tag."""

    fields: dict[str, str]
    """For each column, a pattern for the names of the XML attributes that fill it."""
    with_text: str | None = None
    """The element whose text is wanted too, as the column `text`."""

    @property
    def pattern(self) -> str:
        equals = r"[ \t\r\n]*=[ \t\r\n]*"
        wanted = "|".join(f"(?:{names}){equals}(?P<{column}>{_QUOTED})" for column, names in self.fields.items())
        return (
            r"^(?P<closing>/)?(?:[^ \t\r\n/>:]+:)?(?P<name>[^ \t\r\n/>]+)"
            rf"(?:[ \t\r\n]+(?:{wanted}|[^ \t\r\n=/>]+{equals}{_QUOTED}))*[ \t\r\n]*(?P<empty>/)?>"
        ) + "(?P<text>[^<]*)" * bool(self.with_text)

    def awaits_text(self, tag: bytes) -> bool:
        name = self.with_text
        return bool(name and re.match(rb"<(?:[^\s/>:]+:)?%s[\s>]" % name.encode(), tag) and not tag.endswith(b"/>"))


XES = Vocabulary({"key": "key|scope", "value": "value"})


@dataclass(frozen=True)
class Tags:
    """The opening tags of a piece, in order. Equal tags may share one row of `kinds`."""

    kinds: pl.DataFrame
    """`name` without its namespace, and the columns of the vocabulary."""
    kind: Array
    depth: Array
    """0 for the root."""
    line: Array
    ascii: bool
    has_text: bool
    """Whether anything but white space stands between the tags."""
    depth_after: int
    """How many elements are open where the piece ends."""

    def named(self, *names: str) -> Array:
        """The positions of the tags with one of these names."""
        return np.flatnonzero(self.kinds["name"].is_in(names).to_numpy()[self.kind])


def read_tags(
    source: Source, options: ReadOptions, journal: Journal, root: str, vocabulary: Vocabulary = XES
) -> Iterator[Tags]:
    """Only a tag or comment that is still open is carried from piece to piece, so white space takes no memory."""
    with source.open() as stream:
        head = stream.read(1024)
    declared = _DECLARED.match(head) if not marked_encoding(head) else None
    encoding = options.encoding or (declared[1].decode("ascii", "replace") if declared else None)
    if encoding and not is_encoding(encoding):
        raise Error(f"{source.name} declares the unknown encoding {shown(encoding)}. Name it with --encoding.")
    # Text that a tool wrote to a string and then saved as UTF-8 still declares UTF-16.
    if declared and not options.encoding and "a".encode(encoding or "ascii") != b"a":
        encoding = None
    checker = XmlChecker(source.name, root)
    carry = b""

    def split(piece: bytes, line: int, depth: int) -> tuple[Tags, int]:
        nonlocal carry
        data = carry + piece
        if carry and _first_length(data, vocabulary) > limits.RECORD_BYTES:
            raise Error(
                f"{source.name}, line {line}: a tag or comment is over {limits.RECORD_BYTES >> 20} MB long. "
                "Shorten it, or check the file."
            )
        checker.feed(piece)
        data, unfinished = _without_comments(data)
        last = data.rfind(b"<")
        is_whole = last < 0 or ((tag := _MARKUP.match(data, last)) and not vocabulary.awaits_text(tag[0]))
        cut = last if piece and not is_whole else len(data)
        carry = data[cut:] + unfinished
        return _split(data[:cut], line, depth, source.name, vocabulary)

    # The next piece is checked and split while the caller works on this one.
    with source.open() as stream, ThreadPoolExecutor(1) as pool:
        pieces = _pieces(utf8_pieces(stream, journal, encoding))
        splitting = pool.submit(split, next(pieces), 1, 0)
        for piece in pieces:
            tags, line = splitting.result()
            splitting = pool.submit(split, piece, line, tags.depth_after)
            yield tags
        yield splitting.result()[0]


def _pieces(large: Iterator[bytes]) -> Iterator[bytes]:
    """Smaller pieces, and an empty one at the end."""
    for data in large:
        for start in range(0, len(data), _PIECE_BYTES):
            yield data[start : start + _PIECE_BYTES]
    yield b""


def _first_length(data: bytes, vocabulary: Vocabulary) -> int:
    """The length of the tag or comment that the text starts with, as far as it goes."""
    match = _MARKUP.match(data)
    if match and vocabulary.awaits_text(match[0]):
        return end if (end := data.find(b"</", match.end())) >= 0 else len(data)
    return match.end() if match else len(data)


def _without_comments(data: bytes) -> tuple[bytes, bytes]:
    """The text with comments blanked, lines kept, and CDATA as plain text; and any such thing that is still open."""
    unfinished = b""

    def blank(match: re.Match[bytes]) -> bytes:
        nonlocal unfinished
        if match["open"]:
            unfinished = match[0]
            return b""
        return re.sub(_ASIDE, _as_text, match[0], flags=re.S) if b"<![CDATA[" in match[0] else _as_text(match)

    return (_NOT_A_TAG.sub(blank, data) if b"!" in data or b"?" in data else data), unfinished


def _as_text(aside: re.Match[bytes]) -> bytes:
    if aside[0].startswith(b"<![CDATA["):
        return aside[0][9:-3].replace(b"&", b"&amp;").replace(b"<", b"&lt;").replace(b">", b"&gt;")
    return b"\n" * aside[0].count(b"\n")


def _split(data: bytes, line: int, depth: int, file: str, vocabulary: Vocabulary) -> tuple[Tags, int]:
    """The tags, and the line after them."""
    first = data.find(b"<")
    before = data[:first] if first >= 0 else data
    line += before.count(b"\n")
    texts = pl.Series(dtype=pl.String)
    if first >= 0:
        # No control character but white space can occur in XML, so each text between two < is one field.
        options = {"has_header": False, "separator": "\x01", "eol_char": "<", "quote_char": None}
        texts = pl.read_csv(data[first + 1 :], schema={"tag": pl.String}, **options).to_series()  # type: ignore[arg-type]
    kind, distinct = dictionary(texts.fill_null(""))
    kinds = distinct.str.extract_groups(vocabulary.pattern).struct.unnest()
    closes, is_empty = kinds["closing"].is_not_null().to_numpy(), kinds["empty"].is_not_null().to_numpy()
    step = np.where(closes, -1, ~is_empty).astype(np.int32)[kind]
    breaks = distinct.str.count_matches("\n", literal=True).to_numpy()[kind]
    depths, lines = np.cumsum(step, dtype=np.int32) + depth, np.cumsum(breaks, dtype=np.int64) + line
    if kinds["name"].has_nulls():
        # The parser may wait for more text before it calls a broken tag an error.
        at = int(kinds["name"].is_null().to_numpy()[kind].argmax())
        raise Error(f"{file}, line {lines[at] - breaks[at]}: this is not a well-formed XML tag. Export the log again.")
    if depths.max(initial=0) > limits.XML_DEPTH:
        at = int((depths > limits.XML_DEPTH).argmax())
        raise too_deep(file, lines[at] - breaks[at])
    has_text = bool(before.strip()) or not distinct.str.strip_chars_end().str.ends_with(">").all()
    is_ascii = data.isascii() and not (b"&" in data and b"&#" in data)
    opening = np.flatnonzero(step >= 0)
    columns = {"name": kinds["name"]} | {column: _unquoted(kinds[column]) for column in vocabulary.fields}
    if vocabulary.with_text:
        columns["text"] = _resolved(kinds["text"].str.replace_all(r"\r\n?", "\n").set(pl.Series(is_empty), None))
    kinds = pl.DataFrame(columns)
    starts, depth_after = (lines - breaks)[opening], depth + int(step.sum())
    tags = Tags(kinds, kind[opening], (depths - step)[opening], starts, is_ascii, has_text, depth_after)
    return tags, int(lines.max(initial=line))


def _unquoted(quoted: pl.Series) -> pl.Series:
    return _resolved(quoted.str.slice(1).str.head(-1).str.replace_all(r"\r\n|[\t\r\n]", " "))


def _resolved(values: pl.Series) -> pl.Series:
    escaped = values.str.contains("&", literal=True).fill_null(False).arg_true()
    return values.scatter(escaped, list(map(_unescaped, values.gather(escaped)))) if len(escaped) else values


def _unescaped(text: str) -> str:
    # HTML reads some character numbers as Windows-1252; XML does not.
    def character(match: re.Match[str]) -> str:
        return chr(int(match[2], 16 if match[1] else 10)) if match[2] else html.unescape(match[0])

    return re.sub(r"&(?:#(x)?([0-9a-fA-F]+)|\w+);", character, text)
