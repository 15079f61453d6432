"""Every pattern, as a combination of a few checks. A case is flagged if it fails any of its pattern's."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Literal

Side = Literal["source", "target"]


@dataclass(frozen=True)
class Link:
    """Every trigger needs a matching partner on the other side; or, if forbidden, must have none."""

    trigger: Side
    direction: Literal["later", "earlier", "either"]
    reach: Literal["any", "alternate", "chain"] = "any"
    forbidden: bool = False


@dataclass(frozen=True)
class Count:
    """The activity occurs a number of times in range."""


@dataclass(frozen=True)
class Choice:
    """The source or the target occurs; if exclusive, not both."""

    exclusive: bool


@dataclass(frozen=True)
class Edge:
    """The activity is the first event, or the last."""

    last: bool


@dataclass(frozen=True)
class Span:
    """The whole case fits the window."""


@dataclass(frozen=True)
class Substitute:
    """Unless the source occurs, no target falls in the window, counted from the case's start."""


@dataclass(frozen=True)
class SourceFirst:
    """No target comes before the first source."""


Check = Link | Count | Choice | Edge | Span | Substitute | SourceFirst

WINDOW_KEYS = ("within", "at_least", "exactly")
_TIMED = (*WINDOW_KEYS, "calendar")
_SIDES = ("source_where", "target_where")
_MATCHING = ("same", "different")


@dataclass(frozen=True)
class Pattern:
    name: str
    checks: tuple[Check, ...]
    triggers: tuple[Side, ...]
    """A case triggers the rule if it has an event of one of these sides; with none, every case does."""
    required: tuple[str, ...] = ("source", "target")
    optional: tuple[str, ...] = (*_TIMED, *_SIDES, *_MATCHING)
    delta: str = ""
    """For the paper's queries: the window key that `delta` stands for."""
    occurrences: tuple[int, int | None] = (1, None)


def _linked(name: str, *links: Link) -> Pattern:
    return Pattern(name, links, tuple(link.trigger for link in links))


def _order_patterns() -> list[Pattern]:
    patterns = []
    for reach in ("any", "alternate", "chain"):
        prefix = "" if reach == "any" else f"{reach}_"
        after, before = Link("source", "later", reach), Link("target", "earlier", reach)
        patterns += [
            _linked(f"{prefix}response", after),
            _linked(f"{prefix}precedence", before),
            _linked(f"{prefix}succession", after, before),
        ]
        if reach != "alternate":
            never_after = replace(after, forbidden=True)
            patterns += [
                _linked(f"not_{prefix}response", never_after),
                _linked(f"not_{prefix}precedence", replace(before, forbidden=True)),
                Pattern(f"not_{prefix}succession", (never_after,), ("source", "target")),
            ]
    return patterns


def _paper_queries() -> list[Pattern]:
    required, optional = ("source", "target", "delta"), ("calendar", *_SIDES)
    pair = Link("source", "later", forbidden=True)
    return [
        pattern
        for name, bound in (("MAX", "at_least"), ("MIN", "within"), ("EXACT", "exactly"))
        for pattern in (
            Pattern(name, (pair,), ("source",), required, optional + _MATCHING, bound),
            Pattern(f"{name}S", (Substitute(),), ("target",), required, optional, bound),
            Pattern(f"{name}P", (pair, SourceFirst()), ("target",), required, optional + _MATCHING, bound),
        )
    ]


_APART = Link("source", "either", forbidden=True)

PATTERNS = {
    pattern.name.lower(): pattern
    for pattern in (
        *_paper_queries(),
        *_order_patterns(),
        _linked("responded_existence", Link("source", "either")),
        _linked("co_existence", Link("source", "either"), Link("target", "either")),
        Pattern("not_co_existence", (_APART,), ("source", "target")),
        Pattern("four_eyes", (_APART,), ("source",), optional=(*_TIMED, *_SIDES, "attribute")),
        Pattern("choice", (Choice(exclusive=False),), (), optional=(*_TIMED, *_SIDES)),
        Pattern("exclusive_choice", (Choice(exclusive=True),), (), optional=(*_TIMED, *_SIDES)),
        Pattern("existence", (Count(),), (), ("activity",), (*_TIMED, "where", "min", "max")),
        Pattern("absence", (Count(),), (), ("activity",), (*_TIMED, "where"), occurrences=(0, 0)),
        Pattern("init", (Edge(last=False),), (), ("activity",), ("where",)),
        Pattern("end", (Edge(last=True),), (), ("activity",), ("where",)),
        Pattern("duration", (Span(),), (), (), _TIMED),
    )
}


def find_pattern(name: object) -> Pattern | None:
    return PATTERNS.get(str(name).strip().lower().replace("-", "_").replace(" ", "_"))
