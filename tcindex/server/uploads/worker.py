"""Runs one dry run or ingest as a process, which reads its order and writes its news as lines of JSON."""

from __future__ import annotations

import json
import logging
import os
import signal
import sys
import threading
import warnings
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any

import tcindex
from tcindex.ingestion.preview import previews
from tcindex.ingestion.sources.files import sources_in_copies
from tcindex.output.progress import share_of
from tcindex.reports.structured import to_json
from tcindex.server.uploads.first_rows import described

_SAMPLED_LOGS = 20


class _News(logging.Handler):
    committing = False

    def __init__(self) -> None:
        super().__init__()
        self._warnings: list[str] = []

    def tell(self, **news: object) -> None:
        # If the server has gone, so has the need.
        with suppress(BrokenPipeError):
            sys.stdout.buffer.write(to_json(news) + b"\n")
            sys.stdout.buffer.flush()

    def warn(self, message: object, category: type[Warning] = UserWarning, *_: object, **__: object) -> None:
        if issubclass(category, UserWarning) and str(message) not in self._warnings:
            self._warnings.append(str(message))
            self.tell(warnings=self._warnings)

    def emit(self, record: logging.LogRecord) -> None:
        text = record.getMessage()
        self.committing |= text == "committing"
        if record.levelno >= logging.WARNING and not text.startswith("waiting"):
            self.warn(text)
        else:
            self.tell(step=text, share=share_of(record))


def _work(news: _News, files: list[list[str]], index: str, keywords: dict[str, Any], dry_run: bool) -> None:
    logs = sources_in_copies([(path, name) for path, name in files])
    if not dry_run:
        return news.tell(summary=asdict(tcindex.ingest(logs, index, **keywords)))
    sampled = previews(logs[:_SAMPLED_LOGS], Path(index), keywords)
    news.tell(tables=list(map(described, sampled)))
    summary = tcindex.ingest(logs, index, **keywords, dry_run=True)
    news.tell(tables=list(map(described, sampled, summary.files)))
    news.tell(summary=asdict(summary))


def _stop_with_the_server() -> None:
    os.read(0, 1)
    os.kill(os.getpid(), signal.SIGTERM)


def main() -> None:
    order, news = json.loads(sys.stdin.readline()), _News()

    def stop(*_: object) -> None:
        """Stop the work, which leaves the index as it was. A commit goes on, so that its outcome is known."""
        if not news.committing:
            signal.signal(signal.SIGTERM, signal.SIG_IGN)
            raise KeyboardInterrupt

    signal.signal(signal.SIGTERM, stop)
    threading.Thread(target=_stop_with_the_server, daemon=True).start()
    logging.getLogger("tcindex").addHandler(news)
    logging.getLogger("tcindex").setLevel(logging.INFO)
    warnings.showwarning = news.warn
    try:
        _work(news, **order)
    except tcindex.Error as error:
        news.tell(problem=str(error))
    except KeyboardInterrupt:
        news.tell(problem="it was stopped, and nothing was stored.")
    except BaseException as error:
        # A Rust panic is no Exception.
        news.tell(problem=f"unexpected {error!r}. This is a fault in tcindex.")
    news.committing = True


if __name__ == "__main__":
    main()
