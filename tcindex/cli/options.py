"""Options that several commands share."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

import typer

import tcindex


def option(help: str, metavar: str | None = None, *names: str, **more: Any) -> Any:
    return typer.Option(*names, help=help, metavar=metavar, **more)


def flag(name: str, help: str) -> Any:
    return typer.Option(name, help=help)


def argument(help: str, metavar: str) -> Any:
    return typer.Argument(help=help, metavar=metavar, show_default=False)


IndexPath = Annotated[
    Path | None, option("The index's folder. Default: $TCINDEX_INDEX, else events.tcindex.", "PATH", "--index")
]
Output = Annotated[Path | None, option("Write to this file; its suffix picks the format.", "FILE", "--output", "-o")]
TableOrJson = Annotated[str | None, option("table (the default) or json.", "FORMAT", "--format")]
Verbatim = Annotated[bool, flag("--verbatim", "In CSV, leave text that a spreadsheet would run as a formula as it is.")]
Now = Annotated[
    str | None, option("Treat cases as running at this ISO time (UTC unless it has an offset), or `now`.", "TIME")
]
AllowUnknown = Annotated[
    bool, flag("--allow-unknown", "Only warn about activities and attributes that the index lacks.")
]

TABLE_OR_JSON = {".txt": "table", ".json": "json"}


@contextmanager
def reading(index: Path | None) -> Iterator[tcindex.Index]:
    """Every command sees one commit throughout, and tests the checksums of what it reads."""
    with tcindex.open(index, checksums=True) as opened, opened.snapshot() as held:
        yield held
