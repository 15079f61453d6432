"""A rule file as text, and as YAML or JSON whose scalars stay text and whose parts know their lines."""

from __future__ import annotations

import json
import re
from collections.abc import Iterator
from typing import Any

import yaml

from tcindex.errors import RuleError, shown
from tcindex.model import limits
from tcindex.model.encodings import as_western, marked_encoding

_LOADER = getattr(yaml, "CBaseLoader", yaml.BaseLoader)


class LinedDict(dict[str, Any]):
    def __init__(self, line: int) -> None:
        self.line = line
        self.key_lines: dict[str, int] = {}


def read_text(path: str) -> str:
    try:
        with open(path, "rb") as file:
            data = file.read(limits.RULE_FILE_BYTES + 1)
    except (OSError, ValueError) as error:
        raise RuleError(
            f"cannot read the rule file {path}: {getattr(error, 'strerror', error)}. Check the path."
        ) from None
    if len(data) > limits.RULE_FILE_BYTES:
        raise RuleError(f"{path} is over {limits.RULE_FILE_BYTES >> 20} MB, too large for a rule file. Split it.")
    encoding = marked_encoding(data)
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding or (western := as_western(data)) is None:
            line = data.count(b"\n", 0, error.start) + 1
            raise RuleError(f"{path}, line {line}: this is not UTF-8 text. Save the file as UTF-8.") from None
        text = western
    return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")


def parse_document(text: str, file: str) -> tuple[Any, list[str]]:
    """The document, and the problems that did not keep it from being read."""
    builder = _Builder(file)
    try:
        return builder.document(yaml.parse(text, _LOADER)), builder.problems
    except yaml.YAMLError as error:
        failure = _syntax_error(error, text, file)
    # YAML reads nearly all JSON, and gives lines; surrogate escapes are among the exceptions.
    try:
        plain = json.loads(text, parse_int=str, parse_float=str, object_pairs_hook=builder.json_object)
    except (ValueError, RecursionError):
        raise failure from None
    return plain, builder.problems


def _syntax_error(error: yaml.YAMLError, text: str, file: str) -> RuleError:
    mark = getattr(error, "problem_mark", None)
    line = mark.line + 1 if mark else text.count("\n", 0, getattr(error, "position", 0)) + 1
    if re.match(r"[ -]*\t", "".join(text.split("\n")[line - 1 : line])):
        return RuleError(f"{file}, line {line}: YAML does not allow a tab here. Indent with spaces.")
    problem = getattr(error, "problem", None) or getattr(error, "reason", "unreadable text")
    return RuleError(
        f"{file}, line {line}: this is not valid YAML or JSON ({problem}). "
        "Check the indentation, and put text that holds ': ', '#' or brackets in quotes."
    )


class _Builder:
    """Builds from parser events, so that depth and alias growth are refused before they cost anything."""

    def __init__(self, file: str) -> None:
        self.file = file
        self.problems: list[str] = []
        self._anchors: dict[str, tuple[Any, int]] = {}
        self._values = self._aliased = 0

    def document(self, events: Iterator[Any]) -> Any:
        documents: list[Any] = []
        for event in events:
            if isinstance(event, yaml.DocumentStartEvent) and (value := self._node(next(events), events, 0)) != "":
                if documents:
                    raise self._error(event, "a second YAML document starts here. Put all rules in one list.")
                documents.append(value)
        return documents[0] if documents else None

    def json_object(self, pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        if len(mapping := dict(pairs)) < len(pairs):
            self.problems.append(f"{self.file}: an object has a key twice. Keep one.")
        return mapping

    def _node(self, event: Any, events: Iterator[Any], depth: int) -> Any:
        before = self._values
        self._values += 1
        value: Any
        if isinstance(event, yaml.ScalarEvent):
            value = event.value
            self._values += len(value) // limits.VALUE_CHARACTERS
        elif isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchors:
                raise self._error(event, f"the alias *{event.anchor} is not defined above. Define it, or add quotes.")
            value, size = self._anchors[event.anchor]
            self._values += size
            self._aliased += size
            if self._aliased > limits.ALIASED_VALUES:
                problem = f"the aliases stand for over {limits.ALIASED_VALUES:,} values, which is the limit"
                raise self._error(event, f"{problem}. Use fewer, and none within another.")
        elif depth > limits.RULE_DEPTH:
            raise self._error(event, f"the file nests more than {limits.RULE_DEPTH} deep. Flatten it.")
        elif isinstance(event, yaml.SequenceStartEvent):
            value = []
            while not isinstance(item := next(events), yaml.SequenceEndEvent):
                value.append(self._node(item, events, depth + 1))
        else:
            value = self._mapping(event, events, depth)
        if self._values > limits.RULE_VALUES:
            raise self._error(event, f"with its aliases the file has over {limits.RULE_VALUES:,} values. Use fewer.")
        if getattr(event, "tag", None) not in (None, "!", "tag:yaml.org,2002:str"):
            raise self._error(event, f"YAML tags such as {shown(event.tag)} are not read. Put the text in quotes.")
        if event.anchor and not isinstance(event, yaml.AliasEvent):
            self._anchors[event.anchor] = (value, self._values - before)
        return value

    def _mapping(self, start: Any, events: Iterator[Any], depth: int) -> LinedDict:
        mapping, inherited = LinedDict(start.start_mark.line + 1), []
        while not isinstance(event := next(events), yaml.MappingEndEvent):
            key = self._node(event, events, depth + 1)
            value = self._node(next(events), events, depth + 1)
            if not isinstance(key, str):
                raise self._error(event, "a key must be plain text. Put it in quotes.")
            if key == "<<":
                inherited += value if isinstance(value, list) else [value]
            elif key in mapping:
                twice = f"the key {shown(key)} appears twice, also on line {mapping.key_lines[key]}. Keep one."
                self.problems.append(str(self._error(event, twice)))
            else:
                mapping[key], mapping.key_lines[key] = value, event.start_mark.line + 1
        for base in inherited:
            if not isinstance(base, dict):
                raise self._error(start, "<< merges only mappings. Point it at one.")
            mapping.update({key: value for key, value in base.items() if key not in mapping})
        return mapping

    def _error(self, event: Any, message: str) -> RuleError:
        return RuleError(f"{self.file}, line {event.start_mark.line + 1}: {message}")
