"""Run tcindex beside its peers, check that the answers are equal, and print the figures and the targets.

Where there is no peer, the answers are held to the plain evaluator. A difference ends the run.
It needs the `bench` extra. With TCINDEX_DATA it uses the public logs there; without, a generated log.
"""

import argparse
import compileall
import os
import platform
import re
import tempfile
import time
import warnings
from importlib.metadata import distributions
from pathlib import Path

from bench import (
    building,
    databases,
    discovery,
    duties,
    formats,
    large,
    logs,
    ocel,
    processes,
    queries,
    routine,
    scale,
    serving,
    tables,
)
from bench.measure import Report, seconds

import tcindex

DOCS = Path(__file__).parent.parent / "docs"
TRIAL_SETTINGS = "TCINDEX_BENCH_ROWS", "TCINDEX_BENCH_COPIES"
PARTS = {
    part.__name__: part
    for part in (
        large.real_size,
        processes.from_parquet,
        processes.per,
        processes.releases,
        large.waits,
        large.data_checks,
        duties.duties,
        queries.scans,
        queries.audit,
        queries.mining,
        queries.sublinear,
        queries.first_experiment,
        discovery.discover,
        routine.routine,
        serving.drag,
        serving.during_writes,
        building.sizes,
        building.files,
        formats.guessing,
        formats.formats,
        building.five_partitions,
        building.a_year,
        building.append,
        tables.steps,
        databases.database,
        ocel.ocel,
        scale.extremes,
        scale.cluster,
    )
}


def machine() -> str:
    cpuinfo = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", cpuinfo.read_text()) if cpuinfo.exists() else None
    memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") / 2**30
    versions = {package.name.lower(): package.version for package in distributions()}
    names = "numpy", "lmdb", "polars", "duckdb", "rustxes", "pm4py", "declare4py"
    packages = ", ".join(f"{name} {versions[name]}" for name in names if name in versions)
    return (
        f"Measured on {os.cpu_count()} cores of {model[1] if model else platform.machine()} with {memory:.0f} GiB, "
        f"{platform.system()}, Python {platform.python_version()}; {packages}."
    )


def draw_chart(times: dict[str, dict[str, float]], path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(7, 1 + 0.85 * len(times)), layout="constrained")
    axes = figure.subplots()
    for shift, (tool, colour) in enumerate(
        {"tcindex": "#1d5499", "Polars": "#8d99a8", "DuckDB": "#c9cfd8"}.items(), -1
    ):
        values = [by_tool[tool] for by_tool in times.values()]
        bars = axes.barh(
            [row + 0.28 * shift for row in range(len(times))], [v * 1000 for v in values], 0.26, color=colour
        )
        axes.bar_label(bars, [f"{tool}, {seconds(value)}" for value in values], padding=4, fontsize=9)
    axes.set_yticks(range(len(times)), list(times))
    axes.invert_yaxis()
    axes.set_xlim(0, 1250 * max(time for by_tool in times.values() for time in by_tool.values()))
    axes.set_xlabel("milliseconds for 100 timed rules")
    axes.spines[["top", "right"]].set_visible(False)
    figure.savefig(path, dpi=110)


def write(part: str, text: str) -> None:
    """Replace what stands between the part's two marks. A part that has none in the page is only printed."""
    page = DOCS / "performance.md"
    before, *rest = re.split(f"<!-- /?{part} -->\n", page.read_text("utf-8"))
    if rest:
        page.write_text(f"{before}<!-- {part} -->\n{text}<!-- /{part} -->\n{rest[-1]}", "utf-8")


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, epilog=large.__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--only", nargs="+", choices=PARTS, default=list(PARTS), metavar="PART", help=" ".join(PARTS))
    parser.add_argument("--write", action="store_true", help="replace those parts' figures in the docs")
    arguments = parser.parse_args()
    if arguments.write and (trial := [name for name in TRIAL_SETTINGS if os.environ.get(name)]):
        parser.error(f"--write needs whole parts at full size: unset {' and '.join(trial)}")
    compileall.compile_dir(Path(tcindex.__file__).parent, quiet=1)
    warnings.simplefilter("ignore", UserWarning)  # Some drawn rules can flag nothing, and tcindex says so.
    report, figures = Report(), {}
    with tempfile.TemporaryDirectory() as name:
        for part in arguments.only:
            started = time.perf_counter()
            PARTS[part](logs.main_logs(Path(name)), Path(name), report)
            print(f"{part} took {time.perf_counter() - started:.0f} s", flush=True)
            figures[part] = report.take_figures()
            if arguments.write and figures[part]:
                write(part, figures[part])
                write("machine", f"{machine()}\n")
    print("", machine(), "", *figures.values(), report.verdicts(), sep="\n")
    if arguments.write and report.check_times:
        draw_chart(report.check_times, DOCS / "images" / "check-times.png")


if __name__ == "__main__":
    main()
