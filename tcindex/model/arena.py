"""Room for many arrays that live equally long."""

from __future__ import annotations

import numpy as np

from tcindex.model.arrays import Array

# NumPy asks Linux for huge pages from this size on.
_FIRST_CHUNK = 4 << 20
_LARGEST_CHUNK = 32 << 20
_ALIGNMENT = 64


class Arena:
    """Keeps arrays in large chunks, where fresh memory costs a page fault for every 2 MB and not for every 4 kB."""

    def __init__(self) -> None:
        self._free = np.zeros(0, np.uint8)
        self._loose = 0
        self._next = _FIRST_CHUNK

    def moved(self, values: Array) -> Array:
        """Return a copy in the arena. The first few arrays stay where they are, since a chunk would cost more."""
        if self._loose < _FIRST_CHUNK:
            self._loose += values.nbytes
            return values
        if len(self._free) < values.nbytes:
            self._free = np.empty(max(self._next, values.nbytes), np.uint8)
            self._next = min(2 * self._next, _LARGEST_CHUNK)
        copy = self._free[: values.nbytes].view(values.dtype)
        copy[:] = values
        self._free = self._free[-(-values.nbytes // _ALIGNMENT) * _ALIGNMENT :]
        return copy
