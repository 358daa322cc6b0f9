"""The Deconvolve widget."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from magicgui.widgets import CheckBox, ComboBox, FloatSpinBox
from napari.layers import Labels
from qtpy.QtWidgets import QFileDialog

from ..formats.image import RECORD_VERSION
from ..psf.channels import recentred
from ..psf.prepare import OFF_CENTRE
from ..settings.file import load_settings, save_settings
from .fields import LABELS, Fields
from .inputs import Inputs
from .layers import Source, add_image, current_point, placement
from .outputs import Outputs
from .panel import Form, Panel
from .pickers import guess_image, guess_psf
from .preview import Preview
from .run import Options, Run, Update, work

_ALL, _CURRENT = "all planes", "current plane"
_UPDATE, _KEEP = "update the result", "keep the earlier result"


class DeconvolveWidget(Panel):
    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer)
        self.fields, self._outputs = Fields(), Outputs(self.viewer)
        self.image, self.psf = self.picker(guess_image), self.picker(guess_psf)
        self.mask = self.picker(accepts=lambda layer: isinstance(layer, Labels), optional="none")
        self.planes = ComboBox(choices=[_ALL, _CURRENT])
        self.again = ComboBox(choices=[_UPDATE, _KEEP])
        self.iterates = CheckBox(
            value=True,
            text="Show iterates",
            tooltip=(
                "Add x (deblurred), z (denoised) and v (fitted to the photons) as layers, with a "
                "slider for the iteration."
            ),
        )
        self.live = CheckBox(
            text="Live preview",
            tooltip=(
                "Deconvolve what is in view, up to 512 pixels wide, as you pan or change a setting."
            ),
        )
        self.residual = CheckBox(
            text="Residual layer",
            tooltip=(
                "What the result leaves unexplained, in units of the noise. It should look like "
                "even static."
            ),
        )
        self.uncertainty = CheckBox(
            text="Uncertainty layer",
            tooltip=(
                "How much each pixel would change with another exposure. Takes nine times as long."
            ),
        )
        self.budget = FloatSpinBox(value=Options.budget / 1e9, min=0, max=1000, step=0.5)
        self.run_button = self.button("Run", self.run, "Deconvolve the image.", main=True)
        self.recentre_button = self.button(
            "Recentre the PSF", self.recentre, "Make a centred copy of the PSF, and choose it."
        )
        self.layout().addWidget(self.recentre_button)
        self.recentre_button.hide()
        self._lay_out()

        self._source: Any = None
        self._finished: Run | None = None
        self._has_iterates = False
        self.preview = Preview(self, self._outputs, lambda: (self.image.layer, self._inputs()))
        self.live.changed.connect(self.preview.switch)
        self.fields.on_change(self._settings_changed)
        for picker in (self.image, self.psf, self.mask):
            picker.currentIndexChanged.connect(self._layers_changed)
        self._settings_changed()

    def _lay_out(self) -> None:
        form, fields = self.form, self.fields

        def add(section: Form, *names: str) -> None:
            for name in names:
                section.add(LABELS[name], fields[name])

        form.add("Image", self.image, tip="The blurred, noisy image, as the camera gave it.")
        form.add(
            "PSF",
            self.psf,
            tip="The image of a single point of light. A 3-D one deconvolves volumes.",
        )
        estimate = self.button(
            "Estimate",
            self.estimate,
            "Measure α and the camera on the current plane, without running.",
        )
        form.add(LABELS["alpha"], fields["alpha"], estimate)
        add(form, "smoothing", "device")
        form.add(
            "Planes",
            self.planes,
            tip=(
                "Every channel, time point and plane, or only the one in view. With a 3-D PSF, a "
                "whole volume counts as one."
            ),
        )
        form.add(None, self.iterates, self.live)

        camera = form.fold("Camera and bad pixels")
        add(camera, "gain", "offset", "read_noise", "saturation", "bayer")
        camera.add(
            "Mask", self.mask, tip="A Labels layer painted over pixels that are not to be trusted."
        )

        self._method = form.fold("Method")
        add(self._method, "method", "denoiser", "iterations")
        browse = self.button(
            "File…",
            self._choose_model,
            "Use a model from `phdnet train`, or the authors' checkpoint.",
        )
        self._method.add(LABELS["model"], fields["model"], browse)
        add(self._method, "boundary")

        form.fold("Check the result").add(None, self.residual, self.uncertainty)

        more = form.fold("More")
        add(more, "axes", "psf_axes", "pixel_size", "psf_pixel_size", "tile")
        more.add(
            "Run again",
            self.again,
            tip=(
                "Whether a new result replaces the last one for this image, or gets a layer of "
                "its own."
            ),
        )
        more.add(
            "Iterates, GB",
            self.budget,
            tip="The memory that iterates may take. Beyond it, only some are kept.",
        )
        more.add(
            "Settings",
            self.button(
                "Save…",
                self._save,
                "Write the settings to a file, which the command line reads too.",
            ),
            self.button(
                "Load…", self._load, "Read a settings file, or the settings of a saved result."
            ),
        )

    def _settings_changed(self) -> None:
        method = self.fields["method"].value
        self._method.show_row(self.fields["denoiser"], method.startswith("pnp"))
        self._method.show_row(self.fields["iterations"], method not in ("phdnet", "wiener"))
        self.preview.refresh()

    def _layers_changed(self) -> None:
        self.fields.show_estimates({})
        self.recentre_button.hide()
        self.preview.refresh()

    def _inputs(self, one_plane: bool = False) -> Inputs:
        inputs = Inputs.of(
            self.image.layer, self.psf.layer, self.fields.settings(), self.mask.layer
        )
        return (
            replace(inputs, point=current_point(self.viewer, self.image.layer))
            if one_plane
            else inputs
        )

    def run(self) -> None:
        inputs = self._inputs(self.planes.value == _CURRENT)
        options = Options(
            self.iterates.value,
            self.residual.value,
            self.uncertainty.value,
            self.budget.value * 1e9,
        )
        self.live.value = False
        self._source, self._finished, self._has_iterates = self.image.layer, None, False
        self.start(partial(work, inputs, options), self._update, [self.image.layer, self.psf.layer])

    def _update(self, update: Update) -> None:
        run, source = update.run, self._source
        self.show_progress(run.assembly.progress)
        if update.redraw and run.assembly.iterates:
            self._outputs.show_iterates(source, run, first=not self._has_iterates)
            self._has_iterates = True
        if update.finished:
            self._finished = run
            self._outputs.show_results(source, run, keep_earlier=self.again.value == _KEEP)
            self._report(
                run.assembly.plan,
                str(run.assembly.fit),
                f"Done in {run.seconds:.1f} s on {run.assembly.plan.device}.",
            )
        elif run.assembly.plan.cameras.calibrations:
            self._report(run.assembly.plan)

    def _report(self, plan: Any, *lines: str) -> None:
        notes = list(plan.notes)
        self.fields.show_estimates(next(iter(plan.cameras.calibrations.copy().values())).plain())
        self.recentre_button.setVisible(any(note.startswith(OFF_CENTRE) for note in notes))
        self.say(plan.cameras.summary(), *lines, notes=notes)

    def _ended(self, error: str | None) -> None:
        super()._ended(error)
        if self._source is not None:
            self._outputs.after_run(self._source, self._finished)
        self._source = self._finished = None

    def estimate(self) -> None:
        self.start(partial(_calibrated, self._inputs(one_plane=True)), self._report)

    def recentre(self) -> None:
        layer = self.psf.layer
        psf = Source(layer).image()
        data = recentred(np.asarray(psf.data), self.fields.settings().psf_axes or psf.axes)
        record = {"version": RECORD_VERSION, "role": "psf"}
        centred = replace(
            psf, data=data, name=f"{layer.name} centred", fits_header=None, record=record
        )
        self.psf.layer = add_image(self.viewer, centred, **placement(layer))
        self.say("A centred copy of the PSF is chosen. Press Run.")

    def _choose_model(self) -> None:
        path, _ = QFileDialog.getOpenFileName(
            self, "Model", "", "Models (*.safetensors *.pth *.pt)"
        )
        if path:
            self.fields.choose("model", path)

    def _save(self) -> None:
        settings = self.fields.settings()
        path, _ = QFileDialog.getSaveFileName(
            self, "Save settings", "settings.json", "Settings (*.json)"
        )
        if path:
            save_settings(Path(path), settings, overwrite=True)  # The dialog has asked.
            self.say(f"Saved {Path(path).name}.")

    def _load(self) -> None:
        path, _ = QFileDialog.getOpenFileName(
            self, "Load settings", "", "Settings or a result (*.json *.tif *.tiff *.fits *.gz)"
        )
        if path:
            self.fields.show(load_settings(Path(path)))
            self.say(f"Loaded {Path(path).name}.")


def _calibrated(inputs: Inputs) -> Iterator[Any]:
    from ..pipeline.run import planned

    plan = planned(inputs.request())
    for frame in plan.frames.indices:
        plan.calibration(frame)
    yield plan
