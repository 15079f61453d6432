"""Stored values of events, which are read by position however they lie on disk."""

from __future__ import annotations

from typing import Literal, NamedTuple, Protocol

import numpy as np

from tcindex.model.arrays import Array
from tcindex.model.texts import Texts


class ActivityEvents(Protocol):
    """Names all events of one activity."""

    @property
    def activity(self) -> int: ...

    @property
    def at(self) -> Array:
        """Return their positions, ascending."""


class Column:
    """Holds a value for each event. This plain kind has them in one array, in trace order."""

    def __init__(self, values: Array) -> None:
        self._values = values

    def take(self, at: Array, mode: Literal["raise", "clip"] = "raise") -> Array:
        """Return the values at these positions."""
        return self._values.take(at, mode=mode)

    def of(self, events: ActivityEvents) -> Array:
        """Return the values of one activity's events, which must not be changed."""
        return self.take(events.at)

    def whole(self) -> Array:
        """Return all values in trace order, which must not be changed."""
        return self._values

    def filled(self) -> Array:
        """Return the positions, ascending, at which the value is not zero."""
        return np.flatnonzero(self.whole() > 0)


class AttributeColumn(NamedTuple):
    """Holds one attribute of every event. Code 0 is "missing"; code n is `values[n - 1]`."""

    codes: Column
    values: Texts
    numbers: Array
    """Each value as a float, NaN where it is no number; empty if none is."""
