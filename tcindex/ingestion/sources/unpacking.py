"""The bounds on compressed input, which hold for every format since they apply where it is unpacked."""

from __future__ import annotations

import io
import sys
from typing import IO, Any

from tcindex.errors import Error
from tcindex.model import limits

_PIECE_BYTES = 1 << 18


def bounded(unpacked: IO[bytes], packed: IO[bytes], name: str) -> IO[bytes]:
    """Return a stream of the unpacked bytes, which refuses to go on once they are past a limit."""
    return io.BufferedReader(_Bounded(unpacked, _outermost(packed), name))


def check_growth(size: int, packed: IO[bytes], name: str) -> None:
    """Refuse `size` bytes as too many for the part of the file that has been read so far."""
    if size > limits.UNPACKED_BYTES + limits.UNPACKED_RATIO * _outermost(packed).tell():
        raise Error(
            f"{name} unpacks to over {limits.UNPACKED_BYTES >> 20} MB and over {limits.UNPACKED_RATIO} times its "
            "size, which is the limit. If it really is a log, unpack it first."
        )


def _outermost(stream: IO[bytes]) -> IO[bytes]:
    """Return the file as it was given. Measured layer by layer, the ratios of nested archives would multiply."""
    raw = getattr(stream, "raw", None)
    return raw.file if isinstance(raw, _Bounded) else stream


class _Bounded(io.RawIOBase):
    def __init__(self, unpacked: IO[bytes], file: IO[bytes], name: str) -> None:
        self.file, self._unpacked, self._name = file, unpacked, name
        self._blank_run = 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def tell(self) -> int:
        return self._unpacked.tell()

    def readinto(self, buffer: Any) -> int:
        piece = self._piece(len(buffer))
        buffer[: len(piece)] = piece
        return len(piece)

    def readall(self) -> bytes:
        return b"".join(iter(self._piece, b""))

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        if whence == io.SEEK_END:
            self._advance(sys.maxsize)
        target = offset if whence == io.SEEK_SET else self.tell() + offset
        if target < self.tell():
            self._blank_run = 0
            return self._unpacked.seek(target)
        self._advance(target)
        return self.tell()

    def _advance(self, target: int) -> None:
        """Move forward by reading. The stream's own seek would unpack as much, but unchecked."""
        while self.tell() < target and self._piece(target - self.tell()):
            pass

    def _piece(self, size: int = _PIECE_BYTES) -> bytes:
        piece = self._unpacked.read(min(size, _PIECE_BYTES))
        # Lightly compressed, blank space stays within the ratio.
        self._blank_run = self._blank_run + len(piece) if piece.isspace() else 0
        if self._blank_run > limits.BLANK_BYTES:
            raise Error(
                f"{self._name} unpacks to over {limits.BLANK_BYTES >> 20} MB of nothing but spaces or blank lines, "
                "which is the limit. Remove them, or export the log again."
            )
        check_growth(self.tell(), self.file, self._name)
        return piece
