"""How well the result, blurred again, accounts for the photons that were seen."""

from dataclasses import astuple, dataclass, field, replace
from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from ...camera.detector import Detector
from ...camera.photons import Flaw
from ..inputs.frames import Place
from ..notes import Note, Topic
from .misfit import MODEL_ERROR, Misfit

_CHI2_CAP = 400
"""The most that one pixel adds to χ², so that no single one decides. `Misfit` reports those."""
_NOISE_BLOCK = 8
"""Bins of 2×2 pixels along the side of a block."""
_NOISY_SHARE = 0.35
"""Of a block's bins, beyond 2 σ. Noise leaves 5% there, and noise 2.1 times as high this many."""


@dataclass(frozen=True)
class Fit:
    """Sums over pixels, so that the fits of tiles and frames add up, and the worst pixel.

    Each χ² comes with the value that noise alone would give it. An interrupted run stores the
    fields in this order.
    """

    pixel_chi2: float = 0
    pixel_expected: float = 0
    block_chi2: float = 0
    block_expected: float = 0
    flux_seen: float = 0
    flux_restored: float = 0
    flux_variance: float = 0
    smoothing_chi2: float = 0
    """Of plain smoothing: each 2×2 bin as the mean of the eight around it."""
    bin_chi2: float = 0
    """Of the result, on those same bins."""
    observed: float = 0
    missing: float = 0
    fill: float = 0
    spikes: float = 0
    saturated: float = 0
    undue_zeros: float = 0
    """Black pixels where light is expected, beyond twice as many as chance would leave."""
    noisy: float = 0
    """Pixels in blocks that have far more noise than the model allows."""
    worst: Misfit = field(default_factory=Misfit)

    @classmethod
    def of(
        cls,
        y: np.ndarray,
        model: np.ndarray,
        z: np.ndarray,
        flaws: np.ndarray,
        detector: Detector,
        place: Place,
    ) -> "Fit":
        """All in photons, of which the detector's read noise stands for some."""
        counts = np.bincount(flaws.ravel(), minlength=len(Flaw) + 1).tolist()
        known = _planes(flaws == 0)
        seen, explained = (_planes(a) * known for a in (y, model.clip(0)))
        correlation_length, dark = (
            detector.correlation_length,
            detector.camera.read_noise**2 * counts[0],
        )
        pixels, blocks = (
            _chi2(_sums(seen, n), _sums(explained, n))
            for n in (correlation_length, 3 * correlation_length)
        )
        # The light around a saturated core belongs in it, so the core counts too, as it was
        # rebuilt.
        clipped = flaws == Flaw.SATURATED
        total = float(seen.sum(dtype=torch.float64)) + float(model[clipped].sum())
        kept = float((_planes(z) * known).sum(dtype=torch.float64)) + float(z[clipped].sum())
        contest = _against_smoothing(
            *(_sums(image, 2 * correlation_length) for image in (seen, explained, known))
        )
        light = (total - dark, kept - dark, total)
        fit = cls(*pixels, *blocks, *light, *contest, *counts)
        worst = Misfit.worst(y, model, flaws == 0, place)
        zeros, noisy = _undue_zeros(seen, explained), _noisy_pixels(seen, explained)
        return replace(fit, undue_zeros=zeros, noisy=noisy, worst=worst)

    def stored(self) -> list[Any]:
        """Ready for JSON."""
        return list(astuple(self))

    @classmethod
    def from_stored(cls, stored: list[Any]) -> "Fit":
        *sums, (significance, residual, pixel) = stored
        return replace(cls(*sums), worst=Misfit(significance, residual, tuple(pixel)))

    def __add__(self, other: "Fit") -> "Fit":
        sums = [a + b for a, b in zip(self._sums, other._sums, strict=True)]
        return replace(Fit(*sums), worst=max(self.worst, other.worst))

    def times(self, share: float) -> "Fit":
        return replace(Fit(*(share * total for total in self._sums)), worst=self.worst)

    @property
    def _sums(self) -> tuple[Any, ...]:
        return astuple(self)[:-1]

    @property
    def rms(self) -> float:
        """The residual's rms over that of the noise: √(reduced χ²)."""
        return (self.pixel_chi2 / self.pixel_expected) ** 0.5 if self.pixel_expected else 0.0

    @property
    def binned_rms(self) -> float:
        """The same for sums of 3×3 pixels, where noise averages out and structure does not."""
        return (self.block_chi2 / self.block_expected) ** 0.5 if self.block_expected else 0.0

    @property
    def over_smoothing(self) -> float:
        """The residual's rms over that which plain smoothing leaves.

        It does not depend on the gain.
        """
        return float(np.sqrt((self.bin_chi2 + 20) / (self.smoothing_chi2 + 20)))

    @property
    def flux_ratio(self) -> float:
        """The result's flux over the input's, or 1 where there is too little to tell."""
        enough = self.flux_seen > 10 * max(self.flux_variance, 0) ** 0.5
        return self.flux_restored / self.flux_seen if enough else 1.0

    def plain(self) -> dict[str, float]:
        return {
            "size": self.rms,
            "structure": self.binned_rms,
            "over_smoothing": self.over_smoothing,
            "light_kept": self.flux_ratio,
            **{name: getattr(self, name) for name in ("missing", "fill", "spikes", "saturated")},
            "worst_residual": self.worst.residual,
        }

    def flaw_notes(self, is_rate: bool) -> list[Note]:
        """A rate has its own note on its padding."""
        kinds = {
            "no-data padding, which keeps its value": 0 if is_rate else self.fill,
            "hot, dead or hit by cosmic rays": self.spikes,
        }
        found = "; ".join(f"{count:,.0f} are {kind}" for kind, count in kinds.items() if count)
        note = f"Some bad pixels were left out: {found}. To use them, turn find_bad_pixels off."
        return [Note(Topic.INPUT, note)] if found else []

    def __str__(self) -> str:
        return (
            f"Reduced χ² {self.rms**2:.2f} per pixel and {self.binned_rms**2:.2f} in 3×3 bins; "
            f"{self.flux_ratio:.1%} of the flux is conserved."
        )


def _planes(image: np.ndarray) -> Tensor:
    return torch.from_numpy(np.ascontiguousarray(image, np.float32)).reshape(
        -1, 1, *image.shape[-2:]
    )


def _sums(planes: Tensor, side: int) -> Tensor:
    if side == 1:
        return planes
    return functional.avg_pool2d(planes, side, ceil_mode=True, divisor_override=1)


def _chi2(y: Tensor, model: Tensor) -> tuple[float, float]:
    """χ² and its expectation. The half photon keeps a lone count on empty sky from deciding it."""
    weights = (MODEL_ERROR * model).square_().add_(model).add_(0.5).reciprocal_()
    chi2 = (y - model).square_().mul_(weights).clamp_max_(_CHI2_CAP)
    return float(chi2.sum()), float((model * weights).sum())


def _undue_zeros(y: Tensor, model: Tensor) -> float:
    by_chance = model.clamp_max(20).neg_().exp_()
    return float(((y < 0.5).float() - 2 * by_chance).mul_(model > 2).sum())


def _noisy_pixels(y: Tensor, model: Tensor) -> float:
    """By the checkerboard part of each 2×2 bin, which holds noise and hardly any misfit."""
    height, width = (n - n % (2 * _NOISE_BLOCK) for n in y.shape[-2:])
    if not height or not width:
        return 0.0
    misfit, light = (y - model)[..., :height, :width], _sums(model[..., :height, :width], 2)
    rows = misfit[..., ::2, :] - misfit[..., 1::2, :]
    sources = (light - light.median()).relu_()  # No PSF misfits an even background.
    chi2 = (rows[..., ::2] - rows[..., 1::2]).square_() / (light + (MODEL_ERROR * sources) ** 2 + 2)
    shares = functional.avg_pool2d((chi2 > 4).float(), _NOISE_BLOCK)
    return float((shares > _NOISY_SHARE).sum()) * (2 * _NOISE_BLOCK) ** 2


def _against_smoothing(y: Tensor, model: Tensor, known: Tensor) -> tuple[float, float]:
    """The χ² of plain smoothing and that of the model, under the same weights."""
    around, among = (
        functional.avg_pool2d(functional.pad(a, [1] * 4), 3, 1, divisor_override=1) - a
        for a in (y, known)
    )
    smooth = known * around / among.clamp_min(1)
    level = (smooth + model).clamp_min(0) / 2
    weights = 1 / (level + (MODEL_ERROR * level) ** 2 + 0.5)
    rival, own = (
        float(((y - a).square() * weights).clamp_max(_CHI2_CAP).sum()) for a in (smooth, model)
    )
    return rival, own
