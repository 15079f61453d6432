"""Options that several commands share."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import wraps
from inspect import Parameter, Signature, signature
from pathlib import Path
from typing import Annotated, Any

import typer

import tcindex
from tcindex.rules.language.conditions import name_values


def option(help: str, metavar: str | None = None, *names: str, **more: Any) -> Any:
    return typer.Option(*names, help=help, metavar=metavar, **more)


def flag(name: str, help: str) -> Any:
    return typer.Option(name, help=help)


def argument(help: str, metavar: str) -> Any:
    return typer.Argument(help=help, metavar=metavar, show_default=False)


Group = dict[str, tuple[Any, Any]]
"""Options that go together: the annotation and the default of each, by name."""


def expanding(**groups: Group) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Give a command the options of a group in place of the parameter of that name, which gets them as a dict."""

    def expanded(command: Callable[..., None]) -> Callable[..., None]:
        @wraps(command)
        def run(**given: Any) -> None:
            bundles = {name: {member: given.pop(member) for member in group} for name, group in groups.items()}
            command(**given, **bundles)

        parameters = [
            Parameter(name, Parameter.KEYWORD_ONLY, default=default, annotation=annotation)
            for own in signature(command, eval_str=True).parameters.values()
            for name, (annotation, default) in groups.get(own.name, {own.name: (own.annotation, own.default)}).items()
        ]
        run.__signature__ = Signature(parameters)  # type: ignore[attr-defined]
        run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        return run

    return expanded


IndexPath = Annotated[
    Path | None, option("The index's folder. Default: $TCINDEX_INDEX, else events.tcindex.", "PATH", "--index")
]
Output = Annotated[Path | None, option("Write to this file; its suffix picks the format.", "FILE", "--output", "-o")]
TableOrJson = Annotated[str | None, option("table (the default) or json.", "FORMAT", "--format")]
Verbatim = Annotated[bool, flag("--verbatim", "In CSV, leave text that a spreadsheet would run as a formula as it is.")]
ClosedBy = Annotated[list[str] | None, option("An activity that finishes a case. Repeatable.", "ACTIVITY")]
Zone = Annotated[str | None, option("The zone of dates and of the times shown, where no rule file names one.", "ZONE")]

_NOW = (
    "Treat cases as running at this ISO time (in the rules' zone unless it has an offset), `now`, "
    "or `last` for the latest event's."
)
_MAX_AGE = "Make it an error if the latest event is older than this, at --now TIME or else at the real time."
JUDGING: Group = {
    "now": (Annotated[str | None, option(_NOW, "TIME")], None),
    "max_age": (Annotated[str | None, option(_MAX_AGE, "DURATION")], None),
    "timezone": (Zone, None),
    "allow_unknown": (Annotated[bool, flag("--allow-unknown", "Only warn about names that the index lacks.")], False),
}
SLICING: Group = {
    "since": (Annotated[str | None, option("Only the cases that start at this ISO time or later.", "TIME")], None),
    "before": (Annotated[str | None, option("Only the cases that start before this ISO time.", "TIME")], None),
    "where": (
        Annotated[
            list[str] | None, option("Only the cases in which some event has this value. Repeatable.", "NAME=VALUE")
        ],
        None,
    ),
}


def sliced(slicing: dict[str, Any]) -> dict[str, Any]:
    """Return the options of SLICING as the library takes them."""
    return slicing | {"where": name_values(slicing["where"] or [])}


TABLE_OR_JSON = {".txt": "table", ".json": "json"}


@contextmanager
def reading(index: Path | None) -> Iterator[tcindex.Index]:
    """Open the index so that a command sees one commit throughout."""
    with tcindex.open(index) as opened, opened.snapshot() as held:
        yield held
