"""Numbers, times and users' text as every report shows them."""

from __future__ import annotations

import re
from datetime import UTC, datetime, tzinfo

from tcindex.model.times import local_text

# Control characters, and the ones that reorder or break the text around them.
_INVISIBLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028\u2029\u202a-\u202e\u2066-\u2069\ud800-\udfff]")


def visible(text: object) -> str:
    return _INVISIBLE.sub(lambda match: ascii(match[0])[1:-1], str(text))


def share(part: int, whole: int) -> str:
    """Never 0% or 100% unless it is."""
    if not whole:
        return "–"
    if part in (0, whole):
        return f"{part // whole:.0%}"
    return "<0.1%" if part * 1000 < whole else ">99.9%" if part * 1000 > whole * 999 else f"{part / whole:.1%}"


def moment(time: datetime | None, zone: tzinfo = UTC) -> str:
    return local_text(time, zone) if time else "–"


def size(count: int) -> str:
    return f"{count / 1e3:,.0f} kB" if count < 1e6 else f"{count / 1e6:,.1f} MB"
