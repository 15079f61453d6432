"""What the page may say about how to read its files. None of it names a path, an address or a query."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from tcindex.errors import Error, shown, suggestion
from tcindex.ingestion.plan.options import ROLE_KEYWORDS

ROLES = {keyword: role for role, keyword in ROLE_KEYWORDS.items()}
"""The keywords that name columns, each with its role."""
_TEXTS = [
    "timezone",
    "timestamp_format",
    "encoding",
    "separator",
    "decimal",
    "sheet",
    "events",
    "object_type",
    "replace_since",
]
_SWITCHES = ("day_first", "skip_bad_rows", "replace", "append")


def _are_columns(value: Any) -> bool:
    return isinstance(value, list) and bool(value) and all(isinstance(name, str) for name in value)


def _is_step(step: Any) -> bool:
    return isinstance(step, dict) and isinstance(step.get("name"), str) and _are_columns(step.get("columns"))


_FITS: dict[str, Callable[[Any], bool]] = {
    **dict.fromkeys((*ROLES, "drop", "attribute", "rename"), _are_columns),
    **dict.fromkeys(_TEXTS, lambda value: isinstance(value, str)),
    **dict.fromkeys(_SWITCHES, lambda value: isinstance(value, bool)),
    "null": lambda value: isinstance(value, str) or _are_columns(value),
    "header_row": lambda value: type(value) is int,
    "step": lambda value: isinstance(value, list) and all(map(_is_step, value)),
}


def keywords_of(choices: dict[str, Any]) -> dict[str, Any]:
    """Return the keywords of `tcindex.ingest`. The choices have their names, but list a compound's parts."""
    for name, value in choices.items():
        if name not in _FITS:
            raise Error(f"unknown choice {shown(name)}.{suggestion(name, _FITS)}")
        if not _FITS[name](value):
            raise Error(f"{name} cannot be {shown(value)}. See the manual of the API.")
    keywords = {name: "+".join(value) if name in ROLES else value for name, value in choices.items()}
    if "step" in choices:
        keywords["step"] = [f"{step['name']}={'+'.join(step['columns'])}" for step in choices["step"]]
    return keywords
