"""The first phase of detection: which reader takes a source, and in which dialect."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from importlib import import_module
from itertools import islice

from tcindex.ingestion.batch import Batch
from tcindex.ingestion.detect.separators import sniffed
from tcindex.ingestion.detect.sheets import sniff_sheet
from tcindex.ingestion.formats.delimited import read_delimited
from tcindex.ingestion.formats.spreadsheet import opened, read_sheet
from tcindex.ingestion.formats.text import utf8_pieces, whole_lines
from tcindex.ingestion.journal import Journal
from tcindex.ingestion.plan.options import ReadOptions
from tcindex.ingestion.remarks import Caution
from tcindex.ingestion.sources.files import ObjectCentric, Source

# By name, since loading a parser or a driver would slow down the ingest of every other format.
READERS = {
    "csv": "detect.dialects.read_csv",
    "xes": "formats.xes.reader.read_xes",
    "parquet": "formats.tables.read_parquet",
    "jsonl": "formats.json.reader.read_json",
    "xlsx": "detect.dialects.read_workbook",
    "sqlite": "formats.sql.sqlite.read_sqlite",
    "spool": "formats.sql.spool.read_spool",
}


# A quick look saves reading a large file twice. The readers of XES and JSON notice the logs that it misses.
_OCEL_HEADS = {
    "xes": rb"""(?s)(?!.*<(?:trace|!--|!\[CDATA)).*<(?:(?:object|event)-types[\s/>]|events>.*key=.(?:ocel:)?omap\b)""",
    "jsonl": rb'\s*\{\s*"(?:ocel:(?:global-\w+|events|objects)|objectTypes"\s*:\s*\[\s*\{\s*"(?:name|attributes))"',
}
_HEAD_BYTES = 4096


def read_batches(source: Source, options: ReadOptions, journal: Journal) -> Iterator[Batch]:
    """Yield a source's rows. An object-centric log (OCEL) can come in most formats, so it is told by its content."""
    if _starts_as_ocel(source, options):
        yield from _load("formats.ocel.reader.read_ocel")(source, options, journal)
        return
    batches = _load(READERS[source.format])(source, options, journal)
    try:
        head = list(islice(batches, 1))
    except ObjectCentric:
        yield from _load("formats.ocel.reader.read_ocel")(source, options, journal)
        return
    header = list(head[0].columns) if head and source.format in ("csv", "xlsx") else []
    if any(name.lower().startswith("ocel:type:") for name in header):
        batches = _load("formats.ocel.reader.read_table")(head.pop(), batches, options, journal)
    elif options.object_type and not source.inputs:
        journal.add(Caution.OBJECT_TYPE_UNUSED)
    # Popped, so that the first batch is not held while the others are read.
    while head:
        yield head.pop()
    yield from batches


def read_csv(source: Source, options: ReadOptions, journal: Journal) -> Iterator[Batch]:
    with source.open() as stream:
        text = whole_lines(utf8_pieces(stream, journal, options.encoding), source.name)
        yield from read_delimited(*sniffed(text, options, journal), source, journal)


def read_workbook(source: Source, options: ReadOptions, journal: Journal) -> Iterator[Batch]:
    with opened(source, options.sheet, journal) as workbook:
        rows = read_sheet(workbook, sniff_sheet(workbook.sheets, options, journal), source, options.columns, journal)
    del workbook
    yield rows


def _load(reader: str) -> Callable[..., Iterator[Batch]]:
    module, _, name = reader.rpartition(".")
    return getattr(import_module(f"tcindex.ingestion.{module}"), name)


def _starts_as_ocel(source: Source, options: ReadOptions) -> bool:
    if source.format == "sqlite":
        return options.query is None and import_module("tcindex.ingestion.formats.ocel.from_sqlite").is_ocel(source)
    if source.format not in _OCEL_HEADS or source.skipped_lines or (options.events and source.format == "jsonl"):
        return False
    with source.open() as stream:
        return bool(re.match(_OCEL_HEADS[source.format], stream.read(_HEAD_BYTES)))
