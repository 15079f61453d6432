"""Each syntax is parsed whole, and then flattened."""

from __future__ import annotations

from collections.abc import Iterator
from importlib import import_module
from itertools import chain

from tcindex.ingestion.batch import Batch
from tcindex.ingestion.formats.ocel import from_csv
from tcindex.ingestion.formats.ocel.flattening import flatten
from tcindex.ingestion.journal import Journal
from tcindex.ingestion.plan.options import ReadOptions
from tcindex.ingestion.remarks import Note
from tcindex.ingestion.sources.files import Source

_PARSERS = {"xes": "from_xml", "jsonl": "from_json", "sqlite": "from_sqlite"}


def read_ocel(source: Source, options: ReadOptions, journal: Journal) -> Iterator[Batch]:
    parser = import_module(f"{__package__}.{_PARSERS[source.format]}")
    return flatten(parser.parse(source, options, journal), options, journal)


def read_table(first: Batch, rest: Iterator[Batch], options: ReadOptions, journal: Journal) -> Iterator[Batch]:
    """A table with columns of objects, which may have been flattened already."""
    batches = chain([first], rest)
    if not from_csv.is_ocel(list(first.columns), options):
        if options.earlier.get("object_type"):
            journal.add(Note.NOT_FLATTENED)
        return from_csv.without_lists_as_cases(batches, options, journal.name)
    journal.format = f"OCEL 1.0 {journal.format}"
    return flatten(from_csv.parse(batches, journal), options, journal)
