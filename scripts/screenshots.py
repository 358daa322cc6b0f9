"""Drive the real window, and save the docs' screenshots.

xvfb-run -a -s "-screen 0 1600x1000x24" .venv/bin/python scripts/screenshots.py docs/images
"""

import sys
import time
from pathlib import Path

import napari
from PIL import Image
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QApplication
from superqt import QCollapsible


def settle(*widgets, seconds=0.6):
    end = time.monotonic() + seconds
    while time.monotonic() < end or any(widget.task.running for widget in widgets):
        QApplication.processEvents()
        time.sleep(0.01)


class Session:
    def __init__(self, folder, sample):
        self.folder, self.viewer = folder, napari.Viewer()
        self.viewer.window.resize(1366, 768)
        self.viewer.open_sample("napari-phdnet", sample)

    def dock(self, name, width=340):
        dock, widget = self.viewer.window.add_plugin_dock_widget("napari-phdnet", name)
        dock.parent().resizeDocks([dock], [width], Qt.Orientation.Horizontal)
        return widget

    def press(self, widget, button):
        button.click()
        settle(widget)

    def save(self, name):
        settle()
        self.viewer.reset_view()
        settle()
        shot = self.viewer.window.screenshot(flash=False)
        Image.fromarray(shot).convert("RGB").save(self.folder / f"{name}.jpg", quality=88)


def unfold(widget, title):
    for section in widget.findChildren(QCollapsible):
        if section.text() == title:
            section.expand(animate=False)


def cells(folder):
    session = Session(folder, "cells")
    widget = session.dock("Deconvolve")
    session.press(widget, widget.run_button)
    layers = session.viewer.layers
    layers["cells PSF"].visible = False
    layers["cells PSF"].translate = (0, 0)
    layers["cells"].translate = (0, -262)  # Side by side, for the picture.
    session.save("deconvolve")
    session.viewer.close()


def microscope(folder):
    session = Session(folder, "cells")
    session.viewer.layers.remove("cells PSF")
    widget = session.dock("PSF")
    widget.kind.value = "Microscope"
    widget.inputs["pixel"].value = 46
    session.press(widget, widget.make_button)
    session.save("microscope-psf")
    session.viewer.close()


def stars(folder):
    session = Session(folder, "stars")
    session.viewer.layers.remove("stars PSF")
    maker = session.dock("PSF")
    maker.kind.value = "From beads or stars"
    session.press(maker, maker.make_button)
    session.save("measured-psf")
    session.viewer.window.remove_dock_widget(maker)
    session.viewer.layers.remove("sources used")
    widget = session.dock("Deconvolve")
    widget.iterates.value = False
    unfold(widget, "Camera and bad pixels")
    session.press(widget, widget.run_button)
    session.save("stars")
    session.viewer.close()


def lesson(folder):
    session = Session(folder, "photograph")
    widget = session.dock("Deconvolve")
    session.press(widget, widget.run_button)
    session.viewer.window.remove_dock_widget(widget)
    session.viewer.layers["photograph deconvolved"].visible = False
    inspector = session.dock("Inspect", 620)
    inspector.slider.setValue(2)
    session.save("inspect-steps")
    inspector.tabs.setCurrentWidget(inspector.curves)
    session.save("inspect-curves")
    inspector.tabs.setCurrentWidget(inspector.comparison)
    session.press(inspector, inspector.compare_button)
    session.save("inspect-compare")
    session.viewer.close()


if __name__ == "__main__":
    target = Path(sys.argv[1])
    target.mkdir(parents=True, exist_ok=True)
    for scene in (cells, microscope, stars, lesson):
        scene(target)
