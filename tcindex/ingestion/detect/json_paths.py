"""Whether each JSON log of a call is read as a flat table, or by a path to its events."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace

from tcindex.errors import Error
from tcindex.ingestion.batch import Batch
from tcindex.ingestion.detect.dialects import read_batches
from tcindex.ingestion.formats.json.choice import NoSuchList, evident_path, path_among
from tcindex.ingestion.formats.json.paging import Page, Paging, warn_of_missing_pages
from tcindex.ingestion.journal import Journal
from tcindex.ingestion.plan.options import ReadOptions
from tcindex.ingestion.remarks import Caution, Note
from tcindex.ingestion.sources.files import Source
from tcindex.model.plans import Origin


class Nested(Error):
    """Says that nested JSON cannot be streamed, since its columns are named by the whole input."""


@dataclass
class JsonRouter:
    """Reads the JSON logs of one call, each in the way that fits it, and checks that no page is missing among them."""

    options: ReadOptions
    companions: list[Source]
    streaming: bool
    _paths: dict[int, tuple[str, Origin]] = field(default_factory=dict)
    """For each log that no flag gives a path: its path, and where that came from."""
    _pages: dict[int, Sequence[Page]] = field(default_factory=dict)
    """Those of each log that has been read to its end."""

    def batches(self, source: Source, journal: Journal) -> Iterator[Batch]:
        """Yield a log's rows. The last log of the call gets any warning about the pages of all."""
        yield from self._rows(source, journal)
        if not self.companions or source.name != self.companions[-1].name:
            return
        if all(page.is_silent for pages in self._pages.values() for page in pages):
            return
        logs = [*self.companions[:-1], source]
        warn_of_missing_pages((page for log in logs for page in self._pages_of(log)), journal)

    def _pages_of(self, source: Source) -> Sequence[Page]:
        if id(source) not in self._pages:
            # Another Dask worker has this log, and says whatever is wrong with it.
            with suppress(Error):
                for _ in self._rows(source, Journal(source.name)):
                    pass
        return self._pages.get(id(source), ())

    def _rows(self, source: Source, journal: Journal) -> Iterator[Batch]:
        pages: list[Page] = []
        for batch in self._routed(source, journal):
            if isinstance(batch, Paging):
                pages += batch.pages
            else:
                yield batch
        self._pages[id(source)] = pages

    def _routed(self, source: Source, journal: Journal) -> Iterator[Batch]:
        if not (path := self.options.events or self._recalled(source, journal)):
            yield from read_batches(source, self.options, journal)
            return
        if self.streaming:
            raise Nested("nested JSON cannot be streamed. Save it to a file.")
        options = replace(self.options, events=path)
        try:
            yield from read_batches(source, options, journal)
        except NoSuchList as error:
            # If another page has the list, the path is no mistake.
            if not any(path_among([path], other, options, whole=True) for other in self.companions):
                raise
            journal.add(Note.NOTHING_AT_PATH, path=path)
            yield Paging.of(list(error.pages))

    def _recalled(self, source: Source, journal: Journal) -> str | None:
        if id(source) not in self._paths:
            earlier = [] if source.skipped_lines else self.options.earlier.get("events", [])
            if not (path := path_among(earlier, source, self.options, whole=False)):
                return None
            self._paths[id(source)] = path, Origin.REMEMBERED
        path, origin = self._paths[id(source)]
        why = "it is the one list whose objects have an activity and a time"
        journal.settle(origin, why if origin is Origin.GUESSED else "earlier files had their events there", events=path)
        journal.add(Note.EVENTS_OF_LIST, path=path, remembered=origin is Origin.REMEMBERED)
        return path

    def reroute(self, source: Source, journal: Journal, error: Error, has_roles: bool) -> bool:
        """Return whether a log that failed as a flat table has an evident list. If not, the error offers its lists."""
        had_path = self.options.events or id(source) in self._paths
        has_lists = not has_roles or journal.has(Note.UNREAD_LIST)
        if not journal.format.startswith("JSON") or not has_lists or source.skipped_lines:
            return False
        path, offer = evident_path(source, self.options)
        # Once the columns had their roles, the fault was in the rows.
        if has_roles or had_path or not path:
            error.args = (f"{error}{offer * (offer not in str(error))}",)
            return False
        self._paths[id(source)], journal.reasons = (path, Origin.GUESSED), {}
        journal.remarks = [remark for remark in journal.remarks if isinstance(remark.kind, Caution)]
        self.options.earlier["events"] = list(dict.fromkeys([*self.options.earlier.get("events", []), path]))
        return True
