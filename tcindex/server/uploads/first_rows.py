"""A log's first rows and its plan, as the upload form shows them."""

from __future__ import annotations

from typing import Any

from tcindex.ingestion.preview import Preview
from tcindex.ingestion.summary import FileSummary
from tcindex.ingestion.values.compounds import resolved
from tcindex.server.uploads.choices import ROLES

_CELL_WIDTH = 200


def described(preview: Preview, whole: FileSummary | None = None) -> dict[str, Any]:
    """Return the form's data. `whole` is from reading all of the file, in which a blank column may prove a step."""
    plan = preview.plan
    roles, steps = (whole.columns, whole.steps) if whole else (plan.columns, plan.steps)
    as_written = {plan.spellings.get(name, name): name for name in preview.cells}

    def parts(name: str) -> list[str]:
        return [as_written[part] for part in resolved(name, as_written)]

    reading: dict[str, Any] = {key: parts(roles.get(role, "")) for key, role in ROLES.items()}
    reading["step"] = [{"name": name, "columns": parts(column)} for column, name in steps.items()]
    reading["drop"] = [written for name, written in as_written.items() if name in plan.dropped]
    columns = [(name, list(map(_shortened, cells))) for name, cells in preview.cells.items()]
    return {"name": preview.name, "format": (whole or preview).format, "columns": columns, "reading": reading}


def _shortened(text: str | None) -> str | None:
    return text and text[:_CELL_WIDTH] + "…" * (len(text) > _CELL_WIDTH)
