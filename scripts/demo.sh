#!/usr/bin/env bash
# Set up, then open napari with a sample and the Deconvolve widget.
set -euo pipefail
cd "$(dirname "$0")/.."

bash scripts/setup.sh
if [ "$(uname)" = Linux ] && [ -z "${DISPLAY:-}${WAYLAND_DISPLAY:-}" ]; then
  echo "There is no display to open napari on. Without one, try: .venv/bin/phdnet --help" >&2
  exit 1
fi
exec .venv/bin/python -m napari_phdnet.gui.demo
