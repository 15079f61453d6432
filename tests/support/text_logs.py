"""One small log, and the means to write it in many forms."""

import csv
import io
import json
import zipfile
from pathlib import Path

import tcindex

HEADER = ["case", "activity", "timestamp", "note"]
ROWS = [
    ["007", "Réception", "2024-03-01T08:00:00Z", "a, b; c"],
    ["7", "Réception", "2024-03-02T08:00:00Z", 'a 5" disk'],
    ["007", "Zahlung", "2024-03-01T08:00:00Z", "two\nlines"],
    ["NA", "None", "2024-03-03T08:00:00Z", ""],
    ["1234567890123456789", "Zahlung", "2024-03-04T08:00:00Z", "null"],
]
DAY = 86_400 * 10**6
FIRST = 1_709_280_000 * 10**6
EXPECTED = {
    "007": [("Réception", FIRST, {"note": "a, b; c"}), ("Zahlung", FIRST, {"note": "two\nlines"})],
    "1234567890123456789": [("Zahlung", FIRST + 3 * DAY, {"note": "null"})],
    "7": [("Réception", FIRST + DAY, {"note": 'a 5" disk'})],
    "NA": [("None", FIRST + 2 * DAY, {})],
}


def text(rows=(HEADER, *ROWS), **dialect):
    out = io.StringIO()
    csv.writer(out, **{"lineterminator": "\n"} | dialect).writerows(rows)
    return out.getvalue()


def zipped(**members):
    out = io.BytesIO()
    with zipfile.ZipFile(out, "w") as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return out.getvalue()


def ingest(content, name="log.csv", **options):
    Path(name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return tcindex.ingest(name, **options)


JSON_LINES = "".join(json.dumps(dict(zip(HEADER, row, strict=True))) + "\n" for row in ROWS)
EVENTS = [dict(zip(HEADER, row, strict=True)) for row in ROWS]


def in_every_form(note):
    """Logs of two events. The second has this JSON text as its note, on line 3."""
    first, second = json.dumps(EVENTS[3]), json.dumps(EVENTS[3] | {"note": "?"}).replace('"?"', note)
    return {
        "json lines": f"{first}\n\n{second}\n",
        "array": f"[\n{first},\n{second}]",
        "wrapped": f'{{"result": [\n{first},\n{second}]}}',
        "csv": text([HEADER, ROWS[3]]) + f"1,A,2024-03-01,{note}\n",
        "flawed csv": text([HEADER]) + f'1,A,2024-03-01,5" disk\n1,A,2024-03-01,{note}',
    }
