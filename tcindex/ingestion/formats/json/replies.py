"""What an API says about its reply, beside the data, and the rows that its pages repeat."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass, field
from functools import lru_cache

from tcindex.ingestion.formats.json.fields import Record
from tcindex.ingestion.values.names import simplified

_PAGING = re.compile(
    r"startat|maxresults|offset|islast(page)?|has(more|next).*|page(size|count|number|info|token)?|pag(ing|ination)"
    r"|perpage|(next|prev|previous)(page.*|token|link|url|offset|marker|recordsurl)?|.*cursor|continuation.*"
    r"|(scroll|pit)id|odata.*|took|timedout|shards|response(metadata|time)|totalpages|endofstream|lastevaluatedkey"
)
# In a record, these are data.
_OF_A_REPLY = re.compile(
    r"total(count|size|results|items|records|hits)?|count|size|limit|start|end|pages|done|ok|success|maxscore|self"
    r"|links|meta(data)?|expand|names|schema|requestid|.*token|etag|incompleteresults|warning(s|messages)"
    r"|(generated|exported|fetched|retrieved)(at|on)?|timestamp|time|date|errors?|errormessages"
)
_FAILURE = re.compile(r"errors?|error(messages?|code|description)|fault|exception")
_COUNT = re.compile(r".*(count|total|rows|records|results|items|returned).*|num.*")
_COMPLAINT = re.compile(r"message|msg|details?|reason|.*(error|fail|exception).*")
_MORE = re.compile(r"(has)?more.*")
_MOST_KNOWN = 1_000_000


def is_paged(names: Collection[str]) -> bool:
    """Return whether an object with these keys is one page of several."""
    return any(map(_is_paging, names))


@lru_cache(4096)
def _is_paging(name: str) -> bool:
    return bool(_PAGING.fullmatch(simplified(name)))


@lru_cache(4096)
def _is_failure(name: str) -> bool:
    return bool(_FAILURE.fullmatch(simplified(name)))


@lru_cache(4096)
def is_about_reply(name: str, in_record: bool = False) -> bool:
    """Return whether a field may change from one fetch of the same events to the next."""
    return _is_paging(name) or (not in_record and bool(_OF_A_REPLY.fullmatch(simplified(name))))


def failure(fields: Record) -> str | None:
    """Return the name of the field that reports a failure, if any does. The code 0 stands for success."""
    return next((name for name, value in fields.items() if value and value != "0" and _is_failure(name)), None)


def sums_up(fields: Record, counts: Collection[int]) -> bool:
    """Return whether an object states one of these counts of what came before it, and complains of nothing."""
    stated = {str(value) for name, value in fields.items() if _COUNT.fullmatch(simplified(name))}
    complains = any(
        value and value != "0" and (_COMPLAINT.fullmatch(simplified(name)) or _COMPLAINT.fullmatch(str(value).lower()))
        for name, value in fields.items()
    )
    return not complains and any(count and str(count) in stated for count in counts)


def promises_more(fields: Record) -> bool:
    """Return whether a line of statistics says that the query has more results."""
    return any(value is True and _MORE.fullmatch(simplified(name)) for name, value in fields.items())


@dataclass
class Overlap:
    """Matches the rows of a page with those of earlier pages, one for one, as is done between files."""

    _earlier: Counter[int] = field(default_factory=Counter)
    _page: Counter[int] = field(default_factory=Counter)

    def repeats(self, row: Record) -> bool:
        key = hash(repr(sorted(row.items())))
        if len(self._page) < _MOST_KNOWN:
            self._page[key] += 1
        return 0 < self._page[key] <= self._earlier[key]

    def turn_page(self) -> None:
        if len(self._earlier) > _MOST_KNOWN:
            self._earlier.clear()
        for key, count in self._page.items():
            self._earlier[key] = max(count, self._earlier[key])
        self._page.clear()
