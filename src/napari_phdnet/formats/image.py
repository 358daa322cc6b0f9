"""What a file holds."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..errors import InputError

RECORD_VERSION = 1
_NOTES = ("spacing", "unit", "fits_header", "record")

MICROMETRES = {
    **dict.fromkeys(("um", "µm", "μm", "\\u00b5m", "micron", "microns", "micrometer"), 1.0),
    **dict.fromkeys(("nm", "nanometer"), 1e-3),
    **dict.fromkeys(("mm", "millimeter"), 1e3),
    **dict.fromkeys(("cm", "centimeter"), 1e4),
}


@dataclass(frozen=True)
class Image:
    data: Any
    """A NumPy array, or a dask array if the file is read in chunks."""
    axes: str | None = None
    """One letter per axis, from T, C, Z, Y, X, S (RGB samples) and Q (unknown)."""
    name: str = ""
    spacing: dict[str, float] = field(default_factory=dict)
    """The step along Z, Y and X, as far as it is known."""
    unit: str | None = None
    """Of ``spacing``: "um" or "arcsec"."""
    camera: dict[str, Any] = field(default_factory=dict)
    """Any of gain, offset, read_noise, saturation and bayer, as `deconvolve` takes them."""
    fits_header: str | None = None
    record: dict[str, Any] | None = None
    """The settings and the model that made this image, if it is a result."""

    @property
    def labels(self) -> str:
        """``axes``, or if the file names none, Y and X last."""
        return self.axes or "Q" * (self.data.ndim - 2) + "YX"

    def grey(self) -> np.ndarray:
        """The pixels, with colour turned to luma."""
        data = np.asarray(self.data)
        return (
            data[..., :3] @ np.array([0.299, 0.587, 0.114]) if self.labels.endswith("S") else data
        )

    def notes(self) -> dict[str, Any]:
        """What formats other than FITS have no place of their own for, ready for JSON."""
        return {"version": RECORD_VERSION} | {name: getattr(self, name) for name in _NOTES}

    def with_notes(self, notes: Mapping[str, Any]) -> "Image":
        return replace(self, **{name: notes[name] for name in _NOTES if notes.get(name)})


def name_unknown_axes(axes: str) -> str:
    """For OME's formats, which know only T, C and Z: the last unnamed axis is Z, the next T."""
    named = axes
    for letter in "ZTC":
        if letter not in named:
            named = letter.join(named.rsplit("Q", 1))
    if "Q" in named or len(set(named)) < len(named):
        raise InputError(f"OME's formats cannot hold the axes {axes}. Write a plain .tif or FITS.")
    return named
