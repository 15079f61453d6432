"""Forgetting cases, compacting, and backing up."""

from __future__ import annotations

import os
import shutil
import stat
from collections.abc import Iterable
from pathlib import Path

from tcindex.errors import Error, listed
from tcindex.ingestion.helper import call_writer
from tcindex.model.paths import PathLike, index_path
from tcindex.model.texts import as_text
from tcindex.store.disk import files, lockfile, ownership
from tcindex.store.environment import Environment, explaining
from tcindex.store.layout import DATA_FILE, LOCK_FILE
from tcindex.store.transaction import transaction


def forget(cases: str | Iterable[str], index: PathLike | None = None) -> int:
    """Remove cases from every answer, and return their number. `compact` then erases their bytes.

    If any case is unknown, it raises `tcindex.Error` and removes none: a typo must not pass for an erasure.
    """
    labels = [cases] if isinstance(cases, str) or not isinstance(cases, Iterable) else cases
    return call_writer(_forget, list(dict.fromkeys(map(as_text, labels))), index_path(index))


def _forget(labels: list[str], folder: Path) -> int:
    import polars as pl

    from tcindex.ingestion.building.frames import stacked
    from tcindex.ingestion.commit.appender import Appender
    from tcindex.ingestion.commit.provenance import erase

    with transaction(folder) as change:
        appender = Appender(change)
        stored = appender.fetch(
            pl.Series([label.encode(errors="replace").decode() for label in labels], dtype=pl.String)
        )
        if unknown := sorted(set(labels).difference(stored.labels)):
            raise Error(f"the index has no case {listed(unknown)}, so nothing was forgotten. Check the labels.")
        appender.retire(stored.segments, stored.cases)
        erase(change, labels, stored.segments, stored.cases)
        appender.index_and_merge(stacked([]))
    return len(labels)


def compact(index: PathLike | None = None) -> int:
    """Rebuild the index into a new, minimal file without dead cases, and return its size in bytes.

    It takes about as long as ingesting everything, and needs room for both files. Readers carry on.
    """
    return call_writer(_compact, index_path(index))


def _compact(folder: Path) -> int:
    from tcindex.ingestion.building.frames import stacked
    from tcindex.ingestion.commit.appender import Appender

    with transaction(folder, rewrite=True) as change:
        segments = change.catalog.segments
        order = sorted(segments, key=lambda number: (segments[number].long, segments[number].weight))
        Appender(change).rebuild(order, stacked([]))
    return (folder / DATA_FILE).stat().st_size


def backup(destination: PathLike, index: PathLike | None = None) -> None:
    """Copy one consistent snapshot to a new folder, which is itself an index. Others carry on meanwhile."""
    folder, target = index_path(index), index_path(destination)
    partial = target.with_name(f".{target.name}.{os.urandom(4).hex()}.partial")
    with Environment.using(folder) as environment:
        with environment.snapshot():
            pass
        if folder in target.parents or (
            os.path.lexists(target) and not (target.is_dir() and not any(target.iterdir()))
        ):
            raise Error(f"{target} exists already, or is inside the index. Name a new folder for the backup.")
        try:
            with explaining(target):
                partial.mkdir(parents=True)
                environment.copy_to(partial / DATA_FILE)
                ownership.copy_rights(folder / DATA_FILE, partial / DATA_FILE)
                lockfile.create(partial / LOCK_FILE, partial / DATA_FILE)
                ownership.copy_rights(folder, partial, stat.S_IRWXU)
                files.sync(partial)
                partial.replace(target)
                files.sync(target.parent)
        finally:
            shutil.rmtree(partial, ignore_errors=True)
