"""What discovery returns, and its rule file."""

from __future__ import annotations

import json
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from tcindex.errors import Error
from tcindex.model.texts import counted
from tcindex.output.files import Target, choose_format, replacing, write_text
from tcindex.output.wording import visible
from tcindex.rules.model import RuleSet, plan_of
from tcindex.rules.writing import as_yaml

# Every command loads this module, and only one needs the rest of discovery.
if TYPE_CHECKING:
    from tcindex.discovery.habits import Habit

FORMATS = {".yaml": "yaml", ".yml": "yaml", ".json": "json", ".decl": "decl"}


@dataclass(frozen=True, kw_only=True)
class Suggestions(RuleSet):
    """The rules that `Index.discover` proposes, leads first. `str()` gives the rule file."""

    left_out: int
    """How many more there are beyond `top`."""
    _habits: dict[str, Habit] = field(repr=False, compare=False)
    _basis: list[str] = field(repr=False, compare=False)

    @property
    def counts(self) -> dict[str, tuple[int, int]]:
        """For each rule's name: its exceptions, and the cases that trigger it."""
        return {name: (len(habit.exceptions), habit.triggered) for name, habit in self._named().items()}

    def write(self, output: Target = None, format: str | None = None) -> None:
        """Write a rule file as yaml, json or decl: to a path, a binary file, or standard output."""
        form = choose_format(format, output, FORMATS)
        if not self:
            raise Error(f"there is no rule to suggest. {' '.join(self._basis[:2])} Lower --min-cases or --confidence.")
        if form == "json":
            text = json.dumps(self.to_dict(), ensure_ascii=False, indent=2) + "\n"
        elif form == "decl":
            from tcindex.discovery.declare import declare_lines

            text = "\n".join([*self._head(), "", *declare_lines(self._named(), bool(self.closed_by)), ""])
        else:
            text = str(self)
        with replacing(output) as file:
            write_text(file, text)

    def __str__(self) -> str:
        scope = [
            "# Each rule is limited to finished cases. To watch running ones, remove that limit and check with --now."
        ]
        return "\n".join([*self._head(), *(scope if self.closed_by else []), "", as_yaml(self.to_dict())])

    def _named(self) -> dict[str, Habit]:
        return {name: self._habits[name] for name in plan_of(self).names}

    def _head(self) -> Iterator[str]:
        lines = [
            "These are habits of the log, not policy: keep the rules that you stand behind, and delete the rest.",
            *self._basis,
            "The leads come first: rules that nearly always hold, and have a few exceptions.",
        ]
        if self.left_out:
            lines.append(f"Left out: {counted(self.left_out, 'more rule')}. Raise --top to see them.")
        return (f"# {visible(line)}" for line in lines)
