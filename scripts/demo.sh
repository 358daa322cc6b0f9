#!/usr/bin/env bash
# Set up, then open napari with a sample. Without a display, restore the sample to files.
set -euo pipefail
cd "$(dirname "$0")/.."

if [ "$(uname)" = Linux ] && [ -z "${DISPLAY:-}${WAYLAND_DISPLAY:-}" ]; then
  bash scripts/setup.sh --no-window
  exec .venv/bin/python scripts/headless_demo.py
fi
bash scripts/setup.sh
exec .venv/bin/python -m napari_phdnet.gui.demo
