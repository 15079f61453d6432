"""Generated logs at the extremes, and the build on Dask."""

import time
from functools import partial
from pathlib import Path
from unittest import mock

import tcindex
from bench.logs import COMMAND, TIMED_PATTERNS, Log, fresh, generate
from bench.measure import Report, answers, checker, medians, require_equal, seconds, time_and_heap
from tcindex.store.environment import Environment

_RULES = [
    {"name": f"{number}", "pattern": pattern, "source": f"step {number % 7}", "target": f"step {number % 11}"}
    | {"within" if pattern.islower() else "delta": f"{number}h"}
    for number, pattern in enumerate(TIMED_PATTERNS * 10)
]


def extremes(logs: list[Log], folder: Path, report: Report) -> None:
    shapes = {
        "1 million events": partial(generate, 1_000_000),
        "10 million events": partial(generate, 10_000_000),
        "20 million events": partial(generate, 20_000_000),
        "One case of 100,000 events": partial(generate, 100_000, case_length=100_000),
        "5,000 activities, 1 million events": partial(generate, 1_000_000, activities=5000),
    }
    figures = []
    for name, make in shapes.items():
        make().write_csv(folder / "generated-log.csv", datetime_format="%Y-%m-%dT%H:%M:%S%.3fZ")
        index = fresh(folder / "built")
        took, heap = time_and_heap(*COMMAND, "ingest", folder / "generated-log.csv", "--index", index)
        [check] = medians(checker(index, _RULES), runs=3)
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

    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with (
        LocalCluster(**options) as workers,
        Client(workers) as client,
        mock.patch.object(Environment, "write", timed_write),
    ):
        client.run(exec, "import tcindex.writing.cluster")
        before = time.process_time(), sum(client.run(time.process_time).values())
        [took] = medians(partial(tcindex.ingest, files, spread, client=client), runs=1)
        own, theirs = time.process_time() - before[0], sum(client.run(time.process_time).values()) - before[1]
    require_equal(answers(checker(local, _RULES)()), answers(checker(spread, _RULES)()), "the build on Dask")
    serial = own + waiting
    cells = {"Local build": seconds(alone), "On Dask": seconds(took), "Workers' CPU": seconds(theirs)}
    cells |= {"Writer's and scheduler's CPU": seconds(own), "Writer waiting in commits": seconds(waiting)}
    cells |= {
        "Serial share": f"{serial / (serial + theirs):.0%}",
        "Serial time per billion events": f"{serial * 250 / 60:.0f} min",
    }
    report.row("4 million events in 8 files, on two Dask workers on the same machine", cells)
