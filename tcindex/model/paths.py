"""Where an index is."""

from __future__ import annotations

import os
from pathlib import Path

from tcindex.errors import Error

PathLike = str | os.PathLike[str]
DEFAULT_INDEX = "events.tcindex"


def index_path(path: PathLike | None) -> Path:
    if path is None:
        path = os.environ.get("TCINDEX_INDEX") or DEFAULT_INDEX
    if not isinstance(path, str | os.PathLike) or not os.fspath(path) or "\0" in os.fspath(path):
        raise Error(f"{path!r} is not a path. Name the index's folder, such as {DEFAULT_INDEX}.")
    return Path(os.path.abspath(os.path.expanduser(path)))
