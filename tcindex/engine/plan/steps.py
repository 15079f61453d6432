"""What all steps of a plan have in common.

A step is plain data, so a plan outlives its snapshot and can be printed afterwards. There are three kinds, from the
leaves to the root:

- A `SetStep` gives a set of cases or of one activity's events, from the index (`sets.py`).
- A `BoundsStep` gives the cases that surely fail one check, and those that may (`bounds.py`).
- A `VerdictStep` has the evaluator settle the rest, and gives a rule's verdict (`verdicts.py`).
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple, TypeVar, dataclass_transform

from tcindex.engine.casesets import NO_CASES
from tcindex.engine.scan.traces import SegmentTraces
from tcindex.model.arrays import Array

T = TypeVar("T")


@dataclass_transform()
def step(kind: type[T]) -> type[T]:
    """Make a step's class a dataclass whose instances are each their own."""
    return dataclass(eq=False, repr=False, match_args=False)(kind)


class Step:
    """Is one node of a plan. It prints as a tree, with a line for each step."""

    @property
    def inputs(self) -> list[Step]:
        fields = (value if isinstance(value, list) else [value] for value in vars(self).values())
        return [own for values in fields for own in values if isinstance(own, Step)]

    def detail(self) -> str:
        """Return what the step's line says after its name."""
        return ""

    def path(self) -> str | None:
        """Return the part of the index that the step itself reads, by the name that `--explain` gives it."""
        return None

    def walk(self) -> Iterator[Step]:
        yield self
        for own in self.inputs:
            yield from own.walk()

    def lines(self) -> list[str]:
        head = f"{type(self).__name__} {self.detail()}".rstrip()
        return [head, *(f"  {line}" for own in self.inputs for line in own.lines())]

    def __str__(self) -> str:
        return "\n".join(self.lines())


class SetStep(Step, ABC):
    @abstractmethod
    def run(self, traces: SegmentTraces) -> Array:
        """Return one segment's part of the set, dead cases included."""


class Bounds(NamedTuple):
    """Holds what the index says of one check in one segment. The parts may have dead cases."""

    sure: Array
    """The cases that are flagged."""
    possible: Array = NO_CASES
    """Other cases, which only the evaluator can judge."""
    pending: Array = NO_CASES
    """Cases with a trigger that is unmet, but still in time."""


class BoundsStep(Step, ABC):
    @abstractmethod
    def run(self, traces: SegmentTraces) -> Bounds: ...
