"""Parquet files, and tables in memory."""

import gzip
import os
import shutil
from datetime import datetime
from decimal import Decimal
from pathlib import Path
from uuid import UUID

import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from helpers import stored
from typed_logs import FIRST

import tcindex


def test_tables_and_parquet():
    frame = pd.DataFrame(
        {
            "case:concept:name": [12.0, 13.0],
            "concept:name": pd.Categorical(["A", "B"]),
            "time:timestamp": pd.to_datetime(["2024-03-01 09:00"] * 2).tz_localize("Europe/Paris"),
            "paid": [True, False],
            "cost": [1.5, None],
        }
    )
    frame.to_parquet("log.bin")
    Path("log.gz").write_bytes(gzip.compress(Path("log.bin").read_bytes()))
    mixed = frame.astype(object).set_index("case:concept:name")
    sources = [frame, mixed, pa.table(frame), pl.from_pandas(frame), pl.from_pandas(frame).lazy(), "log.bin", "log.gz"]
    for number, source in enumerate(sources):
        tcindex.ingest(source, f"index-{number}")
        assert stored(f"index-{number}") == {
            "12": [("A", FIRST, {"paid": "true", "cost": "1.5"})],
            "13": [("B", FIRST, {"paid": "false"})],
        }


def arrow_log(**columns):
    return pa.table({"case": ["1"], "activity": ["A"], "timestamp": [datetime(2024, 3, 1, 8)]} | columns)


@pytest.mark.parametrize("source", ["lake", "lake/*/*/*.parquet", "lake.zip"])
def test_hive_folders_are_columns(source):
    folders = {
        "1": "activity=Pay%2Fclose%3A 5%25/date=2024-02-29",
        "2": "activity=Caf%C3%A9+tea/date=__HIVE_DEFAULT_PARTITION__",
        "3": "case=other/activity=007",
    }
    for case, folder in folders.items():
        Path("run=7/lake", folder).mkdir(parents=True)
        events = arrow_log(case=[case]).drop_columns("activity").rename_columns({"timestamp": "ts"})
        pq.write_table(events, f"run=7/lake/{folder}/part-0.parquet")
    shutil.make_archive("lake", "zip", "run=7/lake")
    tcindex.ingest(source if source.endswith(".zip") else f"run=7/{source}")
    assert stored(None) == {
        "1": [("Pay/close: 5%", FIRST, {"date": "2024-02-29"})],
        "2": [("Café+tea", FIRST, {})],
        "3": [("007", FIRST, {})],
    }
    assert tcindex.ingest(f"run=7/lake/{folders['1']}/part-0.parquet").duplicates == 1


def test_int96_times_beyond_the_range_of_nanoseconds():
    far = datetime(9999, 12, 31)
    exact = pa.array([FIRST * 1000 + 1], pa.timestamp("ns"))
    events = arrow_log(timestamp=[datetime(1600, 1, 1)], until=[far], terms=[{"end": far}], exact=exact)
    pq.write_table(events, "log.parquet", use_deprecated_int96_timestamps=True, store_schema=False)
    tcindex.ingest("log.parquet")
    [(_, when, attributes)] = stored(None)["1"]
    assert when == -11_676_096_000 * 10**6
    assert (attributes["until"], attributes["exact"]) == ("9999-12-31T00:00:00", "2024-03-01T08:00:00.000000001")
    assert "9999-12-31" in attributes["terms"]


@pytest.mark.parametrize(("zone", "unit"), [("+05:30", "us"), ("-03:30", "ns"), ("+01:00", "ms")])
def test_a_zone_that_is_an_offset(zone, unit):
    times = pa.array([FIRST], pa.timestamp("us", zone)).cast(pa.timestamp(unit, zone))
    events = arrow_log(timestamp=times, due=times, seen=pa.ListArray.from_arrays([0, 1], times))
    pq.write_table(events, "log.parquet")
    environment = dict(os.environ)
    frames = [events.drop_columns("seen").to_pandas(types_mapper=mapper) for mapper in (None, pd.ArrowDtype)]
    for number, source in enumerate(["log.parquet", events, *frames]):
        tcindex.ingest(source, f"index-{number}")
        [(_, when, attributes)] = stored(f"index-{number}")["1"]
        assert when == FIRST
        assert {datetime.fromisoformat(value).timestamp() for value in attributes.values()} == {FIRST / 10**6}
    assert os.environ == environment


def test_decimal_ids_are_whole_numbers():
    for number, case in enumerate(["120", "0", "1234567890123456789012345"]):
        ids = pa.array([Decimal(case)], pa.decimal128(38, 10))
        events = arrow_log(case=ids, activity=ids, resource=ids, cost=[Decimal("1.50")])
        pq.write_table(events, "log.parquet")
        for way, source in enumerate(["log.parquet", events, events.to_pandas()]):
            tcindex.ingest(source, f"index-{number}-{way}")
            assert stored(f"index-{number}-{way}") == {case: [(case, FIRST, {"resource": case, "cost": "1.50"})]}


@pytest.mark.parametrize("form", ["arrow", "pandas", "parquet"])
@pytest.mark.parametrize("case", ["number", "key"])
def test_extension_types(form, case):
    def opaque(name, values):
        return pa.ExtensionArray.from_storage(pa.opaque(pa.array(values).type, name, "PostgreSQL"), pa.array(values))

    key, low = UUID("f81d4fae-7dec-11d0-a765-00a0c91e6bf6"), UUID(int=1)
    table = pa.table(
        {
            "number": opaque("numeric", ["120.00"]),
            "key": opaque("uuid", [key.bytes]),
            "activity": ["A"],
            "timestamp": [datetime(2024, 3, 1)],
            "amount": opaque("numeric", ["1.500"]),
            "rate": opaque("numeric", ["nan"]),
            "customer": pa.array([low.bytes], pa.uuid()),
            "bytes": [b"sixteen letters!"],
            "paid": pa.ExtensionArray.from_storage(pa.bool8(), pa.array([1], pa.int8())),
        }
    )
    pq.write_table(table, "log.parquet")
    given = {"arrow": table, "pandas": table.to_pandas(types_mapper=pd.ArrowDtype), "parquet": "log.parquet"}[form]
    tcindex.ingest(given, case=case, decimal=",")
    [(label, [(_, _, attributes)])] = stored("events.tcindex").items()
    label_wanted, other = ("120", {"key": str(key)}) if case == "number" else (str(key), {"number": "120.00"})
    assert label == label_wanted
    assert attributes == {"amount": "1.500", "customer": str(low), "bytes": "sixteen letters!", "paid": "true"} | other
