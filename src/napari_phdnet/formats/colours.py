"""The colours of an image's channels, the same in the viewer, in saved files and in reports."""

import re
from collections.abc import Sequence
from itertools import cycle

import numpy as np

from ..psf.optics import TRANSMITTED
from .image import Channel, Image

WHITE = "FFFFFF"
RGB = {"Red": "FF0000", "Green": "00FF00", "Blue": "0000FF"}
RGB_CHANNELS = tuple(Channel(name.lower(), colour=colour) for name, colour in RGB.items())
"""Those that a colour FITS file gets in the viewer."""
_BY_EMISSION = {490: "0080FF", 560: "00FF00", 630: "FF0000", np.inf: "FF00FF"}
"""Up to these wavelengths in nm: DAPI, GFP and FITC, TRITC and mCherry, and the far red."""
_IN_TURN = ("FF00FF", "00FF00", "00FFFF", "FFFF00", "0000FF", "FF0000")


def colours_of(channels: Sequence[Channel]) -> list[str]:
    """The file's colours, or else those of the emitted light, or else distinct ones."""
    colours: list[str | None] = []
    for channel in channels:
        colour = WHITE if channel.optics.modality == TRANSMITTED else None
        if emission := channel.optics.emission:
            colour = next(c for limit, c in _BY_EMISSION.items() if emission < limit)
        colours.append(channel.colour or (None if colour in colours else colour))
    spare = cycle([c for c in _IN_TURN if c not in colours] or _IN_TURN)
    return [(colour or next(spare)).upper() for colour in colours]


def is_colour_fits(image: Image) -> bool:
    """Siril, PixInsight and DS9 store colour as three planes, on an axis without coordinates."""
    named_otherwise = any(
        c.name != rgb.name for c, rgb in zip(image.channels, RGB_CHANNELS, strict=False)
    )
    if not image.fits_header or named_otherwise or image.labels not in ("QYX", "CYX"):
        return False
    kind = re.match(r"(?:.{80})*?CTYPE3  = *'([^']*)'", image.fits_header)
    return image.data.shape[0] == len(RGB) and (kind[1].strip() if kind else "") in ("", "RGB")


def channel_colours(image: Image, count: int) -> list[str]:
    """For each of its ``count`` channels, whether or not its file describes them."""
    if is_colour_fits(image):
        return list(RGB.values())
    return colours_of(image.channels if len(image.channels) == count else [Channel()] * count)


def rgb(colour: str) -> np.ndarray:
    """From six hexadecimal digits, to shares of red, green and blue."""
    return np.frombuffer(bytes.fromhex(colour[:6]), np.uint8) / 255
