"""Colour from a Bayer mosaic: grey-world balance, then demosaicing."""

from typing import Any

import numpy as np
from scipy import ndimage

PATTERNS = ("RGGB", "BGGR", "GRBG", "GBRG")


def likeliest_pattern(mosaic: Any, claimed: str) -> str:
    """Programs disagree on whether a pattern starts at the top row or the bottom.

    The greens tell.
    """
    middle = tuple(slice(max(n // 4 - 256, 0) * 2, n // 2 + 512) for n in mosaic.shape)
    sample = np.asarray(mosaic[middle])
    a, b, c, d = (float(np.nanmean(sample[y::2, x::2])) for y, x in np.ndindex(2, 2))
    greens, others = (abs(a - d), abs(b - c)) if claimed[0] == "G" else (abs(b - c), abs(a - d))
    noise = float(np.nanstd(sample)) / sample.size**0.5
    return claimed[2:] + claimed[:2] if greens > 3 * others + 10 * noise else claimed


def grey_world(mosaic: np.ndarray, black: float) -> np.ndarray:
    """The 2×2 factors that give each plane the mosaic's mean above ``black``, if it has light."""
    means = np.array([mosaic[y::2, x::2].mean(dtype=float) for y, x in np.ndindex(2, 2)]) - black
    mean = mosaic.mean(dtype=float) - black
    factors = np.divide(mean, means, out=np.ones(4), where=means.clip(max=mean) > 0)
    return np.reshape(factors, (2, 2))


def develop(mosaic: np.ndarray, pattern: str, black: float) -> np.ndarray:
    """``(y, x)`` to ``(y, x, 3)``, in the same units and with the same mean.

    The planes are balanced by `grey_world`. Green is interpolated bilinearly, and red and blue as
    differences from green, which keeps edges free of fringes. No colour falls below its nearest
    samples, as it would beside a sharp star.
    """
    light, factors = mosaic.astype(np.float32) - np.float32(black), grey_world(mosaic, black)
    sites = {colour: np.zeros(mosaic.shape, bool) for colour in "RGB"}
    for colour, (row, column) in zip(pattern, np.ndindex(2, 2), strict=True):
        light[row::2, column::2] *= factors[row, column]
        sites[colour][row::2, column::2] = True

    def spread(values: np.ndarray, colour: str) -> np.ndarray:
        tent = np.outer([1, 2, 1], [1, 2, 1])
        known = sites[colour].astype(np.float32)
        total, weight = (ndimage.convolve(a, tent, mode="mirror") for a in (values * known, known))
        return np.where(sites[colour], values, total / np.maximum(weight, 1))

    def lowest(colour: str) -> np.ndarray:
        return np.asarray(ndimage.minimum_filter(np.where(sites[colour], light, np.inf), 3))

    green = spread(light, "G")
    red, blue = (np.maximum(green + spread(light - green, c), lowest(c)) for c in "RB")
    return np.asarray(np.stack([red, green, blue], -1) + np.float32(black))
