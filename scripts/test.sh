#!/usr/bin/env bash
# Set up, then run ruff, import-linter, mypy and pytest. Arguments go to pytest.
set -euo pipefail
cd "$(dirname "$0")/.."

screen=()
if [ "$(uname)" = Linux ] && [ -z "${DISPLAY:-}${WAYLAND_DISPLAY:-}" ]; then
  bash scripts/setup.sh --headless
  screen=(xvfb-run -a -s "-screen 0 1600x1000x24")
else
  bash scripts/setup.sh
fi
.venv/bin/ruff check .
.venv/bin/ruff format --check .
.venv/bin/lint-imports
.venv/bin/mypy
# The tests' images are too small to share among threads, so each process takes one.
OMP_NUM_THREADS=1 ${screen[@]+"${screen[@]}"} .venv/bin/python -m pytest \
  --numprocesses logical --maxprocesses 4 --dist loadgroup "$@"
