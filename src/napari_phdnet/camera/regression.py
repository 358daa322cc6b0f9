"""A robust linear fit of measured variances, by two-stage least squares.

A block's mean is noisy, and in dim light the same few photons raise both its mean and its
variance. An ordinary fit of one against the other is then biased. So the fit is given
*instruments*: predictions of the regressors that do not share the block's noise.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import ndimage, optimize

_NEIGHBOURS = 31
"""Blocks of about one brightness, over which a typical variance is taken."""
FEWEST_BLOCKS = 12
_ROUNDS = 6
_LEAK_SCATTER = 15
"""What a scene leaks into a variance scatters far more than noise of the same size does: by about
this factor in simulations. Blocks with little detail therefore decide the fit."""
_OUTLIER = 8
"""Times the expected power. Noise all but never gives that in a mean of four coefficients."""
_FEW_PHOTONS = 2
"""Per pixel. A darker block holds only a few pulses, so its variance scatters far more than that
of Gaussian noise. In simulations the gain is best if it weighs as a block of this brightness."""
_LIT = 0.9
"""This quantile of the variances of the blocks without detail is taken as the specimen's noise."""
_MEAN_OVER_MEDIAN = 1.5
"""The most for the variances of blocks of one level that have a few photons each."""
_TINY = 1e-150

GainOf = Callable[[np.ndarray], float]
"""The gain that a fit's coefficients imply."""


class Regression(NamedTuple):
    coefficients: np.ndarray
    """Not negative. The last is that of the scene's detail."""
    errors: np.ndarray
    """Their standard errors, from the residuals (the sandwich estimate)."""
    weights: np.ndarray
    """Of each block: 0 for an outlier."""


def running_median(variances: np.ndarray) -> np.ndarray:
    size = min(_NEIGHBOURS, max(len(variances), 1))
    return np.asarray(ndimage.median_filter(variances, size, mode="reflect"))


def first_third(sorted_values: np.ndarray) -> np.ndarray:
    return sorted_values[: max(len(sorted_values) // 3, FEWEST_BLOCKS)]


def regress(
    variances: np.ndarray,
    regressors: list[np.ndarray],
    instruments: list[np.ndarray],
    trusted: np.ndarray,
    gain_of: GainOf | None = None,
) -> Regression:
    """Blocks are in order of brightness, and the last regressor is the scene's detail.

    The fit starts from the ``trusted`` blocks. It then takes in all whose variance is less than
    `_OUTLIER` times what their own regressors explain. So a large pulse from a photomultiplier
    counts, and a cosmic ray does not. Nor does an untrusted block with detail: a sharp star.

    A block weighs by the reciprocal of its variance. Given ``gain_of``, the fit allows for dark
    blocks of a few pulses each, which would otherwise outweigh the specimen.
    """
    design, predicted = np.stack(regressors, 1), np.stack(instruments, 1)
    scatter = typical = running_median(variances)
    gain = 0.0
    kept = trusted & (variances <= _OUTLIER * scatter)
    for _ in range(_ROUNDS):
        plain = variances[kept & trusted & (design[:, -1] == 0)]
        # No block is known much better than the dark ones, though the line may fall to zero.
        floor, lit = 1.0, 0.0
        if plain.size:
            floor, lit = first_third(plain).mean() / 2 + _TINY, np.quantile(plain, _LIT)
        # Stars inflate the gain, so plain blocks must show that there is that much noise.
        of_pulses = min(_FEW_PHOTONS * gain**2, lit)
        weights = kept / np.maximum(scatter, max(floor, of_pulses))
        scales = np.linalg.norm(predicted * weights[:, None], axis=0) + _TINY
        x, z = (columns * weights[:, None] / scales for columns in (design, predicted))
        projected = z @ np.linalg.lstsq(z.T @ z, z.T @ x)[0]
        coefficients = optimize.nnls(projected, variances * weights)[0] / scales
        gain = gain_of(coefficients) if gain_of else 0.0
        # A line that is too steep must not take the weight from the blocks that contradict it.
        noise = np.minimum(predicted[:, :-1] @ coefficients[:-1], _MEAN_OVER_MEDIAN * typical)
        scatter = noise + _LEAK_SCATTER * design[:, -1] * coefficients[-1]
        explained = variances < _OUTLIER * np.maximum(design @ coefficients, floor)
        kept = explained & (trusted | (design[:, -1] == 0))
    residuals = (variances - design @ coefficients) * weights
    covariance = np.linalg.inv(projected.T @ projected + 1e-12 * np.eye(len(scales)))
    errors = np.linalg.norm(covariance @ projected.T * residuals, axis=1) / scales
    return Regression(coefficients, errors, weights)
