"""The z-step of the volume model: a denoiser that also weighs bands of detail, place by place."""

from collections.abc import Container, Sequence
from itertools import pairwise

import torch
from torch import Tensor

from ..physics.poisson import destabilise, stabilise
from ..solvers.admm import Problem
from ..solvers.guides import band_noise, guides
from .filters import binomial, compress
from .prior import Predict, Prior

_AROUND = (1, 2, 4)
"""The spacings of the smoothing that sets what counts as one place."""


class BlendingPrior(Prior):
    """A band is what one guide adds to the one before, and the first is added to a smooth base.

    A band's local power over that of its noise says how much of it to keep, as in a Wiener filter.
    That blend is the start. The U-Net revises the weights, says how far to move from the last z
    towards t and towards the blend, and adds a correction. In the iterations of ``rests`` it is not
    run, and z moves towards t by a share that it gave the last time.

    A volume's detail ranges from far below a voxel's noise to far above it. So the U-Net sees each
    band at unit power, and all else in units of ``scale``, the blend's likely error.
    """

    def __init__(
        self,
        problem: Problem,
        local: Tensor,
        predict: Predict,
        stops: Sequence[int],
        rests: Container[int],
    ) -> None:
        super().__init__(problem, local, predict)
        self.rests, self.drift = rests, local.new_zeros(())
        rough = guides(problem, stops, damping=0.15)
        base = binomial(rough[0], *_AROUND)
        levels = [stabilise(guide, self.knee) for guide in (base, *rough)]
        self.base, self.bands = levels[0], [finer - last for last, finer in pairwise(levels)]
        # Below the knee, T leaves less noise than 1.
        self.shot = shot = (base + 0.03 * self.knee) / (base + self.knee)
        # Under a PSF of one voxel, the later bands hold nothing at all.
        self.noises = [noise.clamp_min(1e-6) for noise in band_noise(problem.blur, stops)]
        # Guides run wild where little of the light is observed, so those voxels hardly count.
        counted = problem.observed.to(base.dtype) + 0.01
        total = binomial(counted, *_AROUND)
        self.powers = [
            binomial(band.square() * counted, *_AROUND) / total + 0.1 * noise * shot
            for band, noise in zip(self.bands, self.noises, strict=True)
        ]
        weights = [self._weight(i) for i in range(len(stops))]
        # What the blend may be wrong by: the noise it lets in, and detail beyond the last guide.
        let_in = sum((w * n for w, n in zip(weights, self.noises, strict=True)), self.noises[0])
        self.scale = (let_in * shot + weights[-1] * self.powers[-1]).sqrt()
        self.t = self._blend(weights)
        self.z = destabilise(self.t, self.knee)

    @staticmethod
    def channels(guides: int) -> tuple[int, int]:
        """Of the U-Net's input and output."""
        return 6 + 2 * guides, 4 + guides

    def _excess(self, band: int) -> Tensor:
        """The logarithm of a band's power over that of its noise."""
        return (self.powers[band] / (self.noises[band] * self.shot)).log()

    def _weight(self, band: int, revision: Tensor | float = 0) -> Tensor:
        """Near 0 for pure noise. It settles at 1, since bright bands must cancel exactly."""
        return (2 * (self._excess(band) - 1) + 3 * revision).sigmoid()

    def _blend(self, weights: Sequence[Tensor]) -> Tensor:
        blend = self.base
        for weight, band in zip(weights, self.bands, strict=True):
            blend = torch.addcmul(blend, weight, band)
        return blend

    def _denoise(self, k: int, t: Tensor) -> Tensor:
        if k in self.rests:
            return self.t.lerp(t, self.drift)
        correction, to_t, to_blend, drift, *revisions = self.predict(k, self._inputs(t)).split(1, 1)
        self.drift = (2 * drift - 2).sigmoid()
        weights = [self._weight(i, revision) for i, revision in enumerate(revisions)]
        weights[-1] = weights[-1] * (1 + revisions[-1].relu())  # On, beyond the last guide.
        blend = self._blend(weights)
        t = self.t.lerp(t, (2 * to_t - 1).sigmoid()).lerp(blend, (2 * to_blend).sigmoid())
        return torch.addcmul(t, self.scale, correction)

    def _inputs(self, t: Tensor) -> list[Tensor]:
        return [
            compress((t - self.t) / self.scale),
            ((self.t - self.base) / self.scale).asinh(),
            ((self.t - self.sky) / self.scale).asinh() / 2,
            compress(self._pull() / self.psf_norm) / 2,
            self.scale.log() / 2,
            self._unseen(),
            *(b * power.rsqrt() for b, power in zip(self.bands, self.powers, strict=True)),
            *(compress(self._excess(i)) / 2 for i in range(len(self.bands))),
        ]
