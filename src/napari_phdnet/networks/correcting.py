"""The z-step of the 2-D models: a denoiser that adds a correction."""

from collections.abc import Collection, Sequence

import torch
from torch import Tensor

from ..native.pointwise import fused
from ..physics.poisson import stabilise
from ..solvers.admm import Problem
from .filters import binomial, compress
from .prior import Predict, Prior


class CorrectingPrior(Prior):
    """The U-Net sees t above the floor, two bands of its detail, the last z, and its misfit.

    It gives a correction, how much of the last z to keep, and how much to soften the finest detail.
    In the iterations of ``rests`` it is not run, and z follows the change of t by a slope that it
    gave the last time. Where there are ``guides``, as in 3-D models of format 2, it sees each, and
    says how far to follow it.
    """

    def __init__(
        self,
        problem: Problem,
        local: Tensor,
        predict: Predict,
        start: Tensor,
        guides: Sequence[Tensor],
        rests: Collection[int],
    ) -> None:
        super().__init__(problem, local, predict)
        self.rests, self.slope = rests, start.new_zeros(())
        self.plateau = _plateau(stabilise(local, self.knee) - self.sky)
        self.z, self.t = start, stabilise(start, self.knee)
        self.noisy = self.t
        self.guides = [stabilise(guide, self.knee) for guide in guides]

    @staticmethod
    def channels(guides: int, resting: bool) -> tuple[int, int]:
        """Of the U-Net's input and output."""
        return 8 + guides, 3 + guides + resting

    def _denoise(self, k: int, t: Tensor) -> Tensor:
        before, self.noisy = self.noisy, t
        if k in self.rests:
            return torch.addcmul(self.t, self.slope, t - before)
        fine = binomial(t, 1) - t
        correction, keep, soften, *follow = self.predict(k, self._inputs(t, fine))
        if self.rests:
            self.slope = (2 * follow.pop() - 1).sigmoid()
        t = _corrected(t, self.t, fine, correction, keep, soften)
        for guide, gate in zip(self.guides, follow, strict=True):
            t = torch.lerp(t, guide, (2 * gate - 4).sigmoid())
        return t

    def _inputs(self, t: Tensor, fine: Tensor) -> list[Tensor]:
        pull, smooth = self._pull(), t + fine
        return [
            (t - self.sky - self.plateau) / 4,
            (self.t - t) / 2,
            pull,
            fine,
            binomial(smooth, 2) - smooth,
            compress(pull / self.psf_norm) / 2,
            compress(compress(self.t - self.sky)),
            self._unseen(),
            *(compress(guide - self.t) / 2 for guide in self.guides),
        ]


@fused
def _corrected(
    t: Tensor, last: Tensor, fine: Tensor, correction: Tensor, keep: Tensor, soften: Tensor
) -> Tensor:
    return t + 4 * correction + keep.sigmoid() * (last - t) + soften.sigmoid() * fine


def _plateau(height: Tensor) -> Tensor:
    """The part of a broad, bright region's height that the U-Net is spared.

    Features far larger than the noise would hold every ReLU on or off, and leave a linear filter.
    Smoothing the logarithm keeps a star from raising a plateau around itself.
    """
    level = binomial((height.relu() / 2).log1p(), *(1, 2, 4, 8)[: 8 - height.ndim])
    return 2 * (level.expm1() - level)
