"""How bright a frame is: its photon level α and its floor."""

from typing import NamedTuple

import numpy as np

MEAN_OVER_ALPHA = 0.33
"""The paper's rule: a scene in [0, 1] has about this mean."""

FAINTEST = 1e-4


class Levels(NamedTuple):
    """In photons per pixel: the sky or background, and the photon level of what stands above it."""

    floor: float
    signal: float

    @classmethod
    def from_alpha(cls, alpha: float, floor: float) -> "Levels":
        # A floor that leaves no room under α means that α was meant to exclude it.
        above = alpha - floor / MEAN_OVER_ALPHA
        return cls(floor, max(above, min(alpha, 0.1 * (floor + 1) ** 0.5), FAINTEST))


def block_means(image: np.ndarray, observed: np.ndarray, block: tuple[int, ...]) -> np.ndarray:
    """The mean of each block that is at least half observed, as a flat array."""
    sides = [min(b, n) for b, n in zip(block, image.shape, strict=True)]
    whole = tuple(slice(n - n % b) for b, n in zip(sides, image.shape, strict=True))
    split = [m for b, n in zip(sides, image.shape, strict=True) for m in (n // b, b)]
    inner = tuple(range(1, 2 * image.ndim, 2))
    sums = np.where(observed, image, 0)[whole].reshape(split).sum(inner, dtype=float)
    counts = observed[whole].reshape(split).sum(inner)
    full = 2 * counts >= np.prod(sides)
    means: np.ndarray = sums[full] / counts[full]
    return means


def floor_of(photons: np.ndarray, observed: np.ndarray) -> float:
    """A low quantile of the means of 256-pixel blocks."""
    means = block_means(photons, observed, (16, 16) if photons.ndim == 2 else (4, 8, 8))
    return max(float(np.quantile(means, 0.1)), 0.0) if means.size else 0.0


def alpha_of(photons: np.ndarray, observed: np.ndarray) -> float:
    """α = mean / 0.33."""
    mean = float(photons.mean(where=observed, dtype=float)) if observed.any() else 0.0
    return max(mean / MEAN_OVER_ALPHA, FAINTEST)
