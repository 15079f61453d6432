"""Small exports written in a line, in which `@` stands for March 2025."""

import lzma
from pathlib import Path

from helpers import ROOT

import tcindex

HEAD = "case,activity,timestamp"


def ingest(*lines, name="log.csv", as_cases=False, **flags):
    Path(name).write_text("\n".join(lines).replace("@", "2025-03-") + "\n")
    return tcindex.ingest(cases=name, **flags) if as_cases else tcindex.ingest(name, **flags)


def traces(*names):
    """Return each stored event as its activity, its day and time in UTC, and these attributes."""

    def described(event):
        return " ".join(
            [event.activity, f"{event.timestamp:%d %H:%M}", *filter(None, map(event.attributes.get, names))]
        )

    with tcindex.open() as index:
        return {case: list(map(described, index.trace(case))) for case in index.cases()}


def unpack_older_index(version):
    """Make the default index the sample of that name. The zone of the samples 1 and 2 is Europe/Paris."""
    Path("events.tcindex").mkdir()
    packed = (ROOT / "tests" / "formats" / f"{version}.mdb.xz").read_bytes()
    Path("events.tcindex", "data.mdb").write_bytes(lzma.decompress(packed))
