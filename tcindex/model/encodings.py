"""Which encoding a text file is in. Logs and rule files share this."""

from __future__ import annotations

import codecs
import re

# UTF-32's little-endian mark begins with UTF-16's, so it goes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
# What other code pages look like when read as Windows-1252: accented letters in a row, or symbols in words.
_GARBLED = re.compile(
    r"[^\x00-\x7f]{4}|(?<![A-Za-zÀ-ÿ])[À-ÿ]{3}|[À-ß][¡-©¬¯±-³¶-¹¼-¿]|[±-³¶-¹¼-¾][À-ÿ]|[ÂÃ][\xa0-¿]|[a-z][À-Þ][a-z]"
    r"|[A-Za-z][¡-¨¬¯±-³¶¸¹¼-¿÷‚ƒ„†‡ˆ‰‹›˜™”Ÿ][a-z]|[ƒˆ˜‡‰¤¦¨¯¸]"
)


def marked_encoding(head: bytes) -> str | None:
    """The encoding that a byte-order mark, or UTF-16's zero bytes, give away."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    even, odd = head[0:64:2], head[1:64:2]
    if len(odd) >= 2:
        if odd.count(0) > len(odd) // 2 and not even.count(0):
            return "utf-16-le"
        if even.count(0) > len(even) // 2 and not odd.count(0):
            return "utf-16-be"
    return None


def as_western(data: bytes) -> str | None:
    """The text in Windows-1252, if it reads as Western European text."""
    try:
        text = data.decode("cp1252")
    except UnicodeDecodeError:
        return None
    words = " ".join(set(re.findall(r"[A-Za-z]?[^\x00-\x7f]+[A-Za-z]?", text)))
    return None if _GARBLED.search(words) else text
