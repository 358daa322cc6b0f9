"""Does the result, blurred again, account for the photons that were seen?"""

from dataclasses import astuple, dataclass

import numpy as np

from ..physics.levels import block_sums

_MODEL_ERROR = 0.02
"""No PSF is known better than this, so a smaller misfit of a bright star is not held against it."""


def residual(y: np.ndarray, model: np.ndarray, observed: np.ndarray) -> np.ndarray:
    """(y − Hx̂)/√Hx̂: noise of size 1 if the fit is right. Unobserved pixels are 0."""
    return np.where(observed, (y - model) / np.sqrt(np.maximum(model, 1e-2)), 0).astype(np.float32)


@dataclass(frozen=True)
class Fit:
    """Sums over pixels, so that the fits of tiles and frames add up."""

    pixel_misfit: float = 0
    pixel_expected: float = 0
    block_misfit: float = 0
    block_expected: float = 0
    light_seen: float = 0
    light_restored: float = 0

    @classmethod
    def of(
        cls, y: np.ndarray, model: np.ndarray, z: np.ndarray, observed: np.ndarray, dark: float
    ) -> "Fit":
        """All in photons, of which ``dark`` stand for read noise."""
        y, model, z = (np.where(observed, a, 0) for a in (y, model.clip(0), z))
        block = (1,) * (y.ndim - 2) + (3, 3)
        blocks = _misfit(block_sums(y, block), block_sums(model, block))
        light = (float(a.sum(dtype=float) - dark * observed.sum()) for a in (y, z))
        return cls(*_misfit(y, model), *blocks, *light)

    def __add__(self, other: "Fit") -> "Fit":
        return Fit(*(a + b for a, b in zip(astuple(self), astuple(other), strict=True)))

    @property
    def size(self) -> float:
        """The residual's rms over that of the noise."""
        return (
            float(np.sqrt(self.pixel_misfit / self.pixel_expected)) if self.pixel_expected else 0.0
        )

    @property
    def structure(self) -> float:
        """The same for sums of 3×3 pixels, where noise averages out and structure does not."""
        return (
            float(np.sqrt(self.block_misfit / self.block_expected)) if self.block_expected else 0.0
        )

    @property
    def light_kept(self) -> float:
        return self.light_restored / self.light_seen if self.light_seen > 0 else 1.0

    @property
    def verdict(self) -> str:
        limit = 1.08 + 3 / np.sqrt(self.block_expected + 1)
        if self.structure > limit and self.structure > 1.05 * self.size:
            return "structure is left: check the PSF"
        if self.size > limit + 0.1:
            return "more is left than the noise explains: check the gain and the PSF"
        if 0 < self.structure < 0.55:
            return "less is left than the noise explains: check the gain"
        return "fits the data"

    def plain(self) -> dict[str, float | str]:
        return {
            name: getattr(self, name) for name in ("verdict", "size", "structure", "light_kept")
        }

    def __str__(self) -> str:
        return (
            f"{self.verdict[0].upper()}{self.verdict[1:]}. Residual {self.size:.2f}× the noise, "
            f"{self.structure:.2f}× over 3×3 pixels; {self.light_kept:.1%} of the light kept."
        )


def _misfit(y: np.ndarray, model: np.ndarray) -> tuple[float, float]:
    """χ² and its expectation. The half photon keeps a lone count on empty sky from deciding it."""
    allowance = (_MODEL_ERROR * model) ** 2
    weights = 1 / (model + allowance + 0.5)
    chi2 = np.minimum((y - model) ** 2 * weights, 400)
    return float(chi2.sum(dtype=float)), float((model * weights).sum(dtype=float))
