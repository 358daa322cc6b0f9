import pytest
from support import PSF, blobs, observe


@pytest.fixture
def viewer(make_napari_viewer, npe2pm, qtbot):
    """A real viewer that knows the installed manifest.

    Only tests that need drawing show it: with Mesa 22's software OpenGL, napari crashes when its
    canvas changes size after a layer was deleted, with or without this plugin.
    """
    from napari.qt.threading import WorkerBase

    for plugin in ("napari", "napari-phdnet"):
        npe2pm.register(plugin)
    yield make_napari_viewer()
    qtbot.waitUntil(lambda: not WorkerBase._worker_set, timeout=60_000)


@pytest.fixture
def dock(viewer):
    return lambda name: viewer.window.add_plugin_dock_widget("napari-phdnet", name)[1]


@pytest.fixture
def widget(viewer, dock):
    """Deconvolve, with the layers "a" and "psf"."""
    viewer.add_image(observe(blobs((48, 56))), name="a")
    viewer.add_image(PSF, name="psf")
    return dock("Deconvolve")


@pytest.fixture
def press(qtbot):
    """Press a button by its text, wait for the work, and give the status line."""
    from qtpy.QtWidgets import QPushButton

    def press(widget, text="Run", wait=True):
        (button,) = (b for b in widget.findChildren(QPushButton) if b.text() == text)
        assert button.isEnabled()
        button.click()
        if wait:
            qtbot.waitUntil(lambda: not widget.task.running, timeout=120_000)
        return widget.status.text()

    return press


@pytest.fixture
def gate(monkeypatch):
    """Holds the worker before each iteration until ``gate.release()``, or ``gate.open()``."""
    from threading import Semaphore

    from napari_phdnet.pipeline.tile_solver import TileSolver

    real, gate = TileSolver.steps, Semaphore(0)
    gate.open = lambda: gate.release(10_000)

    def run(*arguments):
        for piece in real(*arguments):
            assert gate.acquire(timeout=60)
            yield piece

    monkeypatch.setattr(TileSolver, "steps", run)
    yield gate
    gate.open()
