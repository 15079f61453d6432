"""What the caller says about how to read. Detection makes a whole plan of it."""

from __future__ import annotations

import codecs
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from tcindex.errors import Error, shown, suggestion
from tcindex.ingestion.values.names import FLAGS
from tcindex.model.plans import Dialect, Origin, Reason
from tcindex.model.texts import as_text
from tcindex.model.timing.times import parse_zone

FORMATS = ("csv", "xes", "parquet", "jsonl", "xlsx")
PICKS = ("events", "object_type")
"""The flags that pick the rows of a file, and are remembered for the files that they fit."""
ROLE_KEYWORDS = {role: flag.removeprefix("--").replace("-", "_") for role, flag in FLAGS.items()}
"""The keyword of `tcindex.ingest` that names each role's column."""

BY_FLAG, BY_PLAN = Reason(Origin.GIVEN, "by a flag"), Reason(Origin.GIVEN, "by the plan")


@dataclass(frozen=True)
class ReadOptions:
    """The options hold the flags about reading. None leaves a choice to the index's memory, and then to a guess."""

    columns: dict[str, str] = field(default_factory=dict)
    """The column named for a role."""
    steps: tuple[str, ...] = ()
    """Each as `COLUMN` or `NAME=COLUMN`."""
    drop: tuple[str, ...] = ()
    attributes: tuple[str, ...] = ()
    """The columns for which no role is guessed."""
    order: str | None = None
    timestamp_format: str | None = None
    timezone: str | None = None
    day_first: bool | None = None
    nulls: tuple[str, ...] = ()
    renames: dict[str, str] = field(default_factory=dict)
    input_format: str | None = None
    encoding: str | None = None
    separator: str | None = None
    decimal: str | None = None
    header_row: int | None = None
    sheet: str | None = None
    query: str | None = None
    events: str | None = None
    object_type: str | None = None
    pinned: bool = False
    """Whether they come with `--plan`, so that what they leave open is neither recalled nor guessed."""
    must_exist: tuple[tuple[str, str], ...] = ()
    """The flags that name a column without a role, with that column. Those of a plan may name one that is gone."""
    reasons: dict[str, Reason] = field(default_factory=dict)
    """For each keyword that is set, who set it."""
    earlier: dict[str, list[str]] = field(default_factory=dict)
    """For each of `PICKS`, what earlier ingests gave, latest first."""

    def __post_init__(self) -> None:
        if self.steps and self.names_events:
            raise Error(
                "--step gives the activity and its time, so it cannot go with --activity, --timestamp, "
                "--start-timestamp or --lifecycle-column. Leave those out."
            )
        if self.timezone is not None:
            parse_zone(self.timezone)
        if self.input_format not in (None, *FORMATS):
            raise Error(
                f"unknown --input-format {shown(self.input_format)}.{suggestion(str(self.input_format), FORMATS)}"
            )
        if self.separator in ("tab", r"\t"):
            object.__setattr__(self, "separator", "\t")
        if self.separator is not None and (len(self.separator.encode()) != 1 or self.separator in '"\r\n'):
            raise Error(f"--separator {shown(self.separator)} is not one plain character. Write ';' or tab.")
        if self.decimal not in (None, ".", ","):
            raise Error(f"--decimal {shown(self.decimal)} is no decimal mark. Write '.' or ','.")
        if self.header_row is not None and self.header_row < 1:
            raise Error("--header-row counts from 1. Give the line that holds the column names.")
        if self.encoding is not None and not is_encoding(self.encoding):
            raise Error(f"unknown --encoding {shown(self.encoding)}. Write a name such as utf-8, cp1252 or cp1250.")

    @property
    def names_events(self) -> bool:
        """Whether a flag names a role that only a table with an event in each row has."""
        return bool(self.columns.keys() - {"case", "resource"})

    def for_cases(self) -> ReadOptions:
        """Return the options for a table of cases. A plan's dialect, and what picks rows, are about the events."""
        unset: dict[str, Any] = {name: None for name in Dialect._fields if self.reasons.get(name) == BY_PLAN}
        unset |= dict.fromkeys(("query", *PICKS))
        return replace(self, **unset, earlier={})


def options_from(flags: Mapping[str, Any], plan: Mapping[str, Any] | None = None) -> ReadOptions:
    """Return the options that the keywords of `tcindex.ingest` say, on top of those of a saved plan."""
    given = {name: value for name, value in flags.items() if value not in (None, [], {})}
    said = {**(plan or {}), **given}
    plain = ("timestamp_format", "day_first", "input_format", "encoding", "separator", "decimal", "header_row")
    single: dict[str, Any] = {name: said[name] for name in plain if name in said}
    single |= {name: str(said[name]) for name in ("order", "timezone", "sheet", "query") if name in said}
    single |= {name: as_text(said[name]) for name in PICKS if name in said}
    return ReadOptions(
        columns={role: str(said[name]) for role, name in ROLE_KEYWORDS.items() if name in said},
        steps=_pairs(said.get("step")),
        drop=_names((plan or {}).get("drop")) + _names(given.get("drop")),
        attributes=_names((plan or {}).get("attribute")) + _names(given.get("attribute")),
        nulls=_names((plan or {}).get("null")) + _names(given.get("null")),
        renames=_renames((plan or {}).get("rename")) | _renames(given.get("rename")),
        pinned=plan is not None,
        must_exist=tuple((f"--{flag}", name) for flag in ("drop", "attribute") for name in _names(given.get(flag))),
        reasons=dict.fromkeys(plan or (), BY_PLAN) | dict.fromkeys(given, BY_FLAG),
        **single,
    )


def _names(value: Any) -> tuple[str, ...]:
    if value is None:
        return ()
    return tuple(value) if isinstance(value, list | dict) else (as_text(value),)


def _pairs(value: Any) -> tuple[str, ...]:
    return tuple(f"{name}={column}" for name, column in value.items()) if isinstance(value, dict) else _names(value)


def _renames(value: Any) -> dict[str, str]:
    renames: dict[str, str] = {}
    for pair in value.items() if isinstance(value, dict) else (text.split("=") for text in _names(value)):
        names = list(map(as_text, pair))
        if len(names) != 2 or not all(names) or renames.setdefault(names[0], names[1]) != names[1]:
            raise Error(
                f"cannot use --rename {shown('='.join(names))}. Write OLD=NEW, once for each OLD. "
                "A name with = in it needs the mapping `rename:` of a --plan."
            )
    return renames


def is_encoding(name: str) -> bool:
    try:
        "a".encode(name)
        return codecs.lookup(name).incrementaldecoder is not None
    except (LookupError, ValueError):
        return False
