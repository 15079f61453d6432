"""The command as a whole."""

import json
import os
import re
import subprocess
import sys

from helpers import COMMAND, cli
from shell import RULES

import tcindex


def test_index_from_the_environment_version_and_completion(example):
    example.rename("moved")
    assert (
        json.loads(cli("stats", "--format", "json", env=os.environ | {"TCINDEX_INDEX": "moved"}).stdout)["cases"] == 120
    )
    assert cli("--version").stdout == f"tcindex {tcindex.__version__}\n"
    typing = {"_TCINDEX_COMPLETE": "complete_bash", "COMP_WORDS": "tcindex ex", "COMP_CWORD": "1"}
    assert cli(env=os.environ | typing).stdout.split() == ["explain", "export"]


def test_check_loads_no_reader(example):
    imports = subprocess.run(
        [sys.executable, "-X", "importtime", *COMMAND[1:], "check", RULES], capture_output=True, text=True
    )
    assert "numpy" in imports.stderr and "polars" not in imports.stderr and "jinja2" not in imports.stderr
    assert not re.search(r"\| +holidays$", imports.stderr, re.MULTILINE)
