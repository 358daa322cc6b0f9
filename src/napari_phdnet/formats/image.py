"""What a file holds."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError
from ..psf.optics import Optics

RECORD_VERSION = 3
"""Version 2 lacks the settings target_fwhm, quantitative and recentre, and each PSF's
"target_fwhm". Version 1 also lacks the record's "psf", "ok" and "verdict", and the channels, time
step and origin."""

MICROMETRES = {
    **dict.fromkeys(("um", "µm", "μm", "\\u00b5m", "micron", "microns", "micrometer"), 1.0),
    **dict.fromkeys(("angstrom", "Å"), 1e-4),
    **dict.fromkeys(("nm", "nanometer"), 1e-3),
    **dict.fromkeys(("mm", "millimeter"), 1e3),
    **dict.fromkeys(("cm", "centimeter"), 1e4),
    **dict.fromkeys(("m", "meter"), 1e6),
}
SECONDS = {
    **dict.fromkeys(("µs", "us", "microsecond"), 1e-6),
    **dict.fromkeys(("ms", "msec", "millisecond"), 1e-3),
    **dict.fromkeys(("s", "sec", "second", "seconds"), 1.0),
    **dict.fromkeys(("min", "minute"), 60.0),
    **dict.fromkeys(("h", "hr", "hour"), 3600.0),
}


class Channel(NamedTuple):
    name: str = ""
    optics: Optics = Optics()
    colour: str | None = None
    """Six hexadecimal digits."""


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
    """Any of gain, offset, read_noise, saturation, bayer and curve, as `deconvolve` takes them, and
    white_balance: the factors of red, green and blue."""
    fits_header: str | None = None
    record: dict[str, Any] | None = None
    """The settings and the model that made this image, if it is a result."""
    channels: tuple[Channel, ...] = ()
    time_step: float | None = None
    """In seconds."""
    origin: dict[str, float] = field(default_factory=dict)
    """The position of the stage along Z, Y and X, in micrometres."""
    ome_xml: str | None = None
    """The OME metadata of this image alone, to be handed on."""
    oversampling: float | None = None
    """For a PSF: how many of its pixels go across one of the detector's."""
    light: bool = True
    """False for errors, weights, flags, thumbnails and the like."""
    flagged: np.ndarray | None = None
    """True where the file calls a pixel bad."""
    variance: np.ndarray | None = None
    """Of each pixel, as the file states it, but for a common factor. If the image is itself a
    plane of errors or weights, the variance that it stands for."""
    attachments: tuple[bytes, ...] = ()
    """The FITS extensions that go with it and are not intensity data, as the file has them."""
    remarks: tuple[str, ...] = ()
    """What the reader has to tell the user."""
    suspect: bool = False
    """Its file fails a check of its own, such as a checksum. ``remarks`` say which."""
    files: tuple[Path, ...] = ()
    """Those that it was read from."""
    mask: Any = None
    """True where the container that it came in is masked. Unlike ``flagged``, it always holds."""

    @property
    def is_rate(self) -> bool:
        """Whether it is a result per unit of exposure, and so not in its input's units."""
        return any(frame.get("mean_exposure") for frame in (self.record or {}).get("frames", ()))

    @property
    def labels(self) -> str:
        """``axes``, or if the file names none, Y and X last."""
        return self.axes or "Q" * (self.data.ndim - 2) + "YX"

    @property
    def value_unit(self) -> str | None:
        """The unit of the pixels' values, which FITS calls BUNIT."""
        card = re.match(r"(?:.{80})*?BUNIT   = *'([^']*)'", self.fits_header or "")
        return (card[1].strip() or None) if card else None

    def remarking(self, remark: str) -> "Image":
        return replace(self, remarks=(*self.remarks, remark))

    def grey(self) -> np.ndarray:
        """The pixels, with colour turned to luma."""
        data = np.asarray(self.data)
        return (
            data[..., :3] @ np.array([0.299, 0.587, 0.114]) if self.labels.endswith("S") else data
        )

    def derived(self, data: Any, record: dict[str, Any], **changes: Any) -> "Image":
        """Other pixels in the same place. What was true only of these ones is dropped."""
        dropped: dict[str, Any] = {"camera": {}, "flagged": None, "variance": None, "remarks": ()}
        return replace(
            self, data=data, record=record, light=True, suspect=False, **dropped | changes
        )

    def stored(self) -> dict[str, Any]:
        """What not every format has a place of its own for, ready for JSON."""
        plain = ("spacing", "unit", "fits_header", "record", "time_step", "origin")
        channels = [c._asdict() | {"optics": c.optics.known()} for c in self.channels]
        return {"version": RECORD_VERSION, "channels": channels} | {
            n: getattr(self, n) for n in plain
        }

    def with_stored(self, stored: Mapping[str, Any]) -> "Image":
        """Fill the gaps from `stored`.

        The format's own values go first: they may be corrections.
        """
        found = {n: stored.get(n) for n in ("unit", "fits_header", "record", "time_step", "origin")}
        changes = {
            name: value for name, value in found.items() if value and not getattr(self, name)
        }
        if self.unit in (None, stored.get("unit")):
            changes["spacing"] = (stored.get("spacing") or {}) | self.spacing
        channels = [
            Channel(**c | {"optics": Optics(**c["optics"])}) for c in stored.get("channels", [])
        ]
        if len(channels) == len(self.channels):
            pairs = zip(channels, self.channels, strict=True)
            channels = [kept._replace(name=own.name or kept.name) for kept, own in pairs]
        return replace(self, channels=tuple(channels) or self.channels, **changes)


def positive(value: Any, factor: float = 1.0) -> float | None:
    """A file's number, or None where it gives nothing, zero or nonsense."""
    try:
        number = float(value) * factor
    except (TypeError, ValueError):
        return None
    return number if 0 < number < np.inf else None


def name_unknown_axes(axes: str) -> str:
    """For OME's formats, which know only T, C and Z: the last unnamed axis is Z, the next T."""
    named = axes
    for letter in "ZTC":
        if letter not in named:
            named = letter.join(named.rsplit("Q", 1))
    if "Q" in named or len(set(named)) < len(named):
        raise InputError(f"OME's formats cannot hold the axes {axes}. Write a plain .tif or FITS.")
    return named
