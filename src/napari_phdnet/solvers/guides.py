"""Rough answers that cost only transforms, for a network to choose from and to improve on."""

import math
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import torch
from torch import Tensor

from ..physics.blur import Blur
from ..physics.separable import quickest_sweep
from ..physics.slabs import Slab
from .admm import Problem

_FIRST_STRIDE = 1.33
_FASTEST = math.log2(math.e)
"""The most momentum that a voxel keeps."""


class Step(NamedTuple):
    momentum: float
    foreseen: float
    """The part of the momentum that is added before the step is chosen."""
    stride: float


class Pace(NamedTuple):
    """A schedule of momentum. It is fixed, so that all tiles agree.

    It is stable while stride·(1 + 2·foresight) stays below 4.
    """

    lag: float
    """The iteration at which the momentum reaches a half."""
    stride: float
    """The length of a step, in plain ones, once the momentum is full."""
    foresight: float
    """How much of the momentum is added before the step is chosen. Nesterov adds all of it."""

    def steps(self, count: int) -> Iterator[Step]:
        for k in range(count):
            momentum = k / (k + self.lag)
            stride = _FIRST_STRIDE + (self.stride - _FIRST_STRIDE) * momentum
            yield Step(momentum, self.foresight * momentum, stride)


GENTLE = Pace(5, _FIRST_STRIDE, 1)
"""That of the models up to format 4. With full foresight, no longer stride is stable."""
BRISK = Pace(2.5, 2, 0.33)
"""That of formats 5 and 6. Its 40 iterations go as far as 70 gentle ones, or 600 plain ones."""


@torch.no_grad()
def guides(
    problem: Problem,
    stops: Sequence[int],
    pace: Pace = GENTLE,
    damping: float = 0,
    start: Tensor | None = None,
) -> list[Tensor]:
    """Richardson-Lucy with momentum, after each number of iterations in ``stops``.

    What a PSF does not pass at all, such as a widefield microscope's missing cone, comes back only
    through positivity, and far too slowly for eight iterations. Voxels that send less than
    ``damping`` of their light into the frame take smaller steps. Without a ``start``, they
    begin at Hᵀy.
    """
    H, observed = problem.blur, problem.observed.to(problem.y.dtype)
    kind = quickest_sweep(H)
    y = kind.arranged(problem.y.clamp_min(0) * observed)
    background = 0.1 * problem.floor + 1e-5 * problem.signal
    seen = kind.arranged(H.adjoint(observed))
    weight = 1 / (seen.clamp_min(0) + 0.005).clamp_min(damping)
    held = 1 - weight * seen
    del seen, observed
    lowest = (1e-3 * background).log2()
    start = H.adjoint(problem.y) if start is None else start
    # On log x, where the multiplicative steps add up. Powers of 2 are quicker than those of e.
    now = kind.arranged(start).maximum(2 * background).sub_(background).log2_()
    del start
    moved, sweep, kept = torch.zeros_like(now), kind(H, now.exp2()), []

    def ratio(slab: Slab, model: Tensor) -> Tensor:
        return torch.div(y[slab], model.clamp_min_(0).add_(background), out=model)

    def advance(step: Step, following: Step, slab: Slab, back: Tensor) -> Tensor:
        """Take the ``step``, and return the x at which to choose the ``following`` one."""
        change = torch.addcmul(held[slab], weight[slab], back, out=back).clamp_(0.05, 20).log2_()
        ahead = torch.add(now[slab], moved[slab], alpha=step.momentum)
        ahead = ahead.add_(change, alpha=step.stride).clamp_min_(lowest)
        torch.sub(ahead, now[slab], out=moved[slab]).clamp_(-_FASTEST, _FASTEST)
        now[slab] = ahead
        return ahead.add_(moved[slab], alpha=following.foreseen).exp2_()

    for k, steps in enumerate(pairwise(pace.steps(max(stops) + 1)), start=1):
        sweep.blur(ratio, *problem.margins[:1])
        sweep.blur_back(partial(advance, *steps))
        if k in stops:
            kept.append(now.exp2().add_(background).contiguous())
    return kept


def band_noise(H: Blur, stops: Sequence[int], pace: Pace = GENTLE) -> list[Tensor]:
    """The variance of the first guide, and of what each next adds, on a flat field of unit noise.

    There the iteration is linear. It is run on a fixed grid, so that all tiles agree.
    """
    power = Blur(H.psf, [32] * len(H.shape)).power
    now, moved = torch.ones_like(power), torch.zeros_like(power)  # The filter so far, over Hᵀ.
    filters = [moved]
    for k, (momentum, foreseen, stride) in enumerate(pace.steps(max(stops)), start=1):
        moved = momentum * moved + stride * (1 - power * (now + foreseen * moved))
        now = now + moved
        if k in stops:
            filters.append(now)
    return [(power * (b - a).square()).mean(H.axes, keepdim=True) for a, b in pairwise(filters)]
