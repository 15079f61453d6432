#!/bin/sh
# Installs tcindex and its test tools into .venv, and runs the tests. Arguments go to pytest.
set -eu
extras=test
. "$(dirname "$0")/setup.sh"
exec pytest --numprocesses auto --maxprocesses 4 --dist loadfile "$@"
