import gc
import os
import shutil

import pytest
from hypothesis import HealthCheck, settings

pytest.register_assert_rewrite("helpers")
# NumPy's idle threads would spin in each of the thousands of commands, and take the time of the other tests.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

from helpers import EXAMPLE, table  # noqa: E402
from workloads import state, write_log  # noqa: E402

import tcindex  # noqa: E402

_COMMON = {"deadline": None, "database": None, "suppress_health_check": list(HealthCheck)}
settings.register_profile("quick", max_examples=40, derandomize=True, **_COMMON)
settings.register_profile("deep", max_examples=600, derandomize=False, **_COMMON)
settings.load_profile(os.environ.get("HYPOTHESIS_PROFILE", "quick"))


def pytest_collection_finish():
    """Keep the collector away from the modules and the collected tests, which it would walk again and again."""
    gc.freeze()
    gc.set_threshold(20_000)


@pytest.fixture(autouse=True)
def own_folder(tmp_path, monkeypatch):
    """Each test runs in an empty folder, where the default index is `events.tcindex`."""
    monkeypatch.chdir(tmp_path)
    for name in ("TCINDEX_INDEX", "FORCE_COLOR", "NO_COLOR", "COLUMNS"):
        monkeypatch.delenv(name, raising=False)


@pytest.fixture
def example(tmp_path):
    """The default index, holding the example log."""
    tcindex.ingest([EXAMPLE / "january.csv", EXAMPLE / "february.csv"])
    return tmp_path / "events.tcindex"


@pytest.fixture
def waits():
    """Waits of 134, 30 and 90 minutes, and one that never ends."""
    log = [(case, "Triage", 0, {}) for case in ("late", "prompt", "slow", "never")]
    log += [(case, "Drug", wait * 60 * 10**6, {}) for case, wait in (("late", 134), ("prompt", 30), ("slow", 90))]
    tcindex.ingest(table(log))
    return ["query", "response", "Triage", "Drug", "--within", "1h"]


@pytest.fixture
def before_and_after():
    """The default index with one log in it, and its answers before and after a second one."""
    tcindex.ingest(write_log("first.csv", 0))
    tcindex.ingest(["first.csv", write_log("second.csv", 1)], "both")
    return state(), state("both")


@pytest.fixture(scope="module")
def browser():
    from selenium import webdriver

    program, driver = shutil.which("chromium") or shutil.which("chromium-browser"), shutil.which("chromedriver")
    if not (program and driver):
        pytest.skip("chromium and chromedriver are not installed")
    options = webdriver.ChromeOptions()
    options.binary_location = program
    for flag in (
        "headless",
        "disable-gpu",
        "disable-quic",
        "no-first-run",
        "disable-background-networking",
        "disable-component-update",
        "disable-sync",
        *(["no-sandbox"] if os.geteuid() == 0 else []),
    ):
        options.add_argument(f"--{flag}")
    options.set_capability("goog:loggingPrefs", {"browser": "SEVERE"})
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as chrome:
        yield chrome
