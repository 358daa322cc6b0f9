"""Between napari's layers and the pipeline's images."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from scipy.linalg import block_diag

from ..formats.files import split_name
from ..formats.image import MICROMETRES, Image
from ..geometry.layout import Box
from ..pipeline.picture import contrast

RECORD, DESCRIPTION, HEADER = "phdnet", "phdnet_image", "fits_header"
"""Keys in a layer's metadata: what made it, what its file said, and its FITS header as text."""

_LETTERS = {"t": "T", "time": "T", "c": "C", "ch": "C", "channel": "C", "z": "Z", "depth": "Z"}


def role_of(layer: Any) -> str | None:
    """What this plugin made the layer as: "result", "iterate", "psf" and so on."""
    record = layer.metadata.get(RECORD)
    return record.get("role") if isinstance(record, Mapping) else None


def metadata_of(image: Image) -> dict[str, Any]:
    described = {name: getattr(image, name) for name in ("axes", "spacing", "unit", "camera")}
    optional = {RECORD: image.record, HEADER: image.fits_header}
    return {DESCRIPTION: described} | {key: value for key, value in optional.items() if value}


def image_from(data: Any, state: Mapping[str, Any]) -> Image:
    """From a layer's data and its state as napari gives it to writers. No pixel is read."""
    data = data[0] if state.get("multiscale") else data  # The layer itself would give the coarsest.
    metadata, rgb = state.get("metadata", {}), bool(state.get("rgb"))
    image = Image(
        data,
        name=state.get("name", ""),
        fits_header=metadata.get(HEADER),
        record=metadata.get(RECORD),
        **metadata.get(DESCRIPTION, {}),
    )
    ndim = len(data.shape) - rgb
    if image.axes is None or len(image.axes) != len(data.shape):
        labels = (state.get("axis_labels") or [""] * ndim)[:-2]
        letters = [_LETTERS.get(str(label).lower(), "Q") for label in labels]
        unique = "".join(letter if letters.count(letter) == 1 else "Q" for letter in letters)
        image = replace(image, axes=unique + "YX" + "S" * rgb)
    scale, units = np.abs(state.get("scale", np.ones(ndim))), state.get("units") or ["pixel"] * ndim
    factors = [MICROMETRES.get(str(unit)) for unit in units]
    if factors[-1] or ((scale[-2:] != 1).any() and not image.spacing):
        letters = list(image.labels[:ndim])
        if ndim > 2 and letters[-3] == "Q" and scale[-3] != 1:
            letters[-3] = "Z"
        steps = zip(letters, scale, factors, strict=True)
        spacing = {a: float(step * (factor or 1)) for a, step, factor in steps if a in "ZYX"}
        image = replace(image, spacing=spacing, unit="um" if factors[-1] else None)
    return image


class Source:
    """A layer as it is now. Made on the main thread, and read on any."""

    def __init__(self, layer: Any) -> None:
        names = ("name", "metadata", "rgb", "multiscale", "axis_labels", "scale", "units")
        self._image = image_from(layer.data, {name: getattr(layer, name) for name in names})
        self._path = None if DESCRIPTION in layer.metadata else layer.source.path

    def image(self) -> Image:
        """With what its TIFF file says, since the readers that open those keep none of it."""
        image = self._image
        if self._path is None or split_name(Path(self._path))[2] != "tiff":
            return image
        from ..formats import tiff

        with suppress(Exception):  # The file may have moved or changed. The layer still stands.
            if filed := tiff.describe(Path(self._path), tuple(image.data.shape)):
                same_colour = image.labels.endswith("S") == str(filed.axes).endswith("S")
                axes = filed.axes if "Q" in image.labels and same_colour else image.axes
                sized = image if image.spacing else filed
                return replace(
                    filed,
                    data=image.data,
                    name=image.name,
                    axes=axes,
                    spacing=sized.spacing,
                    unit=sized.unit,
                )
        return image


def placement(layer: Any, region: Box | None = None, iterations: bool = False) -> dict[str, Any]:
    """What puts a new layer onto ``region`` of this one, perhaps with a leading axis of its own."""
    n, extra = layer.ndim, int(iterations)
    shear = np.array(layer.shear, float)
    if shear.ndim == 1:
        shear = np.eye(n)
        shear[np.triu_indices(n, 1)] = layer.shear
    corner = [s.start for s in region[:n]] if region else np.zeros(n)
    translate = layer.translate + layer.rotate @ shear @ (layer.scale * corner)

    def grown(matrix: np.ndarray) -> np.ndarray:
        return np.asarray(block_diag(np.eye(extra), matrix))

    return {
        "scale": [1.0] * extra + list(layer.scale),
        "translate": [0.0] * extra + list(translate),
        "rotate": grown(layer.rotate),
        "shear": grown(shear)
        if np.tril(shear, -1).any()
        else grown(shear)[np.triu_indices(n + extra, 1)],
        "affine": grown(layer.affine.affine_matrix),
        "units": ["pixel"] * extra + list(layer.units),
        "axis_labels": ["iteration"] * extra + list(layer.axis_labels),
    }


def current_point(viewer: Any, layer: Any) -> list[int]:
    """The layer's indices at the viewer's sliders."""
    point = np.round(layer.world_to_data(viewer.dims.point)).astype(int)
    return [int(i) for i in point.clip(0, layer.level_shapes[0][: layer.ndim] - 1)]


def set_contrast(layer: Any, limits: Sequence[float], extremes: Sequence[float] = ()) -> None:
    layer.contrast_limits_range = min(*limits, *extremes), max(*limits, *extremes)
    layer.contrast_limits = limits


def add_image(viewer: Any, image: Image, **options: Any) -> Any:
    return viewer.add_image(image.data, **layer_options(image) | options)


def layer_options(image: Image) -> dict[str, Any]:
    return {
        "name": image.name,
        "rgb": image.labels.endswith("S"),
        "metadata": metadata_of(image),
        "contrast_limits": contrast(image.data),
    }


def beside(layer: Any, ndim: int) -> dict[str, Any]:
    """What puts a PSF of ``ndim`` axes to the right of this layer, at its scale."""
    shared = min(layer.ndim, ndim)
    corner = np.zeros(ndim)
    corner[-2:] = layer.extent.world[0, -2], layer.extent.world[1, -1] + 8 * abs(layer.scale[-1])
    return {
        "scale": [1.0] * (ndim - shared) + list(layer.scale[-shared:]),
        "units": ["pixel"] * (ndim - shared) + list(layer.units[-shared:]),
        "translate": corner,
    }
