"""Camera RAW files, through rawpy: the sensor's Bayer mosaic, untouched."""

from pathlib import Path

import numpy as np

from ..errors import InputError, require
from .image import Image


def read(path: Path) -> list[Image]:
    rawpy = require("rawpy", extra="raw", purpose="Reading camera RAW files")
    with rawpy.imread(str(path)) as raw:
        if raw.raw_pattern is None or raw.raw_pattern.shape != (2, 2):
            raise InputError(
                f"{path} holds no 2×2 Bayer mosaic. Develop it to a linear 16-bit TIFF first."
            )
        colours = raw.raw_colors_visible[:2, :2].ravel()
        camera = {
            "bayer": "".join(raw.color_desc.decode()[colour] for colour in colours),
            "offset": float(np.mean(raw.black_level_per_channel)),
            "saturation": float(raw.white_level),
        }
        return [Image(raw.raw_image_visible.copy(), "YX", camera=camera)]
