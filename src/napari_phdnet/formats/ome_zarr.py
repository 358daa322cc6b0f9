"""OME-Zarr, chunk by chunk: versions 0.4 and 0.5 in, and 0.5 out."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError, require
from ..storage import atomically
from .image import MICROMETRES, Image, name_unknown_axes

_TYPES = {"T": "time", "C": "channel", "Z": "space", "Y": "space", "X": "space"}


def _zarr() -> Any:
    return require("zarr", extra="zarr", purpose="OME-Zarr")


def read(path: Path) -> list[Image]:
    """The finest level, as a dask array. A bare Zarr array is read too."""
    import dask.array

    node = _zarr().open(str(path.resolve()), mode="r")
    if hasattr(node, "shape"):
        return [Image(dask.array.from_array(node, chunks=node.chunks))]
    if "0" in node and "multiscales" not in node.attrs.get("ome", node.attrs):
        node = node["0"]  # The first series, as bioformats2raw lays them out.
    scales = node.attrs.get("ome", node.attrs).get("multiscales")
    if not scales:
        raise InputError(f"{path} holds no OME-Zarr image. Give the folder of one image in it.")
    finest, axes = scales[0]["datasets"][0], scales[0]["axes"]
    letters = "".join(n if (n := axis["name"].upper()) in _TYPES else "Q" for axis in axes)
    transforms = finest.get("coordinateTransformations", []) + scales[0].get(
        "coordinateTransformations", []
    )
    steps = np.prod(
        [np.ones(len(axes))] + [t["scale"] for t in transforms if t["type"] == "scale"], axis=0
    )
    spacing = {
        letter: float(step * MICROMETRES[axis["unit"]])
        for letter, axis, step in zip(letters, axes, steps, strict=True)
        if axis.get("unit") in MICROMETRES
    }
    array = node[finest["path"]]
    data = dask.array.from_array(array, chunks=array.chunks)
    image = Image(data, letters, "", spacing, "um" if spacing else None)
    return [image.with_notes(node.attrs.get("phdnet", {}))]


class Store:
    """One image on disk, indexed in its own order of axes, and stored in OME's (t, c, z, y, x)."""

    def __init__(
        self,
        path: Path,
        shape: Sequence[int],
        axes: str,
        chunks: Sequence[int],
        fresh: bool = True,
        dtype: Any = np.float32,
    ) -> None:
        letters = name_unknown_axes(axes.replace("S", "C"))
        self.ndim = len(shape)
        self._order = sorted(range(self.ndim), key=lambda i: "TCZYX".index(letters[i]))
        self._letters = [letters[i] for i in self._order]
        self._group = _zarr().open_group(str(path), mode="w" if fresh else "r+", zarr_format=3)
        if fresh:
            self._group.create_array(
                "0",
                shape=[shape[i] for i in self._order],
                chunks=[min(chunks[i], shape[i]) for i in self._order],
                dtype=dtype,
                dimension_names=[letter.lower() for letter in self._letters],
            )
        self.array = self._group["0"]

    def __setitem__(self, box: tuple[slice, ...], values: np.ndarray) -> None:
        self.array[tuple(box[i] for i in self._order)] = values.transpose(self._order)

    def describe(self, image: Image) -> None:
        spacing = image.spacing if image.unit == "um" else {}
        axes = [
            {"name": a.lower(), "type": _TYPES[a]}
            | ({"unit": "micrometer"} if a in spacing else {})
            for a in self._letters
        ]
        scale = {"type": "scale", "scale": [spacing.get(a, 1.0) for a in self._letters]}
        datasets = [{"path": "0", "coordinateTransformations": [scale]}]
        multiscales = [{"name": image.name, "axes": axes, "datasets": datasets}]
        ome = {"version": "0.5", "multiscales": multiscales}
        self._group.attrs.update({"ome": ome, "phdnet": image.notes()})


def write(path: Path, images: Sequence[Image], overwrite: bool) -> None:
    if len(images) > 1:
        raise InputError(
            f"OME-Zarr holds one image, and there are {len(images)}. Use TIFF or FITS."
        )
    data = np.asarray(images[0].data)
    axes = images[0].labels
    chunks = [512 if letter in "YX" else 1 for letter in axes]
    with atomically(path, overwrite) as scratch:
        store = Store(scratch, data.shape, axes, chunks, dtype=data.dtype)
        store[(slice(None),) * data.ndim] = data
        store.describe(images[0])
