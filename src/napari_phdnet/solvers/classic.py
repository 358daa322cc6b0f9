"""The two methods that everything else is compared with."""

from collections.abc import Iterator

import torch

from ..physics.levels import MEAN_OVER_ALPHA
from .admm import Problem, State


def wiener(problem: Problem) -> Iterator[State]:
    """The paper's filter, with constant 1/α where there is no floor, scaled to keep the light."""
    a, b = problem.signal, problem.floor
    constant = ((a + 3 * b) / a.square()).clamp(1e-5, 100)
    x = (1 + constant) * problem.blur.wiener(problem.y, constant)
    yield State(x, x)


def richardson_lucy(problem: Problem) -> Iterator[State]:
    """x ← x·Hᵀ(y / Hx) / Hᵀ1, over the observed pixels, from a flat start. v is Hx."""
    H, observed = problem.blur, problem.observed.to(problem.y.dtype)
    y, seen = problem.y.clamp_min(0) * observed, H.adjoint(observed)
    x = (MEAN_OVER_ALPHA * problem.alpha).expand_as(y)
    Hx = x
    while True:
        # A pixel that no observation reaches keeps its value.
        x = torch.where(seen > 1e-3, x * H.adjoint(y / Hx.clamp_min(1e-6)).clamp_min(0) / seen, x)
        Hx = H(x)
        yield State(x, x, Hx)
