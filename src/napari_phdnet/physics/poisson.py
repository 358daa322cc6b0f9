"""The Poisson likelihood: its proximal operator and its variance-stabilising transform."""

import numpy as np
from torch import Tensor

from ..native.pointwise import fused


def poisson_prox(target: Tensor, y: Tensor, rho: Tensor) -> Tensor:
    """The v ≥ 0 that minimises v − y·log(v) + ρ/2·(v − target)², pixel by pixel, in photons.

    With t = ρ·target − 1 it is (t + √(t² + 4ρy)) / 2ρ. That sum cancels for negative t, and the
    equal max(t, 0)/ρ + 2y / (√(t² + 4ρy) + |t|) never does.
    """
    t = rho * target - 1
    return t.relu() / rho + 2 * y / ((t.square() + 4 * rho * y + 1e-12).sqrt() + t.abs())


def anscombe(photons: np.ndarray) -> np.ndarray:
    """With noise of 1. It is linear below zero, where only faults lie."""
    return np.asarray(2 * np.sqrt(photons.clip(0) + np.float32(0.375)) + photons.clip(max=0) / 2)


@fused
def stabilise(photons: Tensor, knee: Tensor) -> Tensor:
    """T(p): like 2√p above ``knee`` photons, where it makes the noise 1, and linear through 0."""
    return 2 * photons / ((photons.abs() + knee).sqrt() + knee.sqrt())


@fused
def destabilise(t: Tensor, knee: Tensor) -> Tensor:
    """The inverse of `stabilise`."""
    return t * (t.abs() / 4 + knee.sqrt())
