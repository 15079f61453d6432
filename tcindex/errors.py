"""The exceptions that tcindex raises."""

from __future__ import annotations

from collections.abc import Iterable


class Error(Exception):
    """Any failure of tcindex. The message names the cause and the fix."""


class _Problems(Error):
    _place = ""

    def __init__(self, *problems: str) -> None:
        super().__init__(*problems)
        self.problems = problems

    def __str__(self) -> str:
        if len(self.problems) == 1:
            return self.problems[0]
        return "\n  ".join([f"{len(self.problems)} problems in the {self._place}:", *self.problems])


class RuleError(_Problems):
    """Reports mistakes in rules. `problems` has one message for each."""

    _place = "rules"


class DataError(_Problems):
    """Reports that the data cannot support a verdict. `problems` has one message for each reason."""

    _place = "data"


class DamageError(Error):
    """The bytes of an index are not the ones that tcindex wrote."""


class Note(str):
    """A warning that says how to read an answer, and casts no doubt on it. `--strict` ignores it."""


def shown(value: object, width: int = 80) -> str:
    """Quote a user's value for a message."""
    text = str(value)
    return repr(text if len(text) <= width else text[: width - 1] + "…")


def listed(values: Iterable[object], most: int = 20) -> str:
    quoted = [shown(value) for value in values]
    return ", ".join(quoted[:most]) + (f" and {len(quoted) - most} more" if len(quoted) > most else "")


def suggestion(word: str, choices: Iterable[str]) -> str:
    """Return a sentence that offers the closest choice, else some of them; it starts with a space."""
    import difflib

    by_lower_case = {choice.lower(): choice for choice in choices}
    close = difflib.get_close_matches(word.lower()[:200], by_lower_case, n=1, cutoff=0.6)
    if close:
        return f" Did you mean {shown(by_lower_case[close[0]])}?"
    return f" Known: {listed(by_lower_case.values(), 12)}." if by_lower_case else ""
