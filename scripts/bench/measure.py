"""Timing, and the tables that the figures go into."""

import statistics
import subprocess
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

import tcindex


@dataclass
class Report:
    tables: dict[str, list[list[str]]] = field(default_factory=dict)
    targets: list[list[str]] = field(default_factory=list)
    check_times: dict[str, dict[str, float]] = field(default_factory=dict)
    """For the chart: by log, then by tool."""

    def row(self, table: str, cells: dict[str, object]) -> None:
        self.tables.setdefault(table, [list(cells)]).append([str(cell) for cell in cells.values()])
        print(table, *(f"{name}: {cell}" for name, cell in cells.items()), sep=" | ", flush=True)

    def target(self, what: str, value: float, bound: float, unit: str = "×", at_least: bool = False) -> None:
        met = value >= bound if at_least else value < bound
        goal = f"{'at least' if at_least else 'under'} {bound:g}{unit}"
        self.targets.append([what, goal, f"{value:#.3g}".rstrip(".") + unit, "met" if met else "**missed**"])
        print(*self.targets[-1], sep=" | ", flush=True)

    def markdown(self) -> str:
        sections = []
        for title, (header, *rows) in {
            "Targets": [["What", "Target", "Measured", ""], *self.targets],
            **self.tables,
        }.items():
            lines = [header, ["---"] * len(header), *rows]
            sections.append(f"### {title}\n\n" + "".join(f"| {' | '.join(line)} |\n" for line in lines))
        return "\n".join(sections)


def seconds(value: float) -> str:
    return f"{value * 1000:.3g} ms" if value < 0.9995 else f"{value:.3g} s"


def medians(*tasks: Callable[[], object], runs: int = 5, before: Callable[[], object] = lambda: None) -> list[float]:
    """The tasks take turns, so that a slow spell of the machine hits them alike."""
    times: list[list[float]] = [[] for _ in tasks]
    for _ in range(runs):
        for task, own in zip(tasks, times, strict=True):
            before()
            started = time.perf_counter()
            task()
            own.append(time.perf_counter() - started)
    return [statistics.median(own) for own in times]


def process(*command: object) -> Callable[[], object]:
    return lambda: subprocess.run(list(map(str, command)), check=True, capture_output=True)


def checker(path: Path, rules: object) -> Callable[[], list[tcindex.Result]]:
    """Open, check and close. Nothing is kept from one call to the next."""
    loaded = tcindex.load_rules(rules)

    def check() -> list[tcindex.Result]:
        with tcindex.open(path) as index:
            return index.check(loaded)

    return check


def answers(results: list[tcindex.Result]) -> list[list[str]]:
    return [result.cases for result in results]


def require_equal(ours: object, theirs: object, what: str) -> None:
    if ours != theirs:
        raise SystemExit(f"the answers differ: {what}")


def time_and_heap(*command: object) -> tuple[float, int]:
    """A process's seconds, and the peak of its anonymous resident memory in bytes (Linux only)."""
    started, peak = time.perf_counter(), 0
    with subprocess.Popen(list(map(str, command)), stdout=subprocess.DEVNULL) as child:
        while child.poll() is None:
            for line in Path(f"/proc/{child.pid}/status").read_text().splitlines():
                peak = max(peak, int(line.split()[1]) * 1024 if line.startswith("RssAnon") else 0)
            time.sleep(0.01)
    if child.returncode:
        raise SystemExit(f"{command} failed")
    return time.perf_counter() - started, peak
