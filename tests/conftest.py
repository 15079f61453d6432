import os

import pytest
from hypothesis import HealthCheck, settings

pytest.register_assert_rewrite("helpers")

from helpers import EXAMPLE  # noqa: E402

import tcindex  # noqa: E402

_COMMON = {"deadline": None, "database": None, "suppress_health_check": list(HealthCheck)}
settings.register_profile("quick", max_examples=40, derandomize=True, **_COMMON)
settings.register_profile("deep", max_examples=600, derandomize=False, **_COMMON)
settings.load_profile(os.environ.get("HYPOTHESIS_PROFILE", "quick"))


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
