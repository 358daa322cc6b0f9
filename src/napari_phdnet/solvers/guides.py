"""Rough answers that cost only transforms, for a network to choose from and to improve on."""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import torch
from torch import Tensor

from ..physics.blur import Blur
from ..physics.sweep import Sweep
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
    y = problem.y.clamp_min(0).mul_(observed)
    background = 0.1 * problem.floor + 1e-5 * problem.signal
    seen = H.adjoint(observed)
    del observed
    limits = y.new_tensor(damping), (1e-3 * background).log2()
    start = H.adjoint(problem.y) if start is None else start
    # On log x, where the multiplicative steps add up. Powers of 2 are quicker than those of e.
    now = start.maximum(2 * background).sub_(background).log2_()
    del start
    moved, sweep, kept = torch.zeros_like(now), Sweep(H, now.exp2()), []
    blank = problem.margins[0] if problem.margins else (0, 0)
    for k, (step, following) in enumerate(pairwise(pace.steps(max(stops) + 1)), start=1):
        schedule = y.new_tensor([step.momentum, step.stride, following.foreseen])
        sweep.blur(_ratio, y, background, blank=blank)
        sweep.blur_back(_advance, now, moved, seen, *limits, *schedule)
        if k in stops:
            kept.append(now.exp2().add_(background))
    return kept


def _ratio(model: Tensor, y: Tensor, background: Tensor) -> list[Tensor]:
    return [y / (model.clamp_min(0) + background)]


def _advance(
    back: Tensor,
    now: Tensor,
    moved: Tensor,
    seen: Tensor,
    damping: Tensor,
    lowest: Tensor,
    momentum: Tensor,
    stride: Tensor,
    foreseen: Tensor,
) -> list[Tensor]:
    """The x at which to choose the following step, and ``now`` and ``moved`` after this one."""
    factor = 1 + (back - seen) / (seen.clamp_min(0) + 0.005).clamp_min(damping)
    ahead = (now + momentum * moved + stride * factor.clamp(0.05, 20).log2()).clamp_min(lowest)
    moved = (ahead - now).clamp(-_FASTEST, _FASTEST)
    return [(ahead + foreseen * moved).exp2(), ahead, moved]


def band_noise(H: Blur, stops: Sequence[int], pace: Pace = GENTLE) -> list[Tensor]:
    """The variance of the first guide, and of what each next adds, on a flat field of unit noise.

    There the iteration is linear. It is run on a fixed grid, so that all tiles agree.
    """
    power = Blur(H.psf, [32] * len(H.shape)).response.power
    now, moved = torch.ones_like(power), torch.zeros_like(power)  # The filter so far, over Hᵀ.
    filters = [moved]
    for k, (momentum, foreseen, stride) in enumerate(pace.steps(max(stops)), start=1):
        moved = momentum * moved + stride * (1 - power * (now + foreseen * moved))
        now = now + moved
        if k in stops:
            filters.append(now)
    return [(power * (b - a).square()).mean(H.axes, keepdim=True) for a, b in pairwise(filters)]
