"""Rough answers that cost only transforms, for a network to choose from and to improve on."""

from collections.abc import Sequence
from itertools import pairwise

import torch
from torch import Tensor

from ..physics.blur import Blur
from .admm import Problem

_STRIDE = 1.33


@torch.no_grad()
def guides(problem: Problem, stops: Sequence[int], damping: float = 0) -> list[Tensor]:
    """Richardson-Lucy with momentum, after each number of iterations in ``stops``.

    What a PSF does not pass at all, such as a widefield microscope's missing cone, comes back only
    through positivity, and far too slowly for eight iterations. Here n iterations go about as far
    as n + n²/9 plain ones. The momentum follows a fixed schedule, so that all tiles agree, and one
    gentler than Nesterov's, which overshoots. Voxels that send less than ``damping`` of their light
    into the frame take smaller steps.
    """
    H, observed = problem.blur, problem.observed.to(problem.y.dtype)
    y = problem.y.clamp_min(0) * observed
    background = 0.1 * problem.floor + 1e-5 * problem.signal
    weight = 1 / (H.adjoint(observed).clamp_min(0) + 0.005).clamp_min(damping)
    lowest = (1e-3 * background).log()
    now = last = H.adjoint(problem.y).maximum(2 * background).sub_(background).log_()
    kept = []
    for k in range(max(stops)):  # On log x, where the multiplicative steps add up.
        ahead = now.add((now - last).clamp_(-1, 1), alpha=_momentum(k))
        ratio = y / H(ahead.exp()).clamp_min_(0).add_(background)
        step = H.adjoint(ratio.sub_(observed)).mul_(weight).add_(1).clamp_(0.05, 20).log_()
        last, now = now, ahead.add_(step, alpha=_STRIDE).maximum(lowest)
        if k + 1 in stops:
            kept.append(now.exp() + background)
    return kept


def band_noise(H: Blur, stops: Sequence[int]) -> list[Tensor]:
    """The variance of the first guide, and of what each next adds, on a flat field of unit noise.

    There the iteration is linear. It is run on a fixed grid, so that all tiles agree.
    """
    power = Blur(H.psf, [32] * len(H.shape)).power
    now = last = torch.ones_like(power)  # The filter so far, over Hᵀ.
    filters = [torch.zeros_like(power)]
    for k in range(max(stops)):
        ahead = now + (now - last) * _momentum(k)
        last, now = now, ahead + _STRIDE * (1 - power * ahead)
        if k + 1 in stops:
            filters.append(now)
    return [(power * (b - a).square()).mean(H.axes, keepdim=True) for a, b in pairwise(filters)]


def _momentum(k: int) -> float:
    return k / (k + 5)
