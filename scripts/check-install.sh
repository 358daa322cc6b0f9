#!/usr/bin/env bash
# Install a wheel and a git+file:// URL, each into a new environment outside the checkout, and
# press Run in each. It needs a display: on a headless machine, put xvfb-run before it.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"

"${PYTHON:-python3}" -m pip wheel --quiet --no-deps -w . "$root"
for source in "$scratch"/*.whl "git+file://$root"; do
  "${PYTHON:-python3}" -m venv --clear environment
  environment/bin/python -m pip install --quiet --no-compile -r "$root/constraints.txt" "$source" PyQt6
  environment/bin/phdnet --version
  environment/bin/python - <<'PYTHON'
import napari
import numpy as np
from qtpy.QtWidgets import QApplication

viewer = napari.Viewer()
truth, _, image = viewer.open_sample("napari-phdnet", "cells")
_, widget = viewer.window.add_plugin_dock_widget("napari-phdnet", "Deconvolve")
widget.run_button.click()
while widget.task.running:
    QApplication.processEvents()
before, after = (np.std(a.data - truth.data) for a in (image, viewer.layers["cells deconvolved"]))
print(f"The error fell from {before:.2f} to {after:.2f} photons.")
viewer.close()
raise SystemExit(int(after >= before))
PYTHON
done
