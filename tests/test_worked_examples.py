"""The reference data's small examples, through its own runner."""

import os
import subprocess
import sys

import pytest
from helpers import shared


@pytest.mark.parametrize("name", ["answers", "tables", "duties", "sources", "trust", "reading"])
def test_worked_examples(name):
    path = os.pathsep.join([os.path.dirname(sys.executable), os.environ["PATH"]])
    command = [sys.executable, shared("worked", "run"), shared("worked", f"{name}.yaml")]
    done = subprocess.run(command, capture_output=True, text=True, env=os.environ | {"PATH": path})
    assert done.returncode == 0, done.stdout + done.stderr
