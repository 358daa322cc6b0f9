"""Colour from a Bayer mosaic: grey-world balance, then demosaicing."""

import numpy as np
from scipy import ndimage

PATTERNS = ("RGGB", "BGGR", "GRBG", "GBRG")


def develop(mosaic: np.ndarray, pattern: str, black: float) -> np.ndarray:
    """``(y, x)`` to ``(y, x, 3)``, in the same units and with the same mean.

    Each of the four planes is scaled to the mosaic's mean above ``black``. Green is interpolated
    bilinearly, and red and blue as differences from green, which keeps edges free of fringes.
    """
    light = mosaic.astype(np.float32) - np.float32(black)
    mean = light.mean(dtype=float)
    sites = {colour: np.zeros(mosaic.shape, bool) for colour in "RGB"}
    for colour, (row, column) in zip(pattern, np.ndindex(2, 2), strict=True):
        plane = light[row::2, column::2]
        sites[colour][row::2, column::2] = True
        if mean > 0 and (own := plane.mean(dtype=float)) > 0:
            plane *= mean / own

    def spread(values: np.ndarray, colour: str) -> np.ndarray:
        tent = np.outer([1, 2, 1], [1, 2, 1]) * (
            1 if colour != "G" else np.indices((3, 3)).sum(0) % 2
        )
        known = sites[colour].astype(np.float32)
        total, weight = (ndimage.convolve(a, tent, mode="mirror") for a in (values * known, known))
        return np.where(sites[colour], values, total / np.maximum(weight, 1))

    green = spread(light, "G")
    red, blue = (green + spread(light - green, colour) for colour in "RB")
    return np.asarray(np.stack([red, green, blue], -1) + np.float32(black))
