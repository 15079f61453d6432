"""Generated logs at the extremes, and the build on Dask."""

import os
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from unittest import mock

import tcindex
from bench.comparing import checked, plain, require_plain
from bench.logs import STEP_RULES, Built, Log, built, fresh, generate, ten_million
from bench.measure import Report, checker, medians, require_equal, seconds
from tcindex.model import tuning
from tcindex.store.environment import Environment

_LOOPBACK = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}


def extremes(logs: list[Log], folder: Path, report: Report) -> None:
    def own(events: int, **shape: int) -> Built:
        return built(generate(events, **shape), folder / "built")

    shapes = {
        "1 million events": partial(own, 1_000_000),
        "10 million events": partial(ten_million, folder),
        "20 million events": partial(own, 20_000_000),
        "One case of 100,000 events": partial(own, 100_000, case_length=100_000),
        "5,000 activities, 1 million events": partial(own, 1_000_000, activities=5000),
    }
    figures = []
    for name, build in shapes.items():
        made = build()
        index, took, heap = made.index, made.seconds, made.heap
        require_plain(index, STEP_RULES, name)
        [check] = medians(checker(index, STEP_RULES), runs=3)
        figures.append((took, heap, check))
        size = (index / "data.mdb").stat().st_size
        cells = {
            "Log": name,
            "Ingest": seconds(took),
            "Peak heap": f"{heap / 1e9:.2f} GB",
            "Index": f"{size / 1e6:,.0f} MB",
        }
        report.row("Generated logs, unsorted, in one CSV file", cells | {"100 rules": seconds(check)})
    report.target("Time per event at 10 million, against 1 million", figures[1][0] / 10 / figures[0][0], 1.3)
    report.target("Peak heap at 10 million events", figures[1][1] / 1e9, 2, " GB")
    report.target("Peak heap at 20 million events", figures[2][1] / 1e9, 2, " GB")
    for name, (took, _, check) in list(zip(shapes, figures, strict=True))[3:]:
        report.target(f"{name}: ingest and check", took + check, 10, " s")


def cluster(logs: list[Log], folder: Path, report: Report) -> None:
    from distributed import Client, LocalCluster

    files = [folder / f"part-{number}.parquet" for number in range(8)]
    for part, file in zip(generate(4_000_000).iter_slices(500_000), files, strict=True):
        part.write_parquet(file)
    local, spread = fresh(folder / "local"), fresh(folder / "spread")
    [alone] = medians(partial(tcindex.ingest, files, local), runs=1)
    waiting, write = 0.0, Environment.write

    def timed_write(*arguments: object) -> None:
        nonlocal waiting
        before = time.perf_counter() - time.thread_time()
        write(*arguments)
        waiting += time.perf_counter() - time.thread_time() - before

    with (
        LocalCluster(n_workers=2, **_LOOPBACK) as workers,
        Client(workers) as client,
        mock.patch.object(Environment, "write", timed_write),
    ):
        client.run(exec, "import tcindex.ingestion.cluster")
        before = time.process_time(), sum(client.run(time.process_time).values())
        [took] = medians(partial(tcindex.ingest, files, spread, client=client), runs=1)
        own, theirs = time.process_time() - before[0], sum(client.run(time.process_time).values()) - before[1]
    expected = plain(local, STEP_RULES)
    require_equal(checked(local, STEP_RULES), expected, "the local build")
    require_equal(checked(spread, STEP_RULES), expected, "the build on Dask")
    serial = own + waiting
    cells = {"Local build": seconds(alone), "On Dask": seconds(took), "Workers' CPU": seconds(theirs)}
    cells |= {"Writer's and scheduler's CPU": seconds(own), "Writer waiting in commits": seconds(waiting)}
    cells |= {
        "Serial share": f"{serial / (serial + theirs):.0%}",
        "Serial time per billion events": f"{serial * 250 / 60:.0f} min",
    }
    report.row("4 million events in 8 files, on two Dask workers on the same machine", cells)
    _one_file(folder, report)


def _one_file(folder: Path, report: Report) -> None:
    """Small buckets let files of a modest size fill many, as a huge file does with the usual ones."""
    heaps, file = [], folder / "one-file.csv"
    # The CSV reader's own heap levels off only after its first few batches.
    for millions in (4, 8):
        generate(millions * 1_000_000).write_csv(file, datetime_format="%Y-%m-%dT%H:%M:%S%.3fZ")
        with mock.patch.object(tuning, "BUCKET_EVENTS", 500_000):
            heaps.append(_worker_heap(file, fresh(folder / "spread")))
        require_plain(folder / "spread", STEP_RULES, f"{millions} million events from one file")
        cells = {"Events": f"{millions} million", "Worker's peak heap": f"{heaps[-1] / 1e9:.2f} GB"}
        report.row("One CSV file on one Dask worker, in buckets of 500,000 events", cells)
    report.target("A Dask worker's peak heap for one file of 8 million events, against 4", heaps[1] / heaps[0], 1.3)


def _worker_heap(file: Path, index: Path) -> int:
    """The peak of a new worker's anonymous resident memory in bytes (Linux only). Dask itself spills nothing."""
    from distributed import Client, LocalCluster

    with (
        LocalCluster(n_workers=1, memory_limit=0, **_LOOPBACK) as workers,
        Client(workers) as client,
        ThreadPoolExecutor(1) as thread,
    ):
        [pid], peak = client.run(os.getpid).values(), 0
        ingesting = thread.submit(tcindex.ingest, file, index, client=client)
        while not ingesting.done():
            status = Path(f"/proc/{pid}/status").read_text()
            peak = max(peak, int(status.partition("RssAnon:")[2].split()[0]) * 1024)
            time.sleep(0.01)
        ingesting.result()
    return peak
