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
    as n²/5 plain ones. The momentum follows a fixed schedule, so that all tiles agree.
    """
    H, observed = problem.blur, problem.observed.to(problem.y.dtype)
    y = problem.y.clamp_min(0) * observed
    least = 1e-5 * (problem.floor + problem.signal)
    background = 0.5 * problem.floor + least
    weight = 1 / (H.adjoint(observed).clamp_min(0) + 0.02)
    x = last = (H.adjoint(problem.y) - background).maximum(0.2 * background)
    kept = []
    for k in range(max(stops)):
        ahead = x * (x / last).clamp(1 / 3, 3) ** (k / (k + 2))
        ratio = y / (H(ahead).clamp_min(0) + background)
        factor = (1 + H.adjoint(ratio - observed) * weight).clamp(0.05, 20)
        last, x = x, (ahead * factor**1.2).maximum(0.01 * least)
        if k + 1 in stops:
            kept.append(x + background)
    return kept
