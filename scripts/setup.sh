# Sourced by the other scripts: makes .venv, installs the project with the extras in $extras, and activates it.
root=$(cd "$(dirname "$0")/.." && pwd)
cd "$root"
"${PYTHON:-python3}" -c 'import sys; sys.exit(0 if sys.version_info >= (3, 11) else "tcindex needs Python 3.11 or later; name one with PYTHON=...")'
[ -x .venv/bin/pip ] || "${PYTHON:-python3}" -m venv .venv
PATH="$root/.venv/bin:$PATH"
pip install --quiet --disable-pip-version-check --editable ".${extras:+[$extras]}"
python -m compileall -q tcindex
