"""Plans as YAML files, whose keys are the names of the flags."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import yaml

from tcindex.errors import Error, shown, suggestion
from tcindex.ingestion.plan.flags import difference, flags_of
from tcindex.ingestion.plan.options import ROLE_KEYWORDS
from tcindex.model.memory import pattern_in_order
from tcindex.model.paths import PathLike
from tcindex.model.plans import Dialect, ReadPlan
from tcindex.model.texts import as_text
from tcindex.output.files import replacing

_LISTS = ("step", "drop", "attribute", "null", "rename")
_SWITCHES = ("day_first", "month_first")
_TEXTS = (*Dialect._fields, *ROLE_KEYWORDS.values(), "order", "timestamp_format", "timezone", "decimal")
_OF_EVENTS = ("activity", "timestamp", "start_timestamp", "lifecycle_column")
_MOST_BYTES = 4 << 20
_HEADING = "# How these files were read. `tcindex ingest FILE --plan PLAN` reads others in the same way.\n"


def save_plan(plans: Sequence[ReadPlan], path: Path) -> None:
    """Write the plan that these logs share. A comment above each key gives its origin and its reason."""
    if not plans:
        raise Error("--save-plan has nothing to save, since no log of events had any columns. Pass one that has.")
    if name := difference(plans):
        raise Error(
            f"--save-plan writes one plan, but these files were read with different --{name.replace('_', '-')}. "
            "Save a plan for each kind of file, with --dry-run."
        )
    if path.is_file() and path.stat().st_size and not _is_plan(path):
        raise Error(f"--save-plan would overwrite {path}, which is no plan. Name another file, or remove it.")
    entries: dict[str, str] = {}
    for plan in plans:
        for name, value in flags_of(plan).items():
            origin, why = plan.reasons[name]
            entries.setdefault(name, f"\n# {origin}: {' '.join(why.split())}\n{_entry(name, value)}")
    with replacing(path) as file:
        file.write((_HEADING + "".join(entries.values())).encode())


def _is_plan(path: Path) -> bool:
    try:
        read_plan(path, {})
    except Error:
        return False
    return True


def _entry(name: str, value: Any) -> str:
    if name == "day_first" and not value:
        name, value = "month_first", True
    value = "tab" if name == "separator" and value == "\t" else value
    return yaml.safe_dump({name.replace("_", "-"): value}, allow_unicode=True, sort_keys=False, width=1000)


def read_plan(plan: PathLike | Mapping[str, Any], flags: Mapping[str, Any]) -> dict[str, Any]:
    """Return the keywords of a saved plan, less those that these flags contradict."""
    place, entries = ("the plan", plan) if isinstance(plan, Mapping) else (str(plan), _loaded(Path(plan)))
    keywords: dict[str, Any] = {}
    for key, value in entries.items():
        name = str(key).removeprefix("--").replace("-", "_")
        if name not in (known := (*_TEXTS, *_LISTS, *_SWITCHES)):
            hint = suggestion(str(key), (name.replace("_", "-") for name in known))
            raise Error(f"{place} has the key {shown(key)}, which is no flag about reading.{hint}")
        if value not in (None, "", [], {}):
            keywords[name] = _checked(name, value, f"{place}: {key}")
    if "month_first" in keywords:
        day_first = not keywords.pop("month_first")
        if keywords.setdefault("day_first", day_first) != day_first:
            raise Error(f"{place}: day-first and month-first contradict each other. Keep one.")
    return _yielding_to(flags, keywords)


def _loaded(path: Path) -> Mapping[str, Any]:
    advice = "Pass a file that --save-plan wrote."
    try:
        with open(path, "rb") as file:
            data = file.read(_MOST_BYTES + 1)
        if len(data) > _MOST_BYTES:
            raise Error(f"{path} is too large to be a plan. {advice}")
        # Every value stays text, so that a column called `no` or `1.10` keeps its name.
        root = yaml.compose(data, yaml.BaseLoader)
        if not isinstance(root, yaml.MappingNode):
            raise Error(f"{path} is no plan: it has no keys such as `case`. {advice}")
        _require_single_keys(root, path)
        return yaml.BaseLoader("").construct_document(root)
    except OSError as error:
        raise Error(f"cannot read the plan {path}: {error.strerror or error}. {advice}") from None
    except yaml.reader.ReaderError:
        raise Error(f"{path} is no plan: it is not text in UTF-8. {advice}") from None
    except (yaml.YAMLError, RecursionError) as error:
        line = f", line {mark.line + 1}" if (mark := getattr(error, "problem_mark", None)) else ""
        raise Error(f"{path}{line}: this is not valid YAML. Put quotes around a value with : or % in it.") from None


def _require_single_keys(root: yaml.MappingNode, path: Path) -> None:
    """Refuse a key that comes twice, as a repeatable flag might. YAML would keep only the last."""
    seen = set()
    for key, _ in root.value:
        if isinstance(key, yaml.ScalarNode) and key.value in seen:
            raise Error(f"{path}, line {key.start_mark.line + 1}: {shown(key.value)} comes twice. Give it one list.")
        seen.add(key.value if isinstance(key, yaml.ScalarNode) else None)


def _checked(name: str, value: Any, place: str) -> Any:
    if name in _LISTS and isinstance(value, list | tuple) and all(map(_is_plain, value)):
        return list(map(as_text, value))
    if name in ("step", "rename") and isinstance(value, Mapping) and all(map(_is_plain, value.values())):
        return {as_text(key): as_text(item) for key, item in value.items()}
    if not _is_plain(value):
        raise Error(f"{place} takes {'a list of texts' if name in _LISTS else 'one value'}. Correct it.")
    if name in _SWITCHES:
        if (word := str(value).lower()) not in ("true", "false"):
            raise Error(f"{place} is {shown(value)}. Write true or false.")
        return word == "true"
    if name == "header_row":
        if not (str(value).isascii() and str(value).isdigit() and len(str(value)) < 10):
            raise Error(f"{place} is {shown(value)}. Write the number of the line that holds the column names.")
        return int(value)
    return [as_text(value)] if name in _LISTS else str(value)


def _is_plain(value: Any) -> bool:
    return isinstance(value, str | int | float)


def _yielding_to(flags: Mapping[str, Any], plan: dict[str, Any]) -> dict[str, Any]:
    """Return the plan without what cannot go with the flags, such as its steps beside --activity."""
    overruled: set[str] = set()
    if flags.get("step"):
        overruled |= {*_OF_EVENTS, "order"}
    if any(flags.get(name) for name in _OF_EVENTS):
        overruled.add("step")
    roleless = {*_texts(flags.get("attribute")), *_texts(flags.get("drop"))}
    overruled |= {name for name in (*ROLE_KEYWORDS.values(), "order") if plan.get(name) in roleless}
    kept = {name: value for name, value in plan.items() if name not in overruled}
    if isinstance(steps := kept.get("step"), dict):
        kept["step"] = [f"{name}={column}" for name, column in steps.items()]
    if "step" in kept:
        kept["step"] = [step for step in kept["step"] if roleless.isdisjoint([step, step.partition("=")[2]])]
    named = {flags.get(name) for name in ROLE_KEYWORDS.values()}
    named |= {step.rpartition("=")[2] for step in _texts(flags.get("step"))}
    for name in kept.keys() & {"attribute", "drop"}:
        kept[name] = [column for column in kept[name] if column not in named]
    if flags.get("day_first") is not None and "timestamp_format" in kept:
        kept["timestamp_format"] = pattern_in_order(kept["timestamp_format"], flags["day_first"])
    return kept


def _texts(value: Any) -> list[str]:
    if isinstance(value, dict):
        return list(value.values())
    return value if isinstance(value, list) else [] if value is None else [as_text(value)]
