"""The Inspect widget."""

from functools import partial
from typing import Any

import numpy as np
from napari.layers import Shapes
from qtpy.QtCore import Qt, QTimer
from qtpy.QtWidgets import QLabel, QPushButton, QSlider, QTabWidget

from ...errors import InputError
from ...evaluation.metrics import psnr_and_ssim
from ..layers import Source, add_image, current_point, role_of
from ..panel import Panel
from ..pickers import guess_truth
from ..run import RUNS, Run
from . import comparison
from .planes import Plane
from .plots import CurvesTab, ProfileTab
from .steps import StepsTab

_POLL, _PLAY = 250, 600  # milliseconds


def _newest_run(layers: list[Any]) -> Any:
    return next(
        reversed([layer for layer in layers if role_of(layer) == "iterate"] or layers), None
    )


class InspectorWidget(Panel):
    """It reads the arrays that a run fills, so it works while the run goes on."""

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer)
        self.setMinimumWidth(460)
        self.layer = self.picker(_newest_run, accepts=lambda layer: layer in RUNS)
        self.truth = self.picker(guess_truth, optional="none")
        self.slider, self._counter = QSlider(Qt.Orientation.Horizontal), QLabel()
        self.play = QPushButton(
            "Play", checkable=True, toolTip="Go through the iterations, over and over."
        )
        self.back, self.forward = (
            QPushButton("‹", toolTip="One back."),
            QPushButton("›", toolTip="One on."),
        )
        self.steps, self.curves, self.profile = StepsTab(), CurvesTab(), ProfileTab()
        self.compare_button = self.button(
            "Compare",
            self.compare,
            "Run the ticked methods on this run's input, with its settings.",
        )
        self.comparison = comparison.CompareTab(self.compare_button)
        self.tabs = QTabWidget()
        for title, tab in {
            "Steps": self.steps,
            "Curves": self.curves,
            "Profile": self.profile,
            "Compare": self.comparison,
        }.items():
            self.tabs.addTab(tab, title)
        self.form.add("Run", self.layer, tip="A z layer or a result of the Deconvolve widget.")
        self.form.add(
            "Truth", self.truth, tip="The clean scene in the image's units, if there is one."
        )
        self.form.add(
            None,
            self.slider,
            self._counter,
            self.back,
            self.forward,
            self.play,
            tip="The iteration. It is tied to napari's slider.",
        )
        self.body.insertWidget(1, self.tabs, 100)

        self._drawn: Any = None
        self._scores: tuple[Any, dict[int, tuple[float, float]]] = (None, {})
        self._player, self._poll = QTimer(self, interval=_PLAY), QTimer(self, interval=_POLL)
        self._player.timeout.connect(partial(self._step, 1))
        self._poll.timeout.connect(self._look)
        self._poll.start()
        self.play.toggled.connect(lambda on: self._player.start() if on else self._player.stop())
        self.back.clicked.connect(partial(self._step, -1))
        self.forward.clicked.connect(partial(self._step, 1))
        self.slider.valueChanged.connect(self._go_to)
        self.tabs.currentChanged.connect(self.refresh)
        self.steps.duals.changed.connect(self.refresh)
        self.listen(self.viewer.dims.events.point, self.refresh)
        self.refresh()

    @property
    def run(self) -> Run | None:
        return None if self.layer.layer is None else RUNS.get(self.layer.layer)

    def _look(self) -> None:
        if self.parent() is None:
            self.play.setChecked(False)
            return
        if [layer.name for layer in self.viewer.layers if layer in RUNS] != list(
            map(self.layer.itemText, range(self.layer.count()))
        ):
            self.layer.refresh()
        self.refresh()

    def _step(self, by: int, *_: Any) -> None:
        self.slider.setValue((self.slider.value() + by) % (self.slider.maximum() + 1))

    def _go_to(self, slot: int) -> None:
        layer = self.layer.layer
        if layer is not None and role_of(layer) == "iterate":
            self.viewer.dims.set_point(-layer.ndim, slot)
        self.refresh()

    def refresh(self, _event: Any = None) -> None:
        """Redraw the tab in view, if anything that it shows has changed."""
        layer, run = self.layer.layer, self.run
        if run is None or layer not in self.viewer.layers or not run.assembly.iterates:
            if not self.task.running and self._drawn != "nothing":
                self.say("Run Deconvolve with Show iterates on, and its steps appear here.")
            self._drawn, self._scores = "nothing", (None, {})
            return
        point, assembly = current_point(self.viewer, layer), run.assembly
        slot = min(
            point.pop(0) if role_of(layer) == "iterate" else self.slider.value(),
            assembly.filled - 1,
        )
        blocked = self.slider.blockSignals(True)
        self.slider.setRange(0, assembly.filled - 1)
        self.slider.setValue(slot)
        self.slider.blockSignals(blocked)
        self._counter.setText(f"iteration {assembly.kept[slot]}")
        plane, ends, tab = Plane(run, point), self._line(layer), self.tabs.currentWidget()
        contents = (id(run), plane.box, assembly.progress, self.truth.layer)
        drawn = (contents, slot, tab, tab.width(), self.steps.duals.value, str(ends))
        if drawn == self._drawn:
            return
        if self._drawn == "nothing" or (self._drawn and self._drawn[0][-1] is not self.truth.layer):
            self.say()
        self._drawn = drawn
        if tab is self.steps:
            self.steps.draw(plane, slot)
        elif tab is self.curves:
            self.curves.plot(self._curves(plane, contents), assembly.kept[slot])
        elif tab is self.profile:
            images = {"input": plane.like_input(run.assembly.plan.request.image.data)}
            images |= {
                name: plane.iterate(name, slot) for name in "xvz" if name in assembly.iterates
            }
            images |= {} if (truth := self._truth(plane)) is None else {"truth": truth}
            self.profile.plot(images, None if ends is None else ends - plane.corner)

    def _truth(self, plane: Plane) -> np.ndarray | None:
        try:
            return (
                None
                if self.truth.layer is None
                else plane.like_input(Source(self.truth.layer).image().data)
            )
        except InputError as error:
            self.say(error=str(error))
            return None

    def _curves(
        self, plane: Plane, contents: tuple[Any, ...]
    ) -> dict[str, tuple[list[int], list[float]]]:
        assembly = plane.run.assembly
        curves = {
            name: (list(range(len(values))), values) for name, values in assembly.curves().items()
        }
        if (truth := self._truth(plane)) is not None:
            if self._scores[0] != contents:
                self._scores = (contents, {})
            scores, slots = (
                self._scores[1],
                np.unique(np.linspace(0, assembly.filled - 1, 16).round().astype(int)).tolist(),
            )
            for slot in set(slots) - set(scores):
                scores[slot] = psnr_and_ssim(plane.iterate("z", slot), truth)
            for column, name in enumerate(("PSNR", "SSIM")):
                curves[name] = (
                    [assembly.kept[s] for s in slots],
                    [scores[s][column] for s in slots],
                )
        return curves

    def _line(self, layer: Any) -> np.ndarray | None:
        """The ends of the newest line in a Shapes layer, in the run's rows and columns."""
        for shapes in reversed(self.viewer.layers):
            if isinstance(shapes, Shapes):
                for points, kind in reversed(
                    list(zip(shapes.data, shapes.shape_type, strict=True))
                ):
                    if kind in ("line", "path"):
                        ends = (
                            np.pad(shapes.data_to_world(points[i]), (layer.ndim, 0))
                            for i in (0, -1)
                        )
                        return np.array(
                            [layer.world_to_data(end[-layer.ndim :])[-2:] for end in ends]
                        )
        return None

    def compare(self) -> None:
        layer, run, methods = self.layer.layer, self.run, self.comparison.chosen()
        if run is None or not methods:
            raise InputError("Run Deconvolve once, and tick the methods to compare on its input.")
        truth = None if self.truth.layer is None else Source(self.truth.layer).image().data
        self.comparison.clear()
        self.start(
            partial(comparison.work, run.assembly.plan.request, methods, truth),
            partial(self._compared, run),
            [layer],
        )

    def _compared(self, run: Run, item: Any) -> None:
        if isinstance(item, float):
            return self.show_progress(item)
        entry, image = item
        add_image(self.viewer, image, contrast_limits=run.limits, **run.placement)
        self.comparison.add(entry.method, entry.scores, entry.seconds)
        self.say("The best is first.")
