"""Measuring noise in one image, from 8×8 blocks.

Blur leaves little of a scene in a block's finest cosine frequencies, so their energy is noise.
What the scene does leak into them grows with the block's coarse energy, and is fitted and set
aside. Noise that neighbours share is weaker at those frequencies than at the ones that matter;
that shows as energy that is fine along one axis and coarse along the other.
"""

from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage, optimize

SIDE = 8
_FEWEST = 12
_COSINES = fft.dct(np.eye(SIDE), axis=0, norm="ortho")
# Orthonormal polynomials: those of high degree are blind to a smooth edge, as cosines are not.
_POLYNOMIALS = np.linalg.qr(np.vander(np.linspace(-1, 1, SIDE), increasing=True))[0].T


def sample_blocks(image: np.ndarray, observed: np.ndarray, most: int) -> np.ndarray:
    """Up to ``most`` wholly observed blocks, spread over the last two axes of all planes."""
    if min(image.shape[-2:]) < SIDE:
        return np.empty((0, SIDE, SIDE))
    step = SIDE if image.size > 2000 * SIDE**2 else SIDE // 2
    blocks, seen = (
        np.lib.stride_tricks.sliding_window_view(a, (SIDE, SIDE), (-2, -1))[
            ..., ::step, ::step, :, :
        ]
        for a in (image, observed)
    )
    usable = np.argwhere(seen.all((-2, -1)))
    if len(usable) > most:
        usable = np.random.default_rng(0).choice(usable, most, replace=False)
    return np.asarray(blocks[tuple(usable.T)], float)


class Line(NamedTuple):
    """variance = slope·(value − anchor) + variance at the anchor."""

    slope: float
    error: float
    """The standard error of the slope."""
    anchor: float
    variance: float


class Noise:
    """The energies of a sample of blocks. Constant ones, such as a mosaic's gaps, are left out."""

    def __init__(self, blocks: np.ndarray) -> None:
        blocks = blocks[np.ptp(blocks, axis=(1, 2)) > 0]
        means = blocks.mean((1, 2))
        order = np.argsort(means, kind="stable")
        self.means = means[order]
        self._blocks = blocks[order] - self.means[:, None, None]
        power = (_COSINES @ self._blocks @ _COSINES.T) ** 2
        self._fine = power[:, 4:, 4:].mean((1, 2))
        self._texture = power[:, 1:4, 1:4].mean((1, 2))
        self._coarse = (self._texture - 5 * _running_median(self._fine)).clip(0)
        self.measurable = len(blocks) >= _FEWEST and bool(self._fine.any())

    def line(self) -> Line:
        """Variance against value, for noise that is independent from pixel to pixel."""
        anchor = float(self.means[0])
        columns = [np.ones_like(self.means), self.means - anchor, self._coarse]
        (variance, slope, _), errors = _fit(self._fine, columns)
        # Read noise scatters the block means as well, which flattens the line.
        scatter = min(variance / SIDE**2 / (self.means.var() + 1e-300), 0.25)
        return Line(float(slope / (1 - scatter)), float(errors[1]), anchor, float(variance))

    def background(self) -> tuple[float, float]:
        """The value and the variance of the darkest third of the image."""
        dark = slice(max(len(self.means) // 3, _FEWEST))
        fine = self._fine[dark]
        (variance, _), _ = _fit(fine, [np.ones_like(fine), self._coarse[dark]])
        return float(self.means[dark].mean()), float(variance)

    def is_poisson(self, gain: float, zero: float, tolerance: float) -> bool:
        """Whether variance = gain·(value − zero), in the darker half and in the brighter."""
        for half in np.array_split(np.arange(len(self.means)), 2):
            expected = gain * (self.means[half] - zero)
            (ratio, _), (error, _) = _fit(self._fine[half], [expected, self._coarse[half]])
            if abs(ratio - 1) > tolerance + min(3 * error, 0.4):
                return False
        return True

    def sharing(self) -> float:
        """How much stronger the noise is at low frequencies than at the finest: 1 if white."""
        scale = np.maximum(
            _running_median(self._fine),
            0.02 * self._fine.mean() if self._fine.min() == 0 else 1e-300,
        )
        texture = self._texture / scale
        plain = texture <= np.quantile(texture, 0.5)
        factor = 1.0
        for blocks in (self._blocks[plain], self._blocks[plain].swapaxes(1, 2)):
            power = (_POLYNOMIALS @ blocks @ _COSINES.T) ** 2 / scale[plain, None, None]
            # Shared noise has the same ratio in every band. A scene's grows towards the coarse.
            fine, middle = (
                _coarse_over_fine(power[:, band]) for band in (slice(6, 8), slice(3, 5))
            )
            tilted = power[:, 6:, 4:6].mean() > 1.4 * power[:, 6:, 6:].mean()  # where no scene is
            if 1.03 + 2.5 / np.sqrt(len(power)) < fine < 40 and (middle < 2 * fine or tilted):
                neighbour = (fine - 1) / (1.75 + 1.2 * fine)  # their correlation
                # An 8-pixel mean holds only 7 pairs of neighbours, so it falls a little short.
                factor *= fine * (1 + 2 * neighbour) / (1 + 1.75 * neighbour)
        return factor


def _coarse_over_fine(power: np.ndarray) -> float:
    """Along the last axis, with the few largest energies capped."""
    coarse, fine = (
        np.minimum(a, np.quantile(a, 0.98)).mean() for a in (power[..., 0], power[..., 4:])
    )
    return float(coarse / fine) if fine > 0 else 1.0


def _running_median(energy: np.ndarray) -> np.ndarray:
    return np.asarray(ndimage.median_filter(energy, min(31, max(len(energy), 1)), mode="reflect"))


def _fit(energy: np.ndarray, columns: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """Non-negative weights of ``columns``, and their errors, for energies sorted by brightness.

    An energy scatters in proportion to its expectation. Far outliers (cosmic rays) are dropped.
    """
    design = np.stack(columns, 1)
    typical = np.median(energy) or energy.mean() or 1.0
    expected = _running_median(energy)
    for _ in range(5):
        expected = np.maximum(expected, 0.02 * typical)
        weights = (energy < 8 * expected) / expected
        weighted = design * weights[:, None]
        scales = np.linalg.norm(weighted, axis=0) + 1e-150
        weighted /= scales
        solution, misfit = optimize.nnls(weighted, energy * weights)
        expected = design @ (solution / scales)
    covariance = np.linalg.inv(weighted.T @ weighted + 1e-12 * np.eye(len(columns)))
    errors = np.sqrt(np.abs(covariance.diagonal()) / len(energy)) * misfit
    return solution / scales, errors / scales


def lattice_step(values: np.ndarray) -> float | None:
    """The spacing of the values, if they all lie on one evenly spaced ladder."""
    levels = np.unique(values).astype(float)[:200]
    if len(levels) < 2:
        return None
    gaps = np.diff(levels)
    rungs = np.round(gaps / gaps.min())
    if rungs[: len(rungs) // 2 + 1].mean() > 20:
        return None
    near = rungs < 20
    step = float(gaps[near].sum() / rungs[near].sum())
    return step if np.abs(gaps[near] / step - rungs[near]).max() < 0.05 else None
