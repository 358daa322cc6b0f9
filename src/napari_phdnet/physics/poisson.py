"""The Poisson likelihood: its proximal operator and its variance-stabilising transform."""

import torch
from torch import Tensor


def poisson_prox(target: Tensor, y: Tensor, rho: Tensor) -> Tensor:
    """The v ≥ 0 that minimises v − y·log(v) + ρ/2·(v − target)², pixel by pixel, in photons.

    With t = ρ·target − 1 it is (t + √(t² + 4ρy)) / 2ρ. That sum cancels for negative t, where
    the equal 2y / (√(t² + 4ρy) − t) does not.
    """
    t = rho * target - 1
    s = (t.square() + 4 * rho * y + 1e-12).sqrt() + t.abs()
    return torch.where(t > 0, s / (2 * rho), 2 * y / s)


def stabilise(photons: Tensor, knee: Tensor | float = 1.0) -> Tensor:
    """T(p): like 2√p above ``knee`` photons, where it makes the noise 1, and linear through 0."""
    return 2 * photons / ((photons.abs() + knee).sqrt() + knee**0.5)


def destabilise(t: Tensor, knee: Tensor | float = 1.0) -> Tensor:
    """The inverse of `stabilise`."""
    return t * (knee**0.5 + t.abs() / 4)
