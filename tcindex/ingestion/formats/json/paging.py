"""Whether replies hold all of their list, going by what they say about themselves."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from tcindex.errors import shown
from tcindex.ingestion.batch import Batch
from tcindex.ingestion.formats.json.fields import Record
from tcindex.ingestion.formats.json.replies import failure, is_paged
from tcindex.ingestion.journal import Journal
from tcindex.ingestion.remarks import Caution
from tcindex.ingestion.values.names import simplified

# The names that APIs use for each kind of statement, in lower case and without punctuation.
_NAMES = {
    "section": r"pag(e|einfo|ing|ination)|meta(data)?|responsemetadata|links|(result)?info",
    "more": r"has(more|next).*|more|istruncated",
    "last": r"(is)?last(page)?|endofstream",
    "next": r"(odata)?next(page)?(token|link|url|uri|cursor|offset|marker|recordsurl)?|continuationtoken"
    r"|lastevaluatedkey",
    "offset": r"startat|offset",
    "total": r"total(count|size|results|items|records|hits|elements)?|odatacount",
    "pages": r"totalpages",
    "partial": r"timedout|terminatedearly|incompleteresults|(is)?partial(results?)?|truncated",
    "shards": r"shards",
}
_FLAGS = ("more", "last", "partial")
_TRUTHS = {"true": True, "false": False, "1": True, "0": False}
_NO_CURSORS = ("0", "-1")


class _Statement(NamedTuple):
    field: str
    value: Any


@dataclass(frozen=True)
class Page:
    """What one reply says about its place in a longer list. None stands for what it does not say."""

    series: str
    """The pages of one list have the same."""
    place: str
    size: int
    """How many items of the list it holds."""
    more: bool | None
    """Whether further pages follow."""
    offset: int | None
    total: int | None
    total_pages: int | None

    @property
    def is_silent(self) -> bool:
        return (self.more, self.total, self.total_pages) == (None, None, None)


@dataclass
class Paging(Batch):
    """A batch without rows, in which a file hands over its pages to be judged with those of the other files."""

    pages: list[Page] = field(default_factory=list)

    @classmethod
    def of(cls, pages: list[Page]) -> Paging:
        return cls({}, np.asarray, pages=pages)


@lru_cache(4096)
def _kind(name: str) -> str | None:
    return next((kind for kind, names in _NAMES.items() if re.fullmatch(names, simplified(name))), None)


def _is_a_question(name: str) -> bool:
    """Return whether a field can only mean yes or no. `lastPage: 1` may well be a page's number."""
    return simplified(name).startswith(("is", "has", "timedout"))


def _statements(objects: Iterable[Record]) -> dict[str, _Statement]:
    """Return a statement of each kind in these objects, or in their sections such as `pageInfo`."""
    found: dict[str, _Statement] = {}
    for fields in objects:
        for name, value in fields.items():
            kind = _kind(name)
            if kind in _FLAGS and type(value) is str and _is_a_question(name):
                value = _TRUTHS.get(value.lower())
            if kind == "section" and type(value) is dict:
                found = _statements([value]) | found
            elif not kind or (kind in _FLAGS and type(value) is not bool):
                continue
            elif kind not in found or (value and not found[kind].value):
                # Of `timed_out: false` and `terminated_early: true`, the second counts.
                found[kind] = _Statement(name, value)
    return found


def _count(statement: _Statement | None) -> int | None:
    value = statement.value if statement else None
    # Elasticsearch wraps its total.
    value = value.get("value") if type(value) is dict else value
    return int(value) if type(value) is str and value.isdecimal() and len(value) < 19 else None


def page_of(around: Sequence[Record], size: int, series: str = "", place: str = "") -> Page:
    """Return what the objects around a list of `size` items say about the rest of it, the innermost first."""
    said = _statements(around)
    offset, total = _count(said.get("offset")), _count(said.get("total"))
    more = None
    if "more" in said:
        more = said["more"].value
    elif "last" in said:
        more = not said["last"].value
    elif "next" in said:
        # Some APIs hand out a cursor for ever, and end with an empty page.
        more = bool(size and said["next"].value) and said["next"].value not in _NO_CURSORS
    elif offset is not None and total is not None:
        more = offset + size < total
    return Page(series, place, size, more, offset, total, _count(said.get("pages")))


def is_cut_off(wrapper: Record, size: int) -> bool:
    """Return whether the object around a record's own list says that there is more of it than `size` items."""
    page = page_of([wrapper], size)
    return bool(page.more) or (page.total or 0) > size


def says_it_has_more(record: Record) -> bool:
    """Return whether a record says outright that its list goes on. Its `total` or `next` may well be data."""
    flags = {name: value for name, value in record.items() if type(value) in (bool, dict) and is_paged([name])}
    return bool(flags and page_of([flags], 0).more)


def shortfall(around: Sequence[Record]) -> str | None:
    """Return, in words, how the objects around a list say that the server failed or gave up, if they do."""
    said = _statements(around)
    partial, shards = said.get("partial"), said.get("shards")
    if failed := failure(around[-1]):
        return f"reports a failure in {shown(failed)}"
    if partial and partial.value:
        return f"says {shown(partial.field)}"
    if shards and type(shards.value) is dict and shards.value.get("failed") not in (None, "0"):
        return f"reports a failure in {shown(shards.field)}"
    return None


def warn_of_missing_pages(pages: Iterable[Page], journal: Journal) -> None:
    """Warn if the pages of a call, in whatever order they came, do not add up to their whole list."""
    by_series: dict[str, list[Page]] = {}
    for page in pages:
        by_series.setdefault(page.series, []).append(page)
    if gap := next(filter(None, map(_gap, by_series.values())), None):
        journal.add(Caution.MISSING_PAGES, gap=gap)


def _gap(pages: list[Page]) -> str | None:
    """Return what is missing from the pages of one list, in words."""
    if all(page.more for page in pages):
        return f"{pages[-1].place} says that more pages follow, and no page that was given is the last"
    spans = sorted((page.offset, page.size, page.place) for page in pages if page.offset is not None and page.total)
    # Some APIs count from 1.
    if spans and (first := spans[0])[0] > 1:
        return f"{first[2]} starts at offset {first[0]:,}, and no page before it was given"
    reached = None
    for offset, size, place in spans:
        if reached is not None and offset > reached:
            return f"{place} starts at offset {offset:,}, but the pages before it end at {reached:,}"
        reached = max(reached or 0, offset + size)
    if any(page.more is False for page in pages):
        return None
    # A list may grow while it is fetched, so the smallest of its totals counts.
    total = min((page.total for page in pages if page.total), default=0)
    if (given := sum(page.size for page in pages)) < total:
        return f"the reply counts {total:,} items in all, but the pages that were given hold {given:,}"
    if len(pages) < (total := min((page.total_pages for page in pages if page.total_pages), default=0)):
        return f"the reply counts {total:,} pages, but the call has {len(pages):,}"
    return None
