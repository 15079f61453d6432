"""The rule file that is served, and rule files between text and JSON, for the page's two editors."""

from __future__ import annotations

import json
import re
from contextlib import suppress
from typing import Any

import yaml

import tcindex
from tcindex.errors import Error, RuleError
from tcindex.output.files import replacing
from tcindex.rules.files.document import parse_document, read_text
from tcindex.rules.files.loader import COMBINATORS
from tcindex.rules.language import kinds
from tcindex.rules.language.keys import KEYS
from tcindex.rules.writing import as_yaml
from tcindex.server.requests import FILE, Asked, Call
from tcindex.server.splicing import afresh, spliced
from tcindex.server.workspace import ServedFile

_LITERAL = re.compile("true|false|0|[1-9][0-9]{0,9}")


def text_of(file: ServedFile) -> str:
    """Return the rule file's text as YAML or JSON, or nothing if there is no file yet."""
    if not file.if_there():
        return ""
    if file.path.suffix.lower() == ".decl":
        return as_yaml(tcindex.load_rules(file.path).to_dict())
    return read_text(str(file.path))


def save(asked: Asked) -> dict[str, Any]:
    """Write the rule file. Rules that do not load are refused, since a scheduled check may read the file next."""
    file, text = asked.workspace.rules, asked.text()
    if (suffix := file.path.suffix.lower()) == ".decl":
        raise Error(f"{file.path.name} is a Declare model, which cannot hold these rules. Download them as YAML.")
    asked.rules()
    if suffix == ".json" and not text.lstrip().startswith(("{", "[")):
        text = json.dumps(_typed(parse(text)["document"]), indent=2, ensure_ascii=False) + "\n"
    with asked.workspace.changing(file, asked.query.get("stamp")) as path:
        with replacing(path) as new:
            from_windows = path.exists() and b"\r\n" in path.read_bytes()
            new.write((text.replace("\n", "\r\n") if from_windows else text).encode())
        return file.described() | {"text": text}


def parse(text: str) -> dict[str, Any]:
    """Return the file's content, sound or not, and the line on which each rule starts."""
    document, problems = parse_document(text, FILE)
    if problems:
        raise RuleError(*problems)
    if isinstance(document, list) or not document:
        document = {"rules": document}
    elif isinstance(document, dict) and "rules" not in document and document.keys() & {"pattern", *COMBINATORS}:
        document = {"rules": [document]}
    rules = (document.get("rules") or []) if isinstance(document, dict) else None
    if not isinstance(rules, list) or not all(isinstance(rule, dict) for rule in rules):
        raise Error(f"{FILE}, line 1: list the rules under `rules:`, each starting with `- pattern:`.")
    plain = json.loads(json.dumps(document | {"rules": rules}))
    return {"document": plain, "lines": [getattr(rule, "line", 1) for rule in rules]}


def rewrite(document: dict[str, Any], text: str) -> dict[str, Any]:
    """Return the document as text, which differs from `text` only where it must."""
    try:
        wanted = parse(as_yaml(document))["document"]
    except RecursionError:
        raise Error("the document nests too deep. Flatten it.") from None
    with suppress(Error, yaml.YAMLError):
        kept = spliced(text, _typed(parse(text)["document"]), _typed(wanted))
        if (parsed := parse(kept))["document"] == wanted:
            return {"text": kept, **parsed}
    fresh = afresh(text, _typed(wanted))
    return {"text": fresh, **parse(fresh)}


def _typed(value: Any, name: str = "") -> Any:
    """Turn counts and switches back from text, as which they are parsed, since the schema wants no quotes."""
    if isinstance(value, dict):
        return {key: _typed(inner, key) for key, inner in value.items()}
    if isinstance(value, list):
        return list(map(_typed, value))
    is_typed = name in KEYS and KEYS[name].kind in (kinds.COUNT, kinds.SWITCH)
    return json.loads(value) if is_typed and isinstance(value, str) and _LITERAL.fullmatch(value) else value


CALLS = [
    Call("GET", "rules", lambda asked: {"text": text_of(asked.workspace.rules)}),
    Call("POST", "parse", lambda asked: parse(asked.text())),
    Call("POST", "format", lambda asked: rewrite(*asked.json(document=dict, text=str))),
    Call("POST", "save", save, ("stamp",), writes=True),
]
