"""Whether each JSON log of a call is read as a flat table, or by a path to its events."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace

from tcindex.errors import Error, shown
from tcindex.readers.batch import Batch
from tcindex.readers.formats.dispatch import read_batches
from tcindex.readers.formats.json.choice import NoSuchList, evident_path, path_among
from tcindex.readers.formats.json.paging import Page, Paging, warn_of_missing_pages
from tcindex.readers.formats.sources import Source
from tcindex.readers.options import FileSummary, ReadOptions, note


class Nested(Error):
    """The columns of nested JSON are named by the whole input, so it cannot be streamed."""


@dataclass
class JsonRouter:
    """Reads the JSON logs of one call, each in the way that fits it, and checks that no page is missing among them."""

    options: ReadOptions
    companions: list[Source]
    streaming: bool
    _paths: dict[int, tuple[str, str]] = field(default_factory=dict)
    """For each log that no flag gives a path: its path, and the reason."""
    _pages: dict[int, Sequence[Page]] = field(default_factory=dict)
    """Those of each log that has been read to its end."""

    def batches(self, source: Source, summary: FileSummary) -> Iterator[Batch]:
        """Yield a log's rows. The last log of the call gets any warning about the pages of all."""
        yield from self._rows(source, summary)
        if not self.companions or source.name != self.companions[-1].name:
            return
        if all(page.is_silent for pages in self._pages.values() for page in pages):
            return
        logs = [*self.companions[:-1], source]
        warn_of_missing_pages((page for log in logs for page in self._pages_of(log)), summary)

    def _pages_of(self, source: Source) -> Sequence[Page]:
        if id(source) not in self._pages:
            # Another Dask worker has this log, and says whatever is wrong with it.
            with suppress(Error):
                for _ in self._rows(source, FileSummary(source.name)):
                    pass
        return self._pages.get(id(source), ())

    def _rows(self, source: Source, summary: FileSummary) -> Iterator[Batch]:
        pages: list[Page] = []
        for batch in self._routed(source, summary):
            if isinstance(batch, Paging):
                pages += batch.pages
            else:
                yield batch
        self._pages[id(source)] = pages

    def _routed(self, source: Source, summary: FileSummary) -> Iterator[Batch]:
        if not (path := self.options.events or self._recalled(source, summary)):
            yield from read_batches(source, self.options, summary)
            return
        if self.streaming:
            raise Nested("nested JSON cannot be streamed. Save it to a file.")
        options = replace(self.options, events=path)
        try:
            yield from read_batches(source, options, summary)
        except NoSuchList as error:
            # If another page has the list, the path is no mistake.
            if not any(path_among([path], other, options, whole=True) for other in self.companions):
                raise
            note(summary, f"it has nothing at {shown(path, 200)}")
            yield Paging.of(list(error.pages))

    def _recalled(self, source: Source, summary: FileSummary) -> str | None:
        if id(source) not in self._paths:
            earlier = [] if source.skipped_lines else self.options.earlier.get("events", [])
            if not (path := path_among(earlier, source, self.options, whole=False)):
                return None
            self._paths[id(source)] = path, ", as before"
        path, reason = self._paths[id(source)]
        note(summary, f"the events are those of the list {shown(path, 200)}{reason}")
        return path

    def reroute(self, source: Source, summary: FileSummary, error: Error) -> bool:
        """Return whether a log that failed as a flat table has an evident list. If not, the error offers its lists."""
        had_path = self.options.events or id(source) in self._paths
        has_lists = not summary.columns or any("--events" in text for text in summary.notes)
        if not summary.format.startswith("JSON") or not has_lists or source.skipped_lines:
            return False
        path, offer = evident_path(source, self.options)
        # Once the columns had their roles, the fault was in the rows.
        if summary.columns or had_path or not path:
            error.args = (f"{error}{offer * (offer not in str(error))}",)
            return False
        self._paths[id(source)], summary.notes = (path, " (--events chooses another)"), []
        self.options.earlier["events"] = list(dict.fromkeys([*self.options.earlier.get("events", []), path]))
        return True
