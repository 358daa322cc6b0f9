"""Rough answers that cost only transforms, for a network to choose from and to improve on."""

from collections.abc import Sequence

import torch
from torch import Tensor

from .admm import Problem


@torch.no_grad()
def guides(problem: Problem, stops: Sequence[int]) -> list[Tensor]:
    """Richardson-Lucy with momentum, after each number of iterations in ``stops``.

    What a PSF does not pass at all, such as a widefield microscope's missing cone, comes back only
    through positivity, and far too slowly for eight iterations. Here n iterations go about as far
    as n + n²/9 plain ones. The momentum follows a fixed schedule, so that all tiles agree, and one
    gentler than Nesterov's, which overshoots.
    """
    H, observed = problem.blur, problem.observed.to(problem.y.dtype)
    y = problem.y.clamp_min(0) * observed
    background = 0.1 * problem.floor + 1e-5 * problem.signal
    weight, lowest = 1 / (H.adjoint(observed).clamp_min(0) + 0.005), (1e-3 * background).log()
    now = last = H.adjoint(problem.y).maximum(2 * background).sub_(background).log_()
    kept = []
    for k in range(max(stops)):  # On log x, where the multiplicative steps add up.
        ahead = now.add((now - last).clamp_(-1, 1), alpha=k / (k + 5))
        ratio = y / H(ahead.exp()).clamp_min_(0).add_(background)
        step = H.adjoint(ratio.sub_(observed)).mul_(weight).add_(1).clamp_(0.05, 20).log_()
        last, now = now, ahead.add_(step, alpha=1.33).maximum(lowest)
        if k + 1 in stops:
            kept.append(now.exp() + background)
    return kept
