"""Whether a stream of UTF-8 is well-formed XML with the right root and no entities of its own."""

from __future__ import annotations

import re
from typing import Any

from lxml import etree

from tcindex.errors import Error
from tcindex.model import limits

_DECLARATION = re.compile(rb"\s*<\?xml\s.*?\?>", re.DOTALL)
_PROLOG = re.compile(
    rb"(?:\s|<!--.*?-->|<\?.*?\?>)*+(?:<!DOCTYPE\s+([^\s>\[]+)\s*(>)?|<([^\s/>!?]+)[\s/>])", re.DOTALL | re.IGNORECASE
)
_FEED_BYTES = 1 << 20


def too_deep(file: str, line: int) -> Error:
    return Error(f"{file}, line {line}: elements nest over {limits.XML_DEPTH} deep. Flatten them.")


class _Discard:
    """A parser target that asks for no events, so no tree is built and no Python runs per tag."""

    def close(self) -> None:
        pass


class XmlChecker:
    def __init__(self, file: str, root: str) -> None:
        self._file, self._root = file, root
        self._prolog: bytes | None = b""
        target: Any = _Discard()
        # Sizes are held to the stated limits by the caller, not to the parser's own, lower ones.
        self._parser = etree.XMLParser(
            target=target, resolve_entities=False, load_dtd=False, no_network=True, huge_tree=True
        )

    def feed(self, piece: bytes) -> None:
        """An empty piece is the end."""
        data = piece if self._prolog is None else self._past_prolog(piece)
        try:
            for start in range(0, len(data), _FEED_BYTES):
                self._parser.feed(data[start : start + _FEED_BYTES])
            if not piece:
                self._parser.close()
        except etree.XMLSyntaxError as error:
            line, column = error.position
            if "Excessive depth" in error.msg:
                raise too_deep(self._file, line) from None
            if not piece and self._cut_short(error):
                raise Error(
                    f"{self._file} ends early, at line {line}: it is cut short. Copy or export it again."
                ) from None
            raise Error(
                f"{self._file}, line {line}, column {column}: this is not well-formed XML "
                f"({error.msg.partition(', line')[0].strip()}). Correct it, or export the log again."
            ) from None

    def _cut_short(self, error: etree.XMLSyntaxError) -> bool:
        # The parser holds a bare & back until it sees a semicolon, which may be never.
        return "EntityRef" not in error.msg and "Extra content" not in error.msg

    def _past_prolog(self, piece: bytes) -> bytes:
        """Hold the text back until its DOCTYPE and root are seen: the parser must never meet an entity."""
        data, at = (self._prolog or b"") + piece, 0
        while match := _PROLOG.match(data, at):
            doctype, bare, root = match.groups()
            name = (doctype or root).decode(errors="replace")
            if match.end() == len(data) and piece:
                break
            if name.rpartition(":")[2] == "WorkflowLog":
                raise Error(
                    f"{self._file} is MXML, the format that came before XES, and is not read. "
                    "Open it in ProM or Disco, and export it as XES or CSV."
                )
            if name.rpartition(":")[2] != self._root:
                raise Error(
                    f"{self._file} is not an XES log: it starts with <{name[:40]}>, not <{self._root}>. "
                    "Check the download or the export."
                )
            if doctype and not bare:
                raise Error(f"{self._file} has a DOCTYPE that could define entities, which are never read. Remove it.")
            if root:
                self._prolog = None
                # The text is UTF-8 by now, whatever it declares.
                declaration = _DECLARATION.match(data)
                return b"\n" * declaration[0].count(b"\n") + data[declaration.end() :] if declaration else data
            at = match.end()
        if len(data) > limits.RECORD_BYTES:
            raise Error(
                f"{self._file} has no <{self._root}> in its first {limits.RECORD_BYTES >> 20} MB. Check the export."
            )
        if not piece:
            raise Error(f"{self._file} ends early or is not an XES log: it has no <{self._root}>. Check the export.")
        self._prolog = data
        return b""
