"""Drive the real window as a user would, and save the docs' pictures. Nothing is tidied for them.

xvfb-run -a -s "-screen 0 1600x1000x24" .venv/bin/python scripts/screenshots.py docs/images
"""

import sys
import time
from pathlib import Path

import napari
from PIL import Image
from qtpy.QtWidgets import QApplication


class Session:
    def __init__(self, folder):
        self.folder, self.viewer, self.tabs = folder, napari.Viewer(), None
        self.viewer.window.resize(1366, 768)

    def open(self, sample):
        self.settle()
        self.viewer.open_sample("napari-phdnet", sample)

    def menu(self, name):
        widget = self.viewer.window.add_plugin_dock_widget("napari-phdnet", name)[1]
        self.tabs = widget.tabs
        self.settle()
        return widget

    def settle(self, seconds=0.6):
        end = time.monotonic() + seconds
        panels = self.tabs.panels.values() if self.tabs else ()
        tasks = [panel.task for panel in (*panels, self.tabs.restore.chooser)] if panels else []
        while time.monotonic() < end or any(task.running for task in tasks):
            QApplication.processEvents()
            time.sleep(0.01)

    def press(self, button):
        button.click()
        self.settle()

    def picture(self):
        self.settle()
        return Image.fromarray(self.viewer.window.screenshot(flash=False)).convert("RGB")

    def save(self, name):
        self.picture().save(self.folder / f"{name}.jpg", quality=88)


def first_run(folder):
    session = Session(folder)
    session.open("cells")
    session.viewer.layers.remove("cells PSF")  # As for a file of one's own.
    widget = session.menu("Deconvolve")
    frames = [session.picture()]
    views = widget.comparison
    for button in (
        widget.run_button,
        views.buttons["before"],
        views.buttons["result"],
        views.beside,
    ):
        session.press(button)
        frames.append(session.picture())
    first, *rest = (frame.resize((1024, 576), Image.LANCZOS) for frame in frames)
    first.save(
        folder / "first-run.gif",
        save_all=True,
        append_images=rest,
        duration=[1800, 1500, 900, 900, 3000],
        loop=0,
    )
    session.save("deconvolve")
    widget.psf.choice = "my microscope"
    for name, text in {"na": "1.4", "pixel": "48"}.items():
        widget.chooser.forms["my microscope"].inputs[name].value = text
    session.save("microscope-psf")
    session.viewer.close()


def stars(folder):
    session = Session(folder)
    session.open("stars")
    session.viewer.layers.remove("stars PSF")
    widget = session.menu("Deconvolve")
    session.press(widget.run_button)
    session.press(widget.comparison.beside)
    session.save("stars")
    session.viewer.close()


def lesson(folder):
    session = Session(folder)
    session.open("photograph")
    widget = session.menu("Deconvolve")
    widget.fields.choose("model", "photo")
    session.press(widget.run_button)
    inspector = session.menu("Inspect")
    inspector.slider.setValue(2)
    session.save("inspect-steps")
    inspector.pages.setCurrentWidget(inspector.curves)
    session.save("inspect-curves")
    inspector.pages.setCurrentWidget(inspector.comparison)
    session.press(inspector.compare_button)
    session.save("inspect-compare")
    session.viewer.close()


if __name__ == "__main__":
    target = Path(sys.argv[1])
    target.mkdir(parents=True, exist_ok=True)
    for scene in (first_run, stars, lesson):
        scene(target)
