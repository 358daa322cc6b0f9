"""Colour from a Bayer mosaic: grey-world balance, then demosaicing."""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from ..geometry.tiles import centred

PATTERNS = ("RGGB", "BGGR", "GRBG", "GBRG")
SAMPLE = 512
"""Pixels each way in the middle of each plane, by which a pattern is judged."""
_MOST_IMBALANCE, _SIGNIFICANCE = 3, 10
"""Two planes are not both green if their means differ by this many times what the other two do,
plus this many standard errors."""
_CHECKERED, _FEWEST_CELLS = 0.5, 400
"""A checkerboard of half its own noise is, in so many cells, ten standard errors from none."""


def is_checkered(plane: np.ndarray) -> bool:
    """Whether one diagonal of the 2×2 cells is brighter, as under a Bayer filter.

    Neither a blurred scene nor the offsets of rows and columns give that. NaNs are left out.
    """
    rows = np.diff(plane.astype(float), axis=0)[::2]
    cells = np.diff(rows, axis=1)[:, ::2]
    cells = cells[np.isfinite(cells)]
    if cells.size < _FEWEST_CELLS:
        return False
    lower, median, upper = np.quantile(cells, [0.16, 0.5, 0.84])
    return bool(abs(median) > _CHECKERED * (upper - lower) / 2 > 0)


def likeliest_pattern(mosaic: np.ndarray, claimed: str) -> str:
    """Programs disagree on whether a pattern starts at the top row or the bottom."""
    middle = tuple(centred(n // 2, SAMPLE) for n in mosaic.shape)
    planes = (mosaic[y::2, x::2][middle] for y, x in np.ndindex(2, 2))
    return by_the_greens([plane[np.isfinite(plane)] for plane in planes], claimed)


def by_the_greens(samples: Sequence[np.ndarray], claimed: str) -> str:
    """The pattern with its rows swapped, if that suits ``samples`` of the four planes better."""
    if not all(sample.size for sample in samples):
        return claimed
    a, b, c, d = (sample.mean(dtype=float) for sample in samples)
    greens, others = (abs(a - d), abs(b - c)) if claimed[0] == "G" else (abs(b - c), abs(a - d))
    values = np.concatenate(samples)
    error = values.std(dtype=float) / values.size**0.5
    swapped = greens > _MOST_IMBALANCE * others + _SIGNIFICANCE * error
    return claimed[2:] + claimed[:2] if swapped else claimed


def grey_world(mosaic: np.ndarray, black: float) -> np.ndarray:
    """The 2×2 factors that give each plane the mosaic's mean above ``black``, if it has light."""
    means = np.array([mosaic[y::2, x::2].mean(dtype=float) for y, x in np.ndindex(2, 2)]) - black
    mean = mosaic.mean(dtype=float) - black
    factors = np.divide(mean, means, out=np.ones(4), where=means.clip(max=mean) > 0)
    return np.reshape(factors, (2, 2))


def develop(mosaic: np.ndarray, pattern: str, black: float, linear: bool = False) -> np.ndarray:
    """``(y, x)`` to ``(y, x, 3)``, in the same units and with the same mean.

    The planes are balanced by `grey_world`. Green is interpolated bilinearly, and red and blue as
    differences from green, which keeps edges free of fringes. Unless it is to be ``linear``, and
    so keep each colour's flux, none falls below its nearest samples beside a sharp star.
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
    red, blue = (green + spread(light - green, colour) for colour in "RB")
    if not linear:
        red, blue = np.maximum(red, lowest("R")), np.maximum(blue, lowest("B"))
    return np.asarray(np.stack([red, green, blue], -1) + np.float32(black))
