"""Which list of a JSON document holds the events: the one named now, one named before, or the evident one."""

from __future__ import annotations

import re
from collections.abc import Sequence
from contextlib import suppress
from itertools import chain, pairwise
from tempfile import TemporaryFile

from tcindex.errors import Error, shown, suggestion
from tcindex.ingestion.formats.json.document import OCEL_1
from tcindex.ingestion.formats.json.lists import Lists, has_role
from tcindex.ingestion.formats.json.paging import Page
from tcindex.ingestion.formats.json.survey import Survey
from tcindex.ingestion.formats.json.tree import tops
from tcindex.ingestion.formats.json.walk import Walk
from tcindex.ingestion.formats.text import utf8_pieces
from tcindex.ingestion.journal import Journal
from tcindex.ingestion.plan.options import ReadOptions
from tcindex.ingestion.remarks import Note
from tcindex.ingestion.sources.files import Source
from tcindex.ingestion.values.names import REQUIRED


class NoSuchList(Error):
    """A file's records lack the list, which may be a mistake in the path, or chance."""

    pages: Sequence[Page] = ()
    """Its replies, which count among the pages of the call if it was chance."""


def _lists(source: Source, options: ReadOptions) -> Lists:
    return Lists(top for _, top in tops(source, options.encoding, Journal(source.name)))


def path_among(paths: list[str], source: Source, options: ReadOptions, whole: bool) -> str | None:
    """Return the first path that the document has; else, unless it must be `whole`, the first whose records it has."""
    familiar = None
    for path in paths:
        # What is wrong with the file is said when it is read.
        with suppress(Error), TemporaryFile() as shelf:
            if _is_plainly_flat(source, options, path):
                continue
            survey = Survey(source, options, walk := Walk(path, shelf))
            top = survey.keys.get("", {})
            if top.keys() & {*OCEL_1, "objectTypes"} or (path == "events" and "objects" in top):
                return None
            if walk.reached and (walk.end or survey.shares_keys("")):
                return path
            familiar = familiar or (path if survey.is_familiar() else None)
    return None if whole else familiar


def _is_plainly_flat(source: Source, options: ReadOptions, path: str) -> bool:
    """Return whether a file starts with an event and lacks the path's last key. That spares a large log the walk."""
    journal, key = Journal(source.name), path.rpartition(".")[2]
    with source.open() as stream:
        pieces = utf8_pieces(stream, journal, options.encoding)
        first = next(pieces, b"")
        text = first[: 1 << 16].decode(errors="ignore")
        names = set(re.findall(r'"([^"]*)"\s*:', text.partition("}")[0]))
        if not re.fullmatch(r"[\w-]+", key, re.ASCII) or not all(has_role(r, names, options.columns) for r in REQUIRED):
            return False
        ending, pairs = f'{key}"'.encode(), pairwise(chain([b"", first], pieces))
        return not any(ending in before[-len(ending) :] + piece for before, piece in pairs)


def evident_path(source: Source, options: ReadOptions) -> tuple[str | None, str]:
    """Return the one evident list of a document that is no flat table, and a sentence that offers all its lists."""
    with suppress(Error):
        if not (lists := _lists(source, options)).is_object_centric():
            return lists.evident(options.columns), lists.offer()
    return None, ""


def require_path(source: Source, options: ReadOptions, survey: Survey, journal: Journal) -> None:
    """Refuse a document in which the path never reaches its end, unless it is an empty page."""
    path = str(options.events)
    if survey.has_gaps and not survey.is_familiar():
        lists = _lists(source, options)
        hint = suggestion(path, lists.counts())
        offer = lists.offer() or " It has no list of objects. Check the file, which may be a server's error."
        problem = f"{source.name} has no list {shown(path, 200)}.{hint * ('Did you' in hint)}{offer}"
        raise NoSuchList(problem) if survey.has_start or survey.case_keys("") else Error(problem)
    journal.add(Note.NOTHING_AT_PATH, path=path)
