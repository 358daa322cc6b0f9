"""The PSF widget: a PSF from a formula, from a microscope's optics, or from beads or stars."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from magicgui.widgets import ComboBox, FloatSpinBox, LineEdit, SpinBox
from napari.layers import Points

from ..errors import InputError
from ..formats.image import RECORD_VERSION, Image
from ..geometry.layout import depth_axis
from ..physics.kernel import pad_to
from ..psf import models as psf_models
from ..psf.beads import measure_psf
from ..psf.microscope import IMMERSION, Microscope
from ..psf.shape import fwhm
from .layers import Source, add_image, beside, current_point
from .panel import Panel
from .pickers import guess_beads, guess_image

_MICROSCOPE, _MEASURED = "Microscope", "From beads or stars"
_FORMULAS: dict[str, tuple[Callable[..., np.ndarray], tuple[str, ...]]] = {
    "Gaussian": (psf_models.gaussian, ("fwhm", "ratio", "angle")),
    "Airy": (psf_models.airy, ("fwhm",)),
    "Moffat": (psf_models.moffat, ("fwhm", "beta", "ratio", "angle")),
    "Defocus": (psf_models.defocus, ("diameter",)),
    "Motion": (psf_models.motion, ("length", "angle")),
}
_ROWS = {name: rows for name, (_, rows) in _FORMULAS.items()} | {
    _MICROSCOPE: ("mode", "na", "wavelength", "immersion", "pixel", "z_step", "pinhole"),
    _MEASURED: ("beads", "points", "size"),
}


class Made(NamedTuple):
    psf: Image
    lines: tuple[str, ...] = ()
    centres: np.ndarray | None = None


class PsfWidget(Panel):
    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer)

        def number(value: float, low: float, high: float, step: float) -> Any:
            return FloatSpinBox(value=value, min=low, max=high, step=step)

        self.kind = ComboBox(choices=list(_ROWS))
        self.image = self.picker(guess_image, optional="none")
        rows = {
            "fwhm": (
                "FWHM, px",
                number(3, 0.1, 120, 0.1),
                "The width of a point's image at half its peak.",
            ),
            "beta": (
                "β",
                number(3, 1, 20, 0.1),
                "Lower gives wider wings. Seeing is about 2.5 to 4.5.",
            ),
            "diameter": (
                "Diameter, px",
                number(7, 0.5, 500, 0.5),
                "Of the disc that a point spreads into.",
            ),
            "length": ("Length, px", number(11, 0.5, 500, 0.5), "Of the streak."),
            "ratio": ("Axis ratio", number(1, 0.05, 1, 0.05), "The short width over the long one."),
            "angle": (
                "Angle, °",
                number(0, -180, 180, 5),
                "Of the long direction, anticlockwise from the right.",
            ),
            "mode": (
                "Type",
                ComboBox(choices=["widefield", "confocal"]),
                "A spinning disk counts as confocal.",
            ),
            "na": (
                "NA",
                number(1.4, 0.02, 1.7, 0.01),
                "The numerical aperture, engraved on the objective.",
            ),
            "wavelength": (
                "Emission, nm",
                LineEdit(value="520"),
                "For one PSF per channel, list them: 460, 520, 610.",
            ),
            "immersion": (
                "Immersion",
                ComboBox(choices=list(IMMERSION), value="oil"),
                "The sample is taken to have the same index.",
            ),
            "pixel": (
                "Pixel, nm",
                number(65, 1, 1e5, 0.1),
                "In the sample: the camera's pixel over the magnification.",
            ),
            "z_step": ("Z step, nm", number(0, 0, 1e5, 1), "Between planes. 0 makes a 2-D PSF."),
            "pinhole": (
                "Pinhole, AU",
                number(1, 0.1, 10, 0.1),
                "For a confocal: its diameter in Airy units.",
            ),
            "beads": (
                "Beads or stars",
                self.picker(guess_beads),
                "An image or stack of lone points. Of channels and time points, the one in "
                "view is used.",
            ),
            "points": (
                "Marked in",
                self.picker(accepts=lambda layer: isinstance(layer, Points), optional="find them"),
                "A Points layer with a point on each source to use.",
            ),
            "size": (
                "Box, px",
                SpinBox(value=0, min=0, max=501),
                "The PSF's width. 0 takes up to nine times the FWHM.",
            ),
        }
        self.form.add(
            "PSF",
            self.kind,
            tip="Measuring is best. A formula will do when there is nothing to measure.",
        )
        self.form.add(
            "For image",
            self.image,
            tip="The image to deconvolve. Its pixel size is filled in, if it is known.",
        )
        self.inputs: dict[str, Any] = {}
        for name, (label, widget, tip) in rows.items():
            self.inputs[name] = widget
            self.form.add(label, widget, tip=tip)
        self.make_button = self.button("Make PSF", self.make, "Add the PSF as a layer.", main=True)
        self.kind.changed.connect(self._show_rows)
        self.image.currentIndexChanged.connect(self._take_pixel_size)
        self._show_rows()
        self._take_pixel_size()

    def _show_rows(self) -> None:
        for name, widget in self.inputs.items():
            self.form.show_row(widget, name in _ROWS[self.kind.value])

    def _take_pixel_size(self) -> None:
        if (
            self.image.layer is not None
            and (image := Source(self.image.layer).image()).unit == "um"
        ):
            for name, axis in (("pixel", "X"), ("z_step", "Z")):
                field = self.inputs[name]
                field.value = np.clip(1000 * image.spacing.get(axis, 0), field.min, field.max)

    def make(self) -> None:
        kind, work = self.kind.value, None
        values = {name: getattr(self.inputs[name], "value", None) for name in _ROWS[kind]}
        if kind == _MEASURED:
            work = self._measuring(values["size"] or None)
        elif kind == _MICROSCOPE:
            work = partial(_from_optics, values)
        else:
            work = partial(_from_formula, kind, values)
        self.start(
            work,
            partial(self._show, kind, values),
            [self.inputs["beads"].layer] * (kind == _MEASURED),
        )

    def _measuring(self, size: int | None) -> Callable[[], Iterator[Made]]:
        beads, marks = self.inputs["beads"].layer, self.inputs["points"].layer
        if beads is None:
            raise InputError("No layer of beads or stars is chosen. Open one, and choose it.")
        points = None
        if marks is not None:
            known = min(marks.ndim, beads.ndim)
            world = (np.pad(marks.data_to_world(p), (beads.ndim - known, 0)) for p in marks.data)
            points = np.array([beads.world_to_data(p)[-known:] for p in world]).reshape(-1, known)
        return partial(_from_beads, Source(beads), current_point(self.viewer, beads), points, size)

    def _show(self, kind: str, values: dict[str, Any], made: Made) -> None:
        psf, anchor = made.psf, self.image.layer
        record = {"version": RECORD_VERSION, "role": "psf", "kind": kind, "parameters": values}
        where = beside(anchor, psf.data.ndim) if anchor is not None else {}
        add_image(
            self.viewer,
            replace(psf, record=record),
            contrast_limits=(0, psf.data.max()),
            gamma=0.5,
            **where,
        )
        if made.centres is not None and self.inputs["points"].layer is None:
            beads = self.inputs["beads"].layer
            places = [beads.data_to_world(centre) for centre in made.centres]
            self.viewer.add_points(
                places,
                name="sources used",
                face_color="transparent",
                border_color="yellow",
                size=12 * abs(beads.scale[-1]),
                units=beads.units,
            )
        self.say(
            *(_widths(part, psf) for part in (psf.data if "C" in psf.labels else [psf.data])),
            *made.lines,
        )


def _widths(psf: np.ndarray, image: Image) -> str:
    axes, widths = "ZYX"[-psf.ndim :], fwhm(psf)
    text = f"FWHM ({', '.join(axes.lower())}): {', '.join(f'{w:.2f}' for w in widths)} px"
    if image.unit and set(axes) <= set(image.spacing):
        sizes = ", ".join(f"{w * image.spacing[a]:.3g}" for w, a in zip(widths, axes, strict=True))
        text += f", or {sizes} {image.unit.replace('um', 'µm')}"
    return text + "."


def _from_formula(kind: str, values: dict[str, Any]) -> Iterator[Made]:
    yield Made(Image(_FORMULAS[kind][0](**values), "YX", f"{kind} PSF"))


def _from_optics(values: dict[str, Any]) -> Iterator[Made]:
    try:
        wavelengths = [float(part) / 1000 for part in values["wavelength"].split(",")]
    except ValueError:
        raise InputError("Type the emission wavelength in nm, such as 520, or 460, 520.") from None
    pixel, z_step = values["pixel"] / 1000, values["z_step"] / 1000
    optics = (
        IMMERSION[values["immersion"]],
        pixel,
        z_step or None,
        values["mode"] == "confocal",
        values["pinhole"],
    )
    psfs = [Microscope(values["na"], wavelength, *optics).psf() for wavelength in wavelengths]
    shape = np.max([psf.shape for psf in psfs], axis=0)
    data = np.stack([pad_to(psf, shape) for psf in psfs]) if len(psfs) > 1 else psfs[0]
    spacing = {"Y": pixel, "X": pixel} | ({"Z": z_step} if z_step else {})
    axes = "C" * (len(psfs) > 1) + "Z" * bool(z_step) + "YX"
    yield Made(Image(data, axes, f"{values['mode']} PSF", spacing, "um"))


def _from_beads(
    source: Source, at: list[int], points: np.ndarray | None, size: int | None
) -> Iterator[Made]:
    image = source.image()
    axes = image.labels.removesuffix("S")
    kept, depth = [axes.index("Y"), axes.index("X")], depth_axis(axes, image.data.shape)
    if depth is not None and image.data.shape[depth] > 8:  # Fewer planes are bands, not a stack.
        kept.insert(0, depth)
    data = image.data[tuple(slice(None) if i in kept else n for i, n in enumerate(at))]
    frame = replace(image, data=data, axes="ZYX"[-len(kept) :] + image.labels[len(axes) :])
    if points is not None and points.shape[1] == len(axes):
        points = points[:, kept]
    found = measure_psf(frame.grey(), points, size, image.camera.get("saturation"))
    centres = np.tile(np.array(at, float), (len(found.used), 1))
    centres[:, kept] = found.used
    left_out = ", ".join(f"{n} {why}" for why, n in found.rejected.items())
    line = f"Sources used: {len(found.used)}." + (f" Left out: {left_out}." if left_out else "")
    yield Made(
        Image(found.psf, "ZYX"[-len(kept) :], f"{image.name} PSF", image.spacing, image.unit),
        (line,),
        centres,
    )
