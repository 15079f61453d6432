"""Small input that would grow without end is refused by the command, under a cap on memory and time."""

import bz2
import gzip
import lzma
import os
import resource
import subprocess
import zipfile
from datetime import datetime
from pathlib import Path

import polars as pl
import pytest
from helpers import COMMAND

import tcindex
from tcindex.model import limits

LOG = b"case,activity,timestamp\nA,Open,2024-01-01 09:00\n"
MB = 1 << 20


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def cap():
    resource.setrlimit(resource.RLIMIT_DATA, (2 << 30, 2 << 30))
    resource.setrlimit(resource.RLIMIT_CPU, (30, 30))


def refusal(*arguments, stdin=b""):
    # Each thread's stack counts against the cap, so their number must not depend on the machine.
    threads = {"POLARS_MAX_THREADS": "2", "OPENBLAS_NUM_THREADS": "1"}
    before = set(Path().rglob("*.mdb"))
    done = subprocess.run(
        [*COMMAND, *arguments], input=stdin, capture_output=True, timeout=120, preexec_fn=cap, env=os.environ | threads
    )
    message = done.stderr.decode()
    assert done.returncode == 2 and "Traceback" not in message and "unexpected" not in message, message
    assert set(Path().rglob("*.mdb")) == before
    return message


def packed(compress, head, filler, megabytes=4000):
    """Return a file of many streams in a row, which is far cheaper to make than one long stream."""
    return compress(head) + compress(filler * (MB // len(filler))) * megabytes


@pytest.mark.parametrize(
    ("compress", "head", "filler", "cause"),
    [
        (gzip.compress, LOG, b"\n", "blank lines"),
        (gzip.compress, b'{"ocel:events": {', b" ", "spaces"),
        (lzma.compress, b'<?xml version="1.0"?><log><object-types>', b" ", "spaces"),
        (bz2.compress, LOG, b"\n" * (MB // 16) + b",,\n", "600 times"),
    ],
    ids=["lines", "json", "xml", "broken-up"],
)
def test_compressed_padding(compress, head, filler, cause):
    Path("log").write_bytes(packed(compress, head, filler))
    assert cause in refusal("ingest", "log")


def test_padding_packed_twice_on_standard_input():
    assert "blank lines" in refusal("ingest", "-", stdin=gzip.compress(packed(gzip.compress, LOG, b"\r\n")))


def test_padding_in_a_zip_member():
    with zipfile.ZipFile("log.zip", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("log.csv", LOG + b"\n" * (20 * MB))
    assert "log.zip/log.csv unpacks" in refusal("ingest", "log.zip")


def test_a_log_that_compresses_well_is_read_past_the_allowance(monkeypatch):
    monkeypatch.setattr(limits, "UNPACKED_BYTES", 0)
    rows = "".join(f"c{number},Open,2024-01-01 09:00,{'x' * 2000}\n" for number in range(1000))
    text = f"case,activity,timestamp,note\n{rows}".encode()
    assert len(text) > 200 * Path("log.gz").write_bytes(gzip.compress(text))
    assert tcindex.ingest("log.gz", index="index").events == 1000


def repeated(rows, **columns):
    values = {"case": "A", "activity": "Open", "timestamp": datetime(2024, 1, 1)} | columns
    return pl.select(pl.repeat(value, rows).alias(name) for name, value in values.items())


def test_parquet_of_many_rows():
    repeated(6_000_000).write_parquet("log.parquet")
    assert "6,000,000 rows in only" in refusal("ingest", "log.parquet")


def test_parquet_of_long_repeated_text():
    note = pl.lit("x" * 100_000, pl.Categorical).alias("note")
    repeated(100_000).with_columns(note).write_parquet("log.parquet", statistics=False)
    assert "expands to over" in refusal("ingest", "log.parquet")


def test_parquet_is_judged_by_its_footer_before_it_is_read(monkeypatch):
    repeated(1, numbers=0).with_columns(numbers=pl.zeros(3_000_000).implode()).write_parquet("log.parquet")
    monkeypatch.setattr(limits, "PARQUET_BYTES", 0)
    with pytest.raises(tcindex.Error, match="expands to over"):
        tcindex.ingest("log.parquet", index="index")


def test_one_case_of_twenty_million_rows():
    times = pl.int_range(1_700_000_000_000, 1_700_000_500_000).cast(pl.Datetime("ms"))
    repeated(500_000).with_columns(timestamp=times).write_parquet("part-0.parquet", compression="lz4")
    for number in range(1, 40):
        os.link("part-0.parquet", f"part-{number}.parquet")
    assert "the case 'A' has over 5,000,000 rows" in refusal("ingest", "part-*.parquet")


def nested_aliases(levels):
    text = "&a0 {activity: Open}"
    for level in range(1, levels + 1):
        text = f"&a{level} {{or: [{text}{f', *a{level - 1}' * 7}]}}"
    return text


@pytest.mark.parametrize("levels", [6, 30])
def test_nested_aliases_in_a_rule_file(levels):
    Path("log.csv").write_bytes(LOG)
    tcindex.ingest("log.csv", index="index")
    Path("rules.yaml").write_text(f"rules: [{nested_aliases(levels)}]")
    assert "aliases stand for over 100,000" in refusal("check", "rules.yaml", "--index", "index")


def test_nested_aliases_in_a_plan():
    Path("log.csv").write_bytes(LOG)
    Path("plan.yaml").write_text(f"drop: [{nested_aliases(30)}]")
    assert "takes a list of texts" in refusal("ingest", "log.csv", "--plan", "plan.yaml")
