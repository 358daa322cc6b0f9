"""The level at which a detector's pixels saturate. The thresholds are empirical."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .blocks import Blocks
from .noise import has_noise
from .regression import FEWEST_BLOCKS
from .spectra import high_frequency_variances
from .survey import Survey, joined

_FEWEST_LEVELS, _FEWEST_SATURATED, _PILE_UP = 16, 4, 3
"""Saturation piles pixels up at the highest value: at least a few, and this many times as many as
at any of the eight values below it. An image with few distinct values shows nothing by that."""
_MOST_SATURATED = 0.2
"""If a larger share of the pixels lie above a file's saturation level, it is not theirs."""
_BRIGHT = 0.7
"""Of the way from the darkest block to the brightest."""
_FLAT = 0.3
"""A saturated block's range, over its height above the darkest block."""
_QUIET = 0.4
"""A saturated block's variance, over the lower quartile of those of the darker blocks."""
_QUIET_SHARE = 0.1
"""Of the bright blocks, which must be saturated for any to count."""


class Saturation(NamedTuple):
    level: float
    """Infinite if no pixel saturates."""
    source: str = "estimated"
    notes: tuple[str, ...] = ()


def find_saturation(
    surveys: Sequence[Survey], blocks: Blocks | None, typed: float | None, claimed: float | None
) -> Saturation:
    """What is typed, then what the file has ``claimed`` unless the pixels contradict it.

    The ``blocks`` are searched for bright parts that have lost their noise.
    """
    if typed is not None:
        return Saturation(typed, "typed")
    seen = _pile_up(surveys)
    if seen == np.inf and blocks is not None and (seen := _plateau(blocks.pixels)) < np.inf:
        note = (
            f"Bright parts from {seen:.5g} up have lost their noise, as if clipped before "
            "flat-fielding, or stretched. They are taken as saturated. To keep them, set "
            "saturation to inf. If the image was stretched, use the linear data."
        )
        return Saturation(seen, notes=(note,))
    if claimed is None:
        return Saturation(seen)
    values = joined(surveys, "values")
    too_high = seen < 0.999 * claimed
    too_low = values.size and np.mean(values > claimed) > _MOST_SATURATED
    if too_high or too_low:
        note = (
            f"The file says that pixels saturate at {claimed:g}, but they do not, so that is not "
            "used."
        )
        return Saturation(seen, notes=(note,))
    return Saturation(claimed, "file")


def _pile_up(surveys: Sequence[Survey]) -> float:
    """The highest value, if far more pixels have it than any value just below."""
    top, where = np.unique(joined(surveys, "top"), return_inverse=True)
    counts = np.bincount(where, joined(surveys, "top_counts"))
    least = max(_FEWEST_SATURATED, _PILE_UP * counts[-9:-1].max(initial=0))
    return float(top[-1]) if len(counts) >= _FEWEST_LEVELS and counts[-1] >= least else np.inf


def _plateau(pixels: np.ndarray) -> float:
    """The level above which blocks have less noise than the darker ones, if any do."""
    ranges = np.ptp(pixels, axis=(1, 2))
    pixels, ranges = pixels[ranges > 0], ranges[ranges > 0]
    means, variances = pixels.mean((1, 2)), high_frequency_variances(pixels)
    heights = means - means.min(initial=np.inf)
    bright = heights > _BRIGHT * heights.max(initial=0)
    if not _FEWEST_SATURATED <= bright.sum() <= len(bright) - 2 * FEWEST_BLOCKS:
        return np.inf
    flat = ranges < _FLAT * heights
    quiet = bright & flat & (variances < _QUIET * np.quantile(variances[~bright], 0.25))
    enough = quiet.sum() >= max(_FEWEST_SATURATED, _QUIET_SHARE * bright.sum())
    if not enough or not has_noise(pixels[~bright]):
        return np.inf
    lowest = pixels[quiet].min((1, 2))
    return float(np.quantile(lowest, 0.02) - np.quantile(variances[~bright], 0.9) ** 0.5)
