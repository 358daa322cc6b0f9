"""What a file holds."""

from dataclasses import dataclass, field
from typing import Any

RECORD_VERSION = 1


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
