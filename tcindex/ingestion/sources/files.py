"""Finds the logs in paths, folders, globs and archives, and recognises each by its content."""

from __future__ import annotations

import bz2
import glob
import gzip
import io
import json
import logging
import lzma
import os
import re
import zipfile
import zlib
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, replace
from fnmatch import fnmatch
from functools import partial
from itertools import takewhile
from pathlib import Path, PurePath
from typing import IO, Any, NamedTuple
from urllib.parse import unquote_to_bytes

from tcindex.errors import Error, listed
from tcindex.ingestion.sources import sqlite_files
from tcindex.ingestion.sources.unpacking import bounded, check_growth
from tcindex.ingestion.sources.urls import without_passwords
from tcindex.model import limits
from tcindex.model.encodings import marked_encoding

log = logging.getLogger("tcindex")

Opener = Callable[[], AbstractContextManager[IO[bytes]]]

_LOG_SUFFIXES = {
    ".csv",
    ".tsv",
    ".tab",
    ".txt",
    ".xes",
    ".parquet",
    ".pq",
    ".jsonl",
    ".ndjson",
    ".json",
    ".xlsx",
    ".xlsm",
    ".xls",
    ".ods",
}
_LAST_RESORTS = (".sqlite", ".sqlite3", ".jsonocel", ".xmlocel")
PACKED_SUFFIXES = {".gz", ".bz2", ".xz", ".zip"}
_COMPRESSIONS: dict[bytes, Any] = {
    b"\x1f\x8b": gzip.open,
    b"\xfd7zXZ": lzma.open,
    **{b"BZh%d" % level: bz2.open for level in range(1, 10)},
}
_BINARY_FORMATS = {b"PAR1": "parquet", b"\xd0\xcf\x11\xe0": "xlsx", b"SQLite format 3": "sqlite"}
_UNREAD_FORMATS = {
    b"%PDF": "a PDF",
    b"\x28\xb5\x2f\xfd": "Zstandard data",
    b"7z\xbc\xaf": "a 7z archive",
}
_ZIP = (b"PK\x03\x04", b"PK\x05\x06")
_XML_WORKBOOK = re.compile(r"<(\w+:)?Workbook\s[^>]*urn:schemas-microsoft-com:office:spreadsheet")
_WRITE_AHEAD_LOG = "wal"
_HIVE_FOLDER = re.compile(r"([^=]+)=(.*)", re.DOTALL)
_HIVE_NULL = "__HIVE_DEFAULT_PARTITION__"
_READ_ERRORS = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, NotImplementedError)


@dataclass(frozen=True)
class Source:
    """A source is one log, which can be opened again, and sent to a worker."""

    name: str
    format: str
    opener: Opener
    path: str | None = None
    """Set if the file on disk can be read in place: it is unpacked, and lies beside any other file that it needs."""
    skipped_lines: int = 0
    """For a batch of a stream: the lines between the header and its first row."""
    partition: tuple[tuple[str, str | None], ...] = ()
    """The names and values of the `name=value` folders that it lies in."""
    inputs: tuple[Source, ...] = ()
    """For the rows of a query: the files that it ran on."""
    write_ahead_log: Source | None = None
    """For a SQLite database that cannot be read in place: the log that came with it."""

    @contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        with _reading(self.name), self.opener() as stream:
            yield stream


class _File(NamedTuple):
    name: str
    opener: Opener


@contextmanager
def _reading(name: str) -> Iterator[None]:
    try:
        yield
    except EOFError:
        raise Error(f"{name} ends early: the compressed data is cut short. Copy or export it again.") from None
    except _READ_ERRORS as error:
        cause = getattr(error, "strerror", None) or error
        raise Error(f"cannot read {name}: {cause}. Check that the file is whole and readable.") from None


def list_files(path: str | os.PathLike[str]) -> list[str]:
    """Return a file itself, the logs below a folder, or the matches of a glob, in natural order."""
    name = os.path.expanduser(os.fspath(path))
    if os.path.isdir(name):
        files = [file for file in Path(name).rglob("*") if file.is_file() and not _is_litter(file.relative_to(name))]
        return _logs_among([str(file) for file in files], f"the folder {name}", name)
    if os.path.exists(name):
        return [name]
    if matches := _without_working_files(glob.glob(name, recursive=True), name, name):
        matches = sorted(sqlite_files.without_side_files(matches), key=_natural)
        return list(dict.fromkeys(file for match in matches for file in list_files(match)))
    raise Error(f"no such file: {without_passwords(name, is_address=True)}. Check the path.")


def without_parts_of_databases(inputs: list[Any]) -> list[Any]:
    """Return the inputs, less the `-wal` and `-shm` files of a database among them, which brings its log along."""
    files = {
        place: os.path.abspath(item)
        for place, item in enumerate(inputs)
        if isinstance(item, str | os.PathLike) and os.path.isfile(item)
    }
    named_like_parts = set(files.values()).difference(sqlite_files.without_side_files(files.values()))
    parts = set(filter(_is_side_file, named_like_parts))
    return [item for place, item in enumerate(inputs) if files.get(place) not in parts]


def _is_side_file(path: str) -> bool:
    with next(_unpack(path, partial(_plain, path), _WRITE_AHEAD_LOG, 0, None)).open() as stream:
        return sqlite_files.is_side_file(path, stream.read(4))


def _is_litter(path: PurePath) -> bool:
    return (
        any(part.startswith((".", "~$", "__MACOSX")) or part.endswith(".tcindex") for part in path.parts)
        or path.name == "_SUCCESS"
    )


def _named_like_a_log(name: str) -> bool:
    path = PurePath(name)
    return path.suffix.lower() in _LOG_SUFFIXES | PACKED_SUFFIXES and path.stem.lower() != "readme"


def _without_working_files(names: list[str], place: str, given: str) -> list[str]:
    """Leave out what Hadoop and Spark mark as no data, such as `_temporary/`, unless the user has `given` it."""
    asked = [part for part in PurePath(given).parts if part.startswith("_")]

    def is_working(part: str) -> bool:
        hidden = part.startswith("_") and "=" not in part and not _named_like_a_log(part)
        return hidden and not any(part == own or fnmatch(part, own) for own in asked)

    working = {name: part for name in names for part in PurePath(name).parts if is_working(part)}
    if "_delta_log" in working.values():
        raise Error(f"{place} holds a Delta table, whose files include deleted rows. Export it to Parquet.")
    if folders := sorted({part for name, part in working.items() if _named_like_a_log(name)}):
        log.warning(f"passing over {listed(folders, 5)} in {place}: a folder that starts with _ is read only if named")
    return [name for name in names if name not in working]


def _logs_among(names: list[str], place: str, given: str = "") -> list[str]:
    names = sqlite_files.without_side_files(_without_working_files(names, place, given))
    logs = list(filter(_named_like_a_log, names))
    # Beside logs, a database or an OCEL file is more likely their source, or some program's cache.
    logs = logs or [name for name in names if name.lower().endswith(_LAST_RESORTS)]
    if not logs:
        raise Error(f"{place} holds no event log (CSV, XES, Parquet, JSON Lines or xlsx). Name the files.")
    if others := sorted(set(names) - set(logs)):
        log.warning(f"passing over {listed(others, 5)} in {place}: not named like event logs")
    return sorted(logs, key=_natural)


def _natural(name: str) -> list[str]:
    """Return a sort key that puts part-2 before part-10, since arrival order breaks ties in time."""
    return [part.zfill(20) if part.isdigit() else part for part in re.split(r"([0-9]+)", name)]


def sources_in_file(path: str, forced_format: str | None, name: str | None = None) -> list[Source]:
    """Return the logs in a file. Messages and the record of ingests call it by `name`, if that is given."""
    if not os.path.isfile(path):
        # A pipe can be read only once.
        with _reading(path), open(path, "rb") as pipe:
            return sources_in_bytes(path, pipe.read(), forced_format)
    whole = os.path.abspath(path)
    sources = list(_unpack(name or path, partial(_plain, whole), forced_format, 0, path))
    if _is_database_with_log(sources):
        # A link's log lies beside its target, unless both files are links.
        target = os.path.realpath(path)
        beside = sqlite_files.log_of(target, os.path.isfile) or sqlite_files.log_of(path, os.path.isfile)
        # SQLite itself must read a live database's log, under its locks.
        if beside and not (sources[0].path and beside == f"{target}-wal"):
            sources = _with_log(sources, _File(beside, partial(_plain, os.path.abspath(beside))))
    return list(_in_folders(whole, sources))


def sources_in_copies(copies: Sequence[tuple[str, str]]) -> list[Source]:
    """Return the logs in temporary copies of files. Each copy is given as its path and the original's name."""
    counts = Counter(name for _, name in copies)
    # Where a name repeats, nothing tells which log belongs to which database.
    files = {name: _File(name, partial(_plain, path)) for path, name in copies if counts[name] == 1}
    wanted, sources = set(sqlite_files.without_side_files(counts)), []
    for path, name in copies:
        inside = sources_in_file(path, None, name) if name in wanted else []
        if _is_database_with_log(inside):
            beside = sqlite_files.log_of(name, files.__contains__) if name in files else None
            inside = _with_log(inside, files[beside] if beside else None)
        sources += inside
    return sources


def sources_in_bytes(name: str, data: bytes, forced_format: str | None) -> list[Source]:
    return list(_unpack(name, partial(io.BytesIO, data), forced_format, 0, None))


def _in_folders(file: str, sources: list[Source]) -> Iterator[Source]:
    """Give each source the values of the `name=value` folders that its file lies in.

    Only the folders right above the file count, so it reads alike however it was named or found.
    """
    folders = takewhile(bool, map(_HIVE_FOLDER.fullmatch, reversed(PurePath(file).parent.parts)))
    pairs = [(_unescaped(folder[1]), _unescaped(folder[2])) for folder in folders if folder]
    partition = tuple((name, None if value == _HIVE_NULL else value) for name, value in reversed(pairs))
    return (replace(source, partition=partition + source.partition) for source in sources)


def _unescaped(text: str) -> str:
    return unquote_to_bytes(text.encode(errors="surrogateescape")).decode(errors="backslashreplace")


def _unpack(name: str, opener: Opener, forced: str | None, depth: int, path: str | None) -> Iterator[Source]:
    if depth > limits.ARCHIVE_DEPTH:
        raise Error(f"{name} is packed more than {limits.ARCHIVE_DEPTH} times over. Unpack it first.")
    with _reading(name), opener() as stream:
        head = stream.read(4096)
        members = zipfile.ZipFile(stream).infolist() if head.startswith(_ZIP) else None
        if members:
            # Each member is bounded as it is read, but many add up, and a workbook's are unpacked by its reader.
            stream.seek(0, io.SEEK_END)
            check_growth(sum(member.file_size for member in members), stream, name)
    for magic in _COMPRESSIONS:
        if head.startswith(magic):
            yield from _unpack(name, partial(_decompressed, opener, magic, name), forced, depth + 1, None)
            return
    if members is None:
        if forced != _WRITE_AHEAD_LOG and sqlite_files.is_side_file(name, head):
            raise Error(
                f"{name} is only a part of a SQLite database. Pass the database itself; "
                "the -wal file that lies beside it, or is uploaded with it, is read along."
            )
        yield Source(name, forced or detect_format(name, head), opener, path)
        return
    names = [member.filename for member in members if not member.is_dir() and not _is_litter(PurePath(member.filename))]
    if any(member.flag_bits & 1 for member in members):
        raise Error(f"{name} is protected by a password. Unpack it first.")
    if {"xl/workbook.xml", "xl/workbook.bin", "META-INF/manifest.xml"} & set(names):
        yield Source(name, "xlsx", opener, path)
        return
    files = {member: _File(f"{name}/{member}", partial(_zipped, opener, member, name)) for member in names}
    names = sqlite_files.without_side_files(names)
    for member in names if len(names) == 1 else _logs_among(names, name):
        inside = list(_unpack(*files[member], forced, depth + 1, None))
        if _is_database_with_log(inside) and (beside := sqlite_files.log_of(member, files.__contains__)):
            inside = _with_log(inside, files[beside])
        yield from _in_folders(member, inside)


def _is_database_with_log(sources: list[Source]) -> bool:
    """Return whether the sources are one SQLite database, whose latest rows may be in a write-ahead log."""
    if [source.format for source in sources] != ["sqlite"]:
        return False
    with sources[0].open() as stream:
        return sqlite_files.writes_ahead(stream.read(100))


def _with_log(database: list[Source], file: _File | None) -> list[Source]:
    """Return the database as one that must be copied to be read, along with its write-ahead log, if it has one."""
    log = next(_unpack(*file, _WRITE_AHEAD_LOG, 0, None)) if file else None
    return [replace(source, path=None, write_ahead_log=log) for source in database]


def _plain(path: str) -> IO[bytes]:
    return open(path, "rb")


@contextmanager
def _decompressed(opener: Opener, magic: bytes, name: str) -> Iterator[IO[bytes]]:
    with opener() as packed, _COMPRESSIONS[magic](packed) as stream:
        yield bounded(stream, packed, name)


@contextmanager
def _zipped(opener: Opener, member: str, name: str) -> Iterator[IO[bytes]]:
    with opener() as packed, zipfile.ZipFile(packed) as archive, archive.open(member) as stream:
        yield bounded(stream, packed, f"{name}/{member}")


def is_packed(head: bytes) -> bool:
    return head.startswith((*_COMPRESSIONS, *_ZIP))


def is_xml_workbook(head: bytes) -> bool:
    """Return whether a file that starts with these bytes is a workbook in the XML format of Excel 2003."""
    text = head.decode(marked_encoding(head) or "utf-8", "ignore").lstrip()
    return text.startswith("<") and bool(_XML_WORKBOOK.search(text))


def detect_format(name: str, head: bytes) -> str:
    for magic, known in _BINARY_FORMATS.items():
        if head.startswith(magic):
            return known
    for magic, what in _UNREAD_FORMATS.items():
        if head.startswith(magic):
            raise Error(f"{name} is {what}, not an event log. Export or unpack it to CSV, XES or Parquet.")
    if head[257:263] == b"ustar\0" or head[257:265] == b"ustar  \0":
        raise Error(f"{name} is a tar archive. Unpack it, or pack its files as a zip archive.")
    text = head.decode(marked_encoding(head) or "utf-8", "ignore").lstrip()
    if not text and len(head) < 4096:
        raise Error(f"{name} is empty. Export the log again.")
    if re.match(r"<([?!]|[\w:]+(\s+[\w:.]+\s*=|\s*/?>\s*(<|$)))", text):
        return "xlsx" if is_xml_workbook(head) else "xes"
    return "jsonl" if _is_json(text) else "csv"


def _is_json(text: str) -> bool:
    if re.match(r'\[?\s*\{\s*["}]|\[\s*\]|(?:(?:#|//|```)[^\r\n]*+\s*+)++\[?\s*\{\s*"', text):
        return True
    # JSON Lines below a title: the reader then names that line, where the CSV reader would find no columns.
    try:
        return isinstance(json.loads(text.partition("\n")[2].lstrip().partition("\n")[0]), dict)
    except (ValueError, RecursionError):
        return False


class ObjectCentric(Error):
    """A reader of documents has met an object-centric log, which has a reader of its own."""


def object_centric(name: str) -> Error:
    return ObjectCentric(f"{name} is an object-centric log (OCEL). Ingest it with --object-type.")
