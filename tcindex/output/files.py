"""Writing to standard output, or to a file that appears whole or not at all, and taking turns at a shared file."""

from __future__ import annotations

import io
import os
import shutil
import sys
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO

from tcindex.errors import Error, shown, suggestion
from tcindex.model.locks import is_held, locked
from tcindex.model.paths import PathLike
from tcindex.output.wording import visible

Target = PathLike | IO[bytes] | None
"""A path, a binary file, or None for standard output."""

_QUIET_SECONDS = 5
"""An ordinary wait for another writer of a file is shorter, and not worth a message."""


def path_of(target: Target) -> Path | None:
    return Path(target) if isinstance(target, str | os.PathLike) else None


def refuse_inside(target: Target, index: Path) -> None:
    if (path := path_of(target)) and index.resolve() in path.resolve().parents:
        raise Error(f"{path} would be written inside the index. Name another file.")


def choose_format(given: str | None, target: Target, suffixes: Mapping[str, str]) -> str:
    """Return the format asked for, else the one of the file's suffix, else the first."""
    output = path_of(target)
    formats = list(dict.fromkeys(suffixes.values()))
    if given is not None:
        if given.lower() not in formats:
            raise Error(f"unknown --format {shown(given)}.{suggestion(given, formats)}")
        return given.lower()
    if output is None or not output.suffix:
        return formats[0]
    if output.suffix.lower() not in suffixes:
        raise Error(f"cannot tell the format of {output}. End its name in {', '.join(suffixes)}, or pass --format.")
    return suffixes[output.suffix.lower()]


def write_text(file: IO[bytes], text: str) -> None:
    """Write the text as it is, except that a terminal gets control characters as escapes."""
    if file.isatty():
        text = "\n".join(map(visible, text.replace("\r\n", "\n").split("\n")))
    file.write(text.encode(errors="replace"))


@contextmanager
def editing(path: Path) -> Iterator[None]:
    """Keep other processes and threads from changing a file or folder between reading it and writing it back.

    A file may not exist yet, and each write replaces it, so the lock is on the folder in which it really lies.
    One thread may nest these blocks.
    """
    real = Path(os.path.realpath(path))
    folder = next(filter(os.path.isdir, (real, *real.parents)))
    with ExitStack() as stack:
        if not is_held(folder):
            waiting = f"waiting to write {path}: another program has locked the folder {folder}"
            try:
                stack.enter_context(locked(folder, True, waiting, _QUIET_SECONDS))
            except OSError as error:
                raise Error(
                    f"cannot write {path}: its folder cannot be locked ({error.strerror}). "
                    f"Check that you may read and write {folder}."
                ) from None
        yield


@contextmanager
def replacing(target: Target) -> Iterator[IO[bytes]]:
    """Lend a binary file to write to. A path gets the new content only if the block succeeds."""
    if target is None:
        yield from _standard_output()
        return
    if not isinstance(target, str | os.PathLike):
        yield target
        return
    path = Path(target)
    try:
        # A device or a pipe cannot be replaced.
        with path.open("wb") if path.exists() and not path.is_file() else _through_temporary(path.resolve()) as file:
            yield file
    except OSError as error:
        raise Error(
            f"cannot write {path}: {error.strerror or error}. Check the folder, its permissions and free space."
        ) from None


def _standard_output() -> Iterator[IO[bytes]]:
    sys.stdout.flush()
    if hasattr(sys.stdout, "buffer"):
        yield sys.stdout.buffer
    else:
        # In a notebook it takes only text.
        yield (collected := io.BytesIO())
        sys.stdout.write(collected.getvalue().decode(errors="replace"))


@contextmanager
def _through_temporary(path: Path) -> Iterator[IO[bytes]]:
    # Threads share a process id, and so may containers.
    partial = path.with_name(f".{path.name[:100]}.{os.urandom(4).hex()}.partial")
    try:
        with partial.open("wb") as file:
            if path.exists():
                shutil.copymode(path, partial)
            yield file
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)
