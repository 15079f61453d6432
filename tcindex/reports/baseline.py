"""An earlier JSON report, read back as a baseline."""

from __future__ import annotations

import json
from pathlib import Path

from tcindex.errors import Error, shown

_ADVICE = "A baseline is what `tcindex check --format json` wrote."


def read_baseline(path: str) -> dict[str, list[str]]:
    """The flagged cases, by rule."""
    try:
        # Given bytes, json also reads the UTF-16 that a redirection in PowerShell writes.
        rules = json.loads(Path(path).read_bytes())["rules"]
        flagged = {rule["name"]: rule["cases"] for rule in rules}
        if not all(isinstance(cases, list) and set(map(type, cases)) <= {str} for cases in flagged.values()):
            raise TypeError
    except OSError as error:
        raise Error(f"cannot read the baseline {path}: {error.strerror}. Check the path.") from None
    except (ValueError, KeyError, TypeError, RecursionError):
        raise Error(f"{path} is no result of a check. {_ADVICE}") from None
    for rule in rules:
        if rule.get("violations", len(rule["cases"])) != len(rule["cases"]):
            raise Error(f"{path} lists only some of the cases of {shown(rule['name'])}. {_ADVICE}")
    return flagged
